"""What all the workers of one search share, and laying it out for the compiled code."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ....basics.arrays import Flags, Floats, Ints
from ....core.linear import Entries, LinearModel, least_activity, most_picks
from ....core.problem import Block, Problem
from ....core.run import Run
from ....core.tolerances import Gap, Rows
from ....core.units import Units
from ....native.kernel import new_batch
from ..best import new_best
from ..explorer import Plan
from ..limits import Limits
from .branching import Branching
from .functions import Functions
from .program import Program
from .relaxation import Relaxation
from .simplex import Simplex
from .steps import Worker
from .tree import Model, Tree

_WIDEST_INTEGER = 1e6  # a wider one is left to the completion
_DICTIONARY_CELLS = 4_000_000


@dataclass
class JointPlan(Plan):
    """Columns are in the problem's units, centred and scaled. A function's slots are its pairs that can be chosen."""

    problem: Problem  # without its blocks' functions, which travel apart
    rows: Rows
    units: Units
    gap: Gap
    entries: Entries
    limit: Floats
    pairs: list[Ints]
    first_gains: list[Floats]
    capacity: Ints
    rank: Ints
    dual_cost: Floats  # by column: its slope in the bound from solving its block alone, or NaN
    stack_cells: int

    @property
    def lower(self) -> Floats:
        return (self.problem.linear.lower - self.units.offset) / self.units.scale

    @property
    def upper(self) -> Floats:
        return (self.problem.linear.upper - self.units.offset) / self.units.scale

    @property
    def is_branched(self) -> Flags:
        return branched(self.problem.linear)

    @property
    def slot_columns(self) -> list[Ints]:
        return [block.x[pairs] for block, pairs in zip(self.problem.blocks, self.pairs, strict=True)]

    @property
    def bytes(self) -> float:
        slots = sum(map(len, self.pairs))
        return 8.0 * (
            self.stack_cells * 8 + 4 * len(self.entries.row) + 10 * slots + 2 * len(self.pairs) * self.capacity.max()
        )


def branched(linear: LinearModel) -> Flags:
    return linear.integer & (np.maximum(-linear.lower, linear.upper) <= _WIDEST_INTEGER)


def scaled_rows(run: Run, more: sparse.csr_array, more_limit: Floats) -> tuple[Entries, Floats]:
    """The problem's rows with their tolerance, the one-type rows, and more that are already in scaled columns."""
    rows, scale, one_type = run.rows, run.units.scale, run.problem.one_type_rows
    entries = rows.entries.with_values(rows.entries.value * scale[rows.entries.column])
    # The tolerance at a point with the row's ordinary terms in it. The completion has the last word.
    size = np.abs(rows.limit) + entries.row_sums(
        np.minimum(np.abs(entries.value), entries.row_minima(np.abs(entries.value))[entries.row] * 1e4)
    )
    is_exact = rows.is_whole | entries.rows_with(rows.of_lp > 0)
    limit = rows.limit + np.where(is_exact, 0.0, 2 * rows.relative * size) + rows.floor
    limit += 1e-14 * size * rows.is_whole
    matrix = sparse.vstack([entries.as_matrix(), one_type, more], format="csr")
    return Entries.of(matrix), np.concatenate([limit, np.ones(one_type.shape[0]) + 1e-14, more_limit])


