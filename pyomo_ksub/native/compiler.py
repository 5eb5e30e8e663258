"""Getting the machine code of a function, shipped or compiled by numba, and calling it by address."""

import ctypes
import functools
import gc
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from ..basics import forking
from ..errors import SolverError
from . import cache, shipped
from .frozen import fingerprint, is_own_code, renewed
from .pipeline import HelperCompiler, ignore_literals
from .struct import Struct, address_of, type_of

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorize. Infinities keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_OBJECTS_PER_COLLECTION = 200_000
_compiling = threading.RLock()
_made: dict[tuple[Any, Any], Any] = {}  # kept for good, since running searches hold the addresses


def compiled(function: Function) -> Function:
    """Mark a function for compilation on first use. It can then be called from compiled code only."""
    lean = {"pipeline_class": HelperCompiler} if is_own_code(function) else {}
    dispatcher = numba.njit(function, **lean, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
    if lean and dispatcher is not function:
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


@contextmanager
def compiling() -> Iterator[None]:
    if vars(numba.config)["DISABLE_JIT"]:
        raise SolverError("NUMBA_DISABLE_JIT is set, but this needs compiled code. Unset it.")
    with forking.held_back(), _compiling, _collecting_rarely():
        yield


def machine_code(function: Any, signature: Any) -> Any:
    """The C function for `function`, with the values that its globals have now."""
    source = getattr(function, "py_func", function)
    is_ours = is_own_code(source)
    key = (source, signature) if is_ours else (fingerprint(source), signature)
    if key not in _made and is_ours and (code := shipped.load(source, signature)):
        _made.setdefault(key, code)
    if key not in _made:
        with compiling():
            if key not in _made:
                _made[key] = _compile_ours(source, signature) if is_ours else _compile_users(source, signature)
    return _made[key]


@functools.cache
def _announce() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print(
            f"pyomo-ksub is compiling, which takes up to half a minute for a new kind of model. It uses no shipped "
            f"code, since {shipped.why_unused() or 'none fits'}. `python -m pyomo_ksub warm-up` compiles all at once.",
            file=sys.stderr,
        )


def _compile_ours(source: Any, signature: Any) -> Any:
    try:
        entry = cache.Entry(source, signature)
        if not entry.verify():
            _announce()
        code = numba.cfunc(signature, cache=True, **_OPTIONS)(entry.function)
    except (
        RuntimeError,
        OSError,
        EOFError,
        pickle.UnpicklingError,
    ):  # nowhere to write, or another writer came between
        _announce()
        return numba.cfunc(signature, **_OPTIONS)(source)
    if not code.cache_hits:
        entry.seal()
    return code


def _compile_users(source: Any, signature: Any) -> Any:
    """Never from the disk: numba freezes globals into the code, and the next run may have others."""
    return numba.cfunc(signature, **_OPTIONS)(renewed(source))


def save_for_shipping() -> None:
    """All of our functions that this process has compiled."""
    for (source, signature), code in _made.items():
        if callable(source) and not code.cache_hits:
            shipped.save(source, signature, code)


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
