"""Finding the columns that hold a table's time, and joining them."""

import re

import numpy as np
import pandas as pd

from ..basics.arrays import Floats
from . import times
from .roles import Roles
from .table import Table, name_key

TIME_NAMES = ("timestamp", "datetime", "time", "date", "ts", "t", "epoch", "step")
PARTS = {
    "year": "year|yr|yyyy",
    "month": "month|mon|mo",
    "day": "day|dd|dy",
    "doy": "doy|dayofyear|julianday",
    "hour": "hour|hr|hh|hourending|hourofday",
    "minute": "minute|min|mn",
    "second": "second|sec",
}
_WORDED = r".*(timestamp|datetime|time|date)(utc|gmt|local|lst)?|(date|time).*|day|clock"
_NUMBER = re.compile(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?")
_MIDNIGHT = re.compile(r"[ T]00:00(:00)?$")
_NUMERIC_DATE = re.compile(r"\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{1,4}(?![\d.])")


def _holds_sheet_days(table: Table, column: int) -> bool:
    """Whole numbers could be steps, so only the column's name makes them dates."""
    is_numbered_date = name_key(table.names[column]) == "date" and table.mostly(column, _NUMBER.fullmatch)
    return is_numbered_date and times.are_sheet_days(table.try_numbers(column))


def _kind(table: Table, column: int) -> str:
    """What most cells hold: "date", "clock", "stamp" for both, "number" or "text"."""
    sample = table.sample(column)
    if table.mostly(column, _NUMBER.fullmatch):
        return "date" if table.mostly(column, times.DATE.search) or _holds_sheet_days(table, column) else "number"
    if table.mostly(column, times.CLOCK_START.match) and not table.mostly(column, _NUMERIC_DATE.search):
        return "clock"
    if not table.mostly(column, times.DATE.search):
        return "text"
    return "stamp" if any(times.CLOCK_START.search(_MIDNIGHT.sub("", text)) for text in sample) else "date"


def holds_dates(table: Table, column: int) -> bool:
    return table.mostly(column, _NUMERIC_DATE.match)


def _part(table: Table, column: int) -> str | None:
    return next((part for part, names in PARTS.items() if re.fullmatch(names, name_key(table.names[column]))), None)


def _date_columns(roles: Roles, main: list[int]) -> list[int]:
    """One column of dates, or a year with a month and a day."""
    dates = [c for c in [*main, *roles.called(_WORDED)] if _kind(roles.table, c) == "date"]
    year, month, day, doy = (roles.called(PARTS[part])[:1] for part in ("year", "month", "day", "doy"))
    return dates[:1] or (year and year + (month + day if month else doy))


def _clock_columns(roles: Roles, main: list[int]) -> list[int]:
    table = roles.table
    for column in [*main, *roles.called(_WORDED)]:
        is_packed = name_key(table.names[column]) in ("time", "clock") and _kind(table, column) == "number"
        if _kind(table, column) == "clock" or (is_packed and np.nanmax(table.try_numbers(column)) <= 240_000):
            return [column]
    hour, minute, second = (roles.called(PARTS[part])[:1] for part in ("hour", "minute", "second"))
    return hour and hour + (minute and minute + second) * (not roles.called("max"))


def find_time(roles: Roles) -> None:
    """A date alone is joined by its clock, and a clock by its date."""
    table, main = roles.table, roles.of("time")
    if len(main) > 1:
        return
    is_given = bool(main)
    if not main:
        worded = [c for c in roles.called(_WORDED) if _kind(table, c) in ("stamp", "date", "clock")]
        stamps = [c for c in worded if _kind(table, c) == "stamp"]
        main = roles.called(*TIME_NAMES[:4]) or stamps or worded[:1] or roles.called(*TIME_NAMES)
        main = roles.finest("time", main or [c for c in roles.free if holds_dates(table, c)], "time=")
    if not main or _kind(table, main[0]) != "stamp":
        date = _date_columns(roles, main)
        joined = date and date + _clock_columns(roles, main)
        is_weak = not is_given and all(name_key(table.names[c]) in ("t", "step") for c in main)
        main = joined if joined and (is_weak or main[0] in joined) else main
    roles.assign("time", main)


def _one_column(table: Table, column: int) -> Floats:
    if pd.api.types.is_datetime64_any_dtype(table.grid[column]):
        return times.seconds_of(table.grid[column])
    if table.mostly(column, _NUMBER.fullmatch):
        convert = times.from_sheet_days if _holds_sheet_days(table, column) else times.from_numbers
        return table.checked(column, convert(table.numbers(column, dirty=True)), "a time", dirty=True)
    codes, texts = table.distinct(column)
    with table.locating(column):
        return table.checked(column, times.from_texts(texts, table.spelling.dayfirst)[codes], "a time", dirty=True)


def _calendar(table: Table, parts: dict[str | None, int]) -> Floats:
    def numbers(part: str) -> Floats:
        if part == "month" and part in parts and not table.is_numeric(parts[part]):
            codes, names = table.distinct(parts[part])
            months = pd.to_datetime(pd.Series([name[:3] for name in names]), format="%b", errors="coerce").dt.month
            return table.checked(parts[part], months.to_numpy(dtype=float)[codes], "a month", dirty=True)
        return table.numbers(parts[part], dirty=True) if part in parts else np.ones(len(table))

    fields = pd.DataFrame({part: numbers(part) for part in ("year", "month", "day")})
    fields["year"] = times.full_years(fields["year"].to_numpy())
    return times.seconds_of(pd.to_datetime(fields, errors="coerce")) + 86_400 * (numbers("doy") - 1)


def _within_day(table: Table, column: int) -> Floats:
    if not table.mostly(column, _NUMBER.fullmatch):
        return _one_column(table, column)
    numbers, part = table.numbers(column, dirty=True), _part(table, column)
    if part in ("minute", "second"):
        return numbers * (60 if part == "minute" else 1)
    return table.checked(column, times.clock_from_numbers(numbers, part == "hour"), "a time of day", dirty=True)


def read_time(table: Table, columns: list[int]) -> Floats:
    """Seconds since 1970, NaN where missing."""
    if not columns:
        return np.arange(len(table), dtype=float)
    parts = {_part(table, column): column for column in columns}
    if "year" in parts:
        seconds, used = _calendar(table, parts), [parts.get(part) for part in ("year", "month", "day", "doy")]
    else:
        dates = [column for column in columns if _kind(table, column) in ("date", "stamp")]
        date = dates[0] if dates else parts.get("day", columns[0])
        is_day_count = len(columns) > 1 and _kind(table, date) == "number"
        seconds, used = 86_400 * table.numbers(date, dirty=True) if is_day_count else _one_column(table, date), [date]
    return seconds + sum(_within_day(table, column) for column in columns if column not in used)
