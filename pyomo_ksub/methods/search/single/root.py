"""The first node of a search over one block."""

import math
from dataclasses import replace

import numpy as np

from ....basics.arrays import Ints
from ....basics.memory import require_memory
from ....core.clock import Steps
from ....core.run import OWN, Run
from ....core.single_block import SingleBlockModel
from ....errors import TooLarge
from ...engine.strategy import Strategy
from ..driver import Search
from .annealing import Annealing
from .crossover import Crossover
from .explorer import Picks, SingleExplorer
from .incumbent import Incumbent
from .plan import ROOT_ROUNDS, SinglePlan, tree_bytes

_DIVE_STEPS_PER_PICK = 12


class SingleSearch(Search):
    explorer: SingleExplorer

    def __init__(self, run: Run, model: SingleBlockModel) -> None:
        super().__init__(run)
        self.model, self.evaluator, self.incumbent = model, run.evaluators[0], Incumbent(run, model)

    def heuristics(self) -> list[Strategy]:
        chains = [Annealing(self.incumbent, number) for number in range(max(self.run.threads.count // 2, 1))]
        return [*chains, Crossover(self.incumbent)]

    def confirm(self, run: Run, solution: tuple[Ints, float]) -> float:
        picks, growth = solution
        if self.model.objective_at(picks, growth) <= run.best:
            return -math.inf
        self.evaluator.require_value(tuple(picks.tolist()), self.evaluator.empty_value + growth)
        run.offer(point := run.point([picks]))
        return run.objective_at(point)

    def _plan_for(self, pairs: Ints) -> None:
        depth = self.model.most_picks(pairs)
        require_memory(
            2 * self.run.threads.count * tree_bytes(self.model, len(pairs), depth),
            f"a search {depth:,} picks deep over {len(pairs):,} pairs",
            "Add a budget, or use method='greedy'.",
            TooLarge,
        )
        self.plan = SinglePlan(self.model, pairs, depth, self.run.gap, self.tuning.pack_from)
        self._new_explorer(SingleExplorer, self.plan)
        self.incumbent.move_to(self.explorer)

    def _ceiling(self) -> float:
        model, growth = self.model, self.evaluator.ceiling - self.evaluator.empty_value
        if growth == math.inf:
            return math.inf
        return model.constant + model.weight * growth + model.quick_bound(model.linear)

    def bound_root(self) -> Steps[None]:
        yield from self.tighten((yield from self.first_node()), ROOT_ROUNDS)

    def first_node(self) -> Steps[Picks]:
        self.run.prove(self._ceiling())
        yield 0.0
        self._plan_for(np.union1d(self.model.forced, np.flatnonzero(self.model.free)))
        root = self.explorer.root()
        return replace(root, bound=self.run.bounds[OWN], fresh=np.full(len(root.candidates), not root.depth))

    def root(self) -> Steps[Picks | None]:
        """While tightening drops most candidates, start again on a kernel for the rest."""
        root: Picks | None = yield from self.first_node()
        while root is not None and (root := (yield from self.tighten(root, ROOT_ROUNDS))) is not None:
            if not self.explorer.is_compiled or len(self.plan.pairs) < self.tuning.shrink_from:
                break
            if 2 * len(root.candidates) > len(self.plan.pairs):
                # Following the relaxation down gives a better solution, which lets the root drop more.
                yield from self._work_on(root, steps=_DIVE_STEPS_PER_PICK * self.plan.depth)
                root = yield from self.tighten(root, ROOT_ROUNDS)
            if root is None or len(root.candidates) > 0.7 * len(self.plan.pairs):
                break
            size, root = len(self.plan.pairs), self._shrink(root)
            if len(self.plan.pairs) > 0.9 * size:
                return (yield from self.tighten(root, ROOT_ROUNDS))
        return root

    def _shrink(self, root: Picks) -> Picks:
        kept = np.union1d(root.picks, root.candidates)
        if (best := self.incumbent.picks()) is not None:  # it stays within the heuristics' reach
            kept = np.union1d(kept, np.concatenate(best))
        self._plan_for(self.plan.pairs[kept])
        return replace(root, picks=np.searchsorted(kept, root.picks), candidates=np.searchsorted(kept, root.candidates))
