"""Facility location."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints, common_grain
from ...function.base import MOST_COMPACT_ENTRIES, CompactModel
from ..built_in import BuiltIn, GroundSet, Types, as_numbers, by_pair, refuse_entries

if TYPE_CHECKING:
    from ...native import Kernel


class FacilityLocation(BuiltIn):
    """The sum over customers of the best benefit among the chosen pairs, or 0 with none.

    Parameters
    ----------
    benefit
        Non-negative, of shape (customers, n, k).
    """

    monotone = extendable = True

    def __init__(self, benefit: Any, *, ground_set: GroundSet = None, types: Types = None) -> None:
        benefit = as_numbers("benefit", benefit, ("customers", "n", "k"), last_optional=True)
        refuse_entries("benefit", benefit, benefit < 0, "a benefit cannot be negative")
        table, n, k = by_pair(benefit)
        super().__init__(n, k, ground_set, types)
        self._benefit = np.ascontiguousarray(table.T)

    def _best(self, pairs: Ints) -> Floats:
        return self._benefit[pairs].max(axis=0, initial=0.0)

    def _value(self, pairs: Ints) -> float:
        return self._best(pairs).sum()

    def _grain(self) -> float:
        return common_grain(self._benefit)

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        surplus = self._benefit[candidates]
        surplus -= self._best(chosen)
        return surplus.clip(min=0, out=surplus).sum(axis=1)

    def kernel(self, pairs: Ints, depth: int) -> "Kernel":
        from . import kernel

        return kernel.build(self._benefit[pairs], depth)

    def compact_model(self) -> CompactModel | None:
        """y says that one of a customer's r best pairs is chosen, and earns the step down to the next."""
        if 3 * np.count_nonzero(self._benefit) > MOST_COMPACT_ENTRIES:
            return None
        order = np.argsort(-self._benefit.T, axis=1, kind="stable")
        ranked = np.take_along_axis(self._benefit.T, order, axis=1)
        customer, rank = np.nonzero(ranked)
        count, later = len(rank), np.flatnonzero(rank)
        previous = sparse.csr_array((np.ones(len(later)), (later, later - 1)), shape=(count, count))
        on_x = sparse.csr_array(
            (np.ones(count), (np.arange(count), order[customer, rank])), (count, len(self._benefit))
        )
        steps = -np.diff(ranked, axis=1, append=0.0)[customer, rank]
        return CompactModel(
            np.zeros(len(self._benefit)), steps, sparse.eye_array(count) - previous, on_x, np.zeros(count)
        )
