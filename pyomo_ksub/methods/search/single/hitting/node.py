"""A node of the hitting search, and the few sets that its bound is spent on."""

import numpy as np

from .....basics.arrays import Floats, Ints
from .....native import Struct, compiled
from .....native.bits import WORD, at_most, count_ones, ones_of, where
from .....native.lanes import load, store, total_of

LISTED = 256  # one register holds a bit for each
LISTED_WORDS = LISTED // WORD
UNLISTED = -1


class Question(Struct):
    """Sets of pairs are rows of words."""

    sets: Ints
    rivals: Ints  # by pair: itself, and the other types of its element
    members: Ints  # by budget
    budget: Ints  # by pair
    candidates: Ints
    room: Ints  # by budget


class Node(Struct):
    question: Question
    picks: Ints
    candidates: Ints
    room: Ints  # by budget

    # By place in the list, smallest first. The places after `count` are empty sets.
    listed: Ints
    rows: Ints  # the candidates of each
    columns: Ints  # the same by pair: a bit for each place
    count: int = 0

    # By set.
    place: Ints
    size: Ints
    by_size: Ints
    is_kept: Ints
    size_start: Ints


def new_node(question: Question) -> Node:
    (sets, words), pairs = question.sets.shape, len(question.budget)
    return Node(
        question=question,
        picks=np.zeros(words, np.int64),
        candidates=np.zeros(words, np.int64),
        room=question.room.copy(),
        listed=np.zeros(LISTED, np.uint32),
        rows=np.zeros((LISTED, words), np.int64),
        columns=np.zeros((pairs, LISTED_WORDS), np.int64),
        place=np.zeros(sets, np.int64),
        size=np.zeros(sets, np.uint32),
        by_size=np.zeros(sets, np.uint32),
        is_kept=np.zeros(sets, np.uint8),
        size_start=np.zeros(pairs + 3, np.uint32),
    )


@compiled
def _sort_by_size(node: Node) -> int:
    """A set's size counts its candidates. Those that the picks hit go last. Returns how many others there are."""
    start, hit_size = node.size_start, len(node.size_start) - 2
    for size in range(len(start)):
        start[size] = 0
    for number, words in enumerate(node.question.sets):
        hits = size = 0
        for word in range(len(words)):
            hits |= words[word] & node.picks[word]
            size += count_ones(words[word] & node.candidates[word])
        node.size[number] = hit_size if hits else size
        start[node.size[number] + 1] += 1
    for size in range(1, len(start)):
        start[size] += start[size - 1]
    unhit = start[hit_size]
    for number, size in enumerate(node.size):
        node.by_size[start[size]], node.place[number] = number, UNLISTED
        start[size] += 1
    return unhit


@compiled
def _lay_out(node: Node) -> None:
    for pair in range(len(node.columns)):
        store(node.columns, pair * LISTED_WORDS, load(node.columns, 0, LISTED_WORDS) * 0)
    for place, number in enumerate(node.listed[: node.count]):
        for word, candidates in enumerate(node.candidates):
            node.rows[place, word] = row = node.question.sets[number, word] & candidates
            for pair in ones_of(row, word):
                node.columns[pair, place // WORD] |= 1 << place % WORD


@compiled
def list_sets(node: Node) -> None:
    """Of those that the picks miss: all that are marked as kept, and the smallest others."""
    unhit, spare, node.count = node.by_size[: _sort_by_size(node)], LISTED, 0
    for number in unhit:
        spare -= node.is_kept[number]
    for number in unhit:
        if node.is_kept[number] or spare > 0:
            node.listed[node.count], node.place[number] = number, node.count
            node.count += 1
            spare -= not node.is_kept[number]
    _lay_out(node)


@compiled
def sum_by_set(node: Node, by_pair: Floats, sums: Floats) -> None:
    """Over each listed set's candidates."""
    nothing = where(0, load(sums, 0, WORD), 0.0)
    for part in range(LISTED_WORDS):
        total = nothing
        for word, candidates in enumerate(node.candidates):
            for pair in ones_of(candidates & ~at_most(load(by_pair, word * WORD, WORD), 0.0), word):
                total += where(node.columns[pair, part], by_pair[pair], nothing)
        store(sums, part * WORD, total)


@compiled
def sum_by_pair(node: Node, by_place: Floats, sums: Floats) -> None:
    """Over the listed sets that each candidate is in."""
    for word, candidates in enumerate(node.candidates):
        for pair in ones_of(candidates, word):
            total = where(node.columns[pair, 0], load(by_place, 0, WORD), 0.0)
            for part in range(1, LISTED_WORDS):
                total += where(node.columns[pair, part], load(by_place, part * WORD, WORD), 0.0)
            sums[pair] = total_of(total)
