"""Finding the grid in a text: its delimiter, its header and where its rows begin."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from .numbers import MISSING

WHITESPACE = r"\s+"
_DELIMITERS = ("\t", ";", "$", "|", ",", " ", WHITESPACE)  # where two fit equally, the earlier is meant
_SAMPLE = 300
_MOST_TITLE_LINES = 20
_LONG_TEXT = 1_000_000
_COMMENT = re.compile(r"^[ \t]*(?:[#%](?:[ \t#%].*)?|```\w*)$", re.MULTILINE)
_NUMERIC = re.compile(
    r"(?:[NSEW](?=\d+[°º]))?"
    r"[-+\u2212]?[$€£¥]?[.,]?\d[\d.,:/\-+eETZ' \xa0\u202f]*(%|[$€£¥]|°.?|[°º][\d.,'′’\"″ ]*[NSEW]?|[NSW])?"
)
_DOLLAR_SIGN = re.compile(r"""(?:^|(?<=[,;\t "(-])|(?<=US))\$(?= ?-?\d)|(?<=[\d ])\$(?=[,;\t"]|$)""")

Row = list[str]


class _Reader:
    """Hands a text to pandas piece by piece. StringIO would first copy it, at four bytes a character."""

    def __init__(self, text: str) -> None:
        self._text, self._place = text, 0

    def read(self, size: int) -> str:
        self._place += size
        return self._text[self._place - size : self._place]

    def __iter__(self) -> Iterator[str]:
        return iter(self._text.splitlines())


def _split(line: str, delimiter: str) -> Row:
    if delimiter in (WHITESPACE, "$"):
        return line.split(None if delimiter == WHITESPACE else delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "), [])
    except csv.Error:
        return [line]


def _fit(lines: list[str], delimiter: str) -> tuple[float, int]:
    """The share of the lines that have the usual number of fields, and that number."""
    counts = [len(_split(line, delimiter)) for line in lines]
    usual = Counter(count for count in counts if count > 1).most_common(1) or [(1, 0)]
    # A spreadsheet may trim a row's empty ends, which still speaks for its delimiter.
    trimmed = sum(count > 1 for count in counts) - usual[0][1] if delimiter not in (" ", WHITESPACE) else 0
    return (usual[0][1] + 0.9 * trimmed) / len(lines), usual[0][0]


def find_delimiter(lines: list[str], has_empty_fields: bool) -> str:
    lines = [_DOLLAR_SIGN.sub("", line) for line in lines]
    fits = {delimiter: _fit(lines, delimiter) for delimiter in _DELIMITERS if has_empty_fields or delimiter != " "}
    body = lines[len(lines) // 2 :]
    for delimiter in _DELIMITERS[:4]:  # these are rare inside fields, so titles need not outvote them
        if all(len(_split(line, delimiter)) > 1 for line in body[:-1] or body) and fits[delimiter][0] > 0.3:
            return delimiter
    text = "\n".join(lines)
    only_decimal_commas = fits[WHITESPACE][1] > 2 and not re.search(r"(?<!\d),|,(?!\d)|,\d+,", text)
    if fits[","][0] >= min(fits[WHITESPACE][0], 0.6) and fits[","][1] > 1 and not only_decimal_commas:
        return ","
    is_padded = not re.search(r"\S \S", "\n".join(body))
    return " " if has_empty_fields and not is_padded and fits[" "][0] >= fits[WHITESPACE][0] else WHITESPACE


@dataclass
class Grid:
    """A file's cells by line number. In a long file, columns of plain numbers hold floats and not text."""

    cells: pd.DataFrame
    head: pd.DataFrame  # the first rows, all as text
    delimiter: str | None = None
    comment: Row = field(default_factory=list)  # the last comment near the top, which may name the columns
    unit: str = "line"


def _read(text: str, delimiter: str, width: int, **options: Any) -> pd.DataFrame:
    cells = pd.read_csv(
        _Reader(text),
        sep=delimiter,
        header=None,
        names=range(width),
        index_col=False,
        keep_default_na=False,
        skip_blank_lines=False,
        skipinitialspace=delimiter not in (" ", WHITESPACE),
        quoting=csv.QUOTE_NONE if delimiter == "$" else csv.QUOTE_MINIMAL,  # FAERS has stray quotes
        **options,
    )
    cells.index += 1
    return cells


def _are_labels_plain(text: str) -> bool:
    """Whether no number has a leading zero, which a label such as 007 would lose as a float."""
    characters = np.frombuffer(b" " + text.encode(), dtype=np.uint8)
    is_digit = characters - np.uint8(ord("0")) < 10
    begins = ~is_digit[:-2] & (characters[:-2] != ord("."))
    return not (begins & (characters[1:-1] == ord("0")) & is_digit[2:]).any()


def _read_with_floats(text: str, delimiter: str, head: pd.DataFrame) -> pd.DataFrame | None:
    """Twice as fast as text, in half the memory. None if a later cell turns out to be no plain number."""
    top, body = head.iloc[:_MOST_TITLE_LINES], head.iloc[_MOST_TITLE_LINES:]
    if any(body[column].str.contains(r"\d,\d").any() for column in body):
        return None
    floats = [column for column in body if body[column].str.fullmatch(r"(-?\d+\.?\d*)?").all()]
    if not _are_labels_plain(text):
        floats = [column for column in floats if body[column].str.contains(r"\.\d*[1-9]").any()]
    titles = {column: ["", *(cell for cell in top[column] if not is_numeric(cell))] for column in floats}
    try:
        kinds = {column: float if column in floats else object for column in head}
        cells = _read(text, delimiter, head.shape[1], dtype=kinds, na_values=titles)
    except ValueError:
        return None
    return None if (cells[floats].abs() >= 1e15).any(axis=None) else cells  # long ids would lose digits


def parse_grid(text: str, source: str, has_empty_fields: bool, may_use_floats: bool) -> Grid:
    comments = [line for line in _COMMENT.findall(text[:20_000]) if "```" not in line]
    if "#" in text or "%" in text or "```" in text:
        text = _COMMENT.sub("", text)
    lines = [line for line in text[:2_000_000].split("\n")[: _SAMPLE + 1] if line.strip(' \t,;$|"')]
    if not lines:
        raise DataError(f"{source}: the file holds no data")
    delimiter = find_delimiter(lines, has_empty_fields)
    width = max(len(_split(line, delimiter)) for line in lines) + 2
    try:
        head, cells = _read(text, delimiter, width, dtype=object, nrows=_SAMPLE), None
        if may_use_floats and len(text) > _LONG_TEXT:
            cells = _read_with_floats(text, delimiter, head)
        cells = _read(text, delimiter, width, dtype=object) if cells is None else cells
    except pd.errors.ParserError as error:
        if place := re.search(r"in line (\d+), saw (\d+)", str(error)):
            raise DataError(f"{source}, line {place[1]}: {place[2]} fields, more than the other rows have") from None
        place = re.search(r"starting at row (\d+)", str(error))
        cause = f", line {int(place[1]) + 1}: a quotation mark is never closed" if place else f": {error}"
        raise DataError(source + cause) from None
    return Grid(cells, head, delimiter, _split(comments[-1].lstrip(" \t#%"), delimiter) if comments else [])


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _end(row: Row) -> int:
    return max((place + 1 for place, cell in enumerate(row) if cell), default=0)


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def find_start(rows: list[Row], is_spaced: bool) -> tuple[int | None, int]:
    """The place of the header among these non-empty rows, if one stands out, and of the first data row."""
    body = rows[len(rows) // 2 :]
    usual = Counter(map(_filled, body)).most_common(1)[0][0]
    numeric = [
        column
        for column in range(len(rows[0]))
        if 2 * sum(is_numeric(row[column]) for row in body) > sum(bool(row[column]) for row in body)
    ]

    def is_data(row: Row) -> bool:
        cells = [row[column] for column in numeric if row[column]]
        return (
            2 * _filled(row) > usual
            and 2 * sum(is_numeric(cell) or cell.casefold() in MISSING for cell in cells) > len(cells)
            and _end(row) <= max(map(_end, body)) + 1
        )

    first_full = next(place for place, row in enumerate(rows) if _filled(row) >= max(usual - 1, min(usual, 2)))
    first_data = next((place for place, row in enumerate(rows) if is_data(row)), None)
    if first_data is None:
        return None, first_full
    headers = [place for place in range(first_data) if _filled(rows[place]) >= max(usual - 1, min(usual, 2))]
    if is_spaced:  # the words of a title look like fields
        headers = [place for place in headers if _end(rows[place]) == max(map(_end, body))][-1:]
    if not headers:
        return None, first_data
    header = max(headers, key=lambda place: (min(_filled(rows[place]), usual), -sum(map(is_numeric, rows[place]))))
    return header, header + 1
