import gc
import os
import threading
import time

import numpy as np
import pytest
from numba import TypingError

import pyomo_ksub as ks
from pyomo_ksub.core.clock import Clock, OutOfTime
from pyomo_ksub.native import Kernel, Struct, compiled
from pyomo_ksub.native.compiler import bind

from ..support import budgeted

CAP, WORTH = 3.0, np.array([5.0, 4.0, 1.0])


class Box(Struct):
    unused: int = 0


@compiled
def capped(pair):
    return min(WORTH[pair], CAP)


def worth_of(box, pair):
    return int(capped(pair))


def test_a_users_code_sees_the_globals_of_now_and_leaves_no_cache(monkeypatch):
    box = Box()
    assert bind(worth_of, box)(0) == 3
    monkeypatch.setitem(globals(), "CAP", 9.0)
    assert bind(worth_of, box)(0) == 5
    monkeypatch.setitem(globals(), "WORTH", WORTH + 1)
    assert bind(worth_of, box)(0) == 6
    cache = os.path.join(os.path.dirname(__file__), "__pycache__")
    assert not os.path.isdir(cache) or not [name for name in os.listdir(cache) if name.endswith(".nbi")]


def test_compiling_leaves_the_garbage_collector_as_it_was_even_after_a_failure():
    usual = gc.get_threshold()
    with pytest.raises(TypingError):
        bind(lambda box, pair: box.missing, Box())
    assert gc.get_threshold() == usual


def test_a_kernel_sees_the_closure_of_now():
    class Scaled(ks.Oracle):
        def __init__(self, factor):
            super().__init__(range(3), 1, monotone=True)
            self.factor = factor

        def value(self, sets):
            return self.factor * sum(WORTH[i] for i in sets[0])

        def kernel(self, pairs, depth):
            worth = self.factor * WORTH[pairs]

            def gains(state, batch):
                for pair in batch.pairs[: batch.count]:
                    batch.out[pair] = worth[pair]

            return Kernel(Box, lambda state, pair: None, lambda state, pair: None, gains)

    for factor in (1.0, 7.0):
        m = budgeted(Scaled(factor), 3)
        m.budget[0].set_value(3 * m.f.x[0, 0] + 2 * m.f.x[1, 0] + 2 * m.f.x[2, 0] <= 4)
        assert ks.solve(m, method="search").bound == pytest.approx(5 * factor)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_waits_for_a_compilation_that_outlasts_its_solve():
    compiler_lock = threading.Lock()

    def compile_slowly():
        with compiler_lock:
            time.sleep(0.5)

    with pytest.raises(OutOfTime):
        Clock(0.1).wait_for(compile_slowly)
    if not (child := os.fork()):
        os._exit(compiler_lock.locked())
    assert os.waitpid(child, 0)[1] == 0
