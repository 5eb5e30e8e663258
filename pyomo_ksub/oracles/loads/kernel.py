"""Concave functions of loads for the search.

The relaxation bounds each target's rise by a line that touches it at some further load. A pair whose own amount
exceeds that load needs a slope only as large as its own rise less the line's constant, which is smaller. The multiplier
is the line's position in the shape's table. A capped target needs no table, and there it is 1 less the steepness.
A pair that has an amount for every target is read as a dense row, which vectorizes.
"""

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints, longest_rows
from ...native import Batch, Kernel, Struct, compiled
from ...native.vectors import scatter
from ..shapes.kernel import Lookup, line_at, moved, new_lookup, position_at, value_at
from ..shapes.tabulation import COEFFICIENTS, CURVATURE, INTERCEPT, SAG, SLOPE, TOUCH, TOUCH_DOUBT, Table

_MOST_STORED = 4_000_000  # multipliers over all depths; deeper nodes share the last row
_RATE, _STIFFNESS = 0.3, 3.0
_LINE_COST = 5.0  # in entries of a gain
_NEAR = 0.5  # of the touch
_RESIDUE = 1e-11  # of an amount; what rounding leaves of a load
_LEAST_TOUCH = 0.02  # of a target's mean amount


class Loaded(Struct):
    start: Ints  # by pair
    target: Ints
    amount: Floats
    weight: Floats
    is_capped: bool
    cap: Floats
    shape: Lookup
    least_touch: Floats
    load: Floats
    level: Floats  # the shape at the load
    undo_start: Ints  # by depth
    undo_load: Floats  # by entry of each pick
    undo_level: Floats
    multiplier: Floats  # by depth and target

    # The current lines, by target.
    touch: Floats
    steepness: Floats
    constant: Floats
    total: Floats
    rise: Floats  # by entry, at the latest focus; infinite where the tangent will do
    picks: Ints  # by depth
    depth: int = 0
    is_in_order: bool = True  # only the latest pick was ever removed, so that undoing is exact


@compiled
def _rise(state: Loaded, target: int, amount: float) -> float:
    if state.is_capped:
        return min(amount, max(state.cap[target] - state.load[target], 0.0))
    return value_at(state.shape, state.load[target] + amount) - state.level[target]


@compiled
def _multipliers(state: Loaded) -> Floats:
    return state.multiplier[min(state.depth, len(state.multiplier) - 1)]


@compiled
def _set_load(state: Loaded, target: int, load: float) -> None:
    state.load[target], state.level[target] = load, 0.0 if state.is_capped else value_at(state.shape, load)


def add(state: Loaded, pair: int) -> None:
    filled, parent = state.undo_start[state.depth] * state.is_in_order, _multipliers(state)
    for entry in range(state.start[pair], state.start[pair + 1]):
        target = state.target[entry]
        state.undo_load[filled], state.undo_level[filled], filled = state.load[target], state.level[target], filled + 1
        _set_load(state, target, state.load[target] + state.amount[entry])
    state.picks[state.depth], state.depth = pair, state.depth + 1
    state.undo_start[state.depth], child = filled, _multipliers(state)
    for target in range(len(child) * (state.depth < len(state.multiplier) and state.is_in_order)):
        child[target] = parent[target]


def remove(state: Loaded, pair: int) -> None:
    state.depth -= 1
    state.is_in_order = state.is_in_order and state.picks[state.depth] == pair
    if state.is_in_order:
        targets, first = state.target[state.start[pair] : state.start[pair + 1]], state.undo_start[state.depth]
        scatter(state.load, targets, state.undo_load[first:])
        scatter(state.level, targets, state.undo_level[first:])
    else:
        for entry in range(state.start[pair], state.start[pair + 1]):
            rest = state.load[state.target[entry]] - state.amount[entry]
            _set_load(state, state.target[entry], rest * (rest > _RESIDUE * state.amount[entry]))


