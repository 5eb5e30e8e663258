"""A user's executor as a pool: a Dask cluster, or one of `concurrent.futures`."""

import time
import warnings
from concurrent.futures import Executor, Future
from typing import Any

from ..errors import SolverError
from .parcel import Parcel
from .pool import Pool

_RECOUNT_AFTER = 2.0  # seconds; a cluster may grow or shrink during a solve


def _identity(parcel: Parcel) -> Parcel:
    return parcel


class Cluster(Pool):
    def __init__(self, client: Any) -> None:
        if client.status != "running":
            raise SolverError(f"the Dask client is {client.status}")
        super().__init__(client.get_executor(pure=False))
        self._client = client
        self._threads: dict[str, int] = {}
        self._assigned: dict[str, list[Future[Any]]] = {}
        self._counted_at = -_RECOUNT_AFTER

    @property
    def size(self) -> int:
        if time.monotonic() > self._counted_at + _RECOUNT_AFTER:
            self._threads, self._counted_at = self._client.nthreads(), time.monotonic()
        return max(sum(self._threads.values()), 1)

    def share(self, content: Any) -> Any:
        with warnings.catch_warnings():
            # As a task's result, and unlike scattered data, it survives the loss of any worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_identity, Parcel(content, self._shipment), pure=False)

    def _load(self, worker: str) -> float:
        self._assigned[worker] = [future for future in self._assigned.get(worker, ()) if not future.done()]
        return len(self._assigned[worker]) / self._threads[worker]

    def _start(self, *call: Any) -> Future[Any]:
        """Left to itself, Dask sends short tasks to the one worker that holds their data."""
        if not self._threads:
            return super()._start(*call)
        worker = min(self._threads, key=self._load)
        future = self._client.get_executor(pure=False, workers=[worker], allow_other_workers=True).submit(*call)
        self._assigned[worker].append(future)
        return future

    def _withdraw(self, future: Future[Any]) -> bool:
        return False  # Dask would report a running task as cancelled, and let it run on


def pool_for(executor: Any) -> Pool:
    if hasattr(executor, "get_executor"):
        return Cluster(executor)
    if isinstance(executor, Executor):
        return Pool(executor)
    raise SolverError(
        f"executor must be a dask.distributed.Client or a concurrent.futures.Executor, not {type(executor).__name__}"
    )
