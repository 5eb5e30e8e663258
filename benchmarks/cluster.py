"""Dask on this machine, and an estimate for clusters from recorded task times."""

import argparse
import heapq
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any
from unittest import mock

import pyomo.environ as pyo

import pyomo_ksub as ks
from pyomo_ksub.methods.engine.tuning import current, tuned
from pyomo_ksub.parallel import pool

from .common import (
    SHARED,
    compile_for,
    hard_sensor_cells,
    per_type,
    require_agreement,
    sensor_codes,
    side_by_side,
    solve,
    solve_per_type,
    table,
)

# Assumed for the estimate: a task's way to a worker and back, and the one client's own work for each task.
ROUND_TRIP, CLIENT_TIME = 0.01, 0.002
LONG_SEARCH, WORKERS = 1200, 256
# These fill the client's idle time. The replay's clock moves only while the client waits, so they would never end.
_ON_THE_CLIENT = frozenset(["annealing", "crossover"])


def local_cluster(workers: int) -> Any:
    from distributed import Client

    return Client(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


def slow_model(locations: int, budget: int) -> pyo.ConcreteModel:
    entropy = ks.oracles.Entropy(sensor_codes(100, locations, 2, noise=0))

    def slow(sets: tuple) -> float:
        time.sleep(0.01)
        return entropy(sets)

    return per_type(ks.KSubmodularObjective(oracle=slow, ground_set=range(locations), types=2, monotone=True), budget)


def solve_slow_model(size: tuple[int, int], **options: Any) -> ks.Result:
    """On a new model, so that no run starts from an earlier one's solution."""
    return solve(slow_model(*size), **options)


class Replay(ThreadPoolExecutor):
    """Runs each task at once, and delivers it when a cluster would whose cores are `slowdown` times slower."""

    def __init__(self, workers: int, slowdown: float) -> None:
        super().__init__(workers)
        self.now, self.free_at, self.due = 0.0, [0.0] * workers, []
        self.slowdown, self.busy, self.tasks, self.created = slowdown, 0.0, 0, time.perf_counter()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        start = time.perf_counter()
        if not self.tasks:  # the client's work on the root
            self.now = (start - self.created) * self.slowdown
        answer = function(*arguments)
        took = (time.perf_counter() - start) * self.slowdown
        self.now, self.busy, self.tasks = self.now + CLIENT_TIME, self.busy + took, self.tasks + 1
        finish = max(heapq.heappop(self.free_at), self.now + ROUND_TRIP / 2) + took
        heapq.heappush(self.free_at, finish)
        heapq.heappush(self.due, (finish + ROUND_TRIP / 2, id(future := Future()), future, answer))
        return future

    def wait(self, futures: Any, **options: Any) -> Any:
        done = set()
        while self.due and (not done or self.due[0][0] <= self.now):
            moment, _, future, answer = heapq.heappop(self.due)
            self.now = max(self.now, moment)
            if not future.cancelled():
                future.set_result(answer)
            done.add(future)
        return mock.Mock(done=done, not_done=())


def replay(oracle: ks.Oracle, budget: int, workers: int, slowdown: float) -> tuple[ks.Result, Replay]:
    """The search is split as for a real cluster of this size, so its extra work counts."""
    lengths = {name: getattr(current(), name) / slowdown for name in ("remote_seconds", "seconds_per_worker")}
    model, cluster = per_type(oracle, budget), Replay(workers, slowdown)
    with mock.patch.object(pool, "wait", cluster.wait), tuned(without=_ON_THE_CLIENT, **lengths):
        return solve(model, executor=cluster, method="search"), cluster


def estimate(args: argparse.Namespace) -> str:
    """All computing is stretched until one thread would take LONG_SEARCH. The costs of the network are not.

    Stretching lengthens the root and the first splits too, so the search should be long by itself. On the simulated
    building, which is harder than the lab, a smaller budget keeps it within reach.
    """
    oracle, budget = ks.oracles.Entropy(sensor_codes(700, 52, noise=0.1)), 5 if SHARED else 3
    compile_for(oracle)
    alone = solve(per_type(oracle, budget), threads=1)
    slowdown = max(LONG_SEARCH / alone.seconds, 1.0)
    result, cluster = replay(oracle, budget, WORKERS, slowdown)
    require_agreement([alone, result], f"{WORKERS} workers")
    times = [f"{seconds:.1f} s" for seconds in (slowdown * alone.seconds, cluster.busy, cluster.now)]
    row = [WORKERS, f"{slowdown:.1f}", f"{cluster.tasks:,}", *times, f"{slowdown * alone.seconds / cluster.now:.0f}"]
    return table(["workers", "stretched by", "tasks", "one thread", "all tasks", "estimated time", "speed-up"], [row])


def compare(name: str, local: Callable[[], ks.Result], shared: Callable[[], ks.Result]) -> list[str]:
    """Medians of five: on a shared machine, one pair can be off by more than Dask costs."""
    return side_by_side(name, local, shared, runs=5, rank=2)


def slow_oracle_rows(limit: float) -> list[list[str]]:
    rows = []
    with local_cluster(4) as client:
        solve(slow_model(4, 1), executor=client)
        # The simulated building is harder than the lab, so fewer of its locations take as many calls.
        for method, size in (("search", (24 if SHARED else 14, 3)), ("branch_and_cut", (30, 1))):
            alone = partial(solve_slow_model, size, method=method, time_limit=limit)
            rows.append(compare(f"10 ms oracle, {method}: alone, 4 workers", alone, partial(alone, executor=client)))
    return rows


def hard_cell_row(limit: float) -> list[str]:
    name, (oracle, budget) = list(hard_sensor_cells().items())[1]
    compile_for(oracle)
    run = partial(solve_per_type, oracle, budget, time_limit=limit)

    def on_workers() -> ks.Result:
        with local_cluster(2) as client:  # closed after each run, since an idle cluster would slow the threads
            run(executor=client, time_limit=4)
            return run(executor=client)

    return compare(f"{name}: 2 threads, 2 workers", partial(run, threads=2), on_workers)


def run(args: argparse.Namespace) -> str:
    rows = [*slow_oracle_rows(args.limit), hard_cell_row(2 * args.limit)]
    return table(["measured", "local", "Dask", "speed-up"], rows)
