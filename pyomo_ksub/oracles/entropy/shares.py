"""The shares of the working set, and projecting an observation's on those that never overstate its loss.

Those form a polymatroid, and the projection is an isotonic regression on the shares in falling order.
"""

from typing import Any

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Struct, compiled

Unsigned = Any  # for annotations. Such indices spare numba's test for negative ones
_ONE = np.uint32(1)
_RATE, _CROWDING = 0.3, 0.2  # an observation with many close neighbours has small shares, and takes small steps


class Shares(Struct):
    """An arc is one direction of a term, and its share belongs to the observation that it leaves.

    Term i has the arcs i and `back` + i.
    """

    back: int
    logs: Floats  # log(count) / t

    # By arc.
    share: Floats  # never negative
    owner: Ints
    weight: Ints  # that of the observation that it reaches
    rate: Floats
    most: Floats  # infinite unless it is its owner's only one

    # By observation.
    own: Ints  # its weight
    least_loss: Floats  # if it is confused at all. Shares that add up to no more need no projection
    total: Floats
    start: Ints  # in `order`
    order: Ints  # arcs, by owner. It changes little between steps, which keeps sorting quick
    crowded: Ints  # those with several arcs
    overdrawn: Ints

    # Runs of one owner's arcs that are lowered alike. The first is a guard, which no run merges with.
    pool_start: Ints
    pool_excess: Floats
    pool_weight: Floats
    crowded_count: int = 0


@compiled
def _sort(state: Shares, first: Unsigned, last: Unsigned) -> None:
    share, order = state.share, state.order
    for end in range(np.uint32(first + _ONE), last):
        arc, place = order[end], np.uint32(end)
        while place > first and share[order[np.uint32(place - _ONE)]] < share[arc]:
            order[place] = order[np.uint32(place - _ONE)]
            place = np.uint32(place - _ONE)
        order[place] = arc


@compiled
def _pool_excess(state: Shares, own: Unsigned, first: Unsigned, last: Unsigned) -> tuple[Unsigned, Unsigned]:
    """By how much runs of the positive shares overstate the loss. Returns the last pool, and where it ends."""
    mass, pool = own, np.uint32(0)
    for place in range(first, last):
        arc = state.order[place]
        if state.share[arc] == 0.0:
            return pool, place
        weight, start, before = float(state.weight[arc]), place, mass
        mass = np.uint32(mass + state.weight[arc])
        excess = weight * state.share[arc] - own * (state.logs[mass] - state.logs[before])
        while state.pool_excess[pool] * weight < excess * state.pool_weight[pool]:
            excess, weight = excess + state.pool_excess[pool], weight + state.pool_weight[pool]
            start, pool = state.pool_start[pool], np.uint32(pool - _ONE)
        pool = np.uint32(pool + _ONE)
        state.pool_excess[pool], state.pool_weight[pool], state.pool_start[pool] = excess, weight, start
    return pool, last


@compiled
def _project(state: Shares, own: int, first: Unsigned, last: Unsigned) -> None:
    """The arcs `order[first:last]`, of an observation with the weight `own`."""
    _sort(state, first, last)
    pool, place = _pool_excess(state, own, first, last)
    while place > first:
        place = np.uint32(place - _ONE)
        arc, cut = state.order[place], max(state.pool_excess[pool] / state.pool_weight[pool], 0.0)
        state.share[arc] = max(state.share[arc] - cut, 0.0)
        pool = np.uint32(pool - (place == state.pool_start[pool]))


@compiled
def project(state: Shares, terms: int) -> None:
    """The shares of all who own several. An only share is kept within `most` by its step."""
    total, crowded, count = state.total, state.crowded[: state.crowded_count], np.uint32(0)
    for owner in crowded:
        total[owner] = 0.0
    for arc in state.order[: 2 * terms]:
        total[state.owner[arc]] += state.weight[arc] * state.share[arc]
    for owner in crowded:
        state.overdrawn[count], count = owner, np.uint32(count + (total[owner] > state.least_loss[owner]))
    for owner in state.overdrawn[:count]:
        _project(state, state.own[owner], state.start[owner], state.start[owner + 1])


@compiled
def _count_arcs(state: Shares, ends: Ints, links: Ints) -> None:
    """Leaves in `start` where each owner's arcs end, and in `total` the weight that they reach."""
    start, filled, crowded = state.start, np.uint32(0), np.uint32(0)
    for owner in range(len(state.own)):
        start[owner], state.total[owner] = 0, 0.0
    for link in links:
        for side in range(2):
            start[ends[link, side]] += 1
            state.total[ends[link, side]] += state.own[ends[link, 1 - side]]
    for owner in range(len(state.own)):
        state.crowded[crowded], crowded = owner, np.uint32(crowded + (start[owner] > 1))
        start[owner] = filled = np.uint32(filled + start[owner])
    start[len(state.own)], state.crowded_count = filled, int(crowded)


@compiled
def group_arcs(state: Shares, ends: Ints, links: Ints) -> None:
    """Those of the terms with these links, by a counting sort. Sets their rates and limits too."""
    _count_arcs(state, ends, links)
    start, others = state.start, state.total
    for term, link in enumerate(links):
        for side in range(2):
            arc, owner, weight = term + side * state.back, ends[link, side], state.own[ends[link, 1 - side]]
            start[owner] -= 1
            state.order[start[owner]], state.owner[arc], state.weight[arc], own = arc, owner, weight, state.own[owner]
            state.rate[arc] = _RATE * own / ((own + _CROWDING * others[owner]) * (len(state.logs) - 1))
            alone = own * (state.logs[own + weight] - state.logs[own]) / weight
            state.most[arc] = alone if others[owner] == weight else np.inf


def new_shares(room: int, weight: Ints) -> Shares:
    total, count = int(weight.sum()), len(weight)
    return Shares(
        back=room,
        logs=np.log(np.maximum(np.arange(total + 1), 1)) / total,
        share=np.zeros(2 * room),
        owner=np.zeros(2 * room, np.uint32),
        weight=np.zeros(2 * room, np.uint32),
        rate=np.zeros(2 * room),
        most=np.zeros(2 * room),
        own=weight,
        least_loss=weight * np.log1p(1 / weight) / total,
        total=np.zeros(count),
        start=np.zeros(count + 1, np.uint32),
        order=np.zeros(2 * room, np.uint32),
        crowded=np.zeros(count, np.uint32),
        overdrawn=np.zeros(count, np.uint32),
        pool_start=np.zeros(count + 1, np.uint32),
        pool_excess=np.zeros(count + 1),
        pool_weight=np.zeros(count + 1),
    )
