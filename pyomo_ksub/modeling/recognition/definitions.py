"""Variables that stand for an expression: those that a row defines, and those that one row holds back."""

from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

import numpy as np

from ...basics.arrays import Flags, Floats, Ints
from ...core.linear import Entries, Sides
from ..forms import PRODUCT, Atom, Form
from .curvature import range_of
from .rewriting import Rewriting, counted, names_of

_ALWAYS_RISING = ("log", "exp", "min", "tanh", "atan", "asinh")
_FEW = 2


def _solved_for(rewriting: Rewriting, row: int, column: int, side: float) -> Form:
    form = rewriting.form_of(row)
    coefficient, form.constant = form.linear.pop(column), -side
    return Form().add(-1 / coefficient, form)


def _in_order(forms: dict[int, Form]) -> list[int]:
    """Each after those that it uses. One of each circle is left out."""
    uses = {column: form.columns() & forms.keys() for column, form in forms.items()}
    while True:
        try:
            return [column for column in TopologicalSorter(uses).static_order() if column in uses]
        except CycleError as circle:
            del uses[circle.args[1][0]]


def _is_whole(rewriting: Rewriting, form: Form, cap: float = np.inf) -> bool:
    """A weight that reaches the cap by itself need not be whole."""
    weights = form.linear.values()
    enough = cap - form.constant if min(weights, default=0.0) >= 0 else np.inf
    has_fractions = form.constant % 1 or any(a % 1 and a < enough for a in weights)
    return not (form.terms or has_fractions) and bool(rewriting.integer[list(form.linear)].all())


def _defining_rows(rewriting: Rewriting) -> dict[int, int]:
    """By column. It is the row's one variable of its sign, apart from binaries."""
    entries, is_equality = Entries.of(rewriting.matrix), rewriting.row_lower == rewriting.row_upper
    entries = entries.where(is_equality[entries.row] & ~rewriting.is_binary[entries.column])
    positives, negatives = entries.row_sums(entries.value > 0), entries.row_sums(entries.value < 0)
    is_alone = np.where(entries.value > 0, positives[entries.row], negatives[entries.row]) == 1
    is_total = entries.column_sums(np.ones(len(entries.row))) == 1
    rows_of = defaultdict(list)
    candidates = entries.where(is_alone & rewriting.is_free[entries.column])
    for place in np.argsort((positives + negatives)[candidates.row], kind="stable").tolist():
        rows_of[int(candidates.column[place])].append(int(candidates.row[place]))
    is_wanted = rewriting.columns_in_terms() | (entries.column_sums(rewriting.is_nonlinear[entries.row]) > 0)
    waiting = [*np.flatnonzero(is_total & ~is_wanted)[::-1].tolist(), *np.flatnonzero(is_wanted)[::-1].tolist()]
    chosen, taken = dict[int, int](), set[int]()
    while waiting:
        if (column := waiting.pop()) not in chosen and (rows := [r for r in rows_of.get(column, ()) if r not in taken]):
            chosen[column] = rows[0]
            taken.add(rows[0])
            waiting += sorted(rewriting.form_of(rows[0]).linear.keys() & rows_of.keys())
    return chosen


def _ruled_out(rewriting: Rewriting) -> dict[int, Form]:
    """Binaries that a row leaves no room for, as the other types of an element that is fixed."""
    entries = (sides := rewriting.sides()).entries
    is_plain = ~rewriting.is_nonlinear[sides.origin] & (sides.origin != rewriting.objective) & (sides.limit == 0)
    is_plain &= entries.row_sums((entries.value < 0) | ~rewriting.is_binary[entries.column]) == 0
    return dict.fromkeys(entries.column[is_plain[entries.row]].tolist(), Form())


