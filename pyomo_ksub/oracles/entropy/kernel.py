"""Joint entropy for the search: observations are kept in classes of equal readings so far."""

import numpy as np
from scipy.special import xlogy

from ...basics.arrays import Floats, Ints
from ...native import Batch, Kernel, Struct, compiled
from . import clusters, confusion, tallies
from .clusters import Clusters
from .confusion import Confusion
from .tallies import Tallies

_UNDECIDED, _LINKS, _CLUSTERS = range(3)
_NO_CLASS = 2**32 - 1
_TRIAL_STEPS = 32
_FEWEST_CLUSTERED, _MOST_CLUSTERED_BINS = 300, 16
_CLUSTER_STIFFNESS = 3.0
# The work of one step, against that of one observation in one gain.
_LINK_WORK, _MEMBER_WORK, _CLASS_WORK = 200.0, 40.0, 6000.0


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
    choice: Ints  # one number for which relaxation serves, which all threads share
    saved_point: Floats
    by_clusters: bool = False
    entropy: float = 0.0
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
def _ends(state: Classes) -> Ints:
    return state.ends[state.depth, : state.count[state.depth]]


@compiled
def _gain(state: Classes, sensor: int) -> float:
    gain, first = 0.0, 0
    for end in _ends(state):
        gain += _split_gain(state, state.codes[sensor], state.members[state.depth, first:end])
        first = end
    return gain


def gains(state: Classes, batch: Batch) -> None:
    if len(state.tallies.packed) and batch.count > 1:
        tallies.write_gains(state.tallies, state.members[state.depth], _ends(state), state.sensor, batch)
        return
    for pair in batch.pairs[: batch.count]:
        batch.out[pair] = _gain(state, state.sensor[pair])


@compiled
def _deal(state: Classes, sensor: int) -> None:
    codes, classes, end = state.codes[sensor], state.class_of[state.depth], state.lane_end
    for code in range(len(end)):
        end[code] = state.lane_start[sensor, code]
    for place, member in enumerate(_members(state, state.depth)):
        at = end[codes[member]]
        state.lane_member[at], state.lane_class[at], end[codes[member]] = member, classes[place], at + 1


@compiled
def _deal_to_few(state: Classes, sensor: int) -> None:
    """The same, with the lanes' ends as the quarters of one word. In memory, each would wait for the last store."""
    codes, classes, ends = state.codes[sensor], state.class_of[state.depth], np.uint64(0)
    for code in range(len(state.lane_end)):
        ends |= np.uint64(state.lane_start[sensor, code]) << 16 * code
    for place, member in enumerate(_members(state, state.depth)):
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


@compiled
def _entropy(state: Classes) -> float:
    """That of all the sensors, less what is still to be told within the classes."""
    entropy, first = state.confusion.ceiling, 0
    for end in _ends(state):
        total = 0
        for member in state.members[state.depth, first:end]:
            entropy, total = entropy + state.information[state.weight[member]], total + state.weight[member]
        entropy, first = entropy - state.information[total], end
    return entropy


@compiled
def _members(state: Classes, depth: int) -> Ints:
    return state.members[depth, : state.ends[depth, max(state.count[depth] - 1, 0)]]


@compiled
def _gain_work(state: Classes) -> float:
    return len(_members(state, state.depth)) + 4.0 * state.count[state.depth] + 250.0


@compiled
def _catch_up(state: Classes) -> None:
    """Most nodes are never relaxed, so the multipliers are handed down only when one is."""
    for depth in range(state.prepared, state.depth):
        confusion.separate(state.confusion, depth, state.picked[depth])
    state.prepared, state.entropy = state.depth, _entropy(state)


@compiled
def focus_links(state: Classes, batch: Batch) -> None:
    _catch_up(state)
    confusion.focus(state.confusion, state.depth, batch)
    batch.cost = _LINK_WORK * state.confusion.terms / _gain_work(state)


@compiled
def relax_by_links(state: Classes, batch: Batch) -> float:
    return confusion.relax(state.confusion, state.depth, batch) - state.entropy


@compiled
def _relax_by_clusters(state: Classes, batch: Batch) -> float:
    constant, first = 0.0, 0
    for pair in batch.pairs[: batch.count]:
        batch.out[pair] = 0.0
    clusters.list_support(state.clusters, batch)
    for end in _ends(state):
        constant += clusters.add_class(state.clusters, state.depth, state.members[state.depth, first:end], batch)
        first = end
    return constant


@compiled
def _move_to_steepest(batch: Batch, picks: int, share: float) -> float:
    """A step of Frank and Wolfe's method. It uses the slopes up, and returns the sum of the steepest."""
    total = 0.0
    for pair in batch.pairs[: batch.count]:
        batch.point[pair] *= 1.0 - share
    for _ in range(picks):
        steepest = batch.pairs[0]
        for pair in batch.pairs[: batch.count]:
            steepest = pair if batch.out[pair] > batch.out[steepest] else steepest
        total += batch.out[steepest]
        batch.point[steepest], batch.out[steepest] = batch.point[steepest] + share, -np.inf
    return total


