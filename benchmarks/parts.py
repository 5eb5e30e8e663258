"""Objectives that users build from parts: a shape of their own, a sum of terms, and blocks on one x."""

import argparse
import time
from typing import Any

import networkx as nx
import numpy as np
import pyomo.environ as pyo

import pyomo_ksub as ks

from . import instances
from .common import SHARED, bar, in_total, outcome, require, require_agreement, solve, table


def _market(sites: int) -> tuple[np.ndarray, np.ndarray]:
    """Simulated: each site's pull on 800 customers, beside that of 5 rivals, and the customers' demand."""
    generator = np.random.default_rng(0)
    homes, ours, rivals = (30 * generator.random((count, 2)) for count in (800, sites, 5))
    pull, others = (np.exp(-0.3 * np.linalg.norm(homes[:, None] - shops, axis=2)) for shops in (ours, rivals))
    return pull / others.sum(axis=1, keepdims=True), generator.uniform(1, 10, 800)


def shapes(args: argparse.Namespace) -> str:
    ks.warm_up()
    rows, o = [], ks.oracles
    cases = [
        ("log1p", np.log1p, 100, 15),
        ("sqrt", np.sqrt, 100, 15),
        ("min(z, 1)", lambda z: np.minimum(z, 1), 50, 10),
    ]
    for name, shape, sites, picks in bar([*cases, ("z / (1 + z)", lambda z: z / (1 + z), 100, 15)], "shapes"):
        pull, demand = _market(sites)
        oracles = [o.ConcaveCoverage(pull, shape, demand)]
        oracles += [o.ConcaveCoverage(pull, name, demand)] if name.isalnum() else []
        oracles += [o.SaturatedCoverage(pull, 1, demand)] if name.startswith("min") else []
        require_agreement(results := [solve(in_total(one, picks), time_limit=args.limit / 3) for one in oracles], name)
        rows.append([f"`{name}`, {picks} of {sites}", *map(outcome, results), "-"][:3])
    return table(["shape and sites", "as a function", "built in"], rows)


def _share_of_the_best(
    customer: int, pairs: np.ndarray, pull: np.ndarray, demand: np.ndarray, considered: int
) -> float:
    best = np.zeros(considered)
    for pair in pairs:
        least = best.argmin()
        best[least] = max(best[least], pull[customer, pair])
    return demand[customer] * best.sum() / (1 + best.sum())


def terms(args: argparse.Namespace) -> str:
    if not SHARED:
        return "This suite needs the public instances."
    ks.warm_up()
    literature, rows = instances.shared_module("literature"), []
    for name in bar(["800-100-2", "800-100-3", "800-200-2", "800-400-2"], "terms"):
        (whole, known), (*arrays, fixed) = literature["limited_choice"](name), literature["choice_data"](name)
        labels = {"ground_set": whole.f.ground_set, "types": 1, "monotone": True}
        m = pyo.ConcreteModel()
        m.f = ks.KSubmodularObjective(oracle=ks.oracles.Compiled(_share_of_the_best, *arrays, terms=800, **labels))
        m.profit = pyo.Objective(expr=m.f.eta - fixed * sum(m.f.x.values()), sense=pyo.maximize)
        result = solve(m, time_limit=args.limit if name == "800-100-2" else args.limit / 2)
        require(result.bound >= known * (1 - 2e-5), name)
        plain = outcome(solve(whole, time_limit=args.mip_limit))
        rows.append([name, plain, outcome(result), f"{max(1 - result.objective / known, 0):.2%}"])
    return table(["customers, sites, choices", "one function", "a sum of terms", "below the optimum"], rows)


def _fair(influence: Any, communities: list[set[int]], is_tied: bool, goal: str) -> Any:
    m, index = pyo.ConcreteModel(), range(len(communities))
    oracles = {c: influence.among(communities[c]) / len(communities[c]) for c in index}
    m.x = pyo.Var(influence.ground_set, influence.types, within=pyo.Binary)
    m.f = ks.KSubmodularObjective(index, oracle=oracles, x=None if is_tied else m.x)
    if is_tied:
        m.same = pyo.Constraint(index, list(m.x), rule=lambda m, c, i, q: m.f[c].x[i, q] == m.x[i, q])
    m.budget = pyo.Constraint(influence.types, rule=lambda m, q: sum(m.x[:, q]) <= 3)
    if goal == "the least share":
        m.least = pyo.Var()
        m.below = pyo.Constraint(index, rule=lambda m, c: m.least <= m.f[c].eta)
    fairness = m.least if goal == "the least share" else sum(pyo.log(0.01 + f.eta) for f in m.f.values())
    m.goal = pyo.Objective(expr=fairness, sense=pyo.maximize)
    return m


def one_x(args: argparse.Namespace) -> str:
    """Seven communities in a simulated network of 1,050 nodes, with three topics."""
    ks.warm_up()
    graph, rows = nx.planted_partition_graph(7, 150, 0.04, 0.002, seed=0), []
    influence = ks.oracles.Influence(graph, {0: 0.05, 1: 0.07, 2: 0.09}, 50_000, progress=False)
    for goal in bar(["the least share", "the sum of the shares' logarithms"], "one x"):
        results, cells = [], []
        for is_tied in (True, False):
            started = time.perf_counter()
            m = _fair(influence, graph.graph["partition"], is_tied, goal)
            built = time.perf_counter() - started
            results.append(solve(m, time_limit=args.limit / 3))
            cells += [f"{built:.2f} s", outcome(results[-1])]
        require_agreement(results, goal)
        rows.append([goal, *cells])
    return table(["objective", "tied by rows: building", "solving", "`x=`: building", "solving"], rows)
