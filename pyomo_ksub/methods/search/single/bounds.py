"""Bounding a node by a linear function, and dropping the candidates that cannot lift it over the cutoff."""

from ....basics.arrays import Floats
from ....native import compiled
from ..best import Best, prunes
from .budgets import MOST_ROOM, Budgets, bound_by_highest, drop_over_budget, most_room
from .rows import ABSENT, Rows, clear_slopes, element_best, propagate, set_multipliers
from .tree import Tree, candidates_of, net_gain


@compiled
def _keep_present(tree: Tree, rows: Rows) -> None:
    """Remove the candidates that have been marked absent."""
    candidates, kept = candidates_of(tree), 0
    for pair in candidates:
        candidates[kept] = pair
        kept += rows.reduced[pair] != ABSENT
    tree.count[tree.depth] = kept


@compiled
def _fix_by_reduced_cost(tree: Tree, rows: Rows, best: Best, bound: float) -> None:
    """A candidate takes the place of its element's best choice, which lowers the bound by the difference."""
    previous, without = -1, bound
    for pair in candidates_of(tree):
        if rows.element[pair] != previous:
            previous = rows.element[pair]
            without = bound - element_best(rows, previous)
        if prunes(best, without + rows.reduced[pair]):
            rows.reduced[pair] = ABSENT
    _keep_present(tree, rows)


@compiled
def apply_slopes(tree: Tree, rows: Rows, best: Best, constant: float, multipliers: Floats) -> float:
    """Bound the node, given that its objective can grow by `constant + slopes . x` at most.

    The slopes are in `rows.reduced`. Returns this bound; the node keeps the lowest that it has had.
    """
    depth = tree.depth
    bound = (
        tree.objective[depth] + constant + set_multipliers(rows, multipliers, tree.slack[depth], candidates_of(tree))
    )
    tree.bound[depth] = min(tree.bound[depth], bound)
    if bound > best.cutoff:
        _fix_by_reduced_cost(tree, rows, best, bound)
    return bound


@compiled
def is_settled(tree: Tree, best: Best) -> bool:
    """Whether nothing below the node can beat the cutoff."""
    return tree.count[tree.depth] == 0 or prunes(best, tree.bound[tree.depth])


@compiled
def _linearize_value_rows(tree: Tree, rows: Rows) -> None:
    """Rows that ask for a value of f stay valid with f's growth replaced by the sum of the gains."""
    terms = tree.terms
    for index in range(len(terms.value_weight)):
        first = rows.start[rows.count - len(terms.value_weight) + index]
        for pair in candidates_of(tree):
            growth = terms.value_weight[index] * tree.gain[tree.depth, pair]
            rows.coefficient[first + pair] = terms.value_row_linear[index, pair] - growth


@compiled
def _screen_by_rows(tree: Tree, rows: Rows) -> None:
    """Drop what `drop_unfit` does, under any rows. The others' gains are left as their slopes."""
    clear_slopes(rows)
    for pair in candidates_of(tree):
        gain = net_gain(tree, pair)
        if gain > 0.0 or not tree.terms.droppable[pair]:
            rows.reduced[pair] = gain
    _linearize_value_rows(tree, rows)
    if propagate(rows, tree.slack[tree.depth]):
        _keep_present(tree, rows)
    else:
        tree.count[tree.depth] = 0


@compiled
def drop_unfit(tree: Tree, rows: Rows, budgets: Budgets) -> None:
    """Remove the candidates that break a row or have nothing to give."""
    if most_room(budgets, tree) <= MOST_ROOM:
        drop_over_budget(budgets, tree)
    else:
        _screen_by_rows(tree, rows)


@compiled
def bound_by_gains(tree: Tree, rows: Rows, budgets: Budgets, best: Best) -> float:
    """Diminishing returns: whatever joins S adds at most the sum of its gains at S."""
    room = most_room(budgets, tree)
    if room <= MOST_ROOM:
        drop_over_budget(budgets, tree)
        bound = bound_by_highest(budgets, tree, rows, best, room) if tree.count[tree.depth] else ABSENT
        if not (tree.count[tree.depth] and budgets.has_clash):
            return bound
    _screen_by_rows(tree, rows)
    return apply_slopes(tree, rows, best, 0.0, tree.multiplier[tree.depth]) if tree.count[tree.depth] else ABSENT
