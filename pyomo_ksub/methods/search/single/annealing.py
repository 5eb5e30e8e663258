"""Improving a selection by simulated annealing. A long one needs a kernel that has footprints.

It can shift many picks at once, which no search near the best solution does. Each run starts hot from the last one's
end and cools down, and is longer than the last. Nothing here is a proof: the search confirms what it returns.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ....basics.arrays import Ints
from ....errors import OracleError
from ....native.compiler import bind
from ....native.kernel import Kernel, link, new_batch
from . import walk
from .plan import SinglePlan
from .tree import Terms

_MOST_ENTRIES = 5_000_000  # beyond that, moves are too slow and the footprints too large to copy
_HOT, _COLD = 0.025, 0.002  # of what f brings for each pick
_MOST_UNWOUND, _MOST_SCANNED = 20, 500  # picks and pairs, where each move redoes the picks and looks at all pairs
FEWEST_PICKS = 7  # a shorter selection is the tree's own business


@dataclass(frozen=True)
class _Schedule:
    first_sweeps: int  # a sweep is one move for each pick
    growth: float
    heats: tuple[float, ...]  # at which the runs start in turn, as shares of `_HOT`


# Many runs serve better than a long one, most of all where they are crossed. A milder start keeps part of
# the last run.
_WITH_FOOTPRINTS, _WITHOUT = _Schedule(2000, 1.1, (1.0, 0.5)), _Schedule(50, 1.3, (1.0, 0.5))


@dataclass(frozen=True)
class Run:
    """Where a run ended, without the fixed picks."""

    picks: Ints
    earned: float
    seconds: float


def can_anneal(plan: SinglePlan, kernel: Any) -> bool:
    if not kernel or plan.depth < FEWEST_PICKS or plan.model.weight <= 0 or plan.model.value_weight.any():
        return False
    if (prints := kernel.footprints) is None:
        return plan.depth <= _MOST_UNWOUND and len(plan.pairs) <= _MOST_SCANNED and not (kernel.costly or kernel.check)
    if not sparse.issparse(prints) or prints.format != "csr" or prints.shape[0] != len(plan.pairs):
        raise OracleError(f"a kernel's footprints must be a CSR matrix with {len(plan.pairs)} rows, one for each pair")
    return prints.nnz <= _MOST_ENTRIES


def _footprints(by_pair: sparse.csr_array) -> walk.Footprints:
    by_resource = by_pair.T.tocsr()
    arrays = (by_pair.indptr, by_pair.indices, by_resource.indptr, by_resource.indices)
    start, resource, user_start, user = (array.astype(np.uint32) for array in arrays)
    return walk.Footprints(start=start, resource=resource, user_start=user_start, user=user)


def new_walk(plan: SinglePlan, terms: Terms, kernel: Ints, footprints: Any) -> walk.Walk:
    model = plan.model
    return walk.Walk(
        terms=terms,
        kernel=kernel,
        footprints=_footprints(sparse.csr_array((1, 1)) if footprints is None else footprints),
        has_footprints=footprints is not None,
        batch=new_batch(len(plan.pairs) + walk.CANDIDATES),
        generator=np.zeros(1, np.uint64),
        free_pairs=np.flatnonzero(model.free[plan.pairs]).astype(np.uint32),
        is_free=model.free[plan.pairs],
        element=(plan.pairs // model.k).astype(np.uint32),
        is_taken=np.zeros(len(model.free) // model.k, dtype=bool),
        slack=model.limit.copy(),
        slots=np.full(plan.depth + 1, walk.EMPTY),
        best_slots=np.full(plan.depth + 1, walk.EMPTY),
        broken=int(np.count_nonzero(model.limit < 0)),
    )


class Annealing:
    """One walk for all the threads of a process. They take turns at carrying it on."""

    def __init__(self, plan: SinglePlan, kernel: Kernel, terms: Terms) -> None:
        self._state, self.has_footprints = kernel.new_state(), kernel.footprints is not None
        self._walk = new_walk(plan, terms, link(kernel, self._state), kernel.footprints)
        self._take, self._move = bind(walk.take, self._walk), bind(walk.move, self._walk)
        self._schedule = _WITH_FOOTPRINTS if self.has_footprints else _WITHOUT
        self._unit = self._sweep = self._sweeps = self._seconds = 0.0
        self._runs = 0
        self.ended: Run | None = None  # in the last stretch

    def _start(self, take: Callable[[int], int], fixed: Ints, movable: Ints, seed: int) -> None:
        state = self._walk
        for pair in fixed.tolist():
            take(pair)
        state.size, state.earned, state.slots[:], state.generator[0] = 0, 0.0, walk.EMPTY, seed
        for pair in movable.tolist():
            take(pair)
        self._unit = (state.earned - state.terms.linear[movable].sum()) / len(movable)
        state.best_earned, self._sweeps = state.earned, self._schedule.first_sweeps

    def _temperature(self) -> float:
        heats = self._schedule.heats
        hot = _HOT * heats[self._runs % len(heats)]
        return self._unit * hot * (_COLD / hot) ** (self._sweep / self._sweeps)

    def _end_run(self) -> None:
        slots = self._walk.slots
        self.ended = Run(np.sort(slots[slots != walk.EMPTY]), self._walk.earned, self._seconds)
        self._sweep = self._seconds = 0.0
        self._runs, self._sweeps = self._runs + 1, self._schedule.growth * self._sweeps

    def carry_on(self, fixed: Ints, movable: Ints, seconds: float, seed: int) -> Ints | None:
        """The best selection of this stretch, if it beats all that the walk has seen. The first call sets the start."""
        take, move = self._take, self._move
        state, stop = self._walk, time.perf_counter() + seconds
        if not self._sweeps:
            self._start(take, fixed, movable, seed)
        before, count, self.ended = state.best_earned, 1, None
        while (started := time.perf_counter()) < stop:
            state.temperature = self._temperature()
            move(count)
            self._sweep += count / (state.size + 1)
            self._seconds += (took := time.perf_counter() - started)
            count += count * (took < 5e-4)
            if self._sweep >= self._sweeps:
                self._end_run()
        best = state.best_slots[state.best_slots != walk.EMPTY]
        return np.append(fixed, best) if state.best_earned > before else None
