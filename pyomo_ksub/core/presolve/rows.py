"""Making rows fewer and tighter, without changing which points satisfy them."""

import numpy as np

from ..linear import ROUNDING, most_activity, shrunk_coefficients, whole_rows
from .draft import Contradiction, Draft


def drop_redundant(draft: Draft) -> bool:
    sides = draft.sides()
    most = most_activity(sides.entries, draft.lower, draft.upper)[0]
    redundant = most <= sides.limit + draft.tolerance(sides) * ~sides.entries.rows_with(~draft.integer)
    draft.drop_sides(sides, redundant)
    return bool(redundant.any())


def round_whole_rows(draft: Draft) -> bool:
    """Divide a row of whole numbers by their greatest common divisor, and round its sides inwards."""
    entries = draft.entries
    whole, divisor = whole_rows(entries, draft.integer), np.zeros(entries.shape[0], dtype=np.int64)
    np.gcd.at(divisor, entries.row[whole[entries.row]], entries.value[whole[entries.row]].astype(np.int64))
    whole &= divisor > 0
    divisor[~whole] = 1
    sides = draft.sides()
    rounded = np.floor((sides.limit + np.minimum(draft.tolerance(sides), 0.25)) / divisor[sides.origin])
    above, below = whole[sides.origin] & sides.is_upper, whole[sides.origin] & ~sides.is_upper
    draft.row_upper[sides.origin[above]], draft.row_lower[sides.origin[below]] = rounded[above], -rounded[below]
    draft.entries = entries.with_values(entries.value / divisor[entries.row])
    draft.leeway[whole] = 0.0
    for row in np.flatnonzero(whole & (draft.row_lower > draft.row_upper))[:1]:
        raise Contradiction(row)
    return bool((divisor > 1).any())


def shrink_big_coefficients(draft: Draft) -> bool:
    above, below = draft.row_upper < np.inf, draft.row_lower > -np.inf
    entries, sign = draft.entries, np.where(above, 1.0, -1.0)
    limit = np.where(above == below, -np.inf, np.where(above, draft.row_upper, -draft.row_lower))
    signed = entries.with_values(entries.value * sign[entries.row])
    value, shrunk = shrunk_coefficients(signed, limit, draft.lower, draft.upper, draft.integer)
    changed = entries.row_sums(value != signed.value) > 0
    draft.entries = entries.with_values(value * sign[entries.row])
    draft.leeway[changed] += ROUNDING * np.abs(limit[changed] - shrunk[changed])
    draft.row_upper[changed & above], draft.row_lower[changed & below] = (
        shrunk[changed & above],
        -shrunk[changed & below],
    )
    return bool(changed.any())


def merge_parallel(draft: Draft) -> bool:
    """Rows with the same terms up to a factor become one, so that two inequalities can show as an equality."""
    entries, count = draft.entries, draft.entries.shape[0]
    if not draft.is_own[entries.column].any():
        return False
    leading = entries.column == entries.row_minima(entries.column.astype(float))[entries.row]
    factor = entries.row_sums(entries.value * leading)
    unit = entries.with_values(entries.value / factor[entries.row])
    prints = unit.times(np.random.default_rng(0).random(entries.shape[1])).astype(np.float32)
    _, first, group = np.unique(prints, return_index=True, return_inverse=True)
    rows = np.flatnonzero((first[group] != np.arange(count)) & (factor != 0) & (factor[first[group]] != 0))
    if not len(rows):
        return False
    matrix = unit.as_matrix()
    rows = rows[np.diff((matrix[rows] != matrix[first[group[rows]]]).indptr) == 0]
    kept = first[group[rows]]
    ratio = factor[kept] / factor[rows]
    lower, upper = np.sort([draft.row_lower[rows] * ratio, draft.row_upper[rows] * ratio], axis=0)
    # Sides that cross are left for propagation to judge, and eta stays out of equalities.
    is_safe = (
        (lower <= draft.row_upper[kept]) & (upper >= draft.row_lower[kept]) & ~entries.rows_with(draft.is_eta)[rows]
    )
    is_safe &= np.isin(np.arange(len(rows)), np.unique(kept, return_index=True)[1])
    rows, kept = rows[is_safe], kept[is_safe]
    draft.row_lower[kept] = np.maximum(draft.row_lower[kept], lower[is_safe])
    draft.row_upper[kept] = np.minimum(draft.row_upper[kept], upper[is_safe])
    draft.leeway[kept] += draft.leeway[rows] * np.abs(ratio[is_safe])
    sides = draft.sides()
    draft.drop_sides(sides, np.isin(sides.origin, rows))
    return bool(len(rows))
