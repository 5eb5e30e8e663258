"""The first node of a search over any model."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from ....basics.arrays import Floats, Ints
from ....basics.memory import require_memory
from ....core.clock import Steps
from ....core.run import OWN, Run
from ....errors import TooLarge
from ....solvers.completion import Completion
from ...engine.strategy import Strategy
from ...engine.tuning import current
from ..driver import Search
from .decomposition import Decomposition
from .explorer import Box, JointExplorer
from .implied import implied_rows
from .neighbourhoods import Neighbourhoods
from .plan import JointPlan, branched, capacity_of, scaled_rows

_ROOT_ROUNDS = 12
_DIVE_STEPS_PER_PICK = 40


def plan_for(run: Run, more: sparse.csr_array, more_limit: Floats, dual_cost: Floats) -> JointPlan:
    problem, units = run.problem, run.units
    entries, limit = scaled_rows(run, more, more_limit)
    lower, upper = ((side - units.offset) / units.scale for side in (problem.linear.lower, problem.linear.upper))
    pairs: list[Ints] = [np.flatnonzero(upper[block.x] > 0) for block in problem.blocks]
    capacity = np.array([capacity_of(block, entries, limit, lower, upper) for block in problem.blocks])
    first_gains = [evaluator.first_gains[own] for evaluator, own in zip(run.evaluators, pairs, strict=True)]
    bare = replace(problem, blocks=tuple(replace(block, function=None) for block in problem.blocks), row_names=())  # type: ignore[arg-type]
    return JointPlan(
        bare,
        run.rows,
        units,
        run.gap,
        entries,
        limit,
        pairs,
        first_gains,
        capacity,
        _ranks(run, capacity),
        dual_cost,
        current().stack_cells,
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

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._neighbourhoods = Neighbourhoods(self)

    def confirm(self, run: Run, solution: Floats) -> float:
        problem = run.problem
        if run.objective_at(solution) <= run.best:
            return -math.inf
        point = solution.copy()
        for block, evaluator in zip(problem.blocks, run.evaluators, strict=True):
            evaluator.require_value(chosen := tuple(block.chosen(point).tolist()), point[block.eta])
            point[block.eta] = evaluator.value(chosen)
        completed = Completion(problem, run.rows, run.clock).best(point, problem.linear.integer)
        if completed is None:
            return run.objective_at(solution)
        run.offer(completed)
        return run.objective_at(completed)

    def _open(self, more: sparse.csr_array, more_limit: Floats, dual_cost: Floats) -> Steps[Box | None]:
        run = self.run
        plan = plan_for(run, more, more_limit, dual_cost)
        what, advice = f"a search over {len(plan.rank):,} variables", "Narrow the ground sets down first."
        require_memory(2 * run.threads.count * plan.bytes, what, advice, TooLarge)
        self._new_explorer(JointExplorer, plan)
        root = yield from self.tighten(self.explorer.root(run.bounds[OWN]), _ROOT_ROUNDS)
        if root is not None:  # following the relaxation down gives a solution, which lets the root drop columns
            yield from self._dive(root)
            root = yield from self.tighten(root, _ROOT_ROUNDS)
        return root

    def _dive(self, root: Box) -> Steps[None]:
        plan, solution, blocks = self.explorer.plan, self.run.solution, self.run.problem.blocks
        self.explorer.branch_on_picks_first()
        known = sum(len(block.chosen(solution)) for block in blocks) if solution is not None else 0
        picks = min(plan.capacity.sum(), 2 * known or math.inf)  # without a budget, the capacity says nothing
        yield from self._work_on(root, steps=_DIVE_STEPS_PER_PICK * int(1 + picks))
        self.explorer.state.branching.rank[:] = plan.rank

    def heuristics(self) -> list[Strategy]:
        return [self._neighbourhoods]

    def root(self) -> Steps[Box | None]:
        root = yield from self._with_decomposition()
        if self.explorer.is_compiled and not self.run.collects:
            self._neighbourhoods.root = root
        return root

    def _with_decomposition(self) -> Steps[Box | None]:
        rows, limit = implied_rows(self.run)
        root = yield from self._open(rows, limit, np.full(rows.shape[1], np.nan))
        if root is None or "block decomposition" in self.tuning.without:
            return root
        yield from (apart := Decomposition(self.run, self.explorer.plan)).add_rows()
        if not apart.rows:
            return root
        rows = sparse.vstack([rows, sparse.csr_array(np.array(apart.rows))], format="csr")
        return (yield from self._open(rows, np.append(limit, apart.limits), apart.dual_cost))
