"""A user's own function, compiled."""

import inspect
import itertools
from collections.abc import Callable, Hashable, Iterable
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ...basics.arrays import Floats, Ints
from ...basics.conversion import converted, is_pandas
from ...basics.frames import are_default
from ...basics.labels import Labels, as_labels, as_types
from ...errors import DataError
from ..built_in import BuiltIn

if TYPE_CHECKING:
    from ...native import Kernel


def _as_argument(place: int, given: Any, orders: tuple[Labels, Labels]) -> Any:
    """Only `value` knows what an axis means, so labels cannot be aligned here."""
    if np.ma.is_masked(given):
        raise DataError(f"array {place} has masked cells, which the function could not tell from others; fill them")
    if is_pandas(given := converted(given), "DataFrame", "Series"):
        for own, wanted in itertools.product(given.axes, orders):
            if set(own) == set(wanted) and tuple(own) != wanted and not are_default(own):
                raise DataError(
                    f"array {place} has the labels of ground_set or types in another order, and the function goes by "
                    "position. Reindex it, or pass .to_numpy()."
                )
    if isinstance(given, Real):
        return int(given) if isinstance(given, Integral) else float(given)  # type: ignore[call-overload]
    try:
        array = np.asarray(given)
    except ValueError as problem:
        raise DataError(f"array {place} must be rectangular: {problem}") from None
    if array.dtype.kind not in "biufc" or not 1 <= array.ndim <= 3:
        raise DataError(f"array {place} must be a number, or hold numbers on one to three axes, not {given!r:.60}")
    return np.require(array, array.dtype.newbyteorder("="), ["C", "W"])


class Compiled(BuiltIn):
    """A function that numba compiles, so that the search runs it on all cores without Python.

    Parameters
    ----------
    value
        `value(pairs, *arrays)` returns f at the chosen pairs, a sorted integer array of `i * k + q`. It may allocate
        and call numpy. Inside the search no index is checked, and one out of range reads or writes other memory.
        Every other call checks them, so run `ks.check_oracle` first.
    *arrays
        Numbers, and arrays of numbers with up to three axes. `value` must not write to them.
    ground_set, types, monotone, xi, extendable
        As for `ks.Oracle`.
    """

    trusted = False

    def __init__(
        self,
        value: Callable[..., float],
        *arrays: Any,
        ground_set: Iterable[Hashable],
        types: int | Iterable[Hashable],
        monotone: bool = False,
        xi: Any = None,
        extendable: bool = False,
    ) -> None:
        self._source = getattr(value, "py_func", value)
        if not inspect.isfunction(self._source):
            raise DataError(f"value must be a plain function, not {type(value).__name__}")
        elements, kinds = as_labels(ground_set, "ground_set", DataError), as_types(types, DataError)
        super().__init__(len(elements), len(kinds), elements, kinds)
        self.monotone, self.xi, self.extendable = monotone, xi, extendable
        self._arguments = tuple(_as_argument(place, given, (elements, kinds)) for place, given in enumerate(arrays))
        self._checked: Any = None
        self._refresh()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_checked": None}

    def _refresh(self) -> None:
        """Compile again if a global that `value` reads has changed. Every solve does this first."""
        from .kernel import checked_version

        self._checked = checked_version(self._source, self._arguments)

    def _value(self, pairs: Ints) -> float:
        if self._checked is None:
            self._refresh()
        return self._checked(pairs, *self._arguments)

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        chosen = np.sort(chosen).astype(np.int64)
        joined = np.sort(np.column_stack([np.tile(chosen, (len(candidates), 1)), candidates]), axis=1)
        return np.array([self._value(pairs) for pairs in joined]) - self._value(chosen)

    def kernel(self, pairs: Ints, depth: int) -> "Kernel":
        from . import kernel

        return kernel.build(self._source, self._arguments, pairs, depth, self._value)
