"""Small side problems without cuts, on the HiGHS that ships inside scipy."""

import warnings

import numpy as np

from ..arrays import Floats
from ..errors import SolverError
from ..problem import LinearModel
from ..run import Clock, OutOfTime, Unbounded


def solve_linear(model: LinearModel, clock: Clock) -> Floats | None:
    """An optimal solution, or None if there is no solution."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    if not len(model.lower):
        return np.empty(0) if (model.row_lower <= 0).all() and (model.row_upper >= 0).all() else None
    if (model.lower > model.upper).any():
        return None
    options = {"mip_rel_gap": 0.0, "time_limit": min(clock.remaining + 0.2, 1e9)}
    options |= {"mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-8, "primal_feasibility_tolerance": 1e-8}

    def run() -> "tuple[int, Floats, str]":
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Unrecognized options")  # scipy passes them on all the same
            answer = milp(
                -model.objective,
                constraints=LinearConstraint(model.matrix, model.row_lower, model.row_upper),
                integrality=model.integer,
                bounds=Bounds(model.lower, model.upper),
                options=options,
            )
        return answer.status, answer.x, answer.message

    status, values, message = clock.wait_for(run, daemon=True) if model.integer.any() else run()
    if status == 0:
        return np.where(model.integer, np.round(values), values) + 0.0
    if status == 1:
        raise OutOfTime
    if status == 2:
        return None
    if status == 3 or "unbounded" in message.lower():
        raise Unbounded
    raise SolverError(f"HiGHS failed on the linear part of the model: {message}")
