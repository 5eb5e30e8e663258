"""Probabilistic coverage for the search.

With `hazard = -log(1 - p)`, a target is reached with probability `1 - exp(-sum of the chosen hazards)`,
which is concave. The relaxation is its tangent at some total hazard z. A pair whose own hazard exceeds z
needs a slope only as large as its probability less the tangent's constant, which is smaller.
"""

import numpy as np

from ...basics.arrays import Floats
from ...native import Batch, Kernel, Struct

_LEAST_HAZARD, _MOST_HAZARD = 0.02, 30.0
_RATE, _STIFFNESS = 0.3, 3.0


class Missed(Struct):
    probability: Floats  # (pairs, targets)
    hazard: Floats
    missed: Floats  # by depth and target: its weight times the chance that S misses it
    touch: Floats  # by depth and target: z
    total: Floats
    steepness: Floats
    constant: Floats
    depth: int = 0


def add(state: Missed, pair: int) -> None:
    parent, child = state.depth, state.depth + 1
    for target in range(len(state.total)):
        state.missed[child, target] = state.missed[parent, target] * (1.0 - state.probability[pair, target])
        state.touch[child, target] = max(state.touch[parent, target] - state.hazard[pair, target], _LEAST_HAZARD)
    state.depth = child


def remove(state: Missed, pair: int) -> None:
    state.depth -= 1


def gains(state: Missed, batch: Batch) -> None:
    missed = state.missed[state.depth]
    for pair in batch.pairs[: batch.count]:
        probability, gain = state.probability[pair], 0.0
        for target in range(len(missed)):
            gain += missed[target] * probability[target]
        batch.out[pair] = gain


def focus(state: Missed, batch: Batch) -> None:
    missed, touch = state.missed[state.depth], state.touch[state.depth]
    for target in range(len(missed)):
        state.steepness[target] = missed[target] * np.exp(-touch[target])
    for pair in batch.pairs[: batch.count]:
        probability, stiffness = state.probability[pair], 0.0
        for target in range(len(missed)):
            stiffness += state.steepness[target] * probability[target] * probability[target]
        batch.stiffness[pair] = _STIFFNESS * stiffness


def relax(state: Missed, batch: Batch) -> float:
    missed, touch, total = state.missed[state.depth], state.touch[state.depth], state.total
    for target in range(len(total)):
        total[target] = 0.0
    for pair in batch.pairs[: batch.count]:
        hazard, share = state.hazard[pair], batch.point[pair]
        if share != 0.0:
            for target in range(len(total)):
                total[target] += share * (hazard[target] if hazard[target] < touch[target] else touch[target])
    constant = 0.0
    for target in range(len(total)):
        moved = touch[target] + _RATE * (total[target] - touch[target])
        touch[target] = min(max(moved, _LEAST_HAZARD), _MOST_HAZARD)
        state.steepness[target] = np.exp(-touch[target])
        state.constant[target] = 1.0 - state.steepness[target] * (1.0 + touch[target])
        constant += missed[target] * state.constant[target]
    for pair in batch.pairs[: batch.count]:
        hazard, probability, slope = state.hazard[pair], state.probability[pair], 0.0
        for target in range(len(total)):
            tangent, lifted = (state.steepness[target] * hazard[target], probability[target] - state.constant[target])
            slope += missed[target] * (tangent if hazard[target] <= touch[target] else lifted)
        batch.out[pair] = slope
    return constant


def build(probability: Floats, weight: Floats, depth: int) -> Kernel:
    targets = len(weight)
    hazard = -np.log1p(-np.minimum(probability, 1 - 1e-15))

    def new_state() -> Missed:
        state = Missed(
            probability=probability,
            hazard=hazard,
            missed=np.zeros((depth + 1, targets)),
            touch=np.zeros((depth + 1, targets)),
            total=np.zeros(targets),
            steepness=np.zeros(targets),
            constant=np.zeros(targets),
        )
        state.missed[0], state.touch[0] = weight, 1.0
        return state

    return Kernel(new_state, add, remove, gains, focus, relax, gain_work=1e-8 + 3e-10 * targets)
