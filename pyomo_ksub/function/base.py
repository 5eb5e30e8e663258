"""What an oracle holds and offers.

The fast paths speak of *pairs*: element number i with type number q is the pair `i * k + q`.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from ..basics.arrays import Floats, Ints
from ..basics.labels import Labels, as_labels, as_types
from ..errors import DataError, KSet, OracleError

if TYPE_CHECKING:
    from ..native import Kernel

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


class Summands(NamedTuple):
    """A sum of like terms, each of which is given in full by its column of the table and its parameters."""

    table: Any  # dense or sparse, with a row for each pair
    parameters: list[Any]  # each has a number for each term


class BareOracle:
    """All of `Oracle` but its arithmetic, which needs the modules that build on this one."""

    ground_set: Labels
    types: Labels
    monotone: bool = False
    xi: Any = None
    extendable: bool = False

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
        if type(self).__call__ is BareOracle.__call__:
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
