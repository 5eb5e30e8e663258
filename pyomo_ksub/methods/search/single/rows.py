"""The model's rows inside the search: propagation, and a Lagrangian bound on a linear function.

For any multipliers >= 0 on the rows, the most that `sum of slope * x` can reach is at most

    sum of multiplier * slack  +  sum over elements of max(0, best reduced slope among its types).

`set_multipliers` lowers this one row at a time, exactly. For a budget that picks the top slopes; for a knapsack
it gives the fractional optimum.
"""

import numpy as np

from ....basics.arrays import Flags, Floats, Ints
from ....native import Struct, compiled
from ..quickselect import ratio_test

ABSENT = -np.inf  # the reduced slope of a pair that is not a candidate
_ROUNDING = 1e-14


class Rows(Struct):
    """Rows `coefficient . x <= slack`, by row. After the first `count` comes the sum of the `joint` ones."""

    count: int
    start: Ints
    pair: Ints
    coefficient: Floats
    has_negatives: Flags
    joint: Ints
    element: Ints
    element_start: Ints
    reduced: Floats
    live_start: Ints  # the candidates' entries
    live_pair: Ints
    live_coefficient: Floats
    dense: Floats  # one row at a time, by pair; zero between uses
    break_multiplier: Floats
    break_weight: Floats


@compiled
def clear_slopes(rows: Rows) -> None:
    for pair in range(len(rows.reduced)):
        rows.reduced[pair] = ABSENT


@compiled
def _element_least(rows: Rows, element: int) -> float:
    least = 0.0
    for pair in range(rows.element_start[element], rows.element_start[element + 1]):
        if rows.reduced[pair] != ABSENT:
            least = min(least, rows.dense[pair])
    return least


@compiled
def _propagate_mixed(rows: Rows, row: int, slack: float) -> bool:
    first, last = rows.start[row], rows.start[row + 1]
    for entry in range(first, last):
        rows.dense[rows.pair[entry]] = rows.coefficient[entry]
    room, previous = slack, -1
    for entry in range(first, last):
        element = rows.element[rows.pair[entry]]
        if element != previous:
            room -= _element_least(rows, element)
            previous = element
    for entry in range(first, last):
        pair = rows.pair[entry]
        if rows.coefficient[entry] - _element_least(rows, rows.element[pair]) > room:
            rows.reduced[pair] = ABSENT
    for entry in range(first, last):
        rows.dense[rows.pair[entry]] = 0.0
    return room >= 0.0


@compiled
def propagate(rows: Rows, slack: Floats) -> bool:
    """Mark as absent the candidates that would break a row. False if a row can no longer hold."""
    for row in range(rows.count):
        if rows.has_negatives[row]:
            if not _propagate_mixed(rows, row, slack[row]):
                return False
        elif slack[row] < 0.0:
            return False
        elif slack[row] < 1.0:  # rows are scaled so that no coefficient exceeds 1
            for entry in range(rows.start[row], rows.start[row + 1]):
                if rows.coefficient[entry] > slack[row]:
                    rows.reduced[rows.pair[entry]] = ABSENT
    return True


@compiled
def _add_breaks(rows: Rows, element: int, count: int) -> tuple[float, int]:
    """List the multipliers at which an element's best choice gets lighter. Returns its weight at multiplier 0."""
    first, last = rows.element_start[element], rows.element_start[element + 1]
    slope, weight = 0.0, 0.0
    for pair in range(first, last):
        if rows.reduced[pair] > slope:
            slope, weight = rows.reduced[pair], rows.dense[pair]
    free_weight = weight
    while True:
        multiplier, next_slope, next_weight = (slope / weight if weight > 0.0 else np.inf), 0.0, 0.0
        for pair in range(first, last):
            saved = weight - rows.dense[pair]
            if saved > 0.0 and slope - rows.reduced[pair] < multiplier * saved:
                multiplier = (slope - rows.reduced[pair]) / saved
                next_slope, next_weight = rows.reduced[pair], rows.dense[pair]
        if multiplier == np.inf:
            return free_weight, count
        rows.break_multiplier[count], rows.break_weight[count] = multiplier, weight - next_weight
        count += 1
        slope, weight = next_slope, next_weight


