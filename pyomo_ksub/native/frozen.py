"""What numba freezes into a function's machine code: its text, its globals, and those of all that it calls."""

import functools
import hashlib
import inspect
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

_PACKAGE = __name__.partition(".")[0]


def is_own_code(function: Any) -> bool:
    return str(function.__module__).partition(".")[0] == _PACKAGE


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _names(function: Any) -> list[str]:
    return sorted({name for code in _codes(function.__code__) for name in code.co_names})


@functools.cache
def _glue_digest() -> bytes:
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))).digest()


def _describe(value: Any, names: list[str], seen: set[Any]) -> Iterator[bytes]:
    """`names` are those that the code which holds `value` mentions, as it may for a module's attributes."""
    value = value.py_func if isinstance(value, Dispatcher) else value
    if inspect.isfunction(value):
        yield value.__qualname__.encode()
        if value not in seen:
            seen.add(value)
            yield from _describe_function(value, seen)
    elif inspect.ismodule(value):
        yield value.__name__.encode()
        if value.__name__.partition(".")[0] not in ("numpy", "numba", "math") and (value, *names) not in seen:
            seen.add((value, *names))
            yield from _describe([vars(value)[name] for name in names if name in vars(value)], names, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape)).encode() + hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple | list):
        yield repr((type(value), len(value))).encode()
        for item in value:
            yield from _describe(item, names, seen)
    else:
        yield repr(value).encode()


def _describe_function(function: Any, seen: set[Any]) -> Iterator[bytes]:
    names = _names(function)
    for code in _codes(function.__code__):
        constants = [constant for constant in code.co_consts if not isinstance(constant, types.CodeType)]
        yield code.co_code + repr((code.co_names, constants)).encode()
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    yield from _describe([used, cells, function.__defaults__], names, seen)


def fingerprint(function: Any) -> str:
    return hashlib.sha256(b"|".join([_glue_digest(), *_describe(function, [], set())])).hexdigest()


def renewed(function: Any, copies: dict[Any, Any] | None = None, **more: Any) -> Any:
    """A copy of a user's function whose compiled helpers are new too, so that none keeps an old global."""
    copies, names = {} if copies is None else copies, _names(function)

    def renew(value: Any) -> Any:
        if isinstance(value, Dispatcher) and not is_own_code(value.py_func):
            if value not in copies:
                copies[value] = value  # stands in where a helper calls itself
                options = {name: option for name, option in value.targetoptions.items() if name != "nopython"}
                copies[value] = numba.njit(renewed(value.py_func, copies, **more), **options | more)
            return copies[value]
        if inspect.ismodule(value) and any(isinstance(vars(value).get(name), Dispatcher) for name in names):
            module = types.ModuleType(value.__name__)
            vars(module).update(vars(value))
            vars(module).update({n: renew(v) for n in names if isinstance(v := vars(value).get(n), Dispatcher)})
            return module
        return value

    space = function.__globals__ | {
        name: renew(function.__globals__[name]) for name in names if name in function.__globals__
    }
    cells = tuple(types.CellType(renew(cell.cell_contents)) for cell in function.__closure__ or ())
    return types.FunctionType(function.__code__, space, function.__name__, function.__defaults__, cells)
