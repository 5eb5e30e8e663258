"""Improving a selection by searching near it: a few related picks are freed, and the rest stay."""

import math
import time
from collections.abc import Callable

import numpy as np

from ....basics.arrays import Floats, Ints

LONG_SELECTION = 10  # picks
_CANDIDATES_PER_PICK = 40
_STEPS_PER_PICK = 60


class Neighbourhoods:
    """`gains_at(picks)` gives all gains, and `search(kept, candidates, steps)` any better selection, or None."""

    def __init__(self, gains_at: Callable[[Ints], Floats], search: Callable[[Ints, Ints, float], Ints | None]) -> None:
        self._gains_at, self._search = gains_at, search
        self._reach: dict[int, Floats] = {}  # by pick: the gains that it holds down, as a unit vector

    def improve(self, picks: Ints, movable: Ints, seconds: float, seed: int) -> None:
        generator, stop = np.random.default_rng(seed), time.perf_counter() + seconds
        fixed = np.setdiff1d(picks, movable)
        while len(movable) >= LONG_SELECTION and time.perf_counter() < stop:
            if not self._learn_reach(fixed, movable, stop):
                return
            freed = self._related(movable, generator)
            kept = np.append(fixed, np.setdiff1d(movable, freed))
            gains, count = self._gains_at(kept), _CANDIDATES_PER_PICK * len(freed)
            candidates = np.argsort(-gains * generator.uniform(0.9, 1, len(gains)))[:count]
            candidates = np.union1d(candidates[gains[candidates] > -math.inf], freed)
            if (found := self._search(kept, candidates, _STEPS_PER_PICK * len(freed))) is not None:
                movable = np.setdiff1d(found, fixed)

    def _learn_reach(self, fixed: Ints, movable: Ints, stop: float) -> bool:
        self._reach = {pick: self._reach[pick] for pick in movable.tolist() if pick in self._reach}
        missing = [pick for pick in movable.tolist() if pick not in self._reach]
        picks = np.append(fixed, movable)
        with_all = self._gains_at(picks).clip(min=0) if missing else None
        for pick in missing:
            reach = (self._gains_at(picks[picks != pick]).clip(min=0) - with_all).astype(np.float32)
            self._reach[pick] = reach / (np.linalg.norm(reach) or 1.0)
            if time.perf_counter() > stop:
                return False
        return True

    def _related(self, movable: Ints, generator: np.random.Generator) -> Ints:
        """Grown from a random pick by those that compete for the same candidates, with one stranger."""
        reach = np.array([self._reach[pick] for pick in movable.tolist()])
        size = int(generator.integers(3, min(len(movable) // 2, 14) + 1))
        chosen, nearness = [int(generator.integers(len(movable)))], np.zeros(len(movable))
        while len(chosen) < size:
            nearness += reach @ reach[chosen[-1]]
            nearness[chosen[-1]] = -np.inf
            chosen.append(int(np.argmax((nearness + 1e-6) * generator.uniform(0.3, 1, len(movable)))))
        return np.unique(movable[[*chosen, int(generator.integers(len(movable)))]])
