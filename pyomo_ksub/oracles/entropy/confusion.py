"""An upper bound on entropy from the observations that a selection leaves confused.

With w the counts of the distinct observations and t their sum, a selection's entropy is that of all the
sensors less a loss for each observation o: `w[o] / t * log(1 + m / w[o])`, where m counts the others that
read the same as o. The loss is concave in m, so it is at least `sum of w[u] * share[o, u]` over the confused
u, for any shares that never overstate it. A link (o, u) is confused unless one of the sensors that separate
it is chosen, and `1 - sum of their x` bounds that from below. Together this is linear in x.
docs/mathematics.md has the derivation.
"""

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Batch, Struct, compiled
from ...native.compiler import count_bits, lowest_bit
from .links import Links
from .shares import Shares, most_alone, new_shares, project

_MOST_ENTRIES = 1_000_000
_WELL_SEPARATED = 1.2
_DIGITS = 5  # binary ones, of the x that decides which links are worked on
_WHOLE = 2**_DIGITS - 1
_RATE, _CROWDING = 0.5, 0.2  # an observation with many close neighbours has small shares, and takes small steps


class Confusion(Struct):
    ends: Ints
    separators: Ints
    weight: Ints

    # By depth: the links that are still confused, and the two shares of each.
    links: Ints
    link_count: Ints
    shares: Floats

    # The batch, in a bit for each pair.
    present: Ints
    digits: Ints  # by word and digit of x

    # The working set: links that the fractional selection hardly separates. Term i has the arcs 2i and 2i + 1.
    term_place: Ints
    term_start: Ints
    term_pairs: Ints
    arcs: Shares
    arc_start: Ints  # by observation
    rate: Floats  # by arc
    most: Floats  # by arc; infinite unless it is its owner's only one
    crowded: Ints  # the observations with several arcs
    terms: int = 0
    crowded_count: int = 0


@compiled
def separate(state: Confusion, depth: int, pair: int) -> None:
    """Hand the links that `pair` leaves confused to the next depth, with their shares as a warm start."""
    word, bit, kept = pair >> 6, pair & 63, 0
    links, shares = state.links[depth], state.shares[depth]
    for place in range(state.link_count[depth]):
        state.links[depth + 1, kept] = links[place]
        state.shares[depth + 1, 2 * kept] = shares[2 * place]
        state.shares[depth + 1, 2 * kept + 1] = shares[2 * place + 1]
        kept += 1 - ((state.separators[links[place], word] >> bit) & 1)
    state.link_count[depth + 1] = kept


@compiled
def _mark_candidates(state: Confusion, batch: Batch) -> None:
    for word in range(len(state.present)):
        state.present[word] = 0
        for digit in range(_DIGITS):
            state.digits[word, digit] = 0
    for pair in batch.pairs[: batch.count]:
        state.present[pair >> 6] |= 1 << (pair & 63)
        rounded = int(min(max(batch.point[pair], 0.0), 1.0) * _WHOLE + 0.5)
        for digit in range(_DIGITS):
            state.digits[pair >> 6, digit] |= (rounded >> digit & 1) << (pair & 63)
        batch.stiffness[pair] = 0.0


@compiled
def _is_poorly_separated(state: Confusion, link: int) -> bool:
    """By the rounded x, digit by digit: counting bits has no branch to mispredict."""
    cover = 0
    for word, bits in enumerate(state.separators[link]):
        for digit in range(_DIGITS):
            cover += count_bits(bits & state.digits[word, digit]) << digit
    return cover <= _WELL_SEPARATED * _WHOLE


@compiled
def _choose_terms(state: Confusion, depth: int) -> None:
    shares, terms = state.shares[depth], np.uint32(0)
    for place in range(state.link_count[depth]):
        state.term_place[terms], has_share = place, shares[2 * place] + shares[2 * place + 1] > 0.0
        terms = np.uint32(terms + (has_share | _is_poorly_separated(state, state.links[depth, place])))
    state.terms = int(terms)


@compiled
def _list_separators(state: Confusion, depth: int, batch: Batch) -> None:
    """The terms that find no room are left out."""
    filled = np.uint32(0)
    for term in range(state.terms):
        if filled + batch.count > len(state.term_pairs):
            state.terms = term
            return
        for word, separators in enumerate(state.separators[state.links[depth, state.term_place[term]]]):
            bits = separators & state.present[word]
            while bits:
                state.term_pairs[filled] = 64 * word + lowest_bit(bits)
                filled, bits = np.uint32(filled + 1), bits & (bits - 1)
        state.term_start[term + 1] = filled


