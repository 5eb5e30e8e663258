"""Running a solver on a helper thread, while its callbacks' work stays on the calling one.

Solvers swallow exceptions raised in callbacks and take over Ctrl-C. This way the user's oracle never runs
inside a solver: its errors, time limits and KeyboardInterrupt all unwind as ordinary Python. And a solver that
waits for a reply keeps its state, for as long as other strategies have their turns or the solve is stopped.
"""

import atexit
import math
import queue
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from ..basics.arrays import Floats
from ..core.clock import Clock, Steps, patiently
from ..core.linear import LinearModel
from ..core.run import Settings
from .base import LazyCuts, NodeAdvice, Outcome, Row, Solver, failures_of

_POLL = 0.03
_OVERTIME = 0.2
_WORK_BETWEEN_WAITS, _HANDOVER_WORK = 0.01, 2e-4
_PATIENCE = 0.5  # a solver deep in one LP may not stop in time; it is then left to end by itself
_serving: set["Courier"] = set()


class Abandoned(Exception):
    """Raised in a callback once the calling thread has stopped listening."""


@atexit.register
def _end_all() -> None:
    """Python kills the threads that are left at exit, and the process aborts if one is inside a solver."""
    for courier in list(_serving):
        courier.close(patience=math.inf)


class Courier:
    """The one way to a solver. Whatever that raises comes out as a `SolverError`."""

    solver: Solver

    def __init__(self, adapter: type[Solver], is_quick: bool = False) -> None:
        """A quick solve needs no stopping, and stays on the calling thread."""
        self._adapter, self._is_open = adapter, False
        self._work: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        # A request stays until it is answered, since Ctrl-C can swallow what a queue has just handed over.
        self._requests: list[Callable[[], Any] | None] = []
        self._wakeups: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._abandoned = False
        self._reported = 0.0
        self.seconds = 0.0  # what the latest solve was given
        self._lazy: Any = None
        self.separates_fractional = self.advises_nodes = False
        self._thread: threading.Thread | None = None
        if adapter.is_interruptible and not is_quick:
            # One thread for all solves, since HiGHS ties its workers to the thread that first ran it.
            self._thread = threading.Thread(target=self._serve, name="ksub-solver", daemon=True)
            _serving.add(self)
            self._thread.start()

    def _serve(self) -> None:
        try:
            while (work := self._work.get()) is not None:
                work()
            self._close_solver()
        finally:
            _serving.discard(self)

    def _close_solver(self) -> None:
        if self._is_open:
            self._is_open = False
            self.solver.close()

    def _failures(self) -> Any:
        return failures_of(self.solver.name if self._is_open else getattr(self._adapter, "name", "the MIP solver"))

    def open(self, model: LinearModel, settings: Settings, clock: Clock) -> None:
        def build() -> None:
            self.solver = self._adapter(model, settings)
            self._is_open = True

        clock.count(self._adapter.setup_work * (model.matrix.nnz + 5 * sum(model.matrix.shape)))
        _at_once(self._perform(build, clock, lambda: None), clock)

    def add_rows(self, rows: list[Row]) -> None:
        with self._failures():
            for row in rows:
                self.solver.add_row(row)

    def close(self, patience: float = _PATIENCE) -> None:
        if self._thread is None:
            self._close_solver()
            return
        self._abandoned = True
        self._replies.put(Abandoned)
        self._work.put(None)
        give_up = time.monotonic() + patience
        self._thread.join(0.001)
        while self._thread.is_alive() and time.monotonic() < give_up:
            if self._is_open:
                self.solver.interrupt()
            self._thread.join(0.01)

    def _post(self, request: Callable[[], Any] | None) -> None:
        self._requests.append(request)
        self._wakeups.put(None)

    def _ask(self, request: Callable[[], Any]) -> Any:
        if not self._abandoned:
            self._post(request)
            if (reply := self._replies.get()) is not Abandoned:
                return reply
        raise Abandoned

    def at_integer(self, values: Floats, adding: bool) -> list[Row]:
        return self._ask(lambda: self._lazy.at_integer(values, adding))

    def at_fractional(self, values: Floats) -> list[Row]:
        return self._ask(lambda: self._lazy.at_fractional(values))

    def at_node(self, values: Floats, lower: Floats, upper: Floats) -> NodeAdvice | None:
        return self._ask(lambda: self._lazy.at_node(values, lower, upper))

    def solve(
        self, start: Floats | None, gap: float, lazy: LazyCuts | None, clock: Clock, watch: Callable[[], None]
    ) -> Steps[Outcome]:
        """`watch` runs whenever the solver waits for us, which its counted work decides. It raises to end the solve."""
        self.seconds = math.inf if self._thread else clock.remaining + _OVERTIME * self._adapter.is_interruptible
        self._lazy, self.separates_fractional = lazy, lazy is not None and lazy.separates_fractional
        self.advises_nodes = lazy is not None and lazy.advises_nodes
        self.solver.work = self._reported = 0.0
        self.solver.on_progress = self._on_progress if self._thread else lambda: None
        return (
            yield from self._perform(lambda: self.solver.solve(start, gap, self.seconds, lazy and self), clock, watch)
        )

    def solve_at_once(self, clock: Clock) -> Outcome:
        return _at_once(self.solve(None, 0.0, None, clock, lambda: None), clock)

    def _on_progress(self) -> None:
        if self.solver.work >= self._reported + _WORK_BETWEEN_WAITS:
            self._ask(lambda: None)

    def _new_work(self) -> float:
        work = self.solver.work if self._is_open else 0.0
        work, self._reported = work - self._reported, work
        return work + _HANDOVER_WORK

    def _perform(self, action: Callable[[], Any], clock: Clock, watch: Callable[[], None]) -> Steps[Any]:
        outcome: Future[Any] = Future()

        def work() -> None:
            try:
                with self._failures():
                    outcome.set_result(action())
            except BaseException as error:
                outcome.set_exception(error)
            self._post(None)

        work() if self._thread is None else self._work.put(work)
        while (request := (yield from patiently(lambda: self._next_request(clock)))) is not None:
            reply = yield from patiently(request)
            watch()
            yield self._new_work()
            self._requests.clear()
            self._replies.put(reply)
        self._requests.clear()
        clock.count(self._new_work())
        return outcome.result()

    def _next_request(self, clock: Clock) -> Callable[[], Any] | None:
        while not self._requests:
            try:
                self._wakeups.get(timeout=_POLL)
            except queue.Empty:
                clock.check()
            _reclaim_ctrl_c()
        _reclaim_ctrl_c()
        return self._requests[0]


def _at_once(steps: Steps[Any], clock: Clock) -> Any:
    try:
        while not isinstance(step := next(steps), BaseException):
            clock.count(step)
            clock.check()
    except StopIteration as end:
        return end.value
    raise step


def _reclaim_ctrl_c() -> None:
    """Gurobi installs a handler of its own, which would not stop a slow oracle."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, handler)
