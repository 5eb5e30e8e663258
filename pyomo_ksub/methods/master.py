"""The master problem of the cut methods: the scaled model in a MIP solver, and what its answers prove."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from ..arrays import Floats
from ..oracle import MOST_COMPACT_ENTRIES, CompactModel
from ..problem import Block, LinearModel, one_type_rows
from ..run import OutOfTime, Run, Unbounded
from ..solvers.base import Ending, Outcome, Row, Solver
from ..solvers.courier import Courier
from ..tolerances import MIP_PRECISION
from .greedy import Greedy
from .scaled import ScaledModel
from .selection import as_selection
from .separation import Separator

_OVERTIME = 0.3  # for the solver to reach its own time limit, and report its bound


class _Closed(Exception):
    pass


def compact_model_of(block: Block) -> CompactModel | None:
    """The oracle's compact model, if it has one of a size that open solvers can take."""
    function = block.function
    compact = function.guarded(function.oracle.compact_model) if "compact_model" in function.fast_paths else None
    return compact if compact is not None and compact.on_x.nnz + compact.on_y.nnz <= MOST_COMPACT_ENTRIES else None


def _extended(model: LinearModel, rows: sparse.csr_array, upper: Floats) -> LinearModel:
    """With more `<=` rows, and a new variable in [0, 1] for each column that they have beyond the model's."""
    more = rows.shape[1] - len(model.lower)
    return LinearModel(
        objective=np.pad(model.objective, (0, more)),
        lower=np.pad(model.lower, (0, more)),
        upper=np.pad(model.upper, (0, more), constant_values=1.0),
        integer=np.pad(model.integer, (0, more)),
        matrix=sparse.vstack(
            [sparse.hstack([model.matrix, sparse.csr_array((len(model.row_lower), more))]), rows], "csr"
        ),
        row_lower=np.pad(model.row_lower, (0, len(upper)), constant_values=-np.inf),
        row_upper=np.append(model.row_upper, upper),
    )


def _with_compact(model: LinearModel, block: Block, compact: CompactModel, scale: float) -> LinearModel:
    terms = compact.on_y.shape[0]
    on_x = sparse.vstack([-compact.on_x, sparse.csr_array(-compact.linear[None] / scale)])
    on_eta = sparse.csr_array(([1.0], ([terms], [0])), shape=(terms + 1, len(model.lower) - block.eta))
    on_y = sparse.vstack([compact.on_y, sparse.csr_array(-compact.weights[None] / scale)])
    rows = sparse.hstack([sparse.csr_array((terms + 1, block.first)), on_x, on_eta, on_y], "csr")
    return _extended(model, rows, np.append(compact.limit, 0.0))


class Master:
    def __init__(self, run: Run, adapter: type[Solver]) -> None:
        self._run, self._adapter = run, adapter
        run.precision, run.solver = MIP_PRECISION, getattr(adapter, "name", None)
        strengthen, blocks = run.settings.strengthen, run.problem.blocks
        if strengthen and run.problem.is_one_block and run.solution is None:
            greedy = Greedy(run, as_selection(run))
            greedy.start()
            greedy.improve()
        self._scaled = ScaledModel(run)
        if self._scaled.has_ray():  # solvers cannot be relied on to say so while cuts are missing
            raise Unbounded
        self._model, needs_fractional = self._scaled.linear, []
        for block, evaluator in zip(blocks, run.evaluators, strict=True):
            function = block.function
            if function.k > 1:
                rows = one_type_rows(function.size, function.k, block.first, len(self._model.lower))
                self._model = _extended(self._model, rows, np.ones(rows.shape[0]))
            compact = compact_model_of(block) if strengthen else None
            if compact is not None:
                self._model = _with_compact(self._model, block, compact, evaluator.scale)
            needs_fractional.append(strengthen and compact is None and evaluator.batched)
        self.separator = Separator(run, self._scaled, needs_fractional)
        self._first_rows = self.separator.first_rows()

    @contextmanager
    def opened(self, rows: list[Row]) -> Iterator[None]:
        """A fresh solver model with the first cuts and these. Leaves quietly once the gap is closed."""
        run = self._run
        if self._adapter.is_interruptible:
            self._solver = run.clock.wait_for(lambda: self._adapter(self._model, run.settings), daemon=True)
        else:
            self._solver = self._adapter(self._model, run.settings)
        run.solver, self._courier = self._solver.name, Courier(self._solver)
        try:
            self.add(self._first_rows + rows)
            yield
        except _Closed:
            pass
        finally:
            self._courier.close()

    def add(self, rows: list[Row]) -> None:
        for row in rows:
            self._solver.add_row(row)

    def _prove(self, scaled_bound: float) -> None:
        run, bound = self._run, self._scaled.worth(scaled_bound)
        # A bound well below a known solution is numerical trouble, and no proof.
        noise = sum(
            abs(run.problem.linear.objective[b.eta]) * e.noise.tolerance
            for b, e in zip(run.problem.blocks, run.evaluators, strict=True)
        )
        if abs(scaled_bound) < 1e19 and bound >= run.best - 100 * run.gap.absolute - 10 * noise:
            run.prove(bound)

    def _start(self) -> Floats | None:
        solution = self._run.solution
        if solution is None or not self._run.settings.strengthen or len(self._model.lower) > len(solution):
            return None
        return self._scaled.scaled(solution)

    def solve(self, lazily: bool) -> Outcome:
        run, solver, nodes_before = self._run, self._solver, self._run.nodes

        def watch() -> None:
            run.nodes = nodes_before + solver.nodes
            self._prove(solver.bound)
            if run.is_closed:
                raise _Closed
            if run.clock.elapsed > run.clock.limit + _OVERTIME:
                run.clock.check()

        run.clock.check()
        allowed = run.gap.absolute if run.solution is None else run.gap.allowed(run.best)
        gap = 0.25 * allowed / run.units.objective_scale
        solver.bound, solver.nodes = math.inf, 0
        outcome = self._courier.solve(
            self._start(), gap, run.clock.remaining, self.separator if lazily else None, watch
        )
        run.nodes = nodes_before + outcome.nodes
        if outcome.ending is Ending.UNBOUNDED:
            raise Unbounded
        if outcome.ending is not Ending.INFEASIBLE:
            self._prove(outcome.bound)
        elif run.solution is None:
            run.prove(-math.inf)
        return outcome

    def stop_at_limit(self, outcome: Outcome) -> None:
        """Keep the last point of a solve that a limit ended, and raise if that limit was our time."""
        clock = self._run.clock
        with clock.suspended():
            for point in outcome.points[:1]:
                self.separator.at_integer(point, adding=False)
        if outcome.ending is Ending.LIMIT and clock.remaining < 0.1:
            raise OutOfTime
