"""Trying all selections below a node, with weights that are repaired at each pick instead of found anew.

A pair's waste is its price less the weights of the unhit sets that it is in, and is never negative. The gap is the
price of all picks that are left, less the weights of the unhit sets and a credit for each untouched triangle. A
selection that hits all sets cannot waste more than the gap. All are whole numbers, and a waste or weight fits a byte.
"""

import numpy as np

from .....basics.arrays import Ints
from .....native import Struct, compiled
from .....native.bits import WORD, at_most, lowest_one, ones_of, where
from .....native.lanes import Lanes, lane_of, least_of, load, reinterpreted, smaller, store
from .node import LISTED, LISTED_WORDS, Node

FULL_PRICE, NO_CANDIDATE = 250, 255
EXHAUSTED, ALL_HIT, CUT_SHORT = range(3)

_NEGLIGIBLE = 6  # a set with a pair of so little waste is not worth a rise
_NONE = -1


class Listing(Struct):
    node: Node
    credit: Ints  # by triangle
    triangles: Ints  # by pair: a bit for each that it touches

    # By depth.
    waste: Ints
    weight: Ints
    candidates: Ints
    unhit: Ints  # a bit for each place
    untouched: Ints
    gap: Ints
    branch: Ints  # the place of the set whose candidates are tried in turn
    picked: Ints

    depth: int = 0
    tried: int = 0


def new_listing(node: Node) -> Listing:
    levels, words = int(node.question.room.sum()) + 1, len(node.candidates)
    return Listing(
        node=node,
        credit=np.zeros(WORD, np.int64),
        triangles=np.zeros(len(node.columns), np.int64),
        waste=np.zeros((levels, words, WORD), np.uint8),
        weight=np.zeros((levels, LISTED), np.uint8),
        candidates=np.zeros((levels, words), np.int64),
        unhit=np.zeros((levels, LISTED_WORDS), np.int64),
        untouched=np.zeros(levels, np.int64),
        gap=np.zeros(levels, np.int64),
        branch=np.zeros(levels, np.int64),
        picked=np.zeros(levels, np.int64),
    )


@compiled
def _column(node: Node, pair: int) -> Lanes:
    return load(node.columns, pair * LISTED_WORDS, LISTED_WORDS)


@compiled
def _first(places: Lanes) -> int:
    """`_NONE` if no bit is set."""
    part = lowest_one(~at_most(reinterpreted(places, np.uint64), 0))
    return part * WORD + lowest_one(lane_of(places, part % LISTED_WORDS)) if part < LISTED_WORDS else _NONE


@compiled
def least_waste(state: Listing, depth: int, place: int) -> int:
    waste, row, candidates = state.waste[depth], state.node.rows[place], state.candidates[depth]
    least = where(row[0] & candidates[0], load(waste, 0, WORD), NO_CANDIDATE)
    for word in range(1, len(row)):
        least = smaller(least, where(row[word] & candidates[word], load(waste, word * WORD, WORD), NO_CANDIDATE))
    return least_of(least)


@compiled
def raise_weight(state: Listing, depth: int, place: int, rise: int) -> None:
    """By no more than its least waste."""
    waste = state.waste[depth]
    for word, row in enumerate(state.node.rows[place]):
        lanes = load(waste, word * WORD, WORD)
        store(waste, word * WORD, where(row, lanes - rise, lanes))
    state.weight[depth, place] += rise
    state.gap[depth] -= rise


@compiled
def _without_blocked(state: Listing, depth: int, places: Lanes, among: Ints) -> Lanes:
    """Leaves out the sets of those candidates `among` these that have almost no waste to give."""
    for word, candidates in enumerate(state.candidates[depth]):
        blocking = at_most(load(state.waste[depth], word * WORD, WORD), _NEGLIGIBLE)
        for pair in ones_of(blocking & candidates & among[word], word):
            places = places & ~_column(state.node, pair)
    return places


@compiled
def _drop_wasteful(state: Listing, depth: int) -> None:
    limit = min(state.gap[depth], NO_CANDIDATE)
    for word in range(state.candidates.shape[1]):
        state.candidates[depth, word] &= at_most(load(state.waste[depth], word * WORD, WORD), limit)


