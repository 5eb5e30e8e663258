"""Linking each observation to its nearest, which are those that a selection may leave confused with it."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ...basics.arrays import Ints

# Links kept for each observation. Distant ones are separated by almost any selection, and a long table
# keeps fewer so that a node's cost grows no faster than the table.
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS, _USUAL_LINKS = 12, 48, 14_000
_MOST_COMPARISONS, _DISTANCES_AT_ONCE = 3e8, 15_000
_MOST_STORED = 4_000_000
_SLOTS_PER_LINK = 6


class Links(NamedTuple):
    ends: Ints  # (links, 2) observations
    separators: Ints  # (links, words of 32 bits): a bit for each pair that tells the two apart
    by_ends: Ints  # a hash table of links. Of those that share a slot, it knows one


def no_links(pairs: int) -> Links:
    return Links(np.zeros((0, 2), np.uint32), np.zeros((0, -(-pairs // 32)), np.int32), np.zeros(1, np.uint32))


def _bit_planes(readings: Ints) -> Ints:
    """(planes, observations, words): bit b of every code, 64 pairs to a word."""
    padded = np.pad(readings, ((0, 0), (0, -readings.shape[1] % 64)))
    planes = range(max(int(readings.max(initial=0)).bit_length(), 1))
    packed = [np.packbits(((padded >> plane) & 1).astype(bool), axis=1, bitorder="little") for plane in planes]
    return np.ascontiguousarray(packed).view(np.uint64)


def _distances(by_word: Ints, rows: Ints) -> Ints:
    """How many pairs separate these observations from each. Word by word, since numpy is slow along short axes."""
    distance = np.zeros((len(rows), by_word.shape[2]), np.int32)
    for planes in by_word:
        distance += np.bitwise_count(reduce(np.bitwise_or, (plane[rows, None] ^ plane for plane in planes)))
    return distance


def find_links(readings: Ints, depth: int) -> Links:
    """Link each observation to its nearest. Leaving a link out weakens the bound and keeps it valid."""
    distinct, words = len(readings), -(-readings.shape[1] // 64)
    wanted = min(max(_USUAL_LINKS // distinct, _FEWEST_NEIGHBOURS), _MOST_NEIGHBOURS)
    neighbours = min(wanted, distinct - 1, _MOST_STORED // (distinct * (depth + 1 + words)))
    planes = _bit_planes(readings)
    if neighbours < 1 or distinct * planes.size > _MOST_COMPARISONS:
        return no_links(readings.shape[1])
    keys = []
    by_word = np.ascontiguousarray(planes.transpose(2, 0, 1))
    for rows in np.array_split(np.arange(distinct), min(1 + distinct**2 // _DISTANCES_AT_ONCE, distinct)):
        nearest = np.argpartition(_distances(by_word, rows), neighbours, axis=1)[:, : neighbours + 1]
        keys.append(np.minimum(rows[:, None], nearest) * distinct + np.maximum(rows[:, None], nearest))
    ends = np.column_stack(np.divmod(np.unique(np.concatenate(keys)), distinct))
    ends = ends[ends[:, 0] != ends[:, 1]]
    separators = np.bitwise_or.reduce(planes[:, ends[:, 0]] ^ planes[:, ends[:, 1]])
    order = np.argsort(np.bitwise_count(separators).sum(axis=1), kind="stable")
    ends, separators = ends[order], np.ascontiguousarray(separators[order]).view(np.int32)
    by_ends = np.zeros(1 << (_SLOTS_PER_LINK * len(ends)).bit_length(), np.uint32)
    by_ends[(ends[:, 0] * distinct + ends[:, 1]) % len(by_ends)] = np.arange(len(ends))
    return Links(ends.astype(np.uint32), separators[:, : -(-readings.shape[1] // 32)].copy(), by_ends)
