"""Projecting an observation's shares on those that overstate its loss for no set of neighbours.

That is a polymatroid, and the projection is an isotonic regression on the shares in falling order.
"""

from typing import Any

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Struct, compiled

Unsigned = Any  # for annotations. Such indices spare numba's test for negative ones
_ONE = np.uint32(1)


class Shares(Struct):
    """An arc is one direction of a link. Its share belongs to the observation that it leaves."""

    share: Floats  # by arc; never negative
    weight: Ints  # by arc: that of the observation that it reaches
    order: Ints  # arcs, by owner. It changes little between steps, which keeps sorting quick
    logs: Floats  # log(count) / t

    # Runs of one owner's arcs that are lowered alike. The first is a guard, which no run merges with.
    pool_start: Ints
    pool_excess: Floats
    pool_weight: Floats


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
def project(state: Shares, own: int, first: Unsigned, last: Unsigned) -> None:
    """The arcs `order[first:last]`, of an observation with the weight `own`."""
    _sort(state, first, last)
    pool, place = _pool_excess(state, own, first, last)
    while place > first:
        place = np.uint32(place - _ONE)
        arc, cut = state.order[place], max(state.pool_excess[pool] / state.pool_weight[pool], 0.0)
        state.share[arc] = max(state.share[arc] - cut, 0.0)
        pool = np.uint32(pool - (place == state.pool_start[pool]))


@compiled
def most_alone(state: Shares, own: int, arc: int) -> float:
    """The limit on an observation's only share."""
    return own * (state.logs[own + state.weight[arc]] - state.logs[own]) / state.weight[arc]


def new_shares(arcs: int, weight: Ints) -> Shares:
    total, pools = int(weight.sum()), len(weight) + 1
    return Shares(
        share=np.zeros(arcs),
        weight=np.zeros(arcs, np.uint32),
        order=np.zeros(arcs, np.uint32),
        logs=np.log(np.maximum(np.arange(total + 1), 1)) / total,
        pool_start=np.zeros(pools, np.uint32),
        pool_excess=np.zeros(pools),
        pool_weight=np.zeros(pools),
    )
