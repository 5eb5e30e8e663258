"""Names for the array types that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

NO_PAIRS: Ints = np.empty(0, dtype=np.int64)
_SAMPLE = 1000


def common_divisor(numbers: Floats) -> float:
    """A number of which all these are whole multiples: their divisor if they are whole, or their one size. Or 0."""
    if numbers.size > _SAMPLE and (sample := numbers.flat[:_SAMPLE]).any() and not common_divisor(sample):
        return 0.0
    sizes = np.abs(numbers[numbers != 0])
    if not len(sizes) or sizes.min() == sizes.max():
        return float(sizes.max(initial=0.0))
    return float(np.gcd.reduce(sizes.astype(np.int64))) if sizes.max() < 2**50 and not (sizes % 1).any() else 0.0


def longest_rows(start: Ints, count: int) -> int:
    """How many entries the `count` longest rows of a sparse matrix have."""
    return int(np.sort(np.diff(start))[::-1][:count].sum())
