"""What each strategy pays: the suites with all strategies, and without each in turn."""

import argparse
from typing import Any
from unittest import mock

import pyomo_ksub as ks
from pyomo_ksub.methods.engine.tuning import tuned

from . import instances
from .common import bar, table
from .versions import require_consistent, solved, totals

_NEEDED = {"presolve", "greedy", "root", "tree", "LP tree"}  # a tree is turned off with its root
_PARTS_OF_ROOTS = {"general": {"block decomposition"}}
_SYMMETRY, _SYMMETRIC = "symmetry breaking", ("kcut", "shifts")
_LEAST_PART = 0.02  # of a solve's work; with less, and no success, a strategy has had no effect


def _acting(result: Any) -> set[str]:
    return {name for name, work, news in result.statistics if news or work > _LEAST_PART * result.work} - _NEEDED


def _without(name: str) -> Any:
    if name == _SYMMETRY:
        return mock.patch("pyomo_ksub.core.run.symmetries_of", return_value=[])
    return tuned(without=frozenset([name]))


def _rows(suite: str, limit: float) -> list[list[str]]:
    pairs: dict[str, list[tuple[Any, Any]]] = {}
    for name in bar(instances.of(suite), suite):
        whole = solved(suite, name, time_limit=limit)
        parts = {_SYMMETRY} if name.startswith(_SYMMETRIC) else _PARTS_OF_ROOTS.get(suite, set())
        for strategy in sorted(_acting(whole) | parts):
            with _without(strategy):
                require_consistent(name, [whole, part := solved(suite, name, time_limit=limit)])
            pairs.setdefault(strategy, []).append((whole, part))
    return [
        [strategy, suite, *(cell for side in zip(*own, strict=True) for cell in totals(list(side)))]
        for strategy, own in pairs.items()
    ]


def run(args: argparse.Namespace) -> str:
    """Each row is of the instances on which that strategy acts."""
    ks.warm_up()
    rows = sorted(row for suite in args.only or instances.NAMES for row in _rows(suite, args.limit / 3))
    sides = [f"{side}: {what}" for side in ("with", "without") for what in ("proved", "time", "mean gap")]
    return table(["strategy", "suite", *sides], rows)
