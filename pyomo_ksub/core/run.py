"""The state of one solve that all strategies share: the best solution and the bounds. Everything here maximizes."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..basics.arrays import Floats, Ints, common_divisor
from ..function.evaluator import Evaluator, as_key
from ..parallel.pool import Pool, Threads
from ..result import Progress
from . import tolerances
from .clock import Clock
from .linear import least_activity
from .presolve import Contradiction, Recovery, presolve
from .problem import Problem
from .symmetry import Symmetry, symmetries_of
from .units import Units, measure
from .verification import broken_rules, require_feasible, require_solvable_numbers

_MOST_HISTORY = 2000
_OFFER_LOOSENESS = 4.0  # covers each method's own way of applying the tolerance

# Where a bound comes from. A MIP solver's may be taken back. One that a time limit brought about must not end the
# solve, or that limit would decide which selection it ends with.
OWN, MIP, TIMED = "own", "mip", "timed"


@dataclass(frozen=True)
class Settings:
    rel_gap: float = 1e-6
    threads: int | None = None
    strengthen: bool = True
    solver: Any = "auto"
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    cautious: bool = False  # for a second opinion: the solver does without its presolve
    seed: int = 0


class Run:
    collects = False  # whether it wants every solution above its cutoff

    def __init__(
        self, problem: Problem, settings: Settings, clock: Clock, evaluators: Sequence[Evaluator] | None = None
    ) -> None:
        self.problem = self._original = problem
        self.settings, self.clock = settings, clock
        self._recover: Recovery | None = None
        self.symmetries: list[Symmetry] = []  # that presolve has broken
        self.evaluators = [*(evaluators or (Evaluator(b.function, clock.check, clock.count) for b in problem.blocks))]
        self.threads = Threads(settings.threads)
        self.pool: Pool | None = None  # a user's executor
        self.method = ""
        self.solver: str | None = None
        self.solution: Floats | None = None
        self._objective = -math.inf
        self.cutoff = -math.inf  # only what is better than this matters
        self.bounds = dict.fromkeys((OWN, MIP, TIMED), math.inf)
        self.cuts = self.nodes = 0
        self.work = 0.0
        self.strategy = "presolve"  # that gets the credit for what is found
        self.statistics: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self.history: list[Progress] = []
        self.reason = ""  # why a method ended without a proof, or how the model is infeasible
        self.met_solver_limit = self.is_work_limited = self.is_subproblem = False
        self.held_back: Floats | None = None  # a solution that goes with the TIMED bound

    def subproblem(self, problem: Problem, evaluators: Sequence[Evaluator] | None = None, **settings: Any) -> "Run":
        """A run of its own, on this one's clock and threads."""
        inner = Run(problem, replace(self.settings, **settings), self.clock, evaluators or self.evaluators)
        inner.threads = Threads(1) if settings.get("threads") == 1 else self.threads
        inner.is_subproblem = True
        return inner

    def presolve(self, relies_on_f: bool) -> None:
        """Replace the problem by its presolved form. `relies_on_f` allows bounds from diminishing returns."""
        problem = self._original
        for block in problem.blocks:
            block.function.refresh()
        if relies_on_f:
            lower, upper = np.array([evaluator.value_range() for evaluator in self.evaluators]).T
            problem = replace(problem, linear=problem.linear.with_bounds(problem.etas, lower, upper))
        require_solvable_numbers(problem, units := measure(problem, self.evaluators))
        self._original_rows = tolerances.Rows.of(self._original, units)
        if problem.hypographs:  # presolve would take their columns for free ones
            return
        if may_drop_solutions := relies_on_f and not self.collects:
            self.symmetries, block = symmetries_of(problem, self.evaluators), problem.blocks[0]
            twins = [column for one in self.symmetries for column in block.x[one.excluded(block.function.k)].tolist()]
            problem = replace(problem, linear=problem.linear.with_bounds(twins, 0.0, 0.0))
        try:
            self.problem, self._recover = presolve(problem, may_drop_solutions, self.clock.check)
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
        self.prove(self.objective_at(np.where(linear.objective > 0, upper, np.where(linear.objective < 0, lower, 0.0))))

    def value_noise(self, columns: int) -> Floats:
        """By column of the user's model, how far an eta may be off by the oracle's rounding."""
        noise = np.zeros(columns)
        noise[self._original.etas] = [
            evaluator.noise.tolerance + 1e-9 * evaluator.scale for evaluator in self.evaluators
        ]
        return noise

    def allows_selections(self, selections: Sequence[Ints]) -> bool:
        """Whether they keep the user's bounds on x, and the rows that hold nothing else."""
        problem, rows = self._original, self._original_rows
        values, linear = np.zeros(len(problem.is_x)), problem.linear
        for block, chosen in zip(problem.blocks, selections, strict=True):
            values[block.x[chosen]] = 1.0
        is_outside = ((values < linear.lower) | (values > linear.upper)) & problem.is_x
        return not (is_outside.any() or (rows.broken(values) & ~rows.entries.rows_with(~problem.is_x)).any())

    def is_feasible(self, values: Floats) -> bool:
        """In the columns of the user's model."""
        return not broken_rules(self._original, self._original_rows, values)

    def checked_solution(self) -> Floats | None:
        return None if self.solution is None else self.checked(self.solution)

    def checked(self, solution: Floats) -> Floats:
        """In the columns of the user's model, once it has passed the final check."""
        values = solution if self._recover is None else self._recover(solution)
        require_feasible(self._original, self._original_rows, values)
        return values

    @cached_property
    def units(self) -> Units:
        return measure(self.problem, self.evaluators)

    @cached_property
    def rows(self) -> tolerances.Rows:
        return tolerances.Rows.of(self.problem, self.units)

    @cached_property
    def _granularity(self) -> float:
        """Of the objective, if all its terms have one."""
        problem, objective = self.problem, self.problem.linear.objective
        granularities = [block.function.granularity() if objective[block.eta] else 1.0 for block in problem.blocks]
        if not all(granularities) or objective[problem.is_own & ~problem.linear.integer].any():
            return 0.0
        return common_divisor(np.append(objective[problem.linear.integer], objective[problem.etas] * granularities))

    @cached_property
    def gap(self) -> tolerances.Gap:
        return tolerances.Gap.of(self.settings.rel_gap, False, self.units, self._granularity)

    @cached_property
    def mip_gap(self) -> tolerances.Gap:
        return tolerances.Gap.of(self.settings.rel_gap, True, self.units, self._granularity)

    def objective_at(self, values: Floats) -> float:
        return float(self.problem.linear.objective @ values + self.problem.constant)

    @property
    def best(self) -> float:
        return max(self._objective, self.cutoff)

    @property
    def bound(self) -> float:
        return min(self.bounds.values())

    def is_closed_by(self, source: str) -> bool:
        bound, best = self.bounds[source], self.best
        if math.isinf(best) or math.isinf(bound):
            return bound == -math.inf
        gap = self.mip_gap if source == MIP else self.gap
        # The margin covers a best value that was summed from gains before the oracle confirmed it.
        return bound - best <= gap.allowed(best) + 0.5 * gap.absolute

    @property
    def is_closed(self) -> bool:
        """Whether the solution is proved optimal, or the model infeasible."""
        return self.is_closed_by(OWN) or (self.is_closed_by(MIP) and not self.is_mip_too_coarse)

    @property
    def is_mip_too_coarse(self) -> bool:
        """Whether a solver's precision, and not the gap that was asked for, would hide real differences."""
        if self.solution is None or self.mip_gap.precision < 10 * replace(self.gap, precision=0.0).allowed(self.best):
            return False
        sizes = [np.abs(self.problem.linear.objective) * self.units.scale]
        for block, evaluator in zip(self.problem.blocks, self.evaluators, strict=True):
            gains = np.abs(evaluator.first_gains)
            sizes.append(sizes[0][block.eta] / self.units.scale[block.eta] * gains[gains > 1e-13 * evaluator.scale])
        return any(((size > 0) & (size < 100 * self.mip_gap.precision)).any() for size in sizes)

    def point(self, selections: Sequence[Ints]) -> Floats:
        """The columns' values for one selection a block, with eta at the oracle's value."""
        values = np.zeros(len(self.problem.linear.lower))
        for block, evaluator, chosen in zip(self.problem.blocks, self.evaluators, selections, strict=True):
            values[block.x[chosen]] = 1.0
            values[block.eta] = evaluator.value(chosen)
        return values

    def accepts(self, values: Floats) -> bool:
        return not self.rows.broken(values, _OFFER_LOOSENESS).any()

    def offer(self, values: Floats) -> None:
        """Take a solution if it is the best so far, and feasible. Even below the cutoff, heuristics can use it."""
        values = self.problem.on_graphs(values)
        if (objective := self.objective_at(values)) > self._objective and self.accepts(values):
            for block, evaluator in zip(self.problem.blocks, self.evaluators, strict=True):
                if values[block.eta] > evaluator.ceiling:
                    evaluator.require_below_ceiling(as_key(block.chosen(values)), values[block.eta])
            self.solution, self._objective = values, objective
            self._record("solutions")

    def prove(self, bound: float, source: str = OWN) -> None:
        """Take note that no solution is worth more than this or than the best one."""
        if math.isfinite(bound):
            bound = (self.mip_gap if source == MIP else self.gap).rounded_down(bound)
        is_news, self.bounds[source] = bound < self.bound, min(float(bound), self.bounds[source])
        if is_news:
            self._record("bounds")

    def reach_time_limit(self) -> None:
        """What the limit brought about now counts."""
        if self.held_back is not None:
            self.offer(self.held_back)
        self.bounds[OWN] = min(self.bounds[OWN], self.bounds[TIMED])

    def spend(self, work: float) -> None:
        self.work += work
        self.statistics[self.strategy]["work"] += work  # type: ignore[assignment]

    def progress(self) -> Progress:
        """The state now, in the sense of the user's objective."""
        sense, best = self.problem.sense, -math.inf if self.solution is None else self.best
        objective = None if best == -math.inf else sense * best + 0.0
        return Progress(self.clock.elapsed, objective, sense * max(self.bound, best) + 0.0)

    def _record(self, kind: str) -> None:
        self.statistics[self.strategy][kind] += 1
        if len(self.history) >= _MOST_HISTORY:
            del self.history[1::2]
        self.history.append(self.progress())
