"""Probabilistic coverage."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints
from ...basics.frames import Aligner
from ...function.base import Summands
from ..built_in import BuiltIn, GroundSet, Types, as_weights
from ..loads.definition import REACHED, Loads
from ..tables import as_table

if TYPE_CHECKING:
    from ...native import Kernel

_CERTAIN = 40.0  # a hazard that leaves no chance in double precision


class ProbabilisticCoverage(BuiltIn):
    """The expected weight of the targets reached, when each chosen pair tries each target independently.

    Parameters
    ----------
    probabilities
        Of shape (targets, n, k), or a sparse (targets, n) matrix for each type.
    weights
        One for each target; 1 by default.
    """

    monotone = extendable = True
    _hazards: Loads | None = None  # in place of the probabilities, if those are sparse

    def __init__(
        self, probabilities: Any, weights: Any = None, *, ground_set: GroundSet = None, types: Types = None
    ) -> None:
        rule = lambda entries: (entries < 0) | (entries > 1), "a probability must lie in [0, 1]"  # noqa: E731
        labels = Aligner(ground_set, types)
        probabilities = labels.table("probabilities", probabilities)
        weights = labels.array("weights", weights, "rows")
        table, n, k = as_table("probabilities", probabilities, "targets", rule)
        super().__init__(n, k, *labels.settled())
        self._weights = as_weights(weights, table.shape[1])
        if sparse.issparse(table):
            with np.errstate(divide="ignore"):
                table.data = np.minimum(-np.log1p(-table.data), _CERTAIN)
            self._hazards = Loads(table, self._weights, REACHED)
        else:
            self._probability = table

    def _summands(self) -> list[Summands]:
        return [Summands(self._hazards.amounts if self._hazards else self._probability, [self._weights])]

    def _value(self, pairs: Ints) -> float:
        if self._hazards:
            return self._hazards.value(pairs)
        with np.errstate(divide="ignore"):  # in logarithms, which keeps tiny probabilities exact
            return float(self._weights @ -np.expm1(np.log1p(-self._probability[pairs]).sum(axis=0))) + 0.0

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        if self._hazards:
            return self._hazards.gains(chosen, candidates)
        return self._probability[candidates] @ (self._weights * (1 - self._probability[chosen]).prod(axis=0))

    def kernel(self, pairs: Ints, depth: int) -> "Kernel":
        if self._hazards:
            return self._hazards.kernel(pairs, depth)
        from . import kernel

        reached = (table := self._probability[pairs]).any(axis=0)
        return kernel.build(np.ascontiguousarray(table[:, reached]), self._weights[reached], depth)
