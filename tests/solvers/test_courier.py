"""Solvers on their helper threads."""

import subprocess
import sys

SCRIPT = """
import atexit, threading, time
atexit.register(lambda: print([thread.name for thread in threading.enumerate()]))
from pyomo_ksub.solvers.base import Solver
from pyomo_ksub.solvers.courier import Courier

class SlowToStop(Solver):
    name = "slow"

    def solve(self, *arguments):
        time.sleep(1.5)

def give_up():
    raise TimeoutError

courier = Courier(SlowToStop)
courier.open(None, None, lambda: None)
try:
    courier.solve(None, 0.0, 1.0, None, give_up)
except TimeoutError:
    courier.close()
print(threading.active_count())
"""


def test_no_thread_is_inside_a_solver_at_exit():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["2", "['MainThread']"]
