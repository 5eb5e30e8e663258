"""Compiling functions with numba, caching them on disk, and calling them by address."""

import ctypes
import functools
import gc
import sys
import types as python_types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from ..basics import forking
from .frozen import fingerprint, is_own_code, renewed
from .pipeline import HelperCompiler, ignore_literals
from .struct import Struct, address_of, type_of

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorize. Infinities keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_OBJECTS_PER_COLLECTION = 200_000
_made: dict[tuple[Any, Any], Any] = {}  # kept for good, since running searches hold the addresses


def compiled(function: Function) -> Function:
    """Mark a function for compilation on first use. It can then be called from compiled code only."""
    lean = {"pipeline_class": HelperCompiler} if is_own_code(function) else {}
    dispatcher = numba.njit(function, **lean, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
    if lean:
        ignore_literals(dispatcher)
    return dispatcher


@contextmanager
def _collecting_rarely() -> Iterator[None]:
    """numba makes millions of objects that live on, and looking for garbage among them takes a sixth of its time."""
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and _OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def machine_code(function: Any, signature: Any) -> Any:
    """The C function for `function`, with the values that its globals have now."""
    source = getattr(function, "py_func", function)
    is_ours = is_own_code(source)
    key = (source, signature) if is_ours else (fingerprint(source), signature)
    if key not in _made:
        with forking.held_back(), _collecting_rarely():
            if key not in _made:
                _made[key] = _compile_ours(source, signature) if is_ours else _compile_users(source, signature)
    return _made[key]


@functools.cache
def _named_for_cache(source: Any) -> Any:
    # numba invalidates its cache on changes to the function's own file, not to the files of those it
    # calls. It names cache files after the function, so the fingerprint goes into the name.
    copy = python_types.FunctionType(source.__code__, source.__globals__, closure=source.__closure__)
    copy.__qualname__ = f"{source.__qualname__}_{fingerprint(source)[:10]}"
    return copy


def _compile_ours(source: Any, signature: Any) -> Any:
    copy = _named_for_cache(source)
    try:
        return numba.cfunc(signature, cache=True, **_OPTIONS)(copy)
    except (RuntimeError, OSError):  # nowhere to write a cache, or no source file to key it on
        return numba.cfunc(signature, **_OPTIONS)(copy)


def _compile_users(source: Any, signature: Any) -> Any:
    """Never from the disk: numba freezes globals into the code, and the next run may have others."""
    return numba.cfunc(signature, **_OPTIONS)(renewed(source))


def is_bound(function: Any) -> bool:
    return any(source is function for source, _ in list(_made))


def awaits_cache(function: Any) -> bool:
    """Whether a function of ours has yet to be compiled, and can then be kept on disk."""
    if is_bound(function):
        return False
    copy = _named_for_cache(function)
    try:
        folder = Path(numba.njit(copy, cache=True).stats.cache_path)
    except (RuntimeError, OSError):
        return False
    return not any(folder.glob(f"*.{copy.__qualname__}-*.py{sys.version_info.major}{sys.version_info.minor}*.nbi"))


def bind(function: Callable[..., int], struct: Struct) -> Callable[[int], int]:
    """`function(struct, number) -> int` as a Python callable that releases the GIL."""
    code = machine_code(function, types.int64(type_of(struct), types.int64))
    prototype = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64)
    return functools.partial(prototype(code.address), address_of(struct))


def _caller(result: Any) -> Any:
    @intrinsic
    def call(typing_context: Any, function: Any, state: Any, argument: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointer = ir.IntType(8).as_pointer()
            returned = ir.VoidType() if result is types.void else context.get_value_type(result)
            prototype = ir.FunctionType(returned, [pointer, values[2].type])
            target = builder.inttoptr(values[0], prototype.as_pointer())
            value = builder.call(target, [builder.inttoptr(values[1], pointer), values[2]])
            return context.get_dummy_value() if result is types.void else value

        passed = types.int64 if isinstance(argument, types.Integer) else argument
        return result(types.int64, types.int64, passed), generate

    return call


# From compiled code: call(function address, state address, pair or batch).
call = _caller(types.void)
call_for_float = _caller(types.float64)
