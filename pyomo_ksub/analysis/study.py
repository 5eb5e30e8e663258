"""Variants of one model that share a clock, a limit of work, the oracles' values and a progress bar."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from ..attempt import Attempt, Stopped
from ..basics.bars import new_bar
from ..core.clock import Clock, OutOfTime
from ..function.evaluator import Evaluator
from ..modeling.compile import Compiled, Plan, compile_model, loaded
from ..result import Result, Status, relative_gap
from ..solve import checked_options, is_true

FIRST_SLICE, _LONG_SLICE = 0.03, 2.0  # of work
_FOR_GOOD = 1e18  # a limit of work spares a solve the passes that only serve a time limit


class Halted(Exception):
    """The whole study has met a limit, or Ctrl-C."""


@dataclass(eq=False)
class Answer:
    """What is known of one variant. Its numbers are those of the objective as it is maximized."""

    status: Status | None = None  # None while it is open
    plan: Plan | None = None
    value: float = -math.inf
    bound: float = math.inf

    @property
    def gap(self) -> float:
        return relative_gap(None if self.plan is None else self.value, self.bound)


@dataclass(eq=False, kw_only=True)
class Case(Answer):
    """A variant with a search of its own, which goes on where it stopped."""

    compiled: Compiled
    attempt: Attempt
    name: str
    work: float = 0.0
    message: str = ""
    tried: set[Plan] = field(default_factory=set)

    def offer(self, plans: Iterable[Plan | None]) -> None:
        new = [plan for plan in dict.fromkeys(plans) if plan is not None and plan not in self.tried]
        self.tried.update(new)
        self.attempt.starts += new


class Study:
    def __init__(self, name: str, options: dict[str, Any], total: int | None) -> None:
        self.options = checked_options(options)
        self.clock, self.work = Clock(self.options.time_limit), 0.0
        self.stop = Status.FEASIBLE if self.options.time_limit is None else Status.TIME_LIMIT  # of what stays open
        self.is_halted, self._cases, self._evaluators = False, list[Case](), dict[Any, Evaluator]()
        self._bar = new_bar(self.options.progress, total=total, desc=name)

    @contextmanager
    def running(self) -> Iterator[None]:
        """A limit or Ctrl-C leaves this quietly."""
        try:
            yield
        except (Halted, OutOfTime):
            self.is_halted = True
        except KeyboardInterrupt:
            self.is_halted, self.stop = True, Status.INTERRUPTED
        finally:
            for case in self._cases:
                case.attempt.close()
            if self._bar is not None:
                self._bar.close()

    def show(self, done: int, total: int | None = None) -> None:
        if self._bar is not None:
            self._bar.total = total or self._bar.total
            self._bar.update(done - self._bar.n)

    def compile(self, model: Any) -> Compiled:
        return compile_model(model, self.clock.check)

    def evaluators(self, compiled: Compiled) -> list[Evaluator]:
        functions = (block.function for block in compiled.problem.blocks)
        return [self._evaluators[function] for function in functions if function in self._evaluators]

    def case(self, compiled: Compiled, name: str) -> Case:
        (attempt := Attempt(self.clock)).share(self.evaluators(compiled))
        self._cases.append(case := Case(compiled=compiled, attempt=attempt, name=name))
        return case

    @property
    def work_left(self) -> float:
        return _FOR_GOOD if self.options.work_limit is None else self.options.work_limit - self.work

    @property
    def share_used(self) -> float:
        """Of the limit that is nearer."""
        return max(self.clock.elapsed / (self.clock.limit or 1e-9), self.work / (self.work + self.work_left or 1e-9))

    def check(self) -> None:
        self.clock.check()
        if self.work_left <= 0:
            self.stop = Status.FEASIBLE
            raise Halted

    def advance(self, case: Case, work: float = math.inf) -> None:
        self.check()
        options = replace(self.options, work_limit=min(work, self.work_left), tee=False)
        options = replace(options, warmstart=options.warmstart and case is self._cases[0] and not case.work)
        attempt, show = case.attempt, self._showing(case) if options.on_solution else None
        result = attempt.result(*attempt.perform(case.compiled, options, show))
        self.work, case.work, case.message = self.work + result.work - case.work, result.work, result.message
        self._evaluators |= attempt.evaluators
        self._learn(case, result)
        if result.status is Status.INTERRUPTED:
            self.stop = result.status
            raise Halted
        if not attempt.met_work_limit:
            if result.status is Status.TIME_LIMIT:
                self.clock.check()
            self.settle(case, result.status)

    def _learn(self, case: Case, result: Result) -> None:
        sense, run = case.compiled.problem.sense, case.attempt.run
        case.bound = min(case.bound, sense * result.bound)
        if result.objective is not None and run is not None and run.solution is not None:
            if sense * result.objective > case.value:
                case.attempt.assignment()  # the last check, by the user's own expressions
                case.plan, case.value = case.compiled.plan(run.checked(run.solution)), sense * result.objective
                case.tried.add(case.plan)
            case.bound = max(case.bound, case.value)

    def settle(self, case: Case, status: Status) -> None:
        case.status = status
        case.attempt.close()
        if self.options.tee:
            sense, found = case.compiled.problem.sense, case.plan is not None
            print(f"{self.clock.elapsed:8.1f} s  {case.name}: {status.value}" + f", {sense * case.value:.9g}" * found)

    def _next_slice(self, case: Case) -> float:
        """Workers idle at the end of each, so they are long where no limit is near."""
        return max(case.work / 2, min(self.clock.remaining / 20, self.work_left / 20, _LONG_SLICE), FIRST_SLICE)

    def finish(self, case: Case, has_enough: Callable[[], bool] = lambda: False) -> None:
        while case.status is None and not has_enough():
            self.advance(case, self._next_slice(case))

    def widest_first(self, cases: list[Any], before: Callable[[Case], None]) -> None:
        """Each case gets a first slice, and then wide gaps get the most. `before` passes on what is known."""
        while waiting := [case for case in cases if case.status is None]:
            self.show(len(cases) - len(waiting), len(cases))
            case = min(waiting, key=lambda case: (case.work > 0, case.work and -min(case.gap, 1.0) / case.work**0.5))
            before(case)
            self.advance(case, self._next_slice(case) if case.work else FIRST_SLICE)

    def _showing(self, case: Case) -> Callable[[Result], None]:
        def show(result: Result) -> None:
            with loaded(case.attempt.assignment()):
                if self.options.on_solution and is_true(self.options.on_solution(result)):
                    raise Stopped(Status.INTERRUPTED, "on_solution stopped the solve")

        return show

    def status_of(self, answer: Answer) -> Status:
        return answer.status or (
            Status.TIME_LIMIT if answer.plan is None and self.stop is Status.FEASIBLE else self.stop
        )
