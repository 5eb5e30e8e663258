"""Solvers that are reached through Pyomo, by name or as objects."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib import appsi
from pyomo.contrib.solver.solvers.highs import Highs

import pyomo_ksub as ks

from ..support import Function, budgeted, needs_gurobi, small_entropy


def with_gurobi(*values):
    return pytest.param(*values, marks=needs_gurobi)


def state_of(solver):
    config = solver.config.value() if hasattr(solver, "config") else None
    return repr(
        (config, dict(getattr(solver, "options", {})), vars(solver).get("_model"), vars(solver).get("_pyomo_model"))
    )


@pytest.mark.parametrize(
    "make",
    [
        appsi.solvers.Highs,
        Highs,
        lambda: pyo.SolverFactory("appsi_highs"),
        lambda: pyo.SolverFactory("highs"),
        with_gurobi(lambda: pyo.SolverFactory("gurobi_persistent")),
    ],
)
def test_an_object_gets_our_gap_and_comes_back_unchanged(make):
    f, solver = Function(0, 4, 2, shift=1e4), make()
    before = state_of(solver)
    result = ks.solve(budgeted(f.block(), 1), solver=solver, time_limit=100)
    assert (result.status, result.method, result.objective) == ("optimal", "dcg", pytest.approx(f.best(1), abs=1e-9))
    assert state_of(solver) == before


@pytest.mark.parametrize(
    "name, option",
    [("appsi_highs", "solve_relaxation"), ("highs", "objective_bound"), with_gurobi("gurobi_direct", "Cutoff")],
)
def test_unsafe_options_are_refused_wherever_they_are_set(name, option):
    m, solver = budgeted(Function(0, 3, 2).block(), 1), pyo.SolverFactory(name)
    solver.options[option] = 1
    for way in ({"solver": solver}, {"solver": name, "solver_options": {option: 1}}):
        with pytest.raises(ks.SolverError, match=f"{option}' is refused"):
            ks.solve(m, **way)


@pytest.mark.parametrize(
    "name, option, value",
    [
        ("appsi_highs", "mip_max_nodes", 1),
        with_gurobi("appsi_gurobi", "SolutionLimit", 1),
        with_gurobi("gurobi_direct", "WorkLimit", 0),
    ],
)
def test_a_solvers_own_limit_is_named(name, option, value):
    oracle = small_entropy(n=25)
    result = ks.solve(budgeted(oracle, 3), solver=name, solver_options={option: value}, time_limit=60)
    assert result.status == "feasible" and option in result.message
    assert result.bound >= ks.solve(budgeted(oracle, 3)).objective
