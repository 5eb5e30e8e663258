"""Problem families of the literature, beside HiGHS on the textbook MIP where a family has one."""

import argparse
from types import SimpleNamespace
from typing import Any

import pyomo_ksub as ks

from . import instances
from .common import SHARED, bar, outcome, require, table
from .versions import solved, totals


def _textbook(compact: dict[str, Any], name: str, limit: float, ours: Any) -> str:
    if name.partition(":")[0] not in compact:
        return ""
    is_proved, value, bound, seconds = compact["build"](name).highs(limit)
    if value is None or bound is None:
        return "no solution"
    require(ours.sense * (ours.bound - value) >= -1e-5 * abs(value), name)
    gap = abs(bound - value) / max(abs(bound), abs(value))
    return outcome(
        SimpleNamespace(status="optimal" if is_proved else "time_limit", seconds=seconds, gap=gap, objective=value)
    )


def run(args: argparse.Namespace) -> str:
    if not SHARED:
        return "This suite needs the public instances."
    ks.warm_up()
    compact, rows, results = instances.shared_module("compact"), [], []
    for name in bar(instances.of("literature"), "literature"):
        results.append(result := solved("literature", name, time_limit=args.limit / 3))
        rows.append(
            [name, f"{result.objective:.7g}", outcome(result), _textbook(compact, name, args.limit / 3, result)]
        )
    summary = "Proved: {}, in {} in all, with a mean gap of {}.".format(*totals(results))
    return f"{table(['instance', 'best found', 'auto', 'textbook MIP on HiGHS'], rows)}\n\n{summary}"
