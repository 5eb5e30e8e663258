"""Crossing good selections: a search among their picks alone.

Each run of annealing gets other parts of a long selection right, and so few candidates make a small tree.
"""

import time
from collections.abc import Callable

import numpy as np

from ....basics.arrays import Ints
from ..explorer import Explorer, Subtree
from .annealing import Run
from .plan import ROOT_ROUNDS

_PARENTS = 6
_SHARE = 0.5  # of the time that the latest parent took


class Crossing:
    """One for all the threads of a process, which take turns at carrying it on.

    `search_among(pool)` gives a root, and an explorer with a kernel for the pool alone, which makes its steps short.
    """

    _explorer: Explorer

    def __init__(self, search_among: Callable[[Ints], tuple[Explorer, Subtree]]) -> None:
        self._search_among = search_among
        self._parents: list[Run] = []
        self._open: list[Subtree] = []
        self._seconds_left, self._rounds = 0.0, 0

    @property
    def is_running(self) -> bool:
        return bool(self._open) and self._seconds_left > 0

    def start(self, latest: Run, incumbent: Ints) -> None:
        """Cross the incumbent with the latest run, and with the best runs before it."""
        others = [run for run in self._parents if not np.array_equal(run.picks, latest.picks)]
        self._parents = [latest, *sorted(others, key=lambda run: -run.earned)][:_PARENTS]
        pool = np.unique(np.concatenate([incumbent, *(run.picks for run in self._parents)]))
        self._explorer, root = self._search_among(pool)
        self._open, self._seconds_left, self._rounds = [root], _SHARE * latest.seconds, ROOT_ROUNDS

    def carry_on(self, best: float, seconds: float) -> Ints | None:
        """A selection that is worth more than `best`, if it finds one, in the function's own pair numbers."""
        stop, self._seconds_left = time.perf_counter() + seconds, self._seconds_left - seconds
        self._explorer.raise_best(best)
        while self._open and time.perf_counter() < stop:
            node = self._open.pop()
            self._open += self._explorer.explore(node, lambda: time.perf_counter() > stop, rounds=self._rounds)
            self._rounds = 0
        solution = self._explorer.report().solution
        return None if solution is None else solution[0]
