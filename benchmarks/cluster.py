"""Dask on this machine, and an estimate for clusters from recorded task times."""

import argparse
import heapq
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any
from unittest import mock

import pyomo.environ as pyo

import pyomo_ksub as ks
from pyomo_ksub.methods.search import driver
from pyomo_ksub.parallel import pool

from .common import compile_for, hard_sensor_cells, outcome, per_type, require_agreement, sensor_codes, solve, table

# Assumed for the estimate: a task's way to a worker and back, and the one client's own work for each task.
ROUND_TRIP, CLIENT_TIME = 0.01, 0.002


def local_cluster(workers: int) -> Any:
    from distributed import Client

    return Client(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


def slow_model(locations: int, budget: int) -> pyo.ConcreteModel:
    entropy = ks.oracles.Entropy(sensor_codes(100, locations, 2, noise=0))

    def slow(sets: tuple) -> float:
        time.sleep(0.01)
        return entropy(sets)

    return per_type(ks.KSubmodularObjective(oracle=slow, ground_set=range(locations), types=2, monotone=True), budget)


class Replay(ThreadPoolExecutor):
    """Runs each task at once, records its time, and delivers it when a cluster of this size would."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self.now, self.free_at, self.due = 0.0, [0.0] * workers, []
        self.busy = 0.0

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        start = time.perf_counter()
        answer = function(*arguments)
        took = time.perf_counter() - start
        self.now, self.busy = self.now + CLIENT_TIME, self.busy + took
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


def estimate(oracle: ks.Oracle, budget: int, workers: int, limit: float) -> tuple[ks.Result, float, float]:
    """The search is split as for a real cluster of this size, so its extra work counts."""
    replay, root = Replay(workers), []
    branch = driver.Search._branch
    with (
        mock.patch.object(pool, "wait", replay.wait),
        mock.patch.object(driver, "_LOCAL_SLICE", driver._REMOTE_SLICE),
        mock.patch.object(
            driver.Search, "_branch", lambda self, node: root.append(self.run.clock.elapsed) or branch(self, node)
        ),
    ):
        result = solve(per_type(oracle, budget), executor=replay, time_limit=limit)
    return result, sum(root) + replay.now, replay.busy


def run(args: argparse.Namespace) -> str:
    rows = []
    with local_cluster(4) as client:
        solve(slow_model(4, 1), executor=client)
        for method, size in (("search", (24, 3)), ("branch_and_cut", (30, 1))):
            alone, shared = (solve(slow_model(*size), method=method, executor=executor) for executor in (None, client))
            require_agreement([alone, shared], method)
            rows.append(
                [
                    f"10 ms oracle, {method}: alone, 4 workers",
                    outcome(alone),
                    outcome(shared),
                    f"{alone.seconds / shared.seconds:.2f}",
                ]
            )
    name, (oracle, budget) = list(hard_sensor_cells().items())[1]
    compile_for(oracle)
    one, two = (solve(per_type(oracle, budget), threads=count, time_limit=2 * args.limit) for count in (1, 2))
    with local_cluster(2) as client:
        solve(per_type(oracle, budget), executor=client, time_limit=4)
        shared = solve(per_type(oracle, budget), executor=client, time_limit=2 * args.limit)
    rows.append([f"{name}: 2 threads, 2 workers", outcome(two), outcome(shared), f"{two.seconds / shared.seconds:.2f}"])
    replays = {workers: estimate(oracle, budget, workers, 4 * args.limit) for workers in (16, 256)}
    require_agreement([one, two, shared, *(result for result, *_ in replays.values())], name)
    estimates = [
        [
            workers,
            f"{busy:.1f} s",
            f"{seconds:.2f} s",
            f"{one.seconds / seconds:.0f}" if one.status == result.status == "optimal" else "open",
        ]
        for workers, (result, seconds, busy) in replays.items()
    ]
    return "\n\n".join(
        [
            table(["measured", "local", "Dask", "speed-up"], rows),
            f"Estimates for the same cell, against {one.seconds:.1f} s on one thread:",
            table(["workers", "recorded task time", "estimated time", "estimated speed-up"], estimates),
        ]
    )
