"""What the built-in oracles share: labels, and checks on the arrays that they are given."""

import math
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..basics.arrays import Flags, Floats, Ints
from ..basics.conversion import converted
from ..basics.labels import Labels
from ..basics.memory import require_memory
from ..errors import DataError, KSet
from ..function.oracle import Oracle

_BYTES_PER_CELL = 16  # our copy, and its transpose

GroundSet = Iterable[Hashable] | None
Types = int | Iterable[Hashable] | None


class BuiltIn(Oracle):
    """An oracle that works on pair numbers."""

    trusted = True

    def __init__(self, n: int, k: int, ground_set: GroundSet, types: Types) -> None:
        super().__init__(range(n) if ground_set is None else ground_set, k if types is None else types)
        for name, labels, count in (("ground_set", self.ground_set, n), ("types", self.types, k)):
            if len(labels) != count:
                raise DataError(f"{name} has {len(labels)} labels, but the shape of the data calls for {count}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.ground_set)} elements, {len(self.types)} types)"

    def _regrouped(self, ground_set: Labels, types: Labels) -> Self:
        """Of one that was made with one type: its elements become the pairs of these labels."""
        self.ground_set, self.types = ground_set, types
        return self

    @cached_property
    def _places(self) -> dict[Hashable, int]:
        return {label: place for place, label in enumerate(self.ground_set)}

    def _pairs_of(self, sets: Iterable[Iterable[Hashable]]) -> Ints:
        sets, k = list(sets), len(self.types)
        if len(sets) != k:
            raise DataError(f"expected {k} sets, one for each type, but got {len(sets)}")
        try:
            pairs = [self._places[label] * k + kind for kind, members in enumerate(sets) for label in members]
        except KeyError as unknown:
            raise DataError(f"{unknown.args[0]!r} is not in the ground set") from None
        return np.array(sorted(pairs), dtype=np.int64)

    def value(self, sets: KSet) -> float:
        return float(self._value(self._pairs_of(sets)))

    def _value(self, pairs: Ints) -> float:
        raise NotImplementedError

    def _granularity(self) -> float:
        """A number of which every value is a whole multiple, or 0."""
        return 0.0


def refuse_entries(name: str, array: Any, wrong: Flags, rule: str) -> None:
    if wrong.any():
        place = tuple(int(index) for index in np.argwhere(wrong)[0])
        raise DataError(f"{name}{list(place) if place else ''} is {array[place]}, but {rule}")


def as_numbers(name: str, given: Any, axes: tuple[str, ...], last_optional: bool = False) -> Floats:
    """A copy as finite floats. With `last_optional` the last axis may be missing."""
    cells = math.prod(getattr(given := converted(given), "shape", ()))
    require_memory(
        _BYTES_PER_CELL * cells, f"{name} of {cells:,} cells", "Pass less of it, or a sparse matrix.", DataError
    )
    try:
        array = np.array(given.toarray() if hasattr(given, "toarray") else given, dtype=float)
    except (TypeError, ValueError) as problem:
        raise DataError(f"{name} must be a rectangular array of numbers: {problem}") from None
    if array.ndim != len(axes) and not (last_optional and array.ndim == len(axes) - 1):
        raise DataError(f"{name} must have the shape ({', '.join(axes)}), not {array.shape}")
    refuse_entries(name, array, ~np.isfinite(array), "every entry must be a finite number")
    return array


def by_pair(array: Any) -> tuple[Any, int, int]:
    """(rows, n[, k]) as (rows, pairs), with n and k."""
    n, k = array.shape[1], (array.shape[2] if array.ndim == 3 else 1)
    return array.reshape(len(array), n * k), n, k


def as_weights(given: Any, targets: int) -> Floats:
    if given is None:
        return np.ones(targets)
    weights = as_numbers("weights", given, ("targets",))
    if len(weights) != targets:
        raise DataError(f"weights has {len(weights)} entries, but there are {targets} targets")
    refuse_entries("weights", weights, weights < 0, "a weight cannot be negative")
    return weights
