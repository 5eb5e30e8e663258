"""Tables whose observations the budgets can almost tell apart, with and without the hitting search."""

import argparse
import math
from dataclasses import replace
from typing import Any

import pyomo_ksub as ks

from .common import SHARED, bar, outcome, per_type, public_instances, require, sensor_codes, solve, table

# Stations, types, days, budget for each type, and the draws.
WEATHER = [(50, 3, 200, 5, [0]), (40, 3, 150, 5, range(5, 11)), (50, 2, 100, 6, range(5, 11))]


class WithoutNeeds(ks.oracles.Entropy):
    def kernel(self, pairs: Any, depth: int) -> Any:
        return replace(super().kernel(pairs, depth), needs=None)


def _tables() -> dict[str, tuple[Any, int]]:
    if not SHARED:
        return {f"simulated, {times} times": (sensor_codes(times, 40, 2, noise=1.0), 5) for times in (60, 70, 80)}
    draw = public_instances()["weather_codes"]
    return {
        f"weather:{n},{k},{t},{b},{seed}": (draw(n, k, t, seed), b) for n, k, t, b, seeds in WEATHER for seed in seeds
    }


def run(args: argparse.Namespace) -> str:
    rows, tables = [], _tables()
    codes, budget = next(iter(tables.values()))
    for _ in range(2):  # compiles the main search, and then those beside it
        solve(per_type(ks.oracles.Entropy(codes), budget), time_limit=args.limit / 6)
    for name, (codes, budget) in bar(tables.items(), "ceiling"):
        oracles = WithoutNeeds(codes), ks.oracles.Entropy(codes)
        results = [solve(per_type(oracle, budget), time_limit=args.limit / 2) for oracle in oracles]
        best = max(result.objective for result in results)
        require(all(result.bound >= best - 1e-6 for result in results), name)
        confused = (math.log(len(codes)) - best) * len(codes) / math.log(4)
        rows.append([name, f"{confused:.1f}", *map(outcome, results)])
    return table(["table", "loss, in confused pairs", "without", "with"], rows)
