"""Workers for short tasks: a user's executor, or threads of our own."""

import pickle
import uuid
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, Protocol

from ..basics.machine import usable_cores
from ..errors import KSubError, OracleError, SolverError
from .parcel import Parcel

Task = Callable[..., Any]  # called with the shared objects

_GRACE = 0.8
MOST_ATTEMPTS = 3


class Job(Protocol):
    def take(self) -> Task | None:
        """The next task, or None if there is none just now."""

    def deliver(self, task: Any, answer: Any) -> None: ...

    def lose(self, task: Any, reason: BaseException) -> None:
        """The task's worker died, or the executor dropped it."""


@dataclass
class _Failure:
    """An error on its way back from a worker. Pickling an exception would drop its cause."""

    error: BaseException
    cause: BaseException | None


def _perform(task: Task, *shared: Any) -> Any:
    remote = any(isinstance(item, Parcel) for item in shared)
    try:
        return task(*(item.open() if isinstance(item, Parcel) else item for item in shared))
    except KSubError as error:
        cause = error.__cause__
        try:
            return _Failure(error, pickle.loads(pickle.dumps(cause)) if remote else cause)
        except Exception:
            error.__cause__ = error.__context__ = None
            return _Failure(error, RuntimeError(f"{type(cause).__name__}: {cause}"))
    except (Exception, KeyboardInterrupt) as error:
        return _Failure(error, None)


@dataclass
class Lost:
    """In place of an answer: the task's worker died, or the executor dropped it."""

    reason: BaseException


def answer_of(future: Future[Any]) -> Any:
    """Of a finished task of a `Pool`. Raises what the task raised."""
    reason = SolverError("the task was cancelled") if future.cancelled() else future.exception()
    if reason is not None:
        return Lost(reason)
    if isinstance(answer := future.result(), _Failure):
        if isinstance(answer.error, OracleError) and answer.cause is not None:
            raise answer.error from answer.cause
        raise answer.error
    return answer


class Pool:
    """Drives a `concurrent.futures.Executor`, which stays the caller's to shut down."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self.in_process = isinstance(executor, ThreadPoolExecutor)
        self._shipment = uuid.uuid4().hex
        self._cores = usable_cores()

    @property
    def size(self) -> int:
        """How many tasks can run at once."""
        return getattr(self._executor, "_max_workers", None) or self._cores

    def share(self, content: Any) -> Any:
        """A handle that tasks receive as `content` itself."""
        return content if self.in_process else Parcel(content, self._shipment)

    def _start(self, *call: Any) -> Future[Any]:
        return self._executor.submit(*call)

    def _withdraw(self, future: Future[Any]) -> bool:
        """Cancel a task if it has not started."""
        return future.cancel()

    def submit(self, task: Task, shared: Sequence[Any]) -> Future[Any]:
        try:
            return self._start(_perform, task, *shared)
        except Exception as error:  # a broken pool or a closed client
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def drive(self, job: Job, shared: Sequence[Any], check: Callable[[], None]) -> None:
        """Run the job's tasks until there are none, or until `check` or a task raises."""
        running: dict[Future[Any], Task] = {}
        try:
            while True:
                # One waiting task for each worker hides the time that answers take to come back.
                while len(running) < 2 * self.size and (task := job.take()) is not None:
                    running[self.submit(task, shared)] = task
                if not running:
                    return
                for future in self.wait(running):
                    task, answer = running.pop(future), answer_of(future)
                    job.lose(task, answer.reason) if isinstance(answer, Lost) else job.deliver(task, answer)
                check()
        finally:
            self.drain(running)

    def wait(self, futures: Collection[Future[Any]]) -> set[Future[Any]]:
        """Those that are done, after a moment at most."""
        return wait(futures, timeout=0.05, return_when=FIRST_COMPLETED).done

    def drain(self, futures: Collection[Future[Any]]) -> None:
        """Most tasks end by themselves within this time. The others' answers are given up."""
        started = [future for future in futures if not self._withdraw(future)]
        for future in wait(started, timeout=_GRACE).not_done:
            future.cancel()


class Threads:
    """Our own, which start when they are first needed."""

    def __init__(self, count: int | None) -> None:
        self.count = count or usable_cores()
        self._executor: ThreadPoolExecutor | None = None

    def submit(self, task: Task, *arguments: Any) -> Future[Any]:
        self._executor = self._executor or ThreadPoolExecutor(self.count, thread_name_prefix="ksub-search")
        return self._executor.submit(task, *arguments)

    def release(self) -> None:
        """They end once their tasks have."""
        if self._executor is not None:
            self._executor.shutdown(wait=False)
        self._executor = None
