"""Compiling a user's function, for calls from Python and from a kernel."""

import functools
import re
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from ...basics.arrays import Ints
from ...errors import OracleError
from ...native import Struct
from ...native.compiler import compiling
from ...native.frozen import fingerprint, renewed
from ...native.struct import address_of, type_of

_made: dict[tuple[Any, ...], Any] = {}  # kept for good, since running searches hold the addresses


def _once(source: Any, signature: Any, make: Callable[[], Any]) -> Any:
    if (key := (fingerprint(source), signature)) in _made:
        return _made[key]
    with compiling():
        if key not in _made:
            try:
                _made[key] = make()
            except (NumbaError, UnsupportedBytecodeError, TypeError) as error:
                where, why = source.__code__, re.sub(r"\x1b\[[0-9;]*m", "", str(error))
                raise OracleError(
                    f"numba cannot compile {source.__name__} ({where.co_filename}, line {where.co_firstlineno}): {why}"
                ) from error
    return _made[key]


def checked_version(source: Any, arguments: tuple[Any, ...]) -> Any:
    """For calls from Python, with every index checked."""
    signature = types.float64(types.int64[::1], *map(numba.typeof, arguments))
    return _once(source, signature, lambda: numba.njit(signature, boundscheck=True)(renewed(source, boundscheck=True)))


def checked_terms(source: Any, arguments: tuple[Any, ...]) -> Any:
    """The same for `(terms, pairs, out, *arguments)`. It fills `out` in turn, which shows how far it got."""
    ints, passed = types.int64[::1], "".join(f", a{place}" for place in range(len(arguments)))
    signature = types.void(ints, ints, types.float64[::1], *map(numba.typeof, arguments))
    text = f"def each(terms, pairs, out{passed}):\n for n in range(len(terms)): out[n] = value(terms[n], pairs{passed})"

    def make() -> Any:
        exec(text, space := {"value": numba.njit(renewed(source, boundscheck=True), boundscheck=True)})
        return numba.njit(signature)(space["each"])

    return _once(source, signature, make)


@functools.cache
def _arguments_class(kinds: tuple[type, ...]) -> Any:
    fields = {"term": np.ndarray, "pairs": np.ndarray} | {f"a{place}": kind for place, kind in enumerate(kinds)}
    return type("Arguments", (Struct,), {"__annotations__": fields})


def _caller(source: Any, arguments: Any, count: int, has_terms: bool) -> Any:
    """Compiled code cannot raise, so an exception comes back as NaN."""
    passed = "given.term[0], " * has_terms + "given.pairs[:size]" + "".join(f", given.a{n}" for n in range(count))
    text = f"def call(given, size):\n try: return float(value({passed}))\n except Exception: return nan"
    exec(text, space := {"value": numba.njit(renewed(source)), "nan": np.nan})  # numba cannot unpack a struct's fields
    return numba.cfunc(types.float64(type_of(arguments), types.int64))(space["call"])


class Call(Struct):
    """`call_for_float(function, arguments, size)` gives the value of `term[0]` at `pairs[:size]`."""

    function: int
    arguments: int
    term: Ints
    pairs: Ints


def new_call(source: Any, given: tuple[Any, ...], most_pairs: int, has_terms: bool) -> Call:
    passed = {"term": np.zeros(1, np.int64), "pairs": np.zeros(most_pairs, np.int64)}
    if source is None:  # to compile a kernel without a function
        return Call(function=0, arguments=0, **passed)
    arguments = _arguments_class(tuple(map(type, given)))(**passed, **{f"a{n}": a for n, a in enumerate(given)})
    caller = _once(source, (type_of(arguments), has_terms), lambda: _caller(source, arguments, len(given), has_terms))
    call = Call(function=caller.address, arguments=address_of(arguments), **passed)
    vars(call)["given"] = arguments  # the address alone would not keep it alive
    return call
