"""Tightening a node's bound with the kernel's relaxation, by primal-dual steps.

The kernel answers a fractional selection with a linear upper bound on f and moves its multipliers to make
that bound tighter there. The selection then moves up the slopes and is projected back on the rows. Every
answer is a valid bound by itself, so nothing rests on convergence.

A candidate whose whole gain does not pay for its place in the rows sits a round out. By diminishing returns its
gain is a valid slope, beside any bound on the others.
"""

import numpy as np

from ....basics.arrays import Floats, Ints
from ....native import Batch, Struct, compiled
from ....native.compiler import call, call_for_float
from ....native.kernel import FOCUS, RELAX, STATE
from ..best import Best
from ..stepping import AVERAGED, STEPS, STIFFNESS_FLOOR, ZIGZAG, next_boldness
from .bounds import apply_slopes
from .rows import Rows, clear_slopes
from .tree import Tree, candidates_of, net_gain

_NEARLY_PAYS = 0.2  # prices may fall by this share within a round
_RELENTING = 0.7


class Relaxation(Struct):
    """Work space, by pair but for `price`."""

    step: Floats
    last_move: Floats
    trial: Floats
    element_pull: Floats
    slope: Floats
    price: Floats
    boldness: float = 1.0
    cost: float = 0.0  # of the latest round


def new_relaxation(pairs: int, rows: int) -> Relaxation:
    by_pair = {name: np.zeros(pairs) for name in ("step", "last_move", "trial", "element_pull", "slope")}
    return Relaxation(**by_pair, price=np.zeros(rows))  # type: ignore[arg-type]


@compiled
def _taking_part(batch: Batch) -> Ints:
    return batch.pairs[: batch.count]


@compiled
def _list_promising(space: Relaxation, tree: Tree, rows: Rows, batch: Batch) -> None:
    charge, point = space.trial, tree.point[tree.depth]
    for pair in range(len(charge)):
        space.step[pair] = batch.point[pair] = charge[pair] = 0.0
    for row in range(rows.count):
        if tree.pull[tree.depth, row] != 0.0:
            for entry in range(rows.start[row], rows.start[row + 1]):
                charge[rows.pair[entry]] += tree.pull[tree.depth, row] * rows.coefficient[entry]
    batch.count = 0
    for pair in candidates_of(tree):
        pays = net_gain(tree, pair) >= charge[pair] - _NEARLY_PAYS * abs(charge[pair])
        if pays or point[pair] > 0.0 or not batch.count:
            batch.pairs[batch.count], batch.point[pair] = pair, point[pair]
            batch.count += 1
            space.slope[pair] = space.element_pull[rows.element[pair]] = 0.0
        else:
            space.slope[pair] = tree.gain[tree.depth, pair]


@compiled
def _prepare_steps(space: Relaxation, tree: Tree, rows: Rows, batch: Batch) -> None:
    _list_promising(space, tree, rows, batch)
    candidates = _taking_part(batch)
    batch.cost = 2.0 * batch.count
    call(tree.kernel[FOCUS], tree.kernel[STATE], batch)
    total, gains = 0.0, 0.0
    for pair in candidates:
        total += batch.stiffness[pair]
        gains += abs(tree.gain[tree.depth, pair])
    floor = (STIFFNESS_FLOOR * total + 1e-3 * gains) / len(candidates) + 1e-100
    for pair in candidates:
        space.last_move[pair] = 0.0
        space.step[pair] = space.boldness / (tree.terms.weight * (batch.stiffness[pair] + floor))


@compiled
def _pull_into_row(space: Relaxation, tree: Tree, rows: Rows, row: int) -> None:
    """One Newton step on the price that makes the trial point satisfy a row."""
    pull = tree.pull[tree.depth]
    excess, curvature, full_curvature = -tree.slack[tree.depth, row], 0.0, 0.0
    for entry in range(rows.start[row], rows.start[row + 1]):
        pair, coefficient = rows.pair[entry], rows.coefficient[entry]
        response = space.step[pair] * coefficient * coefficient
        excess += coefficient * max(space.trial[pair], 0.0)
        curvature += response * (space.trial[pair] > 0.0)
        full_curvature += response
    if full_curvature == 0.0:  # all its pairs sit out, and at this price they would for good
        pull[row] *= _RELENTING if excess < 0.0 else 1.0
        return
    change = max(excess / (curvature if curvature > 0.0 else full_curvature), -pull[row])
    pull[row] += change
    _shift_trial(space, rows, row, change)


