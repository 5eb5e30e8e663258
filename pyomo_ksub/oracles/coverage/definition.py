"""Weighted coverage."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints, common_divisor
from ...basics.frames import Aligner
from ...function.base import MOST_COMPACT_ENTRIES, CompactModel, Summands
from ..built_in import BuiltIn, GroundSet, Types, as_weights
from ..tables import ZERO_OR_ONE, as_table

if TYPE_CHECKING:
    from ...native import Kernel


def merge_targets(covers: sparse.csr_array, weights: Floats) -> tuple[sparse.csr_array, Floats]:
    """Join the targets (columns) that the same pairs cover, and drop those that count for nothing."""
    kept = np.flatnonzero((np.bincount(covers.indices, minlength=len(weights)) > 0) & (weights > 0))
    by_target = covers.T.tocsr()[kept]
    prints = by_target @ np.random.default_rng(0).integers(2**63, size=covers.shape[0], dtype=np.uint64)
    _, first, group = np.unique(prints, return_index=True, return_inverse=True)
    if (by_target != by_target[first[group]]).nnz:  # two different targets had the same fingerprint
        first = group = np.arange(len(kept))
    return by_target[first].T.tocsr(), np.bincount(group, weights[kept], len(first)).astype(float)


class SparseCoverage(BuiltIn):
    """The weight of the targets covered, given a matrix with a row for each pair."""

    monotone = extendable = True
    _covers: sparse.csr_array
    _weights: Floats

    def _covered(self, pairs: Ints) -> Any:
        covered, starts = np.zeros(len(self._weights), dtype=bool), self._covers.indptr
        for pair in pairs.tolist():
            covered[self._covers.indices[starts[pair] : starts[pair + 1]]] = True
        return covered

    def _value(self, pairs: Ints) -> float:
        return self._weights[self._covered(pairs)].sum()

    def _summands(self) -> list[Summands]:
        return [Summands(self._covers, [self._weights])]

    def _granularity(self) -> float:
        return common_divisor(self._weights)

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        return self._covers[candidates] @ np.where(self._covered(chosen), 0.0, self._weights)

    def kernel(self, pairs: Ints, depth: int) -> "Kernel":
        from . import kernel

        return kernel.build(*merge_targets(self._covers[pairs], self._weights), depth)

    def compact_model(self) -> CompactModel | None:
        if self._covers.nnz > 10 * MOST_COMPACT_ENTRIES:
            return None
        covers, weights = merge_targets(self._covers, self._weights)
        shared = np.bincount(covers.indices, minlength=len(weights)) > 1
        count = np.count_nonzero(shared)
        on_x = covers.T.tocsr()[shared].astype(float)
        return CompactModel(
            covers @ (weights * ~shared), weights[shared], sparse.eye_array(count), on_x, np.zeros(count)
        )


class Coverage(SparseCoverage):
    """The total weight of the targets that the chosen pairs cover.

    Parameters
    ----------
    covers
        0/1 of shape (targets, n, k), or a list with one sparse (targets, n) matrix for each type.
    weights
        One for each target; 1 by default.
    """

    def __init__(self, covers: Any, weights: Any = None, *, ground_set: GroundSet = None, types: Types = None) -> None:
        labels = Aligner(ground_set, types)
        covers = labels.table("covers", covers)
        weights = labels.array("weights", weights, "rows")
        table, n, k = as_table("covers", covers, "targets", ZERO_OR_ONE)
        super().__init__(n, k, *labels.settled())
        self._covers = sparse.csr_array(table.astype(np.uint8))
        self._weights = as_weights(weights, self._covers.shape[1])
