"""Bounds from solving blocks apart. Without them, the trees of loosely linked blocks would multiply.

If no selection of a block has `eta - dual_cost . x` above z, that is a row. With the right dual values of the linking
rows it is nearly exact where it matters, so one block can be searched while the others stand still. They come from a
linear program that mixes the selections found so far (Dantzig and Wolfe).
"""

import math
from contextlib import suppress

import numpy as np
from scipy import sparse

from ....basics.arrays import Floats
from ....core.clock import Steps
from ....core.linear import LinearModel
from ....core.run import Run
from ....errors import SolverError
from ....solvers.completion import Completion
from ....solvers.plain import HEURISTIC_NODES, row_duals, solve_linear
from .plan import JointPlan
from .pricing import PricingProblem

_MOST_BLOCKS = 12
_FEW_LINKS = 16  # with more, multipliers settle too slowly to be worth waiting for
_MOST_EXACT_ROUNDS, _MOST_QUICK_ROUNDS = 8, 20


class Decomposition:
    def __init__(self, run: Run, plan: JointPlan) -> None:
        self._run, self._plan, blocks = run, plan, run.problem.blocks
        owners = np.bincount(np.concatenate([block.x for block in blocks]), minlength=len(plan.rank))
        apart = [index for index, block in enumerate(blocks) if (owners[block.x] == 1).all()]
        self._parts = [PricingProblem(run, index) for index in apart] if 1 < len(blocks) <= _MOST_BLOCKS else []
        owner = np.full(len(plan.rank), -1)
        for number, part in enumerate(self._parts):
            owner[part.block.x] = owner[part.block.eta] = number
        entries, self._is_rest = plan.entries, owner < 0
        owners_in_row = owner[entries.column].astype(float)
        is_link = (entries.row_maxima(owners_in_row, -1) != entries.row_minima(owners_in_row)) | entries.rows_with(
            owner < 0
        )
        self._links, self._limit = entries.as_matrix()[is_link], plan.limit[is_link]
        self._cost = plan.problem.linear.objective * plan.units.scale / plan.units.objective_scale
        self.rows: list[Floats] = []  # in scaled columns
        self.limits: list[float] = []
        self.dual_cost = np.full(len(owner), np.nan)  # the last ones, in units of each column's eta

    def add_rows(self) -> Steps[None]:
        if not self._parts:
            return
        if self._run.solution is None or len(self._limit) > _FEW_LINKS:
            yield from self._solve_parts(np.zeros(len(self._cost)), exactly=True)
            return
        for part in self._parts:
            part.keep(part.block.chosen(self._run.solution))
        for _ in range(_MOST_EXACT_ROUNDS):
            for _ in range(_MOST_QUICK_ROUNDS):
                if not (yield from self._solve_parts(net_cost := self._net_cost(), exactly=False)):
                    break
            if not (yield from self._solve_parts(net_cost, exactly=True)):
                break
        self._offer_best_mix()

    def _solve_parts(self, net_cost: Floats, exactly: bool) -> Steps[bool]:
        """`net_cost` is each column's multiplier less its worth. Says whether a new selection was found."""
        units, is_any_new = self._plan.units, False
        for part in self._parts:
            block, scale = part.block, units.scale[part.block.eta]
            weight = -net_cost[block.eta]
            has_multipliers = weight > 1e-6 * np.abs(net_cost[block.x]).max(initial=0.0)
            dual_cost = net_cost[block.x] / weight if has_multipliers else np.zeros(len(block.x))
            bound, is_new = yield from part.solve(dual_cost * scale, exactly)
            is_any_new |= is_new
            if exactly and math.isfinite(bound):
                self.rows.append(row := np.zeros(len(net_cost)))
                row[block.x], row[block.eta], self.dual_cost[block.x] = -dual_cost, 1.0, dual_cost
                self.limits.append((bound - units.offset[block.eta] + 1e-14 * abs(bound)) / scale + 1e-12)
        return is_any_new

    def _mixing(self) -> tuple[LinearModel, sparse.csr_array]:
        """The model with a column for each known selection, and the matrix that turns its columns into ours."""
        plan, rest, known, owner = self._plan, np.flatnonzero(self._is_rest), [], []
        for number, part in enumerate(self._parts):
            for chosen, value in part.selections.items():
                known.append(column := np.zeros(len(self._cost)))
                column[part.block.x[list(chosen)]] = 1.0
                column[part.block.eta] = (value - plan.units.offset[part.block.eta]) / plan.units.scale[part.block.eta]
                owner.append(number)
        columns = sparse.hstack(
            [sparse.eye_array(len(self._cost)).tocsc()[:, rest], sparse.csr_array(np.array(known).T)], "csr"
        )
        ones, zeros = np.ones(len(self._parts)), np.zeros(len(known))
        one_each = sparse.csr_array((zeros + 1, (owner, len(rest) + np.arange(len(known)))))
        model = LinearModel(
            objective=self._cost @ columns,
            lower=np.append(plan.lower[rest], zeros),
            upper=np.append(plan.upper[rest], zeros + 1),
            integer=np.append(plan.problem.linear.integer[rest], zeros == 0),
            matrix=sparse.vstack([self._links @ columns, one_each], "csr"),
            row_lower=np.append(np.full(len(self._limit), -np.inf), ones),
            row_upper=np.append(self._limit, ones),
            leeway=np.zeros(len(self._limit) + len(ones)),
        )
        return model, columns

    def _net_cost(self) -> Floats:
        return row_duals(self._mixing()[0])[: len(self._limit)] @ self._links - self._cost

    def _offer_best_mix(self) -> None:
        run, (model, columns) = self._run, self._mixing()
        if (self._is_rest & run.problem.is_x).any():
            return  # the model knows nothing of those blocks' functions
        with suppress(SolverError):
            if (mix := solve_linear(model, run.clock, most_nodes=HEURISTIC_NODES)) is not None:
                point = run.point([block.chosen(columns @ mix) for block in run.problem.blocks])
                if (completed := Completion(run.problem, run.rows, run.clock, HEURISTIC_NODES).best(point)) is not None:
                    run.offer(completed)
