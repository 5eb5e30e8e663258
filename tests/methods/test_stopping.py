"""Limits and Ctrl-C. The waits are generous: these test that a solve stops, and benchmarks test how soon."""

import itertools
import os
import signal
import threading
import time
from contextlib import contextmanager

import pyomo.environ as pyo
import pytest

import pyomo_ksub as ks

from ..support import BOUNDING, EXACT, GREEDY, Function, budgeted, each, endless_model, needs_gurobi, small_entropy


@contextmanager
def ctrl_c_after(seconds):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)


def assert_loaded(m, result, oracle):
    assert result.objective == m.f.eta.value == oracle(tuple(m.f.selection().values())) < result.bound


@each([*BOUNDING, {"method": "search", "threads": 1}])
@pytest.mark.parametrize("status", ["interrupted", "time_limit"])
def test_a_hard_model_stops_with_its_best_solution(way, status):
    m = endless_model()
    with ctrl_c_after(0.8 if status == "interrupted" else 60):
        result = ks.solve(m, time_limit=0.8 if status == "time_limit" else 60, **way)
    assert result.status == status and result.seconds < 10
    assert_loaded(m, result, m.f._function.oracle)
    with pytest.raises(KeyboardInterrupt), ctrl_c_after(0.05):
        time.sleep(10)


@each([*EXACT, GREEDY])
@pytest.mark.parametrize("share", [0.0, 0.5, 0.9])
def test_ctrl_c_inside_the_oracle(way, share):
    f = Function(0, 6, 2)
    stuck, count = int(share * ks.solve(budgeted(f.block(), 2), **way).oracle_calls), itertools.count()

    def hanging(sets):
        if next(count) == stuck:
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(30)
        return f(sets)

    with ctrl_c_after(60):
        result = ks.solve(budgeted(f.block(hanging), 2), **way)
    assert result.status == "interrupted" and result.seconds < 10
    assert result.bound >= f.best(2) - 1e-9


@each([*EXACT, GREEDY])
def test_the_time_limit_covers_a_slow_oracle_from_its_first_calls(way):
    f = Function(0, 8, 2)
    result = ks.solve(budgeted(f.block(lambda sets: time.sleep(0.1) or f(sets)), 2), time_limit=0.35, **way)
    assert result.status == "time_limit" and f.calls <= 5


def test_no_time_at_all():
    m = budgeted(small_entropy(), 2)
    m.goal = pyo.Objective(expr=-m.f.eta)
    result = ks.solve(m, time_limit=0)
    assert (result.status, result.objective, result.bound, m.f.eta.value) == ("time_limit", None, -float("inf"), None)


@pytest.mark.parametrize(
    "method, solver, options",
    [
        ("branch_and_cut", "scip", {"limits/nodes": 1}),
        ("dcg", "scip", {"limits/nodes": 1}),
        ("dcg", "highs", {"mip_max_nodes": 1}),
        ("branch_and_cut", "scip", {"limits/gap": 0.5}),
        pytest.param("branch_and_cut", "gurobi", {"NodeLimit": 1}, marks=needs_gurobi),
        pytest.param("dcg", "gurobi", {"WorkLimit": 0.001}, marks=needs_gurobi),
    ],
)
def test_a_solvers_own_limit_gives_a_valid_bound_and_no_proof(method, solver, options):
    oracle = small_entropy(n=25)
    best = ks.solve(budgeted(oracle, 3)).objective
    result = ks.solve(budgeted(oracle, 3), method=method, solver=solver, solver_options=options, time_limit=60)
    assert result.status == "feasible" and solver in result.message
    assert result.objective - 1e-9 <= best < result.bound


@pytest.mark.parametrize(
    "solver, option", [("scip", "limits/time"), ("highs", "time_limit"), ("appsi_highs", "time_limit")]
)
def test_a_solvers_own_time_limit_is_a_time_limit(solver, option):
    result = ks.solve(endless_model(), solver=solver, solver_options={option: 0.01}, time_limit=100)
    assert (result.status, result.message) == ("time_limit", f"{solver.capitalize()} reached its own time limit.")


@pytest.mark.parametrize(
    "solver, options",
    [
        ("scip", {"misc/usesymmetry": 7}),
        ("scip", {"constraints/ksub/eagerfreq": -1}),
        ("scip", {"no/such/option": 1}),
        ("highs", {"objective_bound": 1.0}),
        ("highs", {"no_such_option": 1}),
        pytest.param("gurobi", {"LazyConstraints": 0}, marks=needs_gurobi),
        pytest.param("gurobi", {"lazy_constraints": 0}, marks=needs_gurobi),
        pytest.param("gurobi", {"NoSuchOption": 0}, marks=needs_gurobi),
    ],
)
def test_dangerous_and_unknown_options_are_refused(solver, options):
    with pytest.raises(ks.SolverError, match=next(iter(options))):
        ks.solve(budgeted(small_entropy(), 2), solver=solver, solver_options=options)
