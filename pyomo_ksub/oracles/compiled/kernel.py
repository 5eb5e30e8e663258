"""A kernel for any compiled function: each gain is one more value, from nothing."""

import functools
import re
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from ...basics.arrays import Floats, Ints
from ...errors import OracleError
from ...native import Batch, Kernel, Struct, compiled
from ...native.compiler import call_for_float, compiling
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


@functools.cache
def _arguments_class(kinds: tuple[type, ...]) -> Any:
    fields = {"pairs": np.ndarray} | {f"a{place}": kind for place, kind in enumerate(kinds)}
    return type("Arguments", (Struct,), {"__annotations__": fields})


def _caller(source: Any, arguments: Any, count: int) -> Any:
    """Compiled code cannot raise, so an exception comes back as NaN."""
    passed = "".join(f", given.a{place}" for place in range(count))
    text = (
        f"def call(given, size):\n try: return float(value(given.pairs[:size]{passed}))\n except Exception: return nan"
    )
    exec(text, space := {"value": numba.njit(renewed(source)), "nan": np.nan})  # numba cannot unpack a struct's fields
    return numba.cfunc(types.float64(type_of(arguments), types.int64))(space["call"])


class Values(Struct):
    function: int  # the addresses of the caller and of its arguments
    arguments: int
    pair: Ints  # the function's own numbers
    chosen: Ints  # by depth, sorted
    value: Floats  # by depth
    passed: Ints
    failed: Ints  # the first pairs at which there was no finite value
    failed_size: int = -1
    depth: int = 0


@compiled
def _write_with(state: Values, pair: int, out: Ints) -> None:
    chosen, place = state.chosen[state.depth], state.depth
    for earlier in range(state.depth):
        out[earlier] = chosen[earlier]
    while place and out[place - 1] > state.pair[pair]:
        out[place], place = out[place - 1], place - 1
    out[place] = state.pair[pair]


@compiled
def _value_with(state: Values, pair: int) -> float:
    _write_with(state, pair, state.passed)
    value = call_for_float(state.function, state.arguments, state.depth + 1)
    if abs(value) < np.inf:
        return value
    if state.failed_size < 0:
        _write_with(state, pair, state.failed)
        state.failed_size = state.depth + 1
    return state.value[state.depth]


def add(state: Values, pair: int) -> None:
    state.value[state.depth + 1] = _value_with(state, pair)
    _write_with(state, pair, state.chosen[state.depth + 1])
    state.depth += 1


def remove(state: Values, pair: int) -> None:
    state.depth -= 1


def gains(state: Values, batch: Batch) -> None:
    for pair in batch.pairs[: batch.count]:
        batch.out[pair] = _value_with(state, pair) - state.value[state.depth]


def new_values(function: int, arguments: int, pairs: Ints, passed: Ints, empty_value: float) -> Values:
    return Values(
        function=function,
        arguments=arguments,
        pair=pairs.astype(np.int64),
        chosen=np.zeros((len(passed) + 1, len(passed)), np.int64),
        value=np.full(len(passed) + 1, empty_value),
        passed=passed,
        failed=passed.copy(),
    )


def build(source: Any, given: tuple[Any, ...], pairs: Ints, depth: int, checked: Callable[[Ints], float]) -> Kernel:
    def new_state() -> Values:
        passed = np.zeros(depth + 1, np.int64)
        arguments = _arguments_class(tuple(map(type, given)))(pairs=passed, **{f"a{n}": a for n, a in enumerate(given)})
        caller = _once(source, type_of(arguments), lambda: _caller(source, arguments, len(given)))
        state = new_values(caller.address, address_of(arguments), pairs, passed, float(checked(np.zeros(0, np.int64))))
        vars(state)["given"] = arguments  # the address alone would not keep it alive
        return state

    def check(state: Values) -> None:
        if state.failed_size >= 0:
            failed = state.failed[: state.failed_size]
            raise ValueError(f"it returned {checked(failed.copy())} at the pairs {failed.tolist()}")

    return Kernel(new_state, add, remove, gains, check=check, costly=True)
