"""Models as people write them in Pyomo, with variables of their own and several blocks. Costs are simulated.

Each takes a list of three oracles on the same labels, and a budget for each type.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_ksub as ks

Oracles = Sequence[ks.Oracle]


def _model(oracles: Oracles) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(range(len(oracles)), oracle=dict(enumerate(oracles)))
    m.rows = pyo.ConstraintList()
    return m


def _limit(m: pyo.ConcreteModel, blocks: Sequence[Any], budget: int) -> None:
    for kind in blocks[0].types:
        m.rows.add(sum(sum(block.x[:, kind]) for block in blocks) <= budget)


def _maximizing(m: pyo.ConcreteModel, expression: Any) -> pyo.ConcreteModel:
    m.goal = pyo.Objective(expr=expression, sense=pyo.maximize)
    return m


def plain(oracles: Oracles, budget: int) -> pyo.ConcreteModel:
    m = _model(oracles[:1])
    _limit(m, [m.f[0]], budget)
    return m


def named_counts(oracles: Oracles, budget: int) -> pyo.ConcreteModel:
    m = _model(oracles[:1])
    m.count = pyo.Var(m.f[0].types, within=pyo.NonNegativeIntegers, bounds=(0, budget))
    for kind, count in m.count.items():
        m.rows.add(count == sum(m.f[0].x[:, kind]))
    return m


def soft_budget(oracles: Oracles, budget: int) -> pyo.ConcreteModel:
    m = _model(oracles[:1])
    x, m.excess = list(m.f[0].x.values()), pyo.Var(within=pyo.NonNegativeReals)
    prices = np.random.default_rng(0).uniform(1, 2, len(x))
    m.rows.add(np.dot(prices, x) - m.excess <= budget * len(m.f[0].types))
    return _maximizing(m, m.f[0].eta - 0.06 * m.excess)


def zones(oracles: Oracles, budget: int) -> pyo.ConcreteModel:
    """Four sites share a gateway, which uses up the budget of one and a half picks."""
    m = _model(oracles[:1])
    f, sites = m.f[0], list(m.f[0].ground_set)
    m.gateway = pyo.Var(range(0, len(sites), 4), within=pyo.Binary)
    for first, gateway in m.gateway.items():
        m.rows.add(sum(sum(f.x[site, :]) for site in sites[first : first + 4]) <= 1000 * gateway)
    m.rows.add(sum(f.x.values()) + 1.5 * sum(m.gateway.values()) <= 1.6 * budget * len(f.types))
    return m


def worst_of_three(oracles: Oracles, budget: int) -> pyo.ConcreteModel:
    m = _model(oracles)
    m.worst = pyo.Var()
    _limit(m, [m.f[0]], budget)
    for block in m.f.values():
        m.rows.add(m.worst <= block.eta)
    for block in (m.f[1], m.f[2]):
        for pair, x in block.x.items():
            m.rows.add(x == m.f[0].x[pair])
    return _maximizing(m, m.worst)


def two_stages(oracles: Oracles, budget: int) -> pyo.ConcreteModel:
    m = _model([oracles[0]] * 2)
    _limit(m, [m.f[0]], budget // 2)
    _limit(m, [m.f[1]], budget)
    for pair, x in m.f[0].x.items():
        m.rows.add(x <= m.f[1].x[pair])
    return _maximizing(m, m.f[0].eta + m.f[1].eta)


def shared_budget(oracles: Oracles, budget: int) -> pyo.ConcreteModel:
    m = _model(oracles[1:])
    _limit(m, list(m.f.values()), budget)
    return _maximizing(m, m.f[0].eta + m.f[1].eta)


def wired(oracles: Oracles, budget: int) -> pyo.ConcreteModel:
    """Every pick is wired to the first site, along a grid."""
    m = plain(oracles, budget)
    f, sites = m.f[0], list(m.f[0].ground_set)
    width = round(len(sites) ** 0.5)
    edges = [
        (a, b) for a in range(len(sites)) for b in (a + 1, a + width) if b < len(sites) and (b % width or b > a + 1)
    ]
    arcs, lengths = edges + [(b, a) for a, b in edges], np.tile(np.random.default_rng(0).uniform(1, 2, len(edges)), 2)
    m.wire, m.flow = pyo.Var(arcs, within=pyo.Binary), pyo.Var(arcs, within=pyo.NonNegativeReals)
    for arc in arcs:
        m.rows.add(m.flow[arc] <= budget * len(f.types) * m.wire[arc])
    for node in range(1, len(sites)):
        m.rows.add(sum(m.flow[:, node]) - sum(m.flow[node, :]) == sum(f.x[sites[node], :]))
    return _maximizing(m, f.eta - 0.015 * np.dot(lengths, list(m.wire.values())))


WITH_FEW_OWN_VARIABLES = [plain, named_counts, soft_budget, zones, worst_of_three, two_stages, shared_budget]
