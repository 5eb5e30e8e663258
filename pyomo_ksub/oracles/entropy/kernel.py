"""Joint entropy for the search: observations are kept in classes of equal readings so far."""

import numpy as np
from scipy.special import xlogy

from ...basics.arrays import Floats, Ints
from ...native import Batch, Kernel, Struct, compiled
from . import confusion
from .confusion import Confusion

_LINK_WORK = 60.0  # a step on one link, against one observation in one gain


class Classes(Struct):
    """By depth, the classes that can still be split: runs of `members` that end at `ends`."""

    codes: Ints  # (sensors, distinct observations)
    sensor: Ints  # by pair; pairs with the same sensor are adjacent
    weight: Ints
    information: Floats  # c log c / t, by count c
    members: Ints
    ends: Ints
    count: Ints
    entropy: Floats
    tally: Ints  # by code; zero between uses
    place: Ints
    seen: Ints
    confusion: Confusion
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
def _split_gain_few_bins(state: Classes, codes: Ints, members: Ints) -> float:
    """The same with four 16-bit tallies in one register."""
    tallies = np.uint64(0)
    for member in members:
        tallies += np.uint64(state.weight[member]) << np.uint64(16 * codes[member])
    gain, total = 0.0, np.uint64(0)
    for shift in (0, 16, 32, 48):
        tally = (tallies >> np.uint64(shift)) & np.uint64(0xFFFF)
        gain -= state.information[tally]
        total += tally
    return gain + state.information[total]


@compiled
def _gain(state: Classes, sensor: int) -> float:
    codes, members = state.codes[sensor], state.members[state.depth]
    few_bins = len(state.tally) <= 4 and len(state.information) <= 0x10000
    gain, first = 0.0, 0
    for end in state.ends[state.depth, : state.count[state.depth]]:
        if few_bins:
            gain += _split_gain_few_bins(state, codes, members[first:end])
        else:
            gain += _split_gain(state, codes, members[first:end])
        first = end
    return gain


def gains(state: Classes, batch: Batch) -> None:
    sensor, gain = -1, 0.0
    for pair in batch.pairs[: batch.count]:
        if state.sensor[pair] != sensor:
            sensor = state.sensor[pair]
            gain = _gain(state, sensor)
        batch.out[pair] = gain


@compiled
def _split(state: Classes, codes: Ints, members: Ints, filled: int) -> int:
    """Append a class's parts to the next depth, leaving out those of one observation."""
    child, distinct = state.depth + 1, 0
    for member in members:
        state.seen[distinct] = codes[member]
        distinct += state.tally[codes[member]] == 0
        state.tally[codes[member]] += 1
    for code in state.seen[:distinct]:
        state.place[code] = filled
        if state.tally[code] > 1:
            filled += state.tally[code]
            state.ends[child, state.count[child]] = filled
            state.count[child] += 1
    for member in members:
        if state.tally[codes[member]] > 1:
            state.members[child, state.place[codes[member]]] = member
            state.place[codes[member]] += 1
    for code in state.seen[:distinct]:
        state.tally[code] = 0
    return filled


def add(state: Classes, pair: int) -> None:
    depth, sensor = state.depth, state.sensor[pair]
    state.entropy[depth + 1] = state.entropy[depth] + _gain(state, sensor)
    state.count[depth + 1] = 0
    first, filled = 0, 0
    for end in state.ends[depth, : state.count[depth]]:
        filled = _split(state, state.codes[sensor], state.members[depth, first:end], filled)
        first = end
    confusion.separate(state.confusion, depth, pair)
    state.depth = depth + 1


def remove(state: Classes, pair: int) -> None:
    state.depth -= 1


def focus(state: Classes, batch: Batch) -> None:
    confusion.focus(state.confusion, state.depth, batch)
    members = state.ends[state.depth, max(state.count[state.depth] - 1, 0)]
    batch.cost = _LINK_WORK * state.confusion.terms / (members + 4.0 * state.count[state.depth] + 20.0)


def relax(state: Classes, batch: Batch) -> float:
    return confusion.relax(state.confusion, state.depth, batch) - state.entropy[state.depth]


def build(readings: Ints, weight: Ints, sensor: Ints, depth: int, relaxed: bool) -> Kernel:
    """`readings` has one row for each distinct observation, which occurs `weight` times."""
    distinct, total, bins = len(weight), int(weight.sum()), int(readings.max(initial=0)) + 1
    codes = np.ascontiguousarray(readings.T, dtype=np.uint32)
    counts = np.arange(total + 1)
    information = xlogy(counts, counts) / total
    weight = weight.astype(np.uint32)
    links = confusion.find_links(readings[:, sensor], depth) if relaxed else confusion.NO_LINKS

    def new_state() -> Classes:
        state = Classes(
            codes=codes,
            sensor=sensor.astype(np.int64),
            weight=weight,
            information=information,
            members=np.zeros((depth + 1, distinct), np.uint32),
            ends=np.zeros((depth + 1, distinct), np.int64),
            count=np.ones(depth + 1, np.int64),
            entropy=np.zeros(depth + 1),
            tally=np.zeros(bins, np.uint32),
            place=np.zeros(bins, np.int64),
            seen=np.zeros(bins + 1, np.uint32),
            confusion=confusion.new_confusion(links, weight, depth),
        )
        state.members[0], state.ends[0, 0] = np.arange(distinct), distinct
        return state

    if not relaxed:
        return Kernel(new_state, add, remove, gains)
    return Kernel(new_state, add, remove, gains, focus, relax)
