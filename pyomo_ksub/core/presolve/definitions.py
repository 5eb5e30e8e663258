"""An own variable that one row defines is replaced by its definition."""

import numpy as np

from ...basics.arrays import Flags, Floats, Ints
from ..linear import ROUNDING, Entries, least_activity
from .draft import Draft

_SWAMPING = 1e4


def close_pressed_rows(draft: Draft) -> bool:
    """If the objective presses a continuous column against one row and nothing else, that row is an equality.

    The same goes for an integer column with a coefficient of 1 in a row of whole numbers.
    """
    sides = draft.sides()
    entries, pull = sides.entries, np.sign(draft.objective) * draft.is_own
    if not pull.any():
        return False
    resists = entries.value * pull[entries.column] > 0
    end = np.where(entries.value > 0, draft.upper[entries.column], draft.lower[entries.column])
    rest = least_activity(entries, draft.lower, draft.upper)[1]
    with np.errstate(invalid="ignore"):
        reach = entries.value * end
        rounding = 4 * ROUNDING * (np.abs(reach) + np.abs(rest))
        is_reached = np.isinf(end) | (reach + rest + rounding >= sides.limit[entries.row])
    can_fill = ~draft.integer[entries.column] | _is_whole_multiple(draft, entries, sides.limit)
    is_only = (entries.column_sums(resists) == 1)[entries.column]
    is_inequality = (np.isinf(draft.row_lower) | np.isinf(draft.row_upper))[sides.origin][entries.row]
    pressed = resists & is_only & is_reached & can_fill & is_inequality & _is_simple(draft, entries)
    for entry in np.flatnonzero(pressed)[:1]:
        side = entries.row[entry]
        row, limit = sides.origin[side], sides.limit[side] * (1 if sides.is_upper[side] else -1)
        draft.row_lower[row] = draft.row_upper[row] = limit
        return _substitute(draft, (draft.entries.row == row) & (draft.entries.column == entries.column[entry]))
    return False


def _is_whole_multiple(draft: Draft, entries: Entries, limit: Floats) -> Flags:
    """By entry, whether its column is whole whenever the others in its row are."""
    is_whole = draft.integer[entries.column] & (entries.value == np.round(entries.value))
    return (np.abs(entries.value) == 1) & ((entries.row_sums(~is_whole) == 0) & (limit == np.round(limit)))[entries.row]


def _is_simple(draft: Draft, entries: Entries) -> Flags:
    """By entry, whether its column may go without filling rows or hiding a structure, such as a flow."""
    is_own = draft.is_own[entries.column]
    rows_of_column = draft.entries.column_sums(np.ones(len(draft.entries.row)))[entries.column]
    length = entries.row_sums(np.ones(len(is_own)))[entries.row]
    is_last_own = (entries.row_sums(is_own) == 1)[entries.row] & (rows_of_column * length < 1e6)
    return is_own & (is_last_own | (rows_of_column == 1) | (length == 2))


def substitute_defined(draft: Draft) -> bool:
    entries = draft.entries
    if not draft.is_own[entries.column].any():
        return False
    is_equality = (draft.row_lower == draft.row_upper)[entries.row]
    can_fill = ~draft.integer[entries.column] | _is_whole_multiple(draft, entries, draft.row_upper)
    return _substitute(draft, is_equality & can_fill & _is_simple(draft, entries) & ~_would_swamp(draft))


def _would_swamp(draft: Draft) -> Flags:
    """By entry, whether its definition has a constant that would drown the rest of some row, as with a big M."""
    entries, width = draft.entries, draft.upper - draft.lower
    sizes = np.abs(entries.value) * np.where(np.isfinite(width), width, 0.0)[entries.column]
    largest = entries.row_maxima(sizes)[entries.row]
    others = entries.row_maxima(sizes * (sizes < largest))[entries.row]
    stands_alone = (entries.row_sums(sizes == largest) == 1)[entries.row]
    is_big = entries.column_sums(stands_alone & (sizes == largest) & (sizes > _SWAMPING * others)) > 0
    return (is_big & draft.integer)[entries.column] & (draft.row_upper != 0)[entries.row]


def _independent(entries: Entries, eligible: Flags) -> Ints:
    """Eligible entries in different rows, none of whose columns stands in another's row."""
    chosen, in_chosen_rows, blocked_rows = [], set[int](), set[int]()
    by_row, by_column = entries.as_matrix(), entries.as_matrix().tocsc()
    for entry in np.flatnonzero(eligible).tolist():
        row, column = int(entries.row[entry]), int(entries.column[entry])
        if row not in blocked_rows and column not in in_chosen_rows:
            chosen.append(entry)
            in_chosen_rows.update(by_row.indices[by_row.indptr[row] : by_row.indptr[row + 1]].tolist())
            blocked_rows.update(by_column.indices[by_column.indptr[column] : by_column.indptr[column + 1]].tolist())
    return np.array(chosen, dtype=int)


def _substitute(draft: Draft, eligible: Flags) -> bool:
    """Each defining row lives on as the bounds of the column that it defined."""
    if not eligible.any():
        return False
    entries = draft.entries
    chosen = _independent(entries, eligible)
    chosen = chosen[np.argsort(entries.row[chosen])]
    rows, columns, pivots = entries.row[chosen], entries.column[chosen], entries.value[chosen]
    is_defining, is_pivot = np.isin(np.arange(entries.shape[0]), rows), np.isin(np.arange(len(entries.row)), chosen)
    terms = entries.where(~is_pivot).part(is_defining, np.ones(entries.shape[1], dtype=bool))
    limit = draft.row_upper[rows]
    ends = np.sort([limit - pivots * draft.lower[columns], limit - pivots * draft.upper[columns]], axis=0)
    # Eta may stand only where more is never worse, and a pressed column's far bound is implied.
    if terms.rows_with(draft.is_eta).any():
        capped = terms.where(draft.is_eta[terms.column])
        ends[1, capped.row[capped.value > 0]], ends[0, capped.row[capped.value < 0]] = np.inf, -np.inf
    draft.row_lower[rows], draft.row_upper[rows] = ends
    draft.entries = entries.where(~is_pivot)
    draft.substitute(columns, terms.with_values(-terms.value / pivots[terms.row]).as_matrix(), limit / pivots)
    return True
