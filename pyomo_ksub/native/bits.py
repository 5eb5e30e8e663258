"""Sets as the bits of int64 words in compiled code, and lanes chosen by such bits. The lowest bit is the first lane."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model

from .lanes import LanesType, as_lanes, compare

WORD = 64

_WORD, _PLACE = ir.IntType(WORD), ir.IntType(32)


class _Ones(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("ones", types.uint32)


@register_model(_Ones)
class _OnesModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Ones) -> None:
        super().__init__(manager, kind, [("rest", types.EphemeralPointer(types.int64)), ("first", types.int64)])


@intrinsic
def ones_of(typing_context: Any, bits: Any, word: Any) -> Any:
    """To loop over: the members of a set that its word number `word` holds, if that is `bits`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        ones = context.make_helper(builder, signature.return_type)
        ones.rest, ones.first = cgutils.alloca_once_value(builder, values[0]), builder.mul(values[1], _WORD(WORD))
        return ones._getvalue()

    return _Ones()(types.int64, types.int64), generate


@lower_builtin("iternext", _Ones)
@iternext_impl(RefType.UNTRACKED)
def _next_one(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    ones = context.make_helper(builder, signature.args[0], values[0])
    rest = builder.load(ones.rest)
    result.set_valid(builder.icmp_unsigned("!=", rest, _WORD(0)))
    result.yield_(builder.trunc(builder.add(ones.first, builder.cttz(rest, cgutils.false_bit)), _PLACE))
    builder.store(builder.and_(rest, builder.sub(rest, _WORD(1))), ones.rest)


@intrinsic
def count_ones(typing_context: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.ctpop(values[0])


@intrinsic
def lowest_one(typing_context: Any, bits: Any) -> Any:
    """`WORD` if there is none."""
    return types.int64(types.int64), lambda context, builder, _, values: builder.cttz(values[0], cgutils.false_bit)


@intrinsic
def where(typing_context: Any, bits: Any, chosen: Any, otherwise: Any) -> Any:
    """One of the two choices may be a number."""
    kind = chosen if isinstance(chosen, LanesType) else otherwise

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.bitcast(
            builder.trunc(values[0], ir.IntType(kind.count)), ir.VectorType(cgutils.bool_t, kind.count)
        )
        choices = (as_lanes(context, builder, *side, kind) for side in zip(values[1:], signature.args[1:], strict=True))
        return builder.select(flags, *choices)

    return kind(types.int64, chosen, otherwise), generate


@intrinsic
def at_most(typing_context: Any, lanes: Any, limit: Any) -> Any:
    """A bit for each lane that does not exceed the limit, which must fit the lanes' type."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = compare(builder, lanes, "<=", values[0], as_lanes(context, builder, values[1], limit, lanes))
        return builder.zext(builder.bitcast(flags, ir.IntType(lanes.count)), _WORD)

    return types.int64(lanes, limit), generate
