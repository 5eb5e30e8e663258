"""A model while it is recognised. Its objective is one more row, with a lower side, so that rules treat both alike."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...basics.arrays import Flags, Floats, Ints
from ...core.linear import ROUNDING, Entries, Sides
from ..forms import Form, Term
from ..reading import Reading
from .curvature import range_of, value_of
from .simplification import Simplifier

_IMPLIED = 1e-12  # of a side's size


def matrix_of(rows: Iterable[dict[int, float]], width: int) -> sparse.csr_array:
    starts, columns, values = [0], list[int](), list[float]()
    for row in rows:
        columns += row
        values += row.values()
        starts.append(len(columns))
    return sparse.csr_array((np.array(values, float), np.array(columns, int), starts), shape=(len(starts) - 1, width))


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def names_of(parts: Iterable[Any]) -> str:
    """Of the components that these variables or rows belong to."""
    owners = (part.parent_component() for part in parts if hasattr(part, "parent_component"))
    return ", ".join(owner.name for owner in {id(owner): owner for owner in owners}.values())


class Rewriting:
    def __init__(self, reading: Reading) -> None:
        problem, linear = reading.problem, reading.problem.linear
        self.reading, self.objective = reading, len(linear.row_lower)
        self.matrix = sparse.vstack([linear.matrix, sparse.csr_array(linear.objective[None])], format="csr")
        self.row_lower = np.append(linear.row_lower, -problem.constant)
        self.row_upper, self.leeway = np.append(linear.row_upper, np.inf), np.append(linear.leeway, 0.0)
        self.names = [*problem.row_names, reading.objective]
        self.terms = {
            row: own for row, own in (reading.terms | {self.objective: reading.objective_terms}).items() if own
        }
        self.lower, self.upper, self.integer = linear.lower, linear.upper, linear.integer
        self.is_binary = linear.integer & (linear.lower >= 0) & (linear.upper <= 1)
        self.is_free = problem.is_own.copy()  # may be eliminated
        self.is_gone, self.is_capped = np.zeros((2, len(linear.lower)), dtype=bool)
        self.is_capped[[column for ceiling in reading.ceilings for column in ceiling.terms]] = True
        self.is_free &= ~self.is_capped
        self.demands: dict[tuple[int, ...], str] = {}  # sets of binaries, of which one must be chosen, with their names
        self.recoveries: list[Callable[[Floats], None]] = []  # each fills in some columns; the last goes first
        self.notes: list[str] = []

    @cached_property
    def bounds(self) -> tuple[list[float], list[float]]:
        return self.lower.tolist(), self.upper.tolist()

    @property
    def is_nonlinear(self) -> Flags:
        """By row."""
        return np.isin(np.arange(len(self.names)), list(self.terms))

    @property
    def direction(self) -> Ints:
        """By row: 1 where more is never worse, -1 where less is, and 0 with two sides."""
        return np.isfinite(self.row_lower).astype(int) - np.isfinite(self.row_upper)

    def columns_in_terms(self) -> Flags:
        is_used = np.zeros(len(self.lower), dtype=bool)
        is_used[list(Form(terms=[term for terms in self.terms.values() for term in terms]).columns())] = True
        return is_used

    def sides(self) -> Sides:
        return Entries.of(self.matrix).one_sided(self.row_lower, self.row_upper)

    @cached_property
    def _knapsacks(self) -> tuple[sparse.csc_array, Floats]:
        """The linear rows without negative terms. For use once the rows are final."""
        entries = (sides := self.sides()).entries
        is_knapsack = entries.row_sums((entries.value < 0) | (self.lower < 0)[entries.column]) == 0
        rows = np.flatnonzero(is_knapsack & ~self.is_nonlinear[sides.origin] & (sides.origin != self.objective))
        return entries.as_matrix()[rows].tocsc(), np.maximum(sides.limit[rows], 0.0)

    def most_of(self, load: dict[int, float]) -> float:
        """A bound on a sum of binaries with positive weights, by the fractional knapsack of each row with them all."""
        (matrix, limits), weights = self._knapsacks, np.array(list(load.values()))
        most, sizes = weights.sum(), matrix[:, list(load)].tocsr()
        for row in np.flatnonzero(np.diff(sizes.indptr) == len(load)).tolist():
            order = np.argsort((size := sizes[[row]].toarray().ravel()) / weights)
            used, loaded = (np.append(0, own[order].cumsum()) for own in (size, weights))
            most = min(most, np.interp(limits[row], used, loaded))
        return float(most)

    def form_of(self, row: int) -> Form:
        span = slice(*self.matrix.indptr[row : row + 2])
        linear = dict(zip(self.matrix.indices[span].tolist(), self.matrix.data[span].tolist(), strict=True))
        return Form(0.0, linear, list(self.terms.get(row, ())))

    def variables(self, columns: Iterable[int]) -> list[Any]:
        return [self.reading.variables[column] for column in columns]

    def shift(self, rows: Any, constants: Any) -> None:
        """The rows have gained these constants."""
        self.row_lower[rows] -= constants
        self.row_upper[rows] -= constants
        self.leeway[rows] += ROUNDING * np.abs(constants)

    def _keep_entries(self, kept: Callable[[Entries], Flags]) -> None:
        self.matrix = (entries := Entries.of(self.matrix)).where(kept(entries) & (entries.value != 0)).as_matrix()

    def drop_rows(self, rows: Ints) -> None:
        self.row_lower[rows], self.row_upper[rows] = -np.inf, np.inf
        has_side = np.isfinite(self.row_lower) | np.isfinite(self.row_upper)
        self.terms = {row: terms for row, terms in self.terms.items() if has_side[row]}
        self._keep_entries(lambda entries: has_side[entries.row])

    def drop_columns(self, columns: Ints, recovery: Callable[[Floats], None]) -> None:
        self.is_gone[columns], self.is_free[columns] = True, False
        self.recoveries.append(recovery)
        self._keep_entries(lambda entries: ~self.is_gone[entries.column])

    def add_to_rows(self, forms: dict[int, Form]) -> None:
        rows, width = np.array(list(forms), dtype=int), self.matrix.shape[1]
        added = Entries.of(matrix_of((form.linear for form in forms.values()), width))
        self.matrix = self.matrix + Entries(rows[added.row], added.column, added.value, self.matrix.shape).as_matrix()
        self.shift(rows, np.array([form.constant for form in forms.values()]))
        for row, form in forms.items():
            if form.terms:
                self.terms[row] = self.terms.get(row, []) + form.terms

    def simplifier(self, definitions: dict[int, Form]) -> Simplifier:
        return Simplifier(self.is_binary, *self.bounds, definitions)

    def simplify(self, simplifier: Simplifier) -> None:
        terms, self.terms = self.terms, dict[int, list[Term]]()
        self.add_to_rows({row: simplifier.form(Form(terms=own)) for row, own in terms.items()})

    def replace_row(self, row: int, form: Form, lower: float, upper: float) -> dict[int, Form]:
        """For a dropped row: what `add_to_rows` needs to make it `lower <= form <= upper`, unless that always holds."""
        low, high = range_of(form, *self.bounds) if lower > -np.inf or upper < np.inf else (lower, upper)
        self.row_lower[row] = lower if low < lower - _IMPLIED * abs(lower) else -np.inf
        self.row_upper[row] = upper if high > upper + _IMPLIED * abs(upper) else np.inf
        return {row: form} if self.row_lower[row] > -np.inf or self.row_upper[row] < np.inf else {}

    def substitute(self, definitions: dict[int, Form]) -> None:
        """In the rows' linear parts."""
        columns, forms = np.array(list(definitions), dtype=int), list(definitions.values())
        uses, added = Entries.of(self.matrix[:, columns]), dict[int, Form]()
        for row, place, coefficient in zip(uses.row.tolist(), uses.column.tolist(), uses.value.tolist(), strict=True):
            added.setdefault(row, Form()).add(coefficient, forms[place])

        def recover(values: Floats) -> None:
            known = values.tolist()
            found = np.array([value_of(form, known) for form in forms], dtype=float)
            found = np.where(self.integer[columns], np.round(found), found)
            values[columns] = np.clip(found, self.lower[columns], self.upper[columns]) + 0.0

        self.add_to_rows(added)
        self.drop_columns(columns, recover)
