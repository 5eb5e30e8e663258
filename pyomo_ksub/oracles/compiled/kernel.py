"""A kernel for any compiled function: each gain is one more value, from nothing."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Batch, Kernel, Struct, compiled
from ...native.compiler import call_for_float
from .calling import Call, new_call


class Values(Struct):
    call: Call
    pair: Ints  # the function's own numbers
    chosen: Ints  # by depth, sorted
    value: Floats  # by depth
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
    _write_with(state, pair, state.call.pairs)
    value = call_for_float(state.call.function, state.call.arguments, state.depth + 1)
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


def build(source: Any, given: tuple[Any, ...], pairs: Ints, depth: int, checked: Callable[[Ints], float]) -> Kernel:
    def new_state() -> Values:
        return Values(
            call=new_call(source, given, depth + 1, has_terms=False),
            pair=pairs.astype(np.int64),
            chosen=np.zeros((depth + 2, depth + 1), np.int64),
            value=np.full(depth + 2, float(checked(np.zeros(0, np.int64)))),
            failed=np.zeros(depth + 1, np.int64),
        )

    def check(state: Values) -> None:
        if state.failed_size >= 0:
            failed = state.failed[: state.failed_size]
            raise ValueError(f"it returned {checked(failed.copy())} at the pairs {failed.tolist()}")

    return Kernel(new_state, add, remove, gains, check=check, costly=True)
