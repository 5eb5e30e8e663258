"""Simulated annealing. A long selection needs a kernel that has an incidence matrix (`footprints`).

Each run starts hot from the last one's end, cools down, and is longer than the last.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ....basics.arrays import Ints
from ....native.compiler import bind
from ....native.kernel import link, new_batch
from ...engine.strategy import Answer, Task, Worker
from ...engine.tuning import Share, Tuning
from ..limits import TOUCH
from . import walk
from .incumbent import Cooled, Heuristic, Incumbent
from .plan import SinglePlan
from .tree import Terms

_GROWTH = (1.3, 1.1)  # of a run's length, without an incidence matrix and with one. Many runs beat a long one
# At which the runs start in turn. A mild start keeps part of the last run, and a hot one gets past blocking rows.
_HEATS = ((1.0, 8.0), (1.0, 0.5))
_WORK_AT_ONE_TEMPERATURE = 5e-4
_PATIENCE = 3.0  # in multiples of the work that the latest success took


def _incidence(by_pair: sparse.csr_array) -> walk.Incidence:
    by_resource = by_pair.T.tocsr()
    arrays = (by_pair.indptr, by_pair.indices, by_resource.indptr, by_resource.indices)
    start, resource, user_start, user = (array.astype(np.uint32) for array in arrays)
    return walk.Incidence(start=start, resource=resource, user_start=user_start, user=user)


def new_walk(plan: SinglePlan, terms: Terms, kernel: Ints, incidence: Any) -> walk.Walk:
    model, pair_at = plan.model, np.full(len(plan.model.free), walk.EMPTY)
    pair_at[plan.pairs] = np.where(model.free[plan.pairs], np.arange(len(plan.pairs)), walk.EMPTY)
    return walk.Walk(
        terms=terms,
        kernel=kernel,
        incidence=_incidence(sparse.csr_array((1, 1)) if incidence is None else incidence),
        has_incidence=incidence is not None,
        batch=new_batch(len(plan.pairs) + walk.CANDIDATES),
        generator=np.zeros(1, np.uint64),
        free_pairs=np.flatnonzero(model.free[plan.pairs]).astype(np.uint32),
        is_free=model.free[plan.pairs],
        element=(plan.pairs // model.k).astype(np.uint32),
        kind=(plan.pairs % model.k).astype(np.uint32),
        pair_at=pair_at.reshape(-1, model.k),
        is_taken=np.zeros(len(model.free) // model.k, dtype=bool),
        slack=model.limit.copy(),
        slots=np.full(plan.depth + 1, walk.EMPTY),
        best_slots=np.full(plan.depth + 1, walk.EMPTY),
        broken=int(np.count_nonzero(model.limit < 0)),
    )


class Chain:
    """One walk, which its tasks carry on in turn."""

    def __init__(self, plan: SinglePlan, terms: Terms, tuning: Tuning) -> None:
        kernel = plan.kernels[0]
        assert kernel is not None
        self.plan, self._tuning, self._kernel = plan, tuning, kernel
        self._state, self._is_sparse = self._kernel.new_state(), self._kernel.footprints is not None
        self._walk = new_walk(plan, terms, link(self._kernel, self._state), self._kernel.footprints)
        self._take, self._move = bind(walk.take, self._walk), bind(walk.move, self._walk)
        self._sweep = self._run_work = 0.0  # a sweep is one move for each pick
        self._runs, self._sweeps = 0, float(tuning.first_sweeps[self._is_sparse])

    def start(self, fixed: Ints, movable: Ints, objective: float, seed: int) -> None:
        state, self._fixed = self._walk, fixed
        for pair in fixed.tolist():
            self._take(pair)
        state.size, state.objective, state.slots[:], state.generator[0] = 0, 0.0, walk.EMPTY, seed
        for pair in movable.tolist():
            self._take(pair)
        self._unit = abs(state.objective - state.terms.linear[movable].sum()) / len(movable)
        state.objective = state.best_objective = objective
        self._move_work = self._work_of_a_move(movable)

    def _work_of_a_move(self, picks: Ints) -> float:
        """Picks and their rivals may have far more entries than the usual pair, as the hubs of a network do."""
        plan, gain = self.plan, self._kernel.work_of_a_gain
        if not self._is_sparse:
            return (len(plan.pairs) + 10 * plan.depth) * gain + 15 * len(plan.pairs) * TOUCH
        entries = np.diff(self._walk.incidence.start) + 1.0
        return (20 * gain * max(entries[picks].mean() / entries.mean(), 1.0) + 600 * TOUCH) * min(plan.model.k, 2)

    def _temperature(self) -> float:
        hottest, cold = self._tuning.temperatures
        hot = hottest * _HEATS[self._is_sparse and self.plan.model.k == 1][self._runs % 2]
        return self._unit * hot * (cold / hot) ** (self._sweep / self._sweeps)

    def _pairs_in(self, slots: Ints) -> Ints:
        return self.plan.pairs[np.sort(np.append(self._fixed, slots[slots != walk.EMPTY]))]

    def carry_on(self, best: float, work: float, worker: Worker) -> Answer:
        """Its details are the runs that have ended."""
        state, answer = self._walk, Answer(0.0, details=[])
        count = int(min(_WORK_AT_ONE_TEMPERATURE / self._move_work, self._sweeps * (state.size + 1) / 20)) + 1
        state.best_objective = best = best + self.plan.gap.absolute
        while answer.work < work and not worker.should_stop():
            state.temperature = self._temperature()
            self._move(count)
            self._sweep += count / (state.size + 1)
            answer.work, self._run_work = (
                answer.work + count * self._move_work + 5e-6,
                self._run_work + count * self._move_work,
            )
            if self._sweep >= self._sweeps:
                answer.details.append(Cooled(self._pairs_in(state.slots), state.objective, self._run_work))
                self._sweep = self._run_work = 0.0
                self._runs, self._sweeps = self._runs + 1, _GROWTH[self._is_sparse] * self._sweeps
        answer.solution = self._pairs_in(state.best_slots) if state.best_objective > best else None
        return answer


class Annealing(Heuristic):
    name = "annealing"

    def __init__(self, incumbent: Incumbent, number: int) -> None:
        super().__init__(incumbent)
        self._seed = int(np.random.default_rng([self.run.settings.seed, number]).integers(2**63))
        self._chain: Chain | None = None
        self._work = self._work_to_success = 0.0

    @property
    def _is_long(self) -> bool:
        plan = self.incumbent.explorer and self.incumbent.explorer.plan
        return (
            self.incumbent.can_anneal
            and plan.kernels[0].footprints is not None
            and plan.depth >= self.tuning.long_selection
        )

    @property
    def share(self) -> Share:  # type: ignore[override]
        """A success that took long earns long patience."""
        share = self.tuning.long_annealing if self._is_long else self.tuning.short_annealing
        return replace(share, patience=max(share.patience, self._is_long * _PATIENCE * self._work_to_success))

    def has_task(self) -> bool:
        return self.incumbent.can_anneal and self.incumbent.picks() is not None

    def make_task(self, work: float, workers: int) -> Task:
        explorer, picks, best = self.incumbent.explorer, self.incumbent.picks(), self.run.best
        objective = self.run.objective_at(self.run.solution)  # type: ignore[arg-type]

        def task(shared: Any, worker: Worker) -> Answer:
            if self._chain is None or self._chain.plan is not explorer.plan:
                (chain := Chain(explorer.plan, explorer.state.tree.terms, self.tuning)).start(
                    *picks, objective, self._seed
                )  # type: ignore[misc,call-arg]
                self._chain = chain
            return self._chain.carry_on(best, work, worker)

        return task

    def merge(self, task: Task, answer: Answer) -> None:
        self.incumbent.cooled += answer.details * self._is_long
        self._work += answer.work
        self._work_to_success = self._work_to_success if answer.solution is None else self._work
