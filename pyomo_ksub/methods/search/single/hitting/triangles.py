"""Three sets of which every candidate is in two or in none.

The hits on them add up to an even number, so a selection that hits all three hits one of them twice.
"""

import numpy as np

from .....basics.arrays import Floats, Ints
from .....native import Struct, compiled
from .....native.bits import WORD
from .node import LISTED, UNLISTED, Node

_TIGHT, _WORTH_ADDING = 1.4, 3.9  # of one set's cover, and of the sum of the three
_SLOT_BITS = 12
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Triangles(Struct):
    """There is room for `WORD` of them. One with no weight is free to be replaced."""

    sets: Ints
    places: Ints
    weight: Floats
    count: int = 0

    # For finding new ones among the tight sets.
    tight: Ints
    key: Ints  # its words under exclusive or, so that two keys of a triangle give the third
    by_key: Ints  # a hash table of places. A stale entry or a clash only loses a triangle


def new_triangles() -> Triangles:
    return Triangles(
        sets=np.zeros((WORD, 3), np.uint32),
        places=np.zeros((WORD, 3), np.uint32),
        weight=np.zeros(WORD, np.float32),
        tight=np.zeros(LISTED, np.int64),
        key=np.zeros(LISTED, np.int64),
        by_key=np.zeros(2**_SLOT_BITS, np.int64),
    )


@compiled
def _slot(key: int) -> np.uint64:
    return (np.uint64(key) * _MIXER) >> np.uint64(WORD - _SLOT_BITS)


@compiled
def _admit(state: Triangles, node: Node, a: int, b: int, c: int, weight: float) -> None:
    """If they are a triangle that is not there yet."""
    for word in range(len(node.candidates)):
        if node.rows[a, word] ^ node.rows[b, word] ^ node.rows[c, word]:
            return
    first, last = min(a, b, c), max(a, b, c)
    for places in state.places[: state.count]:
        if places[0] == first and places[2] == last:  # two sets settle the third
            return
    for side, place in enumerate((first, a + b + c - first - last, last)):
        state.places[state.count, side], state.sets[state.count, side] = place, node.listed[place]
    state.weight[state.count] = weight
    state.count += 1


@compiled
def _keep_weighted(state: Triangles, node: Node) -> None:
    state.count = 0
    for triangle, sets in enumerate(state.sets):
        a, b, c = node.place[sets[0]], node.place[sets[1]], node.place[sets[2]]
        weight, state.weight[triangle] = state.weight[triangle], 0.0
        if weight > 0.0 and min(a, b, c) != UNLISTED:
            _admit(state, node, a, b, c, weight)


@compiled
def _index_tight(state: Triangles, node: Node, cover: Floats) -> Ints:
    count = 0
    for place in range(node.count):
        state.key[place] = 0
        for bits in node.rows[place]:
            state.key[place] ^= bits
        state.by_key[_slot(state.key[place])], state.tight[count] = place, place
        count += cover[place] < _TIGHT
    return state.tight[:count]


@compiled
def choose_triangles(state: Triangles, node: Node, cover: Floats) -> None:
    """Keeps those with a weight, and adds some that the fractional selection hits less than four times."""
    _keep_weighted(state, node)
    tight = _index_tight(state, node, cover)
    for rank, b in enumerate(tight):
        for a in tight[:rank]:
            c = state.by_key[_slot(state.key[a] ^ state.key[b])]
            is_likely = state.key[c] == state.key[a] ^ state.key[b] and c < node.count
            if is_likely and cover[a] + cover[b] + cover[c] < _WORTH_ADDING and state.count < WORD:
                _admit(state, node, a, b, c, 0.0)
