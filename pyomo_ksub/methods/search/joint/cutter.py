"""The search's nodes as a source of cuts for a MIP solver."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....basics.arrays import NO_PAIRS, Floats
from ....core.run import Run
from ....function.cuts import Cut
from .explorer import JointExplorer
from .implied import implied_rows
from .root import JointSearch, plan_for

_TRAILING = 0.15


@dataclass
class Tightened:
    """What holds in a box for every solution that beats the best one."""

    cuts: list[tuple[int, Cut]]  # with the number of each one's block
    lower: Floats
    upper: Floats
    column: int  # the search would branch on it, or -1


class Cutter(JointSearch):
    def __init__(self, run: Run) -> None:
        super().__init__(run)
        rows, limit = implied_rows(run)
        plan = plan_for(run, rows, limit, np.full(rows.shape[1], np.nan))
        self.explorer = run.clock.wait_for(lambda: JointExplorer(plan, run.evaluators))
        self._root_box = self._latest = self.explorer.root(math.inf)

    @property
    def discarded(self) -> float:
        """The highest bound of what `in_box` has ruled out."""
        return self._discarded

    def at_root(self, rounds: int) -> list[tuple[int, Cut]]:
        """Cuts that hold everywhere, from the later rounds of the relaxation."""
        return [cut for turn in range(rounds) for cut in self._everywhere(None) if 3 * turn >= rounds]

    def near(self, values: Floats) -> list[tuple[int, Cut]]:
        """Cuts that hold everywhere, at a point that trails the solver's. Those of its own vertices would zigzag."""
        return self._everywhere(
            self._latest.point + _TRAILING * (values[: len(self._latest.point)] - self._latest.point)
        )

    def _everywhere(self, point: Floats | None) -> list[tuple[int, Cut]]:
        box = replace(self._root_box, point=self._latest.point if point is None else point, pull=self._latest.pull)
        self._latest = self.explorer.relax_once(box, is_frozen=point is not None) or self._latest
        return self._cuts(with_gains=False)

    def in_box(self, lower: Floats, upper: Floats) -> Tightened | None:
        """None if nothing in the box beats the best solution."""
        explorer, branched = self.explorer, self.explorer.plan.is_branched
        box = replace(self._latest, bound=math.inf, lower=lower[branched], upper=upper[branched])
        explorer.raise_best(self.run.best)
        left = explorer.explore(box, lambda: self.run.clock.check() or False, rounds=1)
        self._learn(explorer.report(), math.inf)
        if not left:
            return None
        self._latest, tree = left[0], explorer.worker.tree
        bounds = (np.where(branched, ours[0], theirs) for ours, theirs in ((tree.lower, lower), (tree.upper, upper)))
        return Tightened(self._cuts(with_gains=True), *bounds, explorer.worker.chosen)  # type: ignore[call-arg]

    def _cuts(self, with_gains: bool) -> list[tuple[int, Cut]]:
        tree, functions, plan, found = self.explorer.worker.tree, self.explorer.worker.functions, self.explorer.plan, []
        for index, (block, pairs) in enumerate(zip(self.run.problem.blocks, plan.pairs, strict=True)):
            slots, unit = slice(*functions.first[index : index + 2]), functions.unit[index]
            sources = [(tree.side[0, index], tree.slope[0, slots])]
            if with_gains:
                sources.append(
                    (functions.growth[index, functions.size[index]], tree.gain[0, slots] * ~functions.is_taken[slots])
                )
            for side, by_slot in sources:
                if math.isfinite(side):
                    slopes = np.zeros(len(block.x))
                    slopes[pairs] = unit * by_slot
                    found.append((index, Cut(plan.units.offset[block.eta] + unit * side, slopes, NO_PAIRS)))
        return found
