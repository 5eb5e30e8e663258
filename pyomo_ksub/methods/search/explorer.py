"""One thread's hold on a compiled search: it takes a subtree, works on it, and hands back what is open."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from ...basics.arrays import Ints
from ...function.declared import Function
from ...function.evaluator import Evaluator
from ...native.kernel import link

# Why a compiled `advance` returned.
FINISHED, PAUSED, WOULD_BRANCH, NEEDS_GAINS, NEEDS_COMPLETION = range(5)

_PACE = 0.003  # seconds in compiled code between looks at the clock
_MOST_STEPS = 8192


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
    """What an explorer has learnt since it last reported."""

    solution: Any  # a better one, in the form of its kind of search, or None
    discarded: float
    nodes: int
    oracle_calls: int


@dataclass(frozen=True)
class Improver:
    """A way to look for better solutions beside the tree."""

    patience: int  # after so many failures in a row, it waits for one more of the tree's tasks between its turns
    is_sequential: bool  # each turn carries the last one on
    turn: float = 1.0  # its length, as a share of the longest slice


@dataclass(kw_only=True)
class Plan:
    """What all the workers of one search share. Each process builds its own kernels, and each thread an explorer."""

    built: dict[Any, Any] = field(default_factory=dict)
    lock: Any = field(default_factory=threading.Lock)

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self) if not item.kw_only}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, built={}, lock=threading.Lock())


class Explorer:
    worker: Any  # the compiled state
    _advance: Callable[[int], int]

    def __init__(self, plan: Any, evaluators: Sequence[Evaluator]) -> None:
        self.plan, self.evaluators = plan, evaluators
        self.is_compiled, self._has_costly_gains = True, False
        self._states: list[Any] = []
        self._checks: list[Callable[[], None]] = []
        self._pace = 1
        self._reported_calls = self._answers = 0

    @classmethod
    def of_this_thread(cls, plan: Plan, functions: Sequence[Function]) -> "Explorer":
        thread = threading.get_ident()
        if thread not in plan.built:
            plan.built[thread] = cls(plan, [Evaluator(function) for function in functions])
        return plan.built[thread]

    def _link(self, index: int, pairs: Ints, depth: int) -> Ints:
        """The addresses of a new state of one function's kernel. All zero if it has none."""
        plan, function = self.plan, self.evaluators[index].function
        with plan.lock:
            if (key := ("kernel", index)) not in plan.built:
                offered = "kernel" in function.fast_paths
                plan.built[key] = offered and function.guarded(lambda: function.oracle.kernel(pairs, depth))
        if not (kernel := plan.built[key]):
            self.is_compiled = False
            return np.zeros(6, dtype=np.int64)
        self._states.append(state := function.guarded(kernel.new_state))
        self._has_costly_gains |= kernel.costly and not kernel.relax
        if kernel.check:
            self._checks.append(partial(function.guarded, partial(kernel.check, state)))
        return function.guarded(lambda: link(kernel, state))

    @property
    def moves(self) -> int:
        """Grows with the work that survives in the open subtrees: branchings and answered questions."""
        return self.worker.nodes + self._answers

    @property
    def top_bound(self) -> float:
        """Of the subtree at hand, while it has not branched."""
        return float(self.worker.tree.bound[self.worker.tree.top])

    def raise_best(self, best: float) -> None:
        self.worker.best.worth = max(self.worker.best.worth, best)

    def explore(
        self,
        subtree: Any,
        should_stop: Callable[[], bool],
        most_steps: float = math.inf,
        rounds: int = 0,
        stepwise: bool = False,
    ) -> list[Any]:
        """Search until done, stopped or out of steps. With `rounds`, only tighten the node by that many."""
        self._enter(subtree)
        self.worker.may_branch, self.worker.least_rounds = not rounds, rounds
        while True:
            started, count = time.perf_counter(), 1 if stepwise else int(min(self._pace, most_steps))
            outcome = self._advance(count)
            for check in self._checks:
                check()
            if outcome >= NEEDS_GAINS:
                self._answer(outcome)
                self._answers += 1
            elif outcome == PAUSED:
                quick = time.perf_counter() - started < _PACE
                self._pace = min(2 * count, _MOST_STEPS) if quick else max(count // 2, 1)
            else:
                break
            most_steps -= self.worker.steps_taken
            if most_steps <= 0 or should_stop():
                break
        return self._open_subtrees()

    def report(self) -> Findings:
        worker, calls = self.worker, sum(evaluator.calls for evaluator in self.evaluators)
        findings = Findings(self._new_solution(), worker.best.discarded, worker.nodes, calls - self._reported_calls)
        worker.nodes, self._reported_calls = 0, calls
        return findings

    @property
    def can_aim(self) -> bool:
        """Whether nothing that it keeps between subtrees rests on its cutoff, and time can be spared for the bound."""
        return False

    @property
    def improvers(self) -> list[Improver]:
        return []

    def improve(self, improver: Improver, solution: Any, seconds: float, seed: int) -> None:
        """Look for a better solution than this one."""
        raise NotImplementedError

    def _enter(self, subtree: Any) -> None:
        raise NotImplementedError

    def _answer(self, question: int) -> None:
        raise NotImplementedError

    def _open_subtrees(self) -> list[Any]:
        raise NotImplementedError

    def _new_solution(self) -> Any:
        raise NotImplementedError
