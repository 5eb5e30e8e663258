"""Probabilistic coverage."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...basics.arrays import Floats, Ints
from ..built_in import BuiltIn, GroundSet, Types, as_numbers, as_weights, by_pair, refuse_entries

if TYPE_CHECKING:
    from ...native import Kernel


class ProbabilisticCoverage(BuiltIn):
    """The expected weight of the targets reached, when each chosen pair tries each target independently.

    Parameters
    ----------
    probabilities
        Of shape (targets, n, k).
    weights
        One for each target; 1 by default.
    """

    monotone = extendable = True

    def __init__(
        self, probabilities: Any, weights: Any = None, *, ground_set: GroundSet = None, types: Types = None
    ) -> None:
        given = as_numbers("probabilities", probabilities, ("targets", "n", "k"), last_optional=True)
        refuse_entries("probabilities", given, (given < 0) | (given > 1), "a probability must lie in [0, 1]")
        table, n, k = by_pair(given)
        super().__init__(n, k, ground_set, types)
        self._probability, self._weights = np.ascontiguousarray(table.T), as_weights(weights, len(table))

    def _value(self, pairs: Ints) -> float:
        with np.errstate(divide="ignore"):  # in logarithms, which keeps tiny probabilities exact
            return float(self._weights @ -np.expm1(np.log1p(-self._probability[pairs]).sum(axis=0))) + 0.0

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        return self._probability[candidates] @ (self._weights * (1 - self._probability[chosen]).prod(axis=0))

    def kernel(self, pairs: Ints, depth: int) -> "Kernel":
        from . import kernel

        return kernel.build(self._probability[pairs], self._weights, depth)
