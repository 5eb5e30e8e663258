"""The pricing problem of one block: that block by itself, with all other columns at their most obliging."""

from dataclasses import replace

import numpy as np

from ....basics.arrays import Floats, Ints
from ....core.clock import Steps
from ....core.linear import LinearModel, least_activity, most_activity
from ....core.problem import Block, Problem
from ....core.run import Run
from ....core.single_block import as_single_block
from ...engine.scheduler import Scheduler
from ...engine.strategy import Routine
from ...heuristics.lazy_greedy import Greedy
from ..driver import Tree
from ..single.root import SingleSearch

_MOST_WORK = 3.0  # for each search; its bound is valid whenever it stops


class PricingProblem:
    """Maximizes `eta - dual_cost . x`, in the problem's units, and keeps the selections that it meets."""

    def __init__(self, run: Run, index: int) -> None:
        self._run, self.block, self._evaluator = run, run.problem.blocks[index], run.evaluators[index]
        linear, block = run.problem.linear, self.block
        is_inside = np.zeros(len(linear.lower), dtype=bool)
        is_inside[block.x] = is_inside[block.eta] = True
        sides = linear.entries.one_sided(linear.row_lower, linear.row_upper)
        inside, outside = (sides.entries.where(is_inside[sides.entries.column] == side) for side in (True, False))
        limit = sides.limit - least_activity(outside, linear.lower, linear.upper)[0]
        binds = most_activity(inside, linear.lower, linear.upper)[0] > limit
        place = np.cumsum(is_inside) - 1
        self._block = Block(block.name, block.function, place[block.x], int(place[block.eta]))
        self._linear = LinearModel(
            linear.objective[is_inside], linear.lower[is_inside], linear.upper[is_inside], linear.integer[is_inside],
            inside.part(binds, is_inside).as_matrix(), np.full(binds.sum(), -np.inf), limit[binds],
            linear.leeway[sides.origin[binds]],
        )  # fmt: skip
        self.selections: dict[tuple[int, ...], float] = {}

    def keep(self, chosen: Ints) -> bool:
        """Says whether the selection is new."""
        count = len(self.selections)
        self.selections[tuple(chosen.tolist())] = self._evaluator.value(chosen)
        return len(self.selections) > count

    def solve(self, dual_cost: Floats, exactly: bool) -> Steps[tuple[float, bool]]:
        """An upper bound, and whether a new selection was found."""
        run, objective = self._run, np.ones(len(self._linear.lower))
        objective[self._block.x] = -dual_cost
        problem = Problem((self._block,), replace(self._linear, objective=objective), 0.0, 1, ())
        own = run.subproblem(problem, [self._evaluator], rel_gap=0.0)
        for known in self.selections:
            own.offer(own.point([np.array(known, dtype=int)]))
        yield from Greedy(own, model := as_single_block(own)).start()
        if exactly and not own.is_closed:
            root = Routine(own, "root", lambda: self._search(SingleSearch(own, model), root))
            yield from Scheduler(own, [root]).steps(lambda: own.work > _MOST_WORK)
            run.nodes += own.nodes
        return max(own.bound, own.best), own.solution is not None and self.keep(self._block.chosen(own.solution))

    @staticmethod
    def _search(search: SingleSearch, root: Routine) -> Steps[None]:
        if (node := (yield from search.root())) is not None:
            (tree := Tree(search.run)).open(search, search.plan, [node], search.discarded)
            root.successors = [tree]
