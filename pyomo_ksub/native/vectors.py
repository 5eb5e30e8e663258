"""Loops and arithmetic that allocate nothing, unlike numpy's, and that the compiler vectorizes."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from ..basics.arrays import Floats, Ints
from .compiler import compiled

_DOUBLE, _WORD = ir.DoubleType(), ir.IntType(64)
_ROOT_OF_HALF = 0x3FE6A09E667F3BCD  # its bits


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


@intrinsic
def _bits_of(typing_context: Any, number: Any) -> Any:
    return types.int64(types.float64), lambda context, builder, signature, values: builder.bitcast(values[0], _WORD)


@intrinsic
def _number_of(typing_context: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda context, builder, signature, values: builder.bitcast(values[0], _DOUBLE)


@compiled
def logarithm(number: float) -> float:
    """Of a positive normal number, to 15 digits. Unlike the library's, it vectorizes."""
    bits = _bits_of(number)
    power = (bits - _ROOT_OF_HALF) >> 52
    near_one = _number_of(bits - (power << 52))
    small, series = (near_one - 1.0) / (near_one + 1.0), 0.0
    for odd in range(19, 0, -2):
        series = series * (small * small) + 2.0 / odd
    return np.int32(power) * 0.6931471805599453 + small * series
