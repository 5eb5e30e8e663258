"""One loop that keeps workers busy with short tasks, whatever the workers are."""

import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from ..basics.machine import usable_cores
from ..errors import KSubError, OracleError, SolverError
from .parcel import Parcel

Task = Callable[..., Any]  # called with the shared objects

_GRACE_AFTER_CTRL_C = 0.7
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


class Pool:
    """Drives a `concurrent.futures.Executor`, which stays the caller's to shut down."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self.in_process = isinstance(executor, ThreadPoolExecutor)
        self._longest_task = 0.0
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

    def drive(self, job: Job, shared: Sequence[Any], check: Callable[[], None]) -> None:
        """Run the job's tasks until there are none, or until `check` or a task raises."""
        running: dict[Future[Any], tuple[Task, float]] = {}
        grace = None
        try:
            while True:
                # One waiting task for each worker hides the time that answers take to come back.
                while len(running) < 2 * self.size and (task := job.take()) is not None:
                    running[self._submit(task, shared)] = task, time.monotonic()
                if not running:
                    return
                for future in wait(running, timeout=0.05, return_when=FIRST_COMPLETED).done:
                    task, started = running.pop(future)
                    self._longest_task = max(self._longest_task, time.monotonic() - started)
                    self._collect(job, task, future)
                check()
        except KeyboardInterrupt:
            grace = _GRACE_AFTER_CTRL_C
            raise
        finally:
            self._drain(list(running), grace or _GRACE_AFTER_CTRL_C + min(self._longest_task, 5.0))

    def _submit(self, task: Task, shared: Sequence[Any]) -> Future[Any]:
        try:
            return self._start(_perform, task, *shared)
        except Exception as error:  # a broken pool or a closed client
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    @staticmethod
    def _collect(job: Job, task: Task, future: Future[Any]) -> None:
        reason = SolverError("the task was cancelled") if future.cancelled() else future.exception()
        if reason is not None:
            job.lose(task, reason)
        elif isinstance(answer := future.result(), _Failure):
            if isinstance(answer.error, OracleError) and answer.cause is not None:
                raise answer.error from answer.cause
            raise answer.error
        else:
            job.deliver(task, answer)

    def _drain(self, futures: list[Future[Any]], seconds: float) -> None:
        """Tasks end by themselves within a slice of time, so waiting leaves none running."""
        futures = [future for future in futures if not self._withdraw(future)]
        for future in wait(futures, timeout=seconds).not_done:
            future.cancel()


@contextmanager
def thread_pool(threads: int) -> Iterator[Pool]:
    executor = ThreadPoolExecutor(threads, thread_name_prefix="ksub-search")
    try:
        yield Pool(executor)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
