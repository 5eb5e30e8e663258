"""An upper bound on entropy from the observations that a selection leaves confused.

With w the counts of the distinct observations and t their sum, a selection's entropy is that of all the
sensors less a loss for each observation o: `w[o] / t * log(1 + m / w[o])`, where m counts the others that
read the same as o. The loss is concave in m, so it is at least `sum of w[u] * share[o, u]` over the confused
u, for any shares that never overstate it. A link (o, u) is confused unless one of the sensors that separate
it is chosen, and `1 - sum of their x` bounds that from below. Together this is linear in x.
docs/mathematics.md has the derivation.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Batch, Struct, compiled
from ...native.compiler import lowest_bit

# Links kept for each observation. Distant ones are separated by almost any selection, and a long table
# keeps fewer so that a node's cost grows no faster than the table.
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS, _USUAL_LINKS = 12, 48, 14_000
_MOST_COMPARISONS, _DISTANCES_AT_ONCE = 3e8, 15_000
_MOST_STORED = 4_000_000
_MOST_ENTRIES = 1_000_000
_WELL_SEPARATED = 1.2
_RATE, _CROWDING = (0.5, 0.2)  # an observation with many close neighbours has small shares, and takes small steps


class Links(NamedTuple):
    ends: Ints  # (links, 2) observations
    separators: Ints  # (links, words): a bit for each pair that tells the two apart


NO_LINKS = Links(np.zeros((0, 2), np.uint32), np.zeros((0, 1), np.int64))


class Confusion(Struct):
    ends: Ints
    separators: Ints
    weight: Ints
    logs: Floats

    # By depth: the links that are still confused, and the two shares of each.
    links: Ints
    link_count: Ints
    shares: Floats

    # The working set: links that the fractional selection hardly separates. Each has two arcs.
    present: Ints
    supported: Ints
    term_place: Ints
    term_start: Ints
    term_pairs: Ints
    shortfall: Floats
    multiplier: Floats
    arc_start: Ints
    arc_term: Ints
    arc_share: Ints
    arc_weight: Ints
    arc_order: Ints
    rate: Floats

    # One observation's arcs, sorted and pooled.
    ranked: Ints
    wanted: Floats
    pool_end: Ints
    pool_excess: Floats
    pool_weight: Floats
    terms: int = 0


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
        state.present[word] = state.supported[word] = 0
    for pair in batch.pairs[: batch.count]:
        state.present[pair >> 6] |= 1 << (pair & 63)
        state.supported[pair >> 6] |= int(batch.point[pair] > 0.0) << (pair & 63)
        batch.stiffness[pair] = 0.0


@compiled
def _is_well_separated(state: Confusion, link: int, point: Floats) -> bool:
    cover = 0.0
    for word in range(len(state.supported)):
        bits = state.separators[link, word] & state.supported[word]
        while bits:
            cover += point[64 * word + lowest_bit(bits)]
            bits &= bits - 1
        if cover > _WELL_SEPARATED:
            return True
    return False


@compiled
def _list_separators(state: Confusion, link: int, filled: int) -> int:
    for word in range(len(state.present)):
        bits = state.separators[link, word] & state.present[word]
        while bits:
            state.term_pairs[filled] = 64 * word + lowest_bit(bits)
            filled += 1
            bits &= bits - 1
    return filled


@compiled
def _choose_terms(state: Confusion, depth: int, batch: Batch) -> None:
    shares, terms, filled = state.shares[depth], 0, 0
    for place in range(state.link_count[depth]):
        link = state.links[depth, place]
        if shares[2 * place] + shares[2 * place + 1] == 0.0 and _is_well_separated(state, link, batch.point):
            continue
        if filled + batch.count > len(state.term_pairs):
            break
        filled = _list_separators(state, link, filled)
        state.term_place[terms] = place
        terms += 1
        state.term_start[terms] = filled
    state.terms = terms


@compiled
def _group_arcs(state: Confusion, depth: int) -> None:
    """Counting sort of the working set's arcs by the observation whose loss they share."""
    start = state.arc_start
    for index in range(len(start)):
        start[index] = 0
    for place in state.term_place[: state.terms]:
        for side in range(2):
            start[state.ends[state.links[depth, place], side] + 2] += 1
    for index in range(2, len(start)):
        start[index] += start[index - 1]
    for term in range(state.terms):
        place = state.term_place[term]
        link = state.links[depth, place]
        for side in range(2):
            arc = start[state.ends[link, side] + 1]
            start[state.ends[link, side] + 1] += 1
            state.arc_term[arc], state.arc_share[arc], state.arc_order[arc] = term, 2 * place + side, arc
            state.arc_weight[arc] = state.weight[state.ends[link, 1 - side]]


