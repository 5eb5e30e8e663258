"""The compiled model: plain arrays and functions, with no trace of Pyomo."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .arrays import Flags, Floats, Ints
from .function import Function


@dataclass(frozen=True)
class Block:
    """A function and its columns: one for each pair from `first` on, then eta."""

    name: str
    function: Function
    first: int

    @property
    def eta(self) -> int:
        return self.first + self.function.size

    @property
    def x(self) -> slice:
        return slice(self.first, self.eta)

    def chosen(self, values: Floats) -> Ints:
        return np.flatnonzero(values[self.x] > 0.5)


@dataclass(frozen=True)
class LinearModel:
    """Maximize `objective . v` over `row_lower <= matrix @ v <= row_upper` and `lower <= v <= upper`."""

    objective: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats


@dataclass(frozen=True)
class Problem:
    """The user's objective is `sense * (linear.objective . v + constant)`.

    The blocks' columns come first. That an element has one type at most, and that eta is at most f, is implied.
    """

    blocks: tuple[Block, ...]
    linear: LinearModel
    constant: float
    sense: int
    other_names: tuple[str, ...]  # of the user's own variables

    @property
    def own_columns(self) -> int:
        return self.blocks[-1].eta + 1

    @property
    def etas(self) -> list[int]:
        return [block.eta for block in self.blocks]

    @property
    def is_one_block(self) -> bool:
        return len(self.blocks) == 1 and not self.other_names


def one_type_rows(size: int, k: int, first: int = 0, columns: int | None = None) -> sparse.csr_array:
    """A row of ones over the pairs of each element."""
    entries = (np.ones(size), first + np.arange(size), np.arange(0, size + 1, k))
    return sparse.csr_array(entries, shape=(size // k, size if columns is None else columns))


def row_maxima(matrix: sparse.csr_array) -> Floats:
    """Each row's largest absolute coefficient."""
    maxima = np.zeros(matrix.shape[0])
    np.maximum.at(maxima, np.repeat(np.arange(len(maxima)), np.diff(matrix.indptr)), np.abs(matrix.data))
    return maxima


def scale_rows(matrix: sparse.csr_array, divisors: Floats) -> sparse.csr_array:
    data = matrix.data / np.repeat(divisors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
