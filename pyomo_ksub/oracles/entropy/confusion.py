"""An upper bound on entropy from the observations that a selection leaves confused.

With w the counts of the distinct observations and t their sum, a selection's entropy is that of all the
sensors less a loss for each observation o: `w[o] / t * log(1 + m / w[o])`, where m counts the others that
read the same as o. The loss is concave in m, so it is at least `sum of w[u] * share[o, u]` over the confused
u, for any shares that never overstate it. A link (o, u) is confused unless one of the sensors that separate
it is chosen, and `1 - sum of their x` bounds that from below. Triangles of links give a second such bound.
Together this is linear in x. docs/mathematics.md has the derivation.
"""

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Batch, Struct, compiled
from ...native.lanes import Lanes, converted, larger, load, smaller, store, total_of
from . import triangles
from .confused import Confused, hand_links_down, new_confused
from .links import Links
from .separators import SPARE, Separators, find_covers, list_links, new_separators, sum_by_pair
from .shares import Shares, group_arcs, new_shares, project
from .terms import Terms, choose_terms, new_terms
from .triangles import Triangles

_LANES = 8
_TINY = 1e-100
_STIFFNESS = 3.5  # the root of the separators that a term usually has


class Confusion(Struct):
    confused: Confused
    terms: Terms
    separators: Separators  # of the terms
    arcs: Shares
    triangles: Triangles

    # By term.
    worth: Floats  # the loss that its two shares charge if it stays confused
    claimed: Floats  # the part of that which its triangles ask for
    wish: Floats  # the worth that a step aims for
    dual: Floats  # how far it counts as confused. It is the dual value of its loss
    supply: Floats  # to its triangles
    affordable: Floats  # the share of the claims that the worth covers
    slope: Floats
    rate: Floats
    dual_rate: Floats


def new_confusion(links: Links, weight: Ints, depth: int) -> Confusion:
    confused, room = new_confused(links, len(weight), depth), len(links.ends) + SPARE
    by_term = ("worth", "claimed", "wish", "dual", "supply", "affordable", "slope", "rate", "dual_rate")
    return Confusion(
        confused=confused,
        terms=new_terms(room),
        separators=new_separators(links.separators),
        arcs=new_shares(room, weight),
        triangles=triangles.new_triangles(confused),
        **{name: np.zeros(room) for name in by_term},
    )


@compiled
def put_back(state: Confusion) -> None:
    """What the steps have made of the working set goes back to its depth."""
    terms, arcs = state.terms, state.arcs
    shares, dual = state.confused.shares[terms.depth], state.confused.dual[terms.depth]
    for term, place in enumerate(terms.place[: terms.count]):
        shares[place, 0], shares[place, 1] = arcs.share[term], arcs.share[arcs.back + term]
        dual[place] = state.dual[term]


@compiled
def hand_down(state: Confusion, depth: int, pair: int) -> None:
    hand_links_down(state.confused, depth, pair)
    triangles.hand_triangles_down(state.triangles, depth, state.confused.next_place)


@compiled
def _take_out(state: Confusion) -> None:
    """The arcs in the spare room reach no weight, so their terms are worth nothing."""
    terms, arcs = state.terms, state.arcs
    shares, dual = state.confused.shares[terms.depth], state.confused.dual[terms.depth]
    for term, place in enumerate(terms.place[: terms.count]):
        arcs.share[term], arcs.share[arcs.back + term] = shares[place, 0], shares[place, 1]
        state.dual[term] = dual[place]
    for spare in range(terms.count, terms.count + SPARE):
        arcs.weight[spare] = arcs.weight[arcs.back + spare] = state.slope[spare] = 0


@compiled
def _weighed(arcs: Shares, by_arc: Floats, at: int) -> Lanes:
    """The sum over each term's two arcs, by the weights that they reach."""
    back = arcs.back + at
    forth = load(by_arc, at, _LANES) * converted(load(arcs.weight, at, _LANES), np.float64)
    return forth + load(by_arc, back, _LANES) * converted(load(arcs.weight, back, _LANES), np.float64)


