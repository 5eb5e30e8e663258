"""Loading this search's machine code without a model. Its types are the same for all, so one pair will do."""

import numpy as np
from scipy import sparse

from ....core.clock import Clock
from ....core.linear import LinearModel
from ....core.problem import Block, Problem
from ....core.run import Run, Settings
from ....function.declared import declare
from .explorer import JointExplorer
from .root import plan_for


def load() -> None:
    block, no_rows, none = (
        Block("", declare(lambda sets: 0.0, [0], 1), np.arange(1), 1),
        sparse.csr_array((0, 2)),
        np.empty(0),
    )
    linear = LinearModel(np.ones(2), np.zeros(2), np.ones(2), np.array([True, False]), no_rows, none, none, none)
    run = Run(Problem((block,), linear, 0.0, 1, ()), Settings(), Clock(None))
    JointExplorer(plan_for(run, no_rows, none, np.zeros(2)), run.evaluators)
