"""Holding numbers and solutions against the model as the user wrote it."""

import numpy as np

from ..basics.arrays import Floats
from ..errors import ModelError, SolverError
from .problem import Problem
from .tolerances import Rows
from .units import Units

_HUGE, _WIDEST = 1e15, 1e14
_LOOSENESS = 20.0  # presolve's own rounding comes on top of what a method may accept


def require_solvable_numbers(problem: Problem, units: Units) -> None:
    linear = problem.linear
    entries = linear.entries
    sizes = np.abs(entries.value) * np.where(units.span > 0, units.span, 1.0)[entries.column]
    largest = entries.row_maxima(sizes * linear.integer[entries.column])
    # A continuous variable takes the units of f, or those of the terms that define it.
    adopts = entries.rows_with(units.span > 0) | (linear.row_lower == linear.row_upper)
    smallest = entries.row_minima(
        np.where(adopts[entries.row] & ~linear.integer[entries.column] & problem.is_own[entries.column], np.inf, sizes)
    )
    for row in np.flatnonzero((largest >= _HUGE) & (largest >= _WIDEST * smallest))[:1]:
        raise ModelError(
            f"the terms of {problem.row_names[row]} range from {smallest[row]:.3g} to {largest[row]:.3g} in size, "
            "which is too wide to solve reliably in double precision. Use a smaller big M, or other units."
        )


def broken_rules(problem: Problem, rows: Rows, values: Floats) -> list[str]:
    linear = problem.linear
    outside = (values < linear.lower) | (values > linear.upper) | (linear.integer & (values != np.round(values)))
    broken = [str(problem.row_names[row]) for row in rows.origin[rows.broken(values, _LOOSENESS)][:1]]
    broken += ["the bounds or the domain of a variable"] * bool(outside.any())
    broken += ["the rule of one type for each element"] * bool((problem.one_type_rows @ values > 1).any())
    return broken


def require_feasible(problem: Problem, rows: Rows, values: Floats) -> None:
    """The last check of every solve, which shares nothing with presolve or the methods."""
    if broken := broken_rules(problem, rows, values):
        raise SolverError(f"the solution found breaks {broken[0]}, so it is withheld. Try other units for that row.")
