"""The state of one solve that every method shares: the clock, the best solution and the bound.

Everything here maximizes. A method reports as it goes, so it can be stopped at any point by an exception.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..basics import forking
from ..basics.arrays import Floats, Ints, common_grain
from ..function.evaluator import Evaluator, as_key
from ..parallel.pool import Pool
from ..result import Progress
from . import tolerances
from .linear import least_activity
from .presolve import Contradiction, Recovery, presolve
from .problem import Problem
from .units import Units, measure
from .verification import broken_rules, require_feasible, require_solvable_numbers

Answer = TypeVar("Answer")
_MOST_HISTORY = 2000
_SHORT_LIMIT = 5.0  # seconds. Under it, heuristics go first
_OFFER_LOOSENESS = 4.0  # covers each method's own way of applying the tolerance


class OutOfTime(Exception):
    """Its argument, if any, says that the limit was a solver's own."""


@dataclass(frozen=True)
class Settings:
    rel_gap: float = 1e-6
    threads: int | None = None
    strengthen: bool = True
    solver: Any = "auto"
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    cautious: bool = False  # for a second opinion: the solver does without its presolve


def in_background(work: Callable[[], Answer]) -> Future[Answer]:
    """No daemon: a compilation that outlasts the solve should still reach the cache."""
    future: Future[Answer] = Future()

    def fulfil() -> None:
        try:
            with forking.held_back():
                future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=fulfil, name="ksub-setup").start()
    return future


class Clock:
    def __init__(self, limit: float | None) -> None:
        self._start = time.perf_counter()
        self.limit = math.inf if limit is None else limit
        self.is_short = self.limit < _SHORT_LIMIT

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return max(self.limit - self.elapsed, 0.0)

    def check(self) -> None:
        if self.elapsed >= self.limit:
            raise OutOfTime

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """For the one oracle call that must follow a find, even past the limit."""
        limit, self.limit = self.limit, math.inf
        try:
            yield
        finally:
            self.limit = limit

    @contextmanager
    def turn(self, seconds: float) -> Iterator[None]:
        """Stop the work inside after `seconds`, and go on unless the real limit is what stopped it."""
        limit, self.limit = self.limit, min(self.limit, self.elapsed + seconds)
        try:
            yield
        except OutOfTime:
            if self.limit == limit:
                raise
        finally:
            self.limit = limit

    def wait_for(self, work: Callable[[], Answer]) -> Answer:
        """Do work that cannot be interrupted, such as compiling, while still heeding limits and Ctrl-C."""
        future = in_background(work)
        while not wait([future], timeout=0.05).done:
            self.check()
        return future.result()


