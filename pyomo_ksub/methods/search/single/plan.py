"""What all the workers of one search share, and laying it out for the compiled code."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ....basics.arrays import Ints
from ....core.single_block import SingleBlockModel
from ....core.tolerances import Gap
from ....native.kernel import new_batch
from ..best import new_best
from ..explorer import Plan
from ..limits import Limits
from .branching import new_overlaps
from .budgets import MOST_ROOM, Budgets
from .policy import new_policy
from .relaxation import new_relaxation
from .rows import Rows
from .steps import Worker
from .tree import Terms, Tree

ROOT_ROUNDS = 6  # of the relaxation, at least
_BYTES_PER_CELL = 21  # of the arrays by depth and pair


@dataclass
class SinglePlan(Plan):
    """A search over `pairs` only. Inside it a pair is known by its place in that array."""

    model: SingleBlockModel
    pairs: Ints
    depth: int
    gap: Gap
    pack_from: int = 2**60  # candidates


def tree_bytes(model: SingleBlockModel, pairs: int, depth: int) -> float:
    return (depth + 1.0) * (_BYTES_PER_CELL * pairs + 24 * len(model.limit))


def disjoint_budgets(model: SingleBlockModel, rows: sparse.csr_array) -> list[int]:
    """Budgets that share no pair, such as one for each type. The tightest come first."""
    taken, disjoint = np.zeros(rows.shape[1], dtype=bool), []
    budgets = np.flatnonzero(model.is_budget)
    for row in budgets[np.argsort(model.limit[budgets] / np.diff(rows.indptr)[budgets].clip(1), kind="stable")]:
        members = rows.indices[rows.indptr[row] : rows.indptr[row + 1]]
        if len(members) > model.limit[row] and not taken[members].any():
            taken[members] = True
            disjoint.append(int(row))
    return disjoint


def _new_rows(plan: SinglePlan, rows: sparse.csr_array) -> Rows:
    model, size = plan.model, len(plan.pairs)
    budgets, on_x = disjoint_budgets(model, rows), model.value_weight == 0
    joint = budgets if model.k > 1 and len(budgets) > 1 else []
    # Rows that hold f get an entry for every pair, which each node fills in from its gains.
    parts = [rows[on_x], np.ones((np.count_nonzero(~on_x), size)), rows[joint].sum(axis=0)[None]]
    table = sparse.vstack([sparse.csr_array(part) for part in parts], format="csr")
    table.sort_indices()
    _, starts, element = np.unique(plan.pairs // model.k, return_index=True, return_inverse=True)
    return Rows(
        count=len(model.limit),
        start=table.indptr.astype(np.uint32),
        pair=table.indices.astype(np.uint32),
        coefficient=table.data.astype(float),
        has_negatives=~model.is_packing,
        joint=np.array(joint, dtype=np.int64),
        element=element.astype(np.uint32),
        element_start=np.append(starts, size).astype(np.uint32),
        reduced=np.zeros(size),
        live_start=np.zeros(len(table.indptr), np.uint32),
        live_pair=np.zeros(table.nnz + 1, np.uint32),
        live_coefficient=np.zeros(table.nnz + 1),
        dense=np.zeros(size),
        break_multiplier=np.zeros(size + 1),
        break_weight=np.zeros(size + 1),
    )


def _new_budgets(plan: SinglePlan, rows: sparse.csr_array) -> Budgets:
    model, columns = plan.model, rows.tocsc()
    applies = model.is_budget.all() and (np.diff(columns.indptr) == 1).all()
    row = columns.indices if applies else columns.indices[:0]
    return Budgets(
        row=row.astype(np.uint32),
        highest=np.zeros((rows.shape[0] * applies, MOST_ROOM)),
        least_gain=-np.inf if plan.collects else 0.0,
    )


def _new_terms(plan: SinglePlan, rows: sparse.csr_array) -> Terms:
    model, columns = plan.model, rows.tocsc()
    with_value = model.value_weight > 0
    droppable = np.full(len(plan.pairs), not with_value.any() and not plan.collects)
    droppable[rows.indices[rows.data < 0]] = False
    return Terms(
        weight=model.weight,
        linear=model.linear[plan.pairs],
        droppable=droppable,
        column_start=columns.indptr.astype(np.uint32),
        column_row=columns.indices.astype(np.uint32),
        column_coefficient=columns.data,
        value_weight=model.value_weight[with_value],
        value_row_linear=rows[with_value].toarray(order="C"),
    )


def new_worker(
    plan: SinglePlan, kernel: Ints, one_gain_at_a_time: bool, has_costly_gains: bool, gain_work: float
) -> Worker:
    model, size, levels = plan.model, len(plan.pairs), plan.depth + 1
    rows = model.rows[:, plan.pairs]

    def by_depth(*shape: int, dtype: type = float) -> Any:
        return np.zeros((levels, *shape), dtype)

    tree = Tree(
        terms=_new_terms(plan, rows),
        kernel=kernel,
        picked=by_depth(dtype=np.int64),
        stage=by_depth(dtype=np.int64),
        count=by_depth(dtype=np.int64),
        bound=by_depth(),
        value=by_depth(),
        objective=by_depth(),
        candidates=by_depth(size, dtype=np.uint32),
        gain=by_depth(size),
        fresh=by_depth(size, dtype=bool),
        slack=by_depth(len(model.limit)),
        multiplier=by_depth(len(model.limit)),
        point=by_depth(size),
        dual=by_depth(len(model.limit)),
    )
    tree.slack[0], tree.objective[0] = model.limit, model.constant
    return Worker(
        tree=tree,
        rows=_new_rows(plan, rows),
        budgets=_new_budgets(plan, rows),
        best=new_best(plan.gap),
        relaxation=new_relaxation(size, len(model.limit)),
        policy=new_policy(levels),
        overlaps=new_overlaps(len(plan.pairs)),
        batch=new_batch(size + 1),
        one_gain_at_a_time=one_gain_at_a_time,
        has_costly_gains=has_costly_gains,
        collects=plan.collects,
        gain_work=gain_work,
        limits=Limits(),
        path=by_depth(dtype=np.int64),
        best_picks=by_depth(dtype=np.int64),
    )
