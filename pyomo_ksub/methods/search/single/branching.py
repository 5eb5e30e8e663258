"""Which candidate to branch on, when a node is bounded by gains alone.

Leaving a candidate out lowers the bound by its priced slope. Taking it lowers the bound by what it takes from the
others' gains, which is more for a high gain, but nothing for a pair that overlaps with no other. So the search measures
each pair's overlap as it goes. Branching first on pairs without any would list all their subsets.
"""

import numpy as np

from ....basics.arrays import Floats
from ....native import Struct, compiled
from .rows import Rows
from .tree import Tree, net_gain

_FULL_OVERLAP = 0.03  # with this much, a pair's gain counts in full
_FIRST_GUESS, _LEARNING_RATE = 0.15, 0.1


class Overlaps(Struct):
    share: Floats  # by pair: the share of its gain that taking it has lately cost each later pick
    parent_bound: float = np.inf  # by gains; infinite once the child has been measured


def new_overlaps(pairs: int) -> Overlaps:
    return Overlaps(share=np.full(pairs, _FIRST_GUESS))


@compiled
def measure_overlap(overlaps: Overlaps, tree: Tree, gain_bound: float) -> None:
    """Learn from a child's first bound by fresh gains."""
    fall, depth = overlaps.parent_bound - gain_bound, tree.depth
    overlaps.parent_bound = np.inf
    if depth > tree.top and 0.0 <= fall < np.inf and tree.objective[depth] > tree.objective[depth - 1]:
        gain, later_picks = tree.objective[depth] - tree.objective[depth - 1], max(len(tree.count) - 1 - depth, 1)
        pair, seen = tree.picked[depth - 1], min(fall / (gain * later_picks), 1.0)
        overlaps.share[pair] += _LEARNING_RATE * (seen - overlaps.share[pair])


@compiled
def score_by_gains(overlaps: Overlaps, tree: Tree, rows: Rows, pair: int) -> float:
    return rows.reduced[pair] + min(overlaps.share[pair] / _FULL_OVERLAP, 1.0) * net_gain(tree, pair)
