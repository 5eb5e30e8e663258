"""What each column of a table is for. The user's word comes first, then a column's name, then its content."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from .table import Table, name_key
from .text import listed, note

UNUSED = "unused"

_PLACES = "location|mote|sensor|site|station|node|device|room|place|loc"
LOCATION_NAMES = ("location", f"({_PLACES})(id|name|code|no|nr|num|number|label)?")


def as_names(names: Any) -> list[Any]:
    return [] if names is None else list(names) if pd.api.types.is_list_like(names) else [names]


class Roles:
    def __init__(self, table: Table, given: Mapping[Any, str] | None, allowed: Sequence[str]) -> None:
        self.table, self._roles = table, dict[int, str]()
        if not isinstance(given, Mapping | None):
            raise DataError(f"roles must map columns to roles, such as {{'notes': 'unused'}}, not {given!r}")
        for name, role in (given or {}).items():
            if role not in (*allowed, UNUSED):
                raise DataError(f"the role of {name!r} must be one of {listed([*allowed, UNUSED])}, not {role!r}")
            self.name(role, [name])

    def name(self, role: str, names: Any) -> None:
        """Give a role to the columns that the user has named."""
        for name in as_names(names):
            column = self.table.require([name])
            if self._roles.setdefault(column, role) != role:
                both = f"{self._roles[column]} and {role}"
                raise DataError(f"{self.table.source}: {self.table.title(column)} cannot be both {both}")

    def assign(self, role: str, columns: Iterable[int]) -> None:
        self._roles.update(dict.fromkeys(columns, role))

    def leave_out(self, columns: Sequence[int], why: str) -> None:
        self.assign(UNUSED, columns)
        if len(columns):
            note(self.table.source, f"left out {why}: {listed(map(self.table.label, columns))}")

    def of(self, role: str) -> list[int]:
        return [column for column, own in self._roles.items() if own == role]

    @property
    def free(self) -> list[int]:
        return [column for column in range(len(self.table.names)) if column not in self._roles]

    def called(self, *patterns: str) -> list[int]:
        """The free columns whose names fit the first of these patterns that any does."""
        keys = {column: name_key(self.table.names[column]) for column in self.free}
        found = ([column for column, key in keys.items() if re.fullmatch(pattern, key)] for pattern in patterns)
        return next(filter(None, found), [])

    def doubt(self, role: str, columns: Sequence[int], argument: str) -> DataError:
        one, other = map(self.table.title, columns[:2])
        return DataError(f"{self.table.source}: {one} and {other} could each be the {role}; say which with {argument}")

    def finest(self, role: str, columns: Sequence[int], argument: str) -> list[int]:
        """The first column that tells apart all the rows that the others do, as an id does beside a name."""
        for column in columns:
            own = self.groups([column]).max()
            if all(self.groups([column, other]).max() == own for other in columns if other != column):
                return [column]
        if columns:
            raise self.doubt(role, columns, argument)
        return []

    def groups(self, columns: Sequence[int]) -> Any:
        """A number from 0 for each row, the same where the rows agree on these columns."""
        group = np.zeros(len(self.table), dtype=np.int64)
        for column in columns:
            codes, texts = self.table.distinct(column)
            group = pd.factorize(group * len(texts) + codes)[0]
        return group

    def find_location(self, argument: str) -> None:
        if not self.of("location"):
            self.assign("location", self.finest("location", self.called(*LOCATION_NAMES), argument))

    def settled(self) -> dict[str, str]:
        """By column. Those that nothing has claimed are left out, with a note."""
        table = self.table
        self.assign(UNUSED, [c for c in self.free if not table.names[c] and table.is_missing(c).all()])
        self.leave_out(self.free, "columns that have no role")
        return {table.label(column): role for column, role in sorted(self._roles.items())}
