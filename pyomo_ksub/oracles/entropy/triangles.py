"""A second bound on confusion, from triangles of links.

It takes two sensors to tell three observations apart, yet half of each of three sensors can cover all three links. A
sensor that splits them in two separates two of the links. So if no candidate splits them in three,

    links left confused + (sum of the three covers) / 2 >= 2.

A triangle's multiplier is claimed from the worth of each of its links.
"""

from typing import Any

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Batch, Struct, compiled
from .confused import SEPARATED, Confused, place_between
from .terms import Terms, term_for

_TIGHT = 0.7  # of a link's supply. A triangle that falls short has two links below 0.75
_WORTH_ADDING = 1.95
_RATE = 0.3  # of the slowest link's
_MOST_PARTNERS = 6
_SLOTS = 2**14
_NO_ARC = -1


class Triangles(Struct):
    # By depth and triangle.
    places: Ints  # of its three links
    multiplier: Floats
    count: Ints

    # Of the working set, by triangle.
    terms: Ints
    rate: Floats

    # For finding new ones.
    is_candidate: Ints  # a bit for each pair
    last_seen: Ints  # by a hash of the places: the number of a search. A clash only loses a triangle
    latest_arc: Ints  # by observation. Arcs 2i and 2i + 1 are tight term i, from either end
    earlier_arc: Ints  # by arc
    searches: int = 0


def new_triangles(confused: Confused) -> Triangles:
    levels, links = confused.links.shape
    room = links // 2 + 2
    return Triangles(
        places=np.zeros((levels, room, 3), np.uint32),
        multiplier=np.zeros((levels, room)),
        count=np.zeros(levels, np.int64),
        terms=np.zeros((room, 3), np.uint32),
        rate=np.zeros(room),
        is_candidate=np.zeros(len(confused.separators.words), np.int32),
        last_seen=np.zeros(_SLOTS, np.uint16),
        latest_arc=np.zeros(confused.observations, np.int32),
        earlier_arc=np.zeros(2 * links, np.int32),
    )


@compiled
def hand_triangles_down(state: Triangles, depth: int, next_place: Ints) -> None:
    kept = np.uint32(0)
    for triangle, places in enumerate(state.places[depth, : state.count[depth]]):
        state.multiplier[depth + 1, kept], stays = state.multiplier[depth, triangle], True
        for side in range(3):
            state.places[depth + 1, kept, side] = next_place[places[side]]
            stays &= next_place[places[side]] != SEPARATED
        kept = np.uint32(kept + stays)
    state.count[depth + 1] = kept


@compiled
def _mark_candidates(state: Triangles, batch: Batch) -> None:
    for word in range(len(state.is_candidate)):
        state.is_candidate[word] = 0
    for pair in batch.pairs[: batch.count]:
        state.is_candidate[pair >> 5] |= 1 << (pair & 31)


@compiled
def _admit(state: Triangles, terms: Terms, confused: Confused, places: tuple[Any, ...], multiplier: float) -> None:
    """Unless it is there already, or some candidate splits it in three."""
    a, b, c = places
    slot, splitters = np.uint32(((a * a + b * b + c * c) * 40503 + a * b * c) * 2654435761 >> 18) % _SLOTS, 0
    if state.last_seen[slot] == np.uint16(state.searches):
        return
    for word, words in enumerate(confused.separators.words):
        splitters |= state.is_candidate[word] & words[a] & words[b] & words[c]
    depth, triangle = terms.depth, state.count[terms.depth]
    if not splitters and triangle < len(state.rate) - 1:
        for side in range(3):
            state.places[depth, triangle, side] = places[side]
            state.terms[triangle, side] = term_for(terms, confused, places[side])
        state.multiplier[depth, triangle], state.count[depth] = multiplier, triangle + 1
        state.last_seen[slot] = state.searches


@compiled
def _supply(confused: Confused, place: int) -> float:
    """What a link gives towards the 2 that its triangles need."""
    cover = confused.separators.cover[place]
    return 0.5 * cover + max(1.0 - cover, confused.dual[confused.listed, place])


