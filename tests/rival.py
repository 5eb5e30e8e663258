"""Searching as if a solution just below the optimum were known, which puts every bound to the test."""

import math

from pyomo_ksub.core.run import Clock, Run, Settings
from pyomo_ksub.core.selection import as_selection
from pyomo_ksub.methods.search.joint.root import JointSearch
from pyomo_ksub.methods.search.single.root import SingleSearch
from pyomo_ksub.modeling.compile import compile_model


class RunWithRival(Run):
    rival = -math.inf

    @property
    def best(self):
        return max(super().best, self.rival)

    @property
    def is_closed(self):
        return self.bound <= self.best


def presolved(m, kind=Run):
    run = kind(compile_model(m, lambda: None).problem, Settings(rel_gap=0.0, threads=1), Clock(None))
    run.presolve(relies_on_f=True)
    return run


def search_against(m, rival, jointly=False):
    run = presolved(m, RunWithRival)
    grain, origin = run.gap.grain, run.gap.origin  # a rival's worth must be one that a solution could have
    run.rival = origin + grain * math.floor((rival - origin) / grain + 1e-12) if grain else rival
    (JointSearch(run) if jointly else SingleSearch(run, as_selection(run))).solve()
    return run.best
