"""Whole families of public instances. These suites have no simulated stand-ins."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

from . import gain_rates
from .common import SHARED, bar, public_instances, require, solve, table

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "eb7219a"
ENTROPY_TABLES = [
    "weather:40,2,200,4",
    "weather:50,2,200,4",
    "weather:50,2,1461,4",
    "air:35,2,200,4",
    "air:35,2,1388,3",
    "air:35,3,200,3",
]
_WARM_UP = ["weather:20,2,1461,4", "weather:30,2,200,4"]
_NO_INSTANCES = "This suite needs the public instances."


class Outcome(NamedTuple):
    is_proved: bool
    value: float
    seconds: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s" if self.is_proved else "open"


@contextmanager
def _both_checkouts() -> Iterator[tuple[Path, Path]]:
    """The first release's, and today's."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE, "pyomo_ksub"], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        yield Path(folder), ROOT


def _printed_by(checkout: Path, *command: object) -> str:
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return subprocess.check_output([sys.executable, *map(str, command)], env=environment, text=True)


def _solve_with(checkout: Path, names: list[str], limit: float) -> list[Outcome]:
    printed = _printed_by(checkout, SHARED / "bench/public.py", limit, *_WARM_UP, *names)
    lines = re.findall(r"^\S+ +(\w+) +(\S+) bound .* (\S+) s ", printed, re.MULTILINE)[len(_WARM_UP) :]
    return [Outcome(status == "optimal", float(value), float(seconds)) for status, value, seconds in lines]


def first_release(args: argparse.Namespace) -> str:
    """Three seeds of each table. Those that the first release proves in under a second, or not at all, do not count."""
    if not SHARED:
        return _NO_INSTANCES
    rows, ratios = [], []
    with _both_checkouts() as checkouts:
        for family in bar(ENTROPY_TABLES, "first release"):
            names = [f"{family},{seed}" for seed in range(3)]
            for name, old, new in zip(names, *(_solve_with(c, names, args.limit) for c in checkouts), strict=True):
                for proof, other in ((old, new), (new, old)):
                    require(not proof.is_proved or other.value < proof.value + 1e-5, name)
                if counts := old.is_proved and old.seconds >= 1:
                    ratios.append(old.seconds / new.seconds)
                rows.append([name, old, new, f"{ratios[-1]:.1f}" if counts else "-"])
    rows.append([f"geometric mean of {len(ratios)}", "", "", f"{geometric_mean(ratios):.1f}"])
    return table(["instance", FIRST_RELEASE, "now", "speed-up"], rows)


def gains(args: argparse.Namespace) -> str:
    """Millions of entropy gains a second, on one thread."""
    if not SHARED:
        return _NO_INSTANCES
    rows = []
    with _both_checkouts() as checkouts:
        for name in bar(["weather:50,2,200", "weather:50,2,1461", "air:35,3,1388"], "gains"):
            command = gain_rates.__file__, SHARED / "bench/public.py", name
            rates = (map(float, _printed_by(checkout, *command).split()) for checkout in checkouts)
            for picks, old, new in zip(gain_rates.PICKS, *rates, strict=True):
                rows.append([name, picks, f"{old / 1e6:.2f}", f"{new / 1e6:.1f}", f"{new / old:.0f}"])
    return table(["table", "picks", FIRST_RELEASE, "now", "speed-up"], rows)


def p_medians(args: argparse.Namespace) -> str:
    if not SHARED:
        return _NO_INSTANCES
    build, rows = public_instances()["build"], []
    solve(build("pmedian:30")[0])  # compiles
    for run in range(3):
        seconds = []
        for number in bar(range(1, 41), "p-medians"):
            model, known = build(f"pmedian:{number}")
            if (result := solve(model, time_limit=args.limit)).status == "optimal":
                require(abs(result.objective - known) < 1e-3, f"p-median {number}")
                seconds.append(result.seconds)
        rows.append([run + 1, len(seconds), f"{median(seconds):.2f} s", f"{max(seconds):.2f} s"])
    return table(["run", "proved of 40", "median", "slowest proof"], rows)


def cities(args: argparse.Namespace) -> str:
    """How far the solution falls short of the best known one."""
    if not SHARED:
        return _NO_INSTANCES
    build, rows, counts = public_instances()["build"], [], range(50, 101, 10)
    solve(build("city:NewYork,50")[0], rel_gap=0.01)  # compiles
    for city in bar(["NewYork", "Bronx", "SanFrancisco", "Kings"], "cities"):
        rows.append([city])
        for count in counts:
            model, known = build(f"city:{city},{count}")
            result = solve(model, time_limit=args.limit / 2)
            require(result.bound >= known * (1 - 1e-6), f"{city}, {count}")
            rows[-1].append("proved" if result.status == "optimal" else f"{1 - result.objective / known:.2%}")
    return table(["facilities", *map(str, counts)], rows)
