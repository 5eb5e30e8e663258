"""Joint entropy of discrete readings."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import xlogy

from ...basics.arrays import Floats, Ints
from ...basics.frames import Aligner
from ...basics.notes import warn
from ...errors import DataError
from ..built_in import BuiltIn, GroundSet, Types, as_numbers, by_pair, refuse_entries

if TYPE_CHECKING:
    from ...native import Kernel

_ENOUGH_TO_JUDGE, _NEARLY_ALL = 20, 0.8
_CELLS_AT_ONCE = 2_000_000


def as_codes(name: str, given: Any, axes: tuple[str, ...], last_optional: bool) -> Ints:
    """Discrete values, renumbered 0, 1, ... within each column."""
    try:
        array = as_numbers(name, given, axes, last_optional) if hasattr(given, "toarray") else np.asarray(given)
    except ValueError as problem:
        raise DataError(f"{name} must be a rectangular array: {problem}") from None
    if array.dtype.kind in "USO" and any(isinstance(value, str) for value in array.flat):
        missing = np.frompyfunc(lambda value: value is None or value != value, 1, 1)(array).astype(bool)
        refuse_entries(name, array, missing, "no entry may be missing")
        array = np.unique(array.astype(str), return_inverse=True)[1].reshape(array.shape)
    array = as_numbers(name, array, axes, last_optional)
    refuse_entries(name, array, array != np.round(array), "entries must be whole bin codes; see data.discretize")
    if not len(array):
        raise DataError(f"{name} has no observations")
    order = np.argsort(array, axis=0)
    ranked = np.take_along_axis(array, order, axis=0)
    codes = np.empty(array.shape, dtype=np.int64)
    np.put_along_axis(codes, order, np.cumsum(np.diff(ranked, axis=0, prepend=ranked[:1]) > 0, axis=0), axis=0)
    if len(codes) >= _ENOUGH_TO_JUDGE and (unbinned := codes.max(axis=0) >= _NEARLY_ALL * len(codes)).any():
        message = f"{name} looks unbinned: {unbinned.sum():,} of its {unbinned.size:,} columns hardly repeat a code"
        warn(f"{message}, so each seems to tell everything. See data.discretize.")
    return codes


def _side_by_side(by_type: Mapping[Any, Any]) -> Ints:
    parts = [as_codes(f"readings[{kind!r}]", part, ("observations", "n"), False) for kind, part in by_type.items()]
    if len(shapes := {part.shape for part in parts}) != 1:
        raise DataError(f"readings needs tables of one shape for its types, not {sorted(shapes)}")
    return np.stack(parts, axis=2)


class Observations:
    """A table of codes with equal rows merged, and the entropies of its columns."""

    def __init__(self, codes: Ints, weight: Ints | None = None) -> None:
        codes = np.ascontiguousarray(codes, dtype=np.min_scalar_type(codes.max(initial=0)))
        rows = codes.view(f"V{codes[0].nbytes}").ravel() if codes.shape[1] else np.zeros(len(codes))
        _, first, group = np.unique(rows, return_index=True, return_inverse=True)
        self.codes, self.weight = codes[first], np.bincount(group, weight).astype(np.int64)
        self._bins = int(codes.max(initial=0)) + 1
        self._share = self.weight / self.weight.sum()

    def classes(self, columns: Ints) -> Ints:
        """A number from 0 for each row, the same where the rows agree on these columns."""
        keys, span = np.zeros(len(self.codes), dtype=np.int64), 1
        for column in columns.tolist():
            if span * self._bins >= 2**62:
                keys, span = np.unique(keys, return_inverse=True)[1], len(keys)
            keys, span = keys * self._bins + self.codes[:, column], span * self._bins
        return np.unique(keys, return_inverse=True)[1]

    def entropy_of(self, classes: Ints) -> float:
        shares = np.bincount(classes, self.weight) / self.weight.sum()
        return float(-xlogy(shares, shares).sum()) + 0.0

    def value(self, columns: Ints) -> float:
        return self.entropy_of(self.classes(columns))

    def gains(self, chosen: Ints, columns: Ints) -> Floats:
        classes = self.classes(chosen)
        cells = (int(classes.max()) + 1) * self._bins
        at_once = max(_CELLS_AT_ONCE // max(len(classes), min(cells, 8 * len(classes))), 1)
        parts = [self._joint(classes, cells, columns[i : i + at_once]) for i in range(0, len(columns), at_once)]
        return np.maximum(np.concatenate([np.empty(0), *parts]) - self.entropy_of(classes), 0.0)

    def _joint(self, classes: Ints, cells: int, columns: Ints) -> Floats:
        """The entropy of the classes together with each column."""
        keys = (classes[:, None] * self._bins + self.codes[:, columns] + cells * np.arange(len(columns))).ravel()
        weights = np.repeat(self._share, len(columns))
        if cells <= 8 * len(classes):
            shares = np.bincount(keys, weights, cells * len(columns))
            return -xlogy(shares, shares).reshape(len(columns), cells).sum(axis=1)
        used, keys = np.unique(keys, return_inverse=True)
        shares = np.bincount(keys, weights)
        return -np.bincount(used // cells, xlogy(shares, shares), len(columns)).astype(float)

    def kernel(self, columns: Ints, depth: int, relaxed: bool = False) -> "Kernel":
        """For pairs that stand for these columns, which may repeat."""
        from . import kernel

        used, sensor = np.unique(columns, return_inverse=True)
        merged = Observations(self.codes[:, used], self.weight)
        return kernel.build(merged.codes, merged.weight, sensor, depth, relaxed)


class Entropy(BuiltIn):
    """The joint entropy, in nats, of the chosen sensors' readings.

    Parameters
    ----------
    readings
        Bin codes, of shape (observations, n, k), or (observations, n) for one type. Or a mapping from type
        to (observations, n).
    """

    monotone = extendable = True

    def __init__(self, readings: Any, *, ground_set: GroundSet = None, types: Types = None) -> None:
        labels = Aligner(ground_set, types, is_discrete=True)
        if isinstance(readings := labels.table("readings", readings), Mapping):
            readings = _side_by_side(readings)
        codes, n, k = by_pair(as_codes("readings", readings, ("observations", "n", "k"), True))
        super().__init__(n, k, *labels.settled())
        self._observations = Observations(codes)

    def _value(self, pairs: Ints) -> float:
        return self._observations.value(pairs)

    def gains(self, chosen: Ints, candidates: Ints) -> Floats:
        return self._observations.gains(chosen, candidates)

    def kernel(self, pairs: Ints, depth: int) -> "Kernel":
        return self._observations.kernel(pairs, depth, relaxed=True)
