"""A model whose only variables are one block's, seen as a choice of pairs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..basics.arrays import Flags, Floats, Ints
from .linear import Entries, most_picks
from .run import Run


@dataclass(frozen=True)
class SingleBlockModel:
    """Maximize `weight * g + linear . x + constant` with `rows @ x - value_weight * g <= limit`.

    g is f less f(empty). The rows that involve g come last.
    """

    k: int
    weight: float
    linear: Floats
    constant: float
    rows: sparse.csr_array
    value_weight: Floats
    limit: Floats
    forced: Ints
    free: Flags  # neither fixed nor another type of a forced element
    all_columns: Any = None  # the same rows over all of the problem's columns

    @cached_property
    def row_of_entry(self) -> Ints:
        return np.repeat(np.arange(len(self.limit)), np.diff(self.rows.indptr))

    @cached_property
    def is_packing(self) -> Flags:
        """The rows that no further pick can help."""
        negatives = np.bincount(self.row_of_entry[self.rows.data < 0], minlength=len(self.limit))
        return (negatives == 0) & (self.value_weight == 0)

    @cached_property
    def is_budget(self) -> Flags:
        """The packing rows that count their picks."""
        return self.is_packing & (np.bincount(self.row_of_entry, self.rows.data != 1, len(self.limit)) == 0)

    def entries(self, row: int) -> tuple[Ints, Floats]:
        span = slice(*self.rows.indptr[row : row + 2])
        return self.rows.indices[span], self.rows.data[span]

    def slack(self, chosen: Ints, growth: float) -> Floats:
        x = np.zeros(len(self.linear))
        x[chosen] = 1.0
        return self.limit - self.rows @ x + self.value_weight * growth

    def objective_at(self, chosen: Ints, growth: float) -> float:
        return self.weight * growth + float(self.linear[chosen].sum()) + self.constant

    def most_picks(self, pairs: Ints | slice = slice(None)) -> int:
        """An upper bound on the size of a selection from `pairs` that keeps the packing rows."""
        element = np.full(len(self.free), -1)
        element[pairs] = np.where(self.free, np.arange(len(element)) // self.k, -1)[pairs]
        room = np.where(self.is_packing, self.slack(self.forced, 0.0), np.inf)
        return len(self.forced) + most_picks(Entries.of(self.rows), room, element)

    def quick_bound(self, slopes: Floats) -> float:
        """An upper bound on `slopes . x`: each packing row in turn is priced as a fractional knapsack."""
        reduced = np.where(self.free, slopes, -np.inf)
        bound, room = float(slopes[self.forced].sum()), self.slack(self.forced, 0.0)
        unpriced = bound + self._best_types(reduced)
        for row in np.flatnonzero(self.is_packing)[:200]:
            pairs, weights = self.entries(row)
            ratios = reduced[pairs] / weights
            order = np.argsort(-ratios, kind="stable")
            order = order[np.sort(np.unique(pairs[order] // self.k, return_index=True)[1])]
            overflow = np.searchsorted(np.cumsum(weights[order]), room[row], side="right")
            price = max(ratios[order[overflow]], 0.0) if overflow < len(order) else 0.0
            reduced[pairs] -= price * weights
            bound += price * room[row]
        return min(unpriced, bound + self._best_types(reduced))

    def _best_types(self, slopes: Floats) -> float:
        return float(slopes.reshape(-1, self.k).max(axis=1, initial=0.0).sum())


def as_single_block(run: Run) -> SingleBlockModel:
    (block,), linear = run.problem.blocks, run.problem.linear
    matrix, limit = run.rows.widened(run.units.scale)
    value_weight = -matrix[:, [block.eta]].toarray().ravel()
    order = np.argsort(value_weight > 0, kind="stable")
    rows = (matrix := matrix[order])[:, block.x]
    rows.sort_indices()
    k, forced = block.function.k, np.flatnonzero(linear.lower[block.x] > 0.5)
    free = linear.upper[block.x] > 0.5
    free.reshape(-1, k)[forced // k] = False
    return SingleBlockModel(
        k=k,
        weight=float(linear.objective[block.eta]),
        linear=linear.objective[block.x],
        constant=run.units.objective_offset,
        rows=rows,
        value_weight=value_weight[order],
        limit=limit[order],
        forced=forced,
        free=free,
        all_columns=matrix,
    )
