"""A record of arrays and numbers that Python and compiled code both see, passed as one pointer.

One pointer type lets the search be compiled once and call any kernel. The arrays carry no reference
counts, so threads that share them do not contend.
"""

import hashlib
import inspect
from functools import cache
from typing import Any, ClassVar, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, lower_setattr_generic, models, register_model
from numba.np.arrayobj import populate_array

_WORDS_PER_FIELD = 4  # a number, or an address and up to three extents
_NUMBER_TYPES = {"int": types.int64, "bool": types.int64, "float": types.float64}


class StructType(types.Type):
    def __init__(self, label: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(label + hashlib.sha256(repr(fields).encode()).hexdigest()[:10])


class _Number:
    """A field that lives in the struct's memory, so that both sides see changes."""

    def __init__(self, position: int, is_float: bool) -> None:
        self.word = position * _WORDS_PER_FIELD
        self.view = "_reals" if is_float else "_words"

    def __get__(self, struct: Any, owner: type) -> Any:
        return self if struct is None else struct.__dict__[self.view].item(self.word)


@dataclass_transform(kw_only_default=True)
class Struct:
    """Base class of compiled state. Declare fields by annotation, as for a dataclass.

    `int`, `float` and `bool` fields can be assigned on both sides. Any other field holds a C-contiguous
    array of one to three dimensions, or another struct, and cannot be rebound.
    """

    _kinds: ClassVar[dict[str, str]]
    _defaults: ClassVar[dict[str, Any]]
    _numbers: ClassVar[dict[str, _Number]]

    def __init_subclass__(cls) -> None:
        annotations = inspect.get_annotations(cls)
        cls._kinds = {name: getattr(kind, "__name__", str(kind)) for name, kind in annotations.items()}
        cls._defaults = {name: vars(cls)[name] for name in annotations if name in vars(cls)}
        cls._numbers = {}
        for position, (name, kind) in enumerate(cls._kinds.items()):
            if kind in _NUMBER_TYPES:
                cls._numbers[name] = _Number(position, kind == "float")
                setattr(cls, name, cls._numbers[name])

    def __init__(self, **values: Any) -> None:
        values = self._defaults | values
        if wrong := values.keys() ^ self._kinds.keys():
            raise TypeError(f"{type(self).__name__}: missing or unknown fields {sorted(wrong)}")
        words = np.zeros(_WORDS_PER_FIELD * len(values), dtype=np.int64)
        self.__dict__.update(_words=words, _reals=words.view(np.float64), _address=words.ctypes.data)
        self.__dict__["_fields"] = {
            name: self._store(position * _WORDS_PER_FIELD, name, values[name])
            for position, name in enumerate(self._kinds)
        }

    def __setattr__(self, name: str, value: Any) -> None:
        if (number := self._numbers.get(name)) is None:
            raise AttributeError(f"{name} cannot be rebound: compiled code holds its address")
        self.__dict__[number.view][number.word] = value

    def _store(self, word: int, name: str, value: Any) -> Any:
        """Write one field and return its numba type."""
        if self._kinds[name] in _NUMBER_TYPES:
            setattr(self, name, value)
            return _NUMBER_TYPES[self._kinds[name]]
        self.__dict__[name] = value
        words = self.__dict__["_words"]
        if isinstance(value, Struct):
            words[word] = address_of(value)
            return type_of(value)
        if not (isinstance(value, np.ndarray) and value.flags.c_contiguous and 1 <= value.ndim <= 3):
            raise TypeError(f"{name} must be a C-contiguous array of one to three dimensions")
        words[word : word + 1 + value.ndim] = (value.ctypes.data, *value.shape)
        return _array_type(value.dtype, value.ndim)


@cache
def _array_type(dtype: np.dtype[Any], dimensions: int) -> Any:
    """numba takes longer to make one than a small struct takes to fill."""
    return types.Array(numba.from_dtype(dtype), dimensions, "C")


def address_of(struct: Struct) -> int:
    return struct.__dict__["_address"]


def live(struct: Struct, name: str) -> Any:
    """An integer field as a view of one item, which is several times quicker to read than the attribute."""
    word = getattr(type(struct), name).word
    return memoryview(struct.__dict__["_words"][word : word + 1])


def type_of(struct: Struct) -> StructType:
    fields = struct.__dict__["_fields"]
    key = (type(struct).__name__, *fields.items())
    return _known_types.get(key) or _known_types.setdefault(key, StructType(type(struct).__name__, fields))


_known_types: dict[tuple[Any, ...], StructType] = {}
register_model(StructType)(models.OpaqueModel)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.fields.get(name)


def _word_pointer(builder: Any, struct: StructType, base: Any, name: str, kind: Any, offset: int = 0) -> Any:
    word = list(struct.fields).index(name) * _WORDS_PER_FIELD + offset
    words = builder.bitcast(base, ir.IntType(64).as_pointer())
    return builder.bitcast(builder.gep(words, [ir.IntType(64)(word)]), kind.as_pointer())


@lower_getattr_generic(StructType)
def _read_field(context: Any, builder: Any, struct: StructType, base: Any, name: str) -> Any:
    def load_constant(kind: Any, offset: int) -> Any:
        # Marked invariant, or every store in a loop would force a reload and block vectorization.
        value = builder.load(_word_pointer(builder, struct, base, name, kind, offset))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    field = struct.fields[name]
    if isinstance(field, types.Number):
        return builder.load(_word_pointer(builder, struct, base, name, context.get_value_type(field)))
    if isinstance(field, StructType):
        return load_constant(context.get_value_type(field), 0)
    item = context.get_data_type(field.dtype)
    shape = [load_constant(ir.IntType(64), 1 + axis) for axis in range(field.ndim)]
    strides = [ir.IntType(64)(context.get_abi_sizeof(item))]
    for extent in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], extent))
    array = context.make_array(field)(context, builder)
    data = load_constant(item.as_pointer(), 0)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@lower_setattr_generic(StructType)
def _write_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    struct, given = signature.args
    field = struct.fields[name]
    if not isinstance(field, types.Number):
        raise TypeError(f"{name} cannot be rebound; write into the array instead")
    value = context.cast(builder, arguments[1], given, field)
    builder.store(value, _word_pointer(builder, struct, arguments[0], name, value.type))
