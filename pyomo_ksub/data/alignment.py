"""Putting readings that were taken at different moments on common times, and filling the gaps."""

import numpy as np
import pandas as pd

from ..basics.arrays import Floats, Ints

_MOST_WINDOWS = 500
_MINUTE, _HOUR, _DAY = 60, 3600, 86_400
_INTERVALS = [
    *(0.01, 0.1, 1, 2, 5, 10, 15, 30),
    *(minutes * _MINUTE for minutes in (1, 2, 5, 10, 15, 20, 30)),
    *(hours * _HOUR for hours in (1, 2, 3, 6, 12)),
    *(days * _DAY for days in (1, 2, 7, 30, 365)),
]


def _attendance(window: Ints, location: Ints) -> float:
    """How many of the locations an average reading has beside it in its window."""
    count = int(location.max()) + 1
    present = np.bincount(pd.unique(window * count + location) // count)
    return float((present**2).sum() / present.sum() / count)


def choose_interval(seconds: Floats, location: Ints) -> float | None:
    """None if the locations report at the same moments. Else the shortest round window that most report in."""
    moment, moments = pd.factorize(seconds)
    if _attendance(moment, location) >= 0.6:
        return None
    best = _attendance(np.zeros_like(moment), location)
    sample = moments[:: max(len(moments) // 20_000, 1)]
    for interval in _INTERVALS:
        if len(pd.unique(sample // interval)) > _MOST_WINDOWS:
            continue
        window, windows = pd.factorize(moments // interval)
        if len(windows) <= _MOST_WINDOWS and _attendance(window[moment], location) >= 0.8 * best:
            return interval
        if len(windows) <= 20:
            return interval
    return _INTERVALS[-1]


def align(seconds: Floats, location: Ints, values: Floats, interval: float | None) -> tuple[Floats, Floats, int]:
    """The windows' starts, the median by (window, location, type) or NaN, and how many readings were merged away."""
    window, starts = pd.factorize(seconds if interval is None else seconds // interval * interval, sort=True)
    count = int(location.max()) + 1
    medians = pd.DataFrame(values).groupby(window * count + location).median()
    grid = np.full((len(starts) * count, values.shape[1]), np.nan)
    grid[medians.index] = medians.to_numpy()
    return starts, grid.reshape(len(starts), count, -1), int(np.isfinite(values).sum() - np.isfinite(grid).sum())


def fill_from_nearest(starts: Floats, series: Floats) -> float:
    """Fill one sensor's gaps in place. Returns the furthest that a reading was carried, in seconds."""
    known = np.flatnonzero(~np.isnan(series))
    nearest = known[np.ceil(np.interp(starts, starts[known], np.arange(len(known))) - 0.5).astype(int)]
    series[:] = series[nearest]
    return float(np.abs(starts - starts[nearest]).max())