@compiled
def _trial(state: Classes, batch: Batch, by_clusters: np.bool_) -> float:
    """The bound that one relaxation soon reaches, if only the number of picks were limited."""
    picks, bound = min(len(state.picked) - 1 - state.depth, batch.count), np.inf
    for pair in batch.pairs[: batch.count]:
        batch.point[pair] = picks / batch.count
    for step in range(_TRIAL_STEPS):
        if step % 8 == 0 and not by_clusters:
            focus_links(state, batch)
        constant = _relax_by_clusters(state, batch) if by_clusters else relax_by_links(state, batch)
        bound = min(bound, constant + _move_to_steepest(batch, picks, 2.0 / (step + 4)))
    return bound


@compiled
def _choose_relaxation(state: Classes, batch: Batch) -> None:
    for pair in batch.pairs[: batch.count]:
        state.saved_point[pair] = batch.point[pair]
    has_clusters_won = _trial(state, batch, np.bool_(True)) < _trial(state, batch, np.bool_(False))
    state.choice[0] = _CLUSTERS if has_clusters_won else _LINKS
    for pair in batch.pairs[: batch.count]:
        batch.point[pair] = state.saved_point[pair]


def focus(state: Classes, batch: Batch) -> None:
    for depth in range(state.prepared, state.depth if state.choice[0] != _LINKS else 0):
        clusters.hand_down(state.clusters, depth, _members(state, depth))
    if state.choice[0] == _UNDECIDED and batch.count:
        _choose_relaxation(state, batch)
    state.by_clusters = state.choice[0] == _CLUSTERS
    if not state.by_clusters:
        focus_links(state, batch)
        return
    _catch_up(state)
    for pair in batch.pairs[: batch.count]:
        batch.stiffness[pair] = _CLUSTER_STIFFNESS
    work = _MEMBER_WORK * len(_members(state, state.depth)) + _CLASS_WORK * state.count[state.depth]
    batch.cost = batch.count * work / _gain_work(state)


def relax(state: Classes, batch: Batch) -> float:
    return _relax_by_clusters(state, batch) if state.by_clusters else relax_by_links(state, batch)


def build(readings: Ints, weight: Ints, sensor: Ints, depth: int, relaxed: bool) -> Kernel:
    """`readings` has one row for each distinct observation, which occurs `weight` times."""
    distinct, total, bins = len(weight), int(weight.sum()), int(readings.max(initial=0)) + 1
    codes = np.ascontiguousarray(readings.T, dtype=np.uint32)
    lane_sizes = np.array([np.bincount(row, minlength=bins) + 1 for row in codes], dtype=np.uint32).reshape(-1, bins)
    lane_start = lane_sizes.cumsum(axis=1, dtype=np.uint32) - lane_sizes
    counts = np.arange(total + 1)
    information = xlogy(counts, counts) / total
    weight, choice = weight.astype(np.uint32), np.full(1, _UNDECIDED)
    tables = tallies.tally_tables(readings, weight, information)
    links = confusion.find_links(readings[:, sensor], depth) if relaxed else confusion.NO_LINKS
    is_clustered = relaxed and distinct >= _FEWEST_CLUSTERED and bins <= _MOST_CLUSTERED_BINS and len(sensor) > 0
    by_pair = np.ascontiguousarray(readings[: distinct * is_clustered, sensor], dtype=np.uint8)
    shares = clusters.first_shares(by_pair) if is_clustered else np.zeros((0, clusters.CLUSTERS + 1))

    def new_state() -> Classes:
        state = Classes(
            codes=codes,
            sensor=sensor.astype(np.int64),
            weight=weight,
            information=information,
            members=np.zeros((depth + 1, distinct), np.uint32),
            ends=np.zeros((depth + 1, distinct), np.int64),
            count=np.ones(depth + 1, np.int64),
            picked=np.zeros(depth + 1, np.int64),
            tally=np.zeros(bins, np.uint32),
            class_of=np.zeros((depth + 1, distinct), np.uint32),
            lane_start=lane_start,
            lane_end=np.zeros(bins, np.uint32),
            lane_member=np.zeros(distinct + bins, np.uint32),
            lane_class=np.zeros(distinct + bins, np.uint32),
            tallies=tallies.new_tallies(tables),
            confusion=confusion.new_confusion(links, weight, depth),
            clusters=clusters.new_clusters(by_pair, weight, shares, depth),
            choice=choice,
            saved_point=np.zeros(len(sensor)),
        )
        state.members[0], state.ends[0, 0] = np.arange(distinct), distinct
        return state

    relaxation = (focus, relax) if is_clustered else (focus_links, relax_by_links) if relaxed else ()
    return Kernel(new_state, add, remove, gains, *relaxation)
