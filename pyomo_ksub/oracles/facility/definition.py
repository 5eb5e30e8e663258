"""Facility location."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints, common_divisor
from ...basics.frames import Aligner
from ...function.base import MOST_COMPACT_ENTRIES, CompactModel, Summands
from ..built_in import BuiltIn, GroundSet, Types
from ..tables import as_table, not_negative

if TYPE_CHECKING:
    from ...native import Kernel


class FacilityLocation(BuiltIn):
    """The sum over customers of the best benefit among the chosen pairs, or 0 with none.

    Parameters
    ----------
    benefit
        Non-negative, of shape (customers, n, k), or a sparse (customers, n) matrix for each type.
    """

    monotone = extendable = True
    _last: tuple[frozenset[int], Floats | None] = frozenset(), None

    def __init__(self, benefit: Any, *, ground_set: GroundSet = None, types: Types = None) -> None:
        labels = Aligner(ground_set, types)
        benefit = labels.table("benefit", benefit)
        self._benefit, n, k = as_table("benefit", benefit, "customers", not_negative("a benefit"))
        super().__init__(n, k, *labels.settled())

    def _best(self, pairs: Ints) -> Floats:
        """Greedy asks about one growing selection many times over, so the last answer is built on."""
        known, best = self._last
        if best is None or not known <= (wanted := frozenset(pairs.tolist())):
            known, best, wanted = frozenset(), np.zeros(self._benefit.shape[1]), frozenset(pairs.tolist())
        if len(wanted) > len(known):
            rows, best = self._benefit[list(wanted - known)], best.copy()
            if sparse.issparse(rows):
                np.maximum.at(best, rows.indices, rows.data)
            else:
                np.maximum(best, rows.max(axis=0), out=best)
        self._last = wanted, best
        return best

    def _value(self, pairs: Ints) -> float:
        return self._best(pairs).sum()

    def _summands(self) -> list[Summands]:
        return [Summands(self._benefit, [np.ones(self._benefit.shape[1])])]

    def _granularity(self) -> float:
        return common_divisor(self._benefit.data if sparse.issparse(self._benefit) else self._benefit)

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        surplus = self._benefit[candidates]
        if sparse.issparse(surplus):
            surplus.data = (surplus.data - self._best(chosen)[surplus.indices]).clip(min=0)
            return surplus.sum(axis=1)
        surplus -= self._best(chosen)
        return np.maximum(surplus, 0.0, out=surplus).sum(axis=1)

    def kernel(self, pairs: Ints, depth: int) -> "Kernel":
        from . import kernel

        return kernel.build(self._benefit[pairs], depth)

    def compact_model(self) -> CompactModel | None:
        """y says that one of a customer's r best pairs is chosen, and earns the step down to the next."""
        benefit = self._benefit
        if 3 * (benefit.nnz if sparse.issparse(benefit) else np.count_nonzero(benefit)) > MOST_COMPACT_ENTRIES:
            return None
        entries = sparse.coo_array(benefit)
        order = np.lexsort((-entries.data, entries.col))
        pair, customer, ranked = entries.row[order], entries.col[order], entries.data[order]
        count, later = len(order), 1 + np.flatnonzero(np.diff(customer) == 0)
        previous = sparse.csr_array((np.ones(len(later)), (later, later - 1)), shape=(count, count))
        on_x = sparse.csr_array((np.ones(count), (np.arange(count), pair)), (count, benefit.shape[0]))
        steps = ranked - previous.T @ ranked
        return CompactModel(
            np.zeros(benefit.shape[0]), steps, sparse.eye_array(count) - previous, on_x, np.zeros(count)
        )
