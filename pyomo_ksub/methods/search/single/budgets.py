"""The bound by gains where every pair falls under one budget and there is no other row.

It is the sum of each budget's highest gains. Most nodes of a search have few picks to go, and there this is several
times quicker than pricing rows in general, mainly because none of its branches depends on a gain.
"""

import numpy as np

from ....basics.arrays import Floats, Ints
from ....native import Struct, compiled
from ..best import Best
from .rows import Rows
from .tree import Tree, candidates_of, net_gain

MOST_ROOM = 8


class Budgets(Struct):
    row: Ints  # by pair; empty if the model has rows of another kind
    highest: Floats  # by row: its highest gains, in order
    least_gain: float  # a pair goes once it has no more to gain
    has_clash: bool = False  # the latest bound counted two types of one element, so pricing can lower it


@compiled
def most_room(budgets: Budgets, tree: Tree) -> int:
    """The most picks that one budget has left. Beyond `MOST_ROOM` if this module does not apply."""
    most = 0.0
    for slack in tree.slack[tree.depth]:
        most = max(most, slack if slack >= 0.0 else np.inf)
    return int(most) if len(budgets.row) and most <= MOST_ROOM else MOST_ROOM + 1


@compiled
def drop_over_budget(budgets: Budgets, tree: Tree) -> None:
    candidates, slack, kept = candidates_of(tree), tree.slack[tree.depth], np.uint32(0)
    for pair in candidates:
        candidates[kept] = pair
        kept = np.uint32(kept + ((slack[budgets.row[pair]] >= 1.0) & (net_gain(tree, pair) > budgets.least_gain)))
    tree.count[tree.depth] = kept


@compiled
def _rank_gains(budgets: Budgets, tree: Tree, room: int) -> None:
    for highest in budgets.highest:
        for place in range(MOST_ROOM):
            highest[place] = 0.0
    for pair in candidates_of(tree):
        highest, gain = budgets.highest[budgets.row[pair]], net_gain(tree, pair)
        for place in range(MOST_ROOM):
            if place == room:
                break
            highest[place], gain = max(highest[place], gain), min(highest[place], gain)


@compiled
def _set_multipliers(budgets: Budgets, tree: Tree) -> float:
    """Each budget's multiplier is the lowest gain that it has room for. Returns the sum of all those gains."""
    total = 0.0
    for row, highest in enumerate(budgets.highest):
        room = int(tree.slack[tree.depth, row])
        for place in range(room):
            total += highest[place]
        tree.multiplier[tree.depth, row] = highest[room - 1] if room else 0.0
    return total


@compiled
def _fix_by_reduced_cost(budgets: Budgets, tree: Tree, rows: Rows, best: Best, bound: float) -> None:
    candidates, multiplier, kept = candidates_of(tree), tree.multiplier[tree.depth], np.uint32(0)
    cutoff, discarded, counted, has_clash = best.cutoff, best.discarded, np.int64(-1), False
    for pair in candidates:
        rows.reduced[pair] = reduced = net_gain(tree, pair) - multiplier[budgets.row[pair]]
        stays, element = bound + reduced > cutoff, np.int64(rows.element[pair])
        discarded = max(discarded, -np.inf if stays else bound + reduced)
        has_clash |= (reduced >= 0.0) & (element == counted)
        counted = element if reduced >= 0.0 else counted
        candidates[kept], kept = pair, np.uint32(kept + stays)
    tree.count[tree.depth], best.discarded, budgets.has_clash = kept, discarded, has_clash


@compiled
def bound_by_highest(budgets: Budgets, tree: Tree, rows: Rows, best: Best, room: int) -> float:
    """Like `bounds.apply_slopes` on the gains of candidates that all fit."""
    _rank_gains(budgets, tree, room)
    bound, budgets.has_clash = tree.objective[tree.depth] + _set_multipliers(budgets, tree), False
    tree.bound[tree.depth] = min(tree.bound[tree.depth], bound)
    if bound > best.cutoff:
        _fix_by_reduced_cost(budgets, tree, rows, best, bound)
    return bound
