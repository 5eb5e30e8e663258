"""The working set: the few confused links that the relaxation's steps are spent on."""

import numpy as np

from ...basics.arrays import Ints
from ...native import Batch, Struct, compiled
from .confused import Confused, list_depth
from .separators import find_covers

_WELL_SEPARATED = 1.2


class Terms(Struct):
    place: Ints
    link: Ints
    of_place: Ints  # stale unless `place` agrees
    depth: int = 0
    count: int = 0


def new_terms(links: int) -> Terms:
    place, link, of_place = np.zeros((3, links), np.uint32)
    return Terms(place=place, link=link, of_place=of_place)


@compiled
def choose_terms(terms: Terms, confused: Confused, depth: int, batch: Batch) -> None:
    """The links that have a share, or that the fractional selection hardly separates."""
    list_depth(confused, depth)
    find_covers(confused.separators, batch)
    shares, cover, count = confused.shares[depth], confused.separators.cover, np.uint32(0)
    for place in range(confused.count[depth]):
        terms.place[count], has_share = place, shares[place, 0] + shares[place, 1] > 0.0
        count = np.uint32(count + (has_share | (cover[place] <= _WELL_SEPARATED)))
    for term, place in enumerate(terms.place[:count]):
        terms.link[term], terms.of_place[place] = confused.links[depth, place], term
    terms.depth, terms.count = depth, int(count)


@compiled
def term_for(terms: Terms, confused: Confused, place: int) -> int:
    """The link joins the working set if it has not yet."""
    term = terms.of_place[place]
    if term >= terms.count or terms.place[term] != place:
        term = terms.of_place[place] = np.uint32(terms.count)
        terms.place[term], terms.link[term] = place, confused.links[terms.depth, place]
        terms.count += 1
    return term
