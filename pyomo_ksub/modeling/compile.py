"""From a Pyomo model to a `Problem`, and from a solution back to the model's variables."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from ..basics.arrays import Flags, Floats, Ints
from ..core.linear import Entries
from ..core.problem import Problem
from ..errors import SolverError
from .ceilings import Ceiling
from .evaluation import evaluated
from .reading import Reading, read
from .recognition import Recognised, recognise
from .rules import parts_of

_AGREEMENT = 1e-7  # of the size of an expression's terms

Assignment = list[tuple[Any, float]]  # variables and their values
Plan = frozenset[int]  # the ids of the binary variables that are chosen


@dataclass(frozen=True)
class Compiled:
    problem: Problem
    reading: Reading
    recognised: Recognised | None

    @cached_property
    def variables(self) -> list[Any]:
        """By column; None where the column is our own."""
        given = self.reading.variables
        if self.recognised is None:
            return given
        return [given[origin] if origin < len(given) else None for origin in self.recognised.origins.tolist()]

    def x_by_block(self, value_of: Callable[[Any], float | None]) -> list[Floats]:
        """With NaN for None."""
        by_block = [[self.variables[column] for column in block.x.tolist()] for block in self.problem.blocks]
        return [np.array([None if x is None else value_of(x) for x in own], dtype=float) for own in by_block]

    @cached_property
    def plan_columns(self) -> Ints:
        """The x of the user's blocks. Without a block, all the binary variables that are left."""
        problem, linear, given = self.problem, self.problem.linear, self.reading.problem
        is_binary = linear.integer & (linear.lower >= 0) & (linear.upper <= 1)
        if self.recognised is None or given.blocks:
            origins = np.arange(len(is_binary)) if self.recognised is None else self.recognised.origins
            return np.flatnonzero(np.isin(origins, np.flatnonzero(given.is_x)))
        return np.flatnonzero((is_binary | problem.is_x) & [variable is not None for variable in self.variables])

    def plan(self, values: Floats) -> Plan:
        return frozenset(id(self.variables[column]) for column in self.plan_columns[values[self.plan_columns] > 0.5])

    def restricted(self, rows: Floats, limits: Floats, name: str) -> "Compiled":
        """With more `<=` rows, which have an entry for each of the plan's columns."""
        problem, (row, place) = self.problem, np.nonzero(rows)
        added = Entries(row, self.plan_columns[place], rows[row, place], (len(rows), len(problem.is_x))).as_matrix()
        linear, names = problem.linear.with_rows(added, limits), [*problem.row_names, *[name] * len(rows)]
        return replace(self, problem=replace(problem, linear=linear, row_names=names))

    def is_in(self, plan: Iterable[int]) -> Flags:
        """For each of the plan's columns."""
        return np.isin([id(self.variables[column]) for column in self.plan_columns], list(plan))

    @property
    def _ceilings(self) -> list[Ceiling]:
        if self.recognised is None or not self.reading.ceilings:
            return self.reading.ceilings
        place = {origin: column for column, origin in enumerate(self.recognised.origins.tolist())}
        return [
            replace(one, terms={place[c]: a for c, a in one.terms.items()}, shares=tuple(map(place.get, one.shares)))  # type: ignore[arg-type]
            for one in self.reading.ceilings
        ]

    def in_reading(self, values: Floats) -> Floats:
        """A solution in the columns of the model as it was written."""
        if self.recognised is None:
            return values
        origins, whole = self.recognised.origins, np.zeros(len(self.reading.variables))
        whole[origins[origins < len(whole)]] = values[origins < len(whole)]
        with np.errstate(all="ignore"):
            for recover in reversed(self.recognised.recoveries):
                recover(whole)
        return whole

    def assignment(self, values: Floats, rounding: Floats, is_feasible: Callable[[Floats], bool]) -> Assignment:
        worth = self.problem.linear.objective.dot
        least = worth(values)
        for ceiling in self._ceilings:
            values = ceiling.met(values, rounding, lambda moved: worth(moved) >= least and is_feasible(moved))
        whole = self.in_reading(values)
        pairs = zip(self.reading.variables, whole.tolist(), strict=True)
        assignment = [(variable, value) for variable, value in pairs if variable is not None and not variable.fixed]
        if self.recognised is not None:
            with loaded(assignment):
                self._check_as_written(values, whole)
        return assignment

    def _check_as_written(self, values: Floats, whole: Floats) -> None:
        """The last check of a model that was rewritten, by the user's own expressions."""
        reading, problem, linear = self.reading, self.problem, self.reading.problem.linear
        activity, size = linear.entries.times(whole), linear.entries.size_at(np.abs(whole) + 0.1)
        excess = np.maximum(linear.row_lower - activity, activity - linear.row_upper)
        functions = float(np.abs(values[problem.etas]).max())
        for row, terms in reading.terms.items():
            lower, body, upper = parts_of(reading.problem.row_names[row])
            value = evaluated(body)
            excess[row], size[row] = (
                max(lower - value, value - upper),
                size[row] + abs(value) + _size(terms) + functions,
            )
        for row in np.flatnonzero(~(excess <= _AGREEMENT * size + linear.leeway))[:1]:
            raise SolverError(f"the solution found breaks {reading.problem.row_names[row]}, so it is withheld")
        if reading.objective is not None:
            ours = problem.sense * float(problem.linear.objective @ values + problem.constant)
            size = (
                np.abs(problem.linear.objective) @ np.abs(values)
                + abs(problem.constant)
                + _size(reading.objective_terms)
            )
            if not abs((theirs := evaluated(reading.objective)) - ours) <= _AGREEMENT * size:
                raise SolverError(
                    f"{reading.objective.name} is {theirs!r} at the solution found, not {ours!r}, so it is withheld"
                )


def _size(terms: list[Any]) -> float:
    return sum(abs(coefficient) for coefficient, _ in terms)


def load(assignment: Assignment) -> None:
    for variable, value in assignment:
        variable.set_value(value, skip_validation=True)


@contextmanager
def loaded(assignment: Assignment) -> Iterator[None]:
    """Only for a while. Setting the attribute leaves Pyomo's record of stale variables alone."""
    before = [variable._value for variable, _ in assignment]
    try:
        for variable, value in assignment:
            variable._value = value
        yield
    finally:
        for (variable, _), value in zip(assignment, before, strict=True):
            variable._value = value


def compile_reading(reading: Reading, check: Callable[[], None]) -> Compiled:
    recognised = recognise(reading, check)
    return Compiled(reading.problem if recognised is None else recognised.problem, reading, recognised)


def compile_model(model: Any, check: Callable[[], None]) -> Compiled:
    with PauseGC():
        return compile_reading(read(model, check), check)
