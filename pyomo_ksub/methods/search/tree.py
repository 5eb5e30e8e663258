"""The search's stack of nodes, and the moves on it that need no bound.

A node holds a selection S, which is `picked[:depth]`, and the candidates that may still join it.
"""

import numpy as np

from ...basics.arrays import Flags, Floats, Ints
from ...native import Batch, Struct, compiled
from ...native.compiler import call
from ...native.kernel import ADD, REMOVE, STATE
from .rows import ABSENT, Rows

# What a node does next.
ENTER, SCREEN, REFRESH, RELAX, BRANCH, CLOSED = range(6)


class Tree(Struct):
    rows: Rows
    batch: Batch
    kernel: Ints  # all zero for an oracle that Python evaluates
    one_gain_at_a_time: bool

    # The objective is weight * f + linear . x + constant, with f counted from its value at the empty set.
    weight: float
    linear: Floats
    constant: float
    droppable: Flags  # no row can need this pair, so it goes once it has nothing to gain

    # The rows by pair. The last `len(value_weight)` rows also hold `- value_weight * f`.
    column_start: Ints
    column_row: Ints
    column_coefficient: Floats
    value_weight: Floats
    value_row_linear: Floats

    # By depth.
    picked: Ints
    stage: Ints
    count: Ints
    bound: Floats
    value: Floats
    earned: Floats  # the objective at S
    candidates: Ints
    gain: Floats  # exact where `fresh`, else an ancestor's: an upper bound, by diminishing returns
    fresh: Flags
    slack: Floats
    price: Floats
    point: Floats  # the relaxation's fractional selection
    pull: Floats  # and its prices on the rows

    # The relaxation's work space.
    step: Floats
    last_move: Floats
    trial: Floats
    element_pull: Floats
    slope: Floats
    relaxed_price: Floats

    # What `policy` keeps, by depth.
    tries: Floats
    wins: Floats
    quick_rate: Floats
    relaxation_cost: Floats
    work_at_entry: Floats
    waiting: Flags
    has_waited: Flags

    path: Ints  # the selection that `load` moves to
    best_picks: Ints
    relative_gap: float
    absolute_gap: float
    best_size: int = -1
    best: float = -np.inf
    best_value: float = 0.0
    cutoff: float = -np.inf
    discarded: float = -np.inf  # the highest bound of anything pruned
    depth: int = 0
    top: int = 0
    may_branch: bool = True
    hurried: bool = False
    boldness: float = 1.0
    rounds: int = 0
    least_rounds: int = 0
    gain_bound: float = np.inf
    relaxed_bound: float = np.inf
    work: float = 0.0
    work_before_rounds: float = 0.0
    steps_taken: int = 0
    nodes: int = 0


@compiled
def candidates_of(tree: Tree) -> Ints:
    return tree.candidates[tree.depth, : tree.count[tree.depth]]


@compiled
def net_gain(tree: Tree, pair: int) -> float:
    return tree.weight * tree.gain[tree.depth, pair] + tree.linear[pair]


@compiled
def clear_slopes(tree: Tree) -> None:
    for pair in range(len(tree.rows.reduced)):
        tree.rows.reduced[pair] = ABSENT


@compiled
def keep_present(tree: Tree) -> None:
    """Remove the candidates that have been marked absent."""
    candidates, kept = candidates_of(tree), 0
    for pair in candidates:
        candidates[kept] = pair
        kept += tree.rows.reduced[pair] != ABSENT
    tree.count[tree.depth] = kept


@compiled
def set_best(tree: Tree, best: float) -> None:
    tree.best = best
    if best > -np.inf:
        size = min(abs(best), abs(best - tree.constant))
        tree.cutoff = best + max(tree.absolute_gap, tree.relative_gap * size)
    else:
        tree.cutoff = best


@compiled
def _accept_if_better(tree: Tree) -> None:
    depth = tree.depth
    if tree.earned[depth] <= tree.best:
        return
    for slack in tree.slack[depth]:
        if slack < 0.0:
            return
    set_best(tree, tree.earned[depth])
    tree.best_size, tree.best_value = depth, tree.value[depth]
    for level in range(depth):
        tree.best_picks[level] = tree.picked[level]


@compiled
def _account_for(tree: Tree, depth: int, change: float) -> None:
    """Enter a change of f in a node's objective and rows."""
    tree.value[depth] += change
    tree.earned[depth] += tree.weight * change
    first = tree.rows.count - len(tree.value_weight)
    for index in range(len(tree.value_weight)):
        tree.slack[depth, first + index] += tree.value_weight[index] * change


@compiled
def _push(tree: Tree, pair: int) -> None:
    parent, child = tree.depth, tree.depth + 1
    tree.picked[parent] = pair
    tree.value[child] = tree.value[parent]
    tree.earned[child] = tree.earned[parent] + tree.linear[pair]
    for row in range(tree.rows.count):
        tree.slack[child, row] = tree.slack[parent, row]
        tree.price[child, row] = tree.price[parent, row]
        tree.pull[child, row] = tree.pull[parent, row]
    for entry in range(tree.column_start[pair], tree.column_start[pair + 1]):
        tree.slack[child, tree.column_row[entry]] -= tree.column_coefficient[entry]
    if tree.kernel[STATE]:
        call(tree.kernel[ADD], tree.kernel[STATE], pair)
    tree.depth = child


@compiled
def pop(tree: Tree) -> None:
    tree.depth -= 1
    if tree.kernel[STATE]:
        call(tree.kernel[REMOVE], tree.kernel[STATE], tree.picked[tree.depth])


@compiled
def branch_on(tree: Tree, chosen: int) -> None:
    """Go down to the child with `chosen`. The parent stays behind as the node without it."""
    parent, child = tree.depth, tree.depth + 1
    candidates, kept, passed = candidates_of(tree), 0, 0
    for pair in candidates:
        if pair != chosen:
            candidates[kept] = pair
            kept += 1
        if tree.rows.element[pair] != tree.rows.element[chosen]:
            tree.candidates[child, passed] = pair
            tree.gain[child, pair] = tree.gain[parent, pair]
            tree.point[child, pair] = tree.point[parent, pair]
            tree.fresh[child, pair] = False
            passed += 1
    tree.count[parent], tree.count[child] = kept, passed
    tree.stage[parent], tree.stage[child] = SCREEN, ENTER
    tree.bound[child] = tree.bound[parent]
    _push(tree, chosen)
    _account_for(tree, child, tree.gain[parent, chosen])
    tree.nodes += 1
    _accept_if_better(tree)


@compiled
def load(tree: Tree, depth: int) -> int:
    """Make `path[:depth]` the top node, keeping the kernel's state for the picks that it starts with.

    The caller has put f of that selection in `batch.out[0]`, and fills in the node's candidates.
    """
    shared = 0
    while shared < min(depth, tree.depth) and tree.picked[shared] == tree.path[shared]:
        shared += 1
    while tree.depth > shared:
        pop(tree)
    for level in range(shared, depth):
        _push(tree, tree.path[level])
    _account_for(tree, depth, tree.batch.out[0] - tree.value[depth])
    tree.top = depth
    tree.stage[depth] = ENTER
    set_best(tree, tree.best)
    _accept_if_better(tree)
    return 0
