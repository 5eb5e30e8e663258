"""What stops a solve: its time limit and Ctrl-C. Nothing else may read the time, so work is counted here too."""

import math
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

from ..basics import forking

Answer = TypeVar("Answer")


class OutOfTime(Exception):
    """Its argument, if any, says that the limit was a solver's own."""


STOPS = (OutOfTime, KeyboardInterrupt)

# Work that can pause. It yields what it has done since, or a stop that it has survived, and may return an answer.
Steps = Generator[float | BaseException, None, Answer]


def patiently(action: Callable[[], Answer]) -> Steps[Answer]:
    """An action that a stop cuts short is tried again when the solve goes on."""
    while True:
        try:
            return action()
        except STOPS as stop:
            yield stop


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C waits for the end of this, which must be quick."""
    handler, presses = signal.getsignal(signal.SIGINT), []
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *press: presses.append(press))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    for press in presses[:1]:
        handler(*press)


class Clock:
    def __init__(self, limit: float | None) -> None:
        self._work, self.restarts = 0.0, 0
        self.restart(limit)

    def restart(self, limit: float | None) -> None:
        self.restarts += 1
        self._start, self.limit = time.perf_counter(), math.inf if limit is None else limit

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return max(self.limit - self.elapsed, 0.0)

    def check(self) -> None:
        if self.elapsed >= self.limit:
            raise OutOfTime

    def count(self, work: float) -> None:
        """For oracle calls and small MIPs deep inside a strategy. One unit is about a second."""
        self._work += work

    def take_work(self) -> float:
        work, self._work = self._work, 0.0
        return work

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """For the one oracle call that must follow a find, even past the limit."""
        limit, self.limit = self.limit, math.inf
        try:
            yield
        finally:
            self.limit = limit

    def wait_for(self, work: Callable[[], Answer]) -> Answer:
        """Do work that cannot be interrupted, such as compiling, while still heeding limits and Ctrl-C."""
        future: Future[Answer] = Future()

        def fulfil() -> None:
            try:
                with forking.held_back():
                    future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=fulfil, name="ksub-setup").start()  # no daemon, so that its code reaches the cache
        while not wait([future], timeout=0.05).done:
            self.check()
        return future.result()
