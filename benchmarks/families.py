"""Whole families of public instances. These suites have no simulated stand-ins."""

import argparse
from statistics import median

from .common import SHARED, bar, public_instances, require, solve, table

_NO_INSTANCES = "This suite needs the public instances."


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