@compiled
def _close_triangles(state: Triangles, terms: Terms, confused: Confused, term: int, side: int) -> None:
    """Between a tight term and the last few tight terms before it that share one of its ends."""
    ends, place = confused.ends[terms.link[term]], terms.place[term]
    arc = state.earlier_arc[2 * term + side] = state.latest_arc[ends[side]]
    state.latest_arc[ends[side]], supply = 2 * term + side, _supply(confused, place)
    for _ in range(_MOST_PARTNERS):
        if arc == _NO_ARC:
            return
        partner = np.uint32(arc >> 1)
        second = terms.place[partner]
        third = place_between(confused, ends[1 - side], confused.ends[terms.link[partner], 1 - (arc & 1)])
        if third != SEPARATED and supply + _supply(confused, second) + _supply(confused, third) < _WORTH_ADDING:
            _admit(state, terms, confused, (np.uint32(place), np.uint32(second), np.uint32(third)), 0.0)
        arc = state.earlier_arc[np.uint32(arc)]


@compiled
def choose_triangles(state: Triangles, terms: Terms, confused: Confused, batch: Batch) -> None:
    """Keeps those with a multiplier, and adds some that fall short. Their links join the working set."""
    depth, first_terms = terms.depth, terms.count
    _mark_candidates(state, batch)
    state.searches += 1
    known, places = state.count[depth], state.places[depth]
    state.count[depth] = 0
    for triangle in range(known):
        multiplier = state.multiplier[depth, triangle]
        if multiplier > 0.0:
            _admit(state, terms, confused, (places[triangle, 0], places[triangle, 1], places[triangle, 2]), multiplier)
    for observation in range(len(state.latest_arc)):
        state.latest_arc[observation] = _NO_ARC
    most = state.count[depth] + first_terms
    for term in range(first_terms):
        if state.count[depth] < most and _supply(confused, terms.place[term]) < _TIGHT:
            for side in range(2):
                _close_triangles(state, terms, confused, term, side)


@compiled
def prepare_steps(state: Triangles, depth: int, link_rate: Floats, their_rates: Floats, claimed: Floats) -> None:
    """Sets the rates. Adds them and the multipliers up by term."""
    for triangle, terms in enumerate(state.terms[: state.count[depth]]):
        state.rate[triangle] = rate = _RATE * min(link_rate[terms[0]], link_rate[terms[1]], link_rate[terms[2]])
        for side in range(3):
            their_rates[terms[side]] += rate
            claimed[terms[side]] += state.multiplier[depth, triangle]


@compiled
def step_triangles(state: Triangles, depth: int, supply: Floats, claimed: Floats) -> None:
    """Raises the multipliers of those that fall short and lowers the others. Each adds to its links' claims."""
    multipliers = state.multiplier[depth]
    for triangle, terms in enumerate(state.terms[: state.count[depth]]):
        a, b, c = terms[0], terms[1], terms[2]
        shortfall = 2.0 - supply[a] - supply[b] - supply[c]
        multipliers[triangle] = multiplier = max(multipliers[triangle] + state.rate[triangle] * shortfall, 0.0)
        claimed[a] += multiplier
        claimed[b] += multiplier
        claimed[c] += multiplier


@compiled
def charge_triangles(state: Triangles, depth: int, affordable: Floats, slope: Floats) -> float:
    """Each replaces its links' own bounds, by as much of its multiplier as all three can afford.

    That lowers their slopes by half as much. Returns by how much it lowers the saving.
    """
    total = 0.0
    for triangle, terms in enumerate(state.terms[: state.count[depth]]):
        a, b, c = terms[0], terms[1], terms[2]
        half = 0.5 * state.multiplier[depth, triangle] * min(affordable[a], affordable[b], affordable[c])
        slope[a] -= half
        slope[b] -= half
        slope[c] -= half
        total += half
    return 2.0 * total
