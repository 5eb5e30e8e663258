"""The links that are still confused at each depth of the path, with what the relaxation last knew about them."""

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Struct, compiled
from .links import Links
from .separators import Separators, list_links, new_separators

SEPARATED = -1


class Confused(Struct):
    """A link's place is where it stands among those of a depth."""

    ends: Ints
    by_ends: Ints
    observations: int

    # By depth and place.
    links: Ints
    count: Ints
    shares: Floats  # one for each end
    dual: Floats

    next_place: Ints  # by place, as of the latest hand-down

    # Of the depth `listed`.
    separators: Separators
    place: Ints  # by link
    listed: int = -1


def new_confused(links: Links, observations: int, depth: int) -> Confused:
    count = len(links.ends)
    state = Confused(
        ends=links.ends,
        by_ends=links.by_ends,
        observations=observations,
        links=np.zeros((depth + 1, count), np.uint32),
        count=np.full(depth + 1, count),
        shares=np.zeros((depth + 1, count, 2)),
        dual=np.zeros((depth + 1, count), np.float32),
        next_place=np.zeros(count, np.int32),
        separators=new_separators(links.separators),
        place=np.zeros(count, np.uint32),
    )
    state.links[0] = np.arange(count)
    return state


@compiled
def hand_links_down(state: Confused, depth: int, pair: int) -> None:
    """Those that `pair` leaves confused go to the next depth, which they give a warm start."""
    word, bit, child, kept = np.uint32(pair >> 5), pair & 31, depth + 1, np.uint32(0)
    links, shares, dual = state.links[child], state.shares[child], state.dual[child]
    for place, link in enumerate(state.links[depth, : state.count[depth]]):
        links[kept], dual[kept] = link, state.dual[depth, place]
        shares[kept, 0], shares[kept, 1] = state.shares[depth, place, 0], state.shares[depth, place, 1]
        is_separated = state.separators.of_link[link, word] >> bit & 1
        state.next_place[place] = np.int32(kept) | SEPARATED * is_separated
        kept = np.uint32(kept + 1 - is_separated)
    state.count[child], state.listed = kept, -1


@compiled
def list_depth(state: Confused, depth: int) -> None:
    if state.listed != depth:
        links, state.listed = state.links[depth, : state.count[depth]], depth
        list_links(state.separators, links)
        for place, link in enumerate(links):
            state.place[link] = place


@compiled
def place_between(state: Confused, one: int, other: int) -> int:
    """Of two observations that are confused at the listed depth. `SEPARATED` if no link between them is known."""
    low, high = min(one, other), max(one, other)
    link = state.by_ends[np.uint32((low * state.observations + high) & (len(state.by_ends) - 1))]
    return state.place[link] if state.ends[link, 0] == low and state.ends[link, 1] == high else SEPARATED
