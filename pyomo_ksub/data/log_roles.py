"""The roles in a table of readings, which may be long, tidy or wide."""

import re
from collections.abc import Hashable

import numpy as np

from ..errors import DataError
from .roles import LOCATION_NAMES, UNUSED, Roles, as_names
from .stacking import FILE
from .table import SUMMARY, Table, name_key
from .text import note
from .time_columns import PARTS, TIME_NAMES, find_time, holds_dates

INTEL_COLUMNS = ["date", "time", "epoch", "moteid", "temperature", "humidity", "light", "voltage"]
_OTHER_NAMES = {
    "temperature": ("temp", "tempc", "temperaturec"),
    "humidity": ("hum", "rh", "relativehumidity", "humid"),
    "light": ("lux", "illuminance", "lightlux"),
}
_WIDER_PLACES = "floor|storey|building|wing"
_NOT_SITES = "|".join(["|id|index|unnamed0|timestamp|epoch", *(PARTS[part] for part in list(PARTS)[:5])])
_NOT_READINGS = f"{_NOT_SITES}|{_WIDER_PLACES}|row|voltage|x|y|lat|lon|lng|latitude|longitude|elevation|altitude|date.*"
_VALUE_NAMES = "value|val|values|reading|measurement|result|observation|obs"
_TYPE_NAMES = (
    "variable|var|parameter|param|metric|measure|quantity|pollutant|element|datatype|(variable|parameter|metric)name",
    "type|sensortype|kind|channel|measurement|name|key|field",
)
_MANY_REPEATS = 0.1  # of the rows


def kind_of(name: Hashable) -> str:
    key = name_key(name)
    return next((kind for kind, others in _OTHER_NAMES.items() if key in others), key)


def usual_names(names: list[str]) -> list[str]:
    """A name like "Temp (°C)" becomes "temperature", unless another would too."""
    kinds = list(map(kind_of, names))
    return [k if k in _OTHER_NAMES and kinds.count(k) == 1 else name for name, k in zip(names, kinds, strict=True)]


def spellings_of(name: str) -> list[str]:
    return [name, kind_of(name), *_OTHER_NAMES.get(kind_of(name), ())]


def name_intel_columns(table: Table) -> None:
    """The Intel log has no header, and is known by its shape."""
    has_header = Roles(table, None, ()).called(*LOCATION_NAMES, "id", "date|day")
    if not has_header and len(table.names) == len(INTEL_COLUMNS) and table.mostly(1, re.compile(r"\d+:\d\d").match):
        table.names = list(INTEL_COLUMNS)


def _repeats(roles: Roles, more: list[int]) -> float:
    """The share of the rows that have the time, the location and the type of an earlier one."""
    keys = [*roles.of("time"), *roles.of("location"), *roles.of("type"), *more]
    return 1 - (roles.groups(keys).max() + 1) / len(roles.table)


def _texts(roles: Roles) -> list[int]:
    """The free columns of words, of which there are not as many as rows."""
    table = roles.table
    words = [c for c in roles.free if not (table.is_numeric(c) or holds_dates(table, c) or table.is_missing(c).all())]
    return [column for column in words if len(table.distinct(column)[1]) < len(table)]


def _station_column(roles: Roles, words: list[int]) -> list[int]:
    """Whole numbers or files that tell apart the rows of one time, and are about as many as those rows."""
    table, types = roles.table, roles.called(_TYPE_NAMES[0])
    most, repeats = 2 * np.bincount(roles.groups(roles.of("time"))).max(), _repeats(roles, types)
    files = [column for column in roles.of(UNUSED) if table.names[column] == FILE]
    few = [c for c in roles.free + files if repeats > 0.25 and len(table.distinct(c)[1]) <= min(most, len(table) / 2)]
    telling = [c for c in few if _repeats(roles, [*types, c]) < _MANY_REPEATS * repeats]
    numbers = [c for c in telling if table.mostly(c, str.isdigit) and kind_of(table.names[c]) not in _OTHER_NAMES]
    numbers, files = [c for c in numbers if c not in files], [c for c in telling if c in files]
    if found := [] if {*telling} & {*words} else roles.finest("location", numbers, "location=") or files:
        note(table.source, f"{table.title(found[0])} tells apart rows of the same time, so it is the location")
    return found


