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


def edited_highs(edit):
    class Edited(appsi.base.LegacySolverInterface, appsi.solvers.Highs):
        def solve(self, *arguments, **options):
            edit(results := super().solve(*arguments, **options))
            return results

    return Edited()


def test_a_solver_that_reports_no_bound_has_proved_nothing():
    def forget_bound(results):
        results.problem.upper_bound = float("inf")

    f = Function(3, 6, 2)
    options = {"solver_options": {"mip_rel_gap": 0.5}, "strengthen": False}
    result = ks.solve(budgeted(f.block(), 2), solver=edited_highs(forget_bound), **options)
    assert result.status == "feasible" and "no bound" in result.message and result.bound >= f.best(2)


def test_whatever_a_solver_raises_is_a_solver_error(monkeypatch):
    m = budgeted(Function(3, 6, 2).block(), 2)
    with pytest.raises(ks.SolverError, match="AttributeError"):
        ks.solve(m, solver=edited_highs(lambda results: setattr(results, "solver", None) or results.clear()))
    with pytest.raises(ks.SolverError, match="soon"):
        ks.solve(m, solver="scip", solver_options={"limits/time": "soon"})


@pytest.mark.parametrize(
    "solver, option, unsafe, safe",
    [
        ("highs", "small_matrix_value", 0.3, 1e-10),
        ("highs", "infinite_bound", 1e3, 1e18),
        ("scip", "numerics/epsilon", 1e-3, 1e-10),
        ("scip", "numerics/dualfeastol", 0.1, 1e-7),
    ],
)
def test_options_that_change_the_cuts_are_refused(solver, option, unsafe, safe):
    f = Function(0, 4, 2)
    with pytest.raises(ks.SolverError, match="is refused"):
        ks.solve(budgeted(f.block(), 1), solver=solver, solver_options={option: unsafe})
    assert ks.solve(budgeted(f.block(), 1), solver=solver, solver_options={option: safe}).objective == pytest.approx(
        f.best(1)
    )
