"""The compiled model: plain arrays and functions, with no trace of Pyomo."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..basics.arrays import Flags, Floats, Ints
from ..function.declared import Function
from .linear import LinearModel


@dataclass(frozen=True)
class Block:
    """A function and its columns. Presolve may let several blocks share a column of x."""

    name: str
    function: Function
    x: Ints  # by pair
    eta: int

    def chosen(self, values: Floats) -> Ints:
        return np.flatnonzero(values[self.x] > 0.5)


@dataclass(frozen=True)
class Hypograph:
    """A column that is at most a rising concave function of `weights . v[columns]`, which lies from low to high."""

    column: int
    columns: Ints
    weights: Floats
    low: float
    high: float
    value: Callable[[float], float]
    slope: Callable[[float], float]
    name: Hashable  # of the function

    @property
    def key(self) -> Hashable:
        return self.column, self.columns.tobytes(), self.weights.tobytes(), self.name

    def argument(self, values: Floats) -> float:
        return min(max(float(self.weights @ values[self.columns]), self.low), self.high)


@dataclass(frozen=True)
class Problem:
    """The user's objective is `sense * (linear.objective . v + constant)`.

    The blocks' columns come first, and the user's own after them. That an element has one type at most, and that
    eta is at most f, is implied. Bounds on an eta are facts about f, and ask for nothing.
    """

    blocks: tuple[Block, ...]
    linear: LinearModel
    constant: float
    sense: int
    row_names: Sequence[Any]  # whatever `str` turns into a name
    hypographs: tuple[Hypograph, ...] = ()  # only outer approximation heeds them

    @cached_property
    def etas(self) -> list[int]:
        return [block.eta for block in self.blocks]

    @cached_property
    def is_x(self) -> Flags:
        is_x = np.zeros(len(self.linear.lower), dtype=bool)
        for block in self.blocks:
            is_x[block.x] = True
        return is_x

    @cached_property
    def is_own(self) -> Flags:
        """The user's own variables."""
        is_own = ~self.is_x
        is_own[self.etas] = False
        return is_own

    def is_same_as(self, other: "Problem") -> bool:
        ours, theirs = (
            (
                one.constant,
                one.sense,
                [(b.function, b.x.tobytes()) for b in one.blocks],
                [h.key for h in one.hypographs],
            )
            for one in (self, other)
        )
        arrays = ("objective", "lower", "upper", "integer", "row_lower", "row_upper", "leeway")
        return (
            ours == theirs
            and all(np.array_equal(getattr(self.linear, name), getattr(other.linear, name)) for name in arrays)
            and not (self.linear.matrix != other.linear.matrix).nnz
        )

    def on_graphs(self, values: Floats) -> Floats:
        """With each hypograph's column at its function's value."""
        values = values.copy() if self.hypographs else values
        for hypograph in self.hypographs:
            values[hypograph.column] = hypograph.value(hypograph.argument(values))
        return values

    @property
    def is_one_block(self) -> bool:
        return len(self.blocks) == 1 and not self.is_own.any()

    @cached_property
    def has_own_structure(self) -> bool:
        """Whether the user's variables are a model in themselves, such as a network, and not just a few switches."""
        return bool(self.is_own.sum() > max(0.75 * self.is_x.sum(), 40))

    @cached_property
    def one_type_rows(self) -> sparse.csr_array:
        """A row of ones over the columns of each element that has several types."""
        rows = [sparse.csr_array((0, len(self.linear.lower)))]
        for index, block in enumerate(self.blocks):
            k = block.function.k
            if k > 1 and not any(k == b.function.k and np.array_equal(block.x, b.x) for b in self.blocks[:index]):
                entries = np.ones(len(block.x)), block.x.copy(), np.arange(0, len(block.x) + 1, k)
                rows.append(sparse.csr_array(entries, shape=(len(block.x) // k, len(self.linear.lower))))
        return sparse.vstack(rows, format="csr")
