"""Sums over targets of a concave function of the chosen amounts."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints, common_divisor
from ...basics.frames import Aligner
from ...errors import DataError
from ...function.base import MOST_COMPACT_ENTRIES, CompactModel, Summands
from ..built_in import BuiltIn, GroundSet, Types, as_numbers, as_weights, refuse_entries
from ..shapes import Shape
from ..tables import as_table, not_negative

if TYPE_CHECKING:
    from ...native import Kernel

SQRT, LOG1P, CAPPED, REACHED = range(4)


def _reached(load: Floats) -> Floats:
    return -np.expm1(-load)


def _shape_for(function: Callable[[Floats], Any], amounts: sparse.csr_array, most: Floats) -> Shape:
    positive = amounts.data[amounts.data > 0]
    if not len(positive):
        return Shape(function, 1e-280, 1e-280, 1e-280)
    return Shape(function, positive.min(), positive.max(), most.max())


class Loads:
    """`sum of weight * shape(load)`, for a table of amounts with a row for each pair."""

    def __init__(self, amounts: Any, weights: Floats, shape: int | Shape, caps: Floats | None = None) -> None:
        self.amounts, self.weights, self.shape = sparse.csr_array(amounts), weights, shape
        self._dense = None if sparse.issparse(amounts) or 4 * self.amounts.nnz < amounts.size else amounts
        self.caps = np.zeros(len(weights)) if caps is None else caps

    def _rise(self, load: Floats, amount: Floats, caps: Floats) -> Floats:
        """shape(load + amount) - shape(load), for our own shapes without the loss of digits."""
        if isinstance(self.shape, Shape):
            return self.shape(load + amount) - self.shape(load)
        if self.shape == SQRT:
            return amount / np.maximum(np.sqrt(load + amount) + np.sqrt(load), 1e-300)
        if self.shape == LOG1P:
            return np.log1p(amount / (1 + load))
        return (
            -np.exp(-load) * np.expm1(-amount) if self.shape == REACHED else np.minimum(amount, (caps - load).clip(0))
        )

    def _rows(self, pairs: Ints) -> tuple[Ints, Ints, Floats]:
        """Place among the pairs, target and amount of each entry."""
        first, lengths = self.amounts.indptr[pairs], self.amounts.indptr[pairs + 1] - self.amounts.indptr[pairs]
        entries = np.arange(lengths.sum()) + np.repeat(first - lengths.cumsum() + lengths, lengths)
        return np.repeat(np.arange(len(pairs)), lengths), self.amounts.indices[entries], self.amounts.data[entries]

    def _load(self, pairs: Ints) -> Floats:
        if self._dense is not None:
            return self._dense[pairs].sum(axis=0)
        return np.bincount(*self._rows(pairs)[1:], len(self.weights)).astype(float)

    def value(self, pairs: Ints) -> float:
        if isinstance(self.shape, Shape):
            return float(self.weights @ self.shape(self._load(pairs)))
        return float(self.weights @ self._rise(np.zeros(len(self.weights)), self._load(pairs), self.caps)) + 0.0

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        if self._dense is not None:
            return self._rise(self._load(chosen), self._dense[candidates], self.caps) @ self.weights
        place, target, amount = self._rows(candidates)
        rises = self._rise(self._load(chosen)[target], amount, self.caps[target])
        return np.bincount(place, self.weights[target] * rises, len(candidates)).astype(float)

    def least_gains(self, most: Floats) -> Floats:
        """By pair, if each target's load can reach `most`."""
        place, target, amount = self._rows(np.arange(self.amounts.shape[0]))
        rises = self._rise((most[target] - amount).clip(min=0), amount, self.caps[target])
        return np.bincount(place, self.weights[target] * rises, self.amounts.shape[0]).astype(float)

    @cached_property
    def _tabulated(self) -> Shape:
        if isinstance(self.shape, Shape):
            return self.shape
        function: Any = {SQRT: np.sqrt, LOG1P: np.log1p, REACHED: _reached}[self.shape]
        return _shape_for(function, self.amounts, self.amounts.sum(axis=0))

    def kernel(self, pairs: Ints, depth: int) -> "Kernel":
        from . import kernel

        if isinstance(self.shape, Shape):
            self.shape.require_unchanged()
        table = None if self.shape == CAPPED else self._tabulated.table
        amounts = self.amounts[pairs]
        reached = np.flatnonzero(np.bincount(amounts.indices, minlength=len(self.weights)))
        return kernel.build(amounts[:, reached], self.weights[reached], table, self.caps[reached], depth)


