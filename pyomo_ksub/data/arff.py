"""Weka's ARFF format, dense or sparse."""

import re

import pandas as pd

from ..errors import DataError

_WORD = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_WORD}|[^\s{{]+)\s*(.+)", re.IGNORECASE)
_FIELD = re.compile(rf"(?:^|,)\s*((?:\d+\s+)?(?:{_WORD})|[^,]*)\s*")


def _unquoted(word: str) -> str:
    word = word.strip()
    return re.sub(r"\\(.)", r"\1", word[1:-1]) if word[:1] in ("'", '"') and len(word) > 1 else word


def _fields(line: str) -> list[str]:
    return _FIELD.findall(line) if "'" in line or '"' in line else line.split("," if "," in line else "\t")


def _sparse_row(line: str, defaults: list[str]) -> list[str]:
    row = list(defaults)
    for entry in filter(str.strip, _fields(line.strip("{}"))):
        column, value = entry.split(None, 1)
        row[int(column)] = value
    return row


def parse_arff(text: str, source: str) -> tuple[list[str], dict[int, list[str]], pd.DataFrame]:
    """The attributes' names, the categories of those that are not numeric, and the cells by line number."""
    names: list[str] = []
    defaults: list[str] = []  # what a sparse row leaves out
    categories, rows, in_data = dict[int, list[str]](), {}, False
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if not line.strip(", ") or line.startswith("%"):
            continue
        if in_data:
            if weight := re.search(r",\s*\{[\d.]+\}$", line):
                raise DataError(f"{source}, line {number}: rows with weights, here {weight[0][1:]}, are not supported")
            try:
                row = _sparse_row(line, defaults) if line.startswith("{") else _fields(line)
            except (ValueError, IndexError):
                raise DataError(f"{source}, line {number}: not a valid sparse row") from None
            if len(row) != len(names):
                raise DataError(f"{source}, line {number}: {len(row)} values for {len(names)} attributes")
            rows[number] = [_unquoted(cell) for cell in row]
        elif attribute := _ATTRIBUTE.match(line):
            declared = _fields(attribute[2].strip("{} \t")) if attribute[2].startswith("{") else []
            if not re.match("numeric|real|integer", attribute[2], re.IGNORECASE):
                categories[len(names)] = [_unquoted(word) for word in declared]
            names.append(_unquoted(attribute[1]))
            defaults.append(declared[0] if declared else "0")
        else:
            in_data = line.casefold().startswith("@data")
    if not in_data:
        raise DataError(f"{source}: the ARFF file has no @data line")
    return names, categories, pd.DataFrame(list(rows.values()), list(rows), range(len(names)), dtype=object)