def substitute_defined(rewriting: Rewriting) -> None:
    """Their bounds take the place of their rows. This also simplifies all terms."""
    rows, definitions = _defining_rows(rewriting), dict[int, Form]()
    forms = {column: _solved_for(rewriting, row, column, rewriting.row_lower[row]) for column, row in rows.items()}
    forms = {c: form for c, form in forms.items() if not rewriting.integer[c] or _is_whole(rewriting, form)}
    simplifier = rewriting.simplifier(known := _ruled_out(rewriting))
    for column in _in_order(forms):
        known[column] = definitions[column] = simplifier.form(forms[column])
    if definitions:
        rewriting.drop_rows(np.array([rows[column] for column in definitions]))
    rewriting.simplify(simplifier)
    if definitions:
        rewriting.substitute(definitions)
        if any(atom.name == PRODUCT for form in definitions.values() for _, atom in form.terms):
            rewriting.simplify(rewriting.simplifier({}))  # shares that had a variable each now meet
        bounds, (lower, upper) = dict[int, Form](), rewriting.bounds
        for column, form in definitions.items():
            bounds |= rewriting.replace_row(rows[column], form, lower[column], upper[column])
        rewriting.add_to_rows(bounds)
        variables, defining = rewriting.variables(definitions), [rewriting.names[rows[c]] for c in definitions]
        rewriting.notes.append(
            f"{names_of(variables)}: {counted(len(variables), 'variable')}, defined by {names_of(defining)}"
        )


def _note_directions(form: Form, sign: float, hurts: dict[int, Flags], is_inside: bool) -> None:
    """Marks the columns inside terms whose rise (1) or fall (-1) may hurt. A sign of 0 says that both may."""
    for column, coefficient in form.linear.items() if is_inside else ():
        for direction in (1, -1):
            hurts[direction][column] |= sign * coefficient * direction <= 0
    for coefficient, atom in form.terms:
        rises = atom.name in _ALWAYS_RISING or (atom.name == "power" and atom.parameter > 0 and atom.parameter % 2 != 0)
        for argument in atom.arguments:
            _note_directions(argument, np.sign(sign * coefficient) * rises, hurts, True)


class _Holding:
    """A variable is *held* if just one row keeps it from going the way that all else would have it go."""

    def __init__(self, rewriting: Rewriting) -> None:
        self._rewriting, self._sides = rewriting, rewriting.sides()
        sides, entries = self._sides, self._sides.entries
        self._is_nonlinear, self._in_terms = rewriting.is_nonlinear[sides.origin], rewriting.columns_in_terms()
        self._sizes = entries.row_sums(np.ones(len(entries.row)))
        is_bound = (self._sizes == 1) & ~self._is_nonlinear & (sides.origin != rewriting.objective)
        self._bounding, self._entries = entries.where(is_bound[entries.row]), entries.where(~is_bound[entries.row])
        self.lower, self.upper = self._bounds(sides)
        self._hurts = {direction: np.zeros(len(self.lower), dtype=bool) for direction in (1, -1)}
        if (self._in_terms & ~rewriting.is_binary & rewriting.is_free).any():
            directions = rewriting.direction
            for row, terms in rewriting.terms.items():
                _note_directions(Form(terms=terms), directions[row], self._hurts, False)

    def _bounds(self, sides: Sides) -> tuple[Floats, Floats]:
        rewriting, bounding = self._rewriting, self._bounding
        room = sides.limit[bounding.row] + 1e-9 * np.abs(bounding.value) * rewriting.integer[bounding.column]
        lower, upper = bounding.implied_bounds(room, rewriting.integer)
        return np.maximum(lower, rewriting.lower), np.minimum(upper, rewriting.upper)

    def bounding_rows(self, columns: Ints) -> Ints:
        return self._sides.origin[self._bounding.row[np.isin(self._bounding.column, columns)]]

    def _held(self, direction: int, takes_any_row: bool) -> Entries:
        """The entries of such variables in their rows."""
        rewriting, entries, origin = self._rewriting, self._entries, self._sides.origin
        against = entries.where(direction * entries.value > 0)
        is_held = (against.column_sums(np.ones(len(against.row))) == 1) & rewriting.is_free & ~self._hurts[direction]
        is_held &= (self.lower < self.upper) & ~(self._in_terms & rewriting.is_binary)
        held = against.where(
            is_held[against.column]
            & ((rewriting.direction[origin] != 0) & (origin != rewriting.objective))[against.row]
        )
        is_load = (entries.value < 0) & rewriting.is_binary[entries.column]
        is_own_load = (held.value < 0) & rewriting.is_binary[held.column]
        is_covering = entries.row_sums(is_load)[held.row] - is_own_load == self._sizes[held.row] - 1
        is_covering &= np.isfinite((self.upper if direction > 0 else self.lower)[held.column])
        is_other = (self._is_nonlinear[held.row] & ~rewriting.integer[held.column]) & takes_any_row
        return held.where((is_covering & ~self._is_nonlinear[held.row]) | is_other | self._in_terms[held.column])

    def choices(self, takes_any_row: bool) -> list[tuple[int, int, float, int]]:
        """(column, row, side, direction), with one column for each row: that which stands in the fewest constraints."""
        entries, sides = self._entries, self._sides
        up, down = (self._held(direction, takes_any_row) for direction in (1, -1))
        down = down.where(~entries.rows_with(np.isin(np.arange(len(self.lower)), up.column))[down.row])
        rows, columns = np.append(up.row, down.row), np.append(up.column, down.column)
        uses = entries.column_sums(np.where(sides.origin[entries.row] == self._rewriting.objective, 0.5, 1.0))
        order = np.lexsort((-columns, uses[columns]))
        chosen = order[np.unique(rows[order], return_index=True)[1]]
        is_chosen = np.isin(np.arange(len(self.lower)), columns[chosen])
        chosen = chosen[entries.row_sums(is_chosen[entries.column])[rows[chosen]] == 1]
        side = np.where(sides.is_upper, sides.limit, -sides.limit)[rows[chosen]]
        parts = columns[chosen], sides.origin[rows[chosen]], side, np.where(chosen < len(up.row), 1, -1)
        return list(zip(*(part.tolist() for part in parts), strict=True))


