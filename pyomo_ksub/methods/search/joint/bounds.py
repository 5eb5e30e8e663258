"""Bounding a node by its linear program, and fixing the columns that cannot move without losing."""

import numpy as np

from ....native import compiled
from ..best import Best, prunes
from .program import Program, lagrangian_bound
from .simplex import Simplex, read_last_multipliers, solve_program
from .tree import Model, Tree


@compiled
def program_bound(simplex: Simplex, program: Program) -> float:
    if not solve_program(simplex, program):
        if lagrangian_bound(program, simplex.multipliers, 0.0) < 0.0:
            return -np.inf
        read_last_multipliers(simplex, program)
    return lagrangian_bound(program, simplex.multipliers, 1.0)


@compiled
def fix_by_reduced_cost(program: Program, model: Model, tree: Tree, best: Best, bound: float) -> bool:
    """A step against a column's reduced cost lowers the bound by that much. Says whether a column was forced up."""
    has_forced = False
    for place in range(program.columns):
        column, reduced = program.column_of[place], program.reduced[place]
        if model.is_integer[column] and prunes(best, bound - abs(reduced)):
            if reduced < 0.0:
                tree.upper[tree.depth, column] = tree.lower[tree.depth, column]
            else:
                tree.lower[tree.depth, column], has_forced = tree.upper[tree.depth, column], True
    return has_forced
