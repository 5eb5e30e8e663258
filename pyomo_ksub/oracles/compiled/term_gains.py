"""The gains of a sum of terms, for the search. An *entry* is one pair of one term.

A term's entries are in the order of their first gains. Those that gain nothing any more tend to come last, and in a
monotone term they stay so while picks are added. One call tests all of them, and the term's entries then *end* earlier.
So deep in the tree, few entries need a call, and most picks leave a term as it is.
"""

import numpy as np

from ...basics.arrays import Flags, Floats, Ints
from ...native import Batch, Struct, compiled
from ...native.compiler import call_for_float
from .calling import Call
from .terms import ROUNDING

_NOTHING = 1e-15  # of a term's value


class TermGains(Struct):
    call: Call
    k: int
    is_monotone: bool
    takes_any_set: bool  # it is monotone on overlapping sets too
    number: Ints  # by pair: the function's own

    # The entries by term, and by pair.
    start: Ints
    pair: Ints
    term: Ints
    pair_start: Ints
    pair_entry: Ints
    by_number: Ints  # each term's entries, in the order of their pairs

    # By term. Its picks are sorted, and stand where its entries do. So do the ends that it had before them.
    size: Ints
    end: Ints
    picks: Ints
    earlier_end: Ints
    value: Floats
    has_changed: Flags  # since its cuts were made

    # By entry.
    gain: Floats  # NaN if it is not known
    first_gain: Floats
    is_picked: Flags

    code: Ints  # by number: 64 random bits, and last those of no pair. A set's key is the exclusive or of its codes
    known: Ints  # by term and slot: a key, and the bits of its value

    is_marked: Flags  # by pair: its gains are wanted
    group: Ints
    failed: Ints  # the first pairs at which a term was wrong, with the added one last
    failed_size: int = 0
    calls: int = 0
    questions: int = 0


@compiled
def insert_sorted(pairs: Ints, size: int, number: int) -> None:
    while size and pairs[size - 1] > number:
        pairs[size], size = pairs[size - 1], size - 1
    pairs[size] = number


@compiled
def picks_of(state: TermGains, term: int) -> Ints:
    return state.picks[state.start[term] : state.start[term] + state.size[term]]


@compiled
def note_failure(state: TermGains, pairs: Ints, number: int) -> None:
    if not state.failed_size:
        for place in range(len(pairs)):
            state.failed[place] = pairs[place]
        state.failed[len(pairs)], state.failed_size = number, len(pairs) + 1


@compiled
def _call(state: TermGains, term: int, pairs: Ints, number: int) -> float:
    call, size = state.call, len(pairs)
    for place in range(size):
        call.pairs[place] = pairs[place]
    if number >= 0:
        insert_sorted(call.pairs, size, number)
    call.term[0] = term
    state.calls += 1
    value = call_for_float(call.function, call.arguments, size + (number >= 0))
    if abs(value) < np.inf:
        return value
    note_failure(state, pairs, number)
    return state.value[term]


@compiled
def value_with(state: TermGains, term: int, pairs: Ints, number: int) -> float:
    """A negative number adds no pair. The same sets keep coming up, so each term remembers some values."""
    key = state.code[number]
    for other in pairs:
        key ^= state.code[other]
    slot = state.known[term, key & (state.known.shape[1] - 1)]
    if slot[0] != key:
        slot[0], slot[1] = key, np.float64(_call(state, term, pairs, number)).view(np.int64)
    state.questions += 1
    return np.int64(slot[1]).view(np.float64)


@compiled
def number_of(state: TermGains, entry: int) -> int:
    return state.number[state.pair[entry]]


@compiled
def _is_nothing(value: float, before: float) -> bool:
    return value - before <= _NOTHING * (abs(value) + abs(before))


