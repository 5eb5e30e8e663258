"""Mixed-integer linear models as arrays, and sums and extremes over their rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..basics.arrays import Flags, Floats, Ints

ROUNDING = 4e-15  # of a sum, relative to the size of its terms
_EXACT_WHOLE = 2.0**45


@dataclass(frozen=True)
class LinearModel:
    """Maximize `objective . v` over `row_lower <= matrix @ v <= row_upper` and `lower <= v <= upper`.

    `leeway` is how far a row may be missed on account of terms that were moved into its sides.
    """

    objective: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    leeway: Floats

    @cached_property
    def entries(self) -> "Entries":
        return Entries.of(self.matrix)

    def with_rows(self, rows: sparse.csr_array, upper: Floats) -> "LinearModel":
        """With more `<=` rows, and a new variable in [0, 1] for each column that they have beyond ours."""
        more, own = rows.shape[1] - len(self.lower), self.matrix
        widened = sparse.csr_array((own.data, own.indices, own.indptr), shape=(own.shape[0], rows.shape[1]))
        return LinearModel(
            objective=np.append(self.objective, np.zeros(more)),
            lower=np.append(self.lower, np.zeros(more)),
            upper=np.append(self.upper, np.ones(more)),
            integer=np.append(self.integer, np.zeros(more, dtype=bool)),
            matrix=sparse.vstack([widened, rows], format="csr"),
            row_lower=np.append(self.row_lower, np.full(len(upper), -np.inf)),
            row_upper=np.append(self.row_upper, upper),
            leeway=np.append(self.leeway, np.zeros(len(upper))),
        )

    def with_bounds(
        self, columns: Flags | list[int] | int, lower: Floats | float, upper: Floats | float
    ) -> "LinearModel":
        changed = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        changed.lower[columns], changed.upper[columns] = lower, upper
        return changed


@dataclass(frozen=True)
class Entries:
    """A sparse matrix entry by entry. On small models this is many times quicker than scipy's operators."""

    row: Ints
    column: Ints
    value: Floats
    shape: tuple[int, int]

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Entries":
        row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        return cls(row, matrix.indices.astype(np.int64), matrix.data, matrix.shape)

    def as_matrix(self) -> sparse.csr_array:
        return sparse.csr_array((self.value, (self.row, self.column)), shape=self.shape)

    def where(self, kept: Flags) -> "Entries":
        return Entries(self.row[kept], self.column[kept], self.value[kept], self.shape)

    def with_values(self, value: Floats) -> "Entries":
        return Entries(self.row, self.column, value, self.shape)

    def part(self, rows: Flags, columns: Flags) -> "Entries":
        """These rows and columns, numbered anew."""
        kept = rows[self.row] & columns[self.column]
        row, column = (np.cumsum(rows) - 1)[self.row[kept]], (np.cumsum(columns) - 1)[self.column[kept]]
        return Entries(row, column, self.value[kept], (int(rows.sum()), int(columns.sum())))

    def row_sums(self, amounts: Floats | Ints | Flags) -> Floats:
        return np.bincount(self.row, amounts, self.shape[0]).astype(float)

    def column_sums(self, amounts: Floats | Flags) -> Floats:
        return np.bincount(self.column, amounts, self.shape[1]).astype(float)

    def row_maxima(self, amounts: Floats, initial: float = 0.0) -> Floats:
        return _maxima(self.row, amounts, self.shape[0], initial)

    def row_minima(self, amounts: Floats) -> Floats:
        return -_maxima(self.row, -amounts, self.shape[0], -np.inf)

    def column_maxima(self, amounts: Floats, initial: float = 0.0) -> Floats:
        return _maxima(self.column, amounts, self.shape[1], initial)

    def column_minima(self, amounts: Floats) -> Floats:
        return -_maxima(self.column, -amounts, self.shape[1], -np.inf)

    def rows_with(self, columns: Flags) -> Flags:
        return self.row_sums(columns[self.column]) > 0

    def times(self, values: Floats) -> Floats:
        return self.row_sums(self.value * values[self.column])

    def size_at(self, values: Floats) -> Floats:
        """Each row's sum of absolute terms."""
        return self.row_sums(np.abs(self.value * values[self.column]))

    def implied_bounds(self, room: Floats, integer: Flags) -> tuple[Floats, Floats]:
        """The bounds that the columns get from `value * column <= room`, which is given by entry."""
        with np.errstate(over="ignore"):  # a tiny entry implies no bound
            ratio = room / self.value
        upper = self.column_minima(np.where(self.value > 0, ratio, np.inf))
        lower = self.column_maxima(np.where(self.value < 0, ratio, -np.inf), -np.inf)
        return np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)

    def one_sided(self, row_lower: Floats, row_upper: Floats) -> "Sides":
        limit = np.concatenate([row_upper, -row_lower])
        finite, count = limit < np.inf, self.shape[0]
        row = np.concatenate([self.row, self.row + count])
        both = Entries(row, np.tile(self.column, 2), np.append(self.value, -self.value), (2 * count, self.shape[1]))
        place = np.flatnonzero(finite)
        kept = both.part(finite, np.ones(self.shape[1], dtype=bool))
        return Sides(kept, limit[finite], place % max(count, 1), place < count)


