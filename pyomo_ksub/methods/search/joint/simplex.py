"""A dual simplex method for programs in which few of the rows are tight.

Each free column has a *position*. A position holds a variable that sits at a bound: a column, or the activity of a
tight row. The dictionary gives each other column as a combination of the positions, so its size follows the tight
rows alone. Nothing rests on its accuracy: `lagrangian_bound` proves what the multipliers are worth.
"""

import numpy as np

from ....basics.arrays import Floats, Ints
from ....native import Struct, compiled
from ....native.vectors import add_multiple, dot
from ..quickselect import ratio_test
from .program import FAR, Program

_FEASIBLE = 1e-9
_SMALLEST_PIVOT = 1e-9
_NUDGE = 1e-12  # on the costs, against ties that would let the method circle
NOTHING = -1


class Simplex(Struct):
    """Variables are numbered with the program's columns first and its rows after them."""

    held: Ints  # by position
    level: Floats  # by position
    reduced: Floats  # by position
    dictionary: Floats  # (basic columns, positions)
    basic: Ints  # by line of the dictionary
    line_of: Ints  # by column, or NOTHING
    solution: Floats  # by column
    multipliers: Floats  # by row
    leaving: Floats  # by position: the variable that is out of bounds
    ratios: Floats
    weights: Floats
    unit: float  # of the objective
    lines: int = 0
    work: int = 0  # numbers touched
    excess: float = 0.0  # of the leaving variable, above its upper bound or, if negative, below its lower


@compiled
def _bounds(program: Program, variable: int) -> tuple[float, float]:
    if variable >= program.columns:
        return -np.inf, program.limit[variable - program.columns]
    lower, upper = program.lower[variable], program.upper[variable]
    return max(lower, min(upper, 0.0) - FAR), min(upper, max(lower, 0.0) + FAR)


@compiled
def _start(simplex: Simplex, program: Program) -> None:
    simplex.lines = 0
    for column in range(program.columns):
        lower, upper = _bounds(program, column)
        nudge = _NUDGE * simplex.unit * (1.0 + (column * 37 % 101) / 101) * (upper - lower == 1.0)
        simplex.held[column], simplex.line_of[column] = column, NOTHING
        simplex.reduced[column] = program.cost[column] - nudge
        simplex.level[column] = min(max(0.0, lower), upper)


@compiled
def _find_solution(simplex: Simplex, program: Program) -> None:
    """Each held column goes to the bound that its reduced cost prefers, and the basic ones follow."""
    level = simplex.level[: program.columns]
    for position in range(len(level)):
        column, reduced = simplex.held[position], simplex.reduced[position]
        if column < program.columns:
            if abs(reduced) > 1e-3 * _NUDGE * simplex.unit:
                lower, upper = _bounds(program, column)
                level[position] = upper if reduced > 0.0 else lower
            simplex.solution[column] = level[position]
    for line in range(simplex.lines):
        simplex.solution[simplex.basic[line]] = dot(simplex.dictionary[line], level, len(level))


@compiled
def _most_violated(simplex: Simplex, program: Program) -> int:
    worst, variable = 0.0, NOTHING
    for column in simplex.basic[: simplex.lines]:
        lower, upper = _bounds(program, column)
        excess = simplex.solution[column] - min(max(simplex.solution[column], lower), upper)
        if abs(excess) > max(worst, _FEASIBLE):
            worst, variable, simplex.excess = abs(excess), column, excess
    for row in range(program.rows):
        activity, size = 0.0, 1.0
        for entry in range(program.start[row], program.start[row + 1]):
            term = program.value[entry] * simplex.solution[program.column[entry]]
            activity, size = activity + term, size + abs(term)
        if activity - program.limit[row] > max(worst, _FEASIBLE * size):
            worst = simplex.excess = activity - program.limit[row]
            variable = program.columns + row
    return variable


@compiled
def _express(simplex: Simplex, program: Program, variable: int) -> None:
    """Write a variable in terms of the positions."""
    count, direct = program.columns, simplex.weights
    for position in range(count):
        simplex.leaving[position] = direct[position] = 0.0
    if variable < count:
        add_multiple(simplex.leaving, 1.0, simplex.dictionary[simplex.line_of[variable]], count)
        return
    for entry in range(program.start[variable - count], program.start[variable - count + 1]):
        column, value = program.column[entry], program.value[entry]
        direct[column] = value
        if simplex.line_of[column] != NOTHING:
            add_multiple(simplex.leaving, value, simplex.dictionary[simplex.line_of[column]], count)
    for position in range(count):
        if simplex.held[position] < count:
            simplex.leaving[position] += direct[simplex.held[position]]