@compiled
def _group_arcs(state: Confusion, depth: int) -> None:
    """Counting sort of the working set's arcs by the observation whose loss they share."""
    start, arcs = state.arc_start, state.arcs
    for index in range(len(start)):
        start[index] = 0
    for place in state.term_place[: state.terms]:
        for side in range(2):
            start[state.ends[state.links[depth, place], side] + 2] += 1
    for index in range(2, len(start)):
        start[index] += start[index - 1]
    for term, place in enumerate(state.term_place[: state.terms]):
        ends = state.ends[state.links[depth, place]]
        for side in range(2):
            arc, owner = 2 * term + side, ends[side]
            arcs.order[start[owner + 1]], arcs.weight[arc] = arc, state.weight[ends[1 - side]]
            start[owner + 1] += 1


@compiled
def _set_rates(state: Confusion) -> None:
    arcs, state.crowded_count = state.arcs, 0
    for owner, own in enumerate(state.weight):
        owned, others = arcs.order[state.arc_start[owner] : state.arc_start[owner + 1]], 0
        for arc in owned:
            others += arcs.weight[arc]
        rate = _RATE * own / ((own + _CROWDING * others) * (len(arcs.logs) - 1))
        for arc in owned:
            state.rate[arc], state.most[arc] = rate, most_alone(arcs, own, arc) if len(owned) == 1 else np.inf
        state.crowded[state.crowded_count] = owner
        state.crowded_count += len(owned) > 1


@compiled
def _separators_of(state: Confusion, term: int) -> range:
    return range(state.term_start[term], state.term_start[term + 1])


@compiled
def _weighed(state: Confusion, by_arc: Floats, term: int) -> float:
    return by_arc[2 * term] * state.arcs.weight[2 * term] + by_arc[2 * term + 1] * state.arcs.weight[2 * term + 1]


@compiled
def focus(state: Confusion, depth: int, batch: Batch) -> None:
    _mark_candidates(state, batch)
    _choose_terms(state, depth)
    _list_separators(state, depth, batch)
    _group_arcs(state, depth)
    _set_rates(state)
    for term in range(state.terms):
        stiffness = _weighed(state, state.rate, term) * np.sqrt(state.term_start[term + 1] - state.term_start[term])
        for entry in _separators_of(state, term):
            batch.stiffness[state.term_pairs[entry]] += stiffness


@compiled
def _step(state: Confusion, shares: Floats, point: Floats) -> None:
    """Raise the shares of the links that the point fails to separate, and lower the others."""
    for term in range(state.terms):
        shortfall = 1.0
        for entry in _separators_of(state, term):
            shortfall -= point[state.term_pairs[entry]]
        for side in range(2):
            arc, share = 2 * term + side, shares[2 * state.term_place[term] + side]
            state.arcs.share[arc] = min(max(share + state.rate[arc] * shortfall, 0.0), state.most[arc])


@compiled
def relax(state: Confusion, depth: int, batch: Batch) -> float:
    """Writes slopes, and returns how far the constant is below the entropy of all sensors."""
    shares, saving = state.shares[depth], 0.0
    _step(state, shares, batch.point)
    for owner in state.crowded[: state.crowded_count]:
        project(state.arcs, state.weight[owner], state.arc_start[owner], state.arc_start[owner + 1])
    for pair in batch.pairs[: batch.count]:
        batch.out[pair] = 0.0
    for term in range(state.terms):
        for side in range(2):
            shares[2 * state.term_place[term] + side] = state.arcs.share[2 * term + side]
        multiplier = _weighed(state, state.arcs.share, term)
        if multiplier > 0.0:
            saving += multiplier
            for entry in _separators_of(state, term):
                batch.out[state.term_pairs[entry]] += multiplier
    return saving


def new_confusion(links: Links, weight: Ints, depth: int) -> Confusion:
    (count, words), distinct = links.separators.shape, len(weight)
    state = Confusion(
        ends=links.ends,
        separators=links.separators,
        weight=weight,
        links=np.zeros((depth + 1, count), np.uint32),
        link_count=np.full(depth + 1, count),
        shares=np.zeros((depth + 1, 2 * count)),
        present=np.zeros(words, np.int64),
        digits=np.zeros((words, _DIGITS), np.int64),
        term_place=np.zeros(count, np.uint32),
        term_start=np.zeros(count + 1, np.uint32),
        term_pairs=np.zeros(min(64 * words * count, _MOST_ENTRIES), np.uint32),
        arcs=new_shares(2 * count, weight),
        arc_start=np.zeros(distinct + 2, np.uint32),
        rate=np.zeros(2 * count),
        most=np.zeros(2 * count),
        crowded=np.zeros(distinct, np.uint32),
    )
    state.links[0] = np.arange(count)
    return state
