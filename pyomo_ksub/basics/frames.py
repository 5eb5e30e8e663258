"""Putting the labelled data that an oracle is given in one order, by their labels."""

import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from ..errors import DataError
from .conversion import converted, is_pandas
from .labels import Labels, as_labels, as_types, matched
from .notes import warn

_ARGUMENTS = {"elements": "ground_set", "types": "types"}


def are_default(labels: Iterable[Hashable]) -> bool:
    return all(label == place for place, label in enumerate(labels))


def _respelt(own: list[Any], wanted: list[Any], renames: bool) -> list[Any]:
    """`own` as the wanted labels spell them, if all are those with their levels in another order, or in other words."""
    if set(own) == set(wanted) or are_default(own) or are_default(wanted):
        return own
    if all(isinstance(label, tuple) for label in own) and len(depths := set(map(len, own))) == 1 and max(depths) <= 5:
        for levels in itertools.permutations(range(max(depths))):
            if set(swapped := [tuple(label[level] for level in levels) for label in own]) == set(wanted):
                return swapped
    partners = matched(own, wanted) if renames else {}
    return [partners[label] for label in own] if len(partners) == len(own) else own


def _places(what: str, own: list[Any], wanted: list[Any], other: str, renames: bool) -> list[int] | None:
    """Where each wanted label stands among `own`, or None to go by position, as labels 0, 1, 2, ... may.

    With `renames`, the wanted labels may also be new names for all of `own`, in order.
    """
    if own == wanted:
        return list(range(len(own)))
    if renames and are_default(own):
        return None
    place = {label: number for number, label in enumerate(_respelt(own, wanted, renames))}
    unknown = [label for label in wanted if label not in place]
    if not unknown and len(place) == len(own) == len(set(wanted)):
        return [place[label] for label in wanted]
    if are_default(own) or are_default(wanted) or (renames and len(unknown) == len(wanted)):
        return None
    cause = f"lack {unknown[0]!r}" if unknown else "repeat a label, and are in another order"
    raise DataError(f"{what} do not match {other}: they {cause}. To go by position, pass .to_numpy()")


def _as_array(frame: Any) -> Any:
    """pandas' own missing values become NaN, which the checks on arrays then name."""
    array = frame.to_numpy()
    return array if array.dtype != object else frame.astype(object).where(frame.notna(), float("nan")).to_numpy()


def _with_codes(frame: Any) -> Any:
    def coded(column: Any) -> Any:
        return column.cat.codes.where(column.notna()) if column.dtype == "category" else column

    if frame.ndim == 1:
        return coded(frame)
    return frame.apply(coded) if (frame.dtypes == "category").any() else frame


