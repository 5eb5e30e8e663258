"""A kernel for a sum of terms. Its relaxation mixes each term's cuts, and moves their weights towards the lowest."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints
from ...native import Batch, Kernel, Struct, compiled
from .calling import Call
from .term_cuts import CUTS, MEMBERS, NONE, UNUSED, TermCuts, complete_cut, separate
from .term_gains import TermGains, add_pick, mark, remove_pick, sum_gains

_MOST_STORED = 200_000  # terms over all depths; deeper nodes share the last row
_MOST_KNOWN, _KNOWN_PER_ENTRY = 1_000_000, 16  # values
_RATE, _LEAST_REACH, _STIFFNESS = 0.3, 0.1, 7.0
_CALL_WORK, _TERM_WORK, _ENTRY_WORK = 2.5e-7, 6e-7, 6e-8  # the last two for a round
_FAR = 1e200  # the side of a cut that is not in use


class Summed(Struct):
    gains: TermGains
    cuts: TermCuts
    sets: Ints  # by depth and term, then by cut and member
    weights: Floats  # by depth, term and cut
    gain_work: float

    # The working set: by term, the candidates that have a slope in one of its cuts.
    live_start: Ints
    live_pair: Ints
    live_slope: Floats  # by cut too
    rate: Floats
    depth: int = 0


@compiled
def _level(state: Summed) -> int:
    return min(state.depth, len(state.weights) - 1)


def add(state: Summed, pair: int) -> None:
    add_pick(state.gains, pair)
    state.depth = child = state.depth + 1
    if child < len(state.weights):
        for row in range(state.sets.shape[1]):
            for place in range(MEMBERS):
                state.sets[child, row, place] = state.sets[child - 1, row, place]
        for term in range(len(state.rate)):
            for cut in range(CUTS):
                state.weights[child, term, cut] = state.weights[child - 1, term, cut]


def remove(state: Summed, pair: int) -> None:
    remove_pick(state.gains, pair)
    state.depth -= 1


def gains(state: Summed, batch: Batch) -> None:
    sum_gains(state.gains, batch)


@compiled
def _is_empty(members: Ints) -> bool:
    count = 0
    for member in members:
        count += member != NONE
    return count == 0


@compiled
def _renew_cuts(state: Summed, term: int, point: Floats) -> None:
    """A cut without weight is not worth making again, nor is the long one at the empty set worth keeping."""
    sets, weights = state.sets[_level(state), CUTS * term : CUTS * (term + 1)], state.weights[_level(state), term]
    for cut in range(CUTS):
        if state.gains.has_changed[term]:
            state.cuts.value[term, cut] = np.nan
        if weights[cut] == 0.0 and (state.gains.has_changed[term] or _is_empty(sets[cut])):
            sets[cut, 0] = UNUSED
        if sets[cut, 0] != UNUSED:
            complete_cut(state.cuts, state.gains, term, cut, sets[cut])
    state.gains.has_changed[term] = False
    separate(state.cuts, state.gains, term, sets, weights, point)
    for cut in range(CUTS):
        if sets[cut, 0] == UNUSED:
            state.cuts.side[term, cut], state.cuts.end[term, cut], state.cuts.value[term, cut] = _FAR, 0, np.nan


@compiled
def _list_live(state: Summed, term: int, stiffness: Floats) -> None:
    gains, ends, weights = state.gains, state.cuts.end[term], state.weights[_level(state), term]
    live, rate = state.live_start[term], 0.0
    for entry in range(gains.start[term], max(ends[0], ends[1], ends[2], ends[3])):
        if gains.is_marked[gains.pair[entry]]:
            mixed = steepest = 0.0
            for cut in range(CUTS):
                state.live_slope[live, cut] = slope = state.cuts.slope[cut, entry] if entry < ends[cut] else 0.0
                mixed, steepest = mixed + weights[cut] * slope, max(steepest, abs(slope))
            reach = _RATE * (abs(mixed) + _LEAST_REACH * steepest)
            stiffness[gains.pair[entry]] += _STIFFNESS * reach
            state.live_pair[live], live, rate = gains.pair[entry], live + (steepest > 0.0), max(rate, reach)
    state.live_start[term + 1], state.rate[term] = live, rate


def focus(state: Summed, batch: Batch) -> None:
    calls, questions = state.gains.calls, state.gains.questions
    mark(state.gains, batch, True)
    for pair in batch.pairs[: batch.count]:
        batch.stiffness[pair] = 0.0
    for term in range(len(state.rate)):
        _renew_cuts(state, term, batch.point)
        _list_live(state, term, batch.stiffness)
    mark(state.gains, batch, False)
    once = (
        _CALL_WORK * (state.gains.calls - calls)
        + _ENTRY_WORK * (state.gains.questions - questions)
        + _TERM_WORK * len(state.rate)
    )
    batch.cost = 0.1 * (once + _TERM_WORK * len(state.rate) + _ENTRY_WORK * state.live_start[-1]) / state.gain_work


@compiled
def _measure_cuts(state: Summed, term: int, point: Floats) -> None:
    first, second, third, fourth = state.cuts.side[term]
    for live in range(state.live_start[term], state.live_start[term + 1]):
        share, slope = point[state.live_pair[live]], state.live_slope[live]
        first, second = first + share * slope[0], second + share * slope[1]
        third, fourth = third + share * slope[2], fourth + share * slope[3]
    state.cuts.heights[0], state.cuts.heights[1], state.cuts.heights[2], state.cuts.heights[3] = (
        first,
        second,
        third,
        fourth,
    )


@compiled
def _shift_weight(state: Summed, term: int, weights: Floats) -> None:
    """From the highest cut that has some to the lowest cut, and less of it the more their slopes differ."""
    heights, lowest, highest = state.cuts.heights, 0, -1
    for cut in range(CUTS):
        lowest = cut if heights[cut] < heights[lowest] else lowest
        highest = cut if weights[cut] > 0.0 and (highest < 0 or heights[cut] > heights[highest]) else highest
    if heights[highest] > heights[lowest]:
        distance = 0.0
        for live in range(state.live_start[term], state.live_start[term + 1]):
            distance = max(distance, abs(state.live_slope[live, highest] - state.live_slope[live, lowest]))
        wanted = state.rate[term] / distance * (heights[highest] - heights[lowest]) / distance if distance else 1.0
        shift = min(wanted, weights[highest])
        weights[highest] -= shift
        weights[lowest] = min(weights[lowest] + shift, 1.0)


def relax(state: Summed, batch: Batch) -> float:
    constant = 0.0
    for pair in batch.pairs[: batch.count]:
        batch.out[pair] = 0.0
    for term in range(len(state.rate)):
        weights = state.weights[_level(state), term]
        _measure_cuts(state, term, batch.point)
        _shift_weight(state, term, weights)
        for cut in range(CUTS):
            constant += weights[cut] * state.cuts.side[term, cut]
        for live in range(state.live_start[term], state.live_start[term + 1]):
            slope = 0.0
            for cut in range(CUTS):
                slope += weights[cut] * state.live_slope[live, cut]
            batch.out[state.live_pair[live]] += slope
    return constant


def _entries(first_gains: sparse.csr_array) -> dict[str, Any]:
    """What all threads share."""
    (terms, pairs), start = first_gains.shape, first_gains.indptr.astype(np.uint32)
    term = np.repeat(np.arange(terms, dtype=np.uint32), np.diff(start))
    order = np.lexsort((-first_gains.data, term))
    pair = first_gains.indices[order].astype(np.uint32)
    return {
        "start": start,
        "pair": pair,
        "term": term,
        "pair_start": np.append(0, np.bincount(pair, minlength=pairs).cumsum()).astype(np.uint32),
        "pair_entry": np.argsort(pair, kind="stable").astype(np.uint32),
        "first_gain": first_gains.data[order],
    }


def _new_gains(call: Call, shared: dict[str, Any], empty_values: Floats) -> TermGains:
    terms, entries, pairs = len(empty_values), len(shared["pair"]), len(shared["number"])
    slots = 2 ** int(np.log2(np.clip(_MOST_KNOWN // terms, 1, min(_KNOWN_PER_ENTRY * entries // terms + 1, 1024))))
    return TermGains(
        **shared,
        call=call,
        size=np.zeros(terms, np.int64),
        picks=np.zeros(entries, np.int64),
        value=empty_values.copy(),
        has_changed=np.ones(terms, dtype=bool),
        gain=shared["first_gain"].copy(),
        end=shared["start"][1:].astype(np.int64),
        earlier_end=np.zeros(entries, np.int64),
        is_picked=np.zeros(entries, dtype=bool),
        known=np.full((terms, slots, 2), -1, np.int64),
        is_marked=np.zeros(pairs, dtype=bool),
        group=np.zeros(pairs + 1, np.int64),
        failed=np.zeros(pairs + 1, np.int64),
    )


def _new_cuts(table: sparse.csr_array, is_monotone: bool) -> TermCuts:
    terms, pairs = table.shape
    return TermCuts(
        least_gain=np.full(table.nnz, 0.0 if is_monotone else np.nan),
        made_at=np.full((terms, CUTS, MEMBERS), NONE, np.int32),
        value=np.zeros((terms, CUTS)),
        side=np.zeros((terms, CUTS)),
        end=np.zeros((terms, CUTS), np.int64),
        slope=np.zeros((CUTS, table.nnz)),
        heights=np.zeros(CUTS),
        trial=np.zeros(MEMBERS, np.int32),
        joined=np.zeros(pairs + 1, np.int64),
        others=np.zeros(pairs + 1, np.int64),
        generator=np.zeros(1, np.uint64),
    )


def build(
    new_call: Callable[[], Call],
    table: sparse.csr_array,
    pairs: Ints,
    depth: int,
    empty_values: Floats,
    declared: Any,
    explain: Callable[[Ints, int], None],
) -> Kernel:
    """`table` has the first gains, with a row for each term. `explain` raises what is wrong with a gain."""
    k, is_monotone = len(declared.types), bool(declared.monotone or declared.extendable)
    shared: dict[str, Any] = _entries(table) | {"number": pairs.astype(np.int64), "k": k, "is_monotone": is_monotone}
    shared["by_number"] = np.lexsort((pairs[shared["pair"]], shared["term"])).astype(np.uint32)
    shared["code"] = np.append(np.random.default_rng(0).integers(-(2**63), 2**63, pairs.max(initial=0) + 1), 0)
    shared["takes_any_set"] = is_monotone and (k == 1 or declared.extendable)
    terms, gain_work = table.shape[0], 2e-8 + 1e-8 * table.nnz / max(len(pairs), 1)
    levels = min(depth, _MOST_STORED // (terms + 1)) + 1

    def new_state() -> Summed:
        state = Summed(
            gains=_new_gains(new_call(), shared, empty_values),
            cuts=_new_cuts(table, is_monotone),
            sets=np.zeros((levels, terms * CUTS, MEMBERS), np.int32),
            weights=np.zeros((levels, terms, CUTS)),
            gain_work=gain_work,
            live_start=np.zeros(terms + 1, np.uint32),
            live_pair=np.zeros(table.nnz + 1, np.uint32),
            live_slope=np.zeros((table.nnz + 1, CUTS)),
            rate=np.zeros(terms),
        )
        state.sets[0], state.weights[0, :, 0] = NONE, 1.0
        return state

    def check(state: Summed) -> None:
        if size := state.gains.failed_size:
            failed = state.gains.failed[: size - (state.gains.failed[size - 1] < 0)]
            explain(failed[:-1].copy(), int(failed[-1]))
            raise ValueError(f"a term gave two different values at the pairs {sorted(failed.tolist())}")

    kernel = Kernel(new_state, add, remove, gains, check=check, costly=True, gain_work=gain_work)
    return replace(kernel, focus=focus, relax=relax) if is_monotone or k == 1 else kernel
