"""A table that has been read, and its columns as numbers or labels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..basics.arrays import Flags, Floats
from ..errors import DataError
from .numbers import MISSING, Ambiguous, decimal_marks, parse_numbers, plain_numbers
from .text import listed, note

SUMMARY = re.compile(r"(grand |sub-? ?)?totals?\b.{0,20}|(sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_FOOTER_ROWS = 3
_MOST_UNREADABLE = 0.05  # a dirty log has a few unreadable cells; more means the wrong column or format


@dataclass(frozen=True)
class Spelling:
    """What to assume where a file leaves it open."""

    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    header: bool | None = None
    header_names: tuple[str, ...] = ()  # any two of these in one row make it the header
    telltales: tuple[str, ...] = ()  # and any one of these in the first row
    missing: tuple[Any, ...] = ()  # further texts and numbers that stand for a missing cell

    takes_missing: bool = False  # whether the reader has that argument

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


def _factorized(cells: pd.Series) -> tuple[Any, list[str]]:
    codes, values = pd.factorize(cells, use_na_sentinel=False)
    return codes, as_texts(values.tolist())


def _is_whole_in_full(text: str) -> bool:
    """In exponent form with all its digits, unlike an id that a spreadsheet has rounded to 1.23E+11."""
    parts = re.fullmatch(r"-?\d\.(\d+)[eE]\+(\d\d)", text)
    return parts is not None and len(parts[1]) >= int(parts[2]) and not parts[1][int(parts[2]) :].strip("0")


def natural_labels(texts: Iterable[str]) -> list[Any]:
    """Integers if all of them are plainly written ones. `007` stays text."""
    labels = list(texts)
    return list(map(int, labels)) if all(re.fullmatch(r"0|-?[1-9]\d*", label) for label in labels) else labels


class Table:
    """Columns by number, with `names` (empty strings if there is no header) and rows indexed by line."""

    def __init__(
        self, source: str, names: list[str], grid: pd.DataFrame, spelling: Spelling, unit: str = "line"
    ) -> None:
        self.source, self.names, self.spelling, self.unit = source, names, spelling, unit
        self.grid = grid.set_axis(range(len(names)), axis=1)
        self.delimiter: str | None = None
        self.categorical: dict[int, list[str]] = {}  # what the source declares, by column; empty for any text
        self.description = ""  # what the file says of itself
        self.missing = MISSING | {as_text(cell).casefold() for cell in spelling.missing}
        self._known_marks: set[str] | None = None
        self._distinct: dict[int, tuple[Any, list[str]]] = {}
        if not len(grid):
            raise DataError(f"{source}: the table has no rows")

    def __len__(self) -> int:
        return len(self.grid)

    def place(self, row: int) -> str:
        label = self.grid.index[row]  # (line, file) in a table made of several
        return f"{self.unit} {' of '.join(map(str, label)) if isinstance(label, tuple) else label}"

    def error(self, row: int, cause: str) -> DataError:
        return DataError(f"{self.source}, {self.place(row)}: {cause}")

    def title(self, column: int) -> str:
        return f"column {self.names[column]!r}" if self.names[column] else f"column {column + 1}"

    def label(self, column: int) -> str:
        return self.names[column] or str(column + 1)

    def keep(self, rows: Flags) -> None:
        if not rows.all():
            self.grid, self._distinct = self.grid[rows], {}

    def drop_footer(self) -> None:
        """Last rows that begin with a word like "Total", which no earlier row has there."""
        for _ in range(min(_FOOTER_ROWS, len(self) - 1)):
            cells = enumerate(map(as_text, self.grid.iloc[-1]))
            column, word = next(((column, text) for column, text in cells if text), (0, ""))
            if not SUMMARY.fullmatch(word) or (self.texts(column) == word).sum() > 1:
                return
            note(self.source, f"dropped {self.place(-1)}, {word!r}, which sums up the others")
            self.keep(np.arange(len(self)) < len(self) - 1)

    def find(self, names: Sequence[Any]) -> int | None:
        """The column with the first of these names that there is: as written, or else loosely."""
        labels = list(map(self.label, range(len(self.names))))
        for name in map(clean, map(str, names)):
            for key in (str, str.casefold, name_key):
                wanted = key(name)
                found = [column for column, own in enumerate(labels) if key(own) == wanted]
                if len(found) > 1:
                    one, other = found[0] + 1, found[1] + 1
                    raise DataError(f"{self.source}: columns {one} and {other} are both called {name!r}")
                if found:
                    return found[0]
        return None

    def require(self, names: Sequence[Any], advice: str = "") -> int:
        if (column := self.find(names)) is None:
            present = f"its columns are {listed(map(repr, self.names), 12)}" if any(self.names) else "it has no header"
            raise DataError(f"{self.source}: no column is called {names[0]!r}; {present}. {advice}".strip())
        return column

    def require_own_names(self, columns: Iterable[int]) -> None:
        for name, count in Counter(map(self.label, columns)).items():
            if count > 1:
                self.find([name])

    def distinct(self, column: int) -> tuple[Any, list[str]]:
        """Each row's place among the column's distinct cells, and those as text."""
        if column not in self._distinct:
            self._distinct[column] = _factorized(self.grid[column])
        return self._distinct[column]

    def sample(self, column: int) -> list[str]:
        """Cells from all over the column, without the missing ones."""
        texts = map(as_text, self.grid[column].iloc[:: max(len(self) // 200, 1)])
        return [text for text in texts if text.casefold() not in self.missing]

    def mostly(self, column: int, fits: Callable[[str], Any]) -> bool:
        sample = self.sample(column)
        return 2 * sum(bool(fits(text)) for text in sample) > len(sample)

    def texts(self, column: int) -> Any:
        codes, texts = self.distinct(column)
        return np.array(texts, dtype=object)[codes]

    def distinct_labels(self, column: int) -> tuple[Any, list[str]]:
        """As `distinct`, with whole numbers that were written as 7.0 or 7.000e+00 put right."""
        codes, texts = self.distinct(column)
        marked = [text for text in texts if "." in text or "," in text]
        if marked and all(map(_is_whole_in_full, marked)):
            texts = [str(int(Decimal(text))) if "." in text else text for text in texts]
        elif marked and not any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", text) for text in marked):
            texts = [re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", text) for text in texts]
        return codes, texts

    def labels(self, column: int) -> Any:
        codes, texts = self.distinct_labels(column)
        return np.array(texts, dtype=object)[codes]

    def joined_labels(self, columns: Sequence[int]) -> Any:
        """Such as "2/Lab" for a floor and a room."""
        first, *others = map(self.labels, sorted(columns))
        for labels in others:
            first = np.where((first == "") | (labels == ""), "", first + "/" + labels)
        return first

    def is_missing(self, column: int, rows: Any = slice(None)) -> Flags:
        codes, texts = _factorized(self.grid[column].iloc[rows])
        return np.array([text.casefold() in self.missing for text in texts], dtype=bool)[codes]

    def _marks(self) -> set[str]:
        if self._known_marks is None:
            self._known_marks = decimal_marks(as_texts(self.grid.iloc[:500].to_numpy().ravel().tolist()))
        return self._known_marks

    @contextmanager
    def locating(self, column: int) -> Iterator[None]:
        """Turns a doubt about a text, or a part of one, into an error that says where it stands."""
        try:
            yield
        except Ambiguous as doubt:
            texts = self.texts(column)
            start = re.sub(r"(?<=\W)\d\d(\d\d)$", r"\1", doubt.text)  # a date may have been given its century
            row = int(np.argmax([(text == doubt.text) + (doubt.text in text or start in text) for text in texts]))
            raise self.error(row, f"{texts[row]!r} in {self.title(column)} {doubt.why}") from None

    def try_numbers(self, column: int) -> Floats:
        """NaN where a cell is missing or is no number."""
        if pd.api.types.is_numeric_dtype(self.grid[column]):
            numbers = self.grid[column].to_numpy(dtype=float, na_value=np.nan)
            return np.where(np.isfinite(numbers), numbers, np.nan)
        if self.spelling.decimal != "," and "," not in self._marks():
            plain = plain_numbers(self.grid[column].to_numpy(dtype=object))
            if plain is not None:
                return plain
        codes, texts = self.distinct(column)
        with self.locating(column):
            return parse_numbers(texts, self.spelling.decimal, self._marks)[codes]

    def is_numeric(self, column: int) -> bool:
        """Whether most of the cells that are not missing are numbers."""
        failed = np.isnan(self.try_numbers(column))
        return bool((~failed).sum() > (~self.is_missing(column, failed)).sum())

    def numbers(self, column: int, dirty: bool = False) -> Floats:
        """NaN where missing. Other text is an error, or with `dirty` is dropped and reported if rare."""
        numbers = self.checked(column, self.try_numbers(column), "a number", dirty)
        for code in pd.to_numeric(pd.Series(self.spelling.missing, dtype=object), errors="coerce").dropna():
            numbers[np.isclose(numbers, code, rtol=1e-7, atol=0)] = np.nan  # also as single precision writes it
        return numbers

    def checked(self, column: int, values: Floats, what: str, dirty: bool) -> Floats:
        rows = np.flatnonzero(np.isnan(values))
        rows = rows[~self.is_missing(column, rows)]
        cells = zip(rows.tolist(), as_texts(self.grid[column].iloc[rows].tolist()), strict=True)
        if wrong := {row: text for row, text in cells if not (dirty and SUMMARY.fullmatch(text))}:
            row, text = next(iter(wrong.items()))
            cause = f"{text!r} in {self.title(column)} is not {what}"
            if not dirty or len(wrong) > _MOST_UNREADABLE * len(self):
                raise self.error(
                    row, cause + f"; if it marks a gap, give missing={text!r}" * self.spelling.takes_missing
                )
            note(self.source, f"dropped {len(wrong):,} unreadable cells; on {self.place(row)}, {cause}")
        return values

    def with_first_row_as_header(self) -> "Table":
        names = [as_text(cell) for cell in self.grid.iloc[0]]
        (table := Table(self.source, names, self.grid.iloc[1:], self.spelling, self.unit)).drop_repeated_headers()
        return table

    def drop_repeated_headers(self) -> None:
        """Files that were joined repeat their header."""
        columns = [cells.to_numpy() == self.names[place] for place, cells in self.grid.items() if cells.dtype == object]
        if columns and (repeats := np.logical_and.reduce(columns)).any():
            note(
                self.source, f"dropped {repeats.sum():,} repeats of the header, from {self.place(repeats.argmax())} on"
            )
            self.keep(~repeats)

    def first_row_recurs(self) -> list[bool | None]:
        """By column: whether its first cell comes again in other rows, as data would. None if no cell does."""
        codes = np.column_stack([self.distinct(column)[0] for column in self.grid])
        later = codes[(codes != codes[0]).any(axis=1)].T
        return [
            first in cells or (None if len({*cells}) == len(cells) else False)
            for first, cells in zip(codes[0], later, strict=True)
        ]
