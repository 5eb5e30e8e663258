"""Side problems without cuts. A solver proposes; the point is checked here, and "infeasible" is asked twice."""

from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..basics.arrays import Floats
from ..core.clock import Clock, OutOfTime
from ..core.linear import LinearModel
from ..core.presolve import Contradiction, presolve_linear
from ..core.run import Settings
from ..core.units import adopt_units
from ..errors import SolverError
from . import registry
from .base import Ending, Outcome
from .courier import Courier
from .scaled import Scaled

_SETTINGS = Settings(solver_options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10})
_LEAK = 1e-9  # of the objective's unit
_FAR_OFF = 1e-6  # of a row's range
_DEEPEST = 200
_SETUP_WORK = 2e-3
HEURISTIC_NODES = 500


def solve_linear(model: LinearModel, clock: Clock, depth: int = 0, most_nodes: int | None = None) -> Floats | None:
    """An optimal solution of a model that has no ray, or None if there is no solution.

    With `most_nodes`, it is the best solution found by then, and None proves nothing.
    """
    clock.count(_SETUP_WORK + 1e-6 * model.matrix.nnz)
    try:
        reduced, recover = presolve_linear(model)
    except Contradiction:
        return None
    values = _solve_reduced(reduced, clock, depth, most_nodes) if len(reduced.lower) else np.empty(0)
    return None if values is None else recover(values)


def _in_own_units(model: LinearModel) -> tuple[Scaled, float]:
    offset, scale = np.zeros(len(model.lower)), np.ones(len(model.lower))
    adopt_units(model, model.entries.one_sided(model.row_lower, model.row_upper), offset, scale, ~model.integer)
    sizes = np.abs(model.objective * scale)
    unit = max(sizes[sizes > 0].min(), 1e-7 * sizes.max()) if sizes.any() else 1.0
    return Scaled(model, offset, scale, unit, model.integer), unit


def _ask(model: LinearModel, clock: Clock, most_nodes: int | None) -> Outcome:
    def run(name: str, settings: Settings) -> Outcome:
        with closing(Courier(registry.find(name), is_quick=not model.integer.any())) as courier:
            courier.open(model, settings, clock)
            return courier.solve_at_once(clock)

    limit = {"mip_max_nodes": most_nodes} if most_nodes else {}
    outcome = run("highs", Settings(solver_options={**_SETTINGS.solver_options, **limit}))
    if outcome.ending not in (Ending.OPTIMAL, Ending.TIME) and not limit:
        outcome = run("scip", Settings(cautious=True))
    if outcome.ending is Ending.TIME:
        raise OutOfTime
    if outcome.ending not in (Ending.OPTIMAL, Ending.INFEASIBLE) and not limit:
        raise SolverError(f"HiGHS and SCIP both failed on the linear part of the model: {outcome.reason}")
    return outcome


def _mended(model: LinearModel, values: Floats, clock: Clock) -> Floats | None:
    """A side that is all but 0 can pass for a column's unit, and the point then misses rows. Then ranges serve."""
    width = model.upper - model.lower
    scale = np.where(np.isfinite(width) & (width > 0), width, np.maximum(np.abs(values), 1.0))
    activity = model.entries.times(values)
    missed = np.maximum(activity - model.row_upper, model.row_lower - activity)
    if not (missed > model.leeway + _FAR_OFF * model.entries.size_at(scale)).any():
        return values
    unit = float(np.abs(model.objective * scale).max()) or 1.0
    scaled = Scaled(model, np.zeros(len(scale)), scale, unit, model.integer)
    points = _ask(scaled.linear, clock, None).points
    return np.clip(scaled.unscaled(points[0]), model.lower, model.upper) if points else None


def _solve_reduced(model: LinearModel, clock: Clock, depth: int, most_nodes: int | None) -> Floats | None:
    scaled, unit = _in_own_units(model)
    outcome = _ask(scaled.linear, clock, most_nodes)
    if not outcome.points:
        return None
    rough = outcome.points[0]
    values = np.clip(scaled.unscaled(rough), model.lower, model.upper)
    if not model.integer.any():
        return _mended(model, values, clock)
    whole = values[model.integer]
    exact = solve_linear(model.with_bounds(model.integer, whole, whole), clock)
    claimed = scaled.linear.objective * rough
    allowed = unit * (_LEAK + 1e-12 * np.abs(claimed).sum())
    if most_nodes or (exact is not None and model.objective @ exact >= scaled.objective_at(claimed.sum()) - allowed):
        return exact
    # The solver gained from its tolerance, as when a big M lets a closed switch leak. So we branch ourselves.
    entries, activity = model.entries, model.entries.times(values)
    missed = np.maximum(activity - model.row_upper, model.row_lower - activity).clip(min=0)
    blame = entries.column_maxima(np.abs(entries.value) * (missed + 1e-30)[entries.row], 1e-300)
    column = int(np.argmax(blame * model.integer))
    return _best_of_branches(model, column, values[column], clock, depth + 1)


def _best_of_branches(model: LinearModel, column: int, value: float, clock: Clock, depth: int) -> Floats | None:
    clock.check()
    if depth > _DEEPEST:
        raise SolverError("the numbers in the rows on your own integer variables are beyond the solvers' precision")
    ranges = [(value, value), (model.lower[column], value - 1), (value + 1, model.upper[column])]
    answers = [solve_linear(model.with_bounds(column, *bounds), clock, depth) for bounds in ranges]
    return max((found for found in answers if found is not None), key=model.objective.dot, default=None)


def row_duals(model: LinearModel) -> Floats:
    """The duals of the linear relaxation, or zeros if HiGHS finds none. Nothing may rest on their being right."""
    highs: Any = registry.find("highs")
    with suppress(SolverError), closing(highs(replace(model, integer=np.zeros_like(model.integer)), _SETTINGS)) as lp:
        if lp.solve(None, 0.0, 10.0, None).ending is Ending.OPTIMAL:
            return lp.duals()
    return 0 * model.leeway
