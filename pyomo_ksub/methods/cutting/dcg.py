"""Delayed constraint generation: solve the master, add the cut at its solution, repeat."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ...core.run import Run, Settings
from ...solvers import registry
from ...solvers.base import Ending, Row
from .master import Doubt, Master
from .separation import TooCoarse

_MOST_POOL_ENTRIES = 5_000_000
_LEAST_POOL_ROWS = 100


def solve(run: Run) -> None:
    master = Master(run)
    with second_opinion(run, master):
        _loop(run, master, run.settings, [])


@contextmanager
def second_opinion(run: Run, master: Master) -> Iterator[None]:
    """If the solver inside gives a doubtful verdict, another takes over. If no solver will do, the search does."""
    try:
        try:
            yield
        except Doubt:
            other = "highs" if "scip" in str(run.solver) else "scip"
            settings = replace(run.settings, solver=other, solver_options={}, cautious=True)
            _loop(run, master, settings, list(master.separator.recent_rows))
    except (Doubt, TooCoarse):
        master.hand_over()
    else:
        if master.is_too_coarse if run.is_closed else not (run.met_solver_limit or run.settings.solver_options):
            master.hand_over()


def _loop(run: Run, master: Master, settings: Settings, rows: list[Row]) -> None:
    adapter = registry.find(settings.solver)
    pool: list[Row] | None = rows
    while pool is not None:
        rows, pool = pool, None
        with master.opened(adapter, settings, rows):
            pool = _iterate(run, master, rows)


def _iterate(run: Run, master: Master, pool: list[Row]) -> list[Row] | None:
    """Runs to the end, or returns the newer half of the cuts to start again with once there are too many."""
    entries = sum(len(row.columns) for row in pool)
    while entries <= _MOST_POOL_ENTRIES or len(pool) < _LEAST_POOL_ROWS:
        outcome = master.solve(lazily=False)
        is_open = not run.is_closed and outcome.ending is Ending.OPTIMAL and outcome.points
        rows = master.separator.at_integer(outcome.points[0], adding=True) if is_open else []
        if run.is_closed or not rows:
            master.conclude(outcome)
            return None
        for point in outcome.points[1:] if run.settings.strengthen else ():
            rows += master.separator.at_integer(point, adding=True)
        master.add(rows)
        pool += rows
        entries += sum(len(row.columns) for row in rows)
    return pool[len(pool) // 2 :]
