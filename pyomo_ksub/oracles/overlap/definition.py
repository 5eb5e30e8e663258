"""Worth less pairwise overlap."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints, common_divisor
from ...basics.frames import Aligner
from ...errors import DataError
from ...function.base import CompactModel, Summands
from ..built_in import BuiltIn, GroundSet, Types, as_numbers
from ..tables import checked_sparse, not_negative

if TYPE_CHECKING:
    from ...native import Kernel


class PairwiseOverlap(BuiltIn):
    """The chosen pairs' worth, less the overlap of each unordered couple of them.

    This is graph cut, and relevance less redundancy. It need not be monotone.

    Parameters
    ----------
    worth
        Of shape (n, k), or (n,) for one type.
    overlap
        Symmetric and non-negative, dense or sparse, with row `i * k + q` for element i with type q. Its diagonal is
        not used.
    """

    def __init__(self, worth: Any, overlap: Any, *, ground_set: GroundSet = None, types: Types = None) -> None:
        labels = Aligner(ground_set, types)
        worth, overlap = labels.array("worth", worth, "elements", "types"), labels.square("overlap", overlap)
        worth = as_numbers("worth", worth, ("n", "k"), last_optional=True)
        n, k = len(worth), worth.shape[1] if worth.ndim == 2 else 1
        super().__init__(n, k, *labels.settled())
        if not sparse.issparse(overlap):
            overlap = sparse.coo_array(as_numbers("overlap", overlap, ("n * k", "n * k")))
        if overlap.shape != (n * k, n * k):
            raise DataError(f"overlap must have the shape {(n * k, n * k)}, a row for each pair, not {overlap.shape}")
        entries = checked_sparse("overlap", overlap, not_negative("an overlap"))
        matrix = entries.tocsr()
        lopsided = sparse.coo_array(abs(matrix - matrix.T) > 1e-6 * (matrix + matrix.T))
        for row, column in zip(lopsided.row[:1], lopsided.col[:1], strict=True):
            raise DataError(f"overlap[{row}, {column}] is {matrix[row, column]}, but the matrix must be symmetric")
        entries.data *= 0.5 * (entries.row // k != entries.col // k)  # two types of one element never meet
        self._worth, self._overlap = worth.ravel(), sparse.csr_array(entries + entries.T)

    @cached_property
    def xi(self) -> Floats:  # type: ignore[override]
        return (self._worth - self._overlap.sum(axis=1)).reshape(-1, len(self.types))

    def _overlap_with(self, chosen: Ints) -> Floats:
        return self._overlap[chosen].sum(axis=0)

    def _value(self, pairs: Ints) -> float:
        return (self._worth - 0.5 * self._overlap_with(pairs))[pairs].sum()

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        return (self._worth - self._overlap_with(chosen))[candidates]

    def kernel(self, pairs: Ints, depth: int) -> "Kernel":
        from . import kernel

        return kernel.build(self._worth[pairs], self._overlap[pairs][:, pairs], depth)

    def compact_model(self) -> CompactModel | None:
        from . import compact

        return compact.build(self._worth, self._overlap)

    def _summands(self) -> list[Summands]:
        couples, pairs = sparse.triu(self._overlap, format="coo"), sparse.eye_array(len(self._worth), format="csc")
        return [Summands(pairs, [self._worth]), Summands(pairs[:, couples.row] + pairs[:, couples.col], [couples.data])]

    def _granularity(self) -> float:
        return common_divisor(2 * np.append(self._worth, self._overlap.data)) / 2
