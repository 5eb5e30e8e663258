"""One worker's hold on a compiled search: it takes a subtree, works on it, and hands back what is open."""

import math
import threading
import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from ...basics.arrays import Ints
from ...function.evaluator import BATCHED_GAIN_WORK, CALL_WORK, Evaluator
from ...native.kernel import Kernel, link
from ..engine.strategy import Answer, Worker
from .limits import MANY, NEEDS_GAINS, PAUSED, SPENT

_PACE = 0.003  # seconds in compiled code between looks at whether to stop. Its results do not depend on these pauses
_MOST_STEPS = 8192
_COLLECTING_WORK = 3e-4  # of confirming one solution


@dataclass(slots=True, eq=False)
class Subtree:
    """An open node. Each kind of search adds what describes it."""

    bound: float
    depth: int
    attempts: int = field(default=0, kw_only=True)

    def __lt__(self, other: "Subtree") -> bool:
        # Heaps then give the highest bound first, and a parent before its child.
        return self.bound > other.bound or (self.bound == other.bound and self.depth < other.depth)

    @property
    def bytes(self) -> int:
        raise NotImplementedError


@dataclass
class Findings:
    """What an explorer has learnt since it last reported, besides a solution."""

    discarded: float  # the highest bound of anything pruned
    nodes: int
    oracle_calls: int
    open: list[Subtree] = field(default_factory=list)


@dataclass(kw_only=True)
class Plan:
    """What all the workers of one search share. Each process builds its own kernels, and each worker an explorer."""

    collects: bool = False  # every solution above the cutoff is reported, and none raises it
    kernels: dict[int, Kernel | None] = field(default_factory=dict)
    explorers: dict[Hashable, Any] = field(default_factory=dict)
    lock: Any = field(default_factory=threading.Lock)

    def __getstate__(self) -> dict[str, Any]:
        return {
            item.name: getattr(self, item.name) for item in fields(self) if not item.kw_only or item.name == "collects"
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, kernels={}, explorers={}, lock=threading.Lock())


class Explorer:
    state: Any  # compiled
    _advance: Callable[[int], int]

    def __init__(self, plan: Any, evaluators: Sequence[Evaluator], reports_calls: bool = False) -> None:
        self.plan, self.evaluators, self._reports_calls = plan, evaluators, reports_calls
        self.is_compiled, self.has_costly_gains = True, False
        self.gain_work: list[float] = []  # by function
        self._states: list[Any] = []
        self._checks: list[Callable[[], None]] = []
        self._pace = 1
        self._reported_calls = self._answers = 0
        self._collected: list[Any] = []

    @classmethod
    def of(cls, plan: Plan, worker: Worker) -> Any:
        if worker.number not in plan.explorers:
            plan.explorers[worker.number] = cls(plan, [Evaluator(f) for f in worker.functions], reports_calls=True)
        return plan.explorers[worker.number]

    def _link(self, index: int, pairs: Ints, depth: int) -> Ints:
        """The addresses of a new state of one function's kernel. All zero if it has none."""
        plan, evaluator, function = self.plan, self.evaluators[index], self.evaluators[index].function
        with plan.lock:
            if index not in plan.kernels:
                plan.kernels[index] = evaluator.kernel(pairs, depth)
        if (kernel := plan.kernels[index]) is None:
            self.is_compiled = False
            self.gain_work.append(5 * BATCHED_GAIN_WORK if evaluator.batched else CALL_WORK)
            return np.zeros(6, dtype=np.int64)
        self.gain_work.append(kernel.work_of_a_gain)
        self._states.append(state := function.guarded(kernel.new_state))
        self.has_costly_gains |= kernel.costly and not kernel.relax
        if kernel.check:
            self._checks.append(partial(function.guarded, partial(kernel.check, state)))
        return function.guarded(lambda: link(kernel, state))

    @property
    def moves(self) -> int:
        """Grows with the work that survives in the open subtrees: branchings and answered questions."""
        return self.state.limits.nodes + self._answers

    @property
    def work(self) -> float:
        """Since the last report."""
        return self.state.limits.work

    @property
    def top_bound(self) -> float:
        """Of the subtree at hand, while it has not branched."""
        return float(self.state.tree.bound[self.state.tree.top])

    def set_best(self, best: float) -> None:
        self.state.best.objective = best

    def enter(self, subtree: Any, rounds: int = 0, steps: int = MANY, nodes: int = MANY) -> None:
        """For this many steps and nodes at most. With `rounds`, only to tighten the node by that many."""
        self._enter(subtree)
        state, limits = self.state, self.state.limits
        state.may_branch, state.least_rounds, state.hurried = not rounds, rounds, False
        limits.steps, limits.most_steps, limits.most_nodes = 0, steps, limits.nodes + nodes

    def proceed(self, work: float, should_stop: Callable[[], bool]) -> bool:
        """Whether there is more to do within what `enter` allowed."""
        limits = self.state.limits
        limits.most_work = limits.work + work
        while True:
            started, outcome = time.perf_counter(), self._advance(self._pace)
            for check in self._checks:
                check()
            if outcome >= NEEDS_GAINS:
                self._answers += 1
                outcome = self._answer(outcome)
            elif outcome == PAUSED:
                is_quick = time.perf_counter() - started < _PACE
                self._pace = min(2 * self._pace, _MOST_STEPS) if is_quick else max(self._pace // 2, 1)
            if self.plan.collects and (solution := self._new_solution()) is not None:
                self._collected.append(solution)
                limits.work += _COLLECTING_WORK
            if outcome != PAUSED:
                return outcome == SPENT and limits.steps < limits.most_steps and limits.nodes < limits.most_nodes
            if should_stop():
                return True

    def explore(self, subtree: Any, should_stop: Callable[[], bool], **limits: int) -> list[Any]:
        self.enter(subtree, **limits)
        self.proceed(math.inf, should_stop)
        return self.open_subtrees()

    def report(self) -> Answer:
        limits, best = self.state.limits, self.state.best
        calls = self._reports_calls * sum(evaluator.calls for evaluator in self.evaluators)
        solution, self._collected = self._collected or None if self.plan.collects else self._new_solution(), []
        answer = Answer(limits.work, solution, Findings(best.discarded, limits.nodes, calls - self._reported_calls))
        limits.most_nodes -= limits.nodes
        limits.work, limits.nodes, best.discarded, self._reported_calls = 0.0, 0, -math.inf, calls
        return answer

    def open_subtrees(self) -> list[Any]:
        raise NotImplementedError

    def _enter(self, subtree: Any) -> None:
        raise NotImplementedError

    def _answer(self, question: int) -> int:
        """Returns what the compiled search last said, or PAUSED."""
        raise NotImplementedError

    def _new_solution(self) -> Any:
        raise NotImplementedError
