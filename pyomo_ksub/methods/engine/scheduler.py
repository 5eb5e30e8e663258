"""Sharing work among strategies, so that a solve repeats exactly and can go on where it stopped.

A fixed number of tasks is in flight, and their answers are merged in the order in which they were made. So nothing
depends on which thread is quicker. With a user's executor, answers are merged as they come.
"""

import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...core.clock import STOPS, Steps, uninterrupted
from ...core.run import MIP, OWN, Run
from ...function.declared import Function
from ...parallel.pool import Lost, answer_of
from .strategy import Answer, Strategy, Task, Worker
from .tuning import current

_MEMORY = 1.0  # the work after which earlier work counts for 1 / e
_LEAST_STANDING = 0.1
_LONGEST_TURN = 4  # in tasks, for a sequential strategy that is behind its share


@dataclass(eq=False)
class _Account:
    strategy: Strategy
    recent: float = 0.0
    idle: float = 0.0  # its work since its last success
    in_flight: int = 0
    promised: float = 0.0
    sent_to: Any = None  # the pool that has its shared state
    handle: Any = None

    @property
    def load(self) -> float:
        """The strategy with the least goes next."""
        share = self.strategy.share
        weight = max(share.base / (1 + self.idle / share.patience), min(share.least, share.base))
        return (self.recent + self.promised) / (weight * self._standing)

    @property
    def _standing(self) -> float:
        """It falls as a tree's gap gets wider than the narrowest that is proved."""
        run, bound = self.strategy.run, self.strategy.bound
        if not -math.inf < run.best < (least := min(run.bounds[OWN], run.bounds[MIP])) < bound:
            return 1.0
        return max(((least - run.best) / (bound - run.best)) ** 4, _LEAST_STANDING)


@dataclass(eq=False)
class _Pending:
    account: _Account
    task: Task
    work: float
    worker: int
    future: Future[Any] | None = None
    is_remote: bool = False
    answer: Answer | Lost | None = None


@dataclass
class _Remote:
    task: Task
    seconds: float

    def __call__(self, shared: Any, *functions: Function) -> Answer:
        deadline = time.monotonic() + self.seconds
        return self.task(
            shared, Worker(("thread", threading.get_ident()), functions, lambda: time.monotonic() > deadline)
        )


