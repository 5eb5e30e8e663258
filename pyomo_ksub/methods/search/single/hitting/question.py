"""A model and its kernel's needs as a question of hitting sets. Rows that it leaves out cannot make a no wrong."""

import numpy as np

from .....basics.arrays import Flags, Ints
from .....errors import OracleError
from .....function.declared import Function
from .....native.bits import WORD
from ..plan import SinglePlan, disjoint_budgets
from .node import Question

_MOST_PAIRS = 2048


def _widened(packed: Ints) -> Ints:
    return np.ascontiguousarray(np.pad(packed, ((0, 0), (0, -packed.shape[1] % (WORD // 8))))).view(np.int64)


def as_words(flags: Flags) -> Ints:
    """Of each row."""
    return _widened(np.packbits(flags, axis=1, bitorder="little"))


def worth_of_a_miss(plan: SinglePlan) -> float:
    """The most that a selection is worth if it misses a set. Infinite where the hitting search does not apply."""
    model, needs = plan.model, getattr(plan.built["kernel", 0], "needs", None)
    if needs is None or model.weight <= 0 or len(plan.pairs) > _MOST_PAIRS:
        return np.inf
    return model.constant + model.weight * needs[1] + model.quick_bound(model.linear)


def _needed_sets(plan: SinglePlan, function: Function) -> Ints:
    sets, pairs = function.guarded(plan.built["kernel", 0].needs[0]), len(plan.pairs)
    if getattr(sets, "dtype", None) != np.uint8 or sets.ndim != 2 or 8 * sets.shape[1] < pairs:
        raise OracleError(f"a kernel's needs must be rows of packed flags, with a bit for each of {pairs} pairs")
    return _widened(sets)


def _budgets(plan: SinglePlan) -> tuple[Ints, Ints]:
    """Each pair's budget, and each budget's room. The first is for the pairs that fall under none."""
    model, rows = plan.model, plan.model.rows[:, plan.pairs]
    chosen, budget = disjoint_budgets(model, rows), np.zeros(len(plan.pairs), np.uint32)
    for number, row in enumerate(chosen, start=1):
        budget[rows.indices[rows.indptr[row] : rows.indptr[row + 1]]] = number
    room = np.append(plan.depth - len(model.forced), model.slack(model.forced, 0.0)[chosen])
    return budget, room.clip(0, np.bincount(budget, model.free[plan.pairs], len(room))).astype(np.int64)


def pose(plan: SinglePlan, function: Function) -> Question:
    is_free, element, (budget, room) = plan.model.free[plan.pairs], plan.pairs // plan.model.k, _budgets(plan)
    forced, candidates = as_words(np.array([~is_free, is_free & (room[budget] > 0)]))
    sets = _needed_sets(plan, function)[:, : len(forced)]
    return Question(
        sets=np.unique(sets[~(sets & forced).any(axis=1)] & candidates, axis=0),
        rivals=as_words(element[:, None] == element),
        members=as_words(np.arange(len(room))[:, None] == budget),
        budget=budget,
        candidates=candidates,
        room=room,
    )
