"""Judging a MIP solver's points against the oracles: cuts for the solver, solutions for the run."""

from collections import deque

import numpy as np

from .. import cuts, evidence
from ..arrays import NO_PAIRS, Floats, Ints
from ..cuts import Cut
from ..evaluator import Evaluator, as_key
from ..problem import Block
from ..run import Run
from ..solvers.base import Row
from .scaled import ScaledModel

_VIOLATION = 5e-8  # in units of f
_STUBBORN_VIOLATION = 1e-5  # what a solver's tolerance may leave of a cut that it has
_FRACTIONAL_VIOLATION = 1e-3
_REMEMBERED_ENTRIES = 200_000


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

    def __init__(self, run: Run, scaled: ScaledModel, needs_fractional: list[bool]) -> None:
        self._run, self._scaled = run, scaled
        self._parts = [
            (block, evaluator, _CutAudit(evaluator))
            for block, evaluator in zip(run.problem.blocks, run.evaluators, strict=True)
        ]
        self._fractional = [part for part, needed in zip(self._parts, needs_fractional, strict=True) if needed]
        self.separates_fractional = bool(self._fractional)
        self._recently_cut: deque[bytes] = deque(maxlen=20)

    def _row(self, block: Block, cut: Cut) -> Row:
        offset, scale = self._scaled.units.offset[block.eta], self._scaled.units.scale[block.eta]
        slopes = cut.slopes / scale
        used = np.abs(slopes) > 1e-9  # solvers drop smaller entries; the constant makes up for them
        upper = (cut.constant - offset) / scale + slopes[~used].clip(min=0).sum()
        self._run.cuts += 1
        return Row(np.append(block.first + np.flatnonzero(used), block.eta), np.append(-slopes[used], 1.0), upper)

    def first_rows(self) -> list[Row]:
        """The cuts at the empty set, without which the master is unbounded, and at a starting solution."""
        rows, solution = [], self._run.solution
        for block, evaluator, audit in self._parts:
            for chosen in [NO_PAIRS] if solution is None else [NO_PAIRS, block.chosen(solution)]:
                cut = cuts.cut_at(evaluator, chosen, self._run.settings.strengthen)
                audit.add_value(chosen, evaluator.value(chosen))
                audit.add_cut(cut)
                rows.append(self._row(block, cut))
        return rows

    def at_integer(self, values: Floats, adding: bool) -> list[Row]:
        run, proposed = self._run, self._scaled.unscaled(values)
        selections = [block.chosen(proposed) for block in run.problem.blocks]
        key = b"|".join(chosen.tobytes() for chosen in selections)
        if any(
            len(np.unique(chosen // block.function.k)) < len(chosen)
            for chosen, block in zip(selections, run.problem.blocks, strict=True)
        ):
            return [self._exclusion(proposed)]  # SCIP asks about points that break other rows too
        point = run.point(selections)
        point[run.problem.own_columns :] = proposed[run.problem.own_columns :]
        for (block, _, audit), chosen in zip(self._parts, selections, strict=True):
            audit.add_value(chosen, point[block.eta])
        allowed = _STUBBORN_VIOLATION if self._recently_cut.count(key) > 3 else _VIOLATION
        excess = self._scaled.scaled(proposed) - self._scaled.scaled(point)
        violated = [index for index, block in enumerate(run.problem.blocks) if excess[block.eta] > allowed]
        holds = self._offer(point, adding or not violated, is_accepted=not violated)
        if not violated:
            return [] if holds else [self._exclusion(proposed)]
        if not adding:
            return [self._exclusion(proposed)]
        self._recently_cut.append(key)
        return [self._cut_row(index, selections[index]) for index in violated]

    def _cut_row(self, index: int, chosen: Ints) -> Row:
        block, evaluator, audit = self._parts[index]
        cut = cuts.cut_at(evaluator, chosen, self._run.settings.strengthen)
        audit.add_cut(cut)
        return self._row(block, cut)

    def _offer(self, point: Floats, worth_completing: bool, is_accepted: bool) -> bool:
        """Pass the point on if it is feasible. Returns whether the rows on x and eta alone hold."""
        run, own, linear = self._run, self._run.problem.own_columns, self._run.problem.linear
        if not run.own_rows.hold(point) or ((point < linear.lower) | (point > linear.upper))[:own].any():
            return False
        if not run.problem.other_names:
            run.offer(point)
        elif worth_completing:
            completed = self._scaled.complete(point, keep_integers=True)
            if completed is None and is_accepted:  # the solver keeps it, within its tolerance, so we must too
                completed = self._scaled.complete(point, keep_integers=True, margin=2 * _VIOLATION)
            if completed is not None:
                run.offer(completed)
        return True

    def _exclusion(self, point: Floats) -> Row:
        """Cuts off one x, which the solver's tolerance lets through a row that it breaks."""
        columns = np.setdiff1d(np.arange(self._run.problem.own_columns), self._run.problem.etas)
        return Row(columns, 2 * point[columns] - 1, point[columns].sum() - 1)

    def at_fractional(self, values: Floats) -> list[Row]:
        rows, units = [], self._scaled.units
        for block, evaluator, _ in self._fractional:
            x, eta = values[block.x], units.offset[block.eta] + units.scale[block.eta] * values[block.eta]
            found = sorted(cuts.prefix_cuts(evaluator, x), key=lambda cut: cut.at(x))
            deep = [cut for cut in found[:2] if eta - cut.at(x) > _FRACTIONAL_VIOLATION * units.scale[block.eta]]
            rows += [self._row(block, cut) for cut in deep]
        return rows
