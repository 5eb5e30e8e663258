"""The published grid of sensor placement instances, by every method."""

import argparse
import csv
import math
import time
from typing import Any

import numpy as np

import pyomo_ksub as ks

from .common import RESULTS, SHARED, bar, compile_for, outcome, per_type, require, require_agreement, solve, table

SEARCH = "search, all threads"
ENUMERATION = "enumeration (extrapolated)"
REFERENCE = "C++ reference (recorded elsewhere)"


def cells() -> list[tuple]:
    """(name, readings, budget, the reference's row or None)."""
    if SHARED:
        arrays = np.load(SHARED / "bench/sensors.npz")
        with open(SHARED / "bench/sensors.csv") as file:
            return [(row["instance"], arrays[row["instance"]], int(row["budget"]), row) for row in csv.DictReader(file)]
    kinds = ["light", "temperature", "humidity"]
    return [
        (
            f"simulated_n{n}_k{k}_t{t}",
            ks.data.simulate_building(n, t, seed=n + t)[0].only(kinds[:k]).binned(),
            n // 10,
            None,
        )
        for k in (2, 3)
        for n in (20, 30, 40)
        for t in (50, 100)
    ]


def enumeration_seconds(oracle: ks.Oracle, budget: int) -> float:
    """The number of full placements times the measured cost of one value."""
    n, k, generator = len(oracle.ground_set), len(oracle.types), np.random.default_rng(0)
    samples = [generator.permutation(n)[: k * budget].reshape(k, budget).tolist() for _ in range(100)]
    start = time.perf_counter()
    for sets in samples:
        oracle(sets)
    return (time.perf_counter() - start) / len(samples) * math.prod(math.comb(n - q * budget, budget) for q in range(k))


def draw(seconds: Any, limit: float, mip_limit: float) -> None:
    from matplotlib.figure import Figure

    ax = Figure(figsize=(7.5, 4.2), dpi=120, layout="constrained").subplots()
    for name, times in seconds.items():
        end = mip_limit if name in ("published loop", "branch and cut") else limit
        proved = sorted(max(t, 2e-3) for t in times if t <= end)
        style = ":" if name in (ENUMERATION, REFERENCE) else "-"
        ax.step([2e-3, *proved, end], [*range(len(proved) + 1), len(proved)], style, where="post", label=name)
    ax.set(xscale="log", xlabel="seconds for each cell", ylabel="cells proved" + ("" if SHARED else " (simulated)"))
    ax.figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    ax.figure.savefig(RESULTS / "sensors.png")


def run(args: argparse.Namespace) -> str:
    ways = {
        SEARCH: {"method": "search", "time_limit": args.limit},
        "search, one thread": {"method": "search", "threads": 1, "time_limit": args.limit},
        "branch and cut": {"method": "branch_and_cut", "solver": "scip", "time_limit": args.mip_limit},
        "published loop": {"method": "dcg", "solver": "highs", "strengthen": False, "time_limit": args.mip_limit},
        "greedy": {"method": "greedy"},
    }
    grid, results, rows, enumeration = cells(), [], [], []
    compile_for(ks.oracles.Entropy(grid[0][1]))
    for name, readings, budget, reference in bar(grid, "sensors"):
        oracle = ks.oracles.Entropy(readings)
        results.append(cell := {way: solve(per_type(oracle, budget), **options) for way, options in ways.items()})
        require_agreement(cell.values(), f"{name}, budget {budget}", reference and float(reference["entropy"]))
        if reference and reference["proved"] == "1":
            require(max(r.objective or 0 for r in cell.values()) <= float(reference["entropy"]) + 1e-8, name)
        enumeration.append(enumeration_seconds(oracle, budget))
        rows.append(
            [
                name,
                budget,
                f"{cell[SEARCH].objective:.6f}",
                *(outcome(r) for r in cell.values()),
                f"{enumeration[-1]:.1e} s",
            ]
        )
    (RESULTS / "sensor_cells.md").write_text(table(["cell", "budget", "entropy", *ways, ENUMERATION], rows) + "\n")

    seconds = {
        way: [c[way].seconds if c[way].status == "optimal" else math.inf for c in results] for way in list(ways)[:-1]
    }
    seconds[ENUMERATION] = enumeration
    if SHARED:
        seconds[REFERENCE] = [float(row["seconds"]) if row["proved"] == "1" else math.inf for *_, row in grid]
    draw(seconds, args.limit, args.mip_limit)
    return summary(seconds, results, {way: ways.get(way, {}).get("time_limit", args.limit) for way in seconds})


def summary(seconds: Any, results: Any, limits: dict[str, float]) -> str:
    rows = []
    for way, times in seconds.items():
        proved = [t for t in times if t <= limits[way]]
        gaps = [cell[way].gap for cell in results if way in cell and cell[way].status != "optimal"]
        total, slowest = (f"{f(proved):.2f} s" if proved else "-" for f in (sum, max))
        rows.append([way, f"{limits[way]:g} s", len(proved), total, slowest, f"{np.median(gaps):.1%}" if gaps else "-"])
    lines = [
        table(["method", "limit", f"proved of {len(results)}", "those in all", "slowest", "median open gap"], rows),
        "",
    ]
    if REFERENCE in seconds:
        ours = [t for t, theirs in zip(seconds[SEARCH], seconds[REFERENCE], strict=True) if theirs < math.inf]
        lines.append(f"The {len(ours)} cells that the reference proves take {sum(ours):.1f} s on all threads.")
    short = np.array([1 - cell["greedy"].objective / cell[SEARCH].objective for cell in results])
    lines.append(
        f"Greedy with local search is optimal in {(short < 1e-6).sum()} cells, and {short.max():.1%} short at worst."
    )
    return "\n".join(
        [*lines, f"Enumeration would take up to {max(seconds[ENUMERATION]) / 3.156e7:.0e} years (extrapolated)."]
    )
