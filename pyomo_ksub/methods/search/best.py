"""The best value that a worker knows, and the cutoff that follows from it."""

import numpy as np

from ...core.tolerances import GRANULARITY_MARGIN, Gap
from ...native import Struct, compiled


class Best(Struct):
    relative_gap: float
    absolute_gap: float
    step: float  # no solution lies less than this above another
    origin: float
    objective: float = -np.inf
    cutoff: float = -np.inf
    discarded: float = -np.inf  # the highest bound of anything pruned


def new_best(gap: Gap) -> Best:
    # A tiny gap saves no time, so it is not used up, and the bound then reads as the objective does.
    relative = gap.relative / (100 if gap.relative <= 1e-6 else 1)
    return Best(
        relative_gap=relative,
        absolute_gap=gap.precision / 100 + gap.rounding,
        step=(1 - 2 * GRANULARITY_MARGIN) * gap.granularity,
        origin=gap.origin,
    )


@compiled
def set_best(best: Best, objective: float) -> None:
    best.objective = best.cutoff = objective
    if objective > -np.inf:
        best.cutoff += max(
            best.absolute_gap, best.step, best.relative_gap * min(abs(objective), abs(objective - best.origin))
        )


@compiled
def prunes(best: Best, bound: float) -> bool:
    """Whether something with this bound can be given up. If so, the bound is remembered."""
    if bound > best.cutoff:
        return False
    best.discarded = max(best.discarded, bound)
    return True