@compiled
def _shift_trial(space: Relaxation, rows: Rows, row: int, price: float) -> None:
    if price != 0.0:
        for entry in range(rows.start[row], rows.start[row + 1]):
            pair = rows.pair[entry]
            space.trial[pair] -= space.step[pair] * rows.coefficient[entry] * price


@compiled
def _pull_into_element(space: Relaxation, rows: Rows, element: int) -> None:
    """The same for the rule that an element takes one type at most."""
    first, last = rows.element_start[element], rows.element_start[element + 1]
    excess = -1.0
    for pair in range(first, last):
        excess += max(space.trial[pair], 0.0)
    if excess <= 0.0 and space.element_pull[element] == 0.0:
        return
    curvature = 1e-300
    for pair in range(first, last):
        curvature += space.step[pair] * (space.trial[pair] > 0.0)
    change = max(excess / curvature, -space.element_pull[element])
    space.element_pull[element] += change
    for pair in range(first, last):
        space.trial[pair] -= space.step[pair] * change


@compiled
def _project(space: Relaxation, tree: Tree, rows: Rows, batch: Batch) -> None:
    for row in range(rows.count):
        _pull_into_row(space, tree, rows, row)
    previous = -1
    for pair in _taking_part(batch):
        if rows.element[pair] != previous:
            previous = rows.element[pair]
            _pull_into_element(space, rows, previous)


@compiled
def _move_point(space: Relaxation, tree: Tree, rows: Rows, batch: Batch, sweeps: int) -> float:
    """Returns a negative number if this move mostly takes back the last one."""
    point = tree.point[tree.depth]
    for pair in range(len(space.trial)):
        space.trial[pair] = 0.0
    for pair in _taking_part(batch):
        slope = tree.terms.weight * batch.out[pair] + tree.terms.linear[pair]
        space.trial[pair] = point[pair] + space.step[pair] * (slope - space.element_pull[rows.element[pair]])
    for row in range(rows.count):
        _shift_trial(space, rows, row, tree.pull[tree.depth, row])
    for _ in range(sweeps):
        _project(space, tree, rows, batch)
    agreement = 0.0
    for pair in _taking_part(batch):
        moved = min(max(space.trial[pair], 0.0), 1.0)
        batch.point[pair] = 2.0 * moved - point[pair]  # looking ahead keeps the two sides from circling
        move = moved - point[pair]
        agreement += move * (space.last_move[pair] + ZIGZAG * move) / space.step[pair]
        point[pair], space.last_move[pair] = moved, move
    return agreement


@compiled
def relax_round(space: Relaxation, tree: Tree, rows: Rows, best: Best, batch: Batch) -> float:
    """A few steps, then the bound from the mean of the last answers, which is steadier than any one."""
    _prepare_steps(space, tree, rows, batch)
    space.cost = (STEPS + 2) * batch.cost
    constant, reversals = 0.0, 0
    for step in range(STEPS):
        answer = call_for_float(tree.kernel[RELAX], tree.kernel[STATE], batch)
        if step >= STEPS - AVERAGED:
            constant += answer / AVERAGED
            for pair in _taking_part(batch):
                space.slope[pair] += batch.out[pair] / AVERAGED
        agreement = _move_point(space, tree, rows, batch, 2 if step == 0 else 1)
        reversals += agreement < 0.0
    space.boldness = next_boldness(space.boldness, reversals)
    clear_slopes(rows)
    for pair in candidates_of(tree):
        rows.reduced[pair] = tree.terms.weight * space.slope[pair] + tree.terms.linear[pair]
    for row in range(rows.count):
        space.price[row] = tree.pull[tree.depth, row]
    return apply_slopes(tree, rows, best, tree.terms.weight * constant, space.price)


@compiled
def importance(space: Relaxation, tree: Tree, pair: int, least_slope: float) -> float:
    """High for a pair that the relaxation leans on, so that both taking and losing it move the bound."""
    if space.step[pair] == 0.0:
        return 0.0
    slope = abs(tree.terms.weight * space.slope[pair] + tree.terms.linear[pair]) + least_slope
    return (tree.point[tree.depth, pair] + 1e-6) * abs(net_gain(tree, pair)) * slope / np.sqrt(space.step[pair])
