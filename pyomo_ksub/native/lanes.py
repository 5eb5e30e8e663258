"""A few numbers side by side, as one value in compiled code. LLVM lowers it to the vectors that the CPU has, if any.

Loops over arrays leave the compiler guessing at lengths and overlaps. Lanes stay in registers, and take the arithmetic
operators with lanes of the same kind or with a number. Offsets count items from the start of a contiguous array.
"""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes = Any  # for annotations

_INDEX = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, item: Any, count: int) -> None:
        self.item, self.count = item, count
        super().__init__(f"lanes({item}, {count})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.item).get_value_type(), kind.count))


def as_lanes(context: Any, builder: Any, value: Any, given: Any, kind: LanesType) -> Any:
    if isinstance(given, LanesType):
        return value
    vector = context.get_value_type(kind)
    first = builder.insert_element(vector(ir.Undefined), context.cast(builder, value, given, kind.item), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, kind.count)(None))


def compare(builder: Any, kind: LanesType, comparison: str, one: Any, other: Any) -> Any:
    if isinstance(kind.item, types.Float):
        return builder.fcmp_ordered(comparison, one, other)
    return (builder.icmp_signed if kind.item.signed else builder.icmp_unsigned)(comparison, one, other)


def _pointer(context: Any, builder: Any, array: Any, values: Any, kind: LanesType) -> Any:
    data = context.make_array(array)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), context.get_value_type(kind).as_pointer())


@intrinsic(prefer_literal=True)
def load(typing_context: Any, array: Any, at: Any, count: Any) -> Any:
    """`count` must be a constant."""
    kind = LanesType(array.dtype, count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, array, values, kind), align=1)

    return kind(array, types.int64, count), generate


@intrinsic
def store(typing_context: Any, array: Any, at: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _pointer(context, builder, array, values, lanes), align=1)
        return context.get_dummy_value()

    return (types.void(array, types.int64, lanes), generate) if lanes.item == array.dtype else None


@intrinsic
def converted(typing_context: Any, lanes: Any, item: Any) -> Any:
    """To a type that is no narrower, such as `np.uint16`. Whole numbers must not be negative, and fractions are cut."""
    kind = LanesType(item.instance_type, lanes.count)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        to_whole, to_float = (builder.zext, builder.fptosi), (builder.sitofp, builder.fpext)
        convert = (to_whole, to_float)[isinstance(kind.item, types.Float)][isinstance(lanes.item, types.Float)]
        return values[0] if kind == lanes else convert(values[0], context.get_value_type(kind))

    return kind(lanes, item), generate


@intrinsic
def reinterpreted(typing_context: Any, lanes: Any, item: Any) -> Any:
    """The same bits as another type of the same width."""
    kind = LanesType(item.instance_type, lanes.count)
    return kind(lanes, item), lambda context, builder, _, values: builder.bitcast(
        values[0], context.get_value_type(kind)
    )


@intrinsic
def total_of(typing_context: Any, lanes: Any) -> Any:
    """The sum of a power of two of floats."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rest, count = values[0], lanes.count
        while count := count // 2:
            halves = (ir.VectorType(_INDEX, count)(list(range(at, at + count))) for at in (0, count))
            rest = builder.fadd(*(builder.shuffle_vector(rest, rest, half) for half in halves))
        return builder.extract_element(rest, _INDEX(0))

    return lanes.item(lanes), generate


@intrinsic
def least_of(typing_context: Any, lanes: Any) -> Any:
    """Of unsigned lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0].type
        name, prototype = (
            f"llvm.vector.reduce.umin.v{vector.count}{vector.element}",
            ir.FunctionType(vector.element, [vector]),
        )
        return builder.zext(
            builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), values), ir.IntType(64)
        )

    return types.int64(lanes), generate


@intrinsic
def lane_of(typing_context: Any, lanes: Any, place: Any) -> Any:
    return lanes.item(lanes, types.int64), lambda context, builder, _, values: builder.extract_element(*values)


def _chooser(comparison: str) -> Any:
    @intrinsic
    def choose(typing_context: Any, lanes: Any, other: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            one, rival = values[0], as_lanes(context, builder, values[1], other, lanes)
            return builder.select(compare(builder, lanes, comparison, one, rival), one, rival)

        return lanes(lanes, other), generate

    return choose


# Lane by lane, of lanes and a number or more such lanes.
larger, smaller = _chooser(">"), _chooser("<")


def _define(functions: list[Any], on_whole: Any, on_floats: Any) -> None:
    def result_of(one: Any, other: Any) -> Any:
        kinds = {kind for kind in (one, other) if not isinstance(kind, types.Number)}
        return kinds.pop() if len(kinds) == 1 and isinstance(next(iter(kinds)), LanesType) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = signature.return_type
        both = (as_lanes(context, builder, *side, kind) for side in zip(values, signature.args, strict=True))
        return (on_floats if isinstance(kind.item, types.Float) else on_whole)(builder, *both)

    for function in functions:
        type_callable(function)(lambda context: result_of)
        for sides in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(function, *sides)(generate)


def _fused(instruction: Any) -> Any:
    return lambda builder, one, other: instruction(builder, one, other, flags=("contract",))


_define([operator.add, operator.iadd], ir.IRBuilder.add, _fused(ir.IRBuilder.fadd))
_define([operator.sub, operator.isub], ir.IRBuilder.sub, _fused(ir.IRBuilder.fsub))
_define([operator.mul, operator.imul], ir.IRBuilder.mul, _fused(ir.IRBuilder.fmul))
_define([operator.truediv], None, ir.IRBuilder.fdiv)
_define([operator.and_], ir.IRBuilder.and_, None)
_define([operator.or_], ir.IRBuilder.or_, None)
_define([operator.xor], ir.IRBuilder.xor, None)
_define([operator.lshift], ir.IRBuilder.shl, None)
_define([operator.rshift], ir.IRBuilder.lshr, None)
type_callable(operator.invert)(lambda context: lambda lanes: lanes if isinstance(lanes, LanesType) else None)
lower_builtin(operator.invert, LanesType)(lambda context, builder, _, values: builder.not_(values[0]))
