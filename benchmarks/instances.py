"""The instances that whole versions and settings are compared on. This runs under earlier releases too."""

import runpy
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import pyomo_ksub as ks

from . import hard, linked, models, sensors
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


def _long() -> Builders:
    """Simulated selections of 30 to 60 picks, which live on the heuristics."""

    def build(family: str, seed: int) -> Any:
        generator = np.random.default_rng(seed)
        distance = np.linalg.norm(generator.random((1500, 1, 2)) - generator.random((600, 2)), axis=2)
        oracle, picks = {
            "covering": lambda: (ks.oracles.Coverage(distance < 0.09, generator.integers(1, 50, 1500)), 45),
            "random covering": lambda: (ks.oracles.Coverage(generator.random((1500, 600)) < 0.02), 60),
            "gradual covering": lambda: (ks.oracles.ProbabilisticCoverage((1.2 - 8 * distance).clip(0, 0.95)), 40),
            "random facilities": lambda: (ks.oracles.FacilityLocation(generator.random((500, 300)) ** 20), 30),
        }[family]()
        return per_type(oracle, picks)

    families = ("covering", "random covering", "gradual covering", "random facilities")
    return {f"{family}, draw {seed}": partial(build, family, seed) for family in families for seed in range(2)}


def shared_module(name: str) -> dict[str, Any]:
    sys.path.append(str(SHARED / "bench"))  # they import each other
    return runpy.run_path(str(SHARED / f"bench/{name}.py"))


def _literature() -> Builders:
    module = shared_module("literature") if SHARED else {"SUITE": []}
    return {name: lambda name=name: module["build"](name)[0] for name in module["SUITE"]}


_SUITES = {
    "sensors": _sensors,
    "hard": _hard,
    "general": _general,
    "literature": _literature,
    "long": _long,
    "linked": linked.builders,
}
NAMES = tuple(_SUITES)


@cache
def of(suite: str) -> Builders:
    return _SUITES[suite]()
