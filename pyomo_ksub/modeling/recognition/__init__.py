"""Finding submodular functions in a model as it was written, and turning them into ordinary blocks and rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Floats, Ints
from ...core.problem import Problem
from ...errors import ModelError
from ..reading import Reading


@dataclass(frozen=True)
class Recognised:
    problem: Problem
    origins: Ints  # by column: its number in the reading, or a higher one if it is new
    recoveries: list[Callable[[Floats], None]]  # each fills in some of the reading's columns; the last goes first
    notes: list[str]


def _attempt(reading: Reading, check: Callable[[], None], takes_any_row: bool) -> Recognised | None:
    from .assembly import Assembly
    from .assignments import replace_assignments
    from .definitions import substitute_defined, substitute_held
    from .rewriting import Rewriting

    substitute_defined(rewriting := Rewriting(reading))
    check()
    found = len(rewriting.notes)
    replace_assignments(rewriting)
    substitute_held(rewriting, takes_any_row)
    check()
    is_linear = not (reading.terms or reading.objective_terms) and len(rewriting.notes) == found
    if is_linear and found:  # presolve makes more of these definitions
        rewriting = Rewriting(reading)
    assembly = Assembly(rewriting, check)
    if is_linear and reading.problem.blocks and not assembly.has_functions:
        return None
    return Recognised(*assembly.finish(), rewriting.recoveries, rewriting.notes)


def recognise(reading: Reading, check: Callable[[], None]) -> Recognised | None:
    """None if the reading is a problem as it stands."""
    problem = reading.problem
    if problem.is_one_block and not reading.terms and not reading.objective_terms:
        return None
    with np.errstate(all="ignore"):
        try:
            return _attempt(reading, check, takes_any_row=True)
        except ModelError as refusal:
            if not reading.terms:
                raise
            try:  # a variable below a nonlinear row may be acceptable, where its substitute is not
                return _attempt(reading, check, takes_any_row=False)
            except ModelError:
                raise refusal from None
