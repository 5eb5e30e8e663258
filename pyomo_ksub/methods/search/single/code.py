"""Loading this search's machine code without a model. Its types are the same for all, so one pair will do."""

import numpy as np
from scipy import sparse

from ....basics.arrays import NO_PAIRS
from ....core.single_block import SingleBlockModel
from ....core.tolerances import Gap
from ....native.compiler import bind
from . import steps, walk
from .annealing import new_walk
from .plan import SinglePlan, new_worker


def load() -> None:
    zero, one, no_kernel = np.zeros(1), np.ones(1), np.zeros(6, np.int64)
    model = SingleBlockModel(1, 1.0, zero, 0.0, sparse.csr_array([one]), zero, one, NO_PAIRS, one > 0)
    plan = SinglePlan(model, np.arange(1), 1, Gap(0.0, 0.0, 0.0, 0.0, 0.0))
    worker = new_worker(plan, no_kernel, one_gain_at_a_time=False, has_costly_gains=False, gain_work=0.0)
    state = new_walk(plan, worker.tree.terms, no_kernel, None)
    for function, struct in ((steps.load, worker), (steps.advance, worker), (walk.take, state), (walk.move, state)):
        bind(function, struct)