class Scheduler:
    def __init__(self, run: Run, strategies: Sequence[Strategy]) -> None:
        self._run, self._tuning = run, current()
        self._accounts: list[_Account] = []
        self._take_on(strategies)
        self._pending: list[_Pending] = []
        self._halt = threading.Event()

    def _take_on(self, strategies: Sequence[Strategy]) -> None:
        self._accounts += [_Account(one) for one in strategies if one.name not in self._tuning.without]

    def step(self) -> bool:
        """Merge one answer. False if there is nothing left to do. A stop leaves all in a state to go on from."""
        run = self._run
        if run.is_closed:
            return False
        try:
            run.clock.check()
            with uninterrupted():
                self._fill()
            if not self.has_more:
                return False
            self._merge(self._next_answered())
            for account in self._accounts:
                account.strategy.interject(account.recent / (sum(other.recent for other in self._accounts) or 1.0))
        except STOPS:
            self.wind_down()
            raise
        return True

    def steps(self, has_enough: Callable[[], bool] = lambda: False) -> Steps[None]:
        """As part of another scheduler's routine, which gets the work."""
        try:
            while not has_enough():
                before = self._run.work
                try:
                    if not self.step():
                        return
                except STOPS as stop:
                    yield stop
                yield self._run.work - before
        finally:
            self.close()

    def wind_down(self) -> None:
        """Cut short what is running, and keep what it has found."""
        self._stop_workers()
        for pending in [pending for pending in self._pending if pending.future or pending.answer]:
            if pending.future is None or pending.future.done():
                self._fetch(pending)
            with suppress(*STOPS):  # the caller has its own
                pending.answer = pending.answer or Lost(TimeoutError())
                self._merge(pending)

    def pause(self) -> None:
        """Let the tasks in flight end as they would have, for a later step to merge."""
        wait([pending.future for pending in self._pending if pending.future and not pending.is_remote])
        if self._run.pool is not None:
            self.wind_down()

    def close(self) -> None:
        self._stop_workers()
        for account in self._accounts:
            account.strategy.close()
        self._pending, self._accounts = [], []

    def _stop_workers(self) -> None:
        self._halt.set()
        wait([pending.future for pending in self._pending if pending.future and not pending.is_remote])
        self._halt.clear()
        if self._run.pool is not None:
            self._run.pool.drain([pending.future for pending in self._pending if pending.future and pending.is_remote])

    def _is_ready(self, strategy: Strategy) -> bool:
        return strategy.may_start() and strategy.has_task()

    @property
    def has_more(self) -> bool:
        return any(
            not one.strategy.is_helper and (one.in_flight or self._is_ready(one.strategy)) for one in self._accounts
        )

    def _is_local(self, strategy: Strategy) -> bool:
        return strategy.shared is None if self._run.pool is not None else strategy.is_local

    def _next_account(self) -> _Account | None:
        """While a local strategy that is behind its share runs, other local ones wait and the threads work on."""
        active = [one for one in self._accounts if one.in_flight or self._is_ready(one.strategy)]
        is_alone = all(one.strategy.is_helper or one.strategy.share.delay > self._run.work for one in active)
        is_thread_taken = False
        for account in sorted(active, key=lambda one: one.load):
            strategy, is_local = account.strategy, self._is_local(account.strategy)
            if strategy.share.delay > self._run.work and (strategy.is_helper or not is_alone):
                continue
            is_busy = account.in_flight and (is_local or strategy.is_sequential)
            if not is_busy and not (is_local and is_thread_taken) and self._is_ready(strategy):
                return account
            if strategy.uses_workers:
                return None
            is_thread_taken |= is_local
        return None

    def _fill(self) -> None:
        run, tuning = self._run, self._tuning
        # An executor takes part at once, since little counted work may take a slow oracle long.
        workers = run.pool.size if run.pool is not None else 1 if run.work < tuning.alone_for else run.threads.count
        is_alone = workers == 1 and run.pool is None
        # One waiting task for each worker keeps it busy while an earlier answer is awaited.
        while len(self._pending) < (1 if is_alone else 2 * workers) and (account := self._next_account()):
            strategy, work = account.strategy, min(tuning.task_work, max(run.work, tuning.alone_for) or math.inf)
            is_away = not (is_alone or self._is_local(strategy))
            if is_away and run.pool is not None:
                work = max(tuning.remote_seconds, tuning.seconds_per_worker * workers)
            elif strategy.is_sequential and any(other.load > 1.5 * account.load + work for other in self._accounts):
                work *= min(_LONGEST_TURN, 2 * workers - 1)
            taken = {pending.worker for pending in self._pending if pending.account is account}
            number = min(set(range(len(taken) + 1)) - taken)
            pending = _Pending(account, strategy.make_task(work, workers if is_away else 1), work, number)
            account.in_flight, account.promised = account.in_flight + 1, account.promised + work
            self._pending.append(pending)
            if is_away:
                self._start(pending)

    def _worker(self, pending: _Pending) -> Worker:
        functions, clock = [evaluator.function for evaluator in self._run.evaluators], self._run.clock
        return Worker(pending.worker, functions, lambda: self._halt.is_set() or not clock.remaining)

    def _start(self, pending: _Pending) -> None:
        run, shared = self._run, pending.account.strategy.shared
        if run.pool is None:
            pending.future = run.threads.submit(pending.task, shared, self._worker(pending))
            return
        if (account := pending.account).sent_to is not run.pool:
            account.sent_to, account.handle = run.pool, run.pool.share(shared)
        handles = [account.handle, *(evaluator.remote.handle for evaluator in run.evaluators if evaluator.remote)]
        task = _Remote(pending.task, min(pending.work, run.clock.remaining))
        pending.future, pending.is_remote = run.pool.submit(task, handles), True

    def _next_answered(self) -> _Pending:
        run, pending = self._run, self._pending[0]
        while run.pool is not None and not pending.answer:
            remote = {one.future: one for one in self._pending if one.future}
            local = [one for one in self._pending if not one.future]
            done = [one for future, one in remote.items() if future.done()]
            if chosen := done or local or [remote[future] for future in run.pool.wait(remote)]:
                pending = chosen[0]
                break
            run.clock.check()
        while pending.future is not None and not wait([pending.future], timeout=0.05).done:
            run.clock.check()
        self._fetch(pending)
        return pending

    def _fetch(self, pending: _Pending) -> None:
        strategy = pending.account.strategy
        if pending.answer is not None:
            return
        if pending.future is None:
            self._run.strategy, news = strategy.name, self._news(strategy)
            pending.answer = pending.task(strategy.shared, self._worker(pending))
            pending.account.idle *= news == self._news(strategy)
        else:
            pending.answer = answer_of(pending.future) if pending.is_remote else pending.future.result()

    def _news(self, strategy: Strategy) -> int:
        counts = self._run.statistics[strategy.name]
        return counts["solutions"] + counts["bounds"]

    def _merge(self, pending: _Pending) -> None:
        run, account, answer = self._run, pending.account, pending.answer
        run.strategy, news = account.strategy.name, self._news(account.strategy)
        if isinstance(answer, Answer) and answer.solution is not None:
            with run.clock.suspended():  # the bound counts on this solution
                account.strategy.accept(answer.solution)
        with uninterrupted():
            self._pending.remove(pending)
            account.in_flight, account.promised = account.in_flight - 1, account.promised - pending.work
            if isinstance(answer, Lost):
                account.strategy.lose(pending.task, answer.reason)
            elif answer is not None:
                account.strategy.merge(pending.task, answer)
                self._take_on(account.strategy.successors)
                account.strategy.successors = []
                self._charge(account, answer.work, news != self._news(account.strategy))
        if isinstance(answer, Answer) and answer.stop is not None:
            raise answer.stop

    def _charge(self, account: _Account, work: float, has_succeeded: bool) -> None:
        self._run.spend(work)
        for other in self._accounts:
            other.recent *= math.exp(-work / _MEMORY)
        account.recent, account.idle = account.recent + work, 0.0 if has_succeeded else account.idle + work
