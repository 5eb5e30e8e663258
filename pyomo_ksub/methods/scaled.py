"""The model in units where f changes by about 1, since MIP solvers' tolerances are absolute."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..arrays import Floats
from ..problem import LinearModel, row_maxima, scale_rows
from ..run import Run
from ..solvers.plain import solve_linear


class ScaledModel:
    def __init__(self, run: Run) -> None:
        self._run, self.units = run, run.units
        linear, offset, scale = run.problem.linear, run.units.offset, run.units.scale
        matrix = linear.matrix @ sparse.diags_array(scale)
        # A row is measured by its terms in units of f. A big-M row without any keeps the user's scale.
        in_units_of_f = row_maxima(matrix[:, run.units.columns_of_f])
        largest = row_maxima(matrix)
        has_others = np.diff(matrix[:, run.problem.own_columns :].indptr) > 0
        divisors = np.where(has_others, np.minimum(largest, 1.0), largest)
        divisors = np.where(in_units_of_f > 0, np.maximum(in_units_of_f, 1e-7 * largest), divisors)
        divisors[divisors == 0] = 1.0
        shift = linear.matrix @ offset
        self.linear = LinearModel(
            objective=linear.objective * scale / run.units.objective_scale,
            lower=(linear.lower - offset) / scale,
            upper=(linear.upper - offset) / scale,
            integer=linear.integer,
            matrix=scale_rows(matrix, divisors),
            row_lower=(linear.row_lower - shift) / divisors,
            row_upper=(linear.row_upper - shift) / divisors,
        )

    def scaled(self, values: Floats) -> Floats:
        return (values - self.units.offset) / self.units.scale

    def unscaled(self, scaled: Floats) -> Floats:
        scaled = scaled[: len(self.units.scale)]
        return np.where(self.linear.integer, np.round(scaled) + 0.0, self.units.offset + self.units.scale * scaled)

    def worth(self, scaled_objective: float) -> float:
        return self.units.objective_offset + self.units.objective_scale * scaled_objective

    def has_ray(self) -> bool:
        """Whether the user's own variables can improve the objective without end."""
        linear = self.linear
        free = np.arange(len(linear.lower)) >= self._run.problem.own_columns
        down, up = free & np.isinf(linear.lower), free & np.isinf(linear.upper)
        if not ((down & (linear.objective < 0)) | (up & (linear.objective > 0))).any():
            return False
        sides = [np.where(np.isinf(side), side, 0.0) for side in (linear.row_lower, linear.row_upper)]
        objective = linear.objective / np.abs(linear.objective[free]).max()
        cone = LinearModel(objective, -down.astype(float), up.astype(float), np.zeros_like(free), linear.matrix, *sides)
        direction = solve_linear(cone, self._run.clock)
        return direction is not None and objective @ direction > 1e-7

    def complete(self, point: Floats, keep_integers: bool, margin: float = 0.0) -> Floats | None:
        """The best values of the user's own variables, given x and eta. None if there are none."""
        linear, scaled = self.linear, self.scaled(point)
        free = np.arange(len(point)) >= self._run.problem.own_columns
        if keep_integers:
            free &= ~linear.integer
        rows = np.diff(linear.matrix[:, self._run.problem.own_columns :].indptr) > 0
        matrix = linear.matrix[rows]
        used = matrix @ np.where(free, 0.0, scaled)
        margin = margin if free.any() else max(margin, 1e-8)
        rest = replace(
            linear,
            objective=linear.objective[free],
            lower=linear.lower[free],
            upper=linear.upper[free],
            integer=linear.integer[free],
            matrix=matrix[:, free],
            row_lower=linear.row_lower[rows] - used - margin,
            row_upper=linear.row_upper[rows] - used + margin,
        )
        values = solve_linear(rest, self._run.clock)
        if values is None:
            return None
        scaled[free] = values
        return np.where(free, self.unscaled(scaled), point)
