"""Two copies of the package side by side: a built wheel or the last release, and this checkout."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import geometric_mean, mean
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo

from . import instances
from .common import bar, outcome, require, solve, table

ROOT = Path(__file__).parents[1]
LAST_RELEASE = "39e7989"
_SHIFT = 0.05  # seconds added to each time in a geometric mean, so that the noise in tiny ones does not decide it
_FIRST_SCRIPT = """
import sys, networkx as nx, numpy as np, pyomo.environ as pyo, pyomo_ksub as ks
o, r = ks.oracles, np.random.default_rng(0)
a, bits = r.random((60, 24)), r.random((60, 24)) < 0.2
m = pyo.ConcreteModel()
m.f = ks.KSubmodularObjective(oracle=eval(sys.argv[1]))
m.budget = pyo.Constraint(expr=sum(m.f.x.values()) <= 4)
if sys.argv[2] == "True":
    m.open = pyo.Var(range(4), within=pyo.Binary)
    m.link = pyo.Constraint(range(24), rule=lambda m, i: m.f.x[i, 0] <= m.open[i % 4])
    m.few = pyo.Constraint(expr=sum(m.open.values()) <= 2)
assert ks.solve(m).status == "optimal"
"""
_ORACLES = [
    "Entropy(bits)", "GaussianEntropy(a.T @ a)", "GaussianFieldInformation(a.T @ a)", "Coverage(bits)",
    "ProbabilisticCoverage(a / 3)", "FacilityLocation(a)", "ConcaveCoverage(a)", "SaturatedCoverage(a, 2)",
    "PairwiseOverlap(a[0] + 60, a.T @ a)", "Influence(nx.cycle_graph(24), {0: 0.4}, 2000)",
    "MutualInformation(bits, a[:, 0] > 0.5, redundancy=0.2)", "GaussianMutualInformation(a, a.sum(1))",
]  # fmt: skip


def summary(result: Any, sense: int) -> SimpleNamespace:
    facts = {name: getattr(result, name, 0) for name in ("objective", "bound", "gap", "seconds", "nodes", "work")}
    statistics = [(name, s.work, s.solutions + s.bounds) for name, s in getattr(result, "statistics", {}).items()]
    return SimpleNamespace(status=result.status.value, sense=sense, statistics=statistics, **facts)


def solved(suite: str, name: str, **options: Any) -> SimpleNamespace:
    model = instances.of(suite)[name]()
    senses = [-int(goal.sense) for goal in model.component_data_objects(pyo.Objective, active=True)]
    return summary(solve(model, **options), (senses or [1])[0])


def _serve() -> None:
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        suite, name, limit = json.loads(line)
        print(json.dumps(vars(solved(suite, name, time_limit=limit))), flush=True)


@contextmanager
def _solver_in(folder: Path) -> Iterator[Callable[..., SimpleNamespace]]:
    code = f"import sys; sys.path[:0] = [{str(folder)!r}, {str(ROOT)!r}]; import {__name__} as m; m._serve()"
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as one:

        def ask(*question: Any) -> SimpleNamespace:
            print(json.dumps(question), file=one.stdin, flush=True)
            return SimpleNamespace(**json.loads(one.stdout.readline()))

        yield ask


def require_consistent(name: str, results: list[Any]) -> None:
    found = [r.sense * r.objective for r in results if r.objective is not None]
    require(all(r.sense * r.bound >= value - 2e-6 * abs(value) for r in results for value in found), name)


def totals(results: list[Any]) -> list[str]:
    proved, gap = sum(r.status == "optimal" for r in results), mean(min(r.gap, 1.0) for r in results)
    return [f"{proved} of {len(results)}", f"{sum(r.seconds for r in results):.1f} s", f"{gap:.2%}"]


def compare(other: Path, title: str, suites: list[str], limit: float) -> str:
    rows, details, every = [], [], []
    with _solver_in(other) as first, _solver_in(ROOT) as second:
        for suite in suites:
            pairs = {}
            for ask in (first, second):  # loads or compiles the code
                for name in [*instances.of(suite)][-2:]:
                    ask(suite, name, 2.0)
            for name in bar(instances.of(suite), suite):
                require_consistent(name, both := [ask(suite, name, limit) for ask in (first, second)])
                pairs[name] = both
            details += [[name, *map(outcome, both)] for name, both in pairs.items() if suite != "sensors"]
            if pairs:
                rows.append(_row(suite, [*pairs.values()]))
                every += pairs.values()
    sides = [f"{side}: {what}" for side in (title, "checkout") for what in ("proved", "time", "mean gap")]
    overview = table(["suite", *sides, "checkout's time over it"], [*rows, _row("all", every)])
    return f"{overview}\n\n{table(['instance', title, 'checkout'], details)}"


def _row(name: str, pairs: list[Any]) -> list[str]:
    ratio = geometric_mean((new.seconds + _SHIFT) / (old.seconds + _SHIFT) for old, new in pairs)
    return [name, *(cell for side in zip(*pairs, strict=True) for cell in totals(list(side))), f"{ratio:.2f}"]


@contextmanager
def _exported(commit: str, *paths: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, *paths], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def last_release(args: argparse.Namespace) -> str:
    with _exported(LAST_RELEASE, "pyomo_ksub") as folder:
        with _solver_in(folder) as ask:  # it compiles some of its code late, and waits for that at its exit
            for suite in ("hard", "general"):
                for name in instances.of(suite):
                    ask(suite, name, 2.0)
        return compare(folder, LAST_RELEASE, args.only or list(instances.NAMES), args.limit / 3)


def _first_and_second_run(site: Path, oracle: str, has_own_variables: bool) -> list[float]:
    seconds = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            started, command = (
                time.perf_counter(),
                [sys.executable, "-c", _FIRST_SCRIPT, f"o.{oracle}", str(has_own_variables)],
            )
            subprocess.run(command, cwd=site, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
            seconds.append(time.perf_counter() - started)
        require(not os.listdir(cache), f"{oracle} was compiled")
    return seconds


def shipped(args: argparse.Namespace) -> str:
    """Of the last commit."""
    with _exported("HEAD") as folder:
        started = time.perf_counter()
        subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "."], cwd=folder, check=True)
        building = f"Building took {time.perf_counter() - started:.0f} s."
        zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(site := folder / "site")
        subprocess.run([sys.executable, "-m", "compileall", "-q", site], check=True)  # as pip does
        times = {
            o: _first_and_second_run(site, o, False) + _first_and_second_run(site, o, True)
            for o in bar(_ORACLES, "first")
        }
        rows = [[oracle.partition("(")[0], *(f"{t:.1f} s" for t in own)] for oracle, own in times.items()]
        first = table(["oracle", "first run", "second", "with own variables: first", "second"], rows)
        return "\n\n".join(
            [building, first, compare(site, "shipped", args.only or ["sensors", "hard"], args.limit / 3)]
        )
