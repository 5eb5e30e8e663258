"""Simulated selections of 15 to 35 sites, with switches of the user's own or a function for each group of targets."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_ksub as ks

Covering = Callable[[np.ndarray, np.ndarray], ks.Oracle]


def covering(distance: np.ndarray, weights: np.ndarray) -> ks.Oracle:
    return ks.oracles.Coverage(distance < 0.15, weights)


def gradual_covering(distance: np.ndarray, weights: np.ndarray) -> ks.Oracle:
    return ks.oracles.ProbabilisticCoverage((0.9 - 3.5 * distance).clip(0), weights)


def _on_one_selection(kind: Covering, sites: int, groups: int, targets: int) -> tuple[Any, np.ndarray, list[float]]:
    """With the sites' places, and each function's highest value. Rows tie the blocks, as earlier releases need."""
    generator, m = np.random.default_rng(0), pyo.ConcreteModel()
    places = generator.random((sites, 2))
    distances = np.linalg.norm(generator.random((groups, targets, 1, 2)) - places, axis=3)
    oracles = [kind(distance, generator.integers(1, 10, targets)) for distance in distances]
    m.f = ks.KSubmodularObjective(range(groups), oracle=dict(enumerate(oracles)))
    m.same = pyo.Constraint(range(1, groups), range(sites), rule=lambda m, g, i: m.f[g].x[i, 0] == m.f[0].x[i, 0])
    return m, places, [oracle([range(sites)]) for oracle in oracles]


def zones(kind: Covering, sites: int, width: int, money: float) -> Any:
    """Each square of a grid needs a gateway, which costs as much as one and a half sites."""
    m, places, _ = _on_one_selection(kind, sites, 1, 400)
    m.gateway, square = pyo.Var(range(width**2), within=pyo.Binary), (places * width).astype(int) @ [width, 1]
    m.linked = pyo.Constraint(range(sites), rule=lambda m, i: m.f[0].x[i, 0] <= m.gateway[int(square[i])])
    m.money = pyo.Constraint(expr=sum(m.f[0].x.values()) + 1.5 * sum(m.gateway.values()) <= money)
    return m


def floors(kind: Covering, sites: int, groups: int, share: float) -> Any:
    m, _, most = _on_one_selection(kind, sites, groups, 100)
    m.enough = pyo.Constraint(range(groups), rule=lambda m, g: m.f[g].eta >= share * most[g])
    prices = np.random.default_rng(1).integers(20, 40, sites).tolist()
    m.cost = pyo.Objective(expr=sum(price * x for price, x in zip(prices, m.f[0].x.values(), strict=True)))
    return m


def worst_group(kind: Covering, sites: int, groups: int, picks: int) -> Any:
    m = _on_one_selection(kind, sites, groups, 100)[0]
    m.worst, m.budget = pyo.Var(), pyo.Constraint(expr=sum(m.f[0].x.values()) <= picks)
    m.below = pyo.Constraint(range(groups), rule=lambda m, g: m.worst <= m.f[g].eta)
    m.goal = pyo.Objective(expr=m.worst, sense=pyo.maximize)
    return m


def builders() -> dict[str, Callable[[], Any]]:
    sizes = [
        (zones, covering, 150, 4, 25), (zones, gradual_covering, 200, 6, 45),
        (floors, covering, 250, 8, 0.85), (floors, gradual_covering, 150, 6, 0.8),
        (worst_group, covering, 200, 8, 14), (worst_group, gradual_covering, 150, 6, 20),
    ]  # fmt: skip
    return {f"{rule.__name__}, {kind.__name__}": partial(rule, kind, *size) for rule, kind, *size in sizes}
