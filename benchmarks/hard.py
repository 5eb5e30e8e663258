"""Public data that is harder than the Intel lab's. Without the shared folder, simulated stand-ins."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import pyomo_ksub as ks

from .common import SHARED, bar, compile_for, outcome, per_type, public_instances, require, sensor_codes, solve, table

PUBLIC = {
    "air:35,2,1388,3": "Beijing air, 35 stations, 1,388 hours, 2 × 3 sensors",
    "weather:40,2,200,4": "NOAA weather, 40 stations, 200 days, 2 × 4 sensors",
    "weather:50,2,100,5": "NOAA weather, 50 stations, 100 days, 2 × 5 sensors",
    "weather:50,2,1461,4": "NOAA weather, 50 stations, 1,461 days, 2 × 4 sensors",
    "weather:120,2,1461,5": "NOAA weather, 120 stations, 1,461 days, 2 × 5 sensors",
    "gaussian_weather:120,1,15": "Gaussian entropy, 15 of 120 NOAA stations",
    "mesp:90,50": "maximum-entropy sampling, 50 of 90",
    "mesp:124,60": "maximum-entropy sampling, 60 of 124",
    "pmedian:36": "p-median, 10 of 800",
    "pmedian:40": "p-median, 90 of 900",
    "city:Bronx,50": "maximal covering of the Bronx, 50 sites",
    "worst_water:hourly_ec,20,10": "water network, worst of 20 groups, 10 sensors",
}


def simulated() -> dict[str, Callable[[], tuple[Any, None]]]:
    places = np.random.default_rng(0).random((400, 1, 2))
    distance = np.linalg.norm(places - places[:, 0], axis=2)
    oracles = {
        "simulated long table": (ks.oracles.Entropy(sensor_codes(1500, 40, 2, noise=0.3)), 3),
        "simulated Gaussian field": (ks.oracles.GaussianEntropy(np.exp(-3 * distance[:100, :100]), 0.05), 12),
        "simulated p-median": (ks.oracles.FacilityLocation(np.round(100 * (2 - distance))), 40),
    }
    return {name: lambda case=case: (per_type(*case), None) for name, case in oracles.items()}


def run(args: argparse.Namespace) -> str:
    build = SHARED and public_instances()["build"]
    cases = {title: partial(build, name) for name, title in PUBLIC.items()} if build else simulated()
    rows = []
    for title, make in bar(cases.items(), "hard"):
        model, known = make()
        solve(model, rel_gap=0.5, method="search")  # compiles
        compile_for(next(iter(model.f.values()))._function.oracle)
        result = solve(model, time_limit=args.limit / 2)
        low, high = sorted([result.objective, result.bound])
        require(
            known is None or result.status != "optimal" or low - 1e-6 * abs(low) <= known <= high + 1e-6 * abs(high),
            title,
        )
        rows.append([title, f"{result.objective:.7g}", outcome(result)])
    return table(["instance", "best found", "auto"], rows)
