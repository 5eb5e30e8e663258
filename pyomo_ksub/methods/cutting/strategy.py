"""A MIP solver with cuts, as a strategy. Between its turns it waits inside a callback.

Branch and cut is one tree with the cuts added lazily. Delayed constraint generation solves the master problem, adds the
cut at its solution, and repeats.
"""

import math
from dataclasses import replace
from functools import partial

from ...core.clock import Steps, patiently
from ...core.run import MIP, Run, Settings
from ...solvers import registry
from ...solvers.base import Ending, Row
from ..engine.strategy import Routine
from .master import Doubt, Master
from .separation import TooCoarse

_MOST_POOL_ENTRIES = 5_000_000
_LEAST_POOL_ROWS = 100


class CuttingPlanes(Routine):
    def __init__(self, run: Run, lazily: bool) -> None:
        self.method = "branch_and_cut" if lazily else "dcg"
        super().__init__(run, "branch and cut" if lazily else "constraint generation", self._solve)
        self._lazily, self.is_alone = lazily, True
        self.has_started = self.has_given_up = False

    def _solve(self) -> Steps[None]:
        run, self.has_started = self.run, True
        yield from (master := Master(run)).prepare(scouts=self.is_alone)
        try:
            try:
                yield from self._branch_and_cut(master) if self._lazily else self._generate(master, run.settings, [])
            except Doubt:  # another solver takes over
                run.bounds[MIP], other = math.inf, "highs" if "scip" in str(run.solver) else "scip"
                settings = replace(run.settings, solver=other, solver_options={}, cautious=True)
                yield from self._generate(master, settings, list(master.separator.recent_rows))
        except (Doubt, TooCoarse):
            self.has_given_up = True
        else:
            is_as_asked = run.met_solver_limit or bool(run.settings.solver_options)
            self.has_given_up = not run.is_closed and (run.is_closed_by(MIP) or not is_as_asked)
        if self.has_given_up:
            run.bounds[MIP], run.reason = math.inf, ""

    def _branch_and_cut(self, master: Master) -> Steps[None]:
        with master.opened(registry.find(self.run.settings.solver), self.run.settings, []):
            yield from master.conclude((yield from master.solve(lazily=True)))

    def _generate(self, master: Master, settings: Settings, rows: list[Row]) -> Steps[None]:
        adapter = registry.find(settings.solver)
        pool: list[Row] | None = rows
        while pool is not None:
            rows, pool = pool, None
            with master.opened(adapter, settings, rows):
                pool = yield from self._iterate(master, rows)

    def _iterate(self, master: Master, pool: list[Row]) -> Steps[list[Row] | None]:
        """Runs to the end, or returns the newer half of the cuts to start again with once there are too many."""
        run, entries = self.run, sum(len(row.columns) for row in pool)
        while entries <= _MOST_POOL_ENTRIES or len(pool) < _LEAST_POOL_ROWS:
            outcome, rows = (yield from master.solve(lazily=False)), list[Row]()
            points = outcome.points[: None if run.settings.strengthen else 1] * (outcome.ending is Ending.OPTIMAL)
            for place, point in enumerate(points):
                if not master.is_closed and (rows or not place):
                    rows += yield from patiently(partial(master.separator.at_integer, point, adding=True))
            if (master.is_closed or not rows) and (yield from master.conclude(outcome)):
                return None
            master.add(rows)
            pool += rows
            entries += sum(len(row.columns) for row in rows)
            yield 0.0
        return pool[len(pool) // 2 :]
