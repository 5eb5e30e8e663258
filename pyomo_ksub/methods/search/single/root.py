"""The first node of a search over one block."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ....basics.arrays import Floats, Ints
from ....basics.memory import require_memory
from ....core.run import Run
from ....core.selection import Selection
from ....errors import TooLarge
from ..driver import Enough, Search
from ..frontier import Frontier
from .annealing import FEWEST_PICKS
from .explorer import ANNEALING, Picks, SingleExplorer
from .hitting.frontier import HittingFrontier
from .plan import ROOT_ROUNDS, SinglePlan, most_picks, tree_bytes

_WORTH_SHRINKING = 200  # pairs
_DIVE_STEPS_PER_PICK = 12
_FIRST_ANNEALING = 0.1  # seconds


class SingleSearch(Search):
    explorer: SingleExplorer

    def __init__(self, run: Run, model: Selection, has_enough: Callable[[], bool] = lambda: False) -> None:
        super().__init__(run, has_enough)
        self.model, self.evaluator = model, run.evaluators[0]

    def _accept(self, solution: tuple[Ints, float]) -> float:
        run, (picks, growth) = self.run, solution
        if self.model.worth(picks, growth) <= run.best:
            return -math.inf
        self.evaluator.require_value(tuple(picks.tolist()), self.evaluator.empty_value + growth)
        run.offer(point := run.point([picks]))
        return run.worth(point)

    def _new_frontier(self, *arguments: Any) -> Frontier:
        if self.explorer.can_aim:
            return HittingFrontier(self.explorer, self.run.clock, *arguments)
        return Frontier(*arguments)

    def _solution_to_improve(self) -> Floats | None:
        solution = self.run.solution
        if solution is None:
            return None
        x = solution[self.run.problem.blocks[0].x]
        return x if x[self.model.free].sum() >= FEWEST_PICKS else None

    def _plan_for(self, pairs: Ints) -> None:
        depth = most_picks(self.model, pairs)
        require_memory(
            self._threads * tree_bytes(self.model, len(pairs), depth),
            f"a search {depth:,} picks deep over {len(pairs):,} pairs",
            "Add a budget, or use method='greedy'.",
            TooLarge,
        )
        self.plan = SinglePlan(self.model, pairs, depth, self.run.gap)
        self.explorer = self.run.clock.wait_for(lambda: SingleExplorer(self.plan, self.run.evaluators))

    def _ceiling(self) -> float:
        model, growth = self.model, self.evaluator.ceiling - self.evaluator.empty_value
        if growth == math.inf:
            return math.inf
        return model.constant + model.weight * growth + model.quick_bound(model.linear)

    def solve_root(self) -> None:
        with suppress(Enough):
            self._tighten(self._first_node(), ROOT_ROUNDS)

    def _first_node(self) -> Picks:
        self.run.prove(self._ceiling())
        self._check()
        self._plan_for(np.union1d(self.model.forced, np.flatnonzero(self.model.free)))
        root = self.explorer.root()
        return replace(root, bound=self.run.bound, fresh=np.full(len(root.candidates), not root.depth))

    def _anneal_first(self) -> None:
        """A large root can use up a short limit before any heuristic has had a turn."""
        if ANNEALING in self.explorer.improvers and (solution := self._solution_to_improve()) is not None:
            self.explorer.raise_best(self.run.best)
            self.explorer.improve(ANNEALING, solution, min(_FIRST_ANNEALING, self.run.clock.remaining / 2), 0)
            self._learn(self.explorer.report(), self.run.bound)

    def _root(self) -> Picks | None:
        """While tightening drops most candidates, start again on a kernel for the rest."""
        root: Picks | None = self._first_node()
        if self.run.clock.is_short:
            self._anneal_first()
        while root is not None and (root := self._tighten(root, ROOT_ROUNDS)) is not None:
            if not self.explorer.is_compiled or len(self.plan.pairs) < _WORTH_SHRINKING:
                break
            if 2 * len(root.candidates) > len(self.plan.pairs):
                # Following the relaxation down gives a better solution, which lets the root drop more.
                self._work_alone(root, _DIVE_STEPS_PER_PICK * self.plan.depth, 0)
                root = self._tighten(root, ROOT_ROUNDS)
            if root is None or len(root.candidates) > 0.7 * len(self.plan.pairs):
                break
            size, root = len(self.plan.pairs), self._shrink(root)
            if len(self.plan.pairs) > 0.9 * size:
                return self._tighten(root, ROOT_ROUNDS)
        return root

    def _shrink(self, root: Picks) -> Picks:
        kept, best = np.union1d(root.picks, root.candidates), self._solution_to_improve()
        if best is not None:  # it stays within reach, for the search near it
            kept = np.union1d(kept, np.flatnonzero(best[self.plan.pairs]))
        self._learn(self.explorer.report(), root.bound)
        self._plan_for(self.plan.pairs[kept])
        return replace(root, picks=np.searchsorted(kept, root.picks), candidates=np.searchsorted(kept, root.candidates))
