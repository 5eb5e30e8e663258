"""Which column to branch on."""

import numpy as np

from ....basics.arrays import Floats, Ints
from ....native import Struct, compiled
from .functions import Functions, slots_of
from .tree import Model, Tree

_WHOLE = 1e-7
_NO_RANK = 1 << 30


class Branching(Struct):
    """By column."""

    rank: Ints  # lower ranks are settled first, so that the trees of separate blocks do not interleave
    solution: Floats  # of the latest linear program
    score: Floats


@compiled
def is_unsettled(branching: Branching, model: Model, tree: Tree, column: int) -> bool:
    """Whether the program's solution is fractional in a column, or has a pick that the node has not made."""
    value, lower = branching.solution[column], tree.lower[tree.depth, column]
    if not model.is_integer[column] or lower == tree.upper[tree.depth, column]:
        return False
    return value > _WHOLE if model.is_x[column] else abs(value - np.round(value)) > _WHOLE


@compiled
def _score_pairs(branching: Branching, functions: Functions, tree: Tree, weight: Floats, step: Floats) -> None:
    """High for a pair that the relaxation leans on, so that both taking and losing it move the bound."""
    depth, score = tree.depth, branching.score
    for column in range(len(score)):
        score[column] = 1e-100
    for function in range(len(weight)):
        for slot in slots_of(functions, function):
            gain = abs(tree.gain[depth, slot])
            score[functions.column[slot]] += (
                weight[function] * gain * (abs(tree.slope[depth, slot]) if tree.is_relaxed[depth] else 1.0)
            )
    for column in range(len(score)):
        if tree.is_relaxed[depth] and step[column] > 0.0:
            score[column] *= (tree.point[depth, column] + 1e-6) / np.sqrt(step[column])
        else:
            score[column] *= (branching.solution[column] > _WHOLE) + 1e-6


@compiled
def rank_at_hand(branching: Branching, model: Model, tree: Tree) -> int:
    rank = _NO_RANK
    for column in range(len(model.cost)):
        if is_unsettled(branching, model, tree, column):
            rank = min(rank, branching.rank[column])
    return rank


@compiled
def choose(branching: Branching, model: Model, functions: Functions, tree: Tree, weight: Floats, step: Floats) -> int:
    """A free integer column of the lowest rank that is unsettled, or any if none is. -1 if all are fixed."""
    depth, rank, chosen, highest = tree.depth, rank_at_hand(branching, model, tree), -1, -np.inf
    _score_pairs(branching, functions, tree, weight, step)
    for column in range(len(model.cost)):
        if model.is_integer[column] and tree.lower[depth, column] < tree.upper[depth, column]:
            score = branching.score[column]
            if not model.is_x[column]:
                value = tree.point[depth, column] if tree.is_relaxed[depth] else branching.solution[column]
                score = 1e100 * (1.0 + min(value - tree.lower[depth, column], 1.0))
            if score > highest and (branching.rank[column] == rank or rank == _NO_RANK):
                chosen, highest = column, score
    return chosen


@compiled
def split_point(branching: Branching, tree: Tree, column: int) -> float:
    """The least value in the upper branch."""
    least = np.ceil(branching.solution[column] - _WHOLE)
    return min(max(least, tree.lower[tree.depth, column] + 1.0), tree.upper[tree.depth, column])
