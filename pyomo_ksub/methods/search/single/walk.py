"""A random walk over feasible selections, at a temperature.

A move empties one random slot and refills it. With incidence the candidates are few, mostly rivals and other types of
the pair that left, and without them all that fit. That pair and "nothing" are candidates too. Each is drawn in
proportion to exp(its net gain / temperature). With incidence, two picks may then swap types, by Metropolis's rule.
"""

import numpy as np

from ....basics.arrays import Flags, Floats, Ints
from ....native import Batch, Struct, compiled
from ....native.compiler import call
from ....native.draws import one_of, uniform
from ....native.kernel import ADD, GAINS, REMOVE, STATE
from .tree import Terms

EMPTY = -1
_RIVALS, _STRANGERS, _OTHER_TYPES = 14, 2, 8
_MOST_NOISE = 10.0  # exceeded once in 20,000 draws, so a candidate that needs more is not worth its logarithms
CANDIDATES = 1 + _RIVALS + _STRANGERS + _OTHER_TYPES


class Incidence(Struct):
    """What each pair draws on, and the other way round."""

    start: Ints
    resource: Ints
    user_start: Ints
    user: Ints


class Walk(Struct):
    terms: Terms
    kernel: Ints
    incidence: Incidence
    has_incidence: bool
    batch: Batch
    generator: Ints
    free_pairs: Ints
    is_free: Flags
    element: Ints  # by pair
    kind: Ints  # by pair: its type
    pair_at: Ints  # by element and type, or EMPTY if that is not free
    is_taken: Flags  # by element
    slack: Floats
    slots: Ints  # the picks that may move, then EMPTY
    best_slots: Ints
    size: int = 0
    broken: int = 0  # rows without slack, in the middle of a move
    objective: float = 0.0  # since the start
    best_objective: float = 0.0
    temperature: float = 0.0


@compiled
def _shift_rows(walk: Walk, pair: int, sign: float) -> None:
    for entry in range(walk.terms.column_start[pair], walk.terms.column_start[pair + 1]):
        row = walk.terms.column_row[entry]
        walk.broken -= walk.slack[row] < 0.0
        walk.slack[row] -= sign * walk.terms.column_coefficient[entry]
        walk.broken += walk.slack[row] < 0.0


@compiled
def _fits(walk: Walk, pair: int) -> bool:
    broken = walk.broken
    for entry in range(walk.terms.column_start[pair], walk.terms.column_start[pair + 1]):
        slack = walk.slack[walk.terms.column_row[entry]]
        broken += int(slack < walk.terms.column_coefficient[entry]) - int(slack < 0.0)
    return broken == 0 and walk.size + 1 < len(walk.slots) and not walk.is_taken[walk.element[pair]]


@compiled
def _take(walk: Walk, pair: int) -> None:
    call(walk.kernel[ADD], walk.kernel[STATE], pair)
    _shift_rows(walk, pair, 1.0)
    walk.slots[walk.size], walk.is_taken[walk.element[pair]] = pair, True
    walk.size += 1


@compiled
def _remove_from_kernel(walk: Walk, slot: int) -> None:
    """Without incidence only the latest pick can go. The others then return in the order that `_release` leaves."""
    last = slot if walk.has_incidence else walk.size - 1
    for place in range(last, slot - 1, -1):
        call(walk.kernel[REMOVE], walk.kernel[STATE], walk.slots[place])
    for place in range(slot, last):
        call(walk.kernel[ADD], walk.kernel[STATE], walk.slots[last if place == slot else place])


@compiled
def _release(walk: Walk, slot: int) -> None:
    pair = walk.slots[slot]
    _remove_from_kernel(walk, slot)
    _shift_rows(walk, pair, -1.0)
    walk.size -= 1
    walk.slots[slot], walk.is_taken[walk.element[pair]] = walk.slots[walk.size], False
    walk.slots[walk.size] = EMPTY


@compiled
def _rival(walk: Walk, pair: int) -> int:
    matrix = walk.incidence
    if matrix.start[pair] == matrix.start[pair + 1]:
        return one_of(walk.generator, walk.free_pairs)
    shared = one_of(walk.generator, matrix.resource[matrix.start[pair] : matrix.start[pair + 1]])
    return one_of(walk.generator, matrix.user[matrix.user_start[shared] : matrix.user_start[shared + 1]])


@compiled
def _is_listed(batch: Batch, pair: int) -> bool:
    """A kernel may count on being asked about each pair once."""
    matches = 0
    for listed in batch.pairs[: batch.count]:
        matches += listed == pair
    return matches > 0


