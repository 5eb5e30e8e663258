"""One thread's hold on the compiled search: it takes a subtree, works on it, and hands back what is open."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Flags, Floats, Ints
from ...function.declared import Function
from ...function.evaluator import Evaluator
from ...native.compiler import bind
from ...native.kernel import link
from . import steps
from . import tree as stack
from .plan import Plan, new_worker

_PACE = 0.003  # seconds in compiled code between looks at the clock
_MOST_STEPS = 1024


@dataclass(slots=True, eq=False)
class Subtree:
    """All selections made of `picks` and some of `candidates`. The other arrays go with the candidates."""

    bound: float
    picks: Ints
    growth: float  # f(picks) - f(empty)
    candidates: Ints
    gains: Floats
    fresh: Flags
    point: Floats
    attempts: int = 0

    def __lt__(self, other: "Subtree") -> bool:
        # Heaps then give the highest bound first, and a parent before its child.
        return self.bound > other.bound or (self.bound == other.bound and len(self.picks) < len(other.picks))

    @property
    def bytes(self) -> int:
        return 900 + 8 * len(self.picks) + 21 * len(self.candidates)


@dataclass
class Findings:
    """What an explorer has learnt since it last reported."""

    picks: Ints | None  # a better selection, in the function's own pair numbers
    growth: float
    discarded: float
    nodes: int
    oracle_calls: int


class Explorer:
    def __init__(self, plan: Plan, evaluator: Evaluator) -> None:
        self.plan, self.evaluator = plan, evaluator
        with plan.lock:
            if "kernel" not in plan.built:
                function = evaluator.function
                offered = "kernel" in function.fast_paths
                plan.built["kernel"] = offered and function.guarded(
                    lambda: function.oracle.kernel(plan.pairs, plan.depth)
                )
        kernel, addresses = plan.built["kernel"], np.zeros(6, dtype=np.int64)
        if kernel:
            self._state = evaluator.function.guarded(kernel.new_state)
            addresses = evaluator.function.guarded(lambda: link(kernel, self._state))
        self.is_compiled = bool(kernel)
        self.worker = new_worker(plan, addresses, one_gain_at_a_time=not kernel and not evaluator.batched)
        self.tree = self.worker.tree
        self._load, self._advance = bind(steps.load, self.worker), bind(steps.advance, self.worker)
        self._pace = 1
        self._reported_calls = self._batches_answered = 0

    @classmethod
    def of_this_thread(cls, function: Function, plan: Plan) -> "Explorer":
        thread = threading.get_ident()
        if thread not in plan.built:
            plan.built[thread] = cls(plan, Evaluator(function))
        return plan.built[thread]

    @property
    def moves(self) -> int:
        """Grows with the work that survives in the open subtrees: branchings and answered gains."""
        return self.worker.nodes + self._batches_answered

    def raise_best(self, best: float) -> None:
        self.worker.best.worth = max(self.worker.best.worth, best)

    def explore(
        self,
        subtree: Subtree,
        should_stop: Callable[[], bool],
        most_steps: float = math.inf,
        rounds: int = 0,
        stepwise: bool = False,
    ) -> list[Subtree]:
        """Search until done, stopped or out of steps. With `rounds`, only tighten the node by that many."""
        self._enter(subtree)
        self.worker.may_branch, self.worker.least_rounds = not rounds, rounds
        while True:
            started, count = time.perf_counter(), 1 if stepwise else int(min(self._pace, most_steps))
            outcome = self._advance(count)
            if outcome == steps.NEEDS_GAINS:
                self._answer_batch()
            elif outcome == steps.PAUSED:
                quick = time.perf_counter() - started < _PACE
                self._pace = min(2 * count, _MOST_STEPS) if quick else max(count // 2, 1)
            else:
                break
            most_steps -= self.worker.steps_taken
            if most_steps <= 0 or should_stop():
                break
        return self._open_subtrees()

    def _enter(self, subtree: Subtree) -> None:
        tree, depth, candidates = self.tree, len(subtree.picks), subtree.candidates
        self.worker.path[:depth] = subtree.picks
        self.worker.batch.out[0] = subtree.growth
        self._load(depth)
        tree.bound[depth], tree.count[depth] = subtree.bound, len(candidates)
        tree.candidates[depth, : len(candidates)] = candidates
        tree.gain[depth, candidates] = subtree.gains
        tree.fresh[depth, candidates] = subtree.fresh
        tree.point[depth, candidates] = subtree.point

    def _answer_batch(self) -> None:
        tree, pairs = self.tree, self.plan.pairs
        asked = self.worker.batch.pairs[: self.worker.batch.count]
        self.worker.batch.out[asked] = self.evaluator.gains(pairs[tree.picked[: tree.depth]], pairs[asked])
        self._batches_answered += 1
        self._advance(1)  # stores the answers, so that stopping now does not lose them

    def _open_subtrees(self) -> list[Subtree]:
        tree, found = self.tree, []
        for depth in range(tree.top, tree.depth + 1):
            candidates = tree.candidates[depth, : tree.count[depth]].copy()
            if tree.stage[depth] != stack.CLOSED and len(candidates):
                found.append(
                    Subtree(
                        bound=tree.bound.item(depth),
                        picks=tree.picked[:depth].copy(),
                        growth=tree.value.item(depth),
                        candidates=candidates,
                        gains=tree.gain[depth, candidates],
                        fresh=tree.fresh[depth, candidates],
                        point=tree.point[depth, candidates],
                    )
                )
        return found

    def report(self) -> Findings:
        picks, growth = None, 0.0
        if self.worker.best_size >= 0:
            picks, growth = self.plan.pairs[self.worker.best_picks[: self.worker.best_size]], self.worker.best_value
        findings = Findings(
            picks, growth, self.worker.best.discarded, self.worker.nodes, self.evaluator.calls - self._reported_calls
        )
        self.worker.best_size, self.worker.nodes, self._reported_calls = -1, 0, self.evaluator.calls
        return findings