def gains(state: Loaded, batch: Batch) -> None:
    for pair in batch.pairs[: batch.count]:
        gain = 0.0
        for entry in range(state.start[pair], state.start[pair + 1]):
            gain += state.weight[state.target[entry]] * _rise(state, state.target[entry], state.amount[entry])
        batch.out[pair] = gain


@compiled
def _draw_through_cap(state: Loaded, target: int, multiplier: float) -> None:
    state.touch[target] = room = max(state.cap[target] - state.load[target], 0.0)
    state.steepness[target], state.constant[target] = 1.0 - multiplier, multiplier * room
    state.total[target] = _RATE / (room + 1e-300)


@compiled
def _draw_from_table(state: Loaded, target: int, multiplier: Floats) -> float:
    """Returns the line's sag. If no line touches beyond the load, each pair has its own rise as its slope."""
    shape, load = state.shape, state.load[target]
    least = load * (1.0 + TOUCH_DOUBT)
    if line_at(shape, multiplier[target], TOUCH) < least + state.least_touch[target]:
        multiplier[target] = position_at(shape, least + state.least_touch[target])
    position = multiplier[target]
    touch, steepness = line_at(shape, position, TOUCH), line_at(shape, position, SLOPE)
    if touch < least:
        state.touch[target] = state.steepness[target] = state.constant[target] = state.total[target] = 0.0
        return 0.0
    state.touch[target], state.steepness[target] = touch * (1.0 + TOUCH_DOUBT) - load, steepness
    state.constant[target] = line_at(shape, position, INTERCEPT) + steepness * load - state.level[target]
    state.total[target] = line_at(shape, position, CURVATURE)
    return line_at(shape, position, SAG)


@compiled
def _draw_lines(state: Loaded) -> float:
    """From the multipliers. Leaves each line's curvature in `total`, and returns the sum of the constants."""
    multiplier, constant = _multipliers(state), 0.0
    for target in range(len(multiplier)):
        if state.is_capped:
            _draw_through_cap(state, target, multiplier[target])
        else:
            constant += state.weight[target] * _draw_from_table(state, target, multiplier)
        constant += state.weight[target] * state.constant[target]
    return constant


@compiled
def _stiffness_on(state: Loaded, target: int, amount: float) -> float:
    amount = amount if amount < state.touch[target] else state.touch[target]
    return state.weight[target] * state.total[target] * amount * amount


@compiled
def _stiffness(state: Loaded, pair: int) -> float:
    amount, stiffness = state.amount[state.start[pair] : state.start[pair + 1]], 0.0
    if len(amount) == len(state.touch):
        for target in range(len(amount)):
            stiffness += _stiffness_on(state, target, amount[target])
    else:
        for entry in range(state.start[pair], state.start[pair + 1]):
            stiffness += _stiffness_on(state, state.target[entry], state.amount[entry])
    return stiffness


def focus(state: Loaded, batch: Batch) -> None:
    """A rise takes a look into the table. It is of use only where the touch may soon fall below the amount."""
    batch.cost = 0.7 * batch.count + _LINE_COST * len(state.load) * (len(state.start) - 1) / (len(state.target) + 1)
    _draw_lines(state)
    for pair in batch.pairs[: batch.count]:
        batch.stiffness[pair] = _STIFFNESS * _stiffness(state, pair)
        for entry in range(state.start[pair], state.start[pair + 1]):
            target, amount = state.target[entry], state.amount[entry]
            state.rise[entry] = _rise(state, target, amount) if amount > _NEAR * state.touch[target] else np.inf


@compiled
def _add_share(state: Loaded, pair: int, share: float) -> None:
    total, touch, amount = state.total, state.touch, state.amount[state.start[pair] : state.start[pair + 1]]
    if len(amount) == len(total):
        for target in range(len(total)):
            total[target] += share * (amount[target] if amount[target] < touch[target] else touch[target])
    else:
        for entry in range(state.start[pair], state.start[pair + 1]):
            total[state.target[entry]] += share * min(state.amount[entry], touch[state.target[entry]])