@compiled
def focus(state: Confusion, depth: int, batch: Batch) -> None:
    _mark_candidates(state, batch)
    _choose_terms(state, depth, batch)
    _group_arcs(state, depth)
    for term in range(state.terms):
        state.multiplier[term] = 0.0
    for owner in range(len(state.weight)):
        first, last = state.arc_start[owner], state.arc_start[owner + 1]
        own, others = state.weight[owner], 0
        for arc in range(first, last):
            others += state.arc_weight[arc]
        state.rate[owner] = _RATE * own / (own + _CROWDING * others) / (len(state.logs) - 1)
        for arc in range(first, last):
            state.multiplier[state.arc_term[arc]] += state.rate[owner] * state.arc_weight[arc]
    for term in range(state.terms):
        pairs = state.term_pairs[state.term_start[term] : state.term_start[term + 1]]
        stiffness = state.multiplier[term] * np.sqrt(len(pairs))
        for pair in pairs:
            batch.stiffness[pair] += stiffness


@compiled
def _rank_arcs(state: Confusion, owner: int, shares: Floats) -> int:
    """Step an observation's shares towards the links that fall short, and sort the positive ones."""
    order, count, idle = state.arc_order[state.arc_start[owner] : state.arc_start[owner + 1]], 0, 0
    for arc in order:
        wanted = shares[state.arc_share[arc]] + state.rate[owner] * state.shortfall[state.arc_term[arc]]
        shares[state.arc_share[arc]] = 0.0
        if wanted > 0.0:
            place = count
            while place and state.wanted[place - 1] < wanted:
                state.wanted[place], state.ranked[place] = state.wanted[place - 1], state.ranked[place - 1]
                place -= 1
            state.wanted[place], state.ranked[place] = wanted, arc
            count += 1
        else:
            idle += 1
            state.ranked[len(order) - idle] = arc
    for place in range(len(order)):  # the order changes little between steps, which keeps this sort quick
        order[place] = state.ranked[place]
    return count


@compiled
def _pool_excess(state: Confusion, owner: int, count: int) -> int:
    """By how much runs of the sorted shares overstate the loss: pool adjacent violators."""
    mass, pools = np.int64(state.weight[owner]), 0
    scale = mass / (len(state.logs) - 1)
    for place in range(count):
        added = state.arc_weight[state.ranked[place]]
        excess = added * state.wanted[place] - scale * (state.logs[mass + added] - state.logs[mass])
        weight = float(added)
        mass += added
        while pools and state.pool_excess[pools - 1] * weight < excess * state.pool_weight[pools - 1]:
            pools -= 1
            excess += state.pool_excess[pools]
            weight += state.pool_weight[pools]
        state.pool_excess[pools], state.pool_weight[pools], state.pool_end[pools] = excess, weight, place + 1
        pools += 1
    return pools


@compiled
def _update_shares(state: Confusion, owner: int, shares: Floats) -> None:
    """Step, then project on the shares that overstate the loss for no set of neighbours."""
    first = 0
    for pool in range(_pool_excess(state, owner, _rank_arcs(state, owner, shares))):
        cut = max(state.pool_excess[pool] / state.pool_weight[pool], 0.0)
        for place in range(first, state.pool_end[pool]):
            arc, share = state.ranked[place], max(state.wanted[place] - cut, 0.0)
            shares[state.arc_share[arc]] = share
            state.multiplier[state.arc_term[arc]] += share * state.arc_weight[arc]
        first = state.pool_end[pool]


@compiled
def relax(state: Confusion, depth: int, batch: Batch) -> float:
    """Writes slopes, and returns how far the constant is below the entropy of all sensors."""
    for term in range(state.terms):
        shortfall = 1.0
        for entry in range(state.term_start[term], state.term_start[term + 1]):
            shortfall -= batch.point[state.term_pairs[entry]]
        state.shortfall[term], state.multiplier[term] = shortfall, 0.0
    for owner in range(len(state.weight)):
        if state.arc_start[owner] != state.arc_start[owner + 1]:
            _update_shares(state, owner, state.shares[depth])
    for pair in batch.pairs[: batch.count]:
        batch.out[pair] = 0.0
    saving = 0.0
    for term in range(state.terms):
        multiplier = state.multiplier[term]
        if multiplier > 0.0:
            saving += multiplier
            for entry in range(state.term_start[term], state.term_start[term + 1]):
                batch.out[state.term_pairs[entry]] += multiplier
    return saving


