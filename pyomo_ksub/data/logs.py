"""A long, tidy or wide table as one kind of log: a time, a location and a reading of each type in every row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ..basics.arrays import Floats
from ..basics.memory import require_memory
from ..errors import DataError
from .log_roles import INTEL_COLUMNS, find_roles, kind_of, name_intel_columns, spellings_of, usual_names
from .measurements import cleaned
from .roles import UNUSED, Roles
from .stacking import FILE
from .table import Table, name_key
from .text import listed, note
from .time_columns import read_time

Part = tuple[Any, Floats]  # the rows of the table that hold one type's readings, and those readings


@dataclass
class Log:
    source: str
    seconds: Floats
    locations: Any  # as text
    values: Floats  # (rows, types), NaN where a row has no such reading
    types: list[str]
    roles: dict[str, str]


def _chosen(source: str, names: list[str], wanted: list[str] | None) -> dict[str, int]:
    """The place of each type among the names."""
    if wanted is None:
        usual = usual_names(names)
        return {name: usual.index(name) for name in sorted(usual, key=str.casefold)}

    def place_of(name: str) -> int:
        for key in (str, str.casefold, name_key):
            if places := [p for spelt in spellings_of(name) for p, own in enumerate(names) if key(own) == key(spelt)]:
                return places[0]
        raise DataError(f"{source}: there are no readings of {name!r}; the types are {listed(names, 12)}")

    return {name: place_of(name) for name in wanted}


def _long(roles: Roles, wanted: list[str] | None) -> dict[str, Part]:
    table, columns = roles.table, roles.of("value")
    chosen = _chosen(table.source, list(map(table.label, columns)), wanted)
    return {name: (np.arange(len(table)), table.numbers(columns[place], dirty=True)) for name, place in chosen.items()}


def _tidy(roles: Roles, wanted: list[str] | None) -> dict[str, Part]:
    table, (column,) = roles.table, roles.of("type")
    labels = pd.Series(table.labels(column), dtype=object)
    codes, _ = pd.factorize(labels.str.casefold().mask(labels == ""))
    names = labels[codes >= 0].groupby(codes[codes >= 0]).min().tolist()
    if untyped := np.count_nonzero(codes < 0):
        note(table.source, f"dropped {untyped:,} rows without a type")
    chosen = _chosen(table.source, names, wanted)
    values = np.column_stack([table.numbers(column, dirty=True) for column in roles.of("value")])
    return {name: (rows := np.flatnonzero(codes == place), values[rows].ravel()) for name, place in chosen.items()}


def _wide(roles: Roles, wanted: list[str] | None) -> dict[str, Part]:
    table = roles.table
    if wanted is not None and len(wanted) > 1:
        raise DataError(f"{table.source}: found no location column, and a wide table holds one type; give location=")
    values = np.column_stack([table.numbers(column, dirty=True) for column in roles.of("value")])
    return {(wanted or ["value"])[0]: (np.arange(len(table)), values.ravel())}


def _drop_shifted(table: Table, values: Floats) -> None:
    """Where an editor has collapsed the spaces around an empty field, the voltage stands under light."""
    light, voltage = (table.try_numbers(INTEL_COLUMNS.index(name)) for name in ("light", "voltage"))
    shifted = np.isnan(voltage) & (light > 1.5) & (light < 3.5)
    if shifted.any():
        first = table.place(int(shifted.argmax()))
        note(
            table.source,
            f"dropped {shifted.sum():,} rows that lack a field, so that the rest may have shifted ({first})",
        )
        values[shifted] = np.nan


def read_log(
    table: Table,
    wanted: list[str] | None,
    named: Mapping[str, Any],
    given: Mapping[Any, str] | None,
    valid: Mapping[str, tuple[float, float]],
) -> Log:
    """`named` holds the user's columns by role, and `given` their roles by column."""
    name_intel_columns(table)
    table.drop_footer()
    roles = Roles(table, given, ("time", "location", "type", "value"))
    for role, names in named.items():
        roles.name(role, names)
    roles.assign(UNUSED, [column for column in roles.free if table.names[column] == FILE])
    find_roles(roles, wanted)
    table.require_own_names(roles.of("value"))
    seconds, is_wide = read_time(table, roles.of("time")), not roles.of("location")
    sites = np.array(list(map(table.label, roles.of("value"))) if is_wide else [""], dtype=object)
    if is_wide:
        note(table.source, f"there is no location column, so the table is wide, with the sites {listed(sites, 4)}")
    parts = (_tidy if roles.of("type") else _wide if is_wide else _long)(roles, wanted)
    size = 8.0 * len(table) * len(sites) * len(parts)
    require_memory(size, f"{table.source} with {len(parts):,} types", "Name the types that you need.", DataError)
    values = np.full((len(table), len(sites), len(parts)), np.nan)
    for kind, (name, (rows, readings)) in enumerate(parts.items()):
        place = lambda cell, rows=rows: table.place(rows[cell // len(sites)])  # noqa: E731
        readings = cleaned(readings, name, kind_of(name), valid.get(name), table.source, place)
        values[rows, :, kind] = readings.reshape(len(rows), -1)
    if table.names == INTEL_COLUMNS and table.delimiter == " ":
        _drop_shifted(table, values)
    locations = np.tile(sites, len(table)) if is_wide else table.joined_labels(roles.of("location"))
    flat = np.repeat(seconds, len(sites)), locations, values.reshape(-1, len(parts))
    return Log(table.source, *flat, list(parts), roles.settled())


def joined(logs: Sequence[Log]) -> Log:
    """Logs of different types."""
    is_own = block_diag(*(np.ones(log.values.shape, dtype=bool) for log in logs))
    return Log(
        source=listed(dict.fromkeys(log.source for log in logs)),
        seconds=np.concatenate([log.seconds for log in logs]),
        locations=np.concatenate([log.locations for log in logs]),
        values=np.where(is_own, block_diag(*(log.values for log in logs)), np.nan),
        types=[name for log in logs for name in log.types],
        roles={column: role for log in logs for column, role in log.roles.items()},
    )
