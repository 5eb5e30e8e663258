"""The protocol between the search and an oracle's compiled state."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numba.core import types

from ..basics.arrays import Floats, Ints
from .compiler import machine_code
from .struct import Struct, address_of, type_of

# The columns of a linked kernel. An address of zero means that the function is not offered.
STATE, ADD, REMOVE, GAINS, FOCUS, RELAX = range(6)


class Batch(Struct):
    """A question to a kernel about the candidates `pairs[:count]`. The other arrays are indexed by pair."""

    pairs: Ints
    out: Floats
    point: Floats
    stiffness: Floats
    count: int = 0
    cost: float = 0.0


def new_batch(size: int) -> Batch:
    return Batch(pairs=np.zeros(size, np.uint32), out=np.zeros(size), point=np.zeros(size), stiffness=np.zeros(size))


@dataclass(frozen=True)
class Kernel:
    """An oracle's incremental state, which holds a selection S, and the compiled functions on it.

    Attributes
    ----------
    new_state
        Makes a state with S empty. Each thread makes its own; they may share read-only arrays.
    add, remove
        `(state, pair)`. `remove` always undoes the latest `add`.
    gains
        `(state, batch)` writes each candidate's gain at S to `batch.out`.
    relax
        Optional. `(state, batch) -> constant` writes slopes to `batch.out` such that
        `f(S + T) - f(S) <= constant + sum of the slopes of T` for every set T of candidates. Successive
        calls should make this tighter at the fractional selection `batch.point`.
    focus
        Goes with `relax`. `(state, batch)` precedes each run of `relax` calls on the same candidates, and
        writes to `batch.stiffness` roughly how far each slope falls as its pair goes from 0 to 1. It may
        set `batch.cost` to the work of one `relax` call, in gains of one candidate.
    check
        Optional, and not compiled. `(state)` raises if the compiled functions have noted a failure in the state.
    costly
        Whether a gain takes microseconds. The search then asks only for those that hold its bound up.
    footprints
        Optional. A CSR matrix with a row for each pair, which marks what the pair draws on: pairs that share a column
        are rivals. It promises that `remove` can undo any `add`, and lets the search anneal long selections.
    needs
        Accepted, and not used.
    gain_work
        Optional. Roughly the seconds that one gain takes, which is what it counts for in a solve's work.
    counts_picks
        Whether `relax` is tight only for selections of exactly `depth` pairs. The search then branches on their number.
    """

    new_state: Callable[[], Struct]
    add: Callable[[Any, int], None]
    remove: Callable[[Any, int], None]
    gains: Callable[[Any, Batch], None]
    focus: Callable[[Any, Batch], None] | None = None
    relax: Callable[[Any, Batch], float] | None = None
    check: Callable[[Any], None] | None = None
    costly: bool = False
    footprints: Any = None
    needs: tuple[Callable[[], Any], float] | None = None
    gain_work: float | None = None
    counts_picks: bool = False

    @property
    def work_of_a_gain(self) -> float:
        return self.gain_work or (2e-6 if self.costly else 5e-8)


def link(kernel: Kernel, state: Struct) -> Ints:
    """The addresses of a state and its kernel's functions. The caller keeps the state alive."""
    own, batch = type_of(state), type_of(new_batch(0))
    functions = [
        (kernel.add, types.void(own, types.int64)),
        (kernel.remove, types.void(own, types.int64)),
        (kernel.gains, types.void(own, batch)),
        (kernel.focus, types.void(own, batch)),
        (kernel.relax, types.float64(own, batch)),
    ]
    code = [machine_code(function, signature).address if function else 0 for function, signature in functions]
    return np.array([address_of(state), *code], dtype=np.int64)


class Controls:
    """A kernel's functions on a state and a batch, to be called from Python."""

    def __init__(self, kernel: Kernel, state: Struct, batch: Batch) -> None:
        self._addresses, self._held = link(kernel, state).tolist(), (state, batch)
        self.add = self._function(ADD, None, ctypes.c_int64)
        self.gains, self.focus, self.relax = (
            partial(self._function(column, result, ctypes.c_void_p), address_of(batch))
            for column, result in ((GAINS, None), (FOCUS, None), (RELAX, ctypes.c_double))
        )

    def _function(self, column: int, result: Any, argument: Any) -> Callable[..., Any]:
        prototype = ctypes.CFUNCTYPE(result, ctypes.c_void_p, argument)
        return partial(prototype(self._addresses[column]), self._addresses[STATE])
