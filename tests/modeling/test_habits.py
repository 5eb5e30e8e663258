"""What Pyomo users do with any model works with a block too."""

import io
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.fbbt.fbbt import fbbt
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.contrib.solver.common.factory import SolverFactory as NewSolverFactory
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.gdp import Disjunction
from pyomo.util import infeasible
from pyomo.util.check_units import assert_units_consistent

import pyomo_ksub as ks

from ..support import EXACT, GREEDY, HAS_GUROBI, budgeted, each


def root_of_sum(sets):
    return sum(sets[0]) ** 0.5


def block(*index):
    return ks.KSubmodularObjective(*index, oracle=root_of_sum, ground_set=[4, 9, 16], types=1, monotone=True)


def roots():
    """Worth 5 at best, with 9 and 16."""
    return budgeted(block(), 2)


def greedy_trap():
    """Only the two halves together reach 8, and neither greedy nor one exchange finds them."""
    sets = [{0, 1, 2, 3}, {4, 5, 6, 7}, {0, 1, 4, 5, 8}, {2, 6, 8}, {0, 1, 4, 5, 9}, {3, 7, 8}]
    return budgeted(ks.oracles.Coverage([[target in one for one in sets] for target in range(10)]), 2)


@each([*EXACT, GREEDY])
def test_a_warm_start_is_the_first_solution(way):
    m = greedy_trap()
    m.f.x[0, 0].value = m.f.x[1, 0].value = 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = ks.solve(m, warmstart=True, **way)
    assert next(step.objective for step in result.history if step.objective is not None) == 8 == result.objective


def test_a_warm_start_is_completed_by_the_users_own_variables():
    m = roots()
    m.crews = pyo.Var(within=pyo.NonNegativeIntegers)
    m.staffed = pyo.Constraint(expr=sum(m.f.x.values()) <= 2 * m.crews)
    m.goal = pyo.Objective(expr=m.f.eta - 0.5 * m.crews, sense=pyo.maximize)
    m.f.x[4, 0].value = 1
    found = [step.objective for step in ks.solve(m, warmstart=True).history if step.objective is not None]
    assert (found[0], found[-1]) == (1.5, 4.5)


@pytest.mark.parametrize("values", [(1, 1, 1), (0.5, 0, 0), (1, 0, 0)])
def test_an_infeasible_warm_start_is_ignored_with_a_note(values):
    m = roots()
    m.enough = pyo.Constraint(expr=m.f.eta >= 3)
    for x, value in zip(m.f.x.values(), values, strict=True):
        x.set_value(value, skip_validation=True)
    with pytest.warns(ks.DataWarning, match="warm start was ignored"):
        assert ks.solve(m, warmstart=True).objective == 5


def test_the_factory_takes_the_usual_keywords(tmp_path, capsys):
    solver, m = pyo.SolverFactory("ksub", solver_io=None), roots()
    assert solver.warm_start_capable()
    solver.solve(m, warmstart=True, logfile=tmp_path / "solve.log")
    assert m.f.eta.value == 5 and "optimal" in (tmp_path / "solve.log").read_text()
    assert not capsys.readouterr().out


def test_the_factory_marks_stale_variables_unless_it_loads_nothing():
    m = roots()
    m.unused = pyo.Var(initialize=1)
    m.f.x[4, 0].value = 1
    before = [(v.value, v.stale) for v in m.component_data_objects(pyo.Var)]
    results = pyo.SolverFactory("ksub").solve(m, load_solutions=False)
    assert [(v.value, v.stale) for v in m.component_data_objects(pyo.Var)] == before
    m.solutions.load_from(results)
    assert m.f.eta.value == 5
    m.unused.value = 2
    pyo.SolverFactory("ksub").solve(m)
    assert m.unused.stale and not m.f.eta.stale


def test_tools_for_rows_pass_the_guard_by():
    m = roots()
    ks.solve(m)
    assert list(infeasible.find_infeasible_constraints(m)) == list(infeasible.find_infeasible_bounds(m)) == []
    assert min(row.slack() for row in m.component_data_objects(pyo.Constraint)) == 0
    m.pprint(text := io.StringIO())
    m.display(ostream=text)
    assert "ks.solve" in text.getvalue()
    fbbt(m)
    assert ks.solve(m).objective == 5


def test_slack_variables_measure_an_infeasibility():
    m = roots()
    m.enough = pyo.Constraint(expr=m.f.eta >= 6)
    pyo.TransformationFactory("core.add_slack_variables").apply_to(m)
    assert ks.solve(m).objective == pytest.approx(1)


def test_rows_may_be_scaled():
    m = roots()
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for row in m.component_data_objects(pyo.Constraint):
        m.scaling_factor[row] = 10
    assert ks.solve(pyo.TransformationFactory("core.scale_model").create_using(m)).objective == 5


def with_disjunction(transformation, first):
    m = budgeted(block(), 3)
    m.f.eta.bounds, m.fine = (0, 100), pyo.Var(bounds=(0, 5))
    m.either = Disjunction(expr=[[first(m.f.eta)], [m.fine >= 3]])
    m.cost = pyo.Objective(expr=sum(m.f.x.values()) + m.fine)
    pyo.TransformationFactory(transformation).apply_to(m)
    return m


