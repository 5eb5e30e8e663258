"""Putting the DataFrames and Series that an oracle is given in one order, by their labels."""

import sys
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from ..basics.labels import Labels, as_labels, as_types
from ..basics.notes import warn
from ..errors import DataError


def _is_pandas(given: Any, *kinds: str) -> bool:
    pandas = sys.modules.get("pandas")  # slow to load, and nobody has a frame without it
    return pandas is not None and isinstance(given, tuple(getattr(pandas, kind) for kind in kinds))


def _are_default(labels: Sequence[Hashable]) -> bool:
    return list(labels) == list(range(len(labels)))


def _places(what: str, own: Iterable[Hashable], wanted: Any, other: str, renames: bool = False) -> Any:
    """Where each wanted label stands among `own`. Labels 0, 1, 2, ... that do not match are mere places.

    With `renames`, the wanted labels may also be new names for all of `own`, in order.
    """
    own, wanted = list(own), None if wanted is None else list(wanted)
    if wanted is None or own == wanted or len(own) != len(wanted) or (renames and _are_default(own)):
        return slice(None)
    place = {label: number for number, label in enumerate(own)}
    unknown = [label for label in wanted if label not in place]
    if not unknown and len(place) == len(own) == len(set(wanted)):
        return [place[label] for label in wanted]
    if _are_default(own) or _are_default(wanted) or (renames and len(unknown) == len(wanted)):
        return slice(None)
    cause = f"lack {unknown[0]!r}" if unknown else "repeat a label, and are in another order"
    raise DataError(f"{what} do not match {other}: they {cause}. To go by position, pass .to_numpy()")


def _as_array(frame: Any) -> Any:
    """pandas' own missing values become NaN, which the checks on arrays then name."""
    array = frame.to_numpy()
    return array if array.dtype != object else frame.astype(object).where(frame.notna(), float("nan")).to_numpy()


class Aligner:
    """Holds the labels that are known so far. Its methods leave anything but pandas objects as they are."""

    def __init__(self, ground_set: Any, types: Any) -> None:
        self.ground_set = None if ground_set is None else as_labels(ground_set, "ground_set", DataError)
        self.types = None if types is None else as_types(types, DataError)
        self._known: dict[str, tuple[Labels, str, bool]] = {}  # by axis: labels, their owner, whether they rename
        for axis, labels, name in (("elements", self.ground_set, "ground_set"), ("types", self.types, "types")):
            if labels is not None:
                self._known[axis] = labels, name, True

    def _order(self, axis: str, what: str, own: Iterable[Hashable]) -> Any:
        wanted, owner, renames = self._known.get(axis, (None, "", False))
        places = _places(what, own := list(own), wanted, owner, renames)
        if wanted is None or renames:  # later frames must agree with this one
            self._known[axis] = tuple(own if isinstance(places, slice) else wanted or ()), what, False
        return places

    def array(self, name: str, given: Any, *axes: str) -> Any:
        """`axes` says what the rows stand for, and the columns."""
        if not _is_pandas(given, "DataFrame", "Series"):
            return given
        array = _as_array(given)[self._order(axes[0], f"the rows of {name}", given.index)]
        if array.ndim == 1 or len(axes) == 1:
            return array
        return array[:, self._order(axes[1], f"the columns of {name}", given.columns)]

    def table(self, name: str, given: Any) -> Any:
        """Of rows by elements: one, or one for each type in a mapping or a list."""
        if isinstance(given, list | tuple) and any(_is_pandas(part, "DataFrame") for part in given):
            if not self._is_one_for_each_type(name, given):
                return [self.array(f"{name}[{row}]", part, "elements", "types") for row, part in enumerate(given)]
            given = dict(zip(self.types or range(len(given)), given, strict=False)) if self._fits(given) else given
        if not isinstance(given, Mapping):
            return self.array(name, given, "rows", "elements")
        kinds = list(given)
        if not isinstance(places := self._order("types", f"the keys of {name}", kinds), slice):
            kinds = [kinds[place] for place in places]
        self.types = self.types or tuple(kinds)
        return {kind: self.array(f"{name}[{kind!r}]", given[kind], "rows", "elements") for kind in kinds}

    def _fits(self, parts: Sequence[Any]) -> bool:
        return self.types is None or len(self.types) == len(parts)

    def _is_one_for_each_type(self, name: str, parts: Sequence[Any]) -> bool:
        """Like any nested list, a list of frames has one for each row, unless the labels say otherwise."""
        if any(hasattr(part, "nnz") for part in parts):
            return True
        frame = next(part for part in parts if _is_pandas(part, "DataFrame"))
        n, k = (None if labels is None else len(labels) for labels in (self.ground_set, self.types))
        by_row = n in (None, frame.shape[0]) and k in (None, frame.shape[1])
        by_type = n in (None, frame.shape[1]) and self._fits(parts)
        if by_row and by_type and self.ground_set and not _are_default(self.ground_set):
            in_rows, in_columns = (set(self.ground_set) == set(axis) for axis in frame.axes)
            by_row, by_type = in_rows or not in_columns, in_columns or not in_rows
        if by_row and by_type:
            message = f"{name} is a list of DataFrames, and each was read as one row, of elements by types"
            warn(f"{message}. For one frame for each type, pass a dict.")
        return by_type and not by_row

    def square(self, name: str, given: Any) -> Any:
        """Over the pairs. With one type they go by the elements' labels, and else by (element, type)."""
        if not _is_pandas(given, "DataFrame"):
            return given
        elements, types = (self._known.get(axis, ((),))[0] for axis in ("elements", "types"))
        if len(elements) not in (0, len(given)) or given.index.nlevels > 1:
            if pairs := tuple((element, kind) for element in elements for kind in types):
                self._known["pairs"] = pairs, "the pairs of elements and types", True
            return self.array(name, given, "pairs", "pairs")
        return self.array(name, given, "elements", "elements")