@compiled
def holds_element(state: TermGains, pairs: Ints, number: int) -> bool:
    for other in pairs:  # noqa: SIM110  (numba takes no generator)
        if other == number or (state.k > 1 and other // state.k == number // state.k):
            return True
    return False


@compiled
def gain_on(state: TermGains, pairs: Ints, before: float, entry: int) -> float:
    """On top of these pairs, where its term is worth `before`. For another type of one of them, its first gain."""
    number = number_of(state, entry)
    if state.k > 1 and not state.takes_any_set and holds_element(state, pairs, number):
        return state.first_gain[entry]
    value = value_with(state, state.term[entry], pairs, number)
    noise = 2.0 * ROUNDING * (abs(value) + abs(before) + abs(state.first_gain[entry]))
    if value - before > state.first_gain[entry] + noise or (state.is_monotone and value - before < -noise):
        note_failure(state, pairs, number)
    return 0.0 if state.is_monotone and _is_nothing(value, before) else value - before


@compiled
def _gain_nothing(state: TermGains, term: int, pairs: Ints, before: float, first: int, end: int) -> bool:
    """If together the entries from `first` to `end` gain nothing, neither does any."""
    size = place = 0
    for entry in state.by_number[state.start[term] : state.start[term + 1] * (first < end)]:
        if first <= entry < end:
            while place < len(pairs) and pairs[place] <= number_of(state, entry):
                state.group[size] = pairs[place]
                size, place = size + (pairs[place] < number_of(state, entry)), place + 1
            state.group[size], size = number_of(state, entry), size + 1
    for number in pairs[place:]:
        state.group[size], size = number, size + 1
    return first == end or _is_nothing(value_with(state, term, state.group[:size], -1), before)


@compiled
def fill_gains(state: TermGains, term: int, pairs: Ints, before: float, gains: Floats, end: int) -> int:
    """Those of the marked entries that are NaN in `gains`. Returns where the entries that gain anything end."""
    next_test = first = np.int64(state.start[term])
    for entry in range(first, end):
        if state.is_marked[state.pair[entry]] and np.isnan(gains[entry]):
            gains[entry] = gain_on(state, pairs, before, entry)
            if gains[entry] == 0.0 and state.takes_any_set and entry >= next_test:
                if _gain_nothing(state, term, pairs, before, entry + 1, end):
                    return entry
                next_test = 2 * entry - first + 2
    return end


@compiled
def mark(state: TermGains, batch: Batch, is_marked: bool) -> None:
    for pair in batch.pairs[: batch.count]:
        state.is_marked[pair] = is_marked


@compiled
def _entries_of(state: TermGains, pair: int) -> Ints:
    return state.pair_entry[state.pair_start[pair] : state.pair_start[pair + 1]]


@compiled
def _change_size(state: TermGains, term: int, change: int) -> None:
    state.size[term] += change
    state.value[term], state.has_changed[term] = value_with(state, term, picks_of(state, term), -1), True
    for entry in range(state.start[term], state.end[term]):
        state.gain[entry] = np.nan if state.size[term] else state.first_gain[entry]


@compiled
def add_pick(state: TermGains, pair: int) -> None:
    for entry in _entries_of(state, pair):
        term = state.term[entry]
        if entry < state.end[term] and not (state.is_monotone and state.gain[entry] == 0.0):
            state.earlier_end[state.start[term] + state.size[term]], state.is_picked[entry] = state.end[term], True
            insert_sorted(state.picks[state.start[term] :], state.size[term], state.number[pair])
            _change_size(state, term, 1)


@compiled
def remove_pick(state: TermGains, pair: int) -> None:
    for entry in _entries_of(state, pair):
        if state.is_picked[entry]:
            term, picks, kept = state.term[entry], picks_of(state, state.term[entry]), 0
            for number in picks:
                picks[kept] = number
                kept += number != state.number[pair]
            state.end[term], state.is_picked[entry] = state.earlier_end[state.start[term] + kept], False
            _change_size(state, term, -1)


@compiled
def sum_gains(state: TermGains, batch: Batch) -> None:
    mark(state, batch, True)
    for pair in batch.pairs[: batch.count]:
        batch.out[pair] = 0.0
    for term in range(len(state.end)):
        state.end[term] = fill_gains(state, term, picks_of(state, term), state.value[term], state.gain, state.end[term])
        for entry in range(state.start[term], state.end[term]):
            if state.is_marked[state.pair[entry]]:
                batch.out[state.pair[entry]] += state.gain[entry]
    mark(state, batch, False)
