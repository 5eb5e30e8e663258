"""Reading times. A text is a date and a clock, each of which repeats a lot and is read once."""

import re
import warnings

import numpy as np
import pandas as pd

from ..basics.arrays import Floats
from ..basics.notes import warn
from .numbers import Ambiguous

# Hours east of UTC. Names that several zones share count only beside their summer or winter twin.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8}
_ZONES |= {"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "JST": 9, "HST": -10}
_TWINS = {"CST": ("CDT", -6), "BST": ("GMT", 1), "IST": ("GMT", 1)}

CLOCK_START = re.compile(r"(?<!\d)\d\d?(?::\d\d|\s?[AaPp]\.?[Mm]\b)")
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?\s*(?:(?P<half>[AaPp])\.?[Mm]\b\.?)?\s*"
    r"(?P<zone>Z|UTC|(?!OCT|SAT)[A-Z]{2,3}T)?\s*(?:(?P<east>[-+]\d\d?):?(?P<east_minutes>\d\d)?(?![\d-]))?"
    r"(?:\s*\(.*\))?(?P<rest>.*)"
)
DATE = re.compile(r"\d[-/.]\d+[-/.]\d|\d.*[A-Za-z]{3}|[A-Za-z]{3}.*\d|^(?:19|20)\d\d(?:-\d\d$|\d{4}(?:T|$))")
_SHORT_DATE = r"^(\d{1,2})([./-])(\d{1,2})\2(\d{4})(?!\d)"
_SHORT_YEAR = r"^(\D*(\d\d?)(\W+)(?:\d\d?|[A-Za-z]{3,9})\W+|\D+\d\d?\W+)(\d\d)$"
_PLAIN_ISO = r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?|"
_PLAIN_CLOCK = r"\d\d:\d\d:\d\d(?:\.\d+)?"
_COMPACT_DIGITS = (8, 10, 12, 14)


def seconds_of(times: pd.Series) -> Floats:
    since = pd.to_datetime(times, utc=True) - pd.Timestamp(0, tz="UTC")
    return (since / pd.Timedelta(seconds=1)).to_numpy(dtype=float, na_value=np.nan).copy()


def _parsed(texts: pd.Series, spelling: str) -> Floats:
    with warnings.catch_warnings(action="ignore"):  # pandas remarks on each format that it has to guess
        return seconds_of(pd.to_datetime(texts, format=spelling, errors="coerce", utc=True))


