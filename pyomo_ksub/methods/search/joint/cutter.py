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

_TRAILING, _TRAILING_IN_NODES = 0.15, 0.5


@dataclass
class Tightened:
    """What holds in a box for every solution that beats the best one."""

    cuts: list[tuple[int, Cut]]  # with the number of each one's block
    lower: Floats
    upper: Floats
    column: int  # the search would branch on it, or -1


def without_own_columns(run: Run) -> Run:
    """A relaxation that maximizes the functions under the rows on x alone. Only its cuts mean anything."""
    problem, linear = run.problem, run.problem.linear
    objective, kept = np.zeros(len(linear.lower)), ~linear.entries.rows_with(problem.is_own)
    objective[problem.etas] = 1 / run.units.scale[problem.etas]
    sides = {name: getattr(linear, name)[kept] for name in ("matrix", "row_lower", "row_upper", "leeway")}
    linear = replace(linear.with_bounds(problem.is_own, 0.0, 0.0), objective=objective, **sides)
    return run.subproblem(replace(problem, linear=linear))


class Cutter(JointSearch):
    def __init__(self, run: Run, ignores_own_columns: bool) -> None:
        super().__init__(run := without_own_columns(run) if ignores_own_columns else run)
        rows, limit = implied_rows(run)
        plan = plan_for(run, rows, limit, np.full(rows.shape[1], np.nan))
        self._new_explorer(JointExplorer, plan)
        self._root_box = self._latest = self.explorer.root(math.inf)

    def at_root(self, rounds: int) -> list[tuple[int, Cut]]:
        """Cuts that hold everywhere, from the later rounds of the relaxation."""
        found = []
        for _ in range(rounds):
            box = replace(self._root_box, point=self._latest.point, dual=self._latest.dual)
            self._latest = self.explorer.relax_once(box, is_frozen=False) or self._latest
            found.append(self._cuts(with_gains=False))
        return [cut for cuts in found[rounds // 3 :] for cut in cuts]

    def near(self, values: Floats, bounds: tuple[Floats, Floats] | None = None) -> list[tuple[int, Cut]]:
        """Cuts within these bounds, at a point that trails the solver's. Its own vertices would zigzag."""
        last, branched = self._latest.point, self.explorer.plan.is_branched & self.run.problem.is_x
        share = _TRAILING if bounds is None else _TRAILING_IN_NODES
        box = replace(self._root_box, point=last + share * (values[: len(last)] - last))
        if bounds is not None:
            own = self.explorer.plan.is_branched
            box.lower, box.upper = (np.where(branched, side[: len(last)], 0)[own] for side in bounds)
        if (left := self.explorer.relax_once(box, is_frozen=True)) is None:
            return []
        self._latest = left
        return self._cuts(with_gains=bounds is not None)

    def in_box(self, lower: Floats, upper: Floats) -> Tightened | None:
        """None if nothing in the box beats the best solution."""
        explorer, branched = self.explorer, self.explorer.plan.is_branched
        box = replace(self._latest, bound=math.inf, lower=lower[branched], upper=upper[branched])
        explorer.set_best(self.run.best)
        left = explorer.explore(box, lambda: not self.run.clock.remaining, rounds=1)
        self.run.clock.count(self._learn(explorer.report()))
        self.run.clock.check()
        if not left:
            return None
        self._latest, tree = left[0], explorer.state.tree
        lower, upper = np.where(branched, tree.lower[0], lower), np.where(branched, tree.upper[0], upper)
        return Tightened(self._cuts(with_gains=True), lower, upper, explorer.state.chosen)

    def _cuts(self, with_gains: bool) -> list[tuple[int, Cut]]:
        self.run.clock.count(self.explorer.work + 3e-4)
        self.explorer.state.limits.work = 0.0
        tree, functions, plan, found = self.explorer.state.tree, self.explorer.state.functions, self.explorer.plan, []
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
