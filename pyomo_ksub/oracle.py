"""The base class of oracles.

The fast paths speak of *pairs*: element number i with type number q is the pair `i * k + q`.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

from .arrays import Floats, Ints
from .errors import DataError, KSet, OracleError
from .labels import Labels, as_labels, as_types

if TYPE_CHECKING:
    from .native import Kernel

MOST_COMPACT_ENTRIES = 300_000  # a larger compact model is not used: open solvers do better with cuts


@dataclass(frozen=True)
class CompactModel:
    """f as a linear program: at every binary x,

        f(x) - f(empty) = linear . x + max { weights . y : 0 <= y <= 1, on_y @ y <= on_x @ x + limit }.

    `on_y` and `on_x` are scipy sparse matrices; `on_x` and `linear` have a column for each pair.
    """

    linear: Floats
    weights: Floats
    on_y: Any
    on_x: Any
    limit: Floats


class Oracle:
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

    ground_set: Labels
    types: Labels
    monotone: bool = False
    xi: Any = None
    extendable: bool = False

    __array_ufunc__ = None  # so that `numpy scalar * oracle` comes to __rmul__

    def __init__(
        self,
        ground_set: Iterable[Hashable] | None = None,
        types: int | Iterable[Hashable] | None = None,
        *,
        monotone: bool | None = None,
        xi: Any = None,
        extendable: bool | None = None,
    ) -> None:
        # What is left out may be a class attribute, or an argument of the block.
        if ground_set is not None:
            self.ground_set = as_labels(ground_set, "ground_set", DataError)
        if types is not None:
            self.types = as_types(types, DataError)
        for name, given in (("monotone", monotone), ("xi", xi), ("extendable", extendable)):
            if given is not None:
                setattr(self, name, given)

    def value(self, sets: KSet) -> float:
        """f at one frozenset of labels for each type."""
        if type(self).__call__ is Oracle.__call__:
            raise OracleError(f"{type(self).__name__} must define value(self, sets)")
        return self(sets)

    def __call__(self, sets: Iterable[Iterable[Hashable]]) -> float:
        return self.value(tuple(frozenset(members) for members in sets))

    def gains(self, chosen: Ints, candidates: Ints) -> Floats | None:
        """Optional: the gain of each candidate pair, by itself, on top of the chosen pairs."""
        return None

    def kernel(self, pairs: Ints, depth: int) -> "Kernel | None":
        """Optional: compiled state for selections of up to `depth` of `pairs`, which it numbers from 0."""
        return None

    def compact_model(self) -> CompactModel | None:
        """Optional: f as a linear program, which the MIP methods then use in place of most cuts."""
        return None

    def __add__(self, other: "Oracle | float") -> "Oracle":
        from .oracles.sums import Sum

        if isinstance(other, Oracle):
            return Sum([(1.0, self), (1.0, other)])
        return Sum([(1.0, self)], float(other)) if isinstance(other, Real) else NotImplemented

    def __mul__(self, factor: float) -> "Oracle":
        from .oracles.sums import Sum

        return Sum([(float(factor), self)]) if isinstance(factor, Real) else NotImplemented

    def __truediv__(self, divisor: float) -> "Oracle":
        return self * (1 / divisor)

    __radd__ = __add__
    __rmul__ = __mul__
