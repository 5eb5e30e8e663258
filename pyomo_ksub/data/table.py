"""A table that has been read, and its columns as numbers, times or labels."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..basics.arrays import Flags, Floats
from ..errors import DataError
from . import cells
from .text import note

_MOST_UNREADABLE = 0.05  # a dirty log has a few unreadable cells; more means the wrong column or format


@dataclass(frozen=True)
class Spelling:
    """What to assume where a file leaves it open."""

    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    header: bool | None = None
    header_names: tuple[str, ...] = ()  # any two of these in one row make it the header

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal must be '.' or ',', not {self.decimal!r}")


def name_key(name: Any) -> str:
    """A column's name without case, spaces, punctuation or a unit in brackets."""
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=.)[(\[].*[)\]]", "", clean(str(name)))).casefold()


def clean(text: str) -> str:
    text = text.strip(" \t\n\xa0\u200b\u202f")
    if len(text) > 1 and text[0] == text[-1] == '"':
        text = text[1:-1].replace('""', '"')
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def as_text(cell: Any) -> str:
    """A typed cell as text that reads back the same under either decimal mark's rules."""
    if isinstance(cell, str):
        return clean(cell)
    if pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating):
        text = repr(float(cell)).removesuffix(".0")
        return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
    return str(cell)


def as_texts(values: list[Any]) -> list[str]:
    try:
        joined = "".join(values)
    except TypeError:
        return list(map(as_text, values))
    return list(map(str.strip if joined.isascii() and '"' not in joined else clean, values))


def natural_labels(texts: Iterable[str]) -> list[Any]:
    """Integers if all of them are plainly written ones. `007` stays text."""
    labels = list(texts)
    return list(map(int, labels)) if all(re.fullmatch(r"0|-?[1-9]\d*", label) for label in labels) else labels


