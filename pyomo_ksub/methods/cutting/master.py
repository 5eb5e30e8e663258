"""The master problem of the cut methods: the scaled model in a MIP solver, and what its answers prove."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...basics.arrays import Floats
from ...core.run import OutOfTime, Run, Settings
from ...core.selection import as_selection
from ...solvers.base import Ending, Outcome, Row, Solver
from ...solvers.courier import Courier
from .. import search
from ..heuristics.lazy_greedy import Greedy
from .formulation import Formulation
from .separation import Separator

_FEWEST_PAIRS = 30
_SCOUTING_NODES, _SCOUTING_SECONDS = 1500, 2.0
_OVERTIME = 0.3  # for the solver to reach its own time limit, and report its bound


class _Closed(Exception):
    pass


class Doubt(Exception):
    """A solver has given a verdict that we do not repeat on its word alone. The argument says which."""


class Master:
    def __init__(self, run: Run) -> None:
        self._run = run
        if run.settings.strengthen and run.problem.is_one_block and not run.has_had_greedy:
            greedy = Greedy(run, as_selection(run))
            greedy.start()
            greedy.improve()
        self._formulation, cutter = Formulation(run), None
        if self._wants_kernels():
            if not run.nodes:
                search.find_solution(run, _SCOUTING_NODES, _SCOUTING_SECONDS)
            cutter = search.new_cutter(run, run.problem.has_own_structure)
        self._first_bound, run.by_mip_solver = run.bound, True
        self.separator = Separator(run, self._formulation, cutter)
        self._first_rows = self.separator.first_rows()

    def _wants_kernels(self) -> bool:
        """A compact model is as tight as a relaxation, and a tiny model is solved before the search is loaded."""
        run, has_compact = self._run, self._formulation.has_compact
        relaxed = ["kernel" in block.function.fast_paths for block in run.problem.blocks]
        is_worth_it = run.problem.is_x.sum() >= _FEWEST_PAIRS and not run.is_closed
        return bool(run.settings.strengthen and all(relaxed) and not all(has_compact) and is_worth_it)

    @contextmanager
    def opened(self, adapter: type[Solver], settings: Settings, rows: list[Row]) -> Iterator[None]:
        """A fresh solver model with the first cuts and these. Leaves quietly once the gap is closed."""
        run, model, self._is_second_opinion = self._run, self._formulation.model, settings.cautious
        self._courier = Courier(adapter)
        try:
            self._courier.open(model, settings, run.clock.check)
            self._solver = self._courier.solver
            if not settings.cautious:
                run.solver = self._solver.name
            self._solver.has_own_structure = run.problem.has_own_structure
            self._solver.wants_own_cuts = not self.separator.networks
            self.add(self._first_rows + rows)
            yield
        except _Closed:
            pass
        except Doubt:
            run.bound = self._first_bound
            raise
        finally:
            self._courier.close()

    @property
    def is_too_coarse(self) -> bool:
        """Whether the solver's precision, and not the gap that was asked for, would hide real differences."""
        run = self._run
        if run.solution is None or run.gap.precision < 10 * replace(run.gap, precision=0.0).allowed(run.best):
            return False
        sizes = [np.abs(run.problem.linear.objective) * run.units.scale]
        for block, evaluator in zip(run.problem.blocks, run.evaluators, strict=True):
            gains = np.abs(evaluator.first_gains)
            sizes.append(sizes[0][block.eta] / run.units.scale[block.eta] * gains[gains > 1e-13 * evaluator.scale])
        return any(((size > 0) & (size < 100 * run.gap.precision)).any() for size in sizes)

    def hand_over(self) -> None:
        """Let the search, whose arithmetic is our own, find what the solver could not."""
        run = self._run
        run.by_mip_solver, run.bound, run.reason = False, self._first_bound, ""
        search.solve(run)

    def add(self, rows: list[Row]) -> None:
        self._courier.add_rows(rows)

    def _prove(self, scaled_bound: float) -> bool:
        """False if the bound lies well below a solution that the solver's model holds: numerical trouble."""
        run, bound = self._run, self._formulation.worth(scaled_bound)
        if not abs(scaled_bound) < 1e19:
            return True
        noise = sum(
            abs(run.problem.linear.objective[b.eta]) * e.noise.tolerance
            for b, e in zip(run.problem.blocks, run.evaluators, strict=True)
        )
        if bound < run.best - 100 * run.gap.absolute - 10 * noise and not self.separator.has_excluded_solutions:
            return False
        run.prove(max(bound, self.separator.discarded))
        return True

    def _start(self) -> Floats | None:
        run = self._run
        return self._formulation.start(run.solution) if run.solution is not None and run.settings.strengthen else None

    def solve(self, lazily: bool) -> Outcome:
        run, solver, nodes_before = self._run, self._solver, self._run.nodes

        def watch() -> None:
            run.nodes = nodes_before + solver.nodes
            self._prove(solver.bound)
            if run.is_closed:
                raise _Closed
            if run.clock.elapsed > run.clock.limit + _OVERTIME:
                run.clock.check()

        run.clock.check()
        allowed = run.gap.absolute if run.solution is None else run.gap.allowed(run.best)
        gap = 0.25 * allowed / run.units.objective_scale
        solver.bound, solver.nodes = math.inf, 0
        outcome = self._courier.solve(
            self._start(), gap, run.clock.remaining, self.separator if lazily else None, watch
        )
        run.nodes = nodes_before + outcome.nodes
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
            run.prove(self.separator.discarded)
        elif outcome.ending in (Ending.UNBOUNDED, Ending.TROUBLE):  # we have found that there is no ray
            raise Doubt(f"{name} ends with the status {outcome.reason!r}")
        elif not self._prove(outcome.bound):
            raise Doubt(f"{name} gives a bound that a known solution beats")

    def conclude(self, outcome: Outcome) -> None:
        """Keep the last point of a solve, say what ended it, and raise if that was time."""
        run, name = self._run, self._solver.name
        with run.clock.suspended():
            for point in outcome.points[:1]:
                self.separator.keep(point)
        if outcome.ending is Ending.TIME:
            is_ours = self._solver.own_seconds >= self._courier.seconds
            raise OutOfTime(*() if is_ours else (f"{name} reached its own time limit",))
        if outcome.ending is Ending.LIMIT:
            run.reason, run.met_solver_limit = f"{name} reached its own limit ({outcome.reason})", True
        elif outcome.bound == math.inf:
            run.reason = f"{name} reported no bound"
        elif not run.is_closed:
            run.reason = f"{name} stopped at a gap or a tolerance of its own"
