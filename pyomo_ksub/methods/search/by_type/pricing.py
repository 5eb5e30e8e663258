"""The pricing problem of one type: a search over its own pairs, under the packing rows that they could break."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....basics.arrays import Flags, Floats, Ints
from ....core.clock import Steps, patiently
from ....core.run import Run
from ....core.single_block import SingleBlockModel
from ..single.explorer import SingleExplorer
from ..single.plan import SinglePlan

_CALL_WORK = 8e-5
_STEP_WORK = 0.005


@dataclass(frozen=True)
class Column:
    type: int
    pairs: Ints
    growth: float  # f(pairs) - f(empty)


class TypePricing:
    def __init__(self, run: Run, model: SingleBlockModel, kind: int, pairs: Ints) -> None:
        self._run, self._type, self.pairs = run, kind, pairs
        own_rows = model.is_packing & (model.rows[:, pairs].sum(axis=1) > model.limit)
        rows = {name: getattr(model, name)[own_rows] for name in ("rows", "limit", "value_weight")}
        own = replace(
            model, constant=0.0, all_columns=None, forced=model.forced[model.forced % model.k == kind], **rows
        )
        # What each type gives up adds up, and dual values leave no granularity.
        gap = replace(run.gap, relative=0.0, granularity=0.0, precision=run.gap.precision / model.k, rounding=0.0)
        self._explorer = SingleExplorer(SinglePlan(own, pairs, own.most_picks(pairs), gap), run.evaluators)
        self._limit, self._rows = own.limit, own.rows[:, pairs]
        self.is_cut_short = False  # in the latest solve

    def restrict(self, is_forced: Flags, is_free: Flags) -> Column | None:
        """To a node of the tree. Returns the forced picks alone, or None if they break a row."""
        forced, free = is_forced[self.pairs], is_free[self.pairs]
        if len(self._limit) and (self._rows @ forced > self._limit).any():
            return None
        self._root = self._explorer.node(np.flatnonzero(forced), np.flatnonzero(free))
        return Column(self._type, self.pairs[forced], self._root.growth)

    def solve(
        self, weight: float, linear: Floats, known: float, most_work: float
    ) -> Steps[tuple[float, Column | None]]:
        """Maximize `weight * growth + linear . x`. Returns a bound, and the best column if it beats `known`."""
        explorer, clock, terms = self._explorer, self._run.clock, self._explorer.state.tree.terms
        explorer.rewind()
        terms.weight, terms.linear[:] = weight, linear[self.pairs]
        explorer.set_best(known)
        explorer.enter(self._root)
        counted, is_open = 0.0, True
        while is_open and explorer.work < most_work:
            is_open = yield from patiently(
                lambda: explorer.proceed(min(_STEP_WORK, most_work), lambda: not clock.remaining)
            )
            yield explorer.work - counted + _CALL_WORK
            counted = explorer.work
        left = max((subtree.bound for subtree in explorer.open_subtrees()), default=-math.inf) if is_open else -math.inf
        answer, self.is_cut_short = explorer.report(), is_open
        bound = max(explorer.state.best.objective, answer.details.discarded, left)
        return bound, answer.solution and Column(self._type, np.sort(answer.solution[0]), answer.solution[1])
