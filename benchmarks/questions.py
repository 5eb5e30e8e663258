"""The questions after the optimum, beside the loops of solves that a user would write for them."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_ksub as ks

from .common import SHARED, bar, public_instances, require, sensor_codes, solve, table

BEST, DIVERSE, APART = 10, 5, 6


def _model(oracle: ks.Oracle, budget: int) -> Any:
    m = pyo.ConcreteModel()
    m.f, m.each = ks.KSubmodularObjective(oracle=oracle), pyo.Param(initialize=budget, mutable=True)
    m.budget = pyo.Constraint(m.f.types, rule=lambda m, q: sum(m.f.x[:, q]) <= m.each)
    return m


def _plans_by_loop(m: Any, count: int, differ_by: int) -> list[float]:
    m.others, values = pyo.ConstraintList(), []
    for _ in range(count):
        values.append(solve(m).objective)
        m.others.add(sum(1 - x if x.value > 0.5 else x for x in m.f.x.values()) >= differ_by)
    return values


def _sweep_by_loop(m: Any) -> list[float]:
    return [m.each.set_value(budget) or solve(m).objective for budget in range(1, m.each.value + 1)]


def _losses_by_loop(m: Any) -> list[float]:
    best, values = solve(m).objective, []
    for element in sorted(set().union(*m.f.selection().values())):
        m.f.x[element, :].fix(0)
        values.append(best - solve(m).objective)
        m.f.x[element, :].unfix()
    return values


QUESTIONS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    f"{BEST} best": (
        lambda m: _plans_by_loop(m, BEST, 1),
        lambda m: ks.alternatives(m, BEST, progress=False)["objective"],
    ),
    "sweep": (_sweep_by_loop, lambda m: ks.sweep(m, m.each, range(1, m.each.value + 1), progress=False)["objective"]),
    "losses": (_losses_by_loop, lambda m: ks.losses(m, progress=False)["loss"]),
    f"{DIVERSE} plans, {APART} apart": (
        lambda m: _plans_by_loop(m, DIVERSE, APART),
        lambda m: ks.alternatives(m, DIVERSE, differ_by=APART, progress=False)["objective"],
    ),
}


def _cases() -> dict[str, tuple[ks.Oracle, int]]:
    cases = {
        "50 motes, 2 × 5": (ks.oracles.Entropy(sensor_codes(200, types=2, noise=0)), 5),
        "50 motes with noise, 2 × 5": (ks.oracles.Entropy(sensor_codes(400, types=2, noise=0.1)), 5),
    }
    for name, budget in (
        (("weather:40,2,200,4", 4), ("weather:50,2,1461,4", 4), ("gaussian_weather:120,1,15", 15)) if SHARED else ()
    ):
        cases[name] = public_instances()["build"](name)[0].f._function.oracle, budget
    return cases


def _timed(action: Callable[[Any], Any], model: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return action(model), time.perf_counter() - started


def run(args: argparse.Namespace) -> str:
    ks.warm_up()
    rows, times = [], []
    for name, case in bar(_cases().items(), "questions"):
        times.append([])
        for question, ways in QUESTIONS.items():
            (looped, slow), (ours, quick) = (_timed(way, _model(*case)) for way in ways)
            is_unique = question in ("sweep", f"{BEST} best")  # the others depend on which of tied plans comes first
            require(not is_unique or np.allclose(looped, ours, rtol=1e-5), f"{name}: {question}")
            times[-1].append((slow, quick))
        rows.append([name, *(f"{slow:.1f} s, {quick:.1f} s" for slow, quick in times[-1])])
    total = np.sum(times, axis=0)
    rows.append(["speed-up in all", *(f"{slow / quick:.1f}" for slow, quick in total)])
    together = total[1:, 0].sum() / total[1:, 1].sum()
    return f"{table(['loop, tool', *QUESTIONS], rows)}\n\nThe last three together: {together:.1f} times as fast."


def _ruled(oracle: ks.Oracle, budget: int, seed: int) -> Any:
    """Eleven families of simulated rules."""
    m, generator = _model(oracle, budget), np.random.default_rng(seed)
    sites = list(m.f.ground_set)
    used, places = {i: sum(m.f.x[i, :]) for i in sites}, generator.random((len(sites), 2))
    close = np.argwhere(np.triu(np.linalg.norm(places[:, None] - places, axis=2) < 0.06, 1)).tolist()

    def some(count: int) -> list[Any]:
        return [used[i] for i in generator.choice(sites, count, replace=False)]

    families = {
        "apart": [used[sites[i]] + used[sites[j]] <= 1 for i, j in close],
        "districts": [sum(used[i] for i in sites[first::3]) >= 1 for first in range(3)],
        "crowding": [sum(used[i] for i in sites[first : first + 10]) <= 4 for first in range(0, len(sites), 10)],
        "money": [sum(generator.uniform(0.7, 1.3) * own for own in used.values()) <= 1.1 * budget * len(m.f.types)],
        "power": [sum(some(12)) <= 5],
        "closed": [own == 0 for own in some(3)],
        "kept": [own == 1 for own in some(1)],
        "needs": [one <= other for one, other in (some(2) for _ in range(3))],
        "either": [sum(some(6)) >= 1 for _ in range(2)],
        "crews": [sum(some(8)) <= 3 for _ in range(3)],
    }
    for name, rules in families.items():
        m.add_component(name, pyo.Constraint(range(len(rules)), rule=lambda m, place, rules=rules: rules[place]))
    return m


def conflicts(args: argparse.Namespace) -> str:
    """The twelfth family is a floor on f, 1% above what the others allow."""
    ks.warm_up()
    rows = []
    for seed, (name, case) in enumerate(bar(_cases().items(), "conflicts")):
        best = solve(m := _ruled(*case, seed), time_limit=args.limit)
        m.enough = pyo.Constraint(expr=m.f.eta >= 1.01 * best.bound)
        refuted = solve(m, time_limit=args.limit)
        found, seconds = _timed(lambda m: ks.conflict(m, time_limit=args.limit, progress=False), m)
        times = best.seconds, refuted.seconds, seconds
        rows.append([name, f"{len(found)} of {m.nconstraints() - len(m.f.one_type)}", *(f"{t:.1f} s" for t in times)])
    return table(["instance", "rows in the conflict", "a solve without the floor", "with it", "conflict"], rows)