@compiled
def repair(state: Listing, depth: int) -> bool:
    """Raises every weight that can rise. Returns whether any gap is left."""
    _drop_wasteful(state, depth)
    rising = _without_blocked(state, depth, load(state.unhit[depth], 0, LISTED_WORDS), state.candidates[depth])
    place = _first(rising)
    while place != _NONE:
        rise = least_waste(state, depth, place)
        if rise == NO_CANDIDATE or rise > state.gap[depth]:
            return False
        raise_weight(state, depth, place, rise)
        rising = _without_blocked(state, depth, rising, state.node.rows[place])
        place = _first(rising)
    _drop_wasteful(state, depth)
    return True


@compiled
def _narrowed(places: Lanes, unwanted: Lanes) -> Lanes:
    wanted = places & ~unwanted
    return places if _first(wanted) == _NONE else wanted


@compiled
def _smallest_set(state: Listing, depth: int) -> int:
    """Counts the candidates of all sets at once, with a register for each binary digit."""
    unhit = load(state.unhit[depth], 0, LISTED_WORDS)
    ones = twos = fours = eights = many = unhit * 0
    for word, candidates in enumerate(state.candidates[depth]):
        for pair in ones_of(candidates, word):
            carry = _column(state.node, pair)
            ones, carry = ones ^ carry, ones & carry
            twos, carry = twos ^ carry, twos & carry
            fours, carry = fours ^ carry, fours & carry
            eights, many = eights ^ carry, many | eights & carry
    return _first(_narrowed(_narrowed(_narrowed(_narrowed(_narrowed(unhit, many), eights), fours), twos), ones))


@compiled
def _next_pair(state: Listing, depth: int) -> int:
    """The candidate of the set at hand that wastes least."""
    waste, least = state.waste[depth], NO_CANDIDATE << 32
    for word, row in enumerate(state.node.rows[state.branch[depth]]):
        for bit in ones_of(row & state.candidates[depth, word], 0):
            least = min(least, (np.int64(waste[word, bit]) << 32) + word * WORD + bit)
    return _NONE if least >> 32 == NO_CANDIDATE else least & 0xFFFFFFFF


@compiled
def _release_weights(state: Listing, depth: int, pair: int) -> None:
    """Whatever else is in a set that `pair` hits now wastes that set's weight."""
    waste, child = state.waste[depth + 1], depth + 1
    for word in range(len(waste)):
        store(waste, word * WORD, load(state.waste[depth], word * WORD, WORD))
    for part in range(LISTED_WORDS):
        weights = load(state.weight[depth], part * WORD, WORD)
        store(state.weight[child], part * WORD, weights)
        hit = state.unhit[depth, part] & state.node.columns[pair, part]
        state.unhit[child, part] = state.unhit[depth, part] ^ hit
        for place in ones_of(hit & ~at_most(weights, 0), part):
            for word, row in enumerate(state.node.rows[place]):
                lanes = load(waste, word * WORD, WORD)
                store(waste, word * WORD, where(row, lanes + state.weight[depth, place], lanes))


@compiled
def _pick(state: Listing, depth: int, pair: int) -> None:
    """Makes the child with this pair. The parent goes on without it."""
    node, child, budget = state.node, depth + 1, state.node.question.budget[pair]
    node.room[budget] -= 1
    state.picked[depth], state.tried = pair, state.tried + 1
    state.candidates[depth, pair // WORD] ^= 1 << pair % WORD
    for word, candidates in enumerate(state.candidates[depth]):
        spent = 0 if node.room[budget] else node.question.members[budget, word]
        state.candidates[child, word] = candidates & ~node.question.rivals[pair, word] & ~spent
    _release_weights(state, depth, pair)
    gap = state.gap[depth] - state.waste[depth, pair // WORD, pair % WORD]
    for triangle in ones_of(state.untouched[depth] & state.triangles[pair], 0):
        gap += state.credit[triangle]
    state.gap[child], state.untouched[child] = gap, state.untouched[depth] & ~state.triangles[pair]


@compiled
def list_selections(state: Listing, most: int) -> int:
    """From a repaired depth 0. After `ALL_HIT`, `picked[:depth]` hits every listed set. It spoils the node's room."""
    depth, state.tried, state.branch[0] = 0, 0, _smallest_set(state, 0)
    while state.tried < most:
        pair = _next_pair(state, depth)
        if pair != _NONE:
            _pick(state, depth, pair)
            depth += 1
            if repair(state, depth):
                state.branch[depth], state.depth = _smallest_set(state, depth), depth
                if state.branch[depth] == _NONE:
                    return ALL_HIT
                continue
        elif depth == 0:
            return EXHAUSTED
        depth -= 1
        state.node.room[state.node.question.budget[state.picked[depth]]] += 1
    return CUT_SHORT
