"""Half the log-determinant of a principal submatrix, for the search: a Cholesky factor grown row by row."""

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Batch, Kernel, Struct


class Factor(Struct):
    matrix: Floats
    column: Ints  # by pair
    rows: Floats  # by depth
    variance: Floats  # by depth: what the picks so far leave unexplained of each column
    depth: int = 0


def add(state: Factor, pair: int) -> None:
    depth, column = state.depth, state.column[pair]
    row, variance = state.rows[depth], state.variance[depth]
    for other in range(len(row)):
        row[other] = state.matrix[column, other]
    for earlier in range(depth):
        loading = state.rows[earlier, column]
        for other in range(len(row)):
            row[other] -= loading * state.rows[earlier, other]
    scale = 1.0 / np.sqrt(variance[column])
    for other in range(len(row)):
        row[other] *= scale
        state.variance[depth + 1, other] = variance[other] - row[other] * row[other]
    state.depth = depth + 1


def remove(state: Factor, pair: int) -> None:
    state.depth -= 1


def gains(state: Factor, batch: Batch) -> None:
    for pair in batch.pairs[: batch.count]:
        batch.out[pair] = 0.5 * np.log(max(state.variance[state.depth, state.column[pair]], 1e-300))


def build(matrix: Floats, columns: Ints, depth: int) -> Kernel:
    used, column = np.unique(columns, return_inverse=True)
    matrix = np.ascontiguousarray(matrix[np.ix_(used, used)])

    def new_state() -> Factor:
        shape = (depth + 1, len(used))
        state = Factor(matrix=matrix, column=column, rows=np.zeros(shape), variance=np.zeros(shape))
        state.variance[0] = matrix.diagonal()
        return state

    return Kernel(new_state, add, remove, gains)
