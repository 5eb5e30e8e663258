"""Cuts from the kernels' relaxations, by primal-dual steps on all the functions together.

The kernels answer a fractional point with linear bounds on their functions. With each eta replaced by its bound, the
point moves up the objective and is projected back on the rows. The multipliers of that projection weigh the functions.
"""

from ....basics.arrays import Flags, Floats, Ints
from ....native import Batch, Struct, compiled
from ....native.compiler import call, call_for_float
from ....native.kernel import FOCUS, RELAX, STATE
from ..stepping import AVERAGED, CURVATURE_FLOOR, STEPS, ZIGZAG, next_step_size
from .functions import Functions, list_free, slots_of, value_of
from .tree import Model, Tree

# These affect speed only.
_LEAST_WEIGHT = 0.2  # of the mean, for a function that no row presses on just now
_OWN_STEP = 0.3  # of the step of a typical pair


class Relaxation(Struct):
    # The rows with every eta replaced. A *use* is an eta in a row, and has an entry for each of its slots.
    start: Ints
    column: Ints
    value: Floats
    limit: Floats
    plain_value: Floats
    use_row: Ints
    use_function: Ints
    use_factor: Floats
    use_start: Ints
    use_entry: Ints

    # By column.
    step: Floats
    trial: Floats
    ahead: Floats
    last_move: Floats

    # By function, and by slot: the latest answers.
    is_wanted: Flags
    is_waiting: Flags  # for other blocks to be settled, with `dual_cost` standing in for its slopes
    dual_cost: Floats
    weight: Floats
    side: Floats
    slope: Floats
    step_size: float = 1.0
    work: float = 0.0  # of the kernels, in the latest round
    is_frozen: bool = False  # the point is given, and stays


@compiled
def _weigh(space: Relaxation, model: Model, functions: Functions, dual: Floats) -> None:
    for function in range(len(space.weight)):
        space.weight[function] = model.cost[functions.eta[function]]
    for use in range(len(space.use_row)):
        space.weight[space.use_function[use]] -= space.use_factor[use] * dual[space.use_row[use]]
    total = 0.0
    for weight in space.weight:
        total += weight
    for function in range(len(space.weight)):
        space.weight[function] = max(space.weight[function], _LEAST_WEIGHT * total / len(space.weight))


@compiled
def _focus(space: Relaxation, functions: Functions, function: int, tree: Tree, batch: Batch) -> None:
    """Add a function's curvature to `step`, which holds the inverse for now. Without a relaxation, its gains serve."""
    first, kernel, count = functions.first[function], functions.kernel[function], batch.count
    for slot in slots_of(functions, function):
        batch.point[slot - first] = batch.stiffness[slot - first] = space.slope[slot] = 0.0
    for pair in batch.pairs[:count]:
        batch.point[pair] = tree.point[tree.depth, functions.column[first + pair]]
        slot = first + pair
        space.slope[slot] = space.dual_cost[slot] if space.is_waiting[function] else tree.gain[tree.depth, slot]
    space.side[function], floor = value_of(functions, function), 1e-100
    share = 1e-3 if space.is_wanted[function] else 1.0
    if space.is_wanted[function]:
        batch.cost = 2.0 * count
        call(kernel[FOCUS], kernel[STATE], batch)
        space.work += (STEPS + 2) * batch.cost * functions.gain_work[function]
    for pair in batch.pairs[:count]:
        curvature = batch.stiffness[pair] / functions.unit[function]
        floor += (CURVATURE_FLOOR * curvature + share * abs(space.slope[first + pair])) / count
    for pair in batch.pairs[:count]:
        curvature = batch.stiffness[pair] / functions.unit[function] + floor
        space.step[functions.column[first + pair]] += space.weight[function] * curvature


@compiled
def _set_steps(space: Relaxation, model: Model, functions: Functions, tree: Tree) -> None:
    point, lower, upper = tree.point[tree.depth], tree.lower[tree.depth], tree.upper[tree.depth]
    curvature, mass = 1e-100, 1e-100
    for column in range(len(point)):
        if space.step[column] > 0.0:
            curvature += (point[column] + 1e-3) * space.step[column]
            mass += point[column] + 1e-3
    for column in range(len(point)):
        own = max(space.step[column], 1e-3 * curvature / mass) if model.is_x[column] else curvature / mass / _OWN_STEP
        space.step[column] = space.step_size / own * (lower[column] < upper[column])
    for eta in functions.eta:
        space.step[eta] = 0.0


@compiled
def _ask(space: Relaxation, functions: Functions, function: int, tree: Tree, batch: Batch) -> None:
    first, kernel, unit = functions.first[function], functions.kernel[function], functions.unit[function]
    for slot in slots_of(functions, function):
        batch.point[slot - first] = space.ahead[functions.column[slot]] * (space.step[functions.column[slot]] > 0.0)
    constant = call_for_float(kernel[RELAX], kernel[STATE], batch)
    space.side[function] = value_of(functions, function) + constant / unit
    for pair in batch.pairs[: batch.count]:
        space.slope[first + pair] = batch.out[pair] / unit


