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
