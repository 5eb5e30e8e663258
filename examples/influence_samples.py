"""Choosing the number of samples for a wanted guarantee. docs/influence.md has the reasoning."""

import math
import time
from typing import NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC

import pyomo_ksub as ks

_SAMPLING_SHARE = 0.25  # of the loss that the guarantee allows
_PILOTS = (10_000, 60_000, 360_000)  # large samples are drawn in a quicker way, which the first does not show
_MOST = 100_000_000
_FRESH_PER_SAMPLE = 3  # drawn by the guarantee
_OPTIMISM = 1.8  # the seeds also do better in their own sample than in fresh ones
_TIME_SHARE = 0.1  # of the limit, for all the sampling; each step of the solve slows with the sample too
_PILOT_SHARE = 0.03  # of the limit, for a pilot that another follows
_ENOUGH_TO_TIME, _LONG = 0.2, 2.0  # seconds


class Sample(NamedTuple):
    influence: ks.oracles.Influence
    size: int
    rel_gap: float  # the loss that the sampling error leaves to the solve
    guarantee_seconds: float


def _share_within_reach(pilot: ks.oracles.Influence, budget: int, nodes: int) -> float:
    """A low estimate, from each topic's best single seeds."""
    k = len(pilot.types)
    gains = pilot.gains(np.empty(0, dtype=int), np.arange(len(pilot.ground_set) * k)).reshape(-1, k)
    seeds = []
    for topic in range(k):
        best = np.argsort(-gains[:, topic])[:budget]
        seeds.append({pilot.ground_set[i] for i in best})
        gains[best] = -np.inf  # a node takes one topic
    return max(pilot(seeds), 1.0) / nodes


def _timed(network: ks.oracles.Influence, samples: int, seed: int) -> tuple[ks.oracles.Influence, float]:
    with PauseGC():  # one collection of a large graph takes longer than a pilot
        started = time.perf_counter()
        return network.resample(samples, seed), time.perf_counter() - started


def sample_for(ratio: float, network: ks.oracles.Influence, budget: int, seed: int, seconds: float) -> Sample:
    """The pilot has a seed of its own, since the guarantee needs a size that does not depend on the sample."""
    setting_up = _timed(network, 1, seed + 1)[1]
    for size in _PILOTS:
        pilot, taken = _timed(network, size, seed + 1)
        if taken - setting_up > (min(_PILOT_SHARE * seconds, _LONG) if size == _PILOTS[0] else _ENOUGH_TO_TIME):
            break
    each = (1 + _FRESH_PER_SAMPLE) * max(taken - setting_up, 0.1 * taken) / size
    share = _share_within_reach(pilot, budget, len(pilot.ground_set))
    # The error of the sample and of the fresh ones, times the root of the size.
    error = math.sqrt(2 * math.log(200) * max(1 - share, 0.1) / share) * (1 + _FRESH_PER_SAMPLE**-0.5)
    needed = (error / (_SAMPLING_SHARE * (1 - ratio))) ** 2
    samples = int(max(min(needed, _MOST, _TIME_SHARE * seconds / each), _PILOTS[0]))
    while True:
        try:
            influence, taken = _timed(network, samples, seed)
            gap = max(1 - ratio - _OPTIMISM * error / math.sqrt(samples), 0.1 * (1 - ratio))
            return Sample(influence, samples, gap, _FRESH_PER_SAMPLE * taken)
        except ks.DataError:  # the pilot had the same input, so this is about memory
            samples //= 2
            if samples < _PILOTS[0]:
                raise
