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


def parse_arff(text: str, source: str) -> tuple[list[str], set[int], pd.DataFrame]:
    """The attributes' names, which of them are nominal, and the cells by line number."""
    names: list[str] = []
    defaults: list[str] = []  # what a sparse row leaves out
    nominal, rows, in_data = set(), {}, False
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if not line.strip(", ") or line.startswith("%"):
            continue
        if in_data:
            try:
                row = _sparse_row(line, defaults) if line.startswith("{") else _fields(line)
            except (ValueError, IndexError):
                raise DataError(f"{source}, line {number}: not a valid sparse row") from None
            if len(row) != len(names):
                raise DataError(f"{source}, line {number}: {len(row)} values for {len(names)} attributes")
            rows[number] = [_unquoted(cell) for cell in row]
        elif attribute := _ATTRIBUTE.match(line):
            if is_nominal := attribute[2].startswith("{"):
                nominal.add(len(names))
            names.append(_unquoted(attribute[1]))
            defaults.append(_fields(attribute[2].strip("{} "))[0] if is_nominal else "0")
        else:
            in_data = line.casefold().startswith("@data")
    if not in_data:
        raise DataError(f"{source}: the ARFF file has no @data line")
    return (
        names,
        nominal,
        pd.DataFrame(list(rows.values()), index=list(rows), columns=range(len(names)), dtype=object),
    )
