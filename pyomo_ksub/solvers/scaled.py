"""A model as a MIP solver should get it: in units of ordinary size, and never tighter than the true one.

Solvers have absolute tolerances and drop tiny entries. So whatever they would lose is taken out here, in the
direction that keeps every feasible point. Their points may then be slightly infeasible, and must be checked.
"""

import numpy as np

from ..basics.arrays import Flags, Floats
from ..core.linear import ROUNDING, Entries, LinearModel, least_activity, most_activity, whole_rows

_WIDEST = 1e6
_MARGIN = 1e-6  # far above any solver's tolerance
_SMALL_WHOLE = 1e4
_BIGGEST_M = 1e5


class Scaled:
    def __init__(self, model: LinearModel, offset: Floats, scale: Floats, unit: float, is_exact: Flags) -> None:
        """`is_exact` marks the columns whose values we can check, so that rows on them alone can get a margin."""
        self._offset, self._scale, self._integer = offset, scale, model.integer
        lower, upper = self.scaled(model.lower), self.scaled(model.upper)
        lower[lower < -_WIDEST], upper[upper > _WIDEST] = -np.inf, np.inf  # far bounds mislead solvers too
        entries = model.entries.with_values(model.entries.value * scale[model.entries.column])
        whole = whole_rows(entries, model.integer)
        divisor, tiny = _divisors(entries, model.integer, whole)
        entries = entries.with_values(entries.value / divisor[entries.row])
        margin = np.where(entries.rows_with(~is_exact), 0.0, _MARGIN)
        margin[whole] = np.where(divisor == 1, 0.0, np.minimum(_MARGIN, 0.4 / divisor))[whole]
        margin += (model.leeway + ROUNDING * model.entries.size_at(offset)) / divisor * ~whole
        margin[margin < 1e-10] = 0.0  # keeps equalities, since no solver is that exact
        shift, dropped = model.entries.times(offset), entries.where(tiny)
        self.linear = LinearModel(
            objective=model.objective * scale / unit * (lower < upper),
            lower=lower,
            upper=upper,
            integer=model.integer,
            matrix=entries.where(~tiny).as_matrix(),
            row_lower=(model.row_lower - shift) / divisor - margin - most_activity(dropped, lower, upper)[0],
            row_upper=(model.row_upper - shift) / divisor + margin - least_activity(dropped, lower, upper)[0],
            leeway=np.zeros(len(shift)),
        )
        self._unit = unit
        self._origin = float(model.objective @ np.where(lower < upper, offset, model.lower))

    def scaled(self, values: Floats) -> Floats:
        return (values - self._offset) / self._scale

    def unscaled(self, scaled: Floats) -> Floats:
        scaled = scaled[: len(self._scale)]
        return np.where(self._integer, np.round(scaled) + 0.0, self._offset + self._scale * scaled)

    def objective_at(self, scaled_objective: float) -> float:
        return self._origin + self._unit * scaled_objective


def _divisors(entries: Entries, integer: Flags, whole: Flags) -> tuple[Floats, Flags]:
    """A row is measured by its continuous terms, if it has any.

    Also marks the entries that larger ones swamp, as a big M does. Solvers give wrong bounds on rows of so wide a
    range, so we leave those entries out and enforce them ourselves.
    """
    size, is_continuous = np.abs(entries.value), ~integer[entries.column]
    largest, continuous = entries.row_maxima(size), entries.row_maxima(size * is_continuous)
    has_big_m = largest > _BIGGEST_M * continuous
    divisor = np.where(has_big_m, largest, continuous)
    divisor[(whole & (largest <= _SMALL_WHOLE)) | (divisor == 0)] = 1.0
    return divisor, (has_big_m[entries.row] & is_continuous) | (size * _WIDEST < largest[entries.row])
