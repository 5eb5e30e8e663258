"""An upper bound on a log-determinant: the factorization bound, with the least eigenvalue taken out first.

Write what the picks leave of the matrix as `shift * (I + F F')`, with a row f of F for each column. For at most s
columns T, X = the sum of f f' over T has rank s at most, so for any matrix W with eigenvalues w in (0, 1],

    log det = |T| log shift + log det(I + X) <= |T| log shift + sum of f' W f + sum of (w - 1 - log w),

the last over the s least w. The best W at a fractional x shares its leading eigenvectors with X. But any orthonormal
vectors give a valid bound, so each answer only takes one step of orthogonal iteration towards them.
"""

import numpy as np

from ...basics.arrays import Floats
from ...native import Struct, compiled
from ...native.vectors import add_multiple, dot

_BOLDNESS = 0.9  # how much of the way to the estimated least eigenvalue the shift goes
_SAFETY = 1e-10


class Factorization(Struct):
    """Over the first `size` columns in play, which the kernel lists."""

    left: Floats  # the matrix that the picks leave
    factor: Floats  # F, lower triangular
    length: Floats  # |f|^2
    share: Floats  # x
    slope: Floats
    vectors: Floats  # orthonormal
    loading: Floats  # by vector: f . vector
    spread: Floats  # by vector: its Rayleigh quotient with X
    probe: Floats  # tends to the least eigenvector
    shift: float = 0.0
    size: int = 0


@compiled
def _factorize(state: Factorization, shift: float) -> bool:
    """Cholesky's method on `left / shift - I`. If it succeeds, the shift is below the least eigenvalue."""
    factor = state.factor
    for row in range(state.size):
        for column in range(row):
            factor[row, column] = (state.left[row, column] / shift - dot(factor[row], factor[column], column)) / factor[
                column, column
            ]
        state.length[row] = state.left[row, row] / shift - 1.0
        rest = state.length[row] - dot(factor[row], factor[row], row)
        if not rest > 1e-13 * state.length[row]:
            return False
        factor[row, row] = np.sqrt(rest)
    state.shift = shift
    return True


@compiled
def _least_eigenvalue(state: Factorization) -> float:
    """Of F F', estimated from above by inverse iteration."""
    size, probe, factor, norm = state.size, state.probe, state.factor, 1.0
    for place in range(size):
        probe[place] = (place * 37 % 19 - 9.3) / (5.5 * np.sqrt(size))
    for _ in range(4):
        for row in range(size):
            probe[row] = (probe[row] / norm - dot(factor[row], probe, row)) / factor[row, row]
        for row in range(size - 1, -1, -1):
            probe[row] /= factor[row, row]
            add_multiple(probe, -probe[row], factor[row], row)
        norm = np.sqrt(dot(probe, probe, size))
    return 1.0 / norm


@compiled
def prepare(state: Factorization, known_shift: float) -> bool:
    """Factorize with a shift as large as can be shown to work. False if none does."""
    while not _factorize(state, known_shift):
        known_shift *= 0.5
        if known_shift < 1e-12 * state.left[0, 0] or not known_shift > 0.0:
            return False
    room = _BOLDNESS * _least_eigenvalue(state)
    if room > 0.01 and not _factorize(state, known_shift * (1.0 + room)):
        return _factorize(state, known_shift * (1.0 + 0.5 * room)) or _factorize(state, known_shift)
    return True


@compiled
def _next_vector(state: Factorization, number: int) -> bool:
    """X times the vector, made orthogonal to those before it. False if nothing is left of it."""
    size, vector, loading = state.size, state.vectors[number], state.loading[number]
    for place in range(size):
        vector[place] = 0.0
    for row in range(size):
        if state.share[row] > 0.0:
            nudge = 1e-6 * ((row * 31 + number * row * row + number * 17) % 23 - 11.0)  # a start, and a way out of zero
            add_multiple(vector, state.share[row] * (loading[row] + nudge), state.factor[row], row + 1)
    first_norm = norm = dot(vector, vector, size)
    for _ in range(2):
        before = norm
        for earlier in range(number):
            add_multiple(vector, -dot(vector, state.vectors[earlier], size), state.vectors[earlier], size)
        norm = dot(vector, vector, size)
        if norm > 0.01 * before:
            break
    if not norm > 1e-22 * first_norm:
        return False
    scale, state.spread[number] = 1.0 / np.sqrt(norm), 0.0
    for place in range(size):
        vector[place] *= scale
    for row in range(size):
        loading[row] = dot(state.factor[row], vector, row + 1)
        state.spread[number] += state.share[row] * loading[row] * loading[row]
    return True


@compiled
def linear_bound(state: Factorization, picks: int) -> float:
    """Writes the slopes, and returns the constant, of a bound on the log-determinant of up to `picks` columns."""
    size, tail, leading = state.size, dot(state.share, state.length, state.size), 0
    while leading < min(picks - 1, size, len(state.vectors)) and _next_vector(state, leading):
        if state.spread[leading] * (picks - leading) <= tail:
            break
        tail, leading = tail - state.spread[leading], leading + 1
    rest = 1.0 / (1.0 + max(tail, 0.0) / (picks - leading))
    constant = (picks - leading) * (rest - 1.0 - np.log(rest))
    for row in range(size):
        state.slope[row] = np.log(state.shift) + rest * state.length[row] * (1.0 + _SAFETY)
    for number in range(leading):
        weight = min(1.0 / (1.0 + state.spread[number]), rest)
        constant += weight - 1.0 - np.log(weight)
        for row in range(size):
            state.slope[row] -= (rest - weight) * state.loading[number, row] ** 2
    return constant


def new_factorization(columns: int, depth: int) -> Factorization:
    vectors = min(depth, columns)
    return Factorization(
        left=np.zeros((columns, columns)),
        factor=np.zeros((columns, columns)),
        length=np.zeros(columns),
        share=np.zeros(columns),
        slope=np.zeros(columns),
        vectors=np.zeros((vectors, columns)),
        loading=np.zeros((vectors, columns)),
        spread=np.zeros(vectors),
        probe=np.zeros(columns),
    )
