"""Solvers on their helper threads."""

import subprocess
import sys

import pytest

from pyomo_ksub.solvers import scip

SCRIPT = """
import atexit, threading, time, types
atexit.register(lambda: print([thread.name for thread in threading.enumerate()]))
from scipy import sparse
from pyomo_ksub.core.clock import Clock, OutOfTime
from pyomo_ksub.solvers.base import Solver
from pyomo_ksub.solvers.courier import Courier

class SlowToStop(Solver):
    name = "slow"

    def __init__(self, *arguments):
        self.work = 0.0

    def solve(self, *arguments):
        time.sleep(1.5)

courier = Courier(SlowToStop)
courier.open(types.SimpleNamespace(matrix=sparse.eye_array(1)), None, Clock(None))
try:
    courier.solve_at_once(Clock(0.1))
except OutOfTime:
    courier.close()
print(threading.active_count())
"""


def test_no_thread_is_inside_a_solver_at_exit():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["2", "['MainThread']"]


@pytest.mark.skipif(sys.platform == "win32", reason="symbols are not looked up in dependencies there")
def test_scip_can_be_told_to_leave_an_lp():
    """It takes a function that PySCIPOpt does not wrap, and `interrupt` would hide that this has gone."""
    model = scip.scip.Model()
    scip._interrupt_lp(model)
    assert model.getStageName() == "PROBLEM"