@compiled
def _step_multipliers(state: Loaded, batch: Batch) -> None:
    multiplier, total, touch = _multipliers(state), state.total, state.touch
    for target in range(len(total)):
        total[target] = 0.0
    for pair in batch.pairs[: batch.count]:
        if batch.point[pair] != 0.0:
            _add_share(state, pair, batch.point[pair])
    for target in range(len(total)):
        if state.is_capped:
            wanted = multiplier[target] + _RATE * (total[target] / (touch[target] + 1e-300) - 1.0)
            multiplier[target] = min(max(wanted, 0.0), 1.0)
        else:
            excess = (state.load[target] + total[target]) / line_at(state.shape, multiplier[target], TOUCH) - 1.0
            multiplier[target] = moved(state.shape, multiplier[target], excess)


@compiled
def _slope_on(state: Loaded, target: int, amount: float, rise: float) -> float:
    tangent, lifted = state.steepness[target] * amount, rise - state.constant[target]
    return state.weight[target] * (tangent if (amount <= state.touch[target]) | (rise == np.inf) else lifted)


def relax(state: Loaded, batch: Batch) -> float:
    _step_multipliers(state, batch)
    constant = _draw_lines(state)
    for pair in batch.pairs[: batch.count]:
        first, last, slope = state.start[pair], state.start[pair + 1], 0.0
        amount, rise = state.amount[first:last], state.rise[first:last]
        if len(amount) == len(state.touch):
            for target in range(len(amount)):
                slope += _slope_on(state, target, amount[target], rise[target])
        else:
            for entry in range(first, last):
                slope += _slope_on(state, state.target[entry], state.amount[entry], state.rise[entry])
        batch.out[pair] = slope
    return constant


def build(amounts: sparse.csr_array, weight: Floats, table: Table | None, caps: Floats, depth: int) -> Kernel:
    """`amounts` has a row for each pair and a column for each target. Without a table, the loads are capped."""
    amounts = amounts.sorted_indices()
    targets, start, target = len(weight), amounts.indptr.astype(np.uint32), amounts.indices.astype(np.uint32)
    sums = np.bincount(target, amounts.data.clip(max=table.saturation if table else np.inf), targets)
    least_touch = _LEAST_TOUCH * sums / np.bincount(target, minlength=targets).clip(1)
    longest, shape = longest_rows(start, depth), new_lookup(table)
    first = np.searchsorted(shape.lines[:-2, TOUCH], sums * min(depth / max(amounts.shape[0], 1), 0.5))

    def new_state() -> Loaded:
        state = Loaded(
            start=start,
            target=target,
            amount=amounts.data,
            weight=weight,
            is_capped=table is None,
            cap=caps,
            shape=shape,
            least_touch=least_touch,
            load=np.zeros(targets),
            level=np.full(targets, shape.pieces[0, COEFFICIENTS]),
            undo_start=np.zeros(depth + 1, np.int64),
            picks=np.zeros(depth + 1, np.int64),
            undo_load=np.zeros(longest),
            undo_level=np.zeros(longest),
            multiplier=np.zeros((min(depth, _MOST_STORED // (targets + 1)) + 1, targets)),
            touch=np.zeros(targets),
            steepness=np.zeros(targets),
            constant=np.zeros(targets),
            rise=np.zeros(len(target)),
            total=np.zeros(targets),
        )
        state.multiplier[0] = first
        return state

    footprints = amounts if 3 * amounts.nnz <= np.prod(amounts.shape) else None  # else all pairs are rivals
    gain_work = 5e-9 + 2e-9 * len(target) / max(amounts.shape[0], 1)
    return Kernel(new_state, add, remove, gains, focus, relax, footprints=footprints, gain_work=gain_work)
