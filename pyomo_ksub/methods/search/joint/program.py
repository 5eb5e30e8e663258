"""A node's linear program, over its free columns only, and the bound that any multipliers on its rows give."""

import numpy as np

from ....basics.arrays import Floats, Ints
from ....native import Struct, compiled
from .functions import Functions, slots_of, value_of
from .tree import Model, Tree

FAR = 1e7  # a bound beyond this is as good as none
_NOISE = 1e-11
_ROUNDING = 2e-15


class Program(Struct):
    """Maximize `constant + cost . v` over `value . v <= limit` and the bounds. No entry exceeds 1 in size."""

    place_of: Ints  # by column of the model, or -1 if it is fixed
    column_of: Ints
    cost: Floats
    lower: Floats
    upper: Floats
    start: Ints
    column: Ints
    value: Floats
    limit: Floats
    origin: Ints  # by row: its number in the model. Two cuts for each function follow the model's rows.
    divisor: Floats  # by row
    reduced: Floats
    size: Floats  # of the terms in each reduced cost
    constant: float = 0.0
    columns: int = 0
    rows: int = 0
    filled: int = 0  # entries, with those of the row that is being written
    room: float = 0.0  # of that row


@compiled
def _list_columns(program: Program, model: Model, lower: Floats, upper: Floats) -> None:
    count, constant = 0, model.constant
    for column in range(len(lower)):
        program.place_of[column] = -1
        if lower[column] == upper[column]:
            constant += model.cost[column] * lower[column]
            continue
        program.place_of[column], program.column_of[count] = count, column
        program.cost[count], program.lower[count], program.upper[count] = (
            model.cost[column],
            lower[column],
            upper[column],
        )
        count += 1
    program.columns, program.constant = count, constant


@compiled
def _add_term(program: Program, column: int, value: float, lower: Floats) -> None:
    if program.place_of[column] < 0:
        program.room += _ROUNDING * abs(value * lower[column]) - value * lower[column]
    elif value != 0.0:
        program.column[program.filled], program.value[program.filled] = program.place_of[column], value
        program.filled += 1


@compiled
def _end_row(program: Program, origin: int) -> None:
    """Keep the row only if the bounds let it be broken."""
    row, most, largest = program.rows, 0.0, 1e-300
    for entry in range(program.start[row], program.filled):
        value, place = program.value[entry], program.column[entry]
        most += value * (program.upper[place] if value > 0.0 else program.lower[place])
        largest = max(largest, abs(value))
    if most <= program.room or program.filled == program.start[row]:
        program.filled = program.start[row]
        return
    for entry in range(program.start[row], program.filled):
        program.value[entry] /= largest
    program.limit[row], program.origin[row], program.divisor[row] = program.room / largest, origin, largest
    program.start[row + 1], program.rows = program.filled, row + 1


@compiled
def write_program(program: Program, model: Model, functions: Functions, tree: Tree) -> None:
    depth, lower = tree.depth, tree.lower[tree.depth]
    _list_columns(program, model, lower, tree.upper[depth])
    program.rows = program.filled = 0
    for row in range(len(model.limit)):
        program.room = model.limit[row]
        for entry in range(model.start[row], model.start[row + 1]):
            _add_term(program, model.column[entry], model.value[entry], lower)
        _end_row(program, row)
    for cut in range(2 * len(functions.size)):
        function, of_gains = cut // 2, cut % 2 == 0
        program.room = value_of(functions, function) if of_gains else tree.side[depth, function]
        slopes = tree.gain[depth] if of_gains else tree.slope[depth]
        for slot in slots_of(functions, function):
            if not (of_gains and functions.is_taken[slot]):
                _add_term(program, functions.column[slot], -slopes[slot], lower)
        _add_term(program, functions.eta[function], 1.0, lower)
        _end_row(program, len(model.limit) + cut)


@compiled
def lagrangian_bound(program: Program, multipliers: Floats, weight: float) -> float:
    """The most that `weight` times the objective can be. It holds for any multipliers >= 0, however they were found."""
    total, magnitude = 0.0, 0.0
    for place in range(program.columns):
        program.reduced[place] = weight * program.cost[place]
        program.size[place] = abs(program.reduced[place])
    for row in range(program.rows):
        if multipliers[row] > 0.0:
            total += multipliers[row] * program.limit[row]
            magnitude += multipliers[row] * abs(program.limit[row])
            for entry in range(program.start[row], program.start[row + 1]):
                program.reduced[program.column[entry]] -= multipliers[row] * program.value[entry]
                program.size[program.column[entry]] += multipliers[row] * abs(program.value[entry])
    for place in range(program.columns):
        reduced = program.reduced[place]
        end = program.upper[place] if reduced > 0.0 else program.lower[place]
        # A free variable's reduced cost is zero but for rounding, which must not be charged at infinity.
        if abs(end) < FAR or abs(reduced) > _NOISE * program.size[place]:
            total += reduced * end
            magnitude += program.size[place] * min(abs(end), FAR)
    return weight * program.constant + total + _ROUNDING * magnitude if total < np.inf else np.inf
