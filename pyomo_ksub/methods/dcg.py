"""Delayed constraint generation: solve the master, add the cut at its solution, repeat."""

from ..run import Run
from ..solvers import registry
from ..solvers.base import Ending, Row
from .master import Master

_MOST_POOL_ENTRIES = 5_000_000
_LEAST_POOL_ROWS = 100


def solve(run: Run) -> None:
    master = Master(run, registry.find(run.settings.solver))
    pool: list[Row] | None = []
    while pool is not None:
        rows, pool = pool, None
        with master.opened(rows):
            pool = _iterate(run, master, rows)


def _iterate(run: Run, master: Master, pool: list[Row]) -> list[Row] | None:
    """Runs to the end, or returns the newer half of the cuts to start again with once there are too many."""
    entries = sum(len(row.columns) for row in pool)
    while entries <= _MOST_POOL_ENTRIES or len(pool) < _LEAST_POOL_ROWS:
        outcome = master.solve(lazily=False)
        if run.is_closed or outcome.ending is not Ending.OPTIMAL or not outcome.points:
            master.stop_at_limit(outcome)
            return None
        rows = master.separator.at_integer(outcome.points[0], adding=True)
        if run.is_closed or not rows:
            return None
        for point in outcome.points[1:] if run.settings.strengthen else ():
            rows += master.separator.at_integer(point, adding=True)
        master.add(rows)
        pool += rows
        entries += sum(len(row.columns) for row in rows)
    return pool[len(pool) // 2 :]
