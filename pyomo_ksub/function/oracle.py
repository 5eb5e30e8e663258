"""The base class of oracles, and their sums and multiples, as `a + b` and `2 * a` make them."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ..basics.arrays import Floats, Ints, common_divisor
from ..errors import DataError, KSet
from .base import BareOracle, CompactModel, Summands
from .declared import Function, declare
from .evaluator import Evaluator

if TYPE_CHECKING:
    from ..native import Kernel


class Oracle(BareOracle):
    """A k-submodular function with its labels and properties. A subclass must define `value` only.

    Parameters
    ----------
    ground_set, types
        Labels of the elements and of the types. An integer k stands for the types `0..k-1`.
    monotone
        Whether no gain is ever negative.
    xi
        A lower bound on every gain: a number, a mapping `(element, type) -> number` or an (n, k) array.
    extendable
        Whether f is defined, monotone and submodular on sets that overlap too. This gives stronger cuts.

    Examples
    --------
    >>> class Distinct(Oracle):
    ...     def value(self, sets):
    ...         return len({word[0] for words in sets for word in words})
    >>> f = Distinct(["ant", "ape", "bee"], types=1, monotone=True)
    >>> (2 * f)([{"ant", "ape"}])
    2.0
    """

    __array_ufunc__ = None  # so that `numpy scalar * oracle` comes to __rmul__

    def __add__(self, other: "Oracle | float") -> "Oracle":
        if isinstance(other, Oracle):
            return Sum([(1.0, self), (1.0, other)])
        return Sum([(1.0, self)], float(other)) if isinstance(other, Real) else NotImplemented

    def __mul__(self, factor: float) -> "Oracle":
        return Sum([(float(factor), self)]) if isinstance(factor, Real) else NotImplemented

    def __truediv__(self, divisor: float) -> "Oracle":
        return self * (1 / divisor)

    __radd__ = __add__
    __rmul__ = __mul__


class Sum(Oracle):
    """It has each fast path that all of its parts have."""

    def __init__(self, terms: Iterable[tuple[float, Oracle | Function]], constant: float = 0.0) -> None:
        self._weights: list[float] = []
        self._parts: list[Any] = []
        self._constant = constant
        for weight, oracle in terms:
            if not 0 <= weight < math.inf:
                raise DataError(f"an oracle's factor must be finite and not negative, but it is {weight}")
            if type(oracle) is Sum:
                self._weights += [weight * inner for inner in oracle._weights]
                self._parts += oracle._parts
                self._constant += weight * oracle._constant
            else:
                self._weights.append(weight)
                self._parts.append(oracle if isinstance(oracle, Function) else declare(oracle))
        if not math.isfinite(self._constant):
            raise DataError(f"the constant added to an oracle must be finite, but it is {constant}")
        first = self._parts[0]
        for name in ("ground_set", "types"):
            if any(getattr(part, name) != getattr(first, name) for part in self._parts):
                raise DataError(f"oracles can be added only if they have the same {name}, in the same order")
        self.ground_set, self.types = first.ground_set, first.types
        self.monotone = all(part.monotone for part in self._parts)
        self.extendable = all(part.extendable for part in self._parts)
        self.trusted = all(part.trusted for part in self._parts)

    def __repr__(self) -> str:
        terms = [f"{weight:g} * {part.oracle!r}" for weight, part in zip(self._weights, self._parts, strict=True)]
        return " + ".join(terms + [f"{self._constant:g}"] * bool(self._constant))

    def _refresh(self) -> None:
        for part in self._parts:
            part.refresh()

    def _granularity(self) -> float:
        granularities = np.array(
            [weight * part.granularity() for weight, part in zip(self._weights, self._parts, strict=True) if weight]
        )
        return common_divisor(granularities) if granularities.all() else 0.0

    def _summands(self) -> list[Summands] | None:
        parts = [part.summands() for part in self._parts]
        return None if any(own is None for own in parts) else [one for own in parts for one in own]

    def _weighted(self, amounts: Sequence[Any]) -> Any:
        return sum(weight * amount for weight, amount in zip(self._weights, amounts, strict=True))

    def _from_all(self, fast_path: str, *arguments: Any) -> list[Any] | None:
        if any(fast_path not in part.fast_paths for part in self._parts):
            return None
        answers = [getattr(part.oracle, fast_path)(*arguments) for part in self._parts]
        return None if any(answer is None for answer in answers) else answers

    def value(self, sets: KSet) -> float:
        return self._constant + self._weighted([part.oracle(sets) for part in self._parts])

    @cached_property
    def xi(self) -> Floats | None:  # type: ignore[override]
        """Needed only if a part brings its own: that part may lack pairwise monotonicity."""
        if all(np.isnan(part.declared_xi()).all() for part in self._parts):
            return None
        bounds = [Evaluator(part).xi(np.arange(part.size)) for part in self._parts]
        return self._weighted(bounds).reshape(-1, len(self.types))

    def gains(self, chosen: Ints, candidates: Ints) -> Floats | None:
        gains = self._from_all("gains", chosen, candidates)
        return None if gains is None else self._weighted([np.asarray(part) for part in gains])

    def kernel(self, pairs: Ints, depth: int) -> "Kernel | None":
        from . import sum_kernel

        kernels = self._from_all("kernel", pairs, depth)
        return (
            None
            if kernels is None
            else sum_kernel.build(list(zip(self._weights, kernels, strict=True)), np.zeros(len(pairs)))
        )

    def compact_model(self) -> CompactModel | None:
        models = self._from_all("compact_model")
        if models is None:
            return None
        return CompactModel(
            linear=self._weighted([model.linear for model in models]),
            weights=np.concatenate(
                [weight * model.weights for weight, model in zip(self._weights, models, strict=True)]
            ),
            on_y=sparse.block_diag([model.on_y for model in models], "csr"),
            on_x=sparse.vstack([model.on_x for model in models], "csr"),
            limit=np.concatenate([model.limit for model in models]),
        )
