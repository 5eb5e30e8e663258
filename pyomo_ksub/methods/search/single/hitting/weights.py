"""Weights for a node's sets and prices for its budgets, such that no pair's sets outweigh its price by much.

Primal-dual steps on the program that asks by what factor the budgets must grow for a fractional selection to hit every
set. These numbers only steer: `listing` turns them into a bound.
"""

from typing import Any

import numpy as np

from .....basics.arrays import Floats
from .....native import Struct, compiled
from .....native.bits import WORD, ones_of
from .node import LISTED, Node, list_sets, sum_by_pair, sum_by_set
from .triangles import Triangles, choose_triangles, new_triangles

_BOLDNESS = 1.15  # of both sides' steps. Beyond the root of 4/3 they circle where all sets are alike
_PRICE_RATE, _LEAST_PRICE = 0.02, 0.05
_MOST_SHARE = 2.0


class Weights(Struct):
    triangles: Triangles
    price: Floats  # by budget; 1 on average over the picks that are left
    load: Floats

    # By place.
    own: Floats
    total: Floats  # with the weights of its triangles
    cover: Floats
    rate: Floats

    # By pair.
    point: Floats
    ahead: Floats
    gain: Floats
    step: Floats

    own_by_set: Floats


def new_weights(node: Node) -> Weights:
    sizes = {
        ("price", "load"): len(node.room),
        ("own", "total", "cover", "rate"): LISTED,
        ("point", "ahead", "gain", "step"): WORD * len(node.candidates),
        ("own_by_set",): len(node.place),
    }
    arrays: dict[str, Any] = {name: np.zeros(size, np.float32) for names, size in sizes.items() for name in names}
    return Weights(triangles=new_triangles(), **arrays)


@compiled
def relist(state: Weights, node: Node) -> None:
    """The sets with a weight stay listed, and it moves with them."""
    for number in range(len(node.is_kept)):
        node.is_kept[number] = 0
    for place, number in enumerate(node.listed):
        if state.total[place] > 0.0:
            node.is_kept[number], state.own_by_set[number] = 1, state.own[place]
    list_sets(node)
    for place, number in enumerate(node.listed):
        is_kept = place < node.count and node.is_kept[number]
        state.own[place] = state.total[place] = state.own_by_set[number] if is_kept else 0.0


@compiled
def _set_rates(state: Weights, node: Node) -> None:
    """Each is inverse to the number of terms that it moves."""
    terms = state.cover
    for place, number in enumerate(node.listed):
        state.rate[place], terms[place] = _BOLDNESS / node.size[number] if place < node.count else 0.0, 1.0
    for places in state.triangles.places[: state.triangles.count]:
        for place in places:
            terms[place] += 0.5
    sum_by_pair(node, terms, state.step)
    for pair in range(len(state.step)):
        state.step[pair], state.ahead[pair] = _BOLDNESS / (state.step[pair] + 1.0), state.point[pair]


@compiled
def _step_weights(state: Weights) -> None:
    triangles, cover, rate = state.triangles, state.cover, state.rate
    for place in range(LISTED):
        state.own[place] = state.total[place] = max(state.own[place] + rate[place] * (1.0 - cover[place]), 0.0)
    for triangle, places in enumerate(triangles.places[: triangles.count]):
        a, b, c = places[0], places[1], places[2]
        shortfall, pace = 4.0 - cover[a] - cover[b] - cover[c], (rate[a] + rate[b] + rate[c]) / 18.0
        triangles.weight[triangle] = weight = max(triangles.weight[triangle] + pace * shortfall, 0.0)
        for place in (a, b, c):
            state.total[place] += weight


@compiled
def _step_point(state: Weights, node: Node) -> None:
    for budget, members in enumerate(node.question.members):
        load, price = 0.0, state.price[budget]
        for word, candidates in enumerate(node.candidates):
            for pair in ones_of(candidates & members[word], word):
                moved = min(max(state.point[pair] + state.step[pair] * (state.gain[pair] - price), 0.0), _MOST_SHARE)
                state.ahead[pair], state.point[pair] = 2.0 * moved - state.point[pair], moved
                load += state.ahead[pair]
        state.load[budget] = load


@compiled
def _step_prices(state: Weights, node: Node) -> None:
    """A budget that is overdrawn by more than the others gets dearer."""
    load = picks = worth = 0.0
    for budget, room in enumerate(node.room):
        load, picks = load + state.load[budget], picks + room
    for budget, room in enumerate(node.room):
        excess = state.load[budget] - load * room / picks
        state.price[budget] = max(state.price[budget] + _PRICE_RATE * excess, _LEAST_PRICE)
        worth += state.price[budget] * room
    for budget in range(len(node.room)):
        state.price[budget] *= picks / worth


@compiled
def weigh(state: Weights, node: Node, steps: int) -> None:
    """Every listed set must have a candidate."""
    sum_by_set(node, state.point, state.cover)
    choose_triangles(state.triangles, node, state.cover)
    _set_rates(state, node)
    for _ in range(steps):
        sum_by_set(node, state.ahead, state.cover)
        _step_weights(state)
        sum_by_pair(node, state.total, state.gain)
        _step_point(state, node)
        _step_prices(state, node)
