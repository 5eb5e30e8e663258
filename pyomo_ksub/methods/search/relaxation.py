"""Tightening a node's bound with the kernel's relaxation, by primal-dual steps.

The kernel answers a fractional selection with a linear upper bound on f and moves its multipliers to make
that bound tighter there. The selection then moves up the slopes and is projected back on the rows. Every
answer is a valid bound by itself, so nothing rests on convergence.
"""

from ...native import compiled
from ...native.compiler import call, call_for_float
from ...native.kernel import FOCUS, RELAX, STATE
from .bounds import apply_slopes
from .tree import Tree, candidates_of, clear_slopes

# Like the kernels' rates, these affect speed only.
_STEPS, _AVERAGED = 8, 4
_STIFFNESS_FLOOR = 0.1  # of the mean, so that a pair that nothing holds back does not leap
_ZIGZAG, _TOO_MANY_REVERSALS = 0.2, 3
_SLOWER, _FASTER, _MOST_BOLDNESS = 0.7, 1.1, 3.0


@compiled
def _prepare_steps(tree: Tree) -> None:
    batch, candidates = tree.batch, candidates_of(tree)
    for pair in range(len(tree.step)):
        tree.step[pair] = batch.point[pair] = 0.0
    batch.count = len(candidates)
    for index, pair in enumerate(candidates):
        batch.pairs[index] = pair
        batch.point[pair] = tree.point[tree.depth, pair]
        tree.element_pull[tree.rows.element[pair]] = 0.0
    batch.cost = 2.0 * batch.count
    call(tree.kernel[FOCUS], tree.kernel[STATE], batch)
    tree.work += (_STEPS + 2) * batch.cost
    total, gains = 0.0, 0.0
    for pair in candidates:
        total += batch.stiffness[pair]
        gains += abs(tree.gain[tree.depth, pair])
    floor = (_STIFFNESS_FLOOR * total + 1e-3 * gains) / len(candidates) + 1e-100
    for pair in candidates:
        tree.last_move[pair] = 0.0
        tree.step[pair] = tree.boldness / (tree.weight * (batch.stiffness[pair] + floor))


@compiled
def _pull_into_row(tree: Tree, row: int) -> None:
    """One Newton step on the price that makes the trial point satisfy a row."""
    rows, pull = tree.rows, tree.pull[tree.depth]
    excess, curvature, full_curvature = -tree.slack[tree.depth, row], 0.0, 0.0
    for entry in range(rows.start[row], rows.start[row + 1]):
        pair, coefficient = rows.pair[entry], rows.coefficient[entry]
        response = tree.step[pair] * coefficient * coefficient
        excess += coefficient * max(tree.trial[pair], 0.0)
        curvature += response * (tree.trial[pair] > 0.0)
        full_curvature += response
    if full_curvature == 0.0:
        return
    change = max(excess / (curvature if curvature > 0.0 else full_curvature), -pull[row])
    pull[row] += change
    _shift_trial(tree, row, change)


@compiled
def _shift_trial(tree: Tree, row: int, price: float) -> None:
    rows = tree.rows
    if price != 0.0:
        for entry in range(rows.start[row], rows.start[row + 1]):
            pair = rows.pair[entry]
            tree.trial[pair] -= tree.step[pair] * rows.coefficient[entry] * price


@compiled
def _pull_into_element(tree: Tree, element: int) -> None:
    """The same for the rule that an element takes one type at most."""
    first, last = tree.rows.element_start[element], tree.rows.element_start[element + 1]
    excess = -1.0
    for pair in range(first, last):
        excess += max(tree.trial[pair], 0.0)
    if excess <= 0.0 and tree.element_pull[element] == 0.0:
        return
    curvature = 1e-300
    for pair in range(first, last):
        curvature += tree.step[pair] * (tree.trial[pair] > 0.0)
    change = max(excess / curvature, -tree.element_pull[element])
    tree.element_pull[element] += change
    for pair in range(first, last):
        tree.trial[pair] -= tree.step[pair] * change


@compiled
def _project(tree: Tree) -> None:
    for row in range(tree.rows.count):
        _pull_into_row(tree, row)
    previous = -1
    for pair in candidates_of(tree):
        if tree.rows.element[pair] != previous:
            previous = tree.rows.element[pair]
            _pull_into_element(tree, previous)


@compiled
def _move_point(tree: Tree, sweeps: int) -> float:
    """Returns a negative number if this move mostly takes back the last one."""
    point = tree.point[tree.depth]
    for pair in range(len(tree.trial)):
        tree.trial[pair] = 0.0
    for pair in candidates_of(tree):
        slope = tree.weight * tree.batch.out[pair] + tree.linear[pair]
        tree.trial[pair] = point[pair] + tree.step[pair] * (slope - tree.element_pull[tree.rows.element[pair]])
    for row in range(tree.rows.count):
        _shift_trial(tree, row, tree.pull[tree.depth, row])
    for _ in range(sweeps):
        _project(tree)
    agreement = 0.0
    for pair in candidates_of(tree):
        moved = min(max(tree.trial[pair], 0.0), 1.0)
        tree.batch.point[pair] = 2.0 * moved - point[pair]  # looking ahead keeps the two sides from circling
        move = moved - point[pair]
        agreement += move * (tree.last_move[pair] + _ZIGZAG * move) / tree.step[pair]
        point[pair], tree.last_move[pair] = moved, move
    return agreement


@compiled
def relax_round(tree: Tree) -> float:
    """A few steps, then the bound from the mean of the last answers, which is steadier than any one."""
    _prepare_steps(tree)
    constant, reversals = 0.0, 0
    for pair in candidates_of(tree):
        tree.slope[pair] = 0.0
    for step in range(_STEPS):
        answer = call_for_float(tree.kernel[RELAX], tree.kernel[STATE], tree.batch)
        if step >= _STEPS - _AVERAGED:
            constant += answer / _AVERAGED
            for pair in candidates_of(tree):
                tree.slope[pair] += tree.batch.out[pair] / _AVERAGED
        agreement = _move_point(tree, 2 if step == 0 else 1)
        reversals += agreement < 0.0
    # Steps that are too long show as a zigzag. They are kept just short of that.
    if reversals >= _TOO_MANY_REVERSALS:
        tree.boldness = max(tree.boldness * _SLOWER, 0.01)
    else:
        tree.boldness = min(tree.boldness * _FASTER, _MOST_BOLDNESS)
    clear_slopes(tree)
    for pair in candidates_of(tree):
        tree.rows.reduced[pair] = tree.weight * tree.slope[pair] + tree.linear[pair]
    for row in range(tree.rows.count):
        tree.relaxed_price[row] = tree.pull[tree.depth, row]
    return apply_slopes(tree, tree.weight * constant, tree.relaxed_price)
