"""A folder, an archive or a list of files as one table."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import DataError
from .archives import files_in
from .reader import read_table
from .table import Spelling, Table, name_key
from .text import listed, note

FILE = "file name"  # a further column


def _alike(source: str, files: list[Any], spelling: Spelling) -> list[Table]:
    """The tables that share most columns with the usual one. A folder often holds other things too."""
    tables, failures = [], {}
    for file in files:
        try:
            tables.append(read_table(file, spelling))
        except DataError as error:
            failures[str(file)] = error
    headers = [frozenset(name_key(table.label(column)) for column in table.grid) for table in tables]
    usual = max(headers, key=lambda one: (headers.count(one), len(tables[headers.index(one)])), default=frozenset())
    kept = [
        table for table, own in zip(tables, headers, strict=True) if 2 * len(own & usual) > min(len(own), len(usual))
    ]
    for name, failure in failures.items():
        if not kept or Path(name).suffix in {Path(table.source).suffix for table in kept}:
            raise failure
    if others := [*failures, *(table.source for table in tables if table not in kept)]:
        note(source, f"left out files that lack the others' columns: {listed(Path(name).name for name in others)}")
    return kept


def read_stacked(source: Any, spelling: Spelling) -> Table:
    if isinstance(source, list | tuple):
        name, tables = f"{len(source):,} files", [read_table(one, spelling) for one in source]
    elif isinstance(source, str | os.PathLike):
        name, tables = str(source), _alike(str(source), files_in(source), spelling)
    else:
        return read_table(source, spelling)
    if not tables:
        raise DataError(f"{name}: there is no table to read")
    if len(tables) == 1:
        return tables[0]
    files = [Path(table.source) for table in tables]
    stems = [re.sub(r"(\.[A-Za-z]\w*)+$", "", file.name) for file in files]
    if max(Counter(stems).values()) > 1:  # as in a folder for each station
        stems = [file.parent.name or str(place) for place, file in enumerate(files)]
    spelt, grids = dict[str, str](), []
    for table, stem in zip(tables, stems, strict=True):
        table.require_own_names(table.grid)
        table.drop_footer()
        labels = [spelt.setdefault(label.casefold(), label) for label in map(table.label, table.grid)]
        grids.append(table.grid.set_axis(labels, axis=1).assign(**{FILE: stem}))
    grid = pd.concat(grids, keys=[file.name for file in files]).swaplevel()
    return Table(name, list(grid.columns), grid, spelling, tables[0].unit)
