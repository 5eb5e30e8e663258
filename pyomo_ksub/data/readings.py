"""Sensor readings: the Intel lab log, or a long table with a time, a location and a column for each type."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..basics.arrays import Floats, Ints
from ..basics.memory import require_memory
from ..errors import DataError
from . import alignment
from .binning import discretize
from .reader import read_table
from .table import Spelling, Table, name_key, natural_labels
from .text import note

_INTEL_COLUMNS = ["date", "time", "epoch", "moteid", "temperature", "humidity", "light", "voltage"]
_TIME_NAMES = ("timestamp", "datetime", "time", "date", "ts", "t", "epoch", "step")
_LOCATION_NAMES = (
    *("location", "locationid", "moteid", "mote", "sensor", "sensorid", "site", "siteid", "station", "stationid"),
    *("node", "nodeid", "device", "deviceid", "room", "place", "loc", "id"),
)
_OTHER_NAMES = {
    "temperature": ("temp", "tempc", "temperaturec"),
    "humidity": ("hum", "rh", "relativehumidity", "humid"),
    "light": ("lux", "illuminance", "lightlux"),
}
_NOT_READINGS = {"", "epoch", "voltage", "x", "y", "lat", "lon", "latitude", "longitude", "id", "index"}
_DEFAULT_BINS = {"light": 2, "humidity": 2}
# Type: (where its median lies in the usual unit, the readings that a working sensor can then give).
_PLAUSIBLE = {
    "temperature": ((-30, 45), (-60, 100)),
    "humidity": ((0, 100), (0, 105)),
    "light": ((0, np.inf), (0, np.inf)),
}


def _kind(name: Hashable) -> str:
    key = name_key(name)
    return next((kind for kind, others in _OTHER_NAMES.items() if key in others), key)


@dataclass(frozen=True)
class Readings:
    """`values[time, location, type]`. A sensor that hardly reported is NaN throughout; nothing else is."""

    values: Floats
    times: pd.DatetimeIndex
    locations: tuple[Hashable, ...]
    types: tuple[str, ...]

    def only(self, types: Sequence[str]) -> "Readings":
        """The same readings, of these types."""
        for name in sorted({*types} - {*self.types}):
            raise DataError(f"there are no readings of {name!r}; the types are {', '.join(self.types)}")
        return replace(self, values=self.values[:, :, [self.types.index(name) for name in types]], types=tuple(types))

    def binned(
        self,
        bins: Mapping[str, int | Sequence[float]] | None = None,
        limits: Mapping[str, tuple[float, float]] | None = None,
    ) -> Ints:
        """Codes for `oracles.Entropy`. By type, `bins` and `limits` are as for `discretize`.

        The default is 2 bins for light and humidity, and 3 for anything else. A missing sensor reads 0
        always, so that choosing it gains nothing.
        """
        bins, limits = bins or {}, limits or {}
        for name in sorted({*bins, *limits} - {*self.types}):
            raise DataError(f"bins or limits are given for {name!r}, but the types are {self.types}")
        codes = np.zeros(self.values.shape, dtype=np.int64)
        for kind, name in enumerate(self.types):
            present = ~np.isnan(self.values[0, :, kind])
            count = bins.get(name, _DEFAULT_BINS.get(_kind(name), 3))
            codes[:, present, kind] = discretize(self.values[:, present, kind], count, limits.get(name), name=name)
        return codes


def _name_intel_columns(table: Table) -> None:
    """The Intel log has no header, and is known by its shape."""
    if table.find(_LOCATION_NAMES) is None and len(table.names) == len(_INTEL_COLUMNS):
        clocks = [re.match(r"\d+:\d\d", str(cell).strip()) for cell in table.grid[1].iloc[:50]]
        if 2 * sum(map(bool, clocks)) > len(clocks):
            table.names = list(_INTEL_COLUMNS)


def _time_columns(table: Table, time: str | None) -> tuple[int, int | None]:
    column = table.require([time] if time else _TIME_NAMES, "" if time else "Name the time column.")
    date, clock = table.find(["date", "day"]), table.find(["time", "clock"])
    if date is not None and clock is not None and column in (date, clock):
        first = str(table.grid[clock].iloc[len(table) // 2]).strip()
        if re.match(r"\d\d?:\d\d", first):
            return date, clock
    return column, None


def _type_columns(table: Table, types: Sequence[str] | None, taken: set[int | None]) -> dict[str, int]:
    if types is not None:
        names = [types] if isinstance(types, str) else list(types)
        found = {name: table.require([name, _kind(name), *_OTHER_NAMES.get(_kind(name), ())]) for name in names}
        if not found or len(set(found.values()) - taken) < len(names):
            raise DataError(f"{table.source}: the types {names} must be different columns of readings")
        return found
    found = {
        (_kind(name) if _kind(name) in _OTHER_NAMES else name): table.require([name, _kind(name)])
        for column, name in enumerate(table.names)
        if column not in taken and name_key(name) not in _NOT_READINGS and table.is_numeric(column)
    }
    if not found:
        raise DataError(f"{table.source}: no column holds readings; name the types")
    return dict(sorted(found.items(), key=lambda item: item[0].casefold()))


def _measurements(table: Table, name: str, column: int, valid: Mapping[str, tuple[float, float]]) -> Floats:
    values = table.numbers(column, dirty=True)
    if np.isnan(values).all():
        raise DataError(f"{table.source}: {table.title(column)} holds no readings")
    if empty := np.isnan(values).sum():
        note(table.source, f"{name} is missing in {empty:,} of {len(values):,} rows")
    (least, most), plausible = _PLAUSIBLE.get(_kind(name), ((0, -1), None))
    if limits := valid.get(name, plausible if least <= np.nanmedian(values) <= most else None):
        wrong = (values < limits[0]) | (values > limits[1])
        if wrong.any():
            example = f"{values[wrong.argmax()]:g} on {table.place(int(wrong.argmax()))}"
            note(table.source, f"dropped {wrong.sum():,} {name} readings outside {limits}, such as {example}")
            values = np.where(wrong, np.nan, values)
    return values


def _locations(table: Table, column: int, timed: Any) -> tuple[Ints, list[Any]]:
    """Each row's location number, or -1 where the row is dropped, and the labels in order."""
    codes, spellings = pd.factorize(table.labels(column))
    counts = pd.Series(np.bincount(codes[timed], minlength=len(spellings)), index=spellings).drop("", errors="ignore")
    usual = {name.casefold(): name for name in counts.sort_index(ascending=False).sort_values(kind="stable").index}
    if len(usual) < len(counts):
        note(table.source, f"joined {len(counts) - len(usual):,} spellings of locations that differ in case only")
    counts = counts.groupby([usual[name.casefold()] for name in counts.index]).sum()
    rare = counts[(counts <= 0.05 * np.median(np.repeat(counts, counts))) if counts.sum() else counts == 0]
    if len(rare):
        shown = ", ".join(rare.index[:8]) + ", ..." * (len(rare) > 8)
        note(table.source, f"dropped {rare.sum():,} rows of {len(rare):,} locations that hardly appear: {shown}")
    kept = counts.index.difference(rare.index)
    order = sorted(zip(natural_labels(kept), kept, strict=True))
    number = {text: place for place, (_, text) in enumerate(order)}
    location = np.array([number.get(usual.get(name.casefold()), -1) for name in spellings])[codes]
    if unplaced := np.count_nonzero(~timed | (np.asarray(spellings) == "")[codes]):
        note(table.source, f"dropped {unplaced:,} rows without a time or a location")
    if not order:
        raise DataError(f"{table.source}: no row has both a time and a location")
    return np.where(timed, location, -1), [label for label, _ in order]


