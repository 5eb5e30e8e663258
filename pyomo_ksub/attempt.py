"""The course of a solve, over as many calls as it takes: compile the model, presolve, schedule, and give a verdict."""

import copy
import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .basics.arrays import Floats
from .core.clock import Clock, OutOfTime
from .core.run import MIP, OWN, Run, Settings
from .core.verdict import sentence, verdict
from .function.evaluator import Evaluator
from .function.remote import RemoteOracle
from .methods import exhaustive, strategies_for
from .methods.engine.scheduler import Scheduler
from .methods.heuristics.warm_start import offer_if_feasible, start_from
from .modeling.compile import Assignment, Compiled, Plan, compile_model
from .modeling.explanation import explanation
from .modeling.rules import objective_sense
from .parallel.cluster import pool_for
from .parallel.pool import Threads
from .result import Progress, Result, Statistics, Status
from .solvers import registry
from .solvers.completion import has_ray

_KEPT_SOLUTIONS = 5


@dataclass(frozen=True, kw_only=True)
class Options:
    method: str
    solver: Any
    time_limit: float | None
    rel_gap: float
    threads: int | None
    strengthen: bool
    tee: bool
    progress: bool | None
    solver_options: Mapping[str, Any] | None
    executor: Any
    warmstart: bool
    seed: int
    work_limit: float | None
    on_solution: Callable[[Result], Any] | None

    @property
    def settings(self) -> Settings:
        options = dict(self.solver_options or {})
        return Settings(float(self.rel_gap), self.threads, self.strengthen, self.solver, options, seed=int(self.seed))


class Stopped(Exception):
    """Between two tasks. Its arguments are a status and a message."""


