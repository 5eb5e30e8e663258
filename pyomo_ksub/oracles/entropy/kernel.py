"""Putting the kernel for joint entropy together."""

from functools import partial

import numpy as np
from scipy.special import xlogy

from ...basics.arrays import Ints
from ...native import Kernel
from . import clusters, confusion, relaxations, tallies, trial
from .classes import STEPS, Classes
from .clusters import NO_SEEDS, Seeds
from .links import Links, find_links, no_links

_FEWEST_CLUSTERED, _MOST_CLUSTERED_BINS = 64, 16


def build(readings: Ints, weight: Ints, sensor: Ints, depth: int, relaxed: bool) -> Kernel:
    """`readings` has one row for each distinct observation, which occurs `weight` times."""
    distinct, total, bins = len(weight), int(weight.sum()), int(readings.max(initial=0)) + 1
    codes = np.ascontiguousarray(readings.T, dtype=np.uint32)
    lane_sizes = np.array([np.bincount(row, minlength=bins) + 1 for row in codes], dtype=np.uint32).reshape(-1, bins)
    lane_start = lane_sizes.cumsum(axis=1, dtype=np.uint32) - lane_sizes
    counts = np.arange(total + 1)
    information = xlogy(counts, counts) / total
    weight = weight.astype(np.uint32)
    tables = tallies.tally_tables(readings, weight, information)
    unlinked, ceiling = no_links(len(sensor)), -float(weight / total @ np.log(weight / total))

    def new_state(links: Links = unlinked, seeds: Seeds = NO_SEEDS, depth: int = depth) -> Classes:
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
            clusters=clusters.new_clusters(seeds, weight, depth),
            ceiling=ceiling,
        )
        state.members[0], state.ends[0, 0] = np.arange(distinct), distinct
        return state

    gain_work = 7e-8 + 3e-10 * distinct
    if not relaxed:
        return Kernel(new_state, *STEPS, gain_work=gain_work)
    by_pair = readings[:, sensor]
    links = find_links(by_pair, depth)
    if distinct >= _FEWEST_CLUSTERED and bins <= _MOST_CLUSTERED_BINS:
        seeds = clusters.find_seeds(by_pair, weight)
        if trial.choose(new_state(links, seeds, depth=depth // 2), depth) is relaxations.CLUSTERS:
            return Kernel(partial(new_state, seeds=seeds), *STEPS, *relaxations.CLUSTERS, gain_work=gain_work)
    return Kernel(partial(new_state, links=links), *STEPS, *relaxations.LINKS, gain_work=gain_work)
