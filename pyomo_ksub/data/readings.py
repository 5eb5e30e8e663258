"""Sensor readings on common times."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..basics.arrays import Floats, Ints
from ..basics.memory import require_memory
from ..errors import DataError
from . import alignment
from .binning import discretize
from .log_roles import kind_of
from .logs import Log, joined, read_log
from .roles import as_names
from .stacking import read_stacked
from .table import SUMMARY, Spelling, natural_labels
from .text import listed, note, reader
from .time_columns import TIME_NAMES

_HEADER_WORDS = (*TIME_NAMES[:4], "year")  # the sites of a wide table may be numbers
_DEFAULT_BINS = {"light": 2, "humidity": 2}


@dataclass(frozen=True)
class Readings:
    """`values[time, location, type]`. A sensor that hardly reported is NaN throughout; nothing else is."""

    values: Floats
    times: pd.DatetimeIndex
    locations: tuple[Hashable, ...]
    types: tuple[str, ...]
    roles: Mapping[str, str] | None = field(default=None, compare=False)  # by column of the source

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
            count = bins.get(name, _DEFAULT_BINS.get(kind_of(name), 3))
            codes[:, present, kind] = discretize(self.values[:, present, kind], count, limits.get(name), name=name)
        return codes


def _locations(log: Log) -> tuple[Ints, list[Any]]:
    """Each row's location number, or -1 where the row is dropped, and the labels in order."""
    (codes, spellings), timed = pd.factorize(log.locations), ~np.isnan(log.seconds)
    is_summary = np.array([bool(SUMMARY.fullmatch(name)) for name in spellings])
    if is_summary.any():
        note(log.source, f"dropped the rows of {listed(spellings[is_summary])}, which sum up the others")
    counts = pd.Series(np.bincount(codes[timed], minlength=len(spellings)), index=spellings)
    counts = counts[~is_summary & (spellings != "")]
    usual = {name.casefold(): name for name in counts.sort_index(ascending=False).sort_values(kind="stable").index}
    if len(usual) < len(counts):
        note(log.source, f"joined {len(counts) - len(usual):,} spellings of locations that differ in case only")
    counts = counts.groupby([usual[name.casefold()] for name in counts.index]).sum()
    rare = counts[(counts <= 0.05 * np.median(np.repeat(counts, counts))) if counts.sum() else counts == 0]
    if len(rare):
        note(log.source, f"dropped {rare.sum():,} rows of locations that hardly appear: {listed(rare.index)}")
    kept = counts.index.difference(rare.index)
    order = sorted(zip(natural_labels(kept), kept, strict=True))
    number = {text: place for place, (_, text) in enumerate(order)}
    location = np.array([number.get(usual.get(name.casefold()), -1) for name in spellings])[codes]
    if unplaced := np.count_nonzero(~timed | (np.asarray(spellings) == "")[codes]):
        note(log.source, f"dropped {unplaced:,} rows without a time or a location")
    if not order:
        raise DataError(f"{log.source}: no row has both a time and a location")
    return np.where(timed, location, -1), [label for label, _ in order]


def _without_gaps(
    source: str, starts: Floats, grid: Floats, labels: list[Any], types: list[str], needs_all_types: bool
) -> Readings:
    reporting = (~np.isnan(grid)).any(axis=2).sum(axis=1)
    busy = reporting >= 0.5 * reporting.max()
    if not busy.all():
        note(source, f"dropped {np.count_nonzero(~busy):,} of {len(busy):,} times at which most locations were silent")
    starts, grid = starts[busy], grid[busy]
    usable = np.isnan(grid).mean(axis=0) <= 0.5
    if not usable.all():
        lost = [f"{types[kind]} at {labels[place]}" for place, kind in np.argwhere(~usable)]
        note(source, f"left out {len(lost):,} sensors that were silent most of the time: {listed(lost)}")
    if silent := [name for name, is_usable in zip(types, usable.any(axis=0), strict=True) if not is_usable]:
        cause = f"no location reports {listed(silent)} at half of the times"
        if needs_all_types or len(silent) == len(types):
            raise DataError(f"{source}: {cause}; name the types that you need, or try a longer interval")
        note(source, f"left out types: {cause}")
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
    return Readings(grid[:, kept], pd.to_datetime(starts, unit="s"), locations, tuple(types)).only(
        [name for name in types if name not in silent]
    )


@reader
def read_readings(
    source: Any,
    types: Sequence[str] | None = None,
    *,
    time: str | Sequence[str] | None = None,
    location: str | Sequence[str] | None = None,
    roles: Mapping[Any, str] | None = None,
    missing: Any = (),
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
        A path or a DataFrame: long, tidy or wide. Or a folder, an archive or a list of them, such as one for each
        station. Or a mapping from type to a wide one.
    types
        The columns or the variables to read. By default all, in alphabetical order. For a wide table, the name
        of its one type.
    time, location
        Those columns' names, if they are not usual ones. Each may be spread over several.
    roles
        By column: "time", "location", "type", "value" or "unused". The result's `roles` shows them all.
    missing
        Further texts or numbers that stand for a missing reading.
    interval
        The seconds over which readings count as simultaneous. Chosen from the data by default.
    valid
        By type, the range outside which a reading is dropped, in place of our own rules.
    encoding, decimal, dayfirst
        For files that leave these open.
    """
    if interval is not None and not interval > 0:
        raise DataError(f"interval must be a positive number of seconds, not {interval}")
    spelling = Spelling(
        encoding, decimal, dayfirst, telltales=_HEADER_WORDS, missing=tuple(as_names(missing)), takes_missing=True
    )
    wanted = None if types is None else list(map(str, as_names(types)))
    if wanted == [] or (isinstance(source, Mapping) and not source):
        raise DataError("types must name at least one type of readings")

    def read(source: Any, types: list[str] | None) -> Log:
        if isinstance(source, pd.DataFrame) and source.columns.nlevels > 1:
            raise DataError("the DataFrame has several levels of columns; pass a dict with a wide frame for each type")
        return read_log(read_stacked(source, spelling), types, {"time": time, "location": location}, roles, valid or {})

    if not isinstance(source, Mapping):
        return _aligned(read(source, wanted), interval, wanted is not None)
    readings = _aligned(joined([read(one, [str(kind)]) for kind, one in source.items()]), interval, True)
    return readings.only(wanted or readings.types)


def _aligned(log: Log, interval: float | None, needs_all_types: bool) -> Readings:
    place, labels = _locations(log)
    seconds, values, place = log.seconds[place >= 0], log.values[place >= 0], place[place >= 0]
    if interval is None and (interval := alignment.choose_interval(seconds, place)) is not None:
        note(log.source, f"the locations report at different moments; took medians over windows of {interval:g} s")
    windows = len(pd.unique(seconds if interval is None else seconds // interval))
    size = 24.0 * windows * len(labels) * len(log.types)
    require_memory(size, f"{windows:,} times", "Give a longer interval.", DataError)
    starts, grid, merged = alignment.align(seconds, place, values, interval)
    if merged:
        shared = "the same time" if interval is None else "the same window"
        note(log.source, f"merged {merged:,} readings with others of {shared} and location, by their median")
    return replace(_without_gaps(log.source, starts, grid, labels, log.types, needs_all_types), roles=log.roles)
