"""The one table reader that the others use: delimited text, xlsx, Parquet, JSON records, ARFF or a DataFrame."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from ..basics.arrays import Flags
from ..basics.conversion import converted
from ..errors import DataError
from . import layout
from .archives import read_bytes
from .arff import parse_arff
from .binary import read_parquet, read_workbook
from .layout import Grid, Row
from .table import Spelling, Table, as_text, clean, name_key
from .text import decode, note


def _filled_cells(grid: Grid) -> Flags:
    columns = [column.notna() if column.dtype == float else column.to_numpy() != "" for _, column in grid.cells.items()]
    filled = np.column_stack(columns)
    for row in np.flatnonzero(filled.sum(axis=1) == 1):  # perhaps nothing but spaces
        filled[row] = [bool(as_text(cell)) for cell in grid.cells.iloc[row]]
    filled[: len(grid.head)] = grid.head.map(clean).to_numpy() != ""
    return filled


def _header_and_first_row(rows: list[Row], grid: Grid, spelling: Spelling) -> tuple[int | None, int]:
    header, first = layout.find_start(rows, is_spaced=grid.delimiter in (" ", layout.WHITESPACE))
    if spelling.header is False:
        return None, first if header is None else header
    for place, row in enumerate(rows[: 20 if header is None else first + 3]):
        if len({*map(name_key, row)} & {*spelling.header_names}) >= 2:
            return place, place + 1
    is_told = spelling.header or not {*map(name_key, rows[min(first, len(rows) - 1)])}.isdisjoint(spelling.telltales)
    return (first, first + 1) if header is None and is_told else (header, first)


def _from_grid(source: str, grid: Grid, spelling: Spelling) -> Table:
    cells, filled = grid.cells, _filled_cells(grid)
    kept = np.asarray(filled.any(axis=1))
    rows = [[clean(cell) for cell in row] for row in grid.head[kept[: len(grid.head)]].to_numpy()]
    if not rows:
        raise DataError(f"{source}: the file holds no data")
    if not kept.all():
        cells, filled = cells[kept], filled[kept]
    header, first = _header_and_first_row(rows, grid, spelling)
    top = first if header is None else header
    if top and not any(row[0].startswith(("#", "%")) for row in rows[:top]):
        note(source, f"skipped what stands above {grid.unit} {cells.index[top]} as a title")
    used = np.flatnonzero(filled[top:].any(axis=0))
    columns = slice(used[0], used[-1] + 1)
    names = [""] * (used[-1] + 1 - used[0]) if header is None else rows[header][columns]
    if header is None and len(grid.comment) == len(names) and not any(map(layout.is_numeric, grid.comment)):
        names = [clean(name) for name in grid.comment]
    table = Table(source, names, cells.iloc[first:, columns], spelling, grid.unit)
    table.delimiter = grid.delimiter
    if grid.delimiter == layout.WHITESPACE:
        _refuse_ragged(table, filled[first:, columns])
    if header is not None:
        _refuse_overflow(table, filled[first:, columns])
        table.drop_repeated_headers()
    return table


def _refuse_overflow(table: Table, filled: Flags) -> None:
    named = max(column + 1 for column, name in enumerate(table.names) if name)
    for row in np.flatnonzero(filled[:, named:].any(axis=1))[:1]:
        raise table.error(row, f"more fields than the header's {named}; is a decimal comma or a text unquoted?")


def _refuse_ragged(table: Table, filled: Flags) -> None:
    """With runs of spaces between fields, a missing field would shift the rest unseen."""
    counts = filled.sum(axis=1)
    is_comment = table.grid[0].astype(str).str.startswith("#").to_numpy(dtype=bool)
    usual = np.bincount(counts).argmax()
    for row in np.flatnonzero((counts != usual) & ~is_comment)[:1]:
        raise table.error(row, f"{counts[row]} fields, where the other rows have {usual}")


def table_from_frame(frame: pd.DataFrame, source: str, spelling: Spelling) -> Table:
    is_timed = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    cells = frame.reset_index(drop=not any(frame.index.names) and not is_timed, allow_duplicates=True)
    names = [clean(str(name)) for name in cells.columns]
    if is_timed and frame.index.name is None:
        names[0] = "time"
    table = Table(source, names, cells, spelling, "row")
    declared = {column: kind.categories for column, kind in enumerate(cells.dtypes) if kind == "category"}
    table.categorical = {column: list(map(as_text, categories)) for column, categories in declared.items()}
    return table


def _json_records(text: str, source: str) -> pd.DataFrame:
    """A list of records, one record a line, a list for each column, or an object around one list of records."""
    try:
        is_by_line = re.match(r"\s*\{.*\}[ \t]*\n\s*\{", text)
        content = [json.loads(line) for line in text.split("\n") if line.strip()] if is_by_line else json.loads(text)
        if isinstance(content, dict):
            lists = [part for part in content.values() if isinstance(part, list) and part and isinstance(part[0], dict)]
            content = lists[0] if len(lists) == 1 else pd.DataFrame(content).to_dict("records")
        return pd.json_normalize(content).map(lambda cell: str(cell) if isinstance(cell, list) else cell)
    except (ValueError, TypeError, RecursionError) as error:
        raise DataError(f"{source}: not JSON with a list of records: {error}") from None


def open_source(source: Any, spelling: Spelling) -> Table | str:
    """A DataFrame or a binary format as a table; any other file as its text."""
    if isinstance(source := converted(source), pd.DataFrame):
        return table_from_frame(source, "the DataFrame", spelling)
    content, name = read_bytes(source), str(source)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{name}: the old .xls format is not supported; save it as xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        cells = read_workbook(content, name)
        return _from_grid(name, Grid(cells, cells.iloc[:300], unit="row"), spelling)
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return table_from_frame(read_parquet(content, name), name, spelling)
    return decode(content, name, spelling.encoding)


def as_table(opened: Table | str, source: str, spelling: Spelling, has_empty_fields: bool = True) -> Table:
    if isinstance(opened, Table):
        return opened
    if re.match(r'\s*(\[\s*)?\{\s*"', opened):
        return table_from_frame(_json_records(opened, source), source, spelling)
    if relation := re.search(r"^\s*@relation\b(.*)", opened[:100_000], re.IGNORECASE | re.MULTILINE):
        names, nominal, grid = parse_arff(opened, source)
        table = Table(source, names, grid, Spelling(decimal=".", missing=spelling.missing))
        table.categorical, table.description = nominal, relation[0]
        return table
    return _from_grid(source, layout.parse_grid(opened, source, has_empty_fields, spelling.decimal != ","), spelling)


def read_table(source: Any, spelling: Spelling) -> Table:
    return as_table(open_source(source, spelling), str(source), spelling)