@compiled
def _prepare_steps(state: Confusion, batch: Batch) -> None:
    count, triangle_rates, stiffness = state.terms.count, state.wish, state.slope
    for at in range(0, count, _LANES):
        rate = _weighed(state.arcs, state.arcs.rate, at)
        store(state.rate, at, rate)
        store(state.worth, at, _weighed(state.arcs, state.arcs.share, at))
        store(state.claimed, at, rate * 0.0)
        store(triangle_rates, at, rate * 0.0)
    triangles.prepare_steps(state.triangles, state.terms.depth, state.rate, triangle_rates, state.claimed)
    for at in range(0, count, _LANES):
        rate, theirs = load(state.rate, at, _LANES), load(triangle_rates, at, _LANES)
        store(state.dual_rate, at, 1.0 / (rate + 3.0 * theirs + _TINY))
        store(stiffness, at, _STIFFNESS * (rate + 0.5 * theirs))
    sum_by_pair(state.separators, stiffness, batch, batch.stiffness)


@compiled
def focus(state: Confusion, depth: int, batch: Batch) -> None:
    terms, confused = state.terms, state.confused
    choose_terms(terms, confused, depth, batch)
    triangles.choose_triangles(state.triangles, terms, confused, batch)
    list_links(state.separators, terms.link[: terms.count])
    group_arcs(state.arcs, confused.ends, terms.link[: terms.count])
    _take_out(state)
    _prepare_steps(state, batch)


@compiled
def _step_links(state: Confusion) -> None:
    """A link's own bound has the worth that its triangles leave, and wishes for more if its cover falls short."""
    for at in range(0, state.terms.count, _LANES):
        cover, dual = converted(load(state.separators.cover, at, _LANES), np.float64), load(state.dual, at, _LANES)
        own = larger(load(state.worth, at, _LANES) - load(state.claimed, at, _LANES), 0.0)
        store(state.wish, at, larger(own + load(state.rate, at, _LANES) * (1.0 - cover - dual), 0.0))
        store(state.supply, at, 0.5 * cover + dual)
        store(state.claimed, at, own * 0.0)


@compiled
def _step_shares(state: Confusion) -> None:
    """To the wish and the claims, and beyond them by what the projection is expected to take back."""
    arcs = state.arcs
    for at in range(0, state.terms.count, _LANES):
        wish, rate = load(state.wish, at, _LANES) + load(state.claimed, at, _LANES), load(state.rate, at, _LANES)
        store(state.wish, at, wish)
        target = wish + rate * load(state.dual, at, _LANES)
        move = (target - load(state.worth, at, _LANES)) / (rate + _TINY)
        for arc in (at, arcs.back + at):
            share = larger(load(arcs.share, arc, _LANES) + load(arcs.rate, arc, _LANES) * move, 0.0)
            store(arcs.share, arc, smaller(share, smaller(target, load(arcs.most, arc, _LANES))))


@compiled
def _settle(state: Confusion) -> float:
    """A link whose wish the shares cannot meet counts as more confused. Returns the worth of all."""
    total = load(state.worth, 0, _LANES) * 0.0
    for at in range(0, state.terms.count, _LANES):
        worth = _weighed(state.arcs, state.arcs.share, at)
        unmet = load(state.wish, at, _LANES) - worth
        dual = larger(load(state.dual, at, _LANES) + load(state.dual_rate, at, _LANES) * unmet, 0.0)
        store(state.dual, at, smaller(dual, worth * (1 / _TINY)))  # one of no worth leaves with no dual
        store(state.affordable, at, smaller(worth / (load(state.claimed, at, _LANES) + _TINY), 1.0))
        store(state.worth, at, worth)
        store(state.slope, at, worth)
        total += worth
    return total_of(total)


@compiled
def relax(state: Confusion, batch: Batch) -> float:
    """Writes slopes, and returns how far the constant is below the entropy of all sensors."""
    find_covers(state.separators, batch)
    _step_links(state)
    triangles.step_triangles(state.triangles, state.terms.depth, state.supply, state.claimed)
    _step_shares(state)
    project(state.arcs, state.terms.count)
    saving = _settle(state)
    saving -= triangles.charge_triangles(state.triangles, state.terms.depth, state.affordable, state.slope)
    sum_by_pair(state.separators, state.slope, batch, batch.out)
    return saving
