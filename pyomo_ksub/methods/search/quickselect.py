"""The ratio test of a linear program's dual, for both kinds of search."""

from ...basics.arrays import Floats
from ...native import compiled


@compiled
def price_that_sheds(prices: Floats, weights: Floats, count: int, excess: float) -> float:
    """The lowest listed price by which more than `excess` weight has left: a weighted quickselect."""
    low, high, pivot = 0, count, 0.0
    while low < high:
        pivot = prices[(low + high) // 2]
        below, weight_below, weight_at = low, 0.0, 0.0
        at, above = low, high
        while at < above:
            price, weight = prices[at], weights[at]
            if price > pivot:
                above -= 1
                prices[at], weights[at] = prices[above], weights[above]
                prices[above], weights[above] = price, weight
                continue
            if price < pivot:
                prices[below], weights[below] = price, weight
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
