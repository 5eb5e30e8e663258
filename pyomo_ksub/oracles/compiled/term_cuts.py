"""A few cuts for each term, made at sets of its own, and the local search that finds those sets.

At the picks S and any further set B, a term g has `g(S + T) <= g(S + B) + sum of gain(j | S + B) over j in T`, less the
least gains of the members of B that T lacks.
"""

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Struct, compiled
from ...native.draws import uniform
from .term_gains import TermGains, fill_gains, gain_on, holds_element, insert_sorted, number_of, picks_of, value_with

CUTS, MEMBERS = 4, 6
NONE, UNUSED = -1, -2  # in place of a member; the second stands first in a cut that is not in use
_TRIES = 3  # for each term and round
_BEYOND = 3.0  # the point's mass past a cut's last slope from which new members may come
_DROPPING = 0.2  # the chance that a member goes without a successor


class TermCuts(Struct):
    least_gain: Floats  # by entry; NaN if it is not known

    # By term and cut. A set is a row of entries, filled up with NONE.
    made_at: Ints
    value: Floats  # at S + B; NaN if the cut must be made again
    side: Floats
    end: Ints  # later entries have a slope of 0
    slope: Floats  # by cut and entry; NaN if it is not known

    heights: Floats  # of the cuts of the term at hand
    trial: Ints
    joined: Ints
    others: Ints
    generator: Ints


@compiled
def _least_gain(cuts: TermCuts, gains: TermGains, entry: int) -> float:
    """With one type, that is its gain on top of all the others."""
    if np.isnan(cuts.least_gain[entry]):
        term, size = gains.term[entry], 0
        for other in gains.by_number[gains.start[term] : gains.start[term + 1]]:
            cuts.others[size] = number_of(gains, other)
            size += other != entry
        others = cuts.others[:size]
        cuts.least_gain[entry] = gain_on(gains, others, value_with(gains, term, others, -1), entry)
    return cuts.least_gain[entry]


@compiled
def _side(cuts: TermCuts, gains: TermGains, members: Ints, rise: float) -> float:
    for member in members:
        rise -= 0.0 if member == NONE else _least_gain(cuts, gains, member)
    return rise


@compiled
def _joined(cuts: TermCuts, gains: TermGains, term: int, members: Ints) -> Ints:
    """S + B. A member leaves the set if its element is taken, or if it has nothing to gain."""
    picks = picks_of(gains, term)
    size = len(picks)
    for place in range(size):
        cuts.joined[place] = picks[place]
    for place, member in enumerate(members):
        if member != NONE and (
            member >= gains.end[term] or holds_element(gains, cuts.joined[:size], number_of(gains, member))
        ):
            members[place] = NONE
        elif member != NONE:
            insert_sorted(cuts.joined, size, number_of(gains, member))
            size += 1
    return cuts.joined[:size]


@compiled
def _value_at(gains: TermGains, term: int, joined: Ints) -> float:
    return gains.value[term] if len(joined) == gains.size[term] else value_with(gains, term, joined, -1)


@compiled
def _copy(source: Ints, destination: Ints) -> bool:
    """Says whether that changed anything."""
    has_changed = False
    for place in range(MEMBERS):
        has_changed |= destination[place] != source[place]
        destination[place] = source[place]
    return has_changed


@compiled
def complete_cut(cuts: TermCuts, gains: TermGains, term: int, cut: int, members: Ints) -> None:
    """Bring its slopes up to date for the marked pairs."""
    joined, slope = _joined(cuts, gains, term, members), cuts.slope[cut]
    if _copy(members, cuts.made_at[term, cut]) or np.isnan(cuts.value[term, cut]):
        cuts.value[term, cut], cuts.end[term, cut] = _value_at(gains, term, joined), gains.end[term]
        cuts.side[term, cut] = _side(cuts, gains, members, cuts.value[term, cut] - gains.value[term])
        for entry in range(gains.start[term], gains.end[term]):
            slope[entry] = gains.gain[entry] if len(joined) == gains.size[term] else np.nan
        for member in members:
            if member != NONE:
                slope[member] = _least_gain(cuts, gains, member)
    cuts.end[term, cut] = fill_gains(gains, term, joined, cuts.value[term, cut], slope, cuts.end[term, cut])


@compiled
def _height(cuts: TermCuts, gains: TermGains, term: int, cut: int, point: Floats) -> float:
    height = cuts.side[term, cut]
    for entry in range(gains.start[term], cuts.end[term, cut]):
        if gains.is_marked[gains.pair[entry]]:
            height += point[gains.pair[entry]] * cuts.slope[cut, entry]
    return height


