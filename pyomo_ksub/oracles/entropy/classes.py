"""Joint entropy for the search: observations are kept in classes of equal readings so far."""

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Batch, Struct, compiled
from . import tallies
from .clusters import Clusters
from .confusion import Confusion
from .tallies import Tallies

_NO_CLASS = 2**32 - 1


class Classes(Struct):
    """By depth, the classes that can still be split: runs of `members` that end at `ends`."""

    codes: Ints  # (sensors, distinct observations)
    sensor: Ints  # by pair; pairs with the same sensor are adjacent
    weight: Ints
    information: Floats  # c log c / t, by count c
    members: Ints
    ends: Ints
    count: Ints
    picked: Ints
    tally: Ints  # by code; zero between uses

    # Splitting deals the members out to a lane for each code, in which their classes stay in order.
    class_of: Ints  # by depth and place among the members
    lane_start: Ints  # (sensors, codes), with a spare place after each lane
    lane_end: Ints
    lane_member: Ints
    lane_class: Ints

    tallies: Tallies
    confusion: Confusion
    clusters: Clusters
    ceiling: float  # the entropy of all sensors
    entropy: float = 0.0  # of the picks, as of the relaxation's latest focus
    prepared: int = 0  # the depth to which the relaxations' multipliers have been handed down
    depth: int = 0


@compiled
def _split_gain(state: Classes, codes: Ints, members: Ints) -> float:
    """What one sensor adds within one class."""
    total = 0
    for member in members:
        state.tally[codes[member]] += state.weight[member]
        total += state.weight[member]
    gain = state.information[total]
    for member in members:
        gain -= state.information[state.tally[codes[member]]]
        state.tally[codes[member]] = 0
    return gain


@compiled
def ends_of(state: Classes) -> Ints:
    return state.ends[state.depth, : state.count[state.depth]]


@compiled
def _gain(state: Classes, sensor: int) -> float:
    gain, first = 0.0, 0
    for end in ends_of(state):
        gain += _split_gain(state, state.codes[sensor], state.members[state.depth, first:end])
        first = end
    return gain


def gains(state: Classes, batch: Batch) -> None:
    if len(state.tallies.packed) and batch.count > 1:
        tallies.write_gains(state.tallies, state.members[state.depth], ends_of(state), state.sensor, batch)
        return
    for pair in batch.pairs[: batch.count]:
        batch.out[pair] = _gain(state, state.sensor[pair])


@compiled
def _deal(state: Classes, sensor: int) -> None:
    codes, classes, end = state.codes[sensor], state.class_of[state.depth], state.lane_end
    for code in range(len(end)):
        end[code] = state.lane_start[sensor, code]
    for place, member in enumerate(members_at(state, state.depth)):
        at = end[codes[member]]
        state.lane_member[at], state.lane_class[at], end[codes[member]] = member, classes[place], at + 1


@compiled
def _deal_to_few(state: Classes, sensor: int) -> None:
    """The same, with the lanes' ends as the quarters of one word. In memory, each would wait for the last store."""
    codes, classes, ends = state.codes[sensor], state.class_of[state.depth], np.uint64(0)
    for code in range(len(state.lane_end)):
        ends |= np.uint64(state.lane_start[sensor, code]) << 16 * code
    for place, member in enumerate(members_at(state, state.depth)):
        shift = np.uint64(16 * codes[member]) & np.uint64(63)
        at, ends = np.uint16(ends >> shift), ends + (np.uint64(1) << shift)
        state.lane_member[at], state.lane_class[at] = member, classes[place]
    for code in range(len(state.lane_end)):
        state.lane_end[code] = np.uint16(ends >> 16 * code)


@compiled
def _gather(state: Classes, sensor: int) -> None:
    """The lanes' runs are the next depth's classes, but for those of one observation. No branch depends on a run."""
    child, filled, count, lanes = state.depth + 1, np.uint32(0), np.uint32(0), state.lane_class
    members, classes, ends = state.members[child], state.class_of[child], state.ends[child]
    ends[0] = 0
    for code, end in enumerate(state.lane_end):
        lanes[end], is_first = _NO_CLASS, True
        for at in range(state.lane_start[sensor, code], end):
            is_last = lanes[np.uint32(at)] != lanes[np.uint32(at + 1)]
            members[filled], classes[filled] = state.lane_member[np.uint32(at)], count
            ends[count] = filled = np.uint32(filled + (not (is_first & is_last)))
            count, is_first = np.uint32(count + (is_last & (not is_first))), is_last
    state.count[child] = count


def add(state: Classes, pair: int) -> None:
    depth = state.depth
    if len(state.lane_end) <= 4 and len(state.lane_member) < 2**16:
        _deal_to_few(state, state.sensor[pair])
    else:
        _deal(state, state.sensor[pair])
    _gather(state, state.sensor[pair])
    state.picked[depth], state.depth = pair, depth + 1
    state.prepared = min(state.prepared, depth)


def remove(state: Classes, pair: int) -> None:
    state.depth -= 1


STEPS = add, remove, gains  # in a kernel's order


@compiled
def entropy_of(state: Classes) -> float:
    """That of all the sensors, less what is still to be told within the classes."""
    entropy, first = state.ceiling, 0
    for end in ends_of(state):
        total = 0
        for member in state.members[state.depth, first:end]:
            entropy, total = entropy + state.information[state.weight[member]], total + state.weight[member]
        entropy, first = entropy - state.information[total], end
    return entropy


@compiled
def members_at(state: Classes, depth: int) -> Ints:
    return state.members[depth, : state.ends[depth, max(state.count[depth] - 1, 0)]]
