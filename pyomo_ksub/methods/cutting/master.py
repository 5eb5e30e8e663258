"""The master problem of the cut methods: the scaled model in a MIP solver, and what its answers prove."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...basics.arrays import Floats
from ...core.clock import OutOfTime, Steps
from ...core.run import MIP, Run, Settings
from ...errors import TooLarge
from ...solvers.base import Ending, Outcome, Row, Solver
from ...solvers.courier import Courier
from .. import search
from ..engine.tuning import current
from .formulation import Formulation
from .separation import Separator


class _Closed(Exception):
    pass


class Doubt(Exception):
    """A solver has given a verdict that we do not repeat on its word alone. The argument says which."""


class Master:
    def __init__(self, run: Run) -> None:
        self._run, self._tuning, self._formulation = run, current(), Formulation(run)

    def prepare(self, scouts: bool) -> Steps[None]:
        """With `scouts`, a short search looks for a good solution first."""
        run, cutter, (nodes, work) = self._run, None, self._tuning.scouting
        if self._wants_kernels():
            if scouts:
                with suppress(TooLarge):
                    yield from search.for_solution(run, lambda own: own.nodes >= nodes or own.work >= work, False)
            cutter = search.new_cutter(run, run.problem.has_own_structure)
        self.separator = Separator(run, self._formulation, cutter)
        self._first_rows = self.separator.first_rows()

    def _wants_kernels(self) -> bool:
        """A compact model is as tight as a relaxation, and a tiny model is solved before the search is loaded."""
        run, has_compact = self._run, self._formulation.has_compact
        relaxed = ["kernel" in block.function.fast_paths for block in run.problem.blocks]
        is_large = run.problem.is_x.sum() >= self._tuning.kernel_cuts_from
        return bool(run.settings.strengthen and all(relaxed) and not all(has_compact) and is_large)

    @property
    def is_closed(self) -> bool:
        """By the solver's word, which may be too coarse for the run."""
        return self._run.is_closed or self._run.is_closed_by(MIP)

    @contextmanager
    def opened(self, adapter: type[Solver], settings: Settings, rows: list[Row]) -> Iterator[None]:
        """A fresh solver model with the first cuts and these. Leaves quietly once the gap is closed."""
        run, model, self._is_second_opinion = self._run, self._formulation.model, settings.cautious
        self._courier = Courier(adapter)
        try:
            self._courier.open(model, settings, run.clock)
            self._solver = self._courier.solver
            if not settings.cautious:
                run.solver = self._solver.name
            self._solver.has_own_structure = run.problem.has_own_structure
            self._solver.wants_own_cuts = not self.separator.networks
            self.add(self._first_rows + rows)
            yield
        except _Closed:
            pass
        finally:
            self._courier.close()

    def add(self, rows: list[Row]) -> None:
        self._courier.add_rows(rows)

    def _prove(self, scaled_bound: float) -> bool:
        """False if the bound lies well below a solution that the solver's model holds: numerical trouble."""
        run, bound = self._run, self._formulation.objective_at(scaled_bound)
        if not abs(scaled_bound) < 1e19:
            return True
        noise = sum(
            abs(run.problem.linear.objective[b.eta]) * e.noise.tolerance
            for b, e in zip(run.problem.blocks, run.evaluators, strict=True)
        )
        if bound < run.best - 100 * run.mip_gap.absolute - 10 * noise and not self.separator.has_excluded_solutions:
            return False
        run.prove(max(bound, self.separator.discarded), MIP)
        return True

    def _start(self) -> Floats | None:
        run = self._run
        return self._formulation.start(run.solution) if run.solution is not None and run.settings.strengthen else None

    def solve(self, lazily: bool) -> Steps[Outcome]:
        run, solver, counted = self._run, self._solver, 0

        def watch() -> None:
            nonlocal counted
            run.nodes, counted = run.nodes + solver.nodes - counted, solver.nodes
            self._prove(solver.bound)
            if self.is_closed:
                raise _Closed

        allowed = run.mip_gap.absolute if run.solution is None else run.mip_gap.allowed(run.best)
        gap = 0.25 * allowed / run.units.objective_scale
        solver.bound, solver.nodes = math.inf, 0
        outcome = yield from self._courier.solve(
            self._start(), gap, self.separator if lazily else None, run.clock, watch
        )
        run.nodes += outcome.nodes - counted
        self._judge(outcome)
        return outcome

    def _judge(self, outcome: Outcome) -> None:
        run, name = self._run, self._solver.name
        if outcome.ending is Ending.INFEASIBLE:
            # Once we have cut off solutions, this says only that there is no better one. Pruning by our bounds does
            # so in any solve, and other exclusions are a sign of awkward numbers.
            is_possible = run.solution is None or self.separator.has_excluded_solutions
            is_expected = run.solution is not None and self.separator.discarded > -math.inf
            if not (is_expected or (is_possible and self._is_second_opinion)):
                raise Doubt(f"{name} calls the master problem infeasible")
            run.prove(self.separator.discarded, MIP)
        elif outcome.ending in (Ending.UNBOUNDED, Ending.TROUBLE):  # we have found that there is no ray
            raise Doubt(f"{name} ends with the status {outcome.reason!r}")
        elif not self._prove(outcome.bound):
            raise Doubt(f"{name} gives a bound that a known solution beats")

    def conclude(self, outcome: Outcome) -> Steps[bool]:
        """Keep the last point of a solve, and say what ended it. False if that was time, and there is more now."""
        run, name = self._run, self._solver.name
        with run.clock.suspended():
            for point in outcome.points[:1]:
                self.separator.keep(point)
        if outcome.ending is Ending.TIME:
            if self._solver.own_seconds < self._courier.seconds:
                raise OutOfTime(f"{name} reached its own time limit")
            yield OutOfTime()
            return False
        if outcome.ending is Ending.LIMIT:
            run.reason, run.met_solver_limit = f"{name} reached its own limit ({outcome.reason})", True
        elif outcome.bound == math.inf:
            run.reason = f"{name} reported no bound"
        elif not self.is_closed:
            run.reason = f"{name} stopped at a gap or a tolerance of its own"
        return True
