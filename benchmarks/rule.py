"""The measurements behind `method="auto"`: search against branch and cut, on many kinds of model."""

import argparse
from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo

import pyomo_ksub as ks

from .common import bar, compile_for, outcome, require_agreement, sensor_codes, solve, table


def build(oracle: ks.Oracle, kind: str, amount: float, plain: bool) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    labels = {"ground_set": oracle.ground_set, "types": oracle.types, "monotone": True} if plain else {}
    m.f = ks.KSubmodularObjective(oracle=(lambda sets: oracle(sets)) if plain else oracle, **labels)
    x = list(m.f.x.values())
    cost = sum(price * pick for price, pick in zip(np.random.default_rng(1).uniform(1, 3, len(x)), x, strict=True))
    if kind == "budget per type":
        m.rows = pyo.Constraint(m.f.types, rule=lambda m, q: sum(m.f.x[:, q]) <= amount)
    elif kind == "value minus cost":
        m.goal = pyo.Objective(expr=m.f.eta - amount * cost, sense=pyo.maximize)
    elif kind == "cheapest cover":
        m.goal, m.rows = pyo.Objective(expr=cost), pyo.Constraint(expr=m.f.eta >= amount)
    else:
        m.rows = pyo.Constraint(expr=(cost if kind == "knapsack" else sum(x)) <= amount)
    return m


def cases() -> Iterator[tuple]:
    generator = np.random.default_rng(0)
    distance = np.linalg.norm(generator.random((1500, 1, 2)) - generator.random((400, 2)), axis=2)
    entropy, few = (ks.oracles.Entropy(sensor_codes(100, n, 2, noise=0)) for n in (30, 12))
    cover, facility = (ks.oracles.Coverage(distance < 0.06), ks.oracles.FacilityLocation(1.5 - distance[:200, :150]))
    kinds = {"budget per type": 3, "total budget": 7, "knapsack": 9, "value minus cost": 0.05, "cheapest cover": 2.2}
    yield from (("entropy, 30 motes", entropy, *case, False) for case in kinds.items())
    yield from (("Python oracle, 12 motes", few, *case, True) for case in (("budget per type", 2), ("knapsack", 7)))
    yield "simulated facilities, 150", facility, "total budget", 40, False
    yield from (("simulated coverage, 400", cover, "total budget", budget, False) for budget in (40, 90))


def run(args: argparse.Namespace) -> str:
    rows = []
    for name, oracle, kind, amount, plain in bar(cases(), "rule"):
        compile_for(oracle)
        ways = [{"method": "search"}, {"method": "branch_and_cut", "solver": "scip"}, {"method": "auto"}]
        results = [solve(build(oracle, kind, amount, plain), time_limit=2 * args.mip_limit, **way) for way in ways]
        require_agreement(results, name, sense=-1 if kind == "cheapest cover" else 1)
        rows.append([name, f"{kind} {amount}", *(outcome(r) + f", {r.oracle_calls:,} calls" * plain for r in results)])
    return table(["function", "model", "search", "branch and cut", "auto"], rows)
