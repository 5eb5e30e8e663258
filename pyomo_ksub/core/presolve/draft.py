"""A linear model while presolve works on it, and the way back to its first columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...basics.arrays import Flags, Floats, Ints
from ..linear import ROUNDING, Entries, LinearModel, Sides
from ..problem import Block
from ..tolerances import relative_tolerance


class Contradiction(Exception):
    """The model is infeasible. The argument is the number of a row that shows it, or None for a bound."""


@dataclass(frozen=True)
class Recovery:
    """Gives all the first columns from those that were kept."""

    kept: Flags
    steps: list[tuple[Ints, sparse.csr_array | None, Floats]]  # columns, their terms, their constants
    first: LinearModel

    def __call__(self, reduced: Floats) -> Floats:
        values, first = np.zeros(len(self.kept)), self.first
        values[self.kept] = reduced
        for columns, terms, constants in reversed(self.steps):
            found = constants if terms is None else constants + terms @ values
            found = np.where(first.integer[columns], np.round(found), found)
            values[columns] = np.clip(found, first.lower[columns], first.upper[columns]) + 0.0
        return values


class Draft:
    """Rows and columns keep their numbers. A dropped row has no sides, and a removed column no entries."""

    def __init__(self, model: LinearModel, blocks: Sequence[Block] = (), trusts_f: bool = False) -> None:
        self.trusts_f = trusts_f  # whether what the functions declare may be relied on
        self._first, self.blocks = model, list(blocks)
        self.entries = model.entries.where(model.entries.value != 0)
        self.objective, self.constant = model.objective.copy(), 0.0
        self.lower, self.upper, self.integer = model.lower.copy(), model.upper.copy(), model.integer
        self.row_lower, self.row_upper = model.row_lower.copy(), model.row_upper.copy()
        self.leeway = model.leeway.copy()
        self.kept = np.ones(len(model.lower), dtype=bool)
        self.is_eta, self.is_own = ~self.kept, self.kept.copy()
        for block in blocks:
            self.is_eta[block.eta] = True
            self.is_own[block.x] = self.is_own[block.eta] = False
        self._steps: list[tuple[Ints, sparse.csr_array | None, Floats]] = []

    @property
    def is_binary(self) -> Flags:
        return self.integer & (self.lower == 0) & (self.upper == 1)

    def sides(self) -> Sides:
        return self.entries.one_sided(self.row_lower, self.row_upper)

    def tolerance(self, sides: Sides) -> Floats:
        """How far each side may be missed by a point that is near its limit."""
        has_offset = sides.entries.rows_with(~self.integer)  # such as a constant in f, which says nothing of size
        relative = np.where(has_offset, ROUNDING, 2 * relative_tolerance(sides.entries, self.integer))
        return self.leeway[sides.origin] + relative * np.abs(sides.limit)

    def drop_sides(self, sides: Sides, dropped: Flags) -> None:
        self.row_upper[sides.origin[dropped & sides.is_upper]] = np.inf
        self.row_lower[sides.origin[dropped & ~sides.is_upper]] = -np.inf
        self.entries = self.entries.where(self._has_sides()[self.entries.row])

    def _has_sides(self) -> Flags:
        return (self.row_lower > -np.inf) | (self.row_upper < np.inf)

    def _move_into_sides(self, constants: Floats) -> None:
        shift = self.entries.times(constants)
        self.leeway += relative_tolerance(self.entries, self.integer) * self.entries.size_at(constants * self.integer)
        self.leeway += ROUNDING * self.entries.size_at(constants)
        self.row_lower -= shift
        self.row_upper -= shift

    def remove_fixed(self) -> bool:
        """Take fixed columns out of the rows. A fixed x stays a column, since its function still needs it."""
        fixed = (self.lower == self.upper) & self.kept & ~self.is_eta
        in_rows, own = fixed[self.entries.column], np.flatnonzero(fixed & self.is_own)
        if in_rows.any():
            self._move_into_sides(np.where(fixed, self.lower, 0.0))
            self.entries = self.entries.where(~in_rows)
        if len(own):
            self.constant += float(self.objective[own] @ self.lower[own])
            self._retire(own, None, self.lower[own])
        return bool(in_rows.any())

    def substitute(self, columns: Ints, terms: sparse.csr_array, constants: Floats) -> None:
        """Replace each column by `constant + terms @ v`. No replaced column may stand among the terms."""
        size = len(self.kept)
        shift, stays = np.zeros(size), np.ones(size, dtype=bool)
        shift[columns], stays[columns] = constants, False
        self._move_into_sides(shift)
        self.constant += float(self.objective @ shift)
        moved, staying = Entries.of(terms), np.flatnonzero(stays)
        mapping = Entries(
            np.append(staying, columns[moved.row]), np.append(staying, moved.column),
            np.append(np.ones(len(staying)), moved.value), (size, size),
        ).as_matrix()  # fmt: skip
        self.entries = _product(self.entries.as_matrix(), mapping)
        costs = _product(sparse.csr_array(self.objective[None]), mapping)
        self.objective = costs.column_sums(costs.value)
        self._retire(columns, terms, constants)

    def _retire(self, columns: Ints, terms: sparse.csr_array | None, constants: Floats) -> None:
        self.kept[columns], self.objective[columns] = False, 0.0
        self.lower[columns] = self.upper[columns] = 0.0
        self._steps.append((columns, terms, constants))

    def finish(self) -> tuple[LinearModel, list[Block], Ints, Recovery]:
        """The reduced model, the blocks in its columns, the first numbers of its rows, and the way back."""
        rows, kept, place = self._has_sides(), self.kept, np.cumsum(self.kept) - 1
        model = LinearModel(
            self.objective[kept], self.lower[kept], self.upper[kept], self.integer[kept],
            self.entries.part(rows, kept).as_matrix(), self.row_lower[rows], self.row_upper[rows], self.leeway[rows],
        )  # fmt: skip
        blocks = [replace(block, x=place[block.x], eta=int(place[block.eta])) for block in self.blocks]
        return model, blocks, np.flatnonzero(rows), Recovery(kept, self._steps, self._first)


def _product(left: sparse.csr_array, right: sparse.csr_array) -> Entries:
    """`left @ right`, without the entries that are only the rounding of terms that cancel."""
    product = left @ right
    return Entries.of(sparse.csr_array(product.multiply(abs(product) > ROUNDING * (abs(left) @ abs(right)))))