def _require_plain_rows(roles: Roles) -> None:
    """Rows may stand for steps of time only where nothing suggests a time, a location or several types."""
    table, sites = roles.table, [c for c in roles.free if c not in roles.called(_NOT_SITES)]
    is_rising = len(table) > 2 and any((np.diff(table.try_numbers(c)) >= 0).all() for c in sites[:1])
    is_long = roles.of("location") or roles.called(*LOCATION_NAMES, "|".join([*_OTHER_NAMES, _VALUE_NAMES, "temp"]))
    if is_rising or is_long or len(sites + roles.of("value")) < 2 or not all(map(table.is_numeric, sites)):
        table.require(TIME_NAMES, "Name the time column with time=.")
    note(table.source, "there is no time column, so each row is one step; if there is one, name it with time=")


def _find_location(roles: Roles) -> None:
    """With none found, the table is wide."""
    table = roles.table
    roles.find_location("location=")
    if not roles.of("location"):
        is_one_time = roles.groups(roles.of("time")).max() == 0
        ids = [c for c in roles.called("id") if is_one_time or len(table.distinct(c)[1]) < len(table)]
        words = [c for c in _texts(roles) if c not in roles.called(_TYPE_NAMES[0], "units?")]
        is_long = any(kind_of(table.names[c]) in _OTHER_NAMES for c in roles.free) or _repeats(roles, []) > 0.25
        words = words if is_long else []
        roles.assign("location", ids or _station_column(roles, words) or roles.finest("location", words, "location="))
        if is_long and not roles.of("location") and len(roles.of("value")) < 2:
            table.require(["location"], "Name the location column, or give each site's column the role 'value'.")


def _find_values(roles: Roles) -> None:
    table = roles.table
    if not roles.of("location"):
        roles.leave_out([column for column in roles.free if SUMMARY.fullmatch(table.names[column])], "totals")
    others = roles.called(_NOT_READINGS if roles.of("location") else _NOT_SITES)
    usual = [column for column in roles.free if kind_of(table.names[column]) in _OTHER_NAMES and table.sample(column)]
    roles.assign("value", [c for c in roles.free if c not in others and (c in usual or table.is_numeric(c))])
    if not roles.of("value"):
        raise DataError(f"{table.source}: no column holds readings; name the types")


def _find_type(roles: Roles) -> None:
    """A tidy table has a column called something like "value", and one that says of what."""
    values = roles.of("value") or [c for c in roles.called(_VALUE_NAMES) if roles.table.is_numeric(c)]
    if len(values) == 1 and re.fullmatch(_VALUE_NAMES, name_key(roles.table.names[values[0]])):
        named = [c for c in roles.called(*_TYPE_NAMES) if c not in values]
        roles.assign("type", roles.of("type") or roles.finest("type", named, "roles="))
        roles.assign("value", values * bool(roles.of("type")))


def _tell_rows_apart(roles: Roles) -> None:
    """Where many rows share a time and a location, some column has been overlooked."""
    table, wider = roles.table, roles.called(_WIDER_PLACES)
    spare = sorted({*wider, *_texts(roles)})
    if not spare or (repeats := _repeats(roles, [])) < _MANY_REPEATS:
        return
    if wider and _repeats(roles, wider) < _MANY_REPEATS * repeats:
        roles.assign("location", wider)
        note(table.source, f"{table.title(wider[0])} tells apart rows of the same time, so it is part of the location")
    elif telling := [column for column in spare if _repeats(roles, [column]) < _MANY_REPEATS * repeats]:
        if len(roles.of("value")) > 1 or roles.of("type"):
            raise DataError(
                f"{table.source}: rows with the same time and location differ in {table.title(telling[0])}, which "
                f"could be a location or a type; say which with roles=, or give it the role '{UNUSED}' for medians"
            )
        roles.assign("type", roles.finest("type", telling, "roles="))
        note(table.source, f"{table.title(telling[0])} tells apart rows of the same time, so it holds their types")


def find_roles(roles: Roles, types: list[str] | None) -> None:
    table = roles.table
    find_time(roles)
    (_find_location if roles.of("time") else _require_plain_rows)(roles)
    _find_type(roles)
    if types is not None and roles.of("location") and not roles.of("type"):
        found = [table.find(spellings_of(name)) for name in as_names(types)]
        if None not in found and len({*found} & {*roles.free, *roles.of("value")}) < len(types):
            raise DataError(f"{table.source}: the types {types} must be different columns of readings")
        roles.assign("value", [column for column in found if column is not None] * (None not in found))
    if not roles.of("value") or (types is None and not roles.of("type") and roles.of("location")):
        _find_values(roles)
    if roles.of("location"):
        _tell_rows_apart(roles)
    if len(roles.of("type")) > 1 or (roles.of("type") and len(roles.of("value")) > 1 and roles.of("location")):
        many = "type" if len(roles.of("type")) > 1 else "value"
        raise roles.doubt(many, roles.of(many), "roles=")
