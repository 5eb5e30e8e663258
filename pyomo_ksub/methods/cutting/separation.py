"""Judging a MIP solver's points against the oracles: cuts for the solver, solutions for the run."""

from collections import Counter, deque
from typing import Any

import numpy as np

from ...basics.arrays import NO_PAIRS, Flags, Floats, Ints
from ...core.problem import Block
from ...core.run import Run
from ...function import cuts, evidence
from ...function.cuts import Cut
from ...function.evaluator import Evaluator, as_key
from ...solvers.base import NodeAdvice, Row
from ...solvers.completion import Completion
from .formulation import Formulation
from .networks import find_networks

_VIOLATION = 5e-8  # in units of f
_MOST_REPEATS = 3
_ROOT_ROUNDS = 24
_MOST_SETTLED = 30
_FRACTIONAL_VIOLATION = 1e-3
_REMEMBERED_ENTRIES = 200_000


class TooCoarse(Exception):
    """The solver's tolerances keep it from telling this model's solutions apart."""


class _CutAudit:
    """Holds recent cuts and recent values against each other. A value above a cut voids the bound."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        most = int(np.clip(_REMEMBERED_ENTRIES // (1 + evaluator.function.size), 2, 100))
        self._cuts: deque[Cut] = deque(maxlen=most)
        self._values: deque[tuple[Ints, float]] = deque(maxlen=most)

    def _compare(self, cut: Cut, chosen: Ints, value: float) -> None:
        excess = value - cut.constant - cut.slopes[chosen].sum()
        if excess > self._evaluator.noise.tolerance * (1 + len(chosen) + len(cut.source)):
            source, point = as_key(cut.source), as_key(chosen)
            self._evaluator.reject(evidence.above_cut(self._evaluator.function, source, point, excess), point, source)

    def add_value(self, chosen: Ints, value: float) -> None:
        if not self._evaluator.function.trusted:
            self._values.append((chosen, value))
            for cut in self._cuts:
                self._compare(cut, chosen, value)

    def add_cut(self, cut: Cut) -> None:
        if not self._evaluator.function.trusted:
            self._cuts.append(cut)
            for chosen, value in self._values:
                self._compare(cut, chosen, value)


class Separator:
    """Implements `LazyCuts`. Points come in, and rows go out, in the scaled model's columns."""

    def __init__(self, run: Run, formulation: Formulation, cutter: Any) -> None:
        """`cutter` gives cuts from the kernels' relaxations, if it is not None."""
        self._cutter = cutter
        self._run, self._formulation = run, formulation
        self._completion = Completion(run.problem, run.rows, run.clock)
        self._parts = [
            (block, evaluator, _CutAudit(evaluator))
            for block, evaluator in zip(run.problem.blocks, run.evaluators, strict=True)
        ]
        self._fractional = [
            (block, evaluator)
            for (block, evaluator, _), has_compact in zip(self._parts, formulation.has_compact, strict=True)
            if run.settings.strengthen and evaluator.batched and not has_compact and cutter is None
        ]
        self.advises_nodes = cutter is not None
        self.networks = find_networks(run.problem) if run.settings.strengthen and run.problem.has_own_structure else []
        self.separates_fractional = bool(self._fractional) or (
            run.settings.strengthen and run.problem.has_own_structure
        )
        self._times_cut: Counter[int] = Counter()  # by a selection's hash; never cleared, so that no cycle is endless
        self.recent_rows: deque[Row] = deque(maxlen=max(_REMEMBERED_ENTRIES // len(run.problem.is_x), 10))
        self._settled = 0
        self.has_excluded_solutions = False  # feasible ones, which the solver then no longer sees

    def _row(self, block: Block, cut: Cut) -> Row:
        self._run.cuts += 1
        self.recent_rows.append(row := self._formulation.row_of(block, cut))
        return row

    def first_rows(self) -> list[Row]:
        """The cuts at the empty set, without which the master is unbounded, and at a starting solution."""
        rows, solution = [], self._run.solution
        for block, evaluator, audit in self._parts:
            for chosen in [NO_PAIRS] if solution is None else [NO_PAIRS, block.chosen(solution)]:
                cut = cuts.cut_at(evaluator, chosen, self._run.settings.strengthen)
                audit.add_value(chosen, evaluator.value(chosen))
                audit.add_cut(cut)
                rows.append(self._row(block, cut))
        rows += self._kernel_rows(self._cutter.at_root(_ROOT_ROUNDS)) if self._cutter else []
        self.recent_rows.clear()
        return rows

    def _with_true_etas(self, values: Floats) -> Floats | None:
        """The solver's point in the problem's units. None if it gives an element two types, as SCIP's may."""
        problem, proposed = self._run.problem, self._formulation.columns.unscaled(values)
        if (problem.one_type_rows @ proposed > 1).any():
            return None
        for block, evaluator, audit in self._parts:
            proposed[block.eta] = evaluator.value(chosen := block.chosen(proposed))
            audit.add_value(chosen, proposed[block.eta])
        return proposed

    def _offer(self, point: Floats, keep_integers: bool) -> bool:
        run = self._run
        completed = self._completion.best(point, run.problem.linear.integer if keep_integers else None)
        if completed is not None:
            run.offer(completed)
        return completed is not None

    def keep(self, values: Floats) -> None:
        if (point := self._with_true_etas(values)) is not None:
            self._offer(point, keep_integers=True)

    def at_integer(self, values: Floats, adding: bool) -> list[Row]:
        run, formulation, point = self._run, self._formulation, self._with_true_etas(values)
        if point is None:
            return [self._exclusion(np.round(values[: len(run.problem.is_x)]), run.problem.is_x)]
        excess, key = (
            values[: len(point)] - formulation.scaled(point),
            hash(np.flatnonzero(point * run.problem.is_x).tobytes()),
        )
        violated = [part for part in self._parts if excess[part[0].eta] > _VIOLATION]
        if adding or not violated or run.problem.is_one_block:
            self._offer(point, keep_integers=True)
        # A solver's tolerance may leave a cut that it has violated, and then sending it again is of no use.
        if violated and self._times_cut[key] <= _MOST_REPEATS:
            if not adding:
                return [self._exclusion(point, run.problem.is_x)]
            self._times_cut[key] += 1
            return [self._cut_row(*part, point) for part in violated]
        claimed = formulation.objective_at(float(formulation.model.objective[: len(values)] @ values))
        if run.solution is not None and claimed <= run.best + 0.6 * run.mip_gap.allowed(run.best):
            return []
        return [self._settle(point) if adding else self._exclusion(point, run.problem.is_x)]

    def _cut_row(self, block: Block, evaluator: Evaluator, audit: _CutAudit, point: Floats) -> Row:
        cut = cuts.cut_at(evaluator, block.chosen(point), self._run.settings.strengthen)
        audit.add_cut(cut)
        return self._row(block, cut)

    def _settle(self, point: Floats) -> Row:
        """The solver's tolerance lets it overrate this selection. So we solve for it exactly, and cut it off."""
        run, is_x = self._run, self._run.problem.is_x
        self._settled += 1
        if self._settled > _MOST_SETTLED and run.settings.strengthen:
            raise TooCoarse
        self.has_excluded_solutions |= self._offer(point, keep_integers=False)
        broken = np.flatnonzero(run.rows.broken(point) & ~run.rows.entries.rows_with(~is_x))
        run.cuts += 1
        self.recent_rows.append(
            row := self._exclusion(point, self._culprits(point, broken[0]) if len(broken) else is_x)
        )
        return row

    def _culprits(self, point: Floats, row: int) -> Flags:
        """Few columns whose values break a row on x, whatever the others are."""
        rows = self._run.rows
        entries = rows.entries.where(rows.entries.row == row)
        harm = np.abs(entries.value) * ((entries.value > 0) == (point[entries.column] > 0.5))
        order, culprits = np.argsort(harm), np.zeros(len(point), dtype=bool)
        excess = entries.times(point)[row] - rows.limit[row] - 4 * rows.tolerance(point - rows.offset)[row]
        culprits[entries.column[order[np.cumsum(harm[order]) >= max(excess, 1e-300)]]] = True
        return culprits if culprits.any() else self._run.problem.is_x

    @staticmethod
    def _exclusion(point: Floats, columns: Flags) -> Row:
        """At least one of these binary columns must change."""
        return Row(np.flatnonzero(columns), 2 * point[columns] - 1, point[columns].sum() - 1)

    def at_fractional(self, values: Floats) -> list[Row]:
        rows, units = [row for network in self.networks for row in network.cuts(values)], self._run.units
        self._run.clock.count(1e-3 + sum(2e-4 * len(network.demands) for network in self.networks))
        if self._cutter is not None:
            found = [self._formulation.row_of(self._run.problem.blocks[b], cut) for b, cut in self._cutter.near(values)]
            rows += [row for row in found if row.values @ values[row.columns] > row.upper + _FRACTIONAL_VIOLATION]
            self._run.cuts += len(rows)
        for block, evaluator in self._fractional:
            x, eta = values[block.x], units.offset[block.eta] + units.scale[block.eta] * values[block.eta]
            prefixes = sorted(cuts.prefix_cuts(evaluator, x), key=lambda cut: cut.at(x))
            deep = [cut for cut in prefixes[:2] if eta - cut.at(x) > _FRACTIONAL_VIOLATION * units.scale[block.eta]]
            rows += [self._row(block, cut) for cut in deep]
        return rows

    def _kernel_rows(self, found: list[tuple[int, Cut]]) -> list[Row]:
        self._run.cuts += len(found)
        return [self._formulation.row_of(self._run.problem.blocks[index], cut) for index, cut in found]

    def _most_telling_pick(self, values: Floats) -> int:
        """A pick moves both the function and what the other variables must do, so x is branched on first."""
        x = values[: len(self._run.problem.is_x)] * self._run.problem.is_x
        score = x * (1 - x)
        return int(score.argmax()) if score.max() > 1e-5 else -1

    def at_node(self, values: Floats, lower: Floats, upper: Floats) -> NodeAdvice | None:
        if self._run.problem.has_own_structure:  # then the solver's LP knows better where the solutions lie
            rows = self._kernel_rows(self._cutter.near(values, (lower, upper)))
            return NodeAdvice(rows, lower, upper, self._most_telling_pick(values))
        size, self.has_excluded_solutions = len(self._run.problem.is_x), True
        if (tightened := self._cutter.in_box(lower[:size], upper[:size])) is None:
            return None
        bounds = np.append(tightened.lower, lower[size:]), np.append(tightened.upper, upper[size:])
        return NodeAdvice(self._kernel_rows(tightened.cuts), *bounds, tightened.column)

    @property
    def discarded(self) -> float:
        """The highest bound of what the solver was told to leave out."""
        return -np.inf if self._cutter is None else self._cutter.discarded
