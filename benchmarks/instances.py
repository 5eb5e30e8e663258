"""The instances that whole versions and settings are compared on. This runs under earlier releases too."""

import runpy
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import pyomo_ksub as ks

from . import hard, models, sensors
from .common import SHARED, per_type, public_instances, sensor_codes

Builders = dict[str, Callable[[], Any]]


def _sensors() -> Builders:
    def build(codes: Any, budget: int) -> Any:
        return per_type(ks.oracles.Entropy(codes), budget)

    return {f"{name}, budget {budget}": partial(build, codes, budget) for name, codes, budget, _ in sensors.cells()}


def _hard() -> Builders:
    if not SHARED:
        return {name: lambda make=make: make()[0] for name, make in hard.simulated().items()}
    build = public_instances()["build"]
    return {name: lambda name=name: build(name)[0] for name in hard.PUBLIC}


def _general() -> Builders:
    codes = sensor_codes(200, types=2, noise=0)
    thirds, others = np.array_split(codes, 3), [codes, codes[:, :25], codes[:, 25:]]

    def build(model: Callable[..., Any]) -> Any:
        return model([ks.oracles.Entropy(part) for part in (thirds if model is models.worst_of_three else others)], 5)

    return {model.__name__: partial(build, model) for model in [*models.WITH_FEW_OWN_VARIABLES, models.wired]}


def shared_module(name: str) -> dict[str, Any]:
    sys.path.append(str(SHARED / "bench"))  # they import each other
    return runpy.run_path(str(SHARED / f"bench/{name}.py"))


def _literature() -> Builders:
    module = shared_module("literature") if SHARED else {"SUITE": []}
    return {name: lambda name=name: module["build"](name)[0] for name in module["SUITE"]}


_SUITES = {"sensors": _sensors, "hard": _hard, "general": _general, "literature": _literature}
NAMES = tuple(_SUITES)


@cache
def of(suite: str) -> Builders:
    return _SUITES[suite]()
