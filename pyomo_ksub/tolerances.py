"""What "equal" and "feasible" mean, relative to the size of f. docs/guarantees.md states these numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .arrays import Floats
from .evaluator import Evaluator
from .problem import Problem, row_maxima, scale_rows

EXACT_PRECISION = 1e-9  # in units of f, where our own arithmetic decides
MIP_PRECISION = 2e-7  # where a MIP solver's does
_ROW_ROUNDING = 1e-11
_ROUNDING = 4e-15


@dataclass(frozen=True)
class Units:
    """A column is `offset + scale * v` for a v of ordinary size, and so is the objective."""

    offset: Floats
    scale: Floats
    objective_offset: float
    objective_scale: float
    columns_of_f: list[int]  # the etas, and the variables that are compared with them


def measure(problem: Problem, evaluators: Sequence[Evaluator]) -> Units:
    linear = problem.linear
    offset, scale = np.zeros(len(linear.lower)), np.ones(len(linear.lower))
    offset[problem.etas] = [evaluator.empty_value for evaluator in evaluators]
    scale[problem.etas] = [evaluator.scale for evaluator in evaluators]
    in_units_of_f = problem.etas + _adopt_units(problem, offset, scale)
    sizes = np.abs(linear.objective) * scale
    unit = sizes[in_units_of_f].max() or (sizes[sizes > 0].min() if sizes.any() else 1.0)
    origin = float(problem.constant + linear.objective @ offset)
    return Units(offset, scale, origin, float(max(unit, 1e-7 * sizes.max())), in_units_of_f)


def _adopt_units(problem: Problem, offset: Floats, scale: Floats) -> list[int]:
    """Give a continuous variable that is compared with eta, such as the t of a max-min, the units of eta."""
    linear, adopted = problem.linear, []
    if not problem.other_names:
        return []
    for row, block in zip(*linear.matrix[:, problem.etas].nonzero(), strict=True):
        eta, entries = problem.etas[block], slice(*linear.matrix.indptr[row : row + 2])
        terms = dict(zip(linear.matrix.indices[entries].tolist(), linear.matrix.data[entries], strict=True))
        side = linear.row_upper[row] if terms[eta] < 0 else linear.row_lower[row]
        for column, coefficient in terms.items():
            if column >= problem.own_columns and not linear.integer[column] and column not in adopted:
                adopted.append(column)
                scale[column] = abs(terms[eta] / coefficient) * scale[eta]
                shift = terms[eta] * offset[eta]
                offset[column] = min(side - shift, -shift, key=abs) / coefficient
    return adopted


@dataclass(frozen=True)
class Gap:
    """How far a bound may lie above a value that is called optimal."""

    relative: float
    absolute: float
    origin: float

    @classmethod
    def of(cls, relative: float, precision: float, units: Units) -> "Gap":
        absolute = precision * units.objective_scale + _ROUNDING * abs(units.objective_offset)
        return cls(relative, absolute, units.objective_offset)

    def allowed(self, value: float) -> float:
        # Measured from f(empty) too, or a large constant in f would hide real differences.
        return max(self.absolute, self.relative * min(abs(value), abs(value - self.origin)))


@dataclass(frozen=True)
class OwnRows:
    """The rows on x and eta alone, as `matrix @ (v - offset) <= limit`, with the tolerance in the limit."""

    matrix: sparse.csr_array
    limit: Floats
    offset: Floats

    def hold(self, values: Floats) -> bool:
        return bool((self.matrix @ (values[: len(self.offset)] - self.offset) <= self.limit).all())


def own_rows(problem: Problem, units: Units) -> OwnRows:
    linear, own = problem.linear, problem.own_columns
    alone = np.diff(linear.matrix[:, own:].indptr) == 0
    above, below = alone & (linear.row_upper < np.inf), alone & (linear.row_lower > -np.inf)
    matrix = sparse.vstack([linear.matrix[above], -linear.matrix[below]], format="csr")[:, :own]
    limit = np.concatenate([linear.row_upper[above], -linear.row_lower[below]])
    shift = matrix @ units.offset[:own]
    on_eta = -(matrix[:, problem.etas] @ units.scale[problem.etas])
    size = np.maximum(row_maxima(matrix @ sparse.diags_array(units.scale[:own])), on_eta)
    size[size == 0] = 1.0
    limit = limit - shift
    limit += _ROW_ROUNDING * (size + np.abs(limit)) + EXACT_PRECISION * on_eta + _ROUNDING * np.abs(shift)
    matrix, limit = scale_rows(matrix, size), limit / size
    counting = (row_maxima(abs(matrix) - abs(matrix).sign()) == 0) & (on_eta == 0)
    return OwnRows(matrix, np.where(counting, np.floor(limit), limit), units.offset[:own])