def _without_gaps(source: str, starts: Floats, grid: Floats, labels: list[Any], types: list[str]) -> Readings:
    reporting = (~np.isnan(grid)).any(axis=2).sum(axis=1)
    busy = reporting >= 0.5 * reporting.max()
    if not busy.all():
        note(source, f"dropped {np.count_nonzero(~busy):,} of {len(busy):,} times at which most locations were silent")
    starts, grid = starts[busy], grid[busy]
    usable = np.isnan(grid).mean(axis=0) <= 0.5
    if not usable.all():
        lost = [f"{types[kind]} at {labels[place]}" for place, kind in np.argwhere(~usable)]
        note(source, f"left out {len(lost):,} sensors that were silent most of the time: {', '.join(lost[:8])}")
    for kind in np.flatnonzero(~usable.any(axis=0)):
        raise DataError(f"{source}: no location reports {types[kind]} at half of the times; try a longer interval")
    grid[:, ~usable] = np.nan
    if gaps := np.isnan(grid[:, usable]).sum():
        furthest = max(alignment.fill_from_nearest(starts, grid[:, place, kind]) for place, kind in np.argwhere(usable))
        share = gaps / grid[:, usable].size
        note(
            source,
            f"filled {gaps:,} gaps ({share:.1%}) from the sensor's nearest reading, up to {furthest / 3600:.3g} h away",
        )
    kept = usable.any(axis=1)
    locations = tuple(label for label, keep in zip(labels, kept, strict=True) if keep)
    return Readings(grid[:, kept], pd.to_datetime(starts, unit="s"), locations, tuple(types))


