"""Moving boxes into and out of the compiled search, and answering what it cannot work out itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....basics.arrays import Floats
from ....core.clock import Clock
from ....function.evaluator import Evaluator
from ....native.compiler import bind
from ....native.kernel import STATE
from ....solvers.completion import Completion
from ..explorer import Explorer, Subtree
from ..limits import NEEDS_GAINS, PAUSED
from . import steps
from .plan import JointPlan, new_worker
from .tree import CLOSED, PROPAGATE


@dataclass(slots=True, eq=False)
class Box(Subtree):
    """Bounds on the columns that are branched on, and where the relaxation had got to."""

    lower: Any
    upper: Any
    point: Any
    dual: Any

    @property
    def bytes(self) -> int:
        return 800 + 4 * (2 * len(self.lower) + len(self.point) + len(self.dual))


class JointExplorer(Explorer):
    def __init__(self, plan: JointPlan, evaluators: Sequence[Evaluator], reports_calls: bool = False) -> None:
        super().__init__(plan, evaluators, reports_calls)
        kernels = np.array([self._link(f, pairs, int(plan.capacity[f])) for f, pairs in enumerate(plan.pairs)])
        self.state = new_worker(
            plan,
            kernels,
            (kernels[:, STATE] == 0) & np.array([not e.batched for e in evaluators]),
            np.array(self.gain_work),
        )
        self._advance = bind(steps.advance, self.state)
        self._meter = Clock(None)
        self._completion = Completion(plan.problem, plan.rows, self._meter)
        self._branched, self._lower, self._upper = plan.is_branched, plan.lower, plan.upper
        self._first_gains = np.concatenate(plan.first_gains) / np.repeat(
            self.state.functions.unit, list(map(len, plan.pairs))
        )
        self._solution: Floats | None = None
        self._depth = 0

    def root(self, bound: float) -> Box:
        point = np.clip(0.0, self._lower, self._upper)
        return Box(
            bound, 0, self._lower[self._branched], self._upper[self._branched], point, np.zeros(len(self.plan.limit))
        )

    def branch_on_picks_first(self) -> None:
        """Opening switches first is the quicker proof, but a poor way to a solution."""
        self.state.branching.rank[self.plan.rank < 0] = len(self.plan.pairs)

    def relax_once(self, box: Box, is_frozen: bool) -> Box | None:
        """One round of the relaxation. No solution is assumed, so its cuts hold in all of the box."""
        worker = self.state
        worker.best.objective, worker.only_relaxes, worker.relaxation.is_frozen = -np.inf, True, is_frozen
        left = self.explore(box, lambda: False, rounds=1)
        worker.only_relaxes = worker.relaxation.is_frozen = False
        return left[0] if left else None

    def _enter(self, box: Box) -> None:
        tree, self._depth = self.state.tree, box.depth
        tree.depth, self.state.asked = 0, steps.NOBODY
        tree.stage[0], tree.bound[0], tree.is_relaxed[0], tree.is_completed[0] = PROPAGATE, box.bound, False, False
        tree.lower[0], tree.upper[0] = self._lower, self._upper
        tree.lower[0, self._branched], tree.upper[0, self._branched] = box.lower, box.upper
        tree.gain[0], tree.gain_size[0], tree.side[0] = self._first_gains, 0, np.inf
        tree.point[0], tree.dual[0] = box.point, box.dual.astype(float) * self.plan.units.objective_unit

    def _answer(self, question: int) -> int:
        if question != NEEDS_GAINS:
            self._complete()
            self.state.limits.work += self._meter.take_work()
            return PAUSED
        functions, batch, function = self.state.functions, self.state.batch, self.state.asked
        pairs, asked = self.plan.pairs[function], batch.pairs[: batch.count]
        chosen = pairs[functions.picks[function, : functions.size[function]] - functions.first[function]]
        batch.out[asked] = self.evaluators[function].gains(chosen, pairs[asked])
        return PAUSED

    def _complete(self) -> None:
        """The node's own selection, with the program's whole numbers and the exact best of the rest."""
        worker, problem, functions = self.state, self.plan.problem, self.state.functions
        lower, upper = worker.tree.lower[worker.tree.depth], worker.tree.upper[worker.tree.depth]
        point = np.where(problem.is_x, lower, np.clip(np.round(worker.branching.solution), lower, upper))
        growth = functions.growth[np.arange(len(functions.size)), functions.size]
        point[problem.etas] = self.plan.units.offset[problem.etas] + growth * functions.unit
        completed = self._completion.best(point, self._branched)
        if (
            completed is not None
            and (objective := problem.linear.objective @ completed + problem.constant) > worker.best.objective
        ):
            self._solution, worker.best.objective = (
                completed,
                worker.best.objective if self.plan.collects else objective,
            )

    def open_subtrees(self) -> list[Box]:
        tree, unit = self.state.tree, self.plan.units.objective_unit
        return [
            Box(
                tree.bound.item(depth),
                self._depth + depth,
                tree.lower[depth, self._branched].astype(np.int32),
                tree.upper[depth, self._branched].astype(np.int32),
                tree.point[depth].astype(np.float32),
                (tree.dual[depth] / unit).clip(max=1e30).astype(np.float32),
            )
            for depth in range(tree.depth + 1)
            if tree.stage[depth] != CLOSED
        ]

    @property
    def moves(self) -> int:
        """Gains are not handed back, so only a branching survives."""
        return self.state.limits.nodes

    def _new_solution(self) -> Floats | None:
        solution, self._solution = self._solution, None
        return solution
