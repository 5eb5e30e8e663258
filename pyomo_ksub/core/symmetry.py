"""Types that are alike. Relabelling them turns each solution into many twins, of which few need to be searched.

That types are alike is proved from the data of the oracles and the rows. Some elements are then put in an order, and
the r-th of them may take only the first r of those types. Relabelling by first appearance brings any solution there.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..basics.arrays import NO_PAIRS, Floats, Ints
from ..function.base import Summands
from ..function.evaluator import Evaluator
from .problem import Problem


@dataclass(frozen=True)
class Symmetry:
    types: Ints
    elements: Ints  # in their order

    def excluded(self, k: int) -> Ints:
        """The pairs that no solution needs."""
        place, later = np.triu_indices(len(self.elements), 1, len(self.types))
        return self.elements[place] * k + self.types[later]

    def relabelled(self, x: Floats) -> Floats:
        """The twin without those pairs, of a table by element and type."""
        is_taken, twin = x[np.ix_(self.elements, self.types)] > 0.5, x.copy()
        first = np.vstack([is_taken, np.ones(len(self.types), bool)]).argmax(axis=0)
        twin[:, self.types] = x[:, self.types[np.argsort(first, kind="stable")]]
        return twin


def _sorted(summands: Summands, order: Ints) -> sparse.csc_array:
    """With its variables in this order, and the summands in one that depends on their contents alone."""
    table = sparse.csr_array(summands.table, dtype=float)[order]
    whole = sparse.vstack([table, sparse.csr_array(np.array(summands.parameters, float, ndmin=2))], format="coo")
    keys = np.random.default_rng(0).integers(2**63, size=whole.shape[0], dtype=np.uint64)
    bits, prints = whole.data.view(np.uint64), np.zeros(whole.shape[1], np.uint64)
    np.add.at(prints, whole.col, (bits ^ (bits >> np.uint64(37))) * keys[whole.row])
    return whole.tocsc()[:, np.argsort(prints)]


def _is_unchanged(summands: Summands, order: Ints) -> bool:
    return not (_sorted(summands, np.sort(order)) != _sorted(summands, order)).nnz


def _can_relabel(problem: Problem, old: Ints, new: Ints) -> bool:
    block, linear = problem.blocks[0], problem.linear
    pairs, columns = np.arange(len(block.x)).reshape(-1, block.function.k), np.arange(len(linear.lower))
    pairs[:, old] = pairs[:, new]
    columns[block.x] = block.x[pairs.ravel()]
    if any((part != part[columns]).any() for part in (linear.objective, linear.lower, linear.upper)):
        return False
    rows = Summands(linear.matrix.T, [linear.row_lower, linear.row_upper])
    parts = [block.function.summands() for block in problem.blocks]
    return _is_unchanged(rows, columns) and all(
        own is not None and all(_is_unchanged(one, pairs.ravel()) for one in own) for own in parts
    )


def _rivals(evaluator: Evaluator, kind: int, count: int) -> Ints:
    """Elements that want different types, since twins are then told apart at once."""
    k, chosen = evaluator.function.k, NO_PAIRS
    pairs = np.arange(kind, evaluator.function.size, k)
    score = 1e-3 * (alone := evaluator.first_gains[pairs])
    for _ in range(min(count, len(pairs))):
        chosen = np.append(chosen, element := score.argmax())
        score += alone - evaluator.gains(pairs[[element]], pairs)
        score[element] = -np.inf
    return chosen


def symmetries_of(problem: Problem, evaluators: Sequence[Evaluator]) -> list[Symmetry]:
    """If all the blocks are built-in functions of the same variables."""
    first, k, found = problem.blocks[0], problem.blocks[0].function.k, []
    functions = [block.function for block in problem.blocks if np.array_equal(block.x, first.x)]
    if k < 2 or not len(first.x) or sum(f.trusted and f.k == k for f in functions) < len(problem.blocks):
        return []
    facts = np.vstack([evaluators[0].first_gains, problem.linear.objective[first.x], problem.linear.upper[first.x]])
    totals = facts.reshape(3, -1, k).sum(axis=1).astype(np.float32)  # equal for types that are alike
    for total in {tuple(own) for own in totals.T}:
        types = np.flatnonzero((np.array(total) == totals.T).all(axis=1))
        # A swap and a rotation generate all the permutations.
        if len(types) > 1 and all(_can_relabel(problem, part, np.roll(part, 1)) for part in (types[:2], types)):
            found.append(Symmetry(types, _rivals(evaluators[0], types[0], len(types) - 1)))
    return found