@each(EXACT)
@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize("needed, cost", [(4.5, 2), (3.5, 1), (6, 3)])
def test_eta_may_stand_in_a_disjunct(way, transformation, needed, cost):
    m = with_disjunction(transformation, lambda eta: eta >= needed)
    assert ks.solve(m, **way).objective == pytest.approx(cost)
    assert list(infeasible.find_infeasible_constraints(m)) == []


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_a_disjunct_that_holds_eta_down_is_refused(transformation):
    with pytest.raises(ks.ModelError, match="bounded from above"):
        ks.solve(with_disjunction(transformation, lambda eta: pyo.inequality(3.2, eta, 3.4)))


def test_an_upper_bound_on_eta_is_accepted_unless_f_exceeds_it():
    m = roots()
    m.f.eta.setub(4.9)
    for use in (ks.solve, pyo.TransformationFactory("ksub.relax").create_using):
        with pytest.raises(ks.ModelError, match="has an upper bound"):
            use(m)
    assert m.f.eta.value is None
    m.f.eta.setub(5)
    assert ks.solve(m).objective == 5


def test_the_clone_of_one_member_solves():
    m = pyo.ConcreteModel()
    m.f = block(["a", "b"])
    one = m.f["a"].clone()
    one.budget, one.crews = pyo.Constraint(expr=sum(one.x.values()) <= 2), pyo.Var(bounds=(0, 1))
    one.goal = pyo.Objective(expr=one.eta + one.crews, sense=pyo.maximize)
    assert ks.solve(one).objective == 6 and one.selection() == {0: {9, 16}}
    assert m.f["a"].eta.value is None


@pytest.mark.parametrize("name", ["own", "eta", "x"])
def test_a_bound_from_an_unset_param_is_named(name):
    m = roots()
    m.limit, m.own = pyo.Param(mutable=True), pyo.Var()
    m.row = pyo.Constraint(expr=m.own <= m.f.eta)
    {"own": m.own, "eta": m.f.eta, "x": m.f.x[4, 0]}[name].setlb(m.limit)
    with pytest.raises(ks.ModelError, match=f"the bounds of (f.)?{name}"):
        ks.solve(m)


def test_a_matrix_constraint_counts():
    m = budgeted(block(), 3)
    m.rows = MatrixConstraint(np.ones(2), [1, 2], [0, 2], [None], [1], list(m.f.x.values()))
    assert ks.solve(m).objective == pytest.approx(20**0.5)


@pytest.mark.parametrize("suffix", ["lp", "nl", "mps", "gms", "bar"])
def test_no_model_file_can_be_written(suffix, tmp_path):
    m = roots()
    m.goal = pyo.Objective(expr=m.f.eta, sense=pyo.maximize)
    with pytest.raises((ks.ModelError, ValueError, RuntimeError), match="ks.solve|guard|SOS"):
        m.write(str(tmp_path / f"model.{suffix}"))


@pytest.mark.parametrize(
    "factory, name",
    [(pyo.SolverFactory, "appsi_highs"), (NewSolverFactory, "highs")]
    + [(pyo.SolverFactory, f"gurobi_{kind}") for kind in ("direct", "persistent") if HAS_GUROBI]
    + [(NewSolverFactory, f"gurobi_{kind}") for kind in ("direct", "persistent") if HAS_GUROBI],
)
def test_plain_solvers_refuse(factory, name):
    m, solver = roots(), factory(name)
    m.f.eta.setub(100)
    m.goal = pyo.Objective(expr=m.f.eta, sense=pyo.maximize)
    with pytest.raises((ks.ModelError, ValueError), match="ks.solve|f.guard"):
        solver.set_instance(m) if name == "gurobi_persistent" else solver.solve(m)


def five_each():
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=lambda sets: 5 * len(sets[0]), ground_set=["a", "b"], types=1)
    return m


@pytest.mark.parametrize("name", ["multiple_choice", "disaggregated_convex_combination"])
def test_piecewise_transformations_and_the_units_check_pass_the_guard(name):
    m = five_each()
    m.n = pyo.Var(bounds=(0, 2))
    m.count = pyo.Constraint(expr=m.n == sum(m.f.x.values()))
    assert_units_consistent(m)
    m.cost = PiecewiseLinearFunction(points=[0, 1, 2], function=lambda n: 3 * n * n)
    m.goal = pyo.Objective(expr=m.f.eta - m.cost(m.n), sense=pyo.maximize)
    pyo.TransformationFactory(f"contrib.piecewise.{name}").apply_to(m)
    assert ks.solve(m, method="exhaustive").objective == pytest.approx(2)


def test_the_factory_takes_suffixes_and_leaves_no_old_duals():
    m = five_each()
    m.dual, m.mine = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix()
    m.dual[m.f.eta] = m.mine[m.f.eta] = 99.0
    pyo.SolverFactory("ksub").solve(m, method="exhaustive", suffixes=["dual"])
    assert (len(m.dual), len(m.mine)) == (0, 1)


@pytest.mark.parametrize("whose", ["own", "x", "eta"])
def test_an_empty_domain_is_named(whose):
    m = five_each()
    m.y, m.nothing = pyo.Var(), pyo.RangeSet(0)
    m.goal = pyo.Objective(expr=m.f.eta - m.y, sense=pyo.maximize)
    (variable := {"own": m.y, "x": m.f.x["a", 0], "eta": m.f.eta}[whose]).domain = m.nothing
    with pytest.raises(ks.ModelError, match=variable.local_name[0]):
        ks.solve(m)
