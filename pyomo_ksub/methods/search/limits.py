"""How far a compiled search may go before it returns. All of it is counted, so that a search repeats exactly."""

import numpy as np

from ...native import Struct, compiled

# Why a compiled `advance` returned.
FINISHED, PAUSED, SPENT, WOULD_BRANCH, NEEDS_GAINS, NEEDS_COMPLETION = range(6)

TOUCH = 1e-9  # the work of one number in a plain loop
MANY = 2**60


class Limits(Struct):
    work: float = 0.0
    steps: int = 0
    nodes: int = 0
    most_work: float = np.inf
    most_steps: int = MANY
    most_nodes: int = MANY


@compiled
def is_spent(limits: Limits) -> bool:
    return limits.work >= limits.most_work or limits.steps >= limits.most_steps or limits.nodes >= limits.most_nodes
