"""From measurements to bin codes."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..basics.arrays import Ints
from ..basics.conversion import converted, is_pandas
from ..errors import DataError
from .text import note, reader

_NEARLY_ALL = 0.95


@reader
def discretize(
    values: Any, bins: int | Sequence[float] = 3, limits: tuple[float, float] | None = None, *, name: str = "values"
) -> Ints:
    """Bin codes of the same shape as `values`, from one set of edges for all of them.

    Parameters
    ----------
    bins
        A number of bins of equal width, or their edges from the lowest to the highest.
    limits
        The range that bins of equal width divide; the 0.1 to 99.9 percentile range by default.
        Values beyond the range or the edges go to the end bins.
    name
        What to call the values in messages.
    """
    if is_pandas(values := converted(values), "DataFrame", "Series") and np.any(values.dtypes == "category"):
        raise DataError(f"{name}: categories cannot be binned; the oracles for discrete data take them as they are")
    values = np.asarray(values, dtype=float)
    if not values.size or not np.isfinite(values).all():
        raise DataError(f"{name}: cannot bin missing, masked, infinite or no values")
    if isinstance(bins, Integral):
        low, high = np.percentile(values, [0.1, 99.9]) if limits is None else limits
        if int(bins) < 1 or (limits is not None and not low < high):
            raise DataError(f"{name}: need at least one bin and a range from low to high, not {bins} and {limits}")
        edges = np.linspace(low, high, int(bins) + 1)
    else:
        edges = np.asarray(bins, dtype=float)
        if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
            raise DataError(f"{name}: the edges must be two or more increasing numbers, not {bins}")
    codes = np.searchsorted(edges[1:-1], values, side="right")
    if len(edges) > 2 and (share := np.bincount(codes.ravel()).max() / codes.size) >= _NEARLY_ALL:
        note(name, f"{share:.1%} of the readings land in one bin, so they tell little; give a range or edges")
    return codes