def capacity_of(block: Block, entries: Entries, limit: Floats, lower: Floats, upper: Floats) -> int:
    """No solution has more picks in the block."""
    element = np.full(len(lower), -1)
    element[block.x] = np.where((lower < upper)[block.x], np.arange(len(block.x)) // block.function.k, -1)
    return int(lower[block.x].sum()) + most_picks(entries, limit - least_activity(entries, lower, upper)[0], element)


def _new_functions(plan: JointPlan, kernels: Ints, is_lazy: Flags, gain_work: Floats) -> Functions:
    count, column = len(plan.pairs), np.concatenate(plan.slot_columns)
    return Functions(
        first=np.cumsum([0, *map(len, plan.pairs)]),
        eta=np.array(plan.problem.etas),
        unit=plan.units.scale[plan.problem.etas],
        kernel=kernels,
        gain_work=gain_work,
        is_lazy=is_lazy,
        capacity=plan.capacity,
        column=column.astype(np.uint32),
        is_taken=np.zeros(len(column), dtype=bool),
        size=np.zeros(count, np.int64),
        picks=np.zeros((count, plan.capacity.max() + 1), np.int64),
        growth=np.zeros((count, plan.capacity.max() + 1)),
    )


def _new_tree(plan: JointPlan, slots: int) -> Tree:
    (rows, columns), functions = plan.entries.shape, len(plan.pairs)
    # A path that is longer than the stack is handed back, and entered again at its top.
    wanted = 2 + int(plan.capacity.sum()) + 4 * int((plan.is_branched & plan.problem.is_own).sum())
    levels = min(wanted, max(plan.stack_cells // (columns + slots + rows), 4))
    return Tree(
        stage=np.zeros(levels, np.int64),
        bound=np.zeros(levels),
        lower=np.zeros((levels, columns)),
        upper=np.zeros((levels, columns)),
        gain=np.zeros((levels, slots)),
        gain_size=np.zeros((levels, slots)),
        slope=np.zeros((levels, slots)),
        side=np.zeros((levels, functions)),
        point=np.zeros((levels, columns)),
        dual=np.zeros((levels, rows)),
        is_relaxed=np.zeros(levels, dtype=bool),
        is_completed=np.zeros(levels, dtype=bool),
    )


def _new_program(columns: int, rows: int, entries: int) -> Program:
    return Program(
        place_of=np.zeros(columns, np.int64),
        column_of=np.zeros(columns, np.uint32),
        cost=np.zeros(columns),
        lower=np.zeros(columns),
        upper=np.zeros(columns),
        start=np.zeros(rows + 1, np.int64),
        column=np.zeros(entries, np.uint32),
        value=np.zeros(entries),
        limit=np.zeros(rows),
        origin=np.zeros(rows, np.int64),
        divisor=np.zeros(rows),
        reduced=np.zeros(columns),
        size=np.zeros(columns),
    )


def _new_simplex(columns: int, rows: int, unit: float) -> Simplex:
    lines = min(columns, rows, max(_DICTIONARY_CELLS // columns, 20)) + 1
    return Simplex(
        held=np.zeros(columns, np.int64),
        level=np.zeros(columns),
        reduced=np.zeros(columns),
        dictionary=np.zeros((lines, columns)),
        basic=np.zeros(lines, np.int64),
        line_of=np.zeros(columns, np.int64),
        solution=np.zeros(columns),
        multipliers=np.zeros(rows),
        leaving=np.zeros(columns),
        ratios=np.zeros(columns),
        weights=np.zeros(columns),
        unit=unit,
    )


def _new_relaxation(plan: JointPlan, slots: int) -> Relaxation:
    entries, (rows, columns), count = plan.entries, plan.entries.shape, len(plan.pairs)
    function_of = np.full(columns, -1)
    function_of[plan.problem.etas] = range(count)
    # A row that bounds an eta from above is one more cut, and no demand on the point.
    is_cut = entries.row_sums((function_of[entries.column] >= 0) & (entries.value > 0)) > 0
    entries = entries.where(~is_cut[entries.row])
    uses, plain = (entries.where((function_of[entries.column] >= 0) == is_eta) for is_eta in (True, False))
    slot_columns = plan.slot_columns
    filled = [row * columns + slot_columns[f] for row, f in zip(uses.row, function_of[uses.column], strict=True)]
    keys, place = np.unique(np.concatenate([plain.row * columns + plain.column, *filled]), return_inverse=True)
    value = np.zeros(len(keys))
    value[place[: len(plain.row)]] = plain.value
    return Relaxation(
        start=np.searchsorted(keys, np.arange(rows + 1) * columns).astype(np.uint32),
        column=(keys % columns).astype(np.uint32),
        value=value,
        limit=plan.limit.copy(),
        plain_value=value.copy(),
        use_row=uses.row,
        use_function=function_of[uses.column],
        use_factor=uses.value,
        use_start=np.cumsum([0, *map(len, filled)]),
        use_entry=place[len(plain.row) :].astype(np.uint32),
        step=np.zeros(columns),
        trial=np.zeros(columns),
        ahead=np.zeros(columns),
        last_move=np.zeros(columns),
        is_wanted=np.zeros(count, dtype=bool),
        is_waiting=np.zeros(count, dtype=bool),
        dual_cost=plan.dual_cost[np.concatenate(slot_columns)],
        weight=np.ones(count),
        side=np.zeros(count),
        slope=np.zeros(slots),
    )


def new_worker(plan: JointPlan, kernels: Ints, is_lazy: Flags, gain_work: Floats) -> Worker:
    (rows, columns), slots, cuts = plan.entries.shape, sum(map(len, plan.pairs)), 2 * len(plan.pairs)
    matrix = plan.entries.as_matrix()
    model = Model(
        cost=plan.problem.linear.objective * plan.units.scale,
        constant=plan.units.objective_offset,
        start=matrix.indptr.astype(np.uint32),
        column=matrix.indices.astype(np.uint32),
        value=matrix.data,
        limit=plan.limit,
        is_integer=plan.is_branched,
        is_x=plan.problem.is_x,
    )

    return Worker(
        model=model,
        functions=_new_functions(plan, kernels, is_lazy, gain_work),
        limits=Limits(),
        tree=_new_tree(plan, slots),
        program=_new_program(columns, rows + cuts, matrix.nnz + 2 * slots + cuts),
        simplex=_new_simplex(columns, rows + cuts, plan.units.objective_unit),
        relaxation=_new_relaxation(plan, slots),
        branching=Branching(rank=plan.rank.copy(), solution=np.zeros(columns), score=np.zeros(columns)),
        best=new_best(plan.gap),
        batch=new_batch(max(map(len, plan.pairs)) + 1),
    )
