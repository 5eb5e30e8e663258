"""Searching as if a solution just below the optimum were known, which puts every bound to the test."""

import math

from pyomo_ksub.core.clock import Clock
from pyomo_ksub.core.run import Run, Settings
from pyomo_ksub.methods.engine.scheduler import Scheduler
from pyomo_ksub.methods.engine.tuning import tuned
from pyomo_ksub.methods.search import Searching
from pyomo_ksub.modeling.compile import compile_model

HEURISTICS = {"annealing", "crossover", "large neighbourhoods"}


class RunToTheLastDigit(Run):
    @property
    def is_closed(self):
        return self.bound <= self.best


def finished(steps):
    """What a routine returns."""
    try:
        while True:
            assert not isinstance(next(steps), BaseException)
    except StopIteration as end:
        return end.value


def presolved(m, kind=Run):
    run = kind(compile_model(m, lambda: None).problem, Settings(rel_gap=0.0, threads=1), Clock(None))
    run.presolve(relies_on_f=True)
    return run


def against(m, rival):
    run = presolved(m, RunToTheLastDigit)
    step, origin = run.gap.granularity, run.gap.origin  # a rival's value must be one that a solution could have
    run.cutoff = origin + step * math.floor((rival - origin) / step + 1e-12) if step else rival
    return run


def search_against(m, rival, jointly=False):
    with tuned(without=HEURISTICS):
        finished(Scheduler(run := against(m, rival), Searching(run, jointly=jointly).strategies).steps())
    return run.best
