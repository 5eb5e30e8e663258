"""Lazy greedy and local search under the model's rows. The exact methods start from it too."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...basics.arrays import Flags, Floats, Ints
from ...core.clock import Steps
from ...core.run import Run
from ...core.single_block import SingleBlockModel
from ...errors import SolverError
from ...function import cuts
from ...solvers.plain import HEURISTIC_NODES, solve_linear

_REPORT_GROWTH = 1.5  # in picks, between two offers of an unfinished selection
_MOST_MOVES = 2000
_MOST_MOVE_WORK = 2e7  # moves times pairs, so that local search stays a small share on large ground sets


class Greedy:
    def __init__(self, run: Run, model: SingleBlockModel) -> None:
        self.run, self.model, self.evaluator = run, model, run.evaluators[0]
        self._on_x = model.value_weight == 0
        packing = np.flatnonzero(model.is_packing)
        self._cost = model.rows[packing].T @ (1 / np.maximum(model.limit[packing], 1e-9))

    def start(self) -> Steps[None]:
        """Report a first bound, and a greedy solution if there is one."""
        model, first = self.model, self.evaluator.first_gains
        self.run.prove(model.constant + model.quick_bound(model.weight * first + model.linear))
        chosen = model.forced
        if not self._meets_rows(chosen):  # picks may meet them, as they do an exact count
            self._offer(reached := (yield from self._complete(chosen, first.copy(), per_cost=False, report=False)))
            if (chosen := reached if self._meets_rows(reached) else self._feasible_start()) is None:  # type: ignore[assignment]
                return
        self._offer(chosen)
        self._offer((yield from self._complete(chosen, first.copy(), per_cost=False, report=True)))
        if (model.is_packing & ~model.is_budget).any():
            self._offer((yield from self._complete(chosen, first.copy(), per_cost=True, report=True)))

    def improve(self) -> Steps[None]:
        """Take one pick out and complete greedily without it, until that helps no more."""
        model, run = self.model, self.run
        moves, failures = int(min(_MOST_MOVES, _MOST_MOVE_WORK / (1 + len(model.linear)))), 0
        for move in range(moves):
            if run.solution is None:
                return
            chosen = run.problem.blocks[0].chosen(run.solution)
            movable = chosen[model.free[chosen]]
            if failures >= len(movable):
                return
            before, out = run.best, movable[move % len(movable)]
            ceiling = self.evaluator.first_gains.copy()
            ceiling[out] = -np.inf
            self._offer((yield from self._complete(chosen[chosen != out], ceiling, per_cost=False, report=False)))
            failures = 0 if run.best > before + run.gap.absolute else failures + 1

    def _meets_rows(self, chosen: Ints) -> bool:
        return bool((self.model.slack(chosen, 0.0)[self._on_x] >= 0).all())

    def _feasible_start(self) -> Ints | None:
        """A selection that meets the rows on x, from a MIP. None proves nothing."""
        linear = self.run.problem.linear
        on_x, one_type = ~linear.entries.rows_with(~linear.integer), self.run.problem.one_type_rows
        helper = replace(
            linear.with_bounds(~linear.integer, 0.0, 0.0),
            objective=np.zeros(len(linear.lower)),
            row_lower=np.where(on_x, linear.row_lower, -np.inf),
            row_upper=np.where(on_x, linear.row_upper, np.inf),
        ).with_rows(one_type, np.ones(one_type.shape[0]))
        values = None
        with suppress(SolverError):
            values = solve_linear(helper, self.run.clock, most_nodes=HEURISTIC_NODES)
        return None if values is None else self.run.problem.blocks[0].chosen(values)

    def _growth(self, chosen: Ints) -> float:
        return self.evaluator.value(chosen) - self.evaluator.empty_value

    def _offer(self, chosen: Ints) -> None:
        if (self.model.slack(chosen, self._growth(chosen)) >= 0).all():
            self.run.offer(self.run.point([chosen]))

    def _fitting(self, chosen: Ints, slack: Floats) -> Flags:
        """The pairs after which every row on x holds. If there are none, those that bring an unmet row nearer."""
        model, slack = self.model, np.where(self._on_x, slack, np.inf)
        fits, room = model.free.copy(), slack[model.row_of_entry]
        fits.reshape(-1, model.k)[chosen // model.k] = False
        fits[model.rows.indices[model.rows.data > room.clip(min=0)]] = False
        if not (unmet := np.count_nonzero(slack < 0)):
            return fits
        meets = np.bincount(model.rows.indices, (room < 0) & (model.rows.data <= room), len(fits)) == unmet
        helps = np.bincount(model.rows.indices, room < 0, len(fits)) > 0
        return fits & (meets if (fits & meets).any() else helps)

    def _complete(self, chosen: Ints, ceiling: Floats, per_cost: bool, report: bool) -> Steps[Ints]:
        """Add picks while they pay or a row needs them. `ceiling` holds upper bounds on the gains."""
        model, next_report = self.model, 0.0
        while True:
            slack = model.slack(chosen, 0.0 if self._on_x.all() else self._growth(chosen))
            fits = self._fitting(chosen, slack) & (ceiling > -np.inf)
            if (slack[~self._on_x] < 0).any():  # a value must be reached: buy gain cheaply
                price = np.maximum(-model.linear, 0.0)
                pick = self._best(chosen, fits, ceiling, 1 / (price + 1e-9 * (price.max(initial=0) or 1.0)), 0.0, 0.0)
            else:
                factor = 1 / (self._cost + 1e-12) if per_cost else 1.0
                floor = -np.inf if (slack < 0).any() else 0.0
                pick = self._best(chosen, fits, ceiling, model.weight * factor, model.linear * factor, floor)
            if pick is None:
                return chosen
            chosen = np.append(chosen, pick)
            if report and len(chosen) >= next_report:  # so that a stop in between has something to show
                self._offer(chosen)
                next_report = _REPORT_GROWTH * (len(chosen) + 1) * self.evaluator.batched
            yield 1e-4 + 3e-8 * (len(ceiling) + model.rows.nnz)

    def _best(
        self, chosen: Ints, fits: Flags, ceiling: Floats, slope: Floats | float, shift: Floats | float, floor: float
    ) -> int | None:
        """The fitting pair with the highest `slope * gain + shift` above `floor`, from few fresh gains."""
        pairs = np.flatnonzero(fits)
        slope, shift = (p[pairs] if isinstance(p, np.ndarray) else np.full(len(pairs), p) for p in (slope, shift))
        stale = slope * ceiling[pairs] + shift
        evaluator, pick = self.evaluator, None
        batch = 32 if evaluator.batched else 2 * evaluator.remote.pool.size if evaluator.remote else 1
        while len(pairs):
            top = np.argpartition(stale, -min(batch, len(pairs)))[-batch:] if batch > 1 else np.array([stale.argmax()])
            top = top[stale[top] > floor]
            if not len(top):
                break
            ceiling[pairs[top]] = evaluator.gains(chosen, pairs[top])
            scores = slope[top] * ceiling[pairs[top]] + shift[top]
            if scores.max() > floor:
                floor, pick = scores.max(), int(pairs[top[scores.argmax()]])
            stale[top] = -np.inf
            batch *= 4 if evaluator.batched else 1
        return pick

    def bound_by_cuts(self) -> None:
        """Bound the optimum by the cuts at parts of the solution, and by the mean of those cuts."""
        model, run = self.model, self.run
        if run.solution is None:
            return
        chosen = run.problem.blocks[0].chosen(run.solution)
        chosen = chosen[np.argsort(-self.evaluator.first_gains[chosen], kind="stable")]
        lengths = np.unique(np.linspace(len(chosen), 0, 9 if self.evaluator.batched else 2).astype(int))
        found = [cuts.cut_at(self.evaluator, chosen[:length], run.settings.strengthen) for length in lengths]
        pairs = [(cut.constant, cut.slopes) for cut in found]
        pairs.append((sum(cut.constant for cut in found) / len(found), np.mean([cut.slopes for cut in found], axis=0)))
        for constant, slopes in pairs:
            growth = constant - self.evaluator.empty_value
            best = model.quick_bound(model.weight * slopes + model.linear)
            run.prove(model.constant + model.weight * growth + best)
