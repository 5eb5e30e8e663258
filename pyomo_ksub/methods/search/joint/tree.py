"""The stack of nodes. A node is a box of bounds on all the columns."""

import numpy as np

from ....basics.arrays import Flags, Floats, Ints
from ....native import Struct, compiled

# What a node does next.
PROPAGATE, SYNC, BOUND, RELAX, BRANCH, CLOSED = range(6)


class Model(Struct):
    """Maximize `constant + cost . v` over rows `value . v <= limit`, in units of ordinary size. Read-only."""

    cost: Floats
    constant: float
    start: Ints
    column: Ints
    value: Floats
    limit: Floats
    is_integer: Flags  # and of a finite range, so that it can be branched on
    is_x: Flags


class Tree(Struct):
    """By depth. A function's cuts are `eta <= side + slopes . x`, with a slope for each of its slots."""

    stage: Ints
    bound: Floats
    lower: Floats
    upper: Floats
    gain: Floats  # by slot
    gain_size: Floats  # how many picks its function had when the gain was computed; an older one is an upper bound
    slope: Floats  # by slot, of the latest cut from the relaxation
    side: Floats  # by function; infinite without such a cut
    point: Floats  # the relaxation's fractional solution
    dual: Floats  # and its multipliers on the rows
    is_relaxed: Flags  # since the node last lost a branch
    is_completed: Flags
    depth: int = 0
    top: int = 0


@compiled
def _least_activity(model: Model, row: int, lower: Floats, upper: Floats) -> float:
    least = 0.0
    for entry in range(model.start[row], model.start[row + 1]):
        value, column = model.value[entry], model.column[entry]
        term = value * (lower[column] if value > 0.0 else upper[column])
        least += term - 1e-15 * abs(term)
    return least


@compiled
def _narrow(model: Model, row: int, room: float, lower: Floats, upper: Floats) -> bool:
    """Keep each integer column to the room that the rest of the row leaves it."""
    changed = False
    for entry in range(model.start[row], model.start[row + 1]):
        value, column = model.value[entry], model.column[entry]
        if abs(value) * (upper[column] - lower[column]) > room and model.is_integer[column]:
            steps, changed = np.floor(room / abs(value)), True
            if value > 0.0:
                upper[column] = lower[column] + steps
            else:
                lower[column] = upper[column] - steps
    return changed


@compiled
def propagate(model: Model, lower: Floats, upper: Floats) -> bool:
    """False if a row can no longer hold."""
    changed = True
    while changed:
        changed = False
        for row in range(len(model.limit)):
            room = model.limit[row] - _least_activity(model, row, lower, upper)
            if room < 0.0:
                return False
            changed |= _narrow(model, row, room, lower, upper)
    return True


@compiled
def _hand_down(by_depth: Floats, depth: int) -> None:
    parent, child = by_depth[depth], by_depth[depth + 1]
    for place in range(len(parent)):
        child[place] = parent[place]


@compiled
def branch_on(tree: Tree, column: int, least: float) -> None:
    """Go down to the child with `column >= least`. The parent stays behind as the rest."""
    parent, child = tree.depth, tree.depth + 1
    for by_depth in (tree.lower, tree.upper, tree.gain, tree.slope, tree.side, tree.point, tree.dual, tree.gain_size):
        _hand_down(by_depth, parent)
    tree.lower[child, column], tree.upper[parent, column] = least, least - 1.0
    tree.bound[child] = tree.bound[parent]
    for depth in (parent, child):
        tree.stage[depth], tree.is_relaxed[depth], tree.is_completed[depth] = PROPAGATE, False, False
    tree.depth = child
