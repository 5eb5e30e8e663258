"""All the work on one node of the hitting search."""

import numpy as np

from .....native import Struct, compiled
from .....native.bits import WORD, ones_of
from .listing import (
    ALL_HIT,
    CUT_SHORT,
    EXHAUSTED,
    FULL_PRICE,
    Listing,
    least_waste,
    list_selections,
    new_listing,
    raise_weight,
    repair,
)
from .node import LISTED, LISTED_WORDS, Node, Question, new_node, sum_by_pair
from .weights import Weights, new_weights, relist, weigh


class Worker(Struct):
    node: Node
    weights: Weights
    listing: Listing
    widest_gap: float  # in picks. Below it, selections are listed
    most_tried: int
    pair: int = 0  # to branch on, unless the node is exhausted


def new_worker(question: Question, widest_gap: float, most_tried: int) -> Worker:
    node = new_node(question)
    weights, listing = new_weights(node), new_listing(node)
    return Worker(node=node, weights=weights, listing=listing, widest_gap=widest_gap, most_tried=most_tried)


@compiled
def _round_prices(listing: Listing, weights: Weights) -> float:
    """Starts a listing with no weights. Returns the factor that makes the highest price a full one."""
    node, highest = listing.node, 0.0
    for budget, room in enumerate(node.room):
        highest = max(highest, weights.price[budget] if room else 0.0)
    listing.gap[0] = 0
    for budget, room in enumerate(node.room):
        price = int(min(weights.price[budget] / highest, 1.0) * FULL_PRICE)
        listing.gap[0] += room * price
        for word, members in enumerate(node.question.members[budget]):
            for bit in ones_of(members, 0):
                listing.waste[0, word, bit] = price
    for word, candidates in enumerate(node.candidates):
        listing.candidates[0, word] = candidates
    return FULL_PRICE / highest


@compiled
def _affordable(weights: Weights, node: Node, place: int) -> float:
    """The share of a set's weight that all its candidates can pay for, if their other sets shrink alike."""
    share = 1.0
    for word, row in enumerate(node.rows[place]):
        for pair in ones_of(row, word):
            share = min(share, weights.price[node.question.budget[pair]] / (weights.gain[pair] + 1e-9))
    return share


@compiled
def _round_weights(listing: Listing, weights: Weights, factor: float) -> None:
    for part in range(LISTED_WORDS):
        listing.unhit[0, part] = 0
    for place in range(listing.node.count):
        listing.unhit[0, place // WORD] |= 1 << place % WORD
        listing.weight[0, place], wish = 0, factor * weights.total[place] * _affordable(weights, listing.node, place)
        raise_weight(listing, 0, place, int(min(wish + 0.5, least_waste(listing, 0, place))))


@compiled
def _round_credits(listing: Listing, weights: Weights, factor: float) -> None:
    """A set's weight must cover the credits of its triangles."""
    triangles, node, spare = weights.triangles, listing.node, weights.cover
    for place in range(LISTED):
        spare[place] = listing.weight[0, place]
    for pair in range(len(listing.triangles)):
        listing.triangles[pair] = 0
    listing.untouched[0] = 0
    for triangle, places in enumerate(triangles.places[: triangles.count]):
        credit = int(
            min(factor * triangles.weight[triangle] + 0.9, spare[places[0]], spare[places[1]], spare[places[2]])
        )
        listing.credit[triangle] = credit
        listing.gap[0] -= credit
        listing.untouched[0] |= np.int64(credit > 0) << triangle
        for place in places:
            spare[place] -= credit
            for word, row in enumerate(node.rows[place]):
                for pair in ones_of(row, word):
                    listing.triangles[pair] |= 1 << triangle


@compiled
def _most_needed(weights: Weights, node: Node) -> int:
    """The candidate in most small sets. That makes far smaller trees than following the fractional selection."""
    for place in range(LISTED):
        weights.cover[place] = weights.rate[place] ** 2
    sum_by_pair(node, weights.cover, weights.gain)
    chosen, highest = 0, -1.0
    for word, candidates in enumerate(node.candidates):
        for pair in ones_of(candidates, word):
            if weights.gain[pair] > highest:
                chosen, highest = pair, weights.gain[pair]
    return chosen


def examine(worker: Worker, steps: int) -> int:
    """Answers as `list_selections` does. `listing.tried` is zero unless that was called."""
    node, weights, listing = worker.node, worker.weights, worker.listing
    listing.tried = listing.depth = 0
    relist(weights, node)
    if node.count == 0:
        return ALL_HIT
    if node.size[node.by_size[0]] == 0:
        return EXHAUSTED
    weigh(weights, node, steps)
    factor = _round_prices(listing, weights)
    _round_weights(listing, weights, factor)
    _round_credits(listing, weights, factor)
    if listing.gap[0] < 0 or not repair(listing, 0):
        return EXHAUSTED
    worker.pair = _most_needed(weights, node)
    return list_selections(listing, worker.most_tried) if listing.gap[0] < worker.widest_gap * factor else CUT_SHORT
