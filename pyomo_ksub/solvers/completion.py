"""The best values of the user's own variables, once the selections are known."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..basics.arrays import Flags, Floats
from ..core.clock import Clock
from ..core.linear import Entries, LinearModel
from ..core.problem import Problem
from ..core.tolerances import Rows
from ..core.units import Units
from .plain import solve_linear

Part = tuple[Flags, Flags, Entries]  # rows, columns, and their entries

_MOST_BUNDLES = 8
_REMEMBERED_SIDES = 20_000


class Completion:
    def __init__(self, problem: Problem, rows: Rows, clock: Clock, most_nodes: int | None = None) -> None:
        """A heuristic gives `most_nodes`, and gets completions that need not be the best."""
        self._problem, self._rows, self._clock, self._most_nodes = problem, rows, clock, most_nodes
        self._parts: dict[bytes, list[Part]] = {}
        self._known: dict[tuple[bytes, int, bytes], Floats | None] = {}

    def best(self, point: Floats, fixed: Flags | None = None) -> Floats | None:
        """`point` with its own columns, but for the `fixed` ones, at their best. None if nothing is feasible."""
        linear, rows = self._problem.linear, self._rows
        self._clock.count(2e-4 + 3e-8 * len(rows.entries.row))
        free = self._problem.is_own if fixed is None else self._problem.is_own & ~fixed
        if (((point < linear.lower) | (point > linear.upper)) & linear.integer & ~free).any():
            return None
        centred, is_open = np.where(free, 0.0, point - rows.offset), rows.entries.rows_with(free)
        room, leeway = rows.side - rows.entries.times(np.where(free, 0.0, point)), rows.tolerance(centred)
        if (room < -leeway)[~is_open].any():
            return None
        if not free.any():
            return point
        values = self._by_parts(free, room, leeway)
        if values is None:
            return None
        completed = point.copy()
        completed[free] = np.clip(values, linear.lower, linear.upper)[free] + 0.0
        return completed

    def _by_parts(self, free: Flags, room: Floats, leeway: Floats) -> Floats | None:
        """Columns that no rows link are solved apart. A part often has the same sides at many selections."""
        values = np.zeros(len(free))
        if (key := free.tobytes()) not in self._parts:
            self._parts[key] = _independent_parts(self._rows.entries, free)
        for number, (rows, columns, entries) in enumerate(self._parts[key]):
            if len(self._known) * entries.shape[0] > _REMEMBERED_SIDES:
                self._known.clear()
            if (question := (key, number, room[rows].tobytes())) not in self._known:
                self._known[question] = self._solve(entries, columns, room[rows], leeway[rows])
            if (found := self._known[question]) is None:
                return None
            values[columns] = found
        return values

    def _solve(self, entries: Entries, columns: Flags, room: Floats, leeway: Floats) -> Floats | None:
        linear, offset = self._problem.linear, self._rows.offset[columns]
        cost, integer = linear.objective[columns], linear.integer[columns]
        lower, upper = linear.lower[columns], linear.upper[columns]
        if len(entries.row) == len(room):
            return _one_by_one(entries, room, leeway, cost, lower, upper, integer)
        sides = np.full(len(room), -np.inf), room - entries.times(offset), leeway
        centred = LinearModel(cost, lower - offset, upper - offset, integer, entries.as_matrix(), *sides)
        values = solve_linear(centred, self._clock, most_nodes=self._most_nodes)
        return None if values is None else offset + values

    def highest_objective(self, point: Floats) -> float:
        """What no completion can beat: the own columns at their best bounds."""
        linear = self._problem.linear
        ends = np.where(linear.objective > 0, linear.upper, np.where(linear.objective < 0, linear.lower, 0.0))
        return float(linear.objective @ np.where(self._problem.is_own, ends, point)) + self._problem.constant


def _independent_parts(entries: Entries, free: Flags) -> list[Part]:
    """All the free columns that stand alone, and then the linked groups of them, in a few bundles."""
    pattern = entries.with_values(np.ones(len(entries.row))).where(free[entries.column]).as_matrix()
    links = sparse.block_array([[None, pattern.T], [pattern, None]])
    group = csgraph.connected_components(links, directed=False)[1][: len(free)]
    bundle = np.where(
        np.bincount(group)[group] == 1, -1, np.unique(group * free, return_inverse=True)[1] % _MOST_BUNDLES
    )
    bundles = [(entries.rows_with(columns), columns) for columns in free & (bundle == np.unique(bundle[free])[:, None])]
    return [(rows, columns, entries.part(rows, columns)) for rows, columns in bundles]


def _one_by_one(
    entries: Entries, room: Floats, leeway: Floats, costs: Floats, lower: Floats, upper: Floats, integer: Flags
) -> Floats | None:
    """Where no row holds two of the columns, each goes as far as its cost pulls and its rows allow."""
    loose_lower, loose_upper = entries.implied_bounds((room + leeway)[entries.row], integer)
    loose_lower, loose_upper = np.maximum(loose_lower, lower), np.minimum(loose_upper, upper)
    if (loose_lower > loose_upper).any():
        return None
    exact = entries.implied_bounds(room[entries.row] + leeway[entries.row] * integer[entries.column], integer)
    wanted = np.clip(np.where(costs == 0, 0.0, np.copysign(np.inf, costs)), *exact)
    return np.clip(wanted, loose_lower, loose_upper)


def has_ray(problem: Problem, units: Units, clock: Clock) -> bool:
    """Whether the user's own variables can improve the objective without end. The direction is checked."""
    linear = problem.linear
    down, up = problem.is_own & np.isinf(linear.lower), problem.is_own & np.isinf(linear.upper)
    if not ((down & (linear.objective < 0)) | (up & (linear.objective > 0))).any():
        return False
    lower, upper = (np.where(np.isinf(side), side, 0.0) for side in (linear.row_lower, linear.row_upper))
    box = -units.scale * down, units.scale * up, np.zeros_like(up)
    direction = solve_linear(LinearModel(linear.objective, *box, linear.matrix, lower, upper, 0 * linear.leeway), clock)
    if direction is None:
        return False
    gains, moves = linear.objective * direction, linear.entries.times(direction)
    rounding = 1e-11 * linear.entries.size_at(direction)
    is_ray = ((lower - rounding <= moves) & (moves <= upper + rounding)).all()
    return bool(is_ray and gains.sum() > 1e-10 * np.abs(gains).sum())
