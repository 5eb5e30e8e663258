"""Facility location for the search.

The relaxation is the classic Lagrangian one: whatever level a customer is granted, its best benefit is at
most that level plus what each chosen pair offers above it. Only a customer's few best offers lie above its level,
so they are kept in order, and a step walks down to the level and no further.
"""

import numpy as np
from scipy import sparse

from ...basics.arrays import Flags, Floats, Ints, longest_rows
from ...native import Batch, Kernel, Struct, compiled
from ...native.vectors import scatter

_MOST_STORED = 4_000_000  # levels over all depths; deeper nodes share the last row
_RATE, _LEAST_REACH, _STIFFNESS = 0.3, 0.05, 3.0


class Served(Struct):
    # The positive benefits by pair. A pair that has one for every customer is read as a dense row.
    start: Ints
    customer: Ints
    benefit: Floats
    best: Floats  # by customer
    undo_start: Ints  # by depth
    undo_best: Floats  # by entry of each pick

    # The same by customer, the highest first.
    offer_start: Ints
    offer_pair: Ints
    offer: Floats
    level: Floats  # by depth and customer

    # The working set: the candidates' offers down to a floor, below which the level stays until the next focus.
    is_candidate: Flags
    floor: Floats
    rate: Floats
    term_start: Ints
    term_pair: Ints
    term: Floats
    depth: int = 0


@compiled
def _levels(state: Served) -> Floats:
    return state.level[min(state.depth, len(state.level) - 1)]


def add(state: Served, pair: int) -> None:
    filled, parent = state.undo_start[state.depth], _levels(state)
    for entry in range(state.start[pair], state.start[pair + 1]):
        customer = state.customer[entry]
        state.undo_best[filled], filled = state.best[customer], filled + 1
        state.best[customer] = max(state.best[customer], state.benefit[entry])
    state.depth += 1
    state.undo_start[state.depth], child = filled, _levels(state)
    if state.depth < len(state.level):
        for customer in range(len(child)):
            child[customer] = parent[customer]


def remove(state: Served, pair: int) -> None:
    state.depth -= 1
    saved = state.undo_best[state.undo_start[state.depth] :]
    scatter(state.best, state.customer[state.start[pair] : state.start[pair + 1]], saved)


def gains(state: Served, batch: Batch) -> None:
    best = state.best
    for pair in batch.pairs[: batch.count]:
        benefit, gain = state.benefit[state.start[pair] : state.start[pair + 1]], 0.0
        if len(benefit) == len(best):
            for customer in range(len(best)):
                above = benefit[customer] - best[customer]
                gain += above if above > 0.0 else 0.0
        else:
            for entry in range(state.start[pair], state.start[pair + 1]):
                gain += max(state.benefit[entry] - best[state.customer[entry]], 0.0)
        batch.out[pair] = gain


@compiled
def _list_terms(state: Served, customer: int, batch: Batch, filled: int) -> int:
    """The floor lies some way below the level, and low enough for the point to cover the customer."""
    best, level, first = state.best[customer], _levels(state), filled
    floor, cover, is_cold = best, 0.0, level[customer] == np.inf
    for entry in range(state.offer_start[customer], state.offer_start[customer + 1]):
        offer, pair = state.offer[entry], state.offer_pair[entry]
        if offer <= best:
            break
        if not state.is_candidate[pair]:
            continue
        if filled == first:
            level[customer] = min(max(level[customer], best), offer)
        elif cover >= 1.0 and offer < 2 * level[customer] - state.term[first]:
            floor = offer
            break
        state.term_pair[filled], state.term[filled] = pair, offer
        filled, cover = filled + 1, cover + batch.point[pair]
        if is_cold and batch.point[pair] > 0.0:  # a thread's first level is where the point covers the customer
            level[customer], is_cold = offer, cover < 1.0
    state.floor[customer] = floor
    return filled