@compiled
def _replace_etas(space: Relaxation, model: Model, functions: Functions) -> None:
    for entry in space.use_entry:
        space.value[entry] = space.plain_value[entry]
    for row in space.use_row:
        space.limit[row] = model.limit[row]
    for use in range(len(space.use_row)):
        function, factor = space.use_function[use], space.use_factor[use]
        space.limit[space.use_row[use]] -= factor * space.side[function]
        for slot in slots_of(functions, function):
            entry = space.use_entry[space.use_start[use] + slot - functions.first[function]]
            space.value[entry] += factor * space.slope[slot]


@compiled
def _shift_trial(space: Relaxation, row: int, multiplier: float) -> None:
    if multiplier != 0.0:
        for entry in range(space.start[row], space.start[row + 1]):
            space.trial[space.column[entry]] -= space.step[space.column[entry]] * space.value[entry] * multiplier


@compiled
def _project_onto_row(space: Relaxation, row: int, dual: Floats, lower: Floats, upper: Floats) -> None:
    """One Newton step on the multiplier that makes the trial point satisfy a row."""
    excess, curvature, full_curvature = -space.limit[row], 0.0, 0.0
    for entry in range(space.start[row], space.start[row + 1]):
        column, value = space.column[entry], space.value[entry]
        response = space.step[column] * value * value
        excess += value * min(max(space.trial[column], lower[column]), upper[column])
        curvature += response * (space.trial[column] > lower[column])
        full_curvature += response
    change = max(excess / max(curvature, 0.1 * full_curvature), -dual[row]) if full_curvature > 0.0 else -dual[row]
    dual[row] += change
    _shift_trial(space, row, change)


@compiled
def _move_point(space: Relaxation, model: Model, functions: Functions, tree: Tree, sweeps: int) -> float:
    """Returns a negative number if this move mostly takes back the last one."""
    point, dual, lower, upper = (
        tree.point[tree.depth],
        tree.dual[tree.depth],
        tree.lower[tree.depth],
        tree.upper[tree.depth],
    )
    for column in range(len(point)):
        space.trial[column] = point[column] + space.step[column] * model.cost[column]
    for function in range(len(space.weight)):
        for slot in slots_of(functions, function):
            column = functions.column[slot]
            space.trial[column] += space.step[column] * model.cost[functions.eta[function]] * space.slope[slot]
    for row in range(len(dual)):
        _shift_trial(space, row, dual[row])
    for turn in range(sweeps * len(dual)):
        _project_onto_row(space, turn % len(dual), dual, lower, upper)
    agreement = 0.0
    for column in range(len(point)):
        if space.step[column] > 0.0:
            move = min(max(space.trial[column], lower[column]), upper[column]) - point[column]
            agreement += move * (space.last_move[column] + ZIGZAG * move) / space.step[column]
            point[column] += move
            space.ahead[column], space.last_move[column] = point[column] + move, move  # keeps the sides from circling
    return agreement


@compiled
def _add_to_mean(space: Relaxation, functions: Functions, function: int, tree: Tree, earlier: int) -> None:
    """The mean of the last answers is steadier than any one, and just as valid."""
    depth, share = tree.depth, 1.0 / (earlier + 1)
    tree.side[depth, function] = share * space.side[function] + (
        (1 - share) * tree.side[depth, function] if earlier else 0.0
    )
    for slot in slots_of(functions, function):
        tree.slope[depth, slot] = share * space.slope[slot] + (1 - share) * tree.slope[depth, slot]


@compiled
def relax_round(space: Relaxation, model: Model, functions: Functions, tree: Tree, batch: Batch) -> None:
    """Gives each wanted function a new cut in the tree."""
    point, reversals, space.work = tree.point[tree.depth], 0, 0.0
    for column in range(len(point)):
        point[column] = min(max(point[column], tree.lower[tree.depth, column]), tree.upper[tree.depth, column])
        space.ahead[column], space.step[column], space.last_move[column] = point[column], 0.0, 0.0
    _weigh(space, model, functions, tree.dual[tree.depth])
    for function in range(len(space.weight)):
        list_free(functions, function, tree, batch)
        _focus(space, functions, function, tree, batch)
    _set_steps(space, model, functions, tree)
    for step in range(STEPS):
        for function in range(len(space.weight)):
            if space.is_wanted[function]:
                list_free(functions, function, tree, batch)
                _ask(space, functions, function, tree, batch)
                if step >= STEPS - AVERAGED:
                    _add_to_mean(space, functions, function, tree, step - STEPS + AVERAGED)
        if not space.is_frozen:
            _replace_etas(space, model, functions)
            reversals += _move_point(space, model, functions, tree, 2 if step == 0 else 1) < 0.0
    space.step_size = next_step_size(space.step_size, reversals)