def read_readings(
    source: Any,
    types: Sequence[str] | None = None,
    *,
    time: str | None = None,
    location: str | None = None,
    interval: float | None = None,
    valid: Mapping[str, tuple[float, float]] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> Readings:
    """Read a log, align its locations in time and fill its gaps.

    Parameters
    ----------
    source
        A path or a DataFrame.
    types
        The columns to read. By default all that hold readings, in alphabetical order.
    time, location
        Those columns' names, if they are not usual ones.
    interval
        The seconds over which readings count as simultaneous. Chosen from the data by default.
    valid
        By type, the range outside which a reading is dropped.
    encoding, decimal, dayfirst
        For files that leave these open.
    """
    if interval is not None and not interval > 0:
        raise DataError(f"interval must be a positive number of seconds, not {interval}")
    table = read_table(source, Spelling(encoding, decimal, dayfirst))
    _name_intel_columns(table)
    date, clock = _time_columns(table, time)
    where = table.require([location] if location else _LOCATION_NAMES, "" if location else "Name the location column.")
    columns = _type_columns(table, types, {date, clock, where})
    seconds = table.times(date, clock)
    values = np.column_stack([_measurements(table, name, column, valid or {}) for name, column in columns.items()])
    if table.names == _INTEL_COLUMNS and table.delimiter == " ":
        _drop_shifted(table, values)
    place, labels = _locations(table, where, ~np.isnan(seconds))
    seconds, values, place = seconds[place >= 0], values[place >= 0], place[place >= 0]
    if interval is None and (interval := alignment.choose_interval(seconds, place)) is not None:
        note(table.source, f"the locations report at different moments; took medians over windows of {interval:g} s")
    windows = len(pd.unique(seconds if interval is None else seconds // interval))
    require_memory(
        24.0 * windows * len(labels) * len(columns), f"{windows:,} times", "Give a longer interval.", DataError
    )
    return _without_gaps(table.source, *alignment.align(seconds, place, values, interval), labels, list(columns))


def _drop_shifted(table: Table, values: Floats) -> None:
    """Where an editor has collapsed the spaces around an empty field, the voltage stands under light."""
    light, voltage = (table.try_numbers(_INTEL_COLUMNS.index(name)) for name in ("light", "voltage"))
    shifted = np.isnan(voltage) & (light > 1.5) & (light < 3.5)
    if shifted.any():
        first = table.place(int(shifted.argmax()))
        note(
            table.source,
            f"dropped {shifted.sum():,} rows that lack a field, so that the rest may have shifted ({first})",
        )
        values[shifted] = np.nan


def read_positions(
    source: Any, *, encoding: str | None = None, decimal: str | None = None
) -> dict[Hashable, tuple[float, float]]:
    """Locations' coordinates, from columns called location, x and y, or from three columns in that order."""
    table = read_table(source, Spelling(encoding, decimal), has_empty_fields=False)
    found = [table.find(names) for names in (_LOCATION_NAMES, ("x", "lon", "longitude"), ("y", "lat", "latitude"))]
    others = [column for column in range(len(table.names)) if column not in found]
    if None in found and len(table.names) != 3:
        raise DataError(f"{table.source}: expected the three columns location, x and y")
    where, *axes = (others.pop(0) if column is None else column for column in found)
    labels, points = table.labels(where), np.column_stack([table.numbers(axis) for axis in axes])
    for row in np.flatnonzero(np.isnan(points).any(axis=1) | (labels == ""))[:1]:
        raise table.error(row, "the location or a coordinate is missing")
    positions: dict[Hashable, tuple[float, float]] = {}
    for row, (label, (x, y)) in enumerate(zip(natural_labels(labels), points.tolist(), strict=True)):
        if positions.setdefault(label, (x, y)) != (x, y):
            raise table.error(row, f"location {label!r} already has another position")
    return positions