def _pays(rewriting: Rewriting, definitions: dict[int, Form]) -> bool:
    """Each row that gets terms becomes a function. Beside a block, a few soft floors are cheaper as variables."""
    columns = list(definitions)
    users = len(np.unique(Entries.of(rewriting.matrix[:, columns]).row)) - len(columns)
    covered = sum(bool(form.terms) for form in definitions.values())
    return covered > _FEW * bool(rewriting.reading.problem.blocks) and users <= max(covered / 2, _FEW)


def substitute_held(rewriting: Rewriting, takes_any_row: bool) -> None:
    """A variable below a load and a cap is the lesser of the two: that is the textbook model of covering."""
    holding, in_terms, is_nonlinear = _Holding(rewriting), rewriting.columns_in_terms(), rewriting.is_nonlinear
    simplifier, rows, definitions, needed = rewriting.simplifier({}), {}, dict[int, Form](), set()
    for column, row, side, direction in holding.choices(takes_any_row):
        form = Form().add(direction, _solved_for(rewriting, row, column, side))
        floor, cap = (direction * float(bound[column]) for bound in (holding.lower, holding.upper)[::direction])
        if (rewriting.integer[column] and not _is_whole(rewriting, form, cap)) or column in form.columns():
            continue
        is_capped = range_of(form, *rewriting.bounds)[1] > cap
        capped = simplifier.form(Form.of(Atom("min", (form,), cap, rewriting.names[row]))) if is_capped else form
        definitions[column], rows[column] = Form().add(direction, capped), (row, form, floor)
        if is_nonlinear[row] or in_terms[column]:
            needed.add(column)
    covering = {column: form for column, form in definitions.items() if column not in needed}
    definitions = (
        definitions if covering and _pays(rewriting, covering) else {c: definitions[c] for c in sorted(needed)}
    )
    definitions = {
        c: form for c, form in definitions.items() if c not in needed or not form.columns() & definitions.keys()
    }
    if not definitions:
        return
    holders = [rows[column][0] for column in definitions]
    rewriting.drop_rows(np.append(holders, holding.bounding_rows(np.array(list(definitions)))))
    if in_terms[list(definitions)].any():
        rewriting.simplify(rewriting.simplifier(definitions))
    rewriting.substitute(definitions)
    floors: dict[int, Form] = {}
    for column in definitions:
        floors |= rewriting.replace_row(*rows[column], np.inf)
    rewriting.add_to_rows(floors)
    variables, names = rewriting.variables(definitions), names_of(rewriting.names[row] for row in holders)
    rewriting.notes.append(f"{names_of(variables)}: {counted(len(variables), 'variable')}, as far as {names} allows")
