"""Tightening a node's bound with the kernel's relaxation, by preconditioned primal-dual hybrid gradient (PDHG) steps.

The kernel answers a fractional selection with a linear upper bound on f and moves its multipliers to make
that bound tighter there. The selection then moves up the slopes and is projected back on the rows. Every
answer is a valid bound by itself, so nothing rests on convergence.

A candidate whose gain has a negative reduced cost is left out of a round. By diminishing returns its gain is a
valid slope, beside any bound on the others.
"""

import numpy as np

from ....basics.arrays import Floats, Ints
from ....native import Batch, Struct, compiled
from ....native.compiler import call, call_for_float
from ....native.kernel import FOCUS, RELAX, STATE
from ..best import Best
from ..stepping import AVERAGED, CURVATURE_FLOOR, STEPS, ZIGZAG, next_step_size
from .bounds import apply_slopes
from .rows import Rows, clear_slopes
from .tree import Tree, candidates_of, net_gain

_NEARLY_PAYS = 0.2  # multipliers may fall by this share within a round
_RELENTING = 0.7


class Relaxation(Struct):
    """Work space, by pair but for `multiplier`."""

    step: Floats
    last_move: Floats
    trial: Floats
    element_dual: Floats
    slope: Floats
    multiplier: Floats
    step_size: float = 1.0
    cost: float = 0.0  # of the latest round


def new_relaxation(pairs: int, rows: int) -> Relaxation:
    by_pair = {name: np.zeros(pairs) for name in ("step", "last_move", "trial", "element_dual", "slope")}
    return Relaxation(**by_pair, multiplier=np.zeros(rows))  # type: ignore[arg-type]


@compiled
def _taking_part(batch: Batch) -> Ints:
    return batch.pairs[: batch.count]


@compiled
def _list_promising(space: Relaxation, tree: Tree, rows: Rows, batch: Batch) -> None:
    dual_cost, point = space.trial, tree.point[tree.depth]
    for pair in range(len(dual_cost)):
        space.step[pair] = batch.point[pair] = dual_cost[pair] = 0.0
    for row in range(rows.count):
        if tree.dual[tree.depth, row] != 0.0:
            for entry in range(rows.start[row], rows.start[row + 1]):
                dual_cost[rows.pair[entry]] += tree.dual[tree.depth, row] * rows.coefficient[entry]
    batch.count = 0
    for pair in candidates_of(tree):
        pays = net_gain(tree, pair) >= dual_cost[pair] - _NEARLY_PAYS * abs(dual_cost[pair])
        if pays or point[pair] > 0.0 or not batch.count:
            batch.pairs[batch.count], batch.point[pair] = pair, point[pair]
            batch.count += 1
            space.slope[pair] = space.element_dual[rows.element[pair]] = 0.0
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
    floor = (CURVATURE_FLOOR * total + 1e-3 * gains) / len(candidates) + 1e-100
    for pair in candidates:
        space.last_move[pair] = 0.0
        space.step[pair] = space.step_size / (tree.terms.weight * (batch.stiffness[pair] + floor))


@compiled
def _project_onto_row(space: Relaxation, tree: Tree, rows: Rows, row: int) -> None:
    """One Newton step on the multiplier that makes the trial point satisfy a row."""
    dual = tree.dual[tree.depth]
    excess, curvature, full_curvature = -tree.slack[tree.depth, row], 0.0, 0.0
    for entry in range(rows.start[row], rows.start[row + 1]):
        pair, coefficient = rows.pair[entry], rows.coefficient[entry]
        response = space.step[pair] * coefficient * coefficient
        excess += coefficient * max(space.trial[pair], 0.0)
        curvature += response * (space.trial[pair] > 0.0)
        full_curvature += response
    if full_curvature == 0.0:  # all its pairs sit out, and at this multiplier they would for good
        dual[row] *= _RELENTING if excess < 0.0 else 1.0
        return
    change = max(excess / (curvature if curvature > 0.0 else full_curvature), -dual[row])
    dual[row] += change
    _shift_trial(space, rows, row, change)


@compiled
def _shift_trial(space: Relaxation, rows: Rows, row: int, multiplier: float) -> None:
    if multiplier != 0.0:
        for entry in range(rows.start[row], rows.start[row + 1]):
            pair = rows.pair[entry]
            space.trial[pair] -= space.step[pair] * rows.coefficient[entry] * multiplier


@compiled
def _project_onto_element(space: Relaxation, rows: Rows, element: int) -> None:
    """The same for the rule that an element takes one type at most."""
    first, last = rows.element_start[element], rows.element_start[element + 1]
    excess = -1.0
    for pair in range(first, last):
        excess += max(space.trial[pair], 0.0)
    if excess <= 0.0 and space.element_dual[element] == 0.0:
        return
    curvature = 1e-300
    for pair in range(first, last):
        curvature += space.step[pair] * (space.trial[pair] > 0.0)
    change = max(excess / curvature, -space.element_dual[element])
    space.element_dual[element] += change
    for pair in range(first, last):
        space.trial[pair] -= space.step[pair] * change


@compiled
def _project(space: Relaxation, tree: Tree, rows: Rows, batch: Batch) -> None:
    for row in range(rows.count):
        _project_onto_row(space, tree, rows, row)
    previous = -1
    for pair in _taking_part(batch):
        if rows.element[pair] != previous:
            previous = rows.element[pair]
            _project_onto_element(space, rows, previous)


@compiled
def _move_point(space: Relaxation, tree: Tree, rows: Rows, batch: Batch, sweeps: int) -> float:
    """Returns a negative number if this move mostly takes back the last one."""
    point = tree.point[tree.depth]
    for pair in range(len(space.trial)):
        space.trial[pair] = 0.0
    for pair in _taking_part(batch):
        slope = tree.terms.weight * batch.out[pair] + tree.terms.linear[pair]
        space.trial[pair] = point[pair] + space.step[pair] * (slope - space.element_dual[rows.element[pair]])
    for row in range(rows.count):
        _shift_trial(space, rows, row, tree.dual[tree.depth, row])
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
    space.step_size = next_step_size(space.step_size, reversals)
    clear_slopes(rows)
    for pair in candidates_of(tree):
        rows.reduced[pair] = tree.terms.weight * space.slope[pair] + tree.terms.linear[pair]
    for row in range(rows.count):
        space.multiplier[row] = tree.dual[tree.depth, row]
    return apply_slopes(tree, rows, best, tree.terms.weight * constant, space.multiplier)


@compiled
def importance(space: Relaxation, tree: Tree, pair: int, least_slope: float) -> float:
    """High for a pair that the relaxation leans on, so that both taking and losing it move the bound."""
    if space.step[pair] == 0.0:
        return 0.0
    slope = abs(tree.terms.weight * space.slope[pair]) + least_slope  # net of its cost, a fractional pair has none
    return (tree.point[tree.depth, pair] + 1e-6) * abs(net_gain(tree, pair)) * slope / np.sqrt(space.step[pair])
