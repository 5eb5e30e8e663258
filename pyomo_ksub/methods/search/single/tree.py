"""The search's stack of nodes, and the moves on it that need no bound.

A node holds a selection S, which is `picked[:depth]`, and the candidates that may still join it.
"""

from ....basics.arrays import Flags, Floats, Ints
from ....native import Struct, compiled
from ....native.compiler import call
from ....native.kernel import ADD, REMOVE, STATE

# What a node does next.
ENTER, SCREEN, REFRESH, RELAX, BRANCH, CLOSED = range(6)


class Terms(Struct):
    """What a pick does to the objective and the rows. Nothing writes to it."""

    # The objective is weight * f + linear . x + a constant, with f counted from its value at the empty set.
    weight: float
    linear: Floats
    droppable: Flags  # no row can need this pair, so it goes once it has nothing to gain

    # The rows by pair. The last `len(value_weight)` rows also hold `- value_weight * f`.
    column_start: Ints
    column_row: Ints
    column_coefficient: Floats
    value_weight: Floats
    value_row_linear: Floats


class Tree(Struct):
    terms: Terms
    kernel: Ints  # all zero for an oracle that Python evaluates

    # By depth.
    picked: Ints
    stage: Ints
    count: Ints
    bound: Floats
    value: Floats
    objective: Floats  # the objective at S
    candidates: Ints
    gain: Floats  # exact where `fresh`, else an ancestor's: an upper bound, by diminishing returns
    fresh: Flags
    slack: Floats
    multiplier: Floats
    point: Floats  # the relaxation's fractional selection
    dual: Floats  # and its multipliers on the rows

    depth: int = 0
    top: int = 0


@compiled
def candidates_of(tree: Tree) -> Ints:
    return tree.candidates[tree.depth, : tree.count[tree.depth]]


@compiled
def net_gain(tree: Tree, pair: int) -> float:
    return tree.terms.weight * tree.gain[tree.depth, pair] + tree.terms.linear[pair]


@compiled
def is_feasible(tree: Tree) -> bool:
    for slack in tree.slack[tree.depth]:  # noqa: SIM110  (numba takes no generator)
        if slack < 0.0:
            return False
    return True


@compiled
def _account_for(tree: Tree, depth: int, change: float) -> None:
    """Enter a change of f in a node's objective and rows."""
    tree.value[depth] += change
    tree.objective[depth] += tree.terms.weight * change
    first = tree.slack.shape[1] - len(tree.terms.value_weight)
    for index in range(len(tree.terms.value_weight)):
        tree.slack[depth, first + index] += tree.terms.value_weight[index] * change


@compiled
def _push(tree: Tree, pair: int) -> None:
    parent, child = tree.depth, tree.depth + 1
    tree.picked[parent] = pair
    tree.value[child] = tree.value[parent]
    tree.objective[child] = tree.objective[parent] + tree.terms.linear[pair]
    for row in range(tree.slack.shape[1]):
        tree.slack[child, row] = tree.slack[parent, row]
        tree.multiplier[child, row] = tree.multiplier[parent, row]
        tree.dual[child, row] = tree.dual[parent, row]
    for entry in range(tree.terms.column_start[pair], tree.terms.column_start[pair + 1]):
        tree.slack[child, tree.terms.column_row[entry]] -= tree.terms.column_coefficient[entry]
    if tree.kernel[STATE]:
        call(tree.kernel[ADD], tree.kernel[STATE], pair)
    tree.depth = child


@compiled
def pop(tree: Tree) -> None:
    tree.depth -= 1
    if tree.kernel[STATE]:
        call(tree.kernel[REMOVE], tree.kernel[STATE], tree.picked[tree.depth])


@compiled
def branch_on(tree: Tree, chosen: int, element: Ints) -> None:
    """Go down to the child with `chosen`. The parent stays behind as the node without it."""
    parent, child = tree.depth, tree.depth + 1
    candidates, kept, passed = candidates_of(tree), 0, 0
    for pair in candidates:
        if pair != chosen:
            candidates[kept] = pair
            kept += 1
        if element[pair] != element[chosen]:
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


@compiled
def move_to(tree: Tree, path: Ints, value: float) -> None:
    """Make `path`, where f has this value, the top node. The kernel keeps the picks that it starts with."""
    depth, shared = len(path), 0
    while shared < min(depth, tree.depth) and tree.picked[shared] == path[shared]:
        shared += 1
    while tree.depth > shared:
        pop(tree)
    for level in range(shared, depth):
        _push(tree, path[level])
    _account_for(tree, depth, value - tree.value[depth])
    tree.top = depth
    tree.stage[depth] = ENTER
