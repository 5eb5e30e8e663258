"""Reading numbers and times from the distinct texts of one column."""

import re
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from ..basics.arrays import Floats

MISSING = frozenset({"", "na", "n/a", "nan", "nat", "null", "none", "?", "-", "--", ".", "#n/a", "<na>"})

_GROUPING = re.compile(r"(?<=\d)[ '\u2019\xa0\u202f](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal mark or a thousands separator
_NUMBER = {
    ".": re.compile(r"[-+]?(?:[1-9]\d{0,2}(?:,\d{3})+|\d*)(?:\.\d*)?(?:[eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(?:[1-9]\d{0,2}(?:\.\d{3})+|\d*)(?:,\d*)?(?:[eE][-+]?\d+)?"),
}
_SHORT_DATE = r"^(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d),?"
_ZONE = r":\d\d(?:\.\d+)?\s*(?:Z|UTC|GMT|[-+]\d\d:?(?:\d\d)?)$"


class Ambiguous(Exception):
    def __init__(self, text: str, why: str) -> None:
        self.text, self.why = text, why


def _plain(text: str) -> str:
    return _GROUPING.sub("", text.replace("\u2212", "-")).removesuffix("%").strip()


def decimal_marks(texts: list[str]) -> set[str]:
    """The marks that some text can only be read with."""
    marks = set()
    for text in texts:
        if (
            ("," not in text or "," in marks)
            and ("." not in text or "." in marks)
            and text.count(".") + text.count(",") < 2
        ):
            continue
        text = _plain(text)
        fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if len(fitting) == 1 and text not in MISSING:
            marks.add(fitting[0])
    return marks


def _number(text: str, mark: str) -> float:
    if text.isascii() and text.replace(mark, "", 1).isdigit():
        return float(text.replace(",", "."))
    plain = _plain(text)
    if not (_NUMBER[mark].fullmatch(plain) and any(map(str.isdigit, plain))):
        return np.nan
    number = float(plain.replace("," if mark == "." else ".", "").replace(",", "."))
    return number / 100 if text.endswith("%") else number


def plain_numbers(cells: np.ndarray) -> Floats | None:
    """The quick way, for a column of nothing but empty cells and numbers with a decimal point."""
    try:
        numbers = np.where(cells == "", "nan", cells).astype(float)
    except (TypeError, ValueError):
        return None
    return np.where(np.isfinite(numbers), numbers, np.nan)


def parse_numbers(texts: list[str], decimal: str | None, marks_elsewhere: Callable[[], set[str]]) -> Floats:
    """NaN where a text is no number."""
    if decimal is None:
        marks = decimal_marks(texts)
        if len(marks) > 1:
            odd = next(text for text in texts if decimal_marks([text]) == {","})
            raise Ambiguous(odd, "has a decimal comma, but other numbers in its column have a decimal point")
        doubtful = [text for text in texts if _EITHER.fullmatch(_plain(text))] if not marks else []
        marks = marks or (marks_elsewhere() if doubtful else set())
        if len(marks) != 1 and (odd := next((text for text in doubtful if "," in text), "")):
            raise Ambiguous(odd, "may have a decimal comma or a thousands separator; give the decimal mark")
        decimal = marks.pop() if len(marks) == 1 else "."
    numbers = np.array([_number(text, decimal) for text in texts], dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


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
            raise Ambiguous(texts[(first != second).idxmax()], "may have the day or the month first; say which")

    def rewrite(date: re.Match[str]) -> str:
        day, month = (date[1], date[3]) if dayfirst else (date[3], date[1])
        year = date[4] if len(date[4]) == 4 else ("19" if date[4] >= "69" else "20") + date[4]
        return f"{year}-{month:0>2}-{day:0>2}"

    return texts.str.replace(_SHORT_DATE, rewrite, regex=True)


def seconds_of(times: pd.Series) -> Floats:
    since = pd.to_datetime(times, utc=True) - pd.Timestamp(0, tz="UTC")
    return (since / pd.Timedelta(seconds=1)).to_numpy(dtype=float, na_value=np.nan).copy()


def seconds_from_numbers(numbers: Floats) -> Floats:
    """Unix time in any unit, a spreadsheet's days, or plain step numbers, which count as seconds."""
    typical = np.nanmedian(np.abs(numbers)) if np.isfinite(numbers).any() else 0.0
    if 20_000 < typical < 80_000 and np.nanmax(numbers % 1) > 0 and np.nanmin(numbers) > 20_000:
        return np.round((numbers - 25_569) * 86_400, 2)
    return numbers / (1e9 if typical > 1e17 else 1e6 if typical > 1e14 else 1e3 if typical > 1e11 else 1)


def parse_times(texts: pd.Series, dayfirst: bool | None) -> Floats:
    """Seconds since 1970, NaN where a text is no time."""
    sample = texts.iloc[:: max(len(texts) // 2000, 1)]
    if sample.str.contains(_ZONE).any():
        zoned = texts.str.contains(_ZONE)
        if (naive := ~zoned & texts.str.contains(":")).any():
            raise Ambiguous(texts[naive.idxmax()], "has no time zone, but other times have one")
    seconds = seconds_of(pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True))
    rest = texts[np.isnan(seconds)]
    rest = _year_first(
        rest[rest.str.contains(r"\d[-/.:]\d+[-/.:]\d|\d:\d\d|\d.*[A-Za-z]{3}|[A-Za-z]{3}.*\d")], dayfirst
    )
    rest = rest.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks on each format that it has to guess
        guessed = guess_datetime_format(rest.iloc[0]) if len(rest) else None
        for spelling in filter(None, ("ISO8601", guessed if guessed and "%d-%m" not in guessed else None, "mixed")):
            parsed = seconds_of(pd.to_datetime(rest, format=spelling, errors="coerce", utc=True))
            seconds[rest.index] = parsed
            rest = rest[np.isnan(parsed)]
    return seconds
