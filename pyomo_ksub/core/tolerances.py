"""What "equal" and "feasible" mean. docs/guarantees.md states these numbers."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..basics.arrays import Flags, Floats, Ints
from .linear import ROUNDING, Entries, whole_rows
from .problem import Problem
from .units import Units

EXACT_PRECISION = 1e-9  # in units of f, where our own arithmetic decides
MIP_PRECISION = 2e-7  # where a MIP solver's does
_OF_LEAST_COST, _FINEST_PRECISION = 1e-3, 1e-13  # so that tiny costs still count beside a large f
GRANULARITY_MARGIN = 0.01  # of a granularity, for the rounding in a bound
_ROW_PRECISION, _OF_SMALLEST_TERM = 1e-11, 1e-6
_LP_PRECISION = 2e-9  # of rows on continuous variables, whose values come from an LP solver
_FINER_ON_F = 1e-4  # the values of f lie closer together than its gains are large
_VALUE_ROUNDING = 1e-13


@dataclass(frozen=True)
class Gap:
    """How far a bound may lie above a value that is called optimal."""

    relative: float
    precision: float  # of the method
    rounding: float  # of the objective's constants
    origin: float
    granularity: float  # every objective is the origin plus a whole multiple of this, unless it is 0

    @classmethod
    def of(cls, relative: float, by_mip_solver: bool, units: Units, granularity: float) -> "Gap":
        exact = np.clip(_OF_LEAST_COST * units.least_cost / units.objective_unit, _FINEST_PRECISION, EXACT_PRECISION)
        precision = MIP_PRECISION * units.objective_scale if by_mip_solver else float(exact) * units.objective_unit
        granularity *= granularity > 1e3 * (precision + units.objective_rounding)
        return cls(relative, precision, units.objective_rounding, units.objective_offset, granularity)

    @property
    def absolute(self) -> float:
        return self.precision + self.rounding

    def rounded_down(self, bound: float) -> float:
        if not self.granularity:
            return bound
        return min(
            bound,
            self.origin + self.granularity * math.floor((bound - self.origin) / self.granularity + GRANULARITY_MARGIN),
        )

    def cutoff_below(self, value: float) -> float:
        """The highest cutoff that prunes no solution worth `value`, if there is no relative gap."""
        if not self.granularity:
            return value - 3 * self.absolute
        steps = math.ceil((value - self.origin) / self.granularity - GRANULARITY_MARGIN)
        return self.origin + self.granularity * (steps - 1)

    def allowed(self, value: float) -> float:
        # Measured from f(empty) too, or a large constant in f would hide real differences.
        return max(self.absolute, self.relative * min(abs(value), abs(value - self.origin)))


def relative_tolerance(entries: Entries, integer: Flags, span: Floats | float = 0.0) -> Floats:
    """By row. It shrinks to mere rounding where large terms would otherwise hide a small one, or a change of f."""
    step = np.abs(entries.value) * (integer + span)[entries.column]
    smallest = entries.row_minima(np.where(step > 0, step, np.inf))
    largest = entries.row_maxima(step * integer[entries.column], 1e-300)
    return np.clip(_OF_SMALLEST_TERM * np.minimum(smallest, largest) / largest, ROUNDING, _ROW_PRECISION)


@dataclass(frozen=True)
class Rows:
    """A problem's rows as `entries @ (v - offset) <= limit`, and how far each may be missed.

    That is `floor`, plus `relative` times the size of the terms that a point really has in the row. So a big M
    that is switched off forgives nothing.
    """

    entries: Entries
    limit: Floats
    side: Floats  # the limit before centring
    offset: Floats
    origin: Ints
    relative: Floats
    floor: Floats
    has_own: Flags
    is_whole: Flags
    of_lp: Floats  # by column, the size to which an LP solver's tolerance applies

    @classmethod
    def of(cls, problem: Problem, units: Units) -> "Rows":
        linear = problem.linear
        sides = linear.entries.one_sided(linear.row_lower, linear.row_upper)
        entries = sides.entries
        rounding = ROUNDING * entries.size_at(units.offset) + _VALUE_ROUNDING * entries.size_at(units.span)
        return cls(
            entries=entries,
            limit=sides.limit - entries.times(units.offset),
            side=sides.limit,
            offset=units.offset,
            origin=sides.origin,
            relative=relative_tolerance(entries, linear.integer, _FINER_ON_F * units.span),
            floor=linear.leeway[sides.origin] + rounding,
            has_own=entries.rows_with(problem.is_own),
            is_whole=whole_rows(entries, linear.integer) & (sides.limit == np.round(sides.limit)),
            of_lp=units.scale * (problem.is_own & ~linear.integer),
        )

    def tolerance(self, centred: Floats) -> Floats:
        return self.relative * (self.entries.size_at(centred) + np.abs(self.limit)) + self.floor

    def broken(self, values: Floats, looseness: float = 1.0) -> Flags:
        centred = values - self.offset
        tolerance = self.tolerance(centred)
        if self.of_lp.any():
            tolerance += _LP_PRECISION * self.entries.size_at(self.of_lp + np.abs(centred) * (self.of_lp > 0))
        tolerance = np.where(self.is_whole, 0.5, looseness * tolerance)
        return ~(self.entries.times(centred) - self.limit <= tolerance)

    def widened(self, scale: Floats) -> tuple[sparse.csr_array, Floats]:
        """For columns that are binary or etas: rows with the tolerance built in, and no term above 1 in size."""
        entries = self.entries
        magnitude, row = np.abs(entries.value), entries.row
        size = entries.row_maxima(magnitude * scale[entries.column])
        size[size == 0] = 1.0
        counts = self.is_whole & (entries.row_sums(magnitude != 1) == 0)
        relative = 2 * self.relative * ~self.is_whole
        limit = self.limit + np.where(self.is_whole, 0.25 * ~counts, relative * np.abs(self.limit) + self.floor)
        value = entries.value - relative[row] * magnitude
        return entries.with_values(value / size[row]).as_matrix(), limit / size