@compiled
def _list(walk: Walk, batch: Batch, pair: int) -> None:
    if pair != EMPTY and _fits(walk, pair) and not _is_listed(batch, pair):
        batch.pairs[batch.count], batch.count = pair, batch.count + 1


@compiled
def _list_few(walk: Walk, batch: Batch, left: int) -> None:
    batch.pairs[0], batch.count = max(left, 0), int(left != EMPTY)
    for draw in range(_RIVALS + _STRANGERS):
        pair = _rival(walk, left) if left != EMPTY and draw < _RIVALS else one_of(walk.generator, walk.free_pairs)
        _list(walk, batch, pair)
    types = walk.pair_at.shape[1]
    if left != EMPTY and types > 1:
        first = int(uniform(walk.generator) * types)
        for kind in range(first, first + min(types, _OTHER_TYPES)):
            _list(walk, batch, walk.pair_at[walk.element[left], kind % types])


@compiled
def _list_all(walk: Walk, batch: Batch, left: int) -> None:
    batch.count = 0
    for pair in range(len(walk.element)):
        batch.pairs[batch.count] = pair
        batch.count += pair == left or (walk.is_free[pair] and _fits(walk, pair))


@compiled
def _ask_for_gains(walk: Walk, left: int) -> None:
    if walk.has_incidence:
        _list_few(walk, walk.batch, left)
    else:
        _list_all(walk, walk.batch, left)
    if walk.batch.count:
        call(walk.kernel[GAINS], walk.kernel[STATE], walk.batch)


@compiled
def _net_gain(walk: Walk, pair: int) -> float:
    return 0.0 if pair == EMPTY else walk.terms.weight * walk.batch.out[pair] + walk.terms.linear[pair]


@compiled
def _noise(walk: Walk) -> float:
    """Gumbel's: the highest of the noisy gains is then a draw by their exponentials."""
    return -walk.temperature * np.log(1e-300 - np.log(1.0 - uniform(walk.generator)))


@compiled
def _draw_candidate(walk: Walk) -> int:
    chosen, highest = EMPTY, -np.inf if walk.broken else _noise(walk)
    for pair in walk.batch.pairs[: walk.batch.count]:
        score = _net_gain(walk, pair)
        if score + _MOST_NOISE * walk.temperature > highest:
            score += _noise(walk)
        if score > highest:
            chosen, highest = pair, score
    return chosen


@compiled
def _refill(walk: Walk) -> None:
    slot = int(uniform(walk.generator) * (walk.size + 1))
    left = walk.slots[slot]
    if left != EMPTY:
        _release(walk, slot)
    _ask_for_gains(walk, left)
    chosen = _draw_candidate(walk)
    if chosen != EMPTY:
        _take(walk, chosen)
    walk.objective += _net_gain(walk, chosen) - _net_gain(walk, left)


@compiled
def _gain_of(walk: Walk, pair: int) -> float:
    walk.batch.pairs[0], walk.batch.count = pair, 1
    call(walk.kernel[GAINS], walk.kernel[STATE], walk.batch)
    return _net_gain(walk, pair)


@compiled
def _swap_types(walk: Walk) -> None:
    first, second = int(uniform(walk.generator) * walk.size), int(uniform(walk.generator) * walk.size)
    old, change = (walk.slots[first], walk.slots[second]), 0.0
    new = walk.pair_at[walk.element[old[0]], walk.kind[old[1]]], walk.pair_at[walk.element[old[1]], walk.kind[old[0]]]
    if new[0] == old[0] or new[0] == EMPTY or new[1] == EMPTY:
        return
    for slot in (max(first, second), min(first, second)):
        pair = walk.slots[slot]
        _release(walk, slot)
        change -= _gain_of(walk, pair)
    for pair in new:
        change += _gain_of(walk, pair)
        _take(walk, pair)
    if not walk.broken and change >= walk.temperature * np.log(1.0 - uniform(walk.generator)):
        walk.objective += change
        return
    for _ in new:
        _release(walk, walk.size - 1)
    for pair in old:
        _take(walk, pair)


def move(walk: Walk, count: int) -> int:
    for _ in range(count):
        _refill(walk)
        if walk.has_incidence and walk.pair_at.shape[1] > 1 and walk.size > 1:
            _swap_types(walk)
        if walk.objective > walk.best_objective:
            walk.best_objective = walk.objective
            for place in range(len(walk.slots)):
                walk.best_slots[place] = walk.slots[place]
    return 0


def take(walk: Walk, pair: int) -> int:
    """Add a pair from outside, whether or not the rows hold yet."""
    walk.objective += _gain_of(walk, pair)
    _take(walk, pair)
    return 0
