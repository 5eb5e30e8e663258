"""Worth less pairwise overlap, for the search.

At a binary x the overlap is `x' (O + D) x / 2 - sum of D x / 2` for any diagonal D. With a D that makes O + D positive
semidefinite, the first term is convex, and the relaxation replaces it by its tangent.
"""

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints, longest_rows
from ...native import Batch, Kernel, Struct
from ...native.vectors import scatter

_MOST_DENSE = 2500  # pairs; beyond that an eigenvalue costs too much, and each row's sum serves as its D


class Overlapping(Struct):
    start: Ints
    other: Ints
    overlap: Floats
    diagonal: Floats
    gain: Floats
    undo_start: Ints  # by depth
    undo_gain: Floats  # by entry of each pick
    pressure: Floats  # (O + D) times the point
    picks: Ints  # by depth
    depth: int = 0
    is_in_order: bool = True  # only the latest pick was ever removed, so that undoing is exact


def add(state: Overlapping, pair: int) -> None:
    filled = state.undo_start[state.depth] * state.is_in_order
    for entry in range(state.start[pair], state.start[pair + 1]):
        state.undo_gain[filled], filled = state.gain[state.other[entry]], filled + 1
        state.gain[state.other[entry]] -= state.overlap[entry]
    state.picks[state.depth], state.depth = pair, state.depth + 1
    state.undo_start[state.depth] = filled


def remove(state: Overlapping, pair: int) -> None:
    state.depth -= 1
    state.is_in_order = state.is_in_order and state.picks[state.depth] == pair
    if state.is_in_order:
        saved = state.undo_gain[state.undo_start[state.depth] :]
        scatter(state.gain, state.other[state.start[pair] : state.start[pair + 1]], saved)
    else:
        for entry in range(state.start[pair], state.start[pair + 1]):
            state.gain[state.other[entry]] += state.overlap[entry]


def gains(state: Overlapping, batch: Batch) -> None:
    for pair in batch.pairs[: batch.count]:
        batch.out[pair] = state.gain[pair]


def focus(state: Overlapping, batch: Batch) -> None:
    batch.cost = 0.0
    for pair in batch.pairs[: batch.count]:
        batch.stiffness[pair] = 4.0 * state.diagonal[pair]
        batch.cost += 1.0 + 0.05 * (batch.point[pair] > 0.0) * (state.start[pair + 1] - state.start[pair])


def relax(state: Overlapping, batch: Batch) -> float:
    pressure, constant = state.pressure, 0.0
    for pair in batch.pairs[: batch.count]:
        pressure[pair] = state.diagonal[pair] * batch.point[pair]
    for pair in batch.pairs[: batch.count]:
        if batch.point[pair] != 0.0:
            for entry in range(state.start[pair], state.start[pair + 1]):
                pressure[state.other[entry]] += batch.point[pair] * state.overlap[entry]
    for pair in batch.pairs[: batch.count]:
        constant += 0.5 * batch.point[pair] * pressure[pair]
        batch.out[pair] = state.gain[pair] + 0.5 * state.diagonal[pair] - pressure[pair]
    return constant


def _convexifying_diagonal(overlap: sparse.csr_array) -> Floats:
    sums = overlap.sum(axis=1)
    if not 0 < len(sums) <= _MOST_DENSE:
        return sums
    spread = np.sqrt(np.where(sums > 0, sums, 1.0))
    return sums * (1e-12 - np.linalg.eigvalsh(overlap.toarray() / np.outer(spread, spread))[0])


def build(worth: Floats, overlap: sparse.csr_array, depth: int) -> Kernel:
    start, other, diagonal = (
        overlap.indptr.astype(np.uint32),
        overlap.indices.astype(np.uint32),
        _convexifying_diagonal(overlap),
    )

    def new_state() -> Overlapping:
        return Overlapping(
            start=start,
            other=other,
            overlap=overlap.data,
            diagonal=diagonal,
            gain=worth.copy(),
            undo_start=np.zeros(depth + 1, np.int64),
            picks=np.zeros(depth + 1, np.int64),
            undo_gain=np.zeros(longest_rows(start, depth)),
            pressure=np.zeros(len(worth)),
        )

    gain_work, footprints = (
        3e-9 + 2e-10 * len(other) / max(len(worth), 1),
        overlap + sparse.eye_array(len(worth), format="csr"),
    )
    return Kernel(new_state, add, remove, gains, focus, relax, footprints=footprints, gain_work=gain_work)