@dataclass(frozen=True)
class Sides:
    """Each finite side of some rows, as `entries @ v <= limit`."""

    entries: Entries
    limit: Floats
    origin: Ints  # the row that a side belongs to
    is_upper: Flags


def _maxima(group: Ints, amounts: Floats, count: int, initial: float) -> Floats:
    maxima = np.full(count, initial)
    np.maximum.at(maxima, group, amounts)
    return maxima


def least_activity(entries: Entries, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least that each row can be, and for each entry the least that the rest of its row can be.

    Both are rounded down.
    """
    terms = entries.value * np.where(entries.value > 0, lower[entries.column], upper[entries.column])
    is_open = np.isinf(terms)
    terms[is_open] = 0.0
    total, opens = entries.row_sums(terms - ROUNDING * np.abs(terms)), entries.row_sums(is_open)
    rest = np.where(opens[entries.row] > is_open, -np.inf, total[entries.row] - terms)
    return np.where(opens > 0, -np.inf, total), rest


def most_activity(entries: Entries, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    total, rest = least_activity(entries.with_values(-entries.value), lower, upper)
    return -total, -rest


def most_picks(entries: Entries, room: Floats, element: Ints) -> int:
    """An upper bound on how many binaries can be 1 together, with one for each element, and their terms within `room`.

    `element` goes by column, and is -1 for those that do not count. Each row counts alone, and then in turn for the
    columns that the earlier ones left.
    """
    own, is_left = entries.where((element[entries.column] >= 0) & (entries.value > 0)), element >= 0
    matrix, of_entry, left = own.as_matrix(), element[own.column].astype(float), np.bincount(element[is_left])
    share, spare = room / own.row_sums(own.value).clip(1e-100), room + 1e-9 * np.maximum(room, 1.0)
    rows = np.flatnonzero((share < 1) & (own.row_maxima(of_entry) > own.row_minima(of_entry)))

    def fitting(row: int) -> tuple[Ints, int]:
        members, weights = (part[slice(*matrix.indptr[row : row + 2])] for part in (matrix.indices, matrix.data))
        lightest = np.sort(weights[is_left[members]]).cumsum()
        return members[is_left[members]], int(np.searchsorted(lightest, spare[row], "right"))

    outside, picks, best = is_left.sum() - np.diff(matrix.indptr), 0, np.count_nonzero(left)
    best = min([best, *(outside[row] + fitting(row)[1] for row in rows[outside[rows] < best])])
    for row in rows[np.argsort(share[rows], kind="stable")]:  # the fewest picks for each column come first
        members, count = fitting(row)
        if (picks := picks + count) >= best:
            break
        is_left[members] = False
        np.subtract.at(left, element[members], 1)
        best = min(best, picks + np.count_nonzero(left))
    return int(best)


def useful_range(sides: Sides, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """For each column, how far down and up it must be able to go to satisfy the rows that it helps."""
    entries = sides.entries
    limit = (sides.limit - ROUNDING * np.abs(sides.limit))[entries.row]
    enough = (limit - most_activity(entries, lower, upper)[1]) / entries.value
    down = entries.column_minima(np.where(entries.value > 0, enough, np.inf))
    return down, entries.column_maxima(np.where(entries.value < 0, enough, -np.inf), -np.inf)


def whole_rows(entries: Entries, integer: Flags) -> Flags:
    """The rows whose terms are all whole numbers."""
    is_whole = integer[entries.column] & (entries.value == np.round(entries.value))
    return (entries.row_sums(~is_whole) == 0) & (entries.row_sums(np.abs(entries.value)) < _EXACT_WHOLE)


def shrunk_coefficients(
    entries: Entries, limit: Floats, lower: Floats, upper: Floats, integer: Flags
) -> tuple[Floats, Floats]:
    """The values and limits of `entries @ v <= limit`, with each big M cut down to what the row can exceed by.

    One step of such an integer column away from its worst value satisfies the row either way.
    """
    worst = np.where(entries.value > 0, upper[entries.column], lower[entries.column])
    excess = most_activity(entries, lower, upper)[0] - limit + ROUNDING * np.abs(limit)
    whole = whole_rows(entries, integer) & (limit == np.round(limit))
    excess = np.where(whole, np.ceil(excess - 0.25), excess)[entries.row]
    is_big = integer[entries.column] & (excess > 0) & (np.abs(entries.value) > 1.001 * excess)
    value, worst = np.where(is_big, np.copysign(excess, entries.value), entries.value), np.where(is_big, worst, 0.0)
    return value, (limit - entries.row_sums(entries.value * worst)) + entries.row_sums(value * worst)
