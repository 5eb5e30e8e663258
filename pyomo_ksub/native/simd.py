"""Arithmetic that the compiler would leave scalar. LLVM lowers it to whatever vectors the CPU has, or to none."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from .compiler import compiled

BLOCK = 16  # numbers

_DOUBLE, _WORD = ir.DoubleType(), ir.IntType(64)
_ROOT_OF_HALF = 0x3FE6A09E667F3BCD  # its bits


@intrinsic
def add_block(typing_context: Any, total: Any, at: Any, factor: Any, terms: Any, start: Any) -> Any:
    """`total[at : at + BLOCK] += factor * terms[start : start + BLOCK]`, in flat arrays that must not overlap there.

    Written as a loop this stays scalar, since the compiler cannot rule the overlap out.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(_DOUBLE, BLOCK)

        def block(array: int) -> Any:
            data = context.make_array(signature.args[array])(context, builder, values[array]).data
            return builder.bitcast(builder.gep(data, [values[array + 1]]), vector.as_pointer())

        lane = builder.insert_element(ir.Constant(vector, ir.Undefined), values[2], ir.IntType(32)(0))
        factors = builder.shuffle_vector(lane, lane, ir.Constant(ir.VectorType(ir.IntType(32), BLOCK), None))
        product = builder.fmul(factors, builder.load(block(3), align=8), flags=("contract",))
        builder.store(builder.fadd(builder.load(block(0), align=8), product, flags=("contract",)), block(0), align=8)
        return context.get_dummy_value()

    return types.void(total, types.int64, types.float64, terms, types.int64), generate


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