class _OfLoads(BuiltIn):
    monotone = extendable = True
    _loads: Loads

    def _summands(self) -> list[Summands]:
        return [Summands(self._loads.amounts, [self._loads.weights, self._loads.caps])]

    def _value(self, pairs: Ints) -> float:
        return self._loads.value(pairs)

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        return self._loads.gains(chosen, candidates)

    def kernel(self, pairs: Ints, depth: int) -> "Kernel":
        return self._loads.kernel(pairs, depth)


class ConcaveCoverage(_OfLoads):
    """The sum over targets of `weight * concave(sum of the chosen amounts)`, also known as a feature-based function.

    Parameters
    ----------
    amounts
        Non-negative, of shape (targets, n, k), or a sparse (targets, n) matrix for each type.
    concave
        "sqrt", "log1p", or a function that takes a numpy array of loads. It may fall as well as rise, and must be
        concave from 0 to the highest load.
    weights
        One for each target; 1 by default.
    """

    def __init__(
        self,
        amounts: Any,
        concave: str | Callable[[Floats], Any] = "sqrt",
        weights: Any = None,
        *,
        ground_set: GroundSet = None,
        types: Types = None,
    ) -> None:
        if not callable(concave) and not (isinstance(concave, str) and concave in ("sqrt", "log1p")):
            raise DataError(f"concave must be 'sqrt', 'log1p' or a function, not {concave!r}")
        labels = Aligner(ground_set, types)
        amounts = labels.table("amounts", amounts)
        weights = labels.array("weights", weights, "rows")
        table, n, k = as_table("amounts", amounts, "targets", not_negative("an amount"))
        super().__init__(n, k, *labels.settled())
        self._loads = Loads(table, as_weights(weights, table.shape[1]), SQRT if concave == "sqrt" else LOG1P)
        if callable(concave):
            self._take_shape(concave)

    def _take_shape(self, concave: Callable[[Floats], Any]) -> None:
        """The loads of overlapping sets are higher, and the function need not reach that far."""
        loads, k = self._loads, len(self.types)
        most = reduce(lambda one, other: one.maximum(other), (loads.amounts[q::k] for q in range(k))).sum(axis=0)
        loads.shape = shape = _shape_for(concave, loads.amounts, most)
        self.monotone, self.extendable = shape.rises, shape.rises and k == 1
        if not shape.rises:
            self.xi = loads.least_gains(most).reshape(-1, k)
        elif k > 1:
            with suppress(DataError):
                if (wider := _shape_for(concave, loads.amounts, loads.amounts.sum(axis=0))).rises:
                    loads.shape, self.extendable = wider, True


class SaturatedCoverage(_OfLoads):
    """The sum over targets of `weight * min(sum of the chosen amounts, cap)`.

    Parameters
    ----------
    amounts
        Non-negative, of shape (targets, n, k), or a sparse (targets, n) matrix for each type.
    caps
        One for each target, or one for all.
    weights
        One for each target; 1 by default.
    """

    def __init__(
        self, amounts: Any, caps: Any, weights: Any = None, *, ground_set: GroundSet = None, types: Types = None
    ) -> None:
        labels = Aligner(ground_set, types)
        amounts = labels.table("amounts", amounts)
        weights = labels.array("weights", weights, "rows")
        table, n, k = as_table("amounts", amounts, "targets", not_negative("an amount"))
        super().__init__(n, k, *labels.settled())
        caps, targets = labels.array("caps", caps, "rows"), table.shape[1]
        caps = as_numbers("caps", caps, ("targets",), last_optional=True)
        if caps.ndim and len(caps) != targets:
            raise DataError(f"caps has {len(caps)} entries, but there are {targets} targets")
        refuse_entries("caps", caps, caps < 0, "a cap cannot be negative")
        self._loads = Loads(table, as_weights(weights, targets), CAPPED, caps * np.ones(targets))

    def _granularity(self) -> float:
        loads = self._loads
        return common_divisor(np.append(loads.amounts.data, loads.caps)) * common_divisor(loads.weights)

    def compact_model(self) -> CompactModel | None:
        """y is the share of a target's cap that is filled. A cap that cannot be reached is lowered to what can."""
        loads = self._loads
        if loads.amounts.nnz > MOST_COMPACT_ENTRIES:
            return None
        caps = np.minimum(loads.caps, loads.amounts.sum(axis=0))
        kept, count = caps > 0, np.count_nonzero(caps)
        on_x = sparse.csr_array(
            sparse.diags_array(1 / caps[kept], shape=(count, count)) @ loads.amounts.T.tocsr()[kept]
        )
        on_x.data = on_x.data.clip(max=1.0)
        worth = (loads.weights * caps)[kept]
        return CompactModel(np.zeros(on_x.shape[1]), worth, sparse.eye_array(count), on_x, np.zeros(count))
