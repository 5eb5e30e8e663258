"""Tables that are not text: xlsx workbooks and Parquet."""

import io
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from .archives import require_size
from .table import as_text
from .text import note

_FAR_ROWS, _FAR_COLUMNS = 1000, 50  # empty ones, beyond which a cell is not part of the table
_BYTES_PER_CELL = 8

Cells = dict[tuple[int, int], str]  # by row and column


def _filled_cells(sheet: Any) -> Cells:
    sheet.reset_dimensions()  # or every row would be padded out to the furthest cell
    rows = ((number, row) for number, row in enumerate(sheet.iter_rows(values_only=True), start=1) if row)
    return {(n, column): as_text(cell) for n, row in rows for column, cell in enumerate(row) if cell not in (None, "")}


def _main_run(places: Any, far: int) -> Any:
    """Which places lie in the fullest stretch without a long gap."""
    used = np.unique(places)
    stretch = np.searchsorted(used[1:][np.diff(used) > far], places, side="right")
    return stretch == np.bincount(stretch).argmax()


def read_workbook(content: bytes, source: str) -> pd.DataFrame:
    """The fullest sheet's cells as text, by row number."""
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {sheet.title: cells for sheet in book.worksheets if (cells := _filled_cells(sheet))}
    except Exception as error:
        raise DataError(f"{source}: not a readable xlsx workbook ({error})") from None
    if not sheets:
        raise DataError(f"{source}: the workbook holds no data")
    name = max(sheets, key=lambda title: len(sheets[title]))
    if len(sheets) > 1:
        note(source, f"the workbook has several sheets; read the largest, {name!r}")
    (rows, columns), texts = np.array(list(sheets[name])).T, np.array(list(sheets[name].values()), dtype=object)
    near = _main_run(rows, _FAR_ROWS) & _main_run(columns, _FAR_COLUMNS)
    if not near.all():
        first = f"{openpyxl.utils.get_column_letter(columns[~near][0] + 1)}{rows[~near][0]}"
        note(source, f"left out {np.count_nonzero(~near):,} cells far from the table, such as {first}")
    numbers, row = np.unique(rows[near], return_inverse=True)
    column = columns[near] - columns[near].min()
    require_size(_BYTES_PER_CELL * len(numbers) * (column.max() + 1), source)
    grid = np.full((len(numbers), column.max() + 1), "", dtype=object)
    grid[row, column] = texts[near]
    return pd.DataFrame(grid, index=numbers, dtype=object)


def read_parquet(content: bytes, source: str) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise DataError(f"{source}: reading Parquet needs pyarrow: pip install pyarrow") from None
    try:
        shape = parquet.read_metadata(io.BytesIO(content))
        require_size(_BYTES_PER_CELL * shape.num_rows * shape.num_columns, source)
        return pd.read_parquet(io.BytesIO(content))
    except DataError:
        raise
    except Exception as error:
        raise DataError(f"{source}: not a readable Parquet file ({error})") from None
