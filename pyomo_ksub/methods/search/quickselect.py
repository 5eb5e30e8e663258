"""The ratio test of a linear program's dual, for both kinds of search."""

from ...basics.arrays import Floats
from ...native import compiled


@compiled
def ratio_test(multipliers: Floats, weights: Floats, count: int, excess: float) -> float:
    """The lowest listed multiplier by which more than `excess` weight has left: a weighted quickselect."""
    low, high, pivot = 0, count, 0.0
    while low < high:
        pivot = multipliers[(low + high) // 2]
        below, weight_below, weight_at = low, 0.0, 0.0
        at, above = low, high
        while at < above:
            multiplier, weight = multipliers[at], weights[at]
            if multiplier > pivot:
                above -= 1
                multipliers[at], weights[at] = multipliers[above], weights[above]
                multipliers[above], weights[above] = multiplier, weight
                continue
            if multiplier < pivot:
                multipliers[below], weights[below] = multiplier, weight
                weight_below += weight
                below += 1
            else:
                weight_at += weight
            at += 1
        if weight_below > excess:
            high = below
        elif weight_below + weight_at > excess:
            break
        else:
            excess -= weight_below + weight_at
            low = above
    return max(pivot, 0.0)