class Aligner:
    """Holds the labels that are known so far, and gives arrays in their order."""

    def __init__(self, ground_set: Any, types: Any, is_discrete: bool = False) -> None:
        """In discrete data, a category stands for itself, whatever it is called."""
        self.ground_set = None if ground_set is None else as_labels(ground_set, "ground_set", DataError)
        self.types = None if types is None else as_types(types, DataError)
        self._is_discrete, self._dropped = is_discrete, list[str]()
        self._known: dict[str, tuple[Labels, str, bool]] = {}  # by axis: labels, their owner, whether they rename
        for axis, labels in (("elements", self.ground_set), ("types", self.types)):
            if labels is not None:
                self._known[axis] = labels, _ARGUMENTS[axis], True

    def settled(self) -> tuple[Labels | None, Labels | None]:
        """The ground set and the types, once all data has been seen."""
        for message in self._dropped:
            warn(message)
        return self.ground_set, self.types

    def _order(self, axis: str, what: str, labels: Iterable[Hashable]) -> Any:
        own, (wanted, owner, renames) = list(labels), self._known.get(axis, (None, "", False))
        if wanted is not None and len(wanted) != len(own):
            return slice(None)  # the check of the shapes will name this
        places = None if wanted is None else _places(what, own, list(wanted), owner, renames)
        if wanted is None or renames:  # later frames must agree with this one
            self._known[axis] = tuple(own if places is None else (own[place] for place in places)), what, False
        if places is None and axis in _ARGUMENTS and not are_default(own):
            self._dropped.append(
                f"{what} go by position, and their labels, such as {own[0]!r}, are dropped. "
                f"To keep them, pass them as {_ARGUMENTS[axis]}=. If positions are meant, pass .to_numpy()."
            )
        return slice(None) if places is None or are_default(places) else places

    def _as_pairs(self, what: str, index: Any) -> tuple[list[int], int] | None:
        """For labels (element, type) or (type, element): where each pair stands, and the number of types."""
        elements, types = (self._known.get(axis, ((),))[0] for axis in _ARGUMENTS)
        if not (elements or len(types) > 1) or not all(isinstance(pair, tuple) and len(pair) == 2 for pair in index):
            return None
        levels = [list(dict.fromkeys(pair[level] for pair in index)) for level in (0, 1)]
        if len(elements) == len(index) and (isinstance(elements[0], tuple) or min(map(len, levels)) > 1):
            return None
        if not len(index) == len(set(index)) == len(levels[0]) * len(levels[1]):
            raise DataError(f"{what} must hold each (element, type) once")

        def fit(own_elements: list[Any], own_types: list[Any]) -> tuple[int, int]:
            sides = ((own_elements, elements), (own_types, types))
            return sum(len(a) == len(b) for a, b in sides), sum(len(matched(a, b)) for a, b in sides)

        step = -1 if fit(*levels[::-1]) > fit(*levels) else 1
        ordered = []
        for axis, own in zip(_ARGUMENTS, levels[::step], strict=True):
            places = self._order(axis, f"the {axis} in {what}", own)
            ordered.append(own if isinstance(places, slice) else [own[place] for place in places])
        place = {pair[::step]: number for number, pair in enumerate(index)}
        return [place[pair] for pair in itertools.product(*ordered)], len(ordered[1])

    def array(self, name: str, given: Any, *axes: str) -> Any:
        """`axes` says what the rows stand for, and the columns."""
        given = converted(given)
        if isinstance(given, list) and len(axes) > 1 and any(is_pandas(part, "Series") for part in given):
            return [self.array(f"{name}[{row}]", part, *axes[1:]) for row, part in enumerate(given)]
        if not is_pandas(given, "DataFrame", "Series"):
            return given
        array = _as_array(_with_codes(given) if self._is_discrete else given)
        if array.ndim == 1 and axes == ("elements", "types") and (pairs := self._as_pairs(name, given.index)):
            return array[pairs[0]].reshape(-1, pairs[1])
        array = array[self._order(axes[0], f"the rows of {name}", given.index)]
        if array.ndim == 1 or len(axes) == 1:
            return array
        if axes[2:] and (pairs := self._as_pairs(f"the columns of {name}", given.columns)):
            return array[:, pairs[0]].reshape(len(array), -1, pairs[1])
        return array[:, self._order(axes[1], f"the columns of {name}", given.columns)]

    def table(self, name: str, given: Any) -> Any:
        """Of rows by elements: one, or one for each type in a mapping or a list."""
        given = converted(given)
        if isinstance(given, list) and any(is_pandas(part, "DataFrame") for part in given):
            if not self._is_one_for_each_type(name, given):
                return [self.array(f"{name}[{row}]", part, "elements", "types") for row, part in enumerate(given)]
            given = dict(zip(self.types or range(len(given)), given, strict=False)) if self._fits(given) else given
        if not isinstance(given, Mapping):
            return self.array(name, given, "rows", "elements", "types")
        kinds = list(given)
        if self.types is None:
            self.types = tuple(kinds)
        elif not isinstance(places := self._order("types", f"the keys of {name}", kinds), slice):
            kinds = [kinds[place] for place in places]
        return {kind: self.array(f"{name}[{kind!r}]", given[kind], "rows", "elements") for kind in kinds}

    def _fits(self, parts: Sequence[Any]) -> bool:
        return self.types is None or len(self.types) == len(parts)

    def _is_one_for_each_type(self, name: str, parts: Sequence[Any]) -> bool:
        """Like any nested list, a list of frames has one for each row, unless the labels say otherwise."""
        if any(hasattr(part, "nnz") for part in parts):
            return True
        frame = next(part for part in parts if is_pandas(part, "DataFrame"))
        n, k = (None if labels is None else len(labels) for labels in (self.ground_set, self.types))
        by_row = n in (None, frame.shape[0]) and k in (None, frame.shape[1])
        by_type = n in (None, frame.shape[1]) and self._fits(parts)
        if by_row and by_type and self.ground_set and not are_default(self.ground_set):
            in_rows, in_columns = (set(self.ground_set) == set(axis) for axis in frame.axes)
            by_row, by_type = in_rows or not in_columns, in_columns or not in_rows
        if by_row and by_type:
            message = f"{name} is a list of DataFrames, and each was read as one row, of elements by types"
            warn(f"{message}. For one frame for each type, pass a dict.")
        return by_type and not by_row

    def square(self, name: str, given: Any) -> Any:
        """Over the pairs. With one type they go by the elements' labels, and else by element and type."""
        if not is_pandas(given := converted(given), "DataFrame"):
            return given
        rows, columns = (self._as_pairs(f"the labels of {name}", labels) for labels in given.axes)
        if rows or columns:  # an axis without such labels is in the order of the other
            return _as_array(given)[(rows or columns or [])[0]][:, (columns or rows or [])[0]]
        elements, types = (self._known.get(axis, ((),))[0] for axis in _ARGUMENTS)
        if len(elements) in (0, len(given)) and len(types) < 2:
            return self.array(name, given, "elements", "elements")
        if not are_default(given.index):
            warn(f"the rows of {name} go by position, since they are not labelled (element, type) in a MultiIndex")
        return self.array(name, given, "pairs", "pairs")
