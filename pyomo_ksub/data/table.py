"""The one table reader that the others use: delimited text, xlsx, ARFF or a DataFrame, gzipped or not."""

import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats
from ..errors import DataError
from . import cells, layout
from .arff import parse_arff
from .text import decode, note, read_bytes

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
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=.)[(\[].*[)\]]", "", _clean(str(name)))).casefold()


def _clean(text: str) -> str:
    text = text.strip(" \t\n\xa0\u200b\u202f")
    if len(text) > 1 and text[0] == text[-1] == '"':
        text = text[1:-1].replace('""', '"')
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def _as_text(cell: Any) -> str:
    """A typed cell as text that reads back the same under either decimal mark's rules."""
    if isinstance(cell, str):
        return _clean(cell)
    if pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating):
        text = repr(float(cell)).removesuffix(".0")
        return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
    return str(cell)


def natural_labels(texts: Iterable[str]) -> list[Any]:
    """Integers if all of them are plainly written ones. `007` stays text."""
    labels = list(texts)
    return list(map(int, labels)) if all(re.fullmatch(r"0|-?[1-9]\d*", label) for label in labels) else labels


class Table:
    """Columns by number, with `names` (empty strings if there is no header) and rows indexed by line."""

    def __init__(self, source: str, names: list[str], grid: pd.DataFrame, spelling: Spelling, unit: str = "line") -> None:
        self.source, self.names, self.spelling, self._unit = source, names, spelling, unit
        self.grid = grid.set_axis(range(len(names)), axis=1)
        self.delimiter: str | None = None
        self.categorical: set[int] = set()  # the columns that the file itself declares so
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
                found = [column for column, own in enumerate(self.names) if own and key(own) == key(_clean(str(name)))]
                if len(found) > 1:
                    raise DataError(f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both called {name!r}")
                if found:
                    return found[0]
        return None

    def require(self, names: Sequence[str], advice: str = "") -> int:
        if (column := self.find(names)) is None:
            shown = ", ".join(map(repr, self.names[:12])) + ", ..." * (len(self.names) > 12)
            present = f"its columns are {shown}" if any(self.names) else "it has no header"
            raise DataError(f"{self.source}: no column is called {names[0]!r}; {present}. {advice}".strip())
        return column

    def _distinct(self, column: int) -> tuple[Any, list[str]]:
        codes, values = pd.factorize(self.grid[column], use_na_sentinel=False)
        return codes, [_as_text(value) for value in values.tolist()]

    def texts(self, column: int) -> Any:
        codes, texts = self._distinct(column)
        return np.array(texts, dtype=object)[codes]

    def labels(self, column: int) -> Any:
        """Texts, with whole numbers that a spreadsheet wrote as 7.0 put right."""
        codes, texts = self._distinct(column)
        if not any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", text) for text in texts):
            texts = [re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", text) for text in texts]
        return np.array(texts, dtype=object)[codes]

    def is_missing(self, column: int) -> Flags:
        codes, texts = self._distinct(column)
        return np.array([text.casefold() in cells.MISSING for text in texts])[codes]

    def _marks(self) -> set[str]:
        return cells.decimal_marks([_as_text(cell) for cell in self.grid.iloc[:500].to_numpy().ravel()])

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
        codes, texts = self._distinct(column)
        parse = lambda: cells.parse_numbers(texts, self.spelling.decimal, self._marks)  # noqa: E731
        return self._located(column, lambda: self.texts(column), parse)[codes]

    def is_numeric(self, column: int) -> bool:
        return 2 * np.isfinite(self.try_numbers(column)).sum() > (~self.is_missing(column)).sum()

    def numbers(self, column: int, dirty: bool = False) -> Floats:
        """NaN where missing. Other text is an error, or with `dirty` is dropped and reported if rare."""
        return self._checked(column, self.try_numbers(column), "a number", dirty)

    def times(self, column: int, clock: int | None = None) -> Floats:
        """Seconds since 1970, NaN where missing. `clock` is a separate column with the time of day."""
        if clock is None and pd.api.types.is_datetime64_any_dtype(self.grid[column]):
            return cells.seconds_of(self.grid[column])
        sample = [_as_text(cell) for cell in self.grid[column].iloc[:: max(len(self) // 200, 1)]]
        is_count = [bool(re.fullmatch(r"(?!(19|20)\d{6}$)-?\d+([.,]\d+)?([eE][-+]?\d+)?", text)) for text in sample if text]
        if clock is None and 2 * sum(is_count) > len(is_count):
            return cells.seconds_from_numbers(self.numbers(column, dirty=True))
        codes, dates = self._distinct(column)
        if clock is not None:
            days = np.array([re.sub(r"[ T]00:00:00$", "", date) + " " for date in dates], dtype=object)
            clocks = self.texts(clock)
            codes, dates = np.arange(len(self)), np.where(clocks == "", "", days[codes] + clocks)  # type: ignore[assignment]
        texts = pd.Series(dates, dtype=object)
        seconds = self._located(column, lambda: texts.to_numpy()[codes], lambda: cells.parse_times(texts, self.spelling.dayfirst))
        return self._checked(column, seconds[codes], "a time", dirty=True)

    def _checked(self, column: int, values: Floats, what: str, dirty: bool) -> Floats:
        if np.isnan(values).any() and len(rows := np.flatnonzero(np.isnan(values) & ~self.is_missing(column))):
            cause = f"{_as_text(self.grid[column].iloc[rows[0]])!r} in {self.title(column)} is not {what}"
            if not dirty or len(rows) > _MOST_UNREADABLE * len(self):
                raise self.error(rows[0], cause)
            note(self.source, f"dropped {len(rows):,} unreadable cells; on {self.place(rows[0])}, {cause}")
        return values

    def with_first_row_as_header(self) -> "Table":
        names = [_as_text(cell) for cell in self.grid.iloc[0]]
        return Table(self.source, names, self.grid.iloc[1:], self.spelling, self._unit)


def _from_grid(source: str, grid: pd.DataFrame, delimiter: str | None, spelling: Spelling, unit: str) -> Table:
    comment = grid.attrs.pop("comment", [])
    filled = grid.to_numpy() != ""
    doubtful = np.flatnonzero(filled.sum(axis=1) <= 1)
    filled[doubtful] = [[bool(_clean(cell)) for cell in row] for row in grid.iloc[doubtful].to_numpy()] or False
    grid, filled = grid[filled.any(axis=1)], filled[filled.any(axis=1)]
    if not len(grid):
        raise DataError(f"{source}: the file holds no data")
    rows = [[_clean(cell) for cell in row] for row in grid.iloc[:300].to_numpy()]
    header, first = layout.find_start(rows, is_spaced=delimiter in (" ", layout.WHITESPACE))
    for place, row in enumerate(rows[:20] if header is None and spelling.header is not False else ()):
        if len({*map(name_key, row)} & {*spelling.header_names}) >= 2:
            header, first = place, place + 1
            break
    if spelling.header is not None and spelling.header != (header is not None):
        header, first = (first, first + 1) if header is None else (None, header)
    if header is None and first and not any(row[0].startswith(("#", "%")) for row in rows[:first]):
        note(source, f"skipped what stands above {unit} {grid.index[first]} as a title")
    used = np.flatnonzero(filled[first if header is None else header :].any(axis=0))
    body, columns = grid.iloc[first:], slice(used[0], used[-1] + 1)
    names = [""] * (used[-1] + 1 - used[0]) if header is None else rows[header][columns]
    if header is None and len(comment) == len(names) and not any(map(layout.is_numeric, comment)):
        names = [_clean(name) for name in comment]
    table = Table(source, names, body.iloc[:, columns], spelling, unit)
    table.delimiter = delimiter
    if header is not None:
        _refuse_overflow(table, filled[first:, columns])
        repeats = (table.grid[len(names) - 1] == grid.iloc[header, used[-1]]) & (table.grid[0] == grid.iloc[header, used[0]])
        table.grid = table.grid[~repeats]  # of the header, in files that were joined
    if delimiter == layout.WHITESPACE:
        _refuse_ragged(table)
    return table


def _refuse_overflow(table: Table, filled: Flags) -> None:
    named = max(column + 1 for column, name in enumerate(table.names) if name)
    for row in np.flatnonzero(filled[:, named:].any(axis=1))[:1]:
        raise table.error(row, f"more fields than the header's {named}; is a decimal comma or a text unquoted?")


def _refuse_ragged(table: Table) -> None:
    """With runs of spaces between fields, a missing field would shift the rest unseen."""
    counts = (table.grid.to_numpy() != "").sum(axis=1)
    is_comment = table.grid[0].str.startswith("#").to_numpy(dtype=bool)
    usual = np.bincount(counts).argmax()
    for row in np.flatnonzero((counts != usual) & ~is_comment)[:1]:
        raise table.error(row, f"{counts[row]} fields, where the other rows have {usual}")


def _workbook_grid(content: bytes, source: str) -> pd.DataFrame:
    try:
        sheets = pd.read_excel(io.BytesIO(content), sheet_name=None, header=None, dtype=object, na_filter=False)
    except Exception as error:
        raise DataError(f"{source}: not a readable xlsx workbook ({error})") from None
    name = max(sheets, key=lambda sheet: sheets[sheet].size)
    if sum(sheet.size > 0 for sheet in sheets.values()) > 1:
        note(source, f"the workbook has several sheets; read the largest, {name!r}")
    return sheets[name].map(_as_text).astype(object).set_axis(sheets[name].index + 1)


def table_from_text(text: str, source: str, spelling: Spelling, has_empty_fields: bool = True) -> Table:
    if re.search(r"^\s*@relation\b", text[:100_000], re.IGNORECASE | re.MULTILINE):
        names, nominal, grid = parse_arff(text, source)
        table = Table(source, names, grid, Spelling(decimal="."))
        table.categorical = nominal
        return table
    return _from_grid(source, *layout.parse_grid(text, source, has_empty_fields), spelling, "line")


def open_source(source: Any, spelling: Spelling) -> Table | str:
    """A DataFrame or a workbook as a table; any other file as its text."""
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index(drop=not any(source.index.names) and not isinstance(source.index, pd.DatetimeIndex))
        names = [_clean(str(name)) for name in frame.columns]
        if isinstance(source.index, pd.DatetimeIndex) and source.index.name is None:
            names[0] = "time"
        return Table("the DataFrame", names, frame, spelling, "row")
    content, name = read_bytes(source), str(source)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{name}: the old .xls format is not supported; save it as xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        return _from_grid(name, _workbook_grid(content, name), None, spelling, "row")
    return decode(content, name, spelling.encoding)


def read_table(source: Any, spelling: Spelling, has_empty_fields: bool = True) -> Table:
    opened = open_source(source, spelling)
    return opened if isinstance(opened, Table) else table_from_text(opened, str(source), spelling, has_empty_fields)
