"""The size and the origin of each column. Tolerances are relative to them, and solvers work in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import Flags, Floats
from ..function.evaluator import Evaluator
from .linear import ROUNDING, LinearModel, Sides, least_activity, most_activity, useful_range
from .problem import Problem

_WIDEST = 1e5  # how far a column's scale may lie below the largest that a row gives it
_FAR_BELOW = 1e-3
_MOST_ROUNDS = 30


@dataclass(frozen=True)
class Units:
    """A column is `offset + scale * v` for a v of ordinary size, and so is the objective."""

    offset: Floats
    scale: Floats
    upper: Floats  # the upper bounds, with each eta held to the most that the model has any use for
    span: Floats  # how much f changes with one pick; zero for other columns, and if f is constant
    objective_offset: float
    objective_rounding: float
    objective_unit: float
    objective_scale: float  # the unit, unless a solver could not take the largest term in it
    least_cost: float  # the smallest term of the objective


def measure(problem: Problem, evaluators: Sequence[Evaluator]) -> Units:
    linear, etas = problem.linear, problem.etas
    offset, span, upper = np.zeros(len(linear.lower)), np.zeros(len(linear.lower)), linear.upper.copy()
    for block, evaluator in zip(problem.blocks, evaluators, strict=True):
        offset[block.eta], span[block.eta] = evaluator.empty_value, evaluator.span(linear.upper[block.x] > 0)
    scale = np.where(linear.integer, 1.0, span)
    sides = linear.entries.one_sided(linear.row_lower, linear.row_upper)
    binding = _sides_that_can_bind(problem, sides, offset, span)
    of_f = adopt_units(linear, binding, offset, scale, problem.is_own & ~linear.integer)
    if sides.entries.rows_with(span > 0).any():
        _fit_etas_to_their_use(problem, sides, offset, scale, upper)
    sizes = np.abs(linear.objective) * scale * (linear.lower < linear.upper)
    is_capped = _room_to_improve(problem, sides, offset, span) < _FAR_BELOW * scale
    on_f = sizes[of_f & ~is_capped].max(initial=0.0)
    unit = float(on_f or (sizes[sizes > 0].min() if sizes.any() else 1.0))
    weights = np.abs(linear.objective[etas])
    scale[etas] = np.where(scale[etas] > 0, scale[etas], unit / np.where(weights > 0, weights, 1.0))
    origin = float(problem.constant + linear.objective @ offset)
    rounding = ROUNDING * (abs(problem.constant) + float(np.abs(linear.objective * offset).sum()))
    least = float(sizes[sizes > 0].min(initial=unit))
    return Units(offset, scale, upper, span, origin, rounding, unit, max(unit, 1e-7 * float(sizes.max())), least)


def _sides_that_can_bind(problem: Problem, sides: Sides, offset: Floats, span: Floats) -> Sides:
    """A function that always lies above another in a max-min must not give the t its units, or its origin."""
    linear, entries, is_loose = problem.linear, sides.entries, problem.is_own & ~problem.linear.integer
    if not is_loose.any():
        return sides
    lower, upper, limit = linear.lower.copy(), linear.upper.copy(), sides.limit[entries.row]
    for block in problem.blocks:
        reach = len(block.function.ground_set) * span[block.eta]
        lower[block.eta], upper[block.eta] = offset[block.eta] - reach, offset[block.eta] + reach
    least, most = entries.implied_bounds(limit - least_activity(entries, lower, upper)[1], linear.integer)
    furthest = entries.value * np.where(entries.value > 0, most[entries.column], least[entries.column])
    has_room = furthest < limit - most_activity(entries, lower, upper)[1]
    is_slack = entries.row_sums(has_room & is_loose[entries.column]) > 0
    return replace(sides, entries=entries.where(~is_slack[entries.row]))


def adopt_units(linear: LinearModel, sides: Sides, offset: Floats, scale: Floats, unknown: Flags) -> Flags:
    """Give each unknown column the finest units among those of the columns that it shares a row with.

    So the t of a max-min gets the units of the smaller function. Returns the columns that are in such units.
    """
    entries, unknown, of_f = sides.entries, unknown.copy(), ~linear.integer & ~unknown & (scale > 0)
    magnitude, width = np.abs(entries.value), linear.upper - linear.lower
    scale[unknown] = 0.0
    for _ in range(_MOST_ROUNDS):
        if not unknown.any():
            break
        terms, shift = magnitude * scale[entries.column], entries.times(offset)
        continuous = entries.row_maxima(terms * ~linear.integer[entries.column])
        size = np.where(continuous > 0, continuous, entries.row_maxima(terms))
        if not size[entries.row][unknown[entries.column]].any():
            size = np.abs(sides.limit - shift)
        ratio = np.where(unknown[entries.column], size[entries.row] / magnitude, 0.0)
        finest = entries.column_minima(np.where(ratio > 0, ratio, np.inf))
        found = finest < np.inf
        if not found.any():
            break
        # A sum of picks shows how large the column gets. A lone term is likely a big M, and a function may be slack.
        is_telling = (entries.row_sums(terms > 0) > 1) & (continuous == 0)
        coarsest = np.minimum(entries.column_maxima(ratio * is_telling[entries.row]), width)
        scale[found] = np.minimum(np.maximum(finest, coarsest / _WIDEST), np.where(width > 0, width, np.inf))[found]
        deciding = np.flatnonzero(ratio == finest[entries.column])
        row, column = entries.row[deciding], entries.column[deciding]
        rest = np.where(np.abs(sides.limit - shift) < np.abs(shift), sides.limit - shift, -shift)
        offset[column] = np.clip(rest[row] / entries.value[deciding], linear.lower[column], linear.upper[column])
        of_f[column] |= entries.rows_with(of_f)[row]
        unknown &= ~found
    scale[unknown] = np.where(np.isfinite(width) & (width > 0), width, 1.0)[unknown]
    offset[unknown] = np.clip(0.0, linear.lower, linear.upper)[unknown]
    return of_f


def _room_to_improve(problem: Problem, sides: Sides, offset: Floats, span: Floats) -> Floats:
    """How far each own column can move its better way from its offset. A constant f may cap the t of a max-min."""
    linear, entries, upper = problem.linear, sides.entries, problem.linear.upper.copy()
    constant = [eta for eta in problem.etas if span[eta] == 0]
    upper[constant] = offset[constant]
    rest = least_activity(entries, linear.lower, upper)[1]
    least, most = entries.implied_bounds(sides.limit[entries.row] - rest, linear.integer)
    up, down = np.minimum(most, upper) - offset, offset - np.maximum(least, linear.lower)
    return np.where(problem.is_own, np.where(linear.objective > 0, up, down), np.inf)


def _fit_etas_to_their_use(problem: Problem, sides: Sides, offset: Floats, scale: Floats, upper: Floats) -> None:
    """A row may ask for a sliver of what one pick brings. That sliver is then the unit of eta."""
    linear, entries = problem.linear, sides.entries
    enough = useful_range(sides, linear.lower, linear.upper)[1]
    others = entries.row_maxima(
        np.abs(entries.value) * scale[entries.column] * (problem.is_own | problem.is_x)[entries.column]
    )
    asked = entries.column_maxima(others[entries.row] / np.abs(entries.value))
    for eta in problem.etas:
        needed = max(enough[eta] - offset[eta], asked[eta])
        if linear.objective[eta] == 0 and 0 < needed < _FAR_BELOW * scale[eta]:
            scale[eta], upper[eta] = needed, max(enough[eta], offset[eta]) + needed