def _bit_planes(readings: Ints) -> Ints:
    """(planes, observations, words): bit b of every code, 64 pairs to a word."""
    padded = np.pad(readings, ((0, 0), (0, -readings.shape[1] % 64)))
    planes = range(max(int(readings.max(initial=0)).bit_length(), 1))
    packed = [np.packbits(((padded >> plane) & 1).astype(bool), axis=1, bitorder="little") for plane in planes]
    return np.ascontiguousarray(packed).view(np.uint64)


def _distances(by_word: Ints, rows: Ints) -> Ints:
    """How many pairs separate these observations from each. Word by word, since numpy is slow along short axes."""
    distance = np.zeros((len(rows), by_word.shape[2]), np.int32)
    for planes in by_word:
        distance += np.bitwise_count(reduce(np.bitwise_or, (plane[rows, None] ^ plane for plane in planes)))
    return distance


def find_links(readings: Ints, depth: int) -> Links:
    """Link each observation to its nearest. Leaving a link out weakens the bound and keeps it valid."""
    distinct, words = len(readings), -(-readings.shape[1] // 64)
    wanted = min(max(_USUAL_LINKS // distinct, _FEWEST_NEIGHBOURS), _MOST_NEIGHBOURS)
    neighbours = min(wanted, distinct - 1, _MOST_STORED // (distinct * (depth + 1 + words)))
    planes = _bit_planes(readings)
    if neighbours < 1 or distinct * planes.size > _MOST_COMPARISONS:
        return NO_LINKS
    keys = []
    by_word = np.ascontiguousarray(planes.transpose(2, 0, 1))
    for rows in np.array_split(np.arange(distinct), min(1 + distinct**2 // _DISTANCES_AT_ONCE, distinct)):
        nearest = np.argpartition(_distances(by_word, rows), neighbours, axis=1)[:, : neighbours + 1]
        keys.append(np.minimum(rows[:, None], nearest) * distinct + np.maximum(rows[:, None], nearest))
    ends = np.column_stack(np.divmod(np.unique(np.concatenate(keys)), distinct))
    ends = ends[ends[:, 0] != ends[:, 1]]
    separators = np.bitwise_or.reduce(planes[:, ends[:, 0]] ^ planes[:, ends[:, 1]])
    order = np.argsort(np.bitwise_count(separators).sum(axis=1), kind="stable")
    return Links(ends[order].astype(np.uint32), np.ascontiguousarray(separators[order]).view(np.int64))


def new_confusion(links: Links, weight: Ints, depth: int) -> Confusion:
    (count, words), distinct, total = links.separators.shape, len(weight), int(weight.sum())
    state = Confusion(
        ends=links.ends,
        separators=links.separators,
        weight=weight,
        logs=np.log(np.maximum(np.arange(total + 1), 1)),
        links=np.zeros((depth + 1, count), np.uint32),
        link_count=np.full(depth + 1, count),
        shares=np.zeros((depth + 1, 2 * count)),
        present=np.zeros(words, np.int64),
        supported=np.zeros(words, np.int64),
        term_place=np.zeros(count, np.uint32),
        term_start=np.zeros(count + 1, np.uint32),
        term_pairs=np.zeros(min(64 * words * count, _MOST_ENTRIES), np.uint32),
        shortfall=np.zeros(count),
        multiplier=np.zeros(count),
        arc_start=np.zeros(distinct + 2, np.uint32),
        arc_term=np.zeros(2 * count, np.uint32),
        arc_share=np.zeros(2 * count, np.uint32),
        arc_weight=np.zeros(2 * count, np.uint32),
        arc_order=np.zeros(2 * count, np.uint32),
        rate=np.zeros(distinct),
        ranked=np.zeros(distinct, np.uint32),
        wanted=np.zeros(distinct),
        pool_end=np.zeros(distinct, np.int64),
        pool_excess=np.zeros(distinct),
        pool_weight=np.zeros(distinct),
    )
    state.links[0] = np.arange(count)
    return state
