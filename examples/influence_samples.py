"""Choosing the number of samples for a wanted guarantee. docs/influence.md has the reasoning."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import pyomo_ksub as ks

_SAMPLING_SHARE = 0.25  # of the loss that the guarantee allows
_PILOT, _MOST = 10_000, 100_000_000
_FRESH_PER_SAMPLE = 3  # drawn by the guarantee
_OPTIMISM = 1.8  # the seeds also do better in their own sample than in fresh ones
_TIME_SHARE, _ENOUGH_TO_TIME = 0.5, 0.1  # of the limit, for all the sampling; and seconds


class Sample(NamedTuple):
    influence: ks.oracles.Influence
    size: int
    rel_gap: float  # the loss that the sampling error leaves to the solve
    guarantee_seconds: float


def _share_within_reach(pilot: ks.oracles.Influence, budget: int, nodes: int) -> float:
    """A low estimate, from each topic's best single seeds."""
    k = len(pilot.types)
    gains = pilot.gains(np.empty(0, dtype=int), np.arange(len(pilot.ground_set) * k)).reshape(-1, k)
    seeds = [{pilot.ground_set[i] for i in np.argsort(-column)[:budget]} for column in gains.T]
    return max(pilot(seeds), 1.0) / nodes


def _timed(draw: Callable[[int, int], ks.oracles.Influence], samples: int, seed: int) -> tuple:
    started = time.perf_counter()
    return draw(samples, seed), time.perf_counter() - started


def sample_for(
    ratio: float, draw: Callable[[int, int], ks.oracles.Influence], budget: int, seed: int, seconds: float
) -> Sample:
    """The pilot has a seed of its own, since the guarantee needs a size that does not depend on the sample."""
    setting_up = min(_timed(draw, 1, seed + 1)[1] for _ in range(2))  # the first may compile
    for size in (_PILOT, 20 * _PILOT):
        pilot, taken = _timed(draw, size, seed + 1)
        if taken - setting_up > _ENOUGH_TO_TIME:
            break
    each = (1 + _FRESH_PER_SAMPLE) * max(taken - setting_up, 0.1 * taken) / size
    share = _share_within_reach(pilot, budget, len(pilot.ground_set))
    # The error of the sample and of the fresh ones, times the root of the size.
    error = math.sqrt(2 * math.log(200) * max(1 - share, 0.1) / share) * (1 + _FRESH_PER_SAMPLE**-0.5)
    needed = (error / (_SAMPLING_SHARE * (1 - ratio))) ** 2
    samples = int(max(min(needed, _MOST, _TIME_SHARE * seconds / each), _PILOT))
    while True:
        try:
            influence, taken = _timed(draw, samples, seed)
            gap = max(1 - ratio - _OPTIMISM * error / math.sqrt(samples), 0.1 * (1 - ratio))
            return Sample(influence, samples, gap, _FRESH_PER_SAMPLE * taken)
        except ks.DataError:  # the pilot had the same input, so this is about memory
            samples //= 2
            if samples < _PILOT:
                raise
