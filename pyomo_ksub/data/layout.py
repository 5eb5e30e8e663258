"""Finding the grid in a text: its delimiter, its header and where its rows begin."""

import csv
import io
import re
from collections import Counter

import pandas as pd

from ..errors import DataError

WHITESPACE = r"\s+"
_DELIMITERS = ("\t", ";", "$", "|", ",", " ", WHITESPACE)  # where two fit equally, the earlier is meant
_SAMPLE = 300
_COMMENT = re.compile(r"^[ \t]*[#%](?:[ \t#%].*)?$", re.MULTILINE)
_NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d[\d.,:/\-+eETZ' \xa0\u202f]*%?")

Row = list[str]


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


def parse_grid(text: str, source: str, has_empty_fields: bool, delimiter: str | None = None) -> tuple[pd.DataFrame, str]:
    """Every line as text cells, indexed by line number, and the delimiter."""
    comments = _COMMENT.findall(text[:20_000])
    if "#" in text or "%" in text:
        text = _COMMENT.sub("", text)
    lines = [line for line in text[:2_000_000].split("\n", _SAMPLE + 1)[: _SAMPLE + 1] if line.strip(' \t,;$|"')]
    if not lines:
        raise DataError(f"{source}: the file holds no data")
    delimiter = delimiter or find_delimiter(lines, has_empty_fields)
    width = max(len(_split(line, delimiter)) for line in lines) + 2
    try:
        grid = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=delimiter,
            header=None,
            names=range(width),
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=delimiter not in (" ", WHITESPACE),
            quoting=csv.QUOTE_NONE if delimiter == "$" else csv.QUOTE_MINIMAL,  # FAERS has stray quotes
        )
    except pd.errors.ParserError as error:
        if place := re.search(r"in line (\d+), saw (\d+)", str(error)):
            raise DataError(f"{source}, line {place[1]}: {place[2]} fields, more than the other rows have") from None
        place = re.search(r"starting at row (\d+)", str(error))
        cause = f", line {int(place[1]) + 1}: a quotation mark is never closed" if place else f": {error}"
        raise DataError(source + cause) from None
    grid.index += 1
    grid.attrs["comment"] = _split(comments[-1].lstrip(" \t#%"), delimiter) if comments else []
    return grid, delimiter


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
        return 2 * _filled(row) > usual and 2 * sum(map(is_numeric, cells)) > len(cells) and _end(row) <= max(map(_end, body)) + 1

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
