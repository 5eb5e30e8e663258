"""The empty selection and a greedy one, for any model. They need no compiled code.

While a row is unmet, such as a floor on f, picks go by how much of the shortfall they make up for their cost (Wolsey's
rule for submodular cover). After that they go by the objective. Own variables follow by bound propagation.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...basics.arrays import Flags, Floats, Ints
from ...core.clock import Steps
from ...core.linear import Entries, least_activity
from ...core.run import Run
from ...errors import SolverError
from ...solvers.completion import Completion
from ...solvers.plain import HEURISTIC_NODES

_PROPAGATION_ROUNDS = 3
_MOST_REFUSALS = 50  # of picks that propagation rules out, in a row


class GeneralGreedy:
    def __init__(self, run: Run) -> None:
        self._run, self._problem, self._entries = run, run.problem, run.rows.entries
        self._completion = Completion(run.problem, run.rows, run.clock, HEURISTIC_NODES)
        self._limit = run.rows.side + run.rows.floor + 1e-12 * np.abs(run.rows.side)
        self._lower, self._upper = run.problem.linear.lower.copy(), run.problem.linear.upper.copy()
        self._matrix, self._one_type = self._entries.as_matrix(), run.problem.one_type_rows
        self._gains = np.zeros((len(run.evaluators), len(self._lower)))  # by block and column; upper bounds
        self._path: list[Floats] = []  # x after each pick
        self._first_shortfall: Floats | None = None

    def steps(self) -> Steps[None]:
        if not self._propagate(self._lower, self._upper):
            return
        self._offer(start := np.where(self._problem.is_x, self._lower, 0.0))
        for gains, block, evaluator in zip(self._gains, self._problem.blocks, self._run.evaluators, strict=True):
            np.add.at(gains, block.x, evaluator.first_gains)
        self._path, refusals = [start], 0
        while refusals < _MOST_REFUSALS and (column := self._best_pick()) is not None:
            refusals = 0 if self._take(column) else refusals + 1
            yield 5e-4 + 2e-7 * len(self._entries.row)
        self._offer_longest_prefix()

    def _offer(self, x: Floats) -> bool:
        run = self._run
        with suppress(SolverError):
            if (
                point := self._completion.best(run.point([block.chosen(x) for block in run.problem.blocks]))
            ) is not None:
                run.offer(point)
                return True
        return False

    def _offer_longest_prefix(self) -> None:
        """Propagation may have missed that the last picks cannot be completed."""
        low, high = 0, len(self._path)
        while high - low > 1:
            middle = high - 1 if high == len(self._path) else (low + high) // 2
            low, high = (middle, high) if self._offer(self._path[middle]) else (low, middle)

    def _propagate(self, lower: Floats, upper: Floats) -> bool:
        """Narrows the integer columns' bounds in place. False if a row can no longer hold."""
        entries, integer = self._entries, self._problem.linear.integer
        for _ in range(_PROPAGATION_ROUNDS):
            least, rest = least_activity(entries, lower, upper)
            if (least > self._limit).any() or (lower > upper).any():
                return False
            low, high = entries.implied_bounds(self._limit[entries.row] - rest, integer)
            if not (integer & ((low > lower) | (high < upper))).any():
                break
            lower[integer], upper[integer] = np.maximum(lower, low)[integer], np.minimum(upper, high)[integer]
        picks = self._one_type @ (taken := np.where(self._problem.is_x, lower, 0.0))
        upper[(self._one_type.T @ picks > 0) & (taken == 0)] = 0.0
        return bool((lower <= upper).all() and (picks <= 1).all())

    def _take(self, column: int) -> bool:
        lower, upper = self._lower.copy(), self._upper.copy()
        lower[column] = 1.0
        if not self._propagate(lower, upper):
            self._upper[column] = 0.0
            return False
        self._lower, self._upper = lower, upper
        self._path.append(np.where(self._problem.is_x, lower, 0.0))
        return True

    def _weights(self, point: Floats) -> Floats:
        """A function that counts through own variables, as in a max-min, weighs more the further it lags."""
        problem, units, entries = self._problem, self._run.units, self._entries
        is_indirect = entries.column_sums(entries.rows_with(problem.is_own)[entries.row])[problem.etas] > 0
        growth = 1 + np.maximum((point - units.offset) / units.scale, 0.0)[problem.etas]
        indirect = is_indirect * units.objective_unit / units.scale[problem.etas] * (growth.min() / growth) ** 2
        return problem.linear.objective[problem.etas] + indirect / max(is_indirect.sum(), 1)

    def _best_pick(self) -> int | None:
        """Gains are brought up to date only where they lead."""
        problem, run = self._problem, self._run
        selections = [block.chosen(self._lower) for block in problem.blocks]
        point, is_free = run.point(selections), problem.is_x & (self._lower < self._upper)
        box = (np.where(problem.is_own, side, point) for side in (self._lower, self._upper))
        room = self._limit - least_activity(self._entries, *box)[0]
        score, is_fresh, batch = self._scoring(point, room), ~is_free, 32 if run.evaluators[0].batched else 1
        while (scores := np.where(is_free, score(), 0.0)).max(initial=0.0) > 0:
            if is_fresh[best := int(scores.argmax())]:
                return best
            leading = np.argsort(np.where(is_fresh, np.inf, -scores), kind="stable")[: min(batch, (~is_fresh).sum())]
            self._refresh(selections, np.isin(np.arange(len(scores)), leading))
            is_fresh[leading], batch = True, 2 * batch
        return None

    def _refresh(self, selections: list[Ints], columns: Flags) -> None:
        for gains, block, evaluator, chosen in zip(
            self._gains, self._problem.blocks, self._run.evaluators, selections, strict=True
        ):
            if len(pairs := np.flatnonzero(columns[block.x])):
                gains[block.x[pairs]] = evaluator.gains(chosen, pairs)

    def _scoring(self, point: Floats, room: Floats) -> Callable[[], Floats]:
        """A score by column that rises with the gains."""
        problem, entries, objective = self._problem, self._entries, self._problem.linear.objective
        use = entries.column_sums(
            entries.value.clip(min=0) / np.maximum(room, np.abs(self._limit) / 10 + 1e-9)[entries.row]
        )
        if self._first_shortfall is None:
            self._first_shortfall = (-room).clip(min=1e-300)
        if not len(unmet := np.flatnonzero(room < 0)):
            weights = self._weights(point)
            return lambda: (weights @ self._gains + objective) / np.sqrt(use + 0.1 * use.mean() + 1e-12)
        price = (-objective * problem.is_x).clip(min=0)
        cost = sum(part / (part[problem.is_x].mean() or 1.0) for part in (use, price)) + 1e-6
        rows, share = self._matrix[unmet], 1 / np.maximum(self._first_shortfall, -room)[unmet]
        on_f = np.flatnonzero(abs(rows[:, problem.etas]).sum(axis=1))
        plain = Entries.of(rows)
        on_x = plain.column_sums(
            np.minimum(-plain.value, -room[unmet][plain.row])
            * (share * ~np.isin(np.arange(len(unmet)), on_f))[plain.row]
        )
        factors, direct = -rows[on_f][:, problem.etas].toarray(), -rows[on_f].toarray()
        most = -room[unmet][on_f, None]
        return lambda: (on_x + share[on_f] @ np.minimum(factors @ self._gains + direct, most)) / cost
