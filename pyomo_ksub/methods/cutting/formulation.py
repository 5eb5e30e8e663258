"""The rows that a master problem starts with, and cuts as rows that a solver can hold."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats
from ...core.linear import Entries, LinearModel, shrunk_coefficients
from ...core.problem import Block
from ...core.run import Run
from ...function.base import MOST_COMPACT_ENTRIES, CompactModel
from ...function.cuts import Cut
from ...solvers.base import Row
from ...solvers.scaled import Scaled

_TINY = 1e-8  # solvers drop entries near this size, so we do, and the row's side makes up for them
_STEEPEST = 1e5


def compact_model_of(block: Block) -> CompactModel | None:
    """The oracle's compact model, if it has one of a size that open solvers can take."""
    function = block.function
    compact = function.guarded(function.oracle.compact_model) if "compact_model" in function.fast_paths else None
    return compact if compact is not None and compact.on_x.nnz + compact.on_y.nnz <= MOST_COMPACT_ENTRIES else None


class Formulation:
    def __init__(self, run: Run) -> None:
        problem, units = run.problem, run.units
        self._constant, self._units = problem.constant, units
        margin = 0.01 * units.scale * (units.span > 0)  # a bound that all but repeats a cut misleads solvers' presolve
        lower, upper = np.minimum(problem.linear.lower, units.upper) - margin, units.upper + margin
        linear = replace(problem.linear, lower=lower, upper=upper)
        is_exact = linear.integer | ~problem.is_own
        self.columns = Scaled(linear, units.offset, units.scale, units.objective_scale, is_exact)
        self.model = self.columns.linear.with_rows(problem.one_type_rows, np.ones(problem.one_type_rows.shape[0]))
        self.has_compact = []
        for block in problem.blocks:
            is_wanted = run.settings.strengthen and units.scale[block.eta] == units.span[block.eta]
            compact = compact_model_of(block) if is_wanted else None
            self.has_compact.append(compact is not None and self._add_compact(block, compact))

    def objective_at(self, scaled_objective: float) -> float:
        return self._constant + self.columns.objective_at(scaled_objective)

    def scaled(self, values: Floats) -> Floats:
        return self.columns.scaled(np.minimum(values, self._units.upper))

    def start(self, solution: Floats) -> Floats | None:
        return self.scaled(solution) if len(self.model.lower) == len(solution) else None

    def _add_compact(self, block: Block, compact: CompactModel) -> bool:
        scale, first_y = self._units.scale[block.eta], len(self.model.lower)
        if max(np.abs(compact.weights).max(initial=0), np.abs(compact.linear).max(initial=0)) > _STEEPEST * scale:
            return False  # large terms on pairs that are ruled out
        terms = sparse.hstack([-compact.on_x, compact.on_y, sparse.csr_array((len(compact.limit), 1))])
        total = np.concatenate([-compact.linear / scale, -compact.weights / scale, [1.0]])
        local = Entries.of(sparse.vstack([terms, sparse.csr_array(total[None])], format="csr"))
        columns = np.concatenate([block.x, first_y + np.arange(len(compact.weights)), [block.eta]])
        entries = Entries(
            local.row, columns[local.column], local.value, (local.shape[0], first_y + len(compact.weights))
        )
        tiny = np.abs(entries.value) < _TINY
        upper = np.append(compact.limit, 0.0) - entries.row_sums(np.minimum(entries.value, 0.0) * tiny)
        self.model = self.model.with_rows(entries.where(~tiny).as_matrix(), upper)
        return True

    def row_of(self, block: Block, cut: Cut) -> Row:
        model: LinearModel = self.model
        offset, scale = self._units.offset[block.eta], self._units.scale[block.eta]
        slopes, upper = np.maximum(cut.slopes / scale, -_STEEPEST), (cut.constant - offset) / scale
        slopes[cut.source] = cut.slopes[cut.source] / scale
        lower, free = model.lower[block.x], model.lower[block.x] < model.upper[block.x]
        used = free & (np.abs(slopes) > _TINY)
        upper += slopes @ lower + slopes[free & ~used].clip(min=0).sum()
        columns, values = np.append(block.x[used], block.eta), np.append(-slopes[used], 1.0)
        if np.abs(values).max() > 10:  # eta's own bound may make such slopes needless
            entries = Entries(np.zeros(len(columns), int), columns, values, (1, len(model.lower)))
            values, (upper,) = shrunk_coefficients(entries, np.array([upper]), model.lower, model.upper, model.integer)
        if (
            max(np.abs(values).max(), abs(upper)) > 100 * _STEEPEST
        ):  # no solver could hold it, and leaving a cut out is safe
            return Row(columns[-1:], values[-1:], float(model.upper[block.eta]))
        return Row(columns, values, float(upper))
