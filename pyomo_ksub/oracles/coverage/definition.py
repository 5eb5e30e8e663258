"""Weighted coverage."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints, common_grain
from ...errors import DataError
from ...function.base import MOST_COMPACT_ENTRIES, CompactModel
from ..built_in import BuiltIn, GroundSet, Types, as_numbers, as_weights, by_pair, refuse_entries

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

    def _grain(self) -> float:
        return common_grain(self._weights)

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


def _stack_sparse(matrices: list[Any]) -> tuple[sparse.csr_array, int, int]:
    k, (targets, n) = len(matrices), matrices[0].shape
    rows, columns = [], []
    for kind, given in enumerate(matrices):
        if given.shape != (targets, n):
            raise DataError(f"covers[{kind}] has the shape {given.shape}, but covers[0] has {(targets, n)}")
        matrix = sparse.coo_array(given, copy=True)
        matrix.sum_duplicates()
        for entry in np.flatnonzero((matrix.data != 0) & (matrix.data != 1))[:1]:
            place = f"covers[{kind}][{matrix.row[entry]}, {matrix.col[entry]}]"
            raise DataError(f"{place} is {matrix.data[entry]}, but entries must be 0 or 1")
        rows.append(matrix.col[matrix.data == 1].astype(np.int64) * k + kind)
        columns.append(matrix.row[matrix.data == 1])
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.ones(len(places[0]), np.uint8), places), shape=(n * k, targets)), n, k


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
        if isinstance(covers, Mapping):
            types = list(covers) if types is None else types
            covers = [sparse.coo_array(matrix) for matrix in covers.values()]
        matrices = [covers] if sparse.issparse(covers) else covers
        if isinstance(matrices, list | tuple) and any(map(sparse.issparse, matrices)):
            self._covers, n, k = _stack_sparse([sparse.coo_array(matrix) for matrix in matrices])
        else:
            dense = as_numbers("covers", covers, ("targets", "n", "k"), last_optional=True)
            refuse_entries("covers", dense, (dense != 0) & (dense != 1), "entries must be 0 or 1")
            table, n, k = by_pair(dense)
            self._covers = sparse.csr_array(table.T.astype(np.uint8))
        super().__init__(n, k, ground_set, types)
        self._weights = as_weights(weights, self._covers.shape[1])