@compiled
def _share(gains: TermGains, entry: int, point: Floats) -> float:
    return max(point[gains.pair[entry]], 0.0) * gains.is_marked[gains.pair[entry]]


@compiled
def _trial_height(cuts: TermCuts, gains: TermGains, term: int, point: Floats, to_beat: float) -> float:
    """An estimate: once two entries in a row gain nothing, the rest are taken to."""
    joined = _joined(cuts, gains, term, cuts.trial)
    value, idle = _value_at(gains, term, joined), 0
    height = _side(cuts, gains, cuts.trial, value - gains.value[term])
    for entry in range(gains.start[term], gains.end[term]):
        if gains.is_monotone and (idle == 2 or height >= to_beat):
            break
        share, is_member = _share(gains, entry, point), False
        for member in cuts.trial:
            is_member |= member == entry
        if share > 0.0:
            slope = _least_gain(cuts, gains, entry) if is_member else gain_on(gains, joined, value, entry)
            height, idle = height + share * slope, idle if is_member else (idle + 1) * (slope == 0.0)
    return height


@compiled
def _leading_mass(gains: TermGains, term: int, end: int, point: Floats) -> float:
    mass = beyond = 0.0
    for entry in range(gains.start[term], gains.end[term]):
        mass += _share(gains, entry, point)
        beyond += _share(gains, entry, point) * (entry >= end)
        if beyond >= _BEYOND:
            break
    return mass


@compiled
def _entry_at(gains: TermGains, term: int, mass: float, point: Floats) -> int:
    for entry in range(gains.start[term], gains.end[term]):
        mass -= _share(gains, entry, point)
        if mass < 0.0:
            return entry
    return NONE


@compiled
def _change_trial(cuts: TermCuts, gains: TermGains, term: int, mass: float, point: Floats) -> None:
    """Add a member, drop one or swap one. Where the point has one pick at most, the empty set is best."""
    trial, size = cuts.trial, 0
    for member in trial:
        trial[size] = member
        size += member != NONE and mass > 1.0
    for place in range(size, MEMBERS):
        trial[place] = NONE
    if mass > 1.0:
        place = int(uniform(cuts.generator) * min(size + 1, MEMBERS))
        is_dropped = place < size and uniform(cuts.generator) < _DROPPING
        trial[place] = NONE if is_dropped else _entry_at(gains, term, mass * uniform(cuts.generator), point)


@compiled
def _lowest_and_spare(
    cuts: TermCuts, gains: TermGains, term: int, sets: Ints, weights: Floats, point: Floats
) -> tuple[int, int, float]:
    """With the first one's height. The spare cut has the least weight, and is the highest of those."""
    lowest, height, spare, claim = 0, np.inf, -1, (np.inf, 0.0)
    for cut in range(CUTS):
        cuts.heights[cut] = np.inf if sets[cut, 0] == UNUSED else _height(cuts, gains, term, cut, point)
        if cuts.heights[cut] < height:
            lowest, height = cut, cuts.heights[cut]
    for cut in range(CUTS):
        if cut != lowest and (weights[cut], -cuts.heights[cut]) < claim:
            spare, claim = cut, (weights[cut], -cuts.heights[cut])
    return lowest, spare, height


@compiled
def separate(cuts: TermCuts, gains: TermGains, term: int, sets: Ints, weights: Floats, point: Floats) -> None:
    """Look near the lowest cut for a lower one, which takes the place of the cut with the least weight.

    A cut without weight also gives way to one that is merely lower than itself. Such neighbours keep the point steady.
    """
    lowest, spare, height = _lowest_and_spare(cuts, gains, term, sets, weights, point)
    mass, has_found = _leading_mass(gains, term, cuts.end[term, lowest], point), False
    to_beat = cuts.heights[spare] if weights[spare] == 0.0 and mass > 1.0 else height
    for _ in range(_TRIES if mass > 1.0 else 1):
        _copy(sets[lowest], cuts.trial)
        _change_trial(cuts, gains, term, mass, point)
        own = _trial_height(cuts, gains, term, point, to_beat)
        is_new = own < to_beat
        for known in cuts.heights:
            is_new &= abs(own - known) > 1e-9 * abs(own)
        if is_new:
            _copy(cuts.trial, sets[spare])
            lowest, to_beat, has_found = spare if own < height else lowest, own, True
            cuts.heights[spare] = own
    if has_found:
        complete_cut(cuts, gains, term, spare, sets[spare])
