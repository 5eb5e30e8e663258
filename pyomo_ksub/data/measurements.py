"""Dropping the numbers that are no readings."""

from collections.abc import Callable

import numpy as np

from ..basics.arrays import Flags, Floats
from ..errors import DataError
from .text import note

_FILL_VALUES = (-32768.0, -32767.0, 32767.0, 65535.0)
_HUGE = 1e19
# Type: (where its median lies in the usual unit, the readings that a working sensor can then give).
_PLAUSIBLE = {
    "temperature": ((-30, 45), (-60, 100)),
    "humidity": ((0, 100), (0, 105)),
    "light": ((0, np.inf), (0, np.inf)),
}


def _looks_like_a_code(number: float) -> bool:
    nines = f"{abs(number):.7g}".replace(".", "")
    is_nines = set(nines) == {"9"} and (number <= -99 or number >= 999)
    return is_nines or number in _FILL_VALUES or abs(number) > _HUGE


def _may_be_codes(values: Floats) -> Floats:
    """Few enough to look at one by one: those just below a power of ten, and the very large."""
    values = values[np.abs(values) >= 99]
    is_large = np.abs(values) >= np.abs(_FILL_VALUES).min()
    return np.unique(values[is_large | (np.log10(np.where(is_large, 1.0, np.abs(values))) % 1 > 0.99)])


def find_sentinels(values: Floats, may_be_high: bool = True) -> Flags:
    """Numbers such as -9999 and 999.9, where they lie well outside all the others."""
    codes = [number for number in _may_be_codes(values).tolist() if _looks_like_a_code(number)]
    others = values[~np.isin(values, codes) & ~np.isnan(values)] if codes else values[:0]
    if not len(others):
        return np.isin(values, [code for code in codes if code < 0])
    low, high = others.min(), others.max()
    ceiling = high + max(2 * (high - low), abs(high)) if may_be_high else _HUGE
    return np.isin(values, [code for code in codes if code < low - 0.1 * (high - low) or code > ceiling])


def note_suspect_code(values: Floats, source: str, title: str) -> None:
    """Any other negative number that recurs far below the rest may be a reading, and so is kept."""
    if (lowest := np.nanmin(values, initial=0.0)) < 0 and (count := np.count_nonzero(values == lowest)) > 2:
        others = np.unique(values[values > lowest])
        if len(others) > 4 and others[0] - lowest > max(np.ptp(others) / 4, 10 * np.median(np.diff(others))):
            advice = f"if it marks a gap, give missing={lowest:g}"
            note(source, f"kept {lowest:g}, which {title} holds {count:,} times, far below all else; {advice}")


def cleaned(
    values: Floats, name: str, kind: str, valid: tuple[float, float] | None, source: str, place: Callable[[int], str]
) -> Floats:
    """With NaN for sentinels and impossible readings, or else for those outside a `valid` range."""

    def without(wrong: Flags, what: str) -> Floats:
        if wrong.any():
            example = f"{values[wrong.argmax()]:g} on {place(int(wrong.argmax()))}"
            note(source, f"dropped {wrong.sum():,} {name} readings {what}, such as {example}")
        return np.where(wrong, np.nan, values)

    if np.isnan(values).all():
        raise DataError(f"{source}: there are no readings of {name!r}")
    if empty := np.isnan(values).sum():
        note(source, f"{name} is missing in {empty:,} of {len(values):,} cells")
    if valid is None:
        values = without(find_sentinels(values), "that stand for missing ones")
        (least, most), plausible = _PLAUSIBLE.get(kind, ((0, -1), None))
        valid = plausible if not np.isnan(values).all() and least <= np.nanmedian(values) <= most else None
    if valid is None:
        note_suspect_code(values, source, name)
    return values if valid is None else without((values < valid[0]) | (values > valid[1]), f"outside {valid}")