class Attempt:
    def __init__(self, clock: Clock) -> None:
        self.clock, self._method, self._asked, self._sense = clock, "", "", 1
        self._compiled: Compiled | None = None
        self._run: Run | None = None
        self._is_current = False  # whether the run is of the model as it is now
        self._scheduler: Scheduler | None = None
        self.evaluators: dict[Any, Evaluator] = {}  # by function
        self._solutions: deque[Plan] = deque(maxlen=_KEPT_SOLUTIONS)
        self._shown: Floats | None = None
        self.starts: list[Plan] = []  # to be tried at the next call
        self.known_bound = math.inf  # of the objective as it is maximized
        self.met_work_limit = False

    def share(self, evaluators: Iterable[Evaluator]) -> None:
        """Their values and kernels, before the first call. What a copy learns of this model's bounds stays its own."""
        self.evaluators = {evaluator.function: copy.copy(evaluator) for evaluator in evaluators}

    @property
    def run(self) -> Run | None:
        return self._run if self._is_current else None

    def close(self) -> None:
        if self._scheduler is not None:
            self._scheduler.close()
        self._scheduler = None

    def look(self) -> tuple[Progress, tuple[int, int, int]]:
        if (run := self._run) is None or not self._is_current:
            return Progress(self.clock.elapsed, None, self._sense * math.inf), (0, 0, 0)
        return run.progress(), (run.nodes, run.cuts, sum(evaluator.calls for evaluator in run.evaluators))

    def perform(self, model: Any, options: Options, show: Callable[[Result], None] | None) -> tuple[Status, str]:
        try:
            try:
                return self._solve(model, options, show)
            except OutOfTime as stop:
                if self._is_current and (run := self._run) is not None:
                    run.reach_time_limit()
                    self._tell(show)
                    if run.is_closed and self._method != "greedy":
                        return verdict(run)
                return Status.TIME_LIMIT, sentence(str(stop) or f"the time limit of {self.clock.limit:g} s was reached")
        except Stopped as stop:
            return stop.args[0], stop.args[1] + "." if stop.args[0] is Status.INTERRUPTED else sentence(stop.args[1])
        except KeyboardInterrupt:
            return Status.INTERRUPTED, sentence("the solve was interrupted")
        finally:
            if self._run is not None:
                self._run.threads.release()

    def _solve(self, model: Any, options: Options, show: Callable[[Result], None] | None) -> tuple[Status, str]:
        is_compiled, self._is_current, self._asked = isinstance(model, Compiled), False, options.method
        self._sense, self.met_work_limit = model.problem.sense if is_compiled else objective_sense(model), False
        run = self._run_for(compiled := model if is_compiled else compile_model(model, self.clock.check), options)
        if self._scheduler is None:
            if options.tee and compiled.recognised:
                print(explanation(compiled), end="\n\n")
            if options.method == "exhaustive" and run.problem.is_one_block:
                exhaustive.require_small(run)  # before the first call of the oracle
            elif options.method in ("auto", "branch_and_cut", "dcg"):
                registry.require_usable(run.settings, lazily=options.method == "branch_and_cut")
            run.presolve(relies_on_f=options.method != "exhaustive")
            if run.is_closed:
                return verdict(run)
            if has_ray(run.problem, run.units, self.clock):
                return self._unbounded_or_infeasible(run, options)
            self.starts += self._solutions
            run.spend(self.clock.take_work())
            self._scheduler = Scheduler(run, strategies_for(run, options.method))
        run.strategy = "warm start"
        run.prove(self.known_bound)
        while self.starts:
            offer_if_feasible(
                run, [*map(np.nan_to_num, compiled.x_by_block(lambda x: float(id(x) in self.starts[-1])))]
            )
            self.starts.pop()
        if options.warmstart:
            start_from(run, compiled.x_by_block(lambda x: x.value))
        self._schedule(run, self._scheduler, options, show)
        if run.solution is not None:
            for block, evaluator in zip(run.problem.blocks, run.evaluators, strict=True):
                evaluator.confirm(block.chosen(run.solution))
        return verdict(run)

    def _run_for(self, compiled: Compiled, options: Options) -> Run:
        """The last one, if nothing has changed that it rests on."""
        run, functions = self._run, [block.function for block in compiled.problem.blocks]
        kept = {f: self.evaluators[f] for f in functions if f in self.evaluators and self.evaluators[f].is_unchanged()}
        is_same = (
            run is not None
            and self._scheduler is not None
            and self._compiled is not None
            and all(function in kept for function in functions)
            and (self._method, replace(run.settings, threads=options.threads)) == (options.method, options.settings)
            and (self._compiled is compiled or self._compiled.problem.is_same_as(compiled.problem))
        )
        if run is None or not is_same:
            if run is not None and self._compiled is not None and run.solution is not None:
                self._solutions.appendleft(self._compiled.plan(run.checked(run.solution)))
            self.close()
            self.evaluators = {f: kept.get(f) or Evaluator(f, self.clock.check, self.clock.count) for f in functions}
            run = Run(compiled.problem, options.settings, self.clock, [self.evaluators[f] for f in functions])
            run.method, self._shown = options.method, None
            for evaluator in run.evaluators:
                evaluator.calls = 0
        run.threads, run.history = Threads(options.threads), []
        run.pool = None if options.executor is None else pool_for(options.executor)
        for evaluator in run.evaluators:
            evaluator.remote = run.pool and RemoteOracle(evaluator.function, run.pool, self.clock.check)
        self._run, self._compiled, self._method, self._is_current = run, compiled, options.method, True
        return run

    def _schedule(
        self, run: Run, scheduler: Scheduler, options: Options, show: Callable[[Result], None] | None
    ) -> None:
        run.is_work_limited = options.work_limit is not None
        most_work = math.inf if options.work_limit is None else run.work + options.work_limit
        try:
            self._tell(show)
            while (run.work < most_work or run.is_closed) and scheduler.step():
                self._tell(show)
            if run.work >= most_work and not run.is_closed and scheduler.has_more:
                status, self.met_work_limit = Status.TIME_LIMIT if run.solution is None else Status.FEASIBLE, True
                raise Stopped(status, f"the work limit of {options.work_limit:g} was reached")
        except Stopped:
            scheduler.pause()
            raise
        except KeyboardInterrupt:
            scheduler.wind_down()
            raise
        scheduler.close()

    def _tell(self, show: Callable[[Result], None] | None) -> None:
        if show is not None and self._run is not None and self._run.solution is not self._shown:
            self._shown = self._run.solution
            show(self.result(Status.FEASIBLE, sentence("a better solution was found")))

    def _unbounded_or_infeasible(self, run: Run, options: Options) -> tuple[Status, str]:
        linear = replace(run.problem.linear, objective=np.zeros_like(run.problem.linear.objective))
        (probe := run.subproblem(replace(run.problem, linear=linear))).pool, probe.method = run.pool, run.method
        scheduler = Scheduler(probe, strategies_for(probe, options.method))
        try:
            self._schedule(probe, scheduler, options, None)
        except Stopped as stop:
            raise Stopped(Status.TIME_LIMIT, stop.args[1]) from None
        finally:
            scheduler.close()
        if probe.solution is not None:
            return Status.UNBOUNDED, sentence("the model is feasible, and its own variables improve it without end")
        if probe.is_closed:
            run.prove(-math.inf)
        return verdict(probe)

    def assignment(self) -> Assignment:
        run = self._run
        if not self._is_current or self._compiled is None or run is None or (values := run.checked_solution()) is None:
            return []
        return self._compiled.assignment(values, run.value_noise(len(values)), run.is_feasible)

    def result(self, status: Status, message: str) -> Result:
        run, (state, (nodes, cuts, calls)) = self.run, self.look()
        method, solver = (run.method, run.solver) if run else (self._asked, None)
        if run and method == "search":  # under "auto", the one with the better bound is named
            is_by_solver = run.bounds[MIP] < run.bounds[OWN] and not run.is_closed_by(OWN)
            method, solver = ("branch_and_cut", solver) if is_by_solver else (method, None)
        counts = run.statistics.items() if run else ()
        statistics = {name: Statistics(float(own["work"]), own["solutions"], own["bounds"]) for name, own in counts}
        return Result(
            status=status,
            objective=state.objective,
            bound=state.bound,
            cuts=cuts,
            nodes=nodes,
            oracle_calls=calls,
            seconds=self.clock.elapsed,
            method=method,
            solver=solver,
            history=[*(run.history if run else []), state],
            message=message,
            work=sum(own.work for own in statistics.values()),
            statistics=statistics,
        )