def focus(state: Served, batch: Batch) -> None:
    level, filled = _levels(state), 0
    for pair in batch.pairs[: batch.count]:
        state.is_candidate[pair], batch.stiffness[pair] = True, 0.0
    for customer in range(len(level)):
        first, filled = filled, _list_terms(state, customer, batch, filled)
        state.term_start[customer + 1] = filled
        if filled > first:
            top = state.term[first]
            state.rate[customer] = _RATE * (top - level[customer] + _LEAST_REACH * (top - state.best[customer]))
            for term in range(first, filled):
                batch.stiffness[state.term_pair[term]] += (
                    _STIFFNESS * state.rate[customer] * (state.term[term] >= level[customer])
                )
    for pair in batch.pairs[: batch.count]:
        state.is_candidate[pair] = False
    batch.cost = (
        10.0 * batch.count * (filled + len(level)) / (1.0 + len(state.benefit) * batch.count / len(state.is_candidate))
    )


@compiled
def _next_level(state: Served, customer: int, level: float, point: Floats) -> float:
    """The level that lowers the bound at the point most, against a pull to the old one. It may rest on an offer."""
    rate = state.rate[customer]
    wanted = level - rate
    for term in range(state.term_start[customer], state.term_start[customer + 1]):
        if wanted >= state.term[term]:
            return wanted
        wanted += rate * point[state.term_pair[term]]
        if wanted >= state.term[term]:
            return state.term[term]
    return max(wanted, state.floor[customer])


def relax(state: Served, batch: Batch) -> float:
    level, constant = _levels(state), 0.0
    for pair in batch.pairs[: batch.count]:
        batch.out[pair] = 0.0
    for customer in range(len(level)):
        first, last = state.term_start[customer], state.term_start[customer + 1]
        if first < last:
            level[customer] = own = _next_level(state, customer, level[customer], batch.point)
            constant += own - state.best[customer]
            for term in range(first, last):
                if state.term[term] <= own:
                    break
                batch.out[state.term_pair[term]] += state.term[term] - own
    return constant


def _by_pair(benefit: Floats | sparse.csr_array) -> tuple[Ints, Ints, Floats]:
    if sparse.issparse(benefit):
        ordered = benefit.sorted_indices()  # type: ignore[union-attr]
        return ordered.indptr, ordered.indices, ordered.data
    pairs, customers = benefit.shape
    return customers * np.arange(pairs + 1), np.tile(np.arange(customers, dtype=np.uint32), pairs), benefit.ravel()


def _by_customer(benefit: Floats | sparse.csr_array) -> tuple[Ints, Ints, Floats]:
    if sparse.issparse(benefit):
        offers = sparse.csr_array(benefit.T)
        rank = np.empty(offers.nnz, np.int64)
        rank[np.argsort(-offers.data)] = np.arange(offers.nnz)
        order = np.argsort(np.repeat(np.arange(offers.shape[0]) * offers.nnz, np.diff(offers.indptr)) + rank)
        return offers.indptr, offers.indices[order], offers.data[order]
    offers = np.ascontiguousarray(benefit.T)
    order = np.argsort(-offers, axis=1)
    return len(benefit) * np.arange(len(offers) + 1), order.ravel(), np.take_along_axis(offers, order, axis=1).ravel()


def build(benefit: Floats | sparse.csr_array, depth: int) -> Kernel:
    """`benefit` has a row for each pair and a column for each customer."""
    pairs, customers = benefit.shape
    start, customer, by_pair = _by_pair(benefit)
    offer_start, offer_pair, offer = _by_customer(benefit)
    start, customer, offer_start, offer_pair = (
        part.astype(np.uint32) for part in (start, customer, offer_start, offer_pair)
    )
    longest = longest_rows(start, depth)

    def new_state() -> Served:
        return Served(
            start=start,
            customer=customer,
            benefit=by_pair,
            best=np.zeros(customers),
            undo_start=np.zeros(depth + 1, np.int64),
            undo_best=np.zeros(longest),
            offer_start=offer_start,
            offer_pair=offer_pair,
            offer=offer,
            level=np.full((min(depth, _MOST_STORED // (customers + 1)) + 1, customers), np.inf),
            is_candidate=np.zeros(pairs, dtype=bool),
            floor=np.zeros(customers),
            rate=np.zeros(customers),
            term_start=np.zeros(customers + 1, np.uint32),
            term_pair=np.zeros(len(offer), np.uint32),
            term=np.zeros(len(offer)),
        )

    return Kernel(new_state, add, remove, gains, focus, relax, gain_work=1e-8 + 2e-10 * len(offer) / max(pairs, 1))
