"""The first node of a search over any model."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from ....basics.arrays import Floats, Ints
from ....basics.memory import require_memory
from ....core.run import Run
from ....errors import TooLarge
from ....solvers.completion import Completion
from ..driver import Search
from .decomposition import Decomposition
from .explorer import Box, JointExplorer
from .implied import implied_rows
from .plan import JointPlan, branched, most_picks, scaled_rows

_ROOT_ROUNDS = 12
_DIVE_STEPS_PER_PICK = 40


def plan_for(run: Run, more: sparse.csr_array, more_limit: Floats, charge: Floats) -> JointPlan:
    problem, units = run.problem, run.units
    entries, limit = scaled_rows(run, more, more_limit)
    lower, upper = ((side - units.offset) / units.scale for side in (problem.linear.lower, problem.linear.upper))
    pairs: list[Ints] = [np.flatnonzero(upper[block.x] > 0) for block in problem.blocks]
    capacity = np.array([most_picks(entries, limit, lower, upper, b.x, b.function.k) for b in problem.blocks])
    first_gains = [evaluator.first_gains[own] for evaluator, own in zip(run.evaluators, pairs, strict=True)]
    bare = replace(problem, blocks=tuple(replace(block, function=None) for block in problem.blocks), row_names=())  # type: ignore[arg-type]
    return JointPlan(
        bare, run.rows, units, run.gap, entries, limit, pairs, first_gains, capacity, _ranks(run, capacity), charge
    )


def _ranks(run: Run, capacity: Ints) -> Ints:
    """Own variables come first if they are few. Then the blocks, those with the fewest picks first."""
    problem = run.problem
    own = problem.is_own & branched(problem.linear)

    rank = np.where(own, -1 if not problem.has_own_structure else len(capacity), 0)
    for place, index in reversed(list(enumerate(np.argsort(capacity, kind="stable")))):
        rank[problem.blocks[index].x] = place
    return rank


class JointSearch(Search):
    explorer: JointExplorer

    def _accept(self, solution: Floats) -> float:
        run, problem = self.run, self.run.problem
        if run.worth(solution) <= run.best:
            return -math.inf
        point = solution.copy()
        for block, evaluator in zip(problem.blocks, run.evaluators, strict=True):
            evaluator.require_value(chosen := tuple(block.chosen(point).tolist()), point[block.eta])
            point[block.eta] = evaluator.value(chosen)
        completed = Completion(problem, run.rows, run.clock).best(point, problem.linear.integer)
        if completed is None:
            return run.worth(solution)
        run.offer(completed)
        return run.worth(completed)

    def _open(self, more: sparse.csr_array, more_limit: Floats, charge: Floats) -> Box | None:
        run = self.run
        plan = plan_for(run, more, more_limit, charge)
        advice = "Narrow the ground sets down first."
        require_memory(self._threads * plan.bytes, f"a search over {len(plan.rank):,} variables", advice, TooLarge)
        self.explorer = run.clock.wait_for(lambda: JointExplorer(plan, run.evaluators))
        root = self._tighten(self.explorer.root(run.bound), _ROOT_ROUNDS)
        if root is not None:  # following the relaxation down gives a solution, which lets the root drop columns
            self._dive(root)
            root = self._tighten(root, _ROOT_ROUNDS)
        return root

    def _dive(self, root: Box) -> None:
        """Picks come first here. Opening switches first is the quicker proof, but a poor way to a solution."""
        plan, rank = self.explorer.plan, self.explorer.worker.branching.rank
        rank[plan.rank < 0] = len(plan.pairs)
        self._work_alone(root, _DIVE_STEPS_PER_PICK * (1 + plan.capacity.sum()), 0)
        rank[:] = plan.rank

    def _root(self) -> Box | None:
        rows, limit = implied_rows(self.run)
        root = self._open(rows, limit, np.full(rows.shape[1], np.nan))
        if root is None:
            return None
        self._check()
        (apart := Decomposition(self.run, self.explorer.plan)).add_rows()
        if not apart.rows:
            return root
        rows = sparse.vstack([rows, sparse.csr_array(np.array(apart.rows))], format="csr")
        return self._open(rows, np.append(limit, apart.limits), apart.charge)
