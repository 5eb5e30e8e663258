"""Half the log-determinant of a principal submatrix, for the search: a Cholesky factor grown row by row."""

from dataclasses import replace

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Batch, Kernel, Struct, compiled
from ...native.vectors import add_multiple
from .factorization import Factorization, linear_bound, new_factorization, prepare

_MOST_RELAXED = 700  # columns; the relaxation's cost is cubic
_MOST_STORED = 4_000_000
_STIFFNESS = 4.0


class Factor(Struct):
    matrix: Floats
    column: Ints  # by pair
    rows: Floats  # by depth
    variance: Floats  # by depth: what the picks so far leave unexplained of each column

    # For the relaxation.
    bound: Factorization
    in_play: Ints  # the candidates' columns
    shift: Floats  # by depth: below the least eigenvalue there
    loading: Floats  # by depth, vector and column: where the iteration has got to
    is_factorized: bool = False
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
    state.shift[depth + 1], state.depth = state.shift[depth], depth + 1
    if depth + 1 < len(state.loading):
        for number in range(min(state.loading.shape[1], len(state.rows) - 1 - depth)):
            for other in range(len(row)):
                state.loading[depth + 1, number, other] = state.loading[depth, number, other]


def remove(state: Factor, pair: int) -> None:
    state.depth -= 1


@compiled
def _write_gains(state: Factor, batch: Batch) -> None:
    for pair in batch.pairs[: batch.count]:
        batch.out[pair] = 0.5 * np.log(max(state.variance[state.depth, state.column[pair]], 1e-300))


def gains(state: Factor, batch: Batch) -> None:
    _write_gains(state, batch)


@compiled
def _list_columns(state: Factor, batch: Batch) -> None:
    """The pairs of one column are adjacent."""
    size = 0
    for pair in batch.pairs[: batch.count]:
        if size == 0 or state.in_play[size - 1] != state.column[pair]:
            state.in_play[size] = state.column[pair]
            size += 1
    state.bound.size = size


@compiled
def _write_what_is_left(state: Factor) -> None:
    whole_row, in_play = state.bound.probe, state.in_play
    for row in range(state.bound.size):
        width = in_play[row] + 1
        for other in range(width):
            whole_row[other] = state.matrix[in_play[row], other]
        for earlier in range(state.depth):
            add_multiple(whole_row, -state.rows[earlier, in_play[row]], state.rows[earlier], width)
        for other in range(row + 1):
            state.bound.left[row, other] = whole_row[in_play[other]]


def focus(state: Factor, batch: Batch) -> None:
    bound, depth = state.bound, state.depth
    _list_columns(state, batch)
    _write_what_is_left(state)
    state.is_factorized = depth < len(state.rows) - 1 and prepare(bound, state.shift[depth])
    if state.is_factorized:
        state.shift[depth] = bound.shift
    for pair in batch.pairs[: batch.count]:
        batch.stiffness[pair] = (
            _STIFFNESS
            * 0.5
            * min(np.log(max(state.variance[depth, state.column[pair]] / state.shift[depth], 1.0)), 1.0)
        )
    batch.cost = 0.02 * bound.size**2 * (len(state.rows) - depth + bound.size / 24)


def relax(state: Factor, batch: Batch) -> float:
    bound, picks, place = state.bound, len(state.rows) - 1 - state.depth, 0
    if not state.is_factorized:
        _write_gains(state, batch)
        return 0.0
    stored = state.loading[min(state.depth, len(state.loading) - 1)]
    for row in range(bound.size):
        bound.share[row] = 0.0
        for number in range(min(picks, len(stored))):
            bound.loading[number, row] = stored[number, state.in_play[row]]
    for pair in batch.pairs[: batch.count]:
        place += state.in_play[place] != state.column[pair]
        bound.share[place] += max(batch.point[pair], 0.0)
    if bound.share[: bound.size].sum() < 0.5:  # the tangent at zero would be uselessly steep
        for row in range(bound.size):
            bound.share[row] += picks / bound.size
    constant, place = linear_bound(bound, picks), 0
    for pair in batch.pairs[: batch.count]:
        place += state.in_play[place] != state.column[pair]
        batch.out[pair] = 0.5 * bound.slope[place]
    for number in range(min(picks, len(stored))):
        for row in range(bound.size):
            stored[number, state.in_play[row]] = bound.loading[number, row]
    return 0.5 * constant


def build(matrix: Floats, columns: Ints, depth: int) -> Kernel:
    used, column = np.unique(columns, return_inverse=True)
    matrix = np.ascontiguousarray(matrix[np.ix_(used, used)])
    size = len(used) if len(used) <= _MOST_RELAXED and (np.diff(column) >= 0).all() else 0
    shift = 0.999 * np.linalg.eigvalsh(matrix)[0] if size else 0.0
    vectors = min(depth, size)

    def new_state() -> Factor:
        shape = (depth + 1, len(used))
        state = Factor(
            matrix=matrix,
            column=column,
            rows=np.zeros(shape),
            variance=np.zeros(shape),
            bound=new_factorization(size, depth),
            in_play=np.zeros(size, np.int64),
            shift=np.full(depth + 1, shift),
            loading=np.zeros((min(depth, _MOST_STORED // (vectors * size + 1)) + 1, vectors, size)),
        )
        state.variance[0] = matrix.diagonal()
        return state

    plain = Kernel(new_state, add, remove, gains, gain_work=1e-8)
    return replace(plain, focus=focus, relax=relax, counts_picks=True) if shift > 0 else plain
