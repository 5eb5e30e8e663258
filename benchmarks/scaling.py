"""How time and memory grow with threads, observations and the size of the input."""

import argparse
import os
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

import pyomo_ksub as ks

from .common import (
    bar,
    compile_for,
    hard_sensor_cells,
    in_fresh_process,
    in_total,
    outcome,
    per_type,
    sensor_codes,
    side_by_side,
    solve,
    solve_per_type,
    table,
)


def threads(args: argparse.Namespace) -> str:
    rows = []
    for name, (oracle, budget) in bar(hard_sensor_cells().items(), "threads"):
        compile_for(oracle)
        run = partial(solve_per_type, oracle, budget, time_limit=2 * args.limit)
        # Best of three: a neighbour that takes a core for a moment would hit two threads hardest.
        rows.append(side_by_side(name, partial(run, threads=1), partial(run, threads=2), runs=3, rank=0))
    return table(["cell", "one thread", "two threads", "speed-up"], rows)


def _search(codes: np.ndarray, budget: int, seconds: Any) -> ks.Result:
    compile_for(oracle := ks.oracles.Entropy(codes))
    return solve(per_type(oracle, budget), time_limit=seconds, threads=1)


def observations(args: argparse.Namespace) -> str:
    rows = []
    for types, count in bar([(k, t) for k in (2, 3) for t in (200, 2000)], "observations"):
        result, peak = in_fresh_process(_search, sensor_codes(count, types=types), 5, args.limit / 2)
        rows.append(
            [
                types,
                f"{count:,}",
                outcome(result),
                f"{result.seconds / max(result.nodes, 1) * 1e6:.0f} µs",
                f"{peak:.0f} MB",
            ]
        )
    return table(["types", "observations", "one thread", "time per node", "peak memory"], rows)


def _stop(way: dict, by_ctrl_c: bool) -> float:
    model = per_type(ks.oracles.Entropy(sensor_codes(2000)), 5)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if by_ctrl_c:
        threading.Timer(2, os.kill, (os.getpid(), signal.SIGINT)).start()
    return solve(model, time_limit=None if by_ctrl_c else 2, **way).seconds - 2


def stopping(args: argparse.Namespace) -> str:
    compile_for(ks.oracles.Entropy(sensor_codes(50)))
    ways = {"search": {}, "branch and cut": {"solver": "scip"}, "dcg": {"solver": "highs"}}
    rows = [[name, *(f"{_stop(way, how):.2f} s" for how in (False, True))] for name, way in ways.items()]
    return table(["method", "after the time limit", "after Ctrl-C"], rows)


def _timed(work: Callable[[], Any]) -> str:
    start = time.perf_counter()
    work()
    return f"{time.perf_counter() - start:.1f} s"


def _sample_influence() -> str:
    ks.oracles.Influence(nx.path_graph(2), {0: 0.5})
    graph = nx.DiGraph(np.random.default_rng(0).integers(100_000, size=(1_000_000, 2)).tolist())
    return _timed(lambda: ks.oracles.Influence(graph, dict.fromkeys("abc", 0.05), samples=1_000_000, progress=False))


def _greedy() -> str:
    covers = [
        sparse.random_array((200_000, 100_000), density=1e-4, rng=q, data_sampler=lambda size: np.ones(size))
        for q in range(2)
    ]
    result = solve(in_total(ks.oracles.Coverage(covers), 100), method="greedy")
    return f"{result.seconds:.1f} s, gap {result.gap:.1%}"


def _read(path: Path) -> str:
    warnings.simplefilter("ignore", ks.DataWarning)
    return _timed(lambda: ks.data.read_readings(path).binned())


def write_long_log(path: Path, rows: int = 2300000) -> None:
    generator = np.random.default_rng(0)
    seconds = generator.uniform(0, 36 * 86_400, rows)
    moments = pd.Series(np.datetime_as_string(np.datetime64("2004-02-28") + (seconds * 1e6).astype("m8[us]")))
    log = {
        "date": moments.str[:10],
        "time": moments.str[11:],
        "epoch": (seconds // 31).astype(int),
        "mote": generator.integers(1, 55, rows),
    }
    log |= {
        name: generator.normal(mean, mean / 8, rows).round(4)
        for name, mean in zip("thlv", (22, 38, 300, 2.6), strict=True)
    }
    pd.DataFrame(log).to_csv(path, sep=" ", header=False, index=False)


def large_inputs(args: argparse.Namespace) -> str:
    with tempfile.TemporaryDirectory() as folder:
        write_long_log(path := Path(folder) / "log.txt")
        tasks = {
            "`Influence`: 100,000 nodes, a million arcs, a million samples, 3 topics": (_sample_influence,),
            "`greedy`: 100,000 elements, 2 types, budget 100": (_greedy,),
            "`read_readings`: 2.3 million rows": (_read, path),
        }
        measured = {name: in_fresh_process(*task) for name, task in bar(tasks.items(), "large")}
    return table(
        ["simulated input", "time", "peak memory"],
        [[name, took, f"{peak:,.0f} MB"] for name, (took, peak) in measured.items()],
    )