@compiled
def _update_multiplier(rows: Rows, row: int, multiplier: float, slack: float) -> float:
    """Replace one row's multiplier, in the reduced slopes too, by the best one given the others."""
    first, last = rows.live_start[row], rows.live_start[row + 1]
    if first == last and slack >= 0.0:
        return 0.0
    for entry in range(first, last):
        rows.dense[rows.live_pair[entry]] = rows.live_coefficient[entry]
        rows.reduced[rows.live_pair[entry]] += multiplier * rows.live_coefficient[entry]
    excess, count, previous = -slack, 0, -1
    for entry in range(first, last):
        pair = rows.live_pair[entry]
        matters = rows.reduced[pair] > (0.0 if rows.live_coefficient[entry] >= 0.0 else ABSENT)
        if matters and rows.element[pair] != previous:
            previous = rows.element[pair]
            weight, count = _add_breaks(rows, previous, count)
            excess += weight
    multiplier = ratio_test(rows.break_multiplier, rows.break_weight, count, excess) if excess >= 0.0 else 0.0
    for entry in range(first, last):
        rows.dense[rows.live_pair[entry]] = 0.0
        rows.reduced[rows.live_pair[entry]] -= multiplier * rows.live_coefficient[entry]
    return multiplier


@compiled
def _update_jointly(rows: Rows, multipliers: Floats, slack: Floats) -> None:
    """Move all the budgets' multipliers together. One at a time they stall where types tie on an element."""
    common, total = np.inf, 0.0
    for row in rows.joint:
        common = min(common, multipliers[row])
        total += slack[row]
    better = _update_multiplier(rows, rows.count, common, total)
    for row in rows.joint:
        multipliers[row] = (multipliers[row] - common) + better


@compiled
def _has_rival_budgets(rows: Rows) -> bool:
    live = 0
    for row in rows.joint:
        live += rows.live_start[row + 1] > rows.live_start[row]
    return live > 1


@compiled
def element_best(rows: Rows, element: int) -> float:
    best = 0.0
    for pair in range(rows.element_start[element], rows.element_start[element + 1]):
        best = max(best, rows.reduced[pair])
    return best


@compiled
def _reduce_slopes(rows: Rows, multipliers: Floats) -> None:
    """List the candidates' entries, since most pairs are absent deep in the tree, and reduce their slopes."""
    filled = np.uint32(0)
    for row in range(rows.count + 1):
        first = filled
        for entry in range(rows.start[row], rows.start[row + 1]):
            rows.live_pair[filled], rows.live_coefficient[filled] = rows.pair[entry], rows.coefficient[entry]
            filled = np.uint32(filled + (rows.reduced[rows.pair[entry]] != ABSENT))
        rows.live_start[row + 1] = filled
        for entry in range(first, filled if row < rows.count else first):
            rows.reduced[rows.live_pair[entry]] -= multipliers[row] * rows.live_coefficient[entry]


@compiled
def set_multipliers(rows: Rows, multipliers: Floats, slack: Floats, candidates: Ints) -> float:
    """Improve the multipliers and return the bound. `rows.reduced` holds slopes before, reduced slopes after."""
    _reduce_slopes(rows, multipliers)
    magnitude = 0.0
    for multiplier in multipliers:
        magnitude += multiplier
    if _has_rival_budgets(rows):
        _update_jointly(rows, multipliers, slack)
    bound = 0.0
    for row in range(rows.count):
        magnitude += multipliers[row]
        multipliers[row] = _update_multiplier(rows, row, multipliers[row], slack[row])
        bound += multipliers[row] * slack[row]
        magnitude += multipliers[row] * (1.0 + abs(slack[row]))
    previous = -1
    for pair in candidates:
        if rows.element[pair] != previous:
            previous = rows.element[pair]
            bound += element_best(rows, previous)
    # Very high multipliers cancel against the slopes and lose their digits.
    return bound + _ROUNDING * magnitude * len(candidates)
