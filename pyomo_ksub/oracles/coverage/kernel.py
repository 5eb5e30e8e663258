"""Weighted coverage for the search.

The relaxation is the Lagrangian of the usual linear program: a target of weight w is worth at most
`w * free + w * (1 - free) * (number of chosen pairs that cover it)`, for any `free` between 0 and 1.
"""

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints
from ...native import Batch, Kernel, Struct, compiled

_MOST_STORED = 4_000_000  # multipliers over all depths; deeper nodes share the last row
_NEARLY_COVERED = 0.5
_RATE, _TERM_STIFFNESS, _BASE_STIFFNESS = 0.3, 0.6, 0.03


class Cover(Struct):
    start: Ints
    target: Ints
    weight: Floats
    times_covered: Ints
    open_weight: Floats
    free: Floats  # by depth and target

    # The working set: open targets that the fractional selection covers about once, or more.
    cover: Floats
    hits: Ints
    terms: Ints
    term_start: Ints  # by place in the batch
    term_target: Ints
    dual_cost: Floats
    base: Floats  # by pair, the weight of its other open targets
    term_count: int = 0
    prepared: int = 0  # the depth to which `free` has been handed down
    depth: int = 0


@compiled
def _targets(state: Cover, pair: int) -> Ints:
    return state.target[state.start[pair] : state.start[pair + 1]]


@compiled
def _free(state: Cover) -> Floats:
    return state.free[min(state.depth, len(state.free) - 1)]


def add(state: Cover, pair: int) -> None:
    for target in _targets(state, pair):
        state.times_covered[target] += 1
        state.open_weight[target] = 0.0
    state.prepared = min(state.prepared, state.depth)
    state.depth += 1


def remove(state: Cover, pair: int) -> None:
    for target in _targets(state, pair):
        state.times_covered[target] -= 1
        if state.times_covered[target] == 0:
            state.open_weight[target] = state.weight[target]
    state.depth -= 1


def gains(state: Cover, batch: Batch) -> None:
    for pair in batch.pairs[: batch.count]:
        gain = 0.0
        for target in _targets(state, pair):
            gain += state.open_weight[target]
        batch.out[pair] = gain


@compiled
def _choose_terms(state: Cover, batch: Batch) -> None:
    for target in range(len(state.cover)):
        state.cover[target], state.hits[target] = 0.0, 0
    for pair in batch.pairs[: batch.count]:
        if batch.point[pair] > 0.0:
            for target in _targets(state, pair):
                state.cover[target] += batch.point[pair]
                state.hits[target] += 1
    free, count = _free(state), 0
    for target in range(len(state.cover)):
        wanted = (state.open_weight[target] > 0.0) & ((free[target] > 0.0) | (state.cover[target] > _NEARLY_COVERED))
        state.terms[count] = target
        state.hits[target] = (state.hits[target] + 1) * wanted
        count += wanted
    state.term_count = count


@compiled
def _hand_down(state: Cover) -> None:
    """Many nodes are never relaxed, so a child gets its parent's multipliers only when one is."""
    for depth in range(state.prepared, min(state.depth, len(state.free) - 1)):
        for target in range(len(state.weight)):
            state.free[depth + 1, target] = state.free[depth, target]
    state.prepared = state.depth


def focus(state: Cover, batch: Batch) -> None:
    _hand_down(state)
    _choose_terms(state, batch)
    filled = 0
    for place in range(batch.count):
        pair, base, stiffness = batch.pairs[place], 0.0, 0.0
        for target in _targets(state, pair):
            hits, weight = state.hits[target], state.open_weight[target]
            state.term_target[filled] = target
            filled += hits > 0
            base += weight * (hits == 0)
            stiffness += weight * np.sqrt(np.float32(hits))
        state.term_start[place + 1], state.base[pair] = filled, base
        batch.stiffness[pair] = _TERM_STIFFNESS * stiffness + _BASE_STIFFNESS * base


def relax(state: Cover, batch: Batch) -> float:
    terms, free = state.terms[: state.term_count], _free(state)
    for target in terms:
        state.cover[target] = 0.0
    for place in range(batch.count):
        share = batch.point[batch.pairs[place]]
        if share != 0.0:
            for entry in range(state.term_start[place], state.term_start[place + 1]):
                state.cover[state.term_target[entry]] += share
    constant = 0.0
    for target in terms:
        free[target] = min(max(free[target] + _RATE * (state.cover[target] - 1.0), 0.0), 1.0)
        constant += state.weight[target] * free[target]
        state.dual_cost[target] = state.weight[target] * (1.0 - free[target])
    for place in range(batch.count):
        slope = state.base[batch.pairs[place]]
        for entry in range(state.term_start[place], state.term_start[place + 1]):
            slope += state.dual_cost[state.term_target[entry]]
        batch.out[batch.pairs[place]] = slope
    return constant


def build(covers: sparse.csr_array, weight: Floats, depth: int) -> Kernel:
    """`covers` has a row for each pair and a column for each target."""
    (pairs, targets), start, target = (covers.shape, covers.indptr.astype(np.uint32), covers.indices.astype(np.uint32))

    def new_state() -> Cover:
        return Cover(
            start=start,
            target=target,
            weight=weight,
            times_covered=np.zeros(targets, np.int32),
            open_weight=weight.copy(),
            free=np.zeros((min(depth, _MOST_STORED // (targets + 1)) + 1, targets)),
            cover=np.zeros(targets),
            hits=np.zeros(targets, np.int32),
            terms=np.zeros(targets + 1, np.uint32),
            term_start=np.zeros(pairs + 1, np.uint32),
            term_target=np.zeros(len(target) + 1, np.uint32),
            dual_cost=np.zeros(targets),
            base=np.zeros(pairs),
        )

    gain_work = 5e-9 + 7e-10 * len(target) / max(pairs, 1)
    return Kernel(new_state, add, remove, gains, focus, relax, footprints=covers, gain_work=gain_work)
