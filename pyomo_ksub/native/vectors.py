"""Loops and arithmetic that allocate nothing, unlike numpy's, and that the compiler vectorizes."""

import numpy as np

from ..basics.arrays import Floats, Ints
from .compiler import compiled
from .lanes import Lanes, converted, reinterpreted

_FRACTION_BITS, _ONE = 23, 0x3F800000  # of a float32
_MEAN_EXCESS = 480_000  # of 1 + f over 2^f, in the last place
_POWER_BITS = 16
POWER_UNIT, LOG2_ERROR = 2.0**-_POWER_BITS, 2.5e-5


@compiled
def dot(one: Floats, other: Floats, count: int) -> float:
    total = 0.0
    for place in range(count):
        total += one[place] * other[place]
    return total


@compiled
def add_multiple(total: Floats, factor: float, terms: Floats, count: int) -> None:
    for place in range(count):
        total[place] += factor * terms[place]


@compiled
def scatter(values: Floats, places: Ints, saved: Floats) -> None:
    for place in range(len(places)):
        values[places[place]] = saved[place]


@compiled
def log2(numbers: Lanes) -> Lanes:
    """Of float32 lanes from 2^-30 to 2^31, to within `LOG2_ERROR`. That of zero is finite."""
    bits = reinterpreted(numbers, np.int32)
    part = reinterpreted((bits & (2**_FRACTION_BITS - 1)) + _ONE, np.float32) - 1.0
    series = (((0.0430049578 * part - 0.187488605) * part + 0.409470299) * part - 0.706486449) * part + 1.44149241
    return series * part + (converted(bits >> _FRACTION_BITS, np.float32) - 126.9999847)


@compiled
def rough_exp2(powers: Lanes) -> Lanes:
    """To within 4%. The powers are int32 lanes that count in `POWER_UNIT`s, between -120 and 120."""
    return reinterpreted((powers << _FRACTION_BITS - _POWER_BITS) + (_ONE - _MEAN_EXCESS), np.float32)
