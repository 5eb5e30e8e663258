"""Problem families of the literature, beside free solvers on the textbook MIP where a family has one."""

import argparse
from collections.abc import Callable
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any

import pyomo_ksub as ks

from . import instances
from .common import SHARED, bar, outcome, require, table
from .versions import solved, totals


def _has_textbook_mip(compact: dict[str, Any], name: str) -> bool:
    return name.partition(":")[0] in compact


def _textbook(solver: Callable[[float], Any], name: str, limit: float, ours: Any) -> str:
    is_proved, value, bound, seconds = solver(limit)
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
        rows.append([name, f"{result.objective:.7g}", outcome(result), ""])
        if _has_textbook_mip(compact, name):
            rows[-1][-1] = _textbook(compact["build"](name).highs, name, args.limit / 3, result)
    summary = "Proved: {}, in {} in all, with a mean gap of {}.".format(*totals(results))
    return f"{table(['instance', 'best found', 'auto', 'textbook MIP on HiGHS'], rows)}\n\n{summary}"


def mip_solvers(args: argparse.Namespace) -> str:
    """Which solver should join the search? CP-SAT takes whole coefficients only."""
    if not SHARED or not find_spec("ortools"):
        return "This suite needs the public instances and the extra `peers`."
    ks.warm_up()
    compact, limit, rows = instances.shared_module("compact"), args.limit / 3, []
    ways = [{}, {"method": "branch_and_cut", "solver": "scip"}, {"method": "dcg", "solver": "highs"}]
    for name in bar([name for name in instances.of("literature") if _has_textbook_mip(compact, name)], "MIP solvers"):
        results, mip = [solved("literature", name, time_limit=limit, **way) for way in ways], compact["build"](name)
        is_whole = not (mip.worth % 1).any()
        rows.append([name, *map(outcome, results), _textbook(mip.cp_sat, name, limit, results[0]) if is_whole else ""])
    return table(["instance", "auto", "SCIP alone", "HiGHS alone", "textbook MIP on CP-SAT"], rows)