@compiled
def _room_to_help(simplex: Simplex, program: Program, position: int) -> float:
    """How far a position can bring the leaving variable back."""
    rate = simplex.leaving[position] if simplex.excess > 0.0 else -simplex.leaving[position]
    if abs(rate) < _SMALLEST_PIVOT:
        return 0.0
    lower, upper = _bounds(program, simplex.held[position])
    return min(rate * (simplex.level[position] - (lower if rate > 0.0 else upper)), 1e3 * FAR)


@compiled
def _entering(simplex: Simplex, program: Program) -> int:
    """The ratio test. Positions that are cheaper than the chosen one go to their other bounds."""
    count, total = 0, 0.0
    for position in range(program.columns):
        room = _room_to_help(simplex, program, position)
        if room > 0.0:
            simplex.ratios[count], simplex.weights[count] = (
                abs(simplex.reduced[position] / simplex.leaving[position]),
                room,
            )
            count, total = count + 1, total + room
    needed = abs(simplex.excess) - 0.5 * _FEASIBLE
    if total <= needed:
        return NOTHING
    ratio, chosen, largest = ratio_test(simplex.ratios, simplex.weights, count, needed), NOTHING, 0.0
    for position in range(program.columns):
        rate = abs(simplex.leaving[position])
        is_tied = abs(abs(simplex.reduced[position]) - ratio * rate) <= 1e-14 * ratio * rate
        if is_tied and rate > largest and _room_to_help(simplex, program, position) > 0.0:
            chosen, largest = position, rate
    return chosen


@compiled
def _eliminate(terms: Floats, position: int, entering: Floats, count: int) -> None:
    factor, terms[position] = terms[position], 0.0
    if factor != 0.0:
        add_multiple(terms, factor, entering, count)


@compiled
def _pivot(simplex: Simplex, program: Program, variable: int, position: int) -> None:
    """The leaving variable takes the position, at the bound that it broke."""
    count, terms, entering = program.columns, simplex.leaving, simplex.held[position]
    inverse = 1.0 / terms[position]
    for other in range(count):
        terms[other] *= -inverse
    terms[position] = inverse
    for line in range(simplex.lines):
        _eliminate(simplex.dictionary[line], position, terms, count)
    _eliminate(simplex.reduced, position, terms, count)
    lower, upper = _bounds(program, variable)
    simplex.held[position], simplex.level[position] = variable, upper if simplex.excess > 0.0 else lower
    if variable < count:
        simplex.lines -= 1
        _set_line(
            simplex, simplex.line_of[variable], simplex.basic[simplex.lines], simplex.dictionary[simplex.lines], count
        )
        simplex.line_of[variable] = NOTHING
    if entering < count:
        _set_line(simplex, simplex.lines, entering, terms, count)
        simplex.lines += 1


@compiled
def _set_line(simplex: Simplex, line: int, column: int, terms: Floats, count: int) -> None:
    simplex.basic[line], simplex.line_of[column], own = column, line, simplex.dictionary[line]
    for position in range(count):
        own[position] = terms[position]


@compiled
def _read_multipliers(simplex: Simplex, program: Program, by_position: Floats, sign: float) -> None:
    for row in range(program.rows):
        simplex.multipliers[row] = 0.0
    for position in range(program.columns):
        if simplex.held[position] >= program.columns:
            simplex.multipliers[simplex.held[position] - program.columns] = max(sign * by_position[position], 0.0)


@compiled
def solve_program(simplex: Simplex, program: Program) -> bool:
    """Leaves a solution and multipliers. False if those are instead a ray, which may show infeasibility."""
    _start(simplex, program)
    for _ in range(50 + 4 * program.rows):
        simplex.work += (simplex.lines + 4) * program.columns + program.filled
        _find_solution(simplex, program)
        variable = _most_violated(simplex, program)
        if variable == NOTHING or simplex.lines == len(simplex.basic):
            break
        _express(simplex, program, variable)
        position = _entering(simplex, program)
        if position == NOTHING:
            _read_multipliers(simplex, program, simplex.leaving, -np.sign(simplex.excess))
            if variable >= program.columns:
                simplex.multipliers[variable - program.columns] = 1.0
            return False
        _pivot(simplex, program, variable, position)
    _read_multipliers(simplex, program, simplex.reduced, 1.0)
    return True


@compiled
def read_last_multipliers(simplex: Simplex, program: Program) -> None:
    """After a ray that proved nothing: the multipliers reached before it."""
    _read_multipliers(simplex, program, simplex.reduced, 1.0)
