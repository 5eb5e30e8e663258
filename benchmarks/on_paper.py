"""Models without a block, as people write them: beside SCIP on the same Pyomo model, and beside their block forms."""

import argparse
import tempfile
import time
from collections.abc import Callable
from statistics import geometric_mean
from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_ksub as ks
from pyomo_ksub.modeling.compile import compile_model

from . import instances
from .common import SHARED, bar, outcome, public_instances, require, solve, table

NAMES = [
    *("capture:50,1,0.1,5", "capture:100,5,0.1,10", "utility:200,100,0.5", "welfare:60,8", "welfare:60,8,0.7"),
    *("assignment:50x100x1", "expected_cover:6,30,0.3,15", "kcut:2-FullIns_3,3", "covering:585_600_0.05_2000"),
    *("median:6", "warehouses:o1"),
]


def _least_time(action: Callable[[], Any]) -> float:
    times = []
    for _ in range(2):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return min(times)


def _with_block(name: str | None, limit: float) -> str:
    """Those of `capture` are a logit shape, which the shared module writes as a compiled function."""
    if name is None:
        return "-"
    literature, (family, _, arguments) = instances.shared_module("literature"), name.partition(":")
    if family == "capture":
        n, beta, alpha, picks = map(literature["_argument"], arguments.split(","))
        pull, demand = literature["capture_data"](n, beta, alpha)
        model = literature["budgeted"](ks.oracles.ConcaveCoverage(pull.T, lambda z: z / (1 + z), demand), picks)
    else:
        model = (literature if family in literature else public_instances())["build"](name)[0]
    return outcome(solve(model, time_limit=limit))


def _by_scip(scip: Callable[..., Any], model: Any, ours: ks.Result, limit: float) -> tuple[float, str]:
    started = time.perf_counter()
    is_proved, value, bound = scip(model, limit)
    seconds, sense = time.perf_counter() - started, -int(next(model.component_data_objects(pyo.Objective)).sense)
    require(abs(value) >= 1e19 or sense * (ours.bound - value) >= -1e-4 * abs(value), "SCIP's solution")
    if is_proved:
        return seconds, f"{seconds:.2f} s"
    return limit, "no bound" if abs(bound) >= 1e19 else f"open, {abs(bound - value) / max(abs(bound), abs(value)):.1%}"


def run(args: argparse.Namespace) -> str:
    if not SHARED:
        return "This suite needs the public instances."
    ks.warm_up()
    paper, limit, rows, ratios = instances.shared_module("on_paper"), args.limit / 2, [], []
    for name in bar(args.only or NAMES, "on paper"):
        model, block_form = paper["build"](name)
        with tempfile.TemporaryDirectory() as folder:
            writing = _least_time(lambda: model.write(f"{folder}/model.nl"))  # noqa: B023
        reading = _least_time(lambda: compile_model(model, lambda: None))  # noqa: B023
        ours = solve(model, time_limit=limit)
        seconds, theirs = _by_scip(paper["scip"], paper["build"](name)[0], ours, limit)
        ratios.append(seconds / min(ours.seconds, limit))
        times = f"{reading:.2f} s", f"{writing:.2f} s"
        rows.append([name, outcome(ours), theirs, _with_block(block_form, limit), *times])
    header = ["instance", "ours", "SCIP", "ours with a block", "our reading", "Pyomo's writer"]
    return f"{table(header, rows)}\n\nSCIP takes {geometric_mean(ratios):.0f} times as long, in geometric mean."


def _as_pyomo(problem: Any) -> pyo.ConcreteModel:
    """A PuLP problem, row by row."""
    m, variables = pyo.ConcreteModel(), {variable.name: variable for variable in problem.variables()}
    m.v = pyo.Var(
        list(variables),
        within=lambda m, name: pyo.Integers if variables[name].cat == "Integer" else pyo.Reals,
        bounds=lambda m, name: (variables[name].lowBound, variables[name].upBound),
    )

    def total(expression: Any) -> Any:
        return pyo.quicksum(float(a) * m.v[variable.name] for variable, a in expression.items())

    m.goal, m.rows = pyo.Objective(expr=total(problem.objective), sense=problem.sense), pyo.ConstraintList()
    for row in problem.constraints.values():
        side = -float(row.constant)
        m.rows.add((side if row.sense >= 0 else None, total(row), side if row.sense <= 0 else None))
    return m


def spopt_models(args: argparse.Namespace) -> str:
    """spopt's own p-median and maximal covering models, carried over from PuLP."""
    try:
        import pulp
        from spopt.locate import MCLP, PMedian
    except ImportError as error:
        return f"Skipped, since {error}. It needs the extra `peers`."
    ks.warm_up()
    generator, rows = np.random.default_rng(0), []
    for name, customers, sites in bar([("p-median", 300, 100), ("maximal covering", 2000, 200)], "spopt"):
        distance = np.linalg.norm(generator.random((customers, 1, 2)) - generator.random((sites, 2)), axis=2)
        weights = generator.integers(1, 100, customers)
        if name == "p-median":
            theirs = PMedian.from_cost_matrix(distance, weights, p_facilities=10)
        else:
            theirs = MCLP.from_cost_matrix(distance, weights, service_radius=0.15, p_facilities=10)
        ours, started = solve(_as_pyomo(theirs.problem), time_limit=args.limit), time.perf_counter()
        theirs.problem.solve(pulp.HiGHS(msg=False, timeLimit=args.limit))
        seconds = time.perf_counter() - started
        require(abs(theirs.problem.objective.value() / ours.objective - 1) < 2e-4 or seconds > args.limit, name)
        rows.append([f"simulated {name}, {customers:,} customers, 10 of {sites}", f"{seconds:.2f} s", outcome(ours)])
    return table(["spopt's model", "on HiGHS", "ours, unchanged"], rows)