class Table:
    """Columns by number, with `names` (empty strings if there is no header) and rows indexed by line."""

    def __init__(
        self, source: str, names: list[str], grid: pd.DataFrame, spelling: Spelling, unit: str = "line"
    ) -> None:
        self.source, self.names, self.spelling, self._unit = source, names, spelling, unit
        self.grid = grid.set_axis(range(len(names)), axis=1)
        self.delimiter: str | None = None
        self.categorical: set[int] = set()  # the columns that the file itself declares so
        self._known_marks: set[str] | None = None
        if not len(grid):
            raise DataError(f"{source}: the table has no rows")

    def __len__(self) -> int:
        return len(self.grid)

    def place(self, row: int) -> str:
        return f"{self._unit} {self.grid.index[row]}"

    def error(self, row: int, cause: str) -> DataError:
        return DataError(f"{self.source}, {self.place(row)}: {cause}")

    def title(self, column: int) -> str:
        return f"column {self.names[column]!r}" if self.names[column] else f"column {column + 1}"

    def find(self, names: Sequence[str]) -> int | None:
        """The column with the first of these names that there is: as written, or else loosely."""
        for name in names:
            for key in (str, str.casefold, name_key):
                found = [column for column, own in enumerate(self.names) if own and key(own) == key(clean(str(name)))]
                if len(found) > 1:
                    raise DataError(
                        f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both called {name!r}"
                    )
                if found:
                    return found[0]
        return None

    def require(self, names: Sequence[str], advice: str = "") -> int:
        if (column := self.find(names)) is None:
            shown = ", ".join(map(repr, self.names[:12])) + ", ..." * (len(self.names) > 12)
            present = f"its columns are {shown}" if any(self.names) else "it has no header"
            raise DataError(f"{self.source}: no column is called {names[0]!r}; {present}. {advice}".strip())
        return column

    def _distinct(self, column: int, rows: Any = slice(None)) -> tuple[Any, list[str]]:
        codes, values = pd.factorize(self.grid[column].iloc[rows], use_na_sentinel=False)
        return codes, as_texts(values.tolist())

    def texts(self, column: int) -> Any:
        codes, texts = self._distinct(column)
        return np.array(texts, dtype=object)[codes]

    def labels(self, column: int) -> Any:
        """Texts, with whole numbers that a spreadsheet wrote as 7.0 put right."""
        codes, texts = self._distinct(column)
        if not any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", text) for text in texts):
            texts = [re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", text) for text in texts]
        return np.array(texts, dtype=object)[codes]

    def is_missing(self, column: int, rows: Any = slice(None)) -> Flags:
        codes, texts = self._distinct(column, rows)
        return np.array([text.casefold() in cells.MISSING for text in texts], dtype=bool)[codes]

    def _marks(self) -> set[str]:
        if self._known_marks is None:
            self._known_marks = cells.decimal_marks(as_texts(self.grid.iloc[:500].to_numpy().ravel().tolist()))
        return self._known_marks

    def _located(self, column: int, texts: Any, parse: Callable[[], Floats]) -> Floats:
        try:
            return parse()
        except cells.Ambiguous as doubt:
            row = int(np.argmax(texts() == doubt.text))
            raise self.error(row, f"{doubt.text!r} in {self.title(column)} {doubt.why}") from None

    def try_numbers(self, column: int) -> Floats:
        """NaN where a cell is missing or is no number."""
        if pd.api.types.is_numeric_dtype(self.grid[column]):
            numbers = self.grid[column].to_numpy(dtype=float, na_value=np.nan)
            return np.where(np.isfinite(numbers), numbers, np.nan)
        if self.spelling.decimal != "," and "," not in self._marks():
            numbers = cells.plain_numbers(self.grid[column].to_numpy())
            if numbers is not None:
                return numbers
        codes, texts = self._distinct(column)
        parse = partial(cells.parse_numbers, texts, self.spelling.decimal, self._marks)
        return self._located(column, partial(self.texts, column), parse)[codes]

    def is_numeric(self, column: int) -> bool:
        """Whether most of the cells that are not missing are numbers."""
        failed = np.isnan(self.try_numbers(column))
        return bool((~failed).sum() > (~self.is_missing(column, failed)).sum())

    def numbers(self, column: int, dirty: bool = False) -> Floats:
        """NaN where missing. Other text is an error, or with `dirty` is dropped and reported if rare."""
        return self._checked(column, self.try_numbers(column), "a number", dirty)

    def times(self, column: int, clock: int | None = None) -> Floats:
        """Seconds since 1970, NaN where missing. `clock` is a separate column with the time of day."""
        if clock is None and pd.api.types.is_datetime64_any_dtype(self.grid[column]):
            return cells.seconds_of(self.grid[column])
        sample = [as_text(cell) for cell in self.grid[column].iloc[:: max(len(self) // 200, 1)]]
        is_count = [
            bool(re.fullmatch(r"(?!(19|20)\d{6}$)-?\d+([.,]\d+)?([eE][-+]?\d+)?", text)) for text in sample if text
        ]
        if clock is None and 2 * sum(is_count) > len(is_count):
            return cells.seconds_from_numbers(self.numbers(column, dirty=True))
        codes, dates = self._distinct(column)
        if clock is not None:
            days = np.array([re.sub(r"[ T]00:00:00$", "", date) + " " for date in dates], dtype=object)
            clocks = np.array(as_texts(self.grid[clock].tolist()), dtype=object)
            codes, dates = np.arange(len(self)), np.where(clocks == "", "", days[codes] + clocks)  # type: ignore[assignment]
        texts = pd.Series(dates, dtype=object)
        seconds = self._located(
            column, lambda: texts.to_numpy()[codes], lambda: cells.parse_times(texts, self.spelling.dayfirst)
        )
        return self._checked(column, seconds[codes], "a time", dirty=True)

    def _checked(self, column: int, values: Floats, what: str, dirty: bool) -> Floats:
        rows = np.flatnonzero(np.isnan(values))
        if len(rows := rows[~self.is_missing(column, rows)]):
            cause = f"{as_text(self.grid[column].iloc[rows[0]])!r} in {self.title(column)} is not {what}"
            if not dirty or len(rows) > _MOST_UNREADABLE * len(self):
                raise self.error(rows[0], cause)
            note(self.source, f"dropped {len(rows):,} unreadable cells; on {self.place(rows[0])}, {cause}")
        return values

    def with_first_row_as_header(self) -> "Table":
        names = [as_text(cell) for cell in self.grid.iloc[0]]
        return Table(self.source, names, self.grid.iloc[1:], self.spelling, self._unit)
