"""Which pairs separate which links, as a matrix of bits, and its products with vectors.

A link's cover is the sum of x over the pairs that separate it. The same word of many links lies side by side, so one
pair's bits are masked out of a whole vector register at once. They are not shifted: a power of two makes up for that.
"""

import numpy as np

from ...basics.arrays import Floats, Ints
from ...native import Batch, Struct, compiled
from ...native.lanes import converted, load, store, total_of

SPARE = 16  # arrays by link have this much room after the last
_COVERS_AT_ONCE = 32
_MASKS = (1 << np.arange(32)).astype(np.int32)
_INVERSES = 1.0 / _MASKS


class Separators(Struct):
    """Those of some links, in the order in which they were listed."""

    of_link: Ints
    words: Ints  # (words, listed links)
    cover: Floats
    support: Ints  # the pairs where x is not zero
    factor: Floats  # their x over their mask
    count: int = 0


def new_separators(of_link: Ints) -> Separators:
    room, words = len(of_link) + _COVERS_AT_ONCE, of_link.shape[1]
    return Separators(
        of_link=of_link,
        words=np.zeros((words, room), np.int32),
        cover=np.zeros(room, np.float32),
        support=np.zeros(32 * words, np.uint32),
        factor=np.zeros(32 * words, np.float32),
    )


@compiled
def list_links(state: Separators, links: Ints) -> None:
    for word in range(len(state.words)):
        for place, link in enumerate(links):
            state.words[word, place] = state.of_link[link, word]
    state.count = len(links)


@compiled
def find_covers(state: Separators, batch: Batch) -> None:
    """In single precision, since they only steer."""
    size = np.uint32(0)
    for pair in batch.pairs[: batch.count]:
        state.support[size], state.factor[size] = pair, batch.point[pair] * _INVERSES[pair & 31]
        size = np.uint32(size + (batch.point[pair] != 0.0))
    nothing, room = converted(load(state.words, 0, _COVERS_AT_ONCE) * 0, np.float32), len(state.cover)
    for at in range(0, state.count, _COVERS_AT_ONCE):
        cover = nothing
        for place, pair in enumerate(state.support[:size]):
            bits = load(state.words, (pair >> 5) * room + at, _COVERS_AT_ONCE) & _MASKS[pair & 31]
            cover += converted(bits, np.float32) * state.factor[place]
        store(state.cover, at, cover)


@compiled
def sum_by_pair(state: Separators, by_link: Floats, batch: Batch, sums: Floats) -> None:
    """Over the links that each candidate separates. `by_link` must be zero in the spare room.

    In double precision: where many selections tie, a bound that is raised for rounding prunes none of them.
    """
    nothing, count = load(by_link, 0, SPARE) * 0.0, state.count
    for pair in batch.pairs[: batch.count]:
        words, mask, total = state.words[pair >> 5], _MASKS[pair & 31], nothing
        for at in range(0, count, SPARE):
            total += converted(load(words, at, SPARE) & mask, np.float64) * load(by_link, at, SPARE)
        sums[pair] = total_of(total) * _INVERSES[pair & 31]
