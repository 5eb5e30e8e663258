"""Bounding a node by a linear function, and dropping the candidates that cannot lift it over the cutoff."""

from ...basics.arrays import Floats
from ...native import compiled
from .rows import ABSENT, element_best, propagate, set_prices
from .tree import Tree, candidates_of, clear_slopes, keep_present, net_gain


@compiled
def _drop_hopeless(tree: Tree, bound: float) -> None:
    """A candidate takes the place of its element's best choice, which lowers the bound by the difference."""
    rows, previous, without = tree.rows, -1, bound
    for pair in candidates_of(tree):
        if rows.element[pair] != previous:
            previous = rows.element[pair]
            without = bound - element_best(rows, previous)
        if without + rows.reduced[pair] <= tree.cutoff:
            tree.discarded = max(tree.discarded, without + rows.reduced[pair])
            rows.reduced[pair] = ABSENT
    keep_present(tree)


@compiled
def apply_slopes(tree: Tree, constant: float, prices: Floats) -> float:
    """Bound the node, given that its objective can grow by `constant + slopes . x` at most.

    The slopes are in `rows.reduced`. Returns this bound; the node keeps the lowest that it has had.
    """
    depth = tree.depth
    bound = tree.earned[depth] + constant + set_prices(tree.rows, prices, tree.slack[depth], candidates_of(tree))
    tree.bound[depth] = min(tree.bound[depth], bound)
    if bound > tree.cutoff:
        _drop_hopeless(tree, bound)
    return bound


@compiled
def is_settled(tree: Tree) -> bool:
    """Whether nothing below the node can beat the cutoff."""
    if tree.count[tree.depth] == 0:
        return True
    if tree.bound[tree.depth] > tree.cutoff:
        return False
    tree.discarded = max(tree.discarded, tree.bound[tree.depth])
    return True


@compiled
def _linearize_value_rows(tree: Tree) -> None:
    """Rows that ask for a value of f stay valid with f's growth replaced by the sum of the gains."""
    rows = tree.rows
    for index in range(len(tree.value_weight)):
        first = rows.start[rows.count - len(tree.value_weight) + index]
        for pair in candidates_of(tree):
            growth = tree.value_weight[index] * tree.gain[tree.depth, pair]
            rows.coefficient[first + pair] = tree.value_row_linear[index, pair] - growth


@compiled
def bound_by_gains(tree: Tree) -> None:
    """Diminishing returns: whatever joins S adds at most the sum of its gains at S."""
    clear_slopes(tree)
    for pair in candidates_of(tree):
        gain = net_gain(tree, pair)
        if gain > 0.0 or not tree.droppable[pair]:
            tree.rows.reduced[pair] = gain
    _linearize_value_rows(tree)
    if propagate(tree.rows, tree.slack[tree.depth]):
        keep_present(tree)
    else:
        tree.count[tree.depth] = 0
    if tree.count[tree.depth]:
        tree.gain_bound = apply_slopes(tree, 0.0, tree.price[tree.depth])