def _compact(numbers: Floats, digits: int) -> Floats:
    """Such as 202403130800, or with 2400 for the end of a day."""
    (days, clock), per_hour = np.divmod(numbers, 10 ** (digits - 8)), 10 ** max(digits - 10, 0)
    codes, distinct = pd.factorize(days, use_na_sentinel=False)
    dates = _parsed(pd.Series([f"{day:.0f}" for day in distinct]), "%Y%m%d")[codes]
    return dates + _packed_clock(clock * (10_000 // per_hour))


def _packed_clock(hhmmss: Floats) -> Floats:
    hour, minute, second = hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100
    is_valid = (hhmmss >= 0) & (hhmmss <= 240_000) & (minute < 60) & (second < 60)
    return np.where(is_valid, 3600 * hour + 60 * minute + second, np.nan)


def are_sheet_days(numbers: Floats) -> bool:
    """Whether they can be a spreadsheet's count of days, from 1954 to 2119."""
    return bool(np.isfinite(numbers).any() and np.nanmin(numbers) > 20_000 and np.nanmedian(numbers) < 80_000)


def from_sheet_days(numbers: Floats) -> Floats:
    return np.round((numbers - 25_569) * 86_400, 2)


def from_numbers(numbers: Floats) -> Floats:
    """Compact dates, Unix time in any unit, a spreadsheet's days, or plain step numbers, which count as seconds."""
    typical = np.nanmedian(np.abs(numbers)) if np.isfinite(numbers).any() else 0.0
    if len(written := f"{typical:.0f}") in _COMPACT_DIGITS and written.startswith(("19", "20")):
        seconds = _compact(numbers, len(written))
        if np.isnan(seconds).mean() <= np.isnan(numbers).mean() + 0.05:
            return seconds
    if are_sheet_days(numbers) and np.nanmax(numbers % 1) > 0:
        return from_sheet_days(numbers)
    return numbers / (1e9 if typical > 1e17 else 1e6 if typical > 1e14 else 1e3 if typical > 1e11 else 1)


def clock_from_numbers(numbers: Floats, are_hours: bool) -> Floats:
    """Hours, a spreadsheet's share of a day, HHMM or HHMMSS."""
    most = np.nanmax(numbers, initial=0.0)
    if most <= 24:
        return np.round(numbers * (86_400 if most < 1 and not are_hours else 3600), 2)
    return _packed_clock(numbers * (100 if most <= 2400 else 1))


def full_years(years: Floats) -> Floats:
    """Years of two digits as the shortest run of years that they can stand for, ending by next year."""
    if not len(short := np.unique(years[years < 100])):
        return years
    last, next_year = short[np.diff(short, append=short[0] + 100).argmax()], pd.Timestamp.now().year + 1
    end = next_year - (next_year - last) % 100
    warn(f"took years of two digits for {end - ((end - short) % 100).max():.0f} to {end:.0f}")
    return np.where(years < 100, end - (end - years) % 100, years)


def _with_centuries(texts: pd.Series, dayfirst: bool | None) -> pd.Series:
    parts = texts.str.extract(_SHORT_YEAR).dropna(subset=3)
    if dayfirst is None and len(parts) and (parts[2] == "-").all() and parts[3].nunique() > parts[1].nunique():
        raise Ambiguous(texts[parts.index[0]], "may have the year first; write four digits, or give dayfirst=")
    years = [f"{year:.0f}" for year in full_years(parts[3].to_numpy(dtype=float))]
    return texts.mask(texts.index.isin(parts.index), parts[0].astype(object) + np.array(years, dtype=object))


def _year_first(texts: pd.Series, dayfirst: bool | None) -> pd.Series:
    """Rewrite dates such as 4/3/2004, once the order of day and month is certain."""
    parts = texts.str.extract(_SHORT_DATE).dropna()
    if parts.empty:
        return texts
    first, second = parts[0].astype(int), parts[2].astype(int)
    if dayfirst is None:
        if (first > 12).any() and (second > 12).any():
            raise Ambiguous(texts[second.idxmax()], "has the month first, but other dates have the day first")
        if (first > 12).any() or (second > 12).any():
            dayfirst = bool((first > 12).any())
        elif (parts[1] == ".").all() or (first == second).all() or len(parts.drop_duplicates()) == 1:
            dayfirst = True  # dots mean day first, and within one day the order changes nothing
        else:
            raise Ambiguous(
                texts[(first != second).idxmax()], "may have the day or the month first; say which with dayfirst="
            )

    def rewrite(date: re.Match[str]) -> str:
        day, month = (date[1], date[3]) if dayfirst else (date[3], date[1])
        return f"{date[4]}-{month:0>2}-{day:0>2}"

    return texts.str.replace(_SHORT_DATE, rewrite, regex=True)


def _dates(texts: pd.Series, dayfirst: bool | None) -> Floats:
    """No date at all is day 0."""
    texts = texts.str.replace(r"^[\s,]+|(?:[\s,:_@-]|(?<=\d)T|\bat\b)+$", "", regex=True)
    seconds = np.where(texts == "", 0.0, np.nan)
    rest = _year_first(_with_centuries(texts[texts.str.contains(DATE)], dayfirst), dayfirst)
    for spelling in ("ISO8601", "mixed"):
        seconds[rest.index] = parsed = _parsed(rest, spelling)
        rest = rest[np.isnan(parsed)]
    return seconds


def _hours_east(clocks: pd.DataFrame, texts: pd.Series) -> Floats:
    names, is_zoned = set(clocks["zone"].dropna()), clocks["zone"].notna() | clocks["east"].notna()
    if is_zoned.any() and (naive := ~is_zoned & clocks["hour"].notna()).any():
        raise Ambiguous(texts[naive.idxmax()], "has no time zone, but other times have one")
    known = _ZONES | {name: hours for name, (twin, hours) in _TWINS.items() if twin in names}
    if len(names) > 1 and (unknown := clocks["zone"].isin(names - known.keys())).any():
        raise Ambiguous(texts[unknown.idxmax()], "has a time zone that could be several; write it as +02:00")
    hours, minutes = (clocks[part].astype(float).fillna(0.0).to_numpy() for part in ("east", "east_minutes"))
    return clocks["zone"].map(known).astype(float).fillna(0.0).to_numpy() + hours + np.copysign(minutes / 60, hours)


def _clocks(texts: pd.Series) -> tuple[Floats, pd.Series]:
    """Seconds into the day in UTC, and any text that follows, such as a year."""
    clocks = texts.str.extract(_CLOCK)
    hour, minute = (clocks[part].astype(float).fillna(0.0).to_numpy() for part in ("hour", "minute"))
    second = clocks["second"].fillna("0").astype(str).str.replace(",", ".").astype(float).to_numpy()
    on_dial = clocks["half"].notna().to_numpy() & (hour <= 12)
    seconds = 3600 * np.where(on_dial, hour % 12 + 12 * clocks["half"].isin(["p", "P"]), hour) + 60 * minute + second
    seconds[(seconds > 86_400) | (minute >= 60) | (second >= 61)] = np.nan
    return seconds - 3600 * _hours_east(clocks, texts), clocks["rest"].fillna("")


def _in_two_parts(texts: list[str], dayfirst: bool | None) -> Floats:
    cuts = [len(text) if (clock := CLOCK_START.search(text)) is None else clock.start() for text in texts]
    dates = np.array([text[:cut] for text, cut in zip(texts, cuts, strict=True)], dtype=object)
    clock, clocks = pd.factorize(np.array([text[cut:] for text, cut in zip(texts, cuts, strict=True)], dtype=object))
    seconds, rests = _clocks(pd.Series(clocks, dtype=object))
    date, dates = pd.factorize(dates + rests.to_numpy(dtype=object)[clock] if (rests != "").any() else dates)
    return _dates(pd.Series(dates, dtype=object), dayfirst)[date] + seconds[clock]


def _plain_clocks(texts: pd.Series) -> Floats:
    """With fractions of a second, no two are alike. The first is left as NaN, to meet any with a zone later on."""
    seconds, plain = np.full(len(texts), np.nan), texts[texts.str.fullmatch(_PLAIN_CLOCK)].iloc[1:]
    seconds[plain.index] = _parsed("1970-01-01 " + plain, "ISO8601")
    return seconds


def from_texts(texts: list[str], dayfirst: bool | None) -> Floats:
    """Seconds since 1970, NaN where a text is no time."""
    series, seconds = pd.Series(texts, dtype=object), np.full(len(texts), np.nan)
    sample = series.iloc[:: max(len(texts) // 2000, 1)]
    if sample.str.fullmatch(_PLAIN_ISO).mean() > 0.99:
        seconds = _parsed(series, "ISO8601")
    elif sample.str.fullmatch(_PLAIN_CLOCK).mean() > 0.5:
        seconds = _plain_clocks(series)
    if len(rest := series[np.isnan(seconds) & (series != "")]):
        seconds[rest.index] = _in_two_parts(rest.tolist(), dayfirst)
    return seconds
