"""Narrowing the columns' bounds: by what the rows allow, and by what the objective would never ask for."""

import numpy as np

from ...basics.arrays import Floats
from ..linear import least_activity, useful_range
from .draft import Contradiction, Draft

_WORTHWHILE = 0.05  # of a continuous column's range; smaller steps could go on for ever
_SLIVER = 1e-7  # of a column's range, that a row's tolerance may be worth
_FAR = 1e15  # an implied bound beyond this only brings rounding


def _narrow(draft: Draft, lower: Floats, upper: Floats) -> bool:
    lower, upper = np.maximum(lower, draft.lower), np.minimum(upper, draft.upper)
    changed = bool((lower > draft.lower).any() or (upper < draft.upper).any())
    draft.lower, draft.upper = lower, upper
    return changed


def _narrow_if_worthwhile(draft: Draft, lower: Floats, upper: Floats) -> bool:
    width = np.minimum(upper, draft.upper) - np.maximum(lower, draft.lower)
    step = np.where(draft.integer | np.isinf(width), 0.0, _WORTHWHILE * width)
    raised = (lower > draft.lower + step) & (lower > -_FAR) & ~draft.is_eta
    lowered = (upper < draft.upper - step) & (upper < _FAR) & ~draft.is_eta
    return _narrow(draft, np.where(raised, lower, -np.inf), np.where(lowered, upper, np.inf))


def propagate(draft: Draft) -> bool:
    """No column can take more of a row than the others leave."""
    sides = draft.sides()
    least, rest = least_activity(sides.entries, draft.lower, draft.upper)
    limit = sides.limit + draft.tolerance(sides)
    for side in np.flatnonzero(least > limit)[:1]:
        raise Contradiction(sides.origin[side])
    room = limit[sides.entries.row] - rest
    # A bound that all but repeats a row leads solvers' own presolve astray, so a continuous one keeps its distance.
    entries, width = sides.entries, draft.upper - draft.lower
    swing = entries.row_maxima(np.abs(entries.value) * np.where(np.isinf(width), 0.0, width)[entries.column])
    room += (
        1e-10 * np.abs(np.where(np.isinf(room), 0.0, room)) + 1e-3 * swing[entries.row] * ~draft.integer[entries.column]
    )
    changed = _narrow_if_worthwhile(draft, *sides.entries.implied_bounds(room, draft.integer))
    for column in np.flatnonzero(draft.lower > draft.upper)[:1]:
        raise Contradiction(next(iter(draft.entries.row[draft.entries.column == column]), None))
    return changed


def fix_forced(draft: Draft) -> bool:
    """A row without room holds its continuous columns at their bounds, as a closed site does its shipments.

    Propagation alone would leave them a sliver of a range, which would then pass for their unit.
    """
    sides = draft.sides()
    entries, width = sides.entries, draft.upper - draft.lower
    terms = entries.value * np.where(entries.value > 0, draft.lower[entries.column], draft.upper[entries.column])
    is_open = entries.row_sums(np.isinf(terms)) > 0
    least = entries.row_sums(np.where(np.isinf(terms), 0.0, terms))
    tolerance = draft.tolerance(sides)
    is_full = ~is_open & (least >= sides.limit) & (least <= sides.limit + tolerance) & ~entries.rows_with(draft.is_eta)
    is_sliver = tolerance[entries.row] <= _SLIVER * np.abs(entries.value) * np.minimum(width, _FAR)[entries.column]
    forced = entries.where(is_full[entries.row] & is_sliver & ~draft.integer[entries.column])
    is_low, is_high = (forced.column_sums(sign * forced.value > 0) > 0 for sign in (1, -1))
    return _narrow(draft, np.where(is_high & ~is_low, draft.upper, -np.inf), np.where(is_low, draft.lower, np.inf))


def absorb_single_entries(draft: Draft) -> bool:
    """A row on one column is a bound. One on eta stays a row: eta's bounds are facts, not demands."""
    sides = draft.sides()
    entries = sides.entries
    single = (entries.row_sums(np.ones(len(entries.row))) == 1) & ~entries.rows_with(draft.is_eta)
    if not single.any():
        return False
    limit, tolerance = np.where(single, sides.limit, np.inf)[entries.row], draft.tolerance(sides)[entries.row]
    loose_lower, loose_upper = entries.implied_bounds(limit + tolerance, draft.integer)
    loose_lower, loose_upper = np.maximum(loose_lower, draft.lower), np.minimum(loose_upper, draft.upper)
    for entry in np.flatnonzero((loose_lower > loose_upper)[entries.column] & single[entries.row])[:1]:
        raise Contradiction(sides.origin[entries.row[entry]])
    exact = entries.implied_bounds(limit + tolerance * draft.integer[entries.column], draft.integer)
    lower, upper = (np.clip(bound, loose_lower, loose_upper) for bound in exact)
    _narrow(draft, np.minimum(lower, upper), upper)
    draft.drop_sides(sides, single)
    return True


def drop_useless_values(draft: Draft) -> bool:
    """An own column need not go further against the objective than a row can ask of it."""
    own = draft.is_own & draft.kept
    if not own.any():
        return False
    down, up = useful_range(draft.sides(), draft.lower, draft.upper)
    down, up = np.where(draft.integer, np.floor(down), down), np.where(draft.integer, np.ceil(up), up)
    resting = np.clip(0.0, draft.lower, draft.upper)
    is_idle = (draft.objective == 0) & (up <= resting) & (down >= resting)
    upper = np.where(is_idle, resting, np.maximum(up, draft.lower))
    upper[~own | (draft.objective > 0) | np.isinf(upper)] = np.inf
    lower = np.where(is_idle, resting, np.minimum(down, np.minimum(upper, draft.upper)))
    lower[~own | (draft.objective < 0) | np.isinf(lower)] = -np.inf
    return _narrow_if_worthwhile(draft, lower, upper)


def exclude_other_types(draft: Draft) -> bool:
    """An element that must take one type cannot take another."""
    upper = draft.upper.copy()
    for block in draft.blocks:
        forced = draft.lower[block.x].reshape(-1, block.function.k)
        upper[block.x] = np.minimum(upper[block.x], (1 - forced.sum(axis=1, keepdims=True) + forced).ravel())
    if (upper < draft.lower).any():
        raise Contradiction(None)
    return _narrow(draft, draft.lower, upper)