class Run:
    def __init__(self, problem: Problem, settings: Settings, clock: Clock) -> None:
        self.problem = self._original = problem
        self.settings, self.clock = settings, clock
        self._recover: Recovery | None = None
        self.evaluators = [Evaluator(block.function, clock.check) for block in problem.blocks]
        self.pool: Pool | None = None
        self.by_mip_solver = False  # whether the bound rests on one
        self.method = ""
        self.solver: str | None = None
        self.solution: Floats | None = None
        self.bound = math.inf
        self.cuts = self.nodes = 0
        self.history: list[Progress] = []
        self.reason = ""  # why a method ended without a proof, or how the model is infeasible
        self.met_solver_limit = self.has_had_greedy = False

    def presolve(self, relies_on_f: bool) -> None:
        """Replace the problem by its presolved form. `relies_on_f` allows bounds from diminishing returns."""
        problem = self._original
        for block in problem.blocks:
            block.function.refresh()
        if relies_on_f:
            lower, upper = np.array([evaluator.value_range() for evaluator in self.evaluators]).T
            problem = replace(problem, linear=problem.linear.with_bounds(problem.etas, lower, upper))
        self._original_units = measure(problem, self.evaluators)
        require_solvable_numbers(problem, self._original_units)
        try:
            self.problem, self._recover = presolve(problem, relies_on_f, self.clock.check)
        except Contradiction as contradiction:
            (row,) = contradiction.args
            self.reason = "the variables' bounds contradict" if row is None else f"{problem.row_names[row]} cannot hold"
            self.prove(-math.inf)
        else:
            if relies_on_f:
                self._bound_by_ceilings()

    def _bound_by_ceilings(self) -> None:
        """The objective with every column at its better end: eta at f of everything, and others as that allows."""
        linear = self.problem.linear
        upper = linear.upper.copy()
        for block, evaluator in zip(self.problem.blocks, self.evaluators, strict=True):
            evaluator.find_ceiling(np.flatnonzero(upper[block.x] > 0))
            upper[block.eta] = min(upper[block.eta], evaluator.ceiling)
        if all(evaluator.ceiling == math.inf for evaluator in self.evaluators):
            return
        lower, is_own = linear.lower, self.problem.is_own
        if linear.objective[is_own].any():
            entries = self.rows.entries
            room = (self.rows.side + self.rows.floor)[entries.row] - least_activity(entries, lower, upper)[1]
            least, most = entries.implied_bounds(room, np.zeros_like(is_own))
            lower, upper = np.where(is_own, np.fmax(lower, least), lower), np.where(is_own, np.fmin(upper, most), upper)
        self.prove(self.worth(np.where(linear.objective > 0, upper, np.where(linear.objective < 0, lower, 0.0))))

    def value_noise(self, columns: int) -> Floats:
        """By column of the user's model, how far an eta may be off by the oracle's rounding."""
        noise = np.zeros(columns)
        noise[self._original.etas] = [
            evaluator.noise.tolerance + 1e-9 * evaluator.scale for evaluator in self.evaluators
        ]
        return noise

    def allows_selections(self, selections: Sequence[Ints]) -> bool:
        """Whether they keep the user's bounds on x, and the rows that hold nothing else."""
        problem, rows = self._original, tolerances.Rows.of(self._original, self._original_units)
        values, linear = np.zeros(len(problem.is_x)), problem.linear
        for block, chosen in zip(problem.blocks, selections, strict=True):
            values[block.x[chosen]] = 1.0
        is_outside = ((values < linear.lower) | (values > linear.upper)) & problem.is_x
        return not (is_outside.any() or (rows.broken(values) & ~rows.entries.rows_with(~problem.is_x)).any())

    def is_feasible(self, values: Floats) -> bool:
        """In the columns of the user's model."""
        return not broken_rules(self._original, self._original_units, values)

    def checked_solution(self) -> Floats | None:
        """The best solution in the columns of the user's model, once it has passed the final check."""
        if self.solution is None:
            return None
        values = self.solution if self._recover is None else self._recover(self.solution)
        require_feasible(self._original, self._original_units, values)
        return values

    @cached_property
    def units(self) -> Units:
        return measure(self.problem, self.evaluators)

    @cached_property
    def rows(self) -> tolerances.Rows:
        return tolerances.Rows.of(self.problem, self.units)

    @cached_property
    def _grain(self) -> float:
        """Of the objective, if all its terms have one."""
        problem, objective = self.problem, self.problem.linear.objective
        grains = [block.function.grain() if objective[block.eta] else 1.0 for block in problem.blocks]
        if not all(grains) or objective[problem.is_own & ~problem.linear.integer].any():
            return 0.0
        return common_grain(np.append(objective[problem.linear.integer], objective[problem.etas] * grains))

    @property
    def gap(self) -> tolerances.Gap:
        return tolerances.Gap.of(self.settings.rel_gap, self.by_mip_solver, self.units, self._grain)

    def worth(self, values: Floats) -> float:
        return float(self.problem.linear.objective @ values + self.problem.constant)

    @property
    def best(self) -> float:
        return -math.inf if self.solution is None else self.worth(self.solution)

    @property
    def is_closed(self) -> bool:
        """Whether the solution is proved optimal, or the model infeasible."""
        if self.solution is None or math.isinf(self.bound):
            return self.bound == -math.inf
        # The margin covers a best value that was summed from gains before the oracle confirmed it.
        return self.bound - self.best <= self.gap.allowed(self.best) + 0.5 * self.gap.absolute

    def point(self, selections: Sequence[Ints]) -> Floats:
        """The columns' values for one selection a block, with eta at the oracle's value."""
        values = np.zeros(len(self.problem.linear.lower))
        for block, evaluator, chosen in zip(self.problem.blocks, self.evaluators, selections, strict=True):
            values[block.x[chosen]] = 1.0
            values[block.eta] = evaluator.value(chosen)
        return values

    def offer(self, values: Floats) -> None:
        """Take a solution if it is the best so far, and feasible."""
        if self.worth(values) > self.best and not self.rows.broken(values, _OFFER_LOOSENESS).any():
            for block, evaluator in zip(self.problem.blocks, self.evaluators, strict=True):
                if values[block.eta] > evaluator.ceiling:
                    evaluator.require_below_ceiling(as_key(block.chosen(values)), values[block.eta])
            self.solution = values
            self._record()

    def prove(self, bound: float) -> None:
        """Take note that no solution is worth more than this or than the best one."""
        if math.isfinite(bound):
            bound = self.gap.rounded_down(bound)
        if bound < self.bound:
            self.bound = float(bound)
            self._record()

    def budget(self, nodes: float, seconds: float) -> Callable[[], bool]:
        """Says when a search has had this much. Time counts from its first node, so that compiling uses none."""
        first_nodes, until = self.nodes, math.inf

        def is_spent() -> bool:
            nonlocal until
            if self.nodes > first_nodes:
                until = min(until, self.clock.elapsed + seconds)
            return self.nodes - first_nodes >= nodes or self.clock.elapsed > until

        return is_spent

    def progress(self) -> Progress:
        """The state now, in the sense of the user's objective."""
        sense, best = self.problem.sense, self.best
        objective = None if best == -math.inf else sense * best + 0.0
        return Progress(self.clock.elapsed, objective, sense * max(self.bound, best) + 0.0)

    def _record(self) -> None:
        if len(self.history) >= _MOST_HISTORY:
            del self.history[1::2]
        self.history.append(self.progress())
