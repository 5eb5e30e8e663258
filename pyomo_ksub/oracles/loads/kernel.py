"""Concave functions of loads for the search.

The relaxation bounds each target's rise by a line that touches it at some further load. A pair whose own amount
exceeds that load needs a slope only as large as its own rise less the line's constant, which is smaller. A capped
target has a kink, so there the line's steepness is the multiplier.
"""

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints, longest_rows
from ...native import Batch, Kernel, Struct, compiled
from ...native.vectors import scatter
from .shapes import CAPPED, LOG1P, REACHED, SQRT

_MOST_STORED = 4_000_000  # multipliers over all depths; deeper nodes share the last row
_RATE, _STIFFNESS = 0.3, 3.0
_LEAST_TOUCH = 0.02  # of a target's mean amount


class Loaded(Struct):
    start: Ints  # by pair
    target: Ints
    amount: Floats
    weight: Floats
    cap: Floats
    least_touch: Floats
    shape: int
    load: Floats
    undo_start: Ints  # by depth
    undo_load: Floats  # by entry of each pick
    multiplier: Floats  # by depth and target: the whole load at which the line touches, or 1 less its steepness

    # The current lines, by target.
    touch: Floats
    steepness: Floats
    constant: Floats
    total: Floats
    depth: int = 0


@compiled
def _rise(state: Loaded, target: int, amount: float) -> float:
    load = state.load[target]
    if state.shape == SQRT:
        return amount / (np.sqrt(load + amount) + np.sqrt(load) + 1e-300)
    if state.shape == CAPPED:
        return min(amount, max(state.cap[target] - load, 0.0))
    return np.log1p(amount / (1.0 + load)) if state.shape == LOG1P else -np.exp(-load) * np.expm1(-amount)


@compiled
def _derivatives(shape: int, load: float) -> tuple[float, float]:
    """The first, and the size of the second."""
    if shape == SQRT:
        return 0.5 / np.sqrt(load), 0.25 / (load * np.sqrt(load))
    first = 1.0 / (1.0 + load) if shape == LOG1P else np.exp(-load)
    return first, first * first if shape == LOG1P else first


@compiled
def _multipliers(state: Loaded) -> Floats:
    return state.multiplier[min(state.depth, len(state.multiplier) - 1)]


def add(state: Loaded, pair: int) -> None:
    filled, parent = state.undo_start[state.depth], _multipliers(state)
    for entry in range(state.start[pair], state.start[pair + 1]):
        state.undo_load[filled], filled = state.load[state.target[entry]], filled + 1
        state.load[state.target[entry]] += state.amount[entry]
    state.depth += 1
    state.undo_start[state.depth], child = filled, _multipliers(state)
    for target in range(len(child) * (state.depth < len(state.multiplier))):
        child[target] = parent[target]


def remove(state: Loaded, pair: int) -> None:
    state.depth -= 1
    saved = state.undo_load[state.undo_start[state.depth] :]
    scatter(state.load, state.target[state.start[pair] : state.start[pair + 1]], saved)


def gains(state: Loaded, batch: Batch) -> None:
    for pair in batch.pairs[: batch.count]:
        gain = 0.0
        for entry in range(state.start[pair], state.start[pair + 1]):
            gain += state.weight[state.target[entry]] * _rise(state, state.target[entry], state.amount[entry])
        batch.out[pair] = gain


@compiled
def _draw_lines(state: Loaded) -> float:
    """From the multipliers. Leaves each line's curvature in `total`, and returns the sum of the constants."""
    multiplier, constant = _multipliers(state), 0.0
    for target in range(len(multiplier)):
        if state.shape == CAPPED:
            touch, steepness = max(state.cap[target] - state.load[target], 0.0), 1.0 - multiplier[target]
            state.total[target] = _RATE / (touch + 1e-300)
        else:
            touch = max(multiplier[target] - state.load[target], state.least_touch[target])
            steepness, state.total[target] = _derivatives(state.shape, state.load[target] + touch)
        state.touch[target], state.steepness[target] = touch, steepness
        state.constant[target] = max(_rise(state, target, touch) - steepness * touch, 0.0)
        constant += state.weight[target] * state.constant[target]
    return constant


def focus(state: Loaded, batch: Batch) -> None:
    _draw_lines(state)
    for pair in batch.pairs[: batch.count]:
        stiffness = 0.0
        for entry in range(state.start[pair], state.start[pair + 1]):
            target = state.target[entry]
            amount = min(state.amount[entry], state.touch[target])
            stiffness += state.weight[target] * state.total[target] * amount * amount
        batch.stiffness[pair] = _STIFFNESS * stiffness


@compiled
def _step_multipliers(state: Loaded, batch: Batch) -> None:
    multiplier, total, touch = _multipliers(state), state.total, state.touch
    for target in range(len(total)):
        total[target] = 0.0
    for pair in batch.pairs[: batch.count]:
        if batch.point[pair] != 0.0:
            for entry in range(state.start[pair], state.start[pair + 1]):
                total[state.target[entry]] += batch.point[pair] * min(state.amount[entry], touch[state.target[entry]])
    for target in range(len(total)):
        if state.shape == CAPPED:
            moved = multiplier[target] + _RATE * (total[target] / (touch[target] + 1e-300) - 1.0)
            multiplier[target] = min(max(moved, 0.0), 1.0)
        else:
            multiplier[target] = state.load[target] + touch[target] + _RATE * (total[target] - touch[target])


def relax(state: Loaded, batch: Batch) -> float:
    _step_multipliers(state, batch)
    constant = _draw_lines(state)
    for pair in batch.pairs[: batch.count]:
        slope = 0.0
        for entry in range(state.start[pair], state.start[pair + 1]):
            target, amount = state.target[entry], state.amount[entry]
            if amount <= state.touch[target]:
                slope += state.weight[target] * state.steepness[target] * amount
            else:
                slope += state.weight[target] * (_rise(state, target, amount) - state.constant[target])
        batch.out[pair] = slope
    return constant


def build(amounts: sparse.csr_array, weight: Floats, shape: int, caps: Floats, depth: int) -> Kernel:
    """`amounts` has a row for each pair and a column for each target."""
    targets, start, target = len(weight), amounts.indptr.astype(np.uint32), amounts.indices.astype(np.uint32)
    sums = np.bincount(target, amounts.data.clip(max=1.0 if shape == REACHED else np.inf), targets)
    least_touch = np.maximum(_LEAST_TOUCH * sums / np.bincount(target, minlength=targets).clip(1), 1e-150)
    longest = longest_rows(start, depth)

    def new_state() -> Loaded:
        state = Loaded(
            start=start,
            target=target,
            amount=amounts.data,
            weight=weight,
            cap=caps,
            least_touch=least_touch,
            shape=shape,
            load=np.zeros(targets),
            undo_start=np.zeros(depth + 1, np.int64),
            undo_load=np.zeros(longest),
            multiplier=np.zeros((min(depth, _MOST_STORED // (targets + 1)) + 1, targets)),
            touch=np.zeros(targets),
            steepness=np.zeros(targets),
            constant=np.zeros(targets),
            total=np.zeros(targets),
        )
        state.multiplier[0] = 0.0 if shape == CAPPED else sums * depth / max(amounts.shape[0], 1)
        return state

    return Kernel(
        new_state, add, remove, gains, focus, relax, gain_work=5e-9 + 2e-9 * len(target) / max(amounts.shape[0], 1)
    )
