import copy
import gc
import io
import itertools
import pickle
import re
import sys
import threading

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ksub as ks

from ..support import EXACT, GREEDY, Function, budgeted, each, k_sets, needs_gurobi, snapshot


def size(sets):
    return sum(map(len, sets))


def solved(m, way):
    result = ks.solve(m, **way)
    assert result.status == "optimal"
    return result.objective


@each(EXACT)
@pytest.mark.parametrize("scale, shift", [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e6)])
def test_max_min_over_two_blocks(way, scale, shift):
    f, g = Function(1, 3, 2, scale=scale, shift=shift), Function(2, 3, 1, False, scale=scale, shift=shift)
    m = pyo.ConcreteModel()
    m.f, m.g, m.t = f.block(), g.block(), pyo.Var()
    m.below = pyo.Constraint([0, 1], rule=lambda m, i: m.t <= (m.f, m.g)[i].eta)
    m.budget = pyo.Constraint(expr=sum(m.f.x.values()) + sum(m.g.x.values()) <= 3)
    m.goal = pyo.Objective(expr=m.t, sense=pyo.maximize)
    best = max(min(f(a), g(b)) for a in k_sets(3, 2) for b in k_sets(3, 1) if size(a) + size(b) <= 3)
    assert solved(m, way) == pytest.approx(best, abs=1e-6 * scale, rel=0)
    assert m.t.value == pytest.approx(min(m.f.eta.value, m.g.eta.value), abs=1e-6 * scale, rel=0)


@each(EXACT)
@pytest.mark.parametrize("seed", range(3))
def test_own_integer_and_continuous_variables(way, seed):
    f = Function(seed, 4, 2, monotone=False)
    m = pyo.ConcreteModel()
    m.f, m.crews, m.short = f.block(), pyo.Var(within=pyo.NonNegativeIntegers), pyo.Var(bounds=(0, 1.5))
    m.staffed = pyo.Constraint(expr=sum(m.f.x.values()) <= 2 * m.crews)
    m.wanted = pyo.Constraint(expr=m.f.eta + m.short >= 6)
    m.cost = pyo.Objective(expr=1.1 * m.crews + 2 * m.short + 4)
    costs = [1.1 * -(-size(s) // 2) + 2 * max(6 - f(s), 0) + 4 for s in k_sets(4, 2) if f(s) >= 4.5]
    assert solved(m, way) == pytest.approx(min(costs)) == pyo.value(m.cost)


@each(EXACT)
@pytest.mark.parametrize("needed, status", [(0, "unbounded"), (1, "infeasible")])
def test_unbounded_only_if_feasible(way, needed, status):
    f = Function(0, 3, 2)
    m = budgeted(f.block(), 1)
    m.free = pyo.Var()
    m.reach = pyo.Constraint(expr=m.f.eta >= needed * (f.best(1) + 0.01))
    m.goal = pyo.Objective(expr=m.f.eta + m.free, sense=pyo.maximize)
    result = ks.solve(m, **way)
    assert (result.status, result.objective) == (status, None)


@pytest.mark.parametrize(
    "misuse, message",
    [
        (lambda m: m.add_component("cheap", pyo.Objective(expr=m.f.eta)), "minimized by the objective cheap"),
        (lambda m: m.add_component("cap", pyo.Constraint(expr=m.f.eta <= 2)), "from above by the constraint cap"),
        (lambda m: m.add_component("cap", pyo.Constraint(expr=-m.f.eta >= -2)), "constraint cap"),
        (lambda m: m.add_component("band", pyo.Constraint(expr=(1, m.f.eta, 2))), "constraint band"),
        (lambda m: m.add_component("tie", pyo.Constraint(expr=m.f.eta == m.f.x[0, 0])), "equality tie"),
        (lambda m: m.add_component("curve", pyo.Constraint(expr=m.f.eta**2 >= 1)), "curve"),
        (lambda m: m.f.eta.setub(3), "f.eta has an upper bound"),
        (lambda m: m.f.eta.fix(1), "f.eta is fixed"),
        (lambda m: m.f.one_type[1].deactivate(), "f.one_type must stay active"),
    ],
)
@pytest.mark.parametrize("use", [ks.solve, pyo.TransformationFactory("ksub.relax").apply_to])
def test_a_misused_eta_is_named(misuse, message, use):
    m = budgeted(Function(0, 3, 2).block(), 1)
    misuse(m)
    before = snapshot(m)
    with pytest.raises(ks.ModelError, match=re.escape(message)):
        use(m)
    assert snapshot(m) == before


def add_sos(m):
    m.special = pyo.SOSConstraint(var=m.f.x, sos=1)


def replace_block(m):
    m.del_component("f")
    m.f = Function(0, 3, 2).block()


def add_logic(m):
    m.y = pyo.BooleanVar()
    m.logic = pyo.LogicalConstraint(expr=~m.y)


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda m: m.add_component("both", pyo.Constraint(expr=m.f.x[0, 0] * m.f.x[1, 1] >= 1)), "both is nonlinear"),
        (add_sos, "special is a SOSConstraint"),
        (add_logic, "logic is a LogicalConstraint"),
        (pyo.TransformationFactory("core.relax_integer_vars").apply_to, "f.x[0,0] must stay binary"),
        (lambda m: m.f.x[0, 0].fix(0.5), "f.x[0,0] is fixed at 0.5"),
        (lambda m: m.f.deactivate(), "no active KSubmodularObjective"),
        (lambda m: m.add_component("g", Function(0, 2, 1).block()), "needs an objective"),
        (replace_block, "budget[0] uses"),
        (lambda m: (replace_block(m), gc.collect()), "budget[0] uses a variable that was deleted"),
    ],
)
def test_what_cannot_be_handled_is_refused_by_name(spoil, message):
    m = budgeted(Function(0, 3, 2).block(), 1)
    spoil(m)
    with pytest.raises(ks.ModelError, match=re.escape(message)):
        ks.solve(m)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"oracle": 3}, "callable"),
        ({"ground_set": None}, "ground_set= is required"),
        ({"ground_set": [1, 1]}, "more than once"),
        ({"ground_set": [[1]]}, "hashable"),
        ({"types": 0}, "types"),
        ({"xi": {(9, 0): 0}}, "no such pair"),
        ({"xi": float("nan")}, "NaN"),
    ],
)
def test_bad_block_arguments(options, message):
    with pytest.raises(ks.ModelError, match=message):
        pyo.ConcreteModel().f = Function(0, 3, 2).block(**options)


@pytest.mark.parametrize(
    "bad", [{"method": "x"}, {"time_limit": -1}, {"rel_gap": 2}, {"threads": 0}, {"solver_options": 1}]
)
def test_bad_solve_arguments(bad):
    with pytest.raises(ks.ModelError, match=next(iter(bad))):
        ks.solve(budgeted(Function(0, 3, 2).block(), 1), **bad)


@pytest.mark.parametrize(
    "name", ["appsi_highs", "highs", pytest.param("gurobi_direct", marks=needs_gurobi), "lp", "nl"]
)
def test_a_plain_solver_points_to_ks_solve(name, tmp_path):
    m = budgeted(Function(0, 3, 2).block(), 1)
    m.goal = pyo.Objective(expr=m.f.eta, sense=pyo.maximize)
    with pytest.raises(ValueError, match=r"ks.solve"):
        m.write(str(tmp_path / f"m.{name}")) if name in ("lp", "nl") else pyo.SolverFactory(name).solve(m)


@pytest.mark.parametrize("monotone", [True, False])
def test_a_loop_of_ones_own(monotone):
    f = Function(3, 4, 2, monotone)
    m = pyo.TransformationFactory("ksub.relax").create_using(budgeted(f.block(), 1))
    for _ in range(100):
        pyo.SolverFactory("appsi_highs").solve(m)
        if not m.f.separate():
            break
    assert m.f.eta.value == pytest.approx(f.best(1))
    assert len(m.f.cuts) > 1
    assert ks.solve(m.clone()).objective == pytest.approx(f.best(1))


def test_solver_factory():
    f = Function(0, 4, 2)
    m = budgeted(f.block(), 1)
    results = pyo.SolverFactory("ksub").solve(m, options={"method": "dcg"}, timelimit=100)
    pyo.assert_optimal_termination(results)
    assert results.problem.lower_bound == pytest.approx(f.best(1)) == results.problem.upper_bound == m.f.eta.value
    m.f.eta.value = None
    results = pyo.SolverFactory("ksub").solve(m, load_solutions=False)
    assert m.f.eta.value is None
    m.solutions.load_from(results)
    assert m.f.eta.value == pytest.approx(f.best(1))
    m.impossible = pyo.Constraint(expr=m.f.eta >= 99)
    assert pyo.SolverFactory("ksub").solve(m).solver.termination_condition == "infeasible"


@each(EXACT)
def test_editing_and_solving_again(way):
    f, g = Function(4, 4, 2), Function(5, 4, 2, monotone=False)
    m = pyo.ConcreteModel()
    m.limit = pyo.Param(initialize=1, mutable=True)
    m.f, m.rules = f.block(), pyo.Block()
    m.rules.total = pyo.Constraint(expr=sum(m.f.x.values()) <= m.limit)

    def best(function, allowed):
        return pytest.approx(max(function(sets) for sets in k_sets(4, 2) if allowed(sets)))

    components = snapshot(m)[1]
    assert solved(m, way) == best(f, lambda s: size(s) <= 1)
    assert snapshot(m)[1] == components
    m.limit = 2
    m.f.x[0, 1].fix(1)
    assert solved(m, way) == best(f, lambda s: size(s) <= 2 and 0 in s[1])
    m.f.x[0, 1].unfix()
    m.f.x[1, 0].setub(0)
    assert solved(m, way) == best(f, lambda s: size(s) <= 2 and 1 not in s[0])
    m.rules.deactivate()
    assert solved(m, way) == best(f, lambda s: 1 not in s[0])
    m.del_component("f")
    m.f = g.block()
    m.unused = f.block()
    m.unused.deactivate()
    assert solved(m, way) == best(g, lambda s: True)


@each(EXACT)
def test_indexed_and_nested_blocks(way):
    fs = {"north": Function(0, 3, 1), "south": Function(1, 3, 1)}
    m = pyo.ConcreteModel()
    m.site = pyo.Block()
    m.site.f = ks.KSubmodularObjective(list(fs), oracle=fs, ground_set=iter(range(3)), types=1)
    m.budget = pyo.Constraint(list(fs), rule=lambda m, r: sum(m.site.f[r].x.values()) <= 1)
    m.goal = pyo.Objective(expr=sum(m.site.f[r].eta for r in fs), sense=pyo.maximize)
    assert solved(m, way) == pytest.approx(sum(f.best(1) for f in fs.values()))
    assert len(m.site.f["north"].selection()[0]) == 1


def test_abstract_model():
    f, m = Function(0, 4, 2), pyo.AbstractModel()
    m.sites = pyo.Set()
    m.f = f.block(ground_set=m.sites)
    m.budget = pyo.Constraint(range(2), rule=lambda m, q: sum(m.f.x[i, q] for i in m.sites) <= 1)
    with pytest.raises(ks.ModelError, match="create_instance"):
        ks.solve(m)
    assert solved(m.create_instance({None: {"sites": {None: [0, 1, 2, 3]}}}), {}) == pytest.approx(f.best(1))


def test_clones_share_an_oracle_that_cannot_be_copied():
    f = Function(0, 4, 2)
    f.lock = threading.Lock()
    m = budgeted(f.block(), 1)
    for twin in (m.clone(), copy.deepcopy(m)):
        before = f.calls
        assert ks.solve(twin).oracle_calls == f.calls - before > 0
        assert twin.f.eta.value == pytest.approx(f.best(1)) and m.f.eta.value is None


def test_pickle_and_print():
    f, m = Function(0, 4, 2), pyo.ConcreteModel()
    m.f = f.block()
    twin = pickle.loads(pickle.dumps(m))
    assert solved(twin, {}) == pytest.approx(f.best(4))
    text = io.StringIO()
    twin.pprint(ostream=text)
    twin.display(ostream=text)
    assert "one_type" in text.getvalue()
    with pytest.raises(ks.ModelError, match="no solution loaded"):
        m.f.selection()


@each(EXACT)
def test_tuple_and_mixed_labels(way):
    sites, kinds, f = [("a", 1), "b", 3, ((1, 2), "c")], ["$x$", ("t", 2)], Function(0, 4, 2)

    def by_label(sets):
        return f(tuple(frozenset(map(sites.index, members)) for members in sets))

    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=by_label, ground_set=sites, types=kinds)
    m.budget = pyo.Constraint(kinds[:1], rule=lambda m, q: sum(m.f.x[i, q] for i in m.f.ground_set) <= 1)
    m.rule = pyo.Constraint(expr=m.f.x[sites[3], kinds[1]] == 1)
    assert solved(m, way) == pytest.approx(max(f(s) for s in k_sets(4, 2) if len(s[0]) <= 1 and 3 in s[1]))
    assert sites[3] in m.f.selection()["t", 2]


@each([*EXACT, GREEDY])
class TestEdgeCases:
    def test_empty_ground_set(self, way):
        for block in (
            Function(0, 0, 2, shift=-3).block(),
            ks.KSubmodularObjective(oracle=ks.oracles.Coverage(np.zeros((2, 0, 2))) + -3),
        ):
            m = pyo.ConcreteModel()
            m.f = block
            result = ks.solve(m, **way)
            assert (result.objective, result.bound) == (-3, pytest.approx(-3))
            assert m.f.selection() == {0: set(), 1: set()}

    def test_budget_zero(self, way):
        result = ks.solve(budgeted(Function(0, 3, 2, shift=2).block(), 0), **way)
        assert (result.objective, result.bound) == (2, pytest.approx(2))

    def test_constant_function(self, way):
        result = ks.solve(budgeted(Function(0, 3, 2, False, scale=0).block(), 1), **way)
        assert (result.objective, result.gap) == (0, 0)

    def test_identical_elements(self, way):
        result = ks.solve(budgeted(ks.oracles.Coverage(np.ones((3, 6, 2))), 2), **way)
        assert (result.objective, result.bound) == (3, pytest.approx(3))

    def test_every_x_fixed(self, way):
        f = Function(0, 3, 2)
        m = budgeted(f.block(), 1)
        m.f.x.fix(0)
        m.f.x[2, 1].fix(1)
        assert ks.solve(m, **way).objective == f((set(), {2}))
        m.f.x[2, 0].fix(1)
        assert ks.solve(m, **way).status == "infeasible"

    def test_scale_and_shift_keep_the_selection(self, way):
        chosen = []
        for scale, shift in [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e6), (1, -1e6)]:
            m = budgeted(Function(7, 5, 2, False, scale, shift).block(), 2)
            ks.solve(m, **way)
            chosen.append(m.f.selection())
        assert all(one == other for one, other in itertools.pairwise(chosen))

    def test_a_row_is_not_bent_by_a_solvers_tolerance(self, way):
        m = pyo.ConcreteModel()
        m.f = ks.KSubmodularObjective(oracle=size, ground_set=range(3), types=1, monotone=True)
        m.weight = pyo.Constraint(expr=sum((5e8 + i) * m.f.x[i, 0] for i in range(3)) <= 1e9)
        assert ks.solve(m, **way).objective == 1


class TestSolversAndLimits:
    @pytest.mark.parametrize("solver, package", [("gurobi", "gurobipy"), ("scip", "pyscipopt"), ("highs", "highspy")])
    def test_a_missing_solver_is_named_with_its_command(self, solver, package, monkeypatch):
        monkeypatch.setitem(sys.modules, package, None)
        with pytest.raises(ks.SolverError, match=f"pip install {package}"):
            ks.solve(budgeted(Function(0, 3, 2).block(), 1), solver=solver)

    @pytest.mark.parametrize("method, solver", [("dcg", "no_such_solver"), ("branch_and_cut", "highs")])
    def test_an_unfit_solver_is_named(self, method, solver):
        with pytest.raises(ks.SolverError, match=solver):
            ks.solve(budgeted(Function(0, 3, 2).block(), 1), method=method, solver=solver)

    @needs_gurobi
    def test_the_bundled_gurobi_licence(self):
        from pyomo_ksub.solvers.gurobi import Gurobi

        if Gurobi.has_full_licence():
            pytest.skip("this licence has no size limit")
        block = ks.KSubmodularObjective(oracle=lambda s: sum(s[0]), ground_set=range(2100), types=1, monotone=True)
        m = budgeted(block, 1)
        result = ks.solve(m, method="branch_and_cut", strengthen=False)
        assert (result.solver, result.objective) == ("scip", 2099)
        with pytest.raises(ks.SolverError, match="2,000 variables"):
            ks.solve(m, solver="gurobi", strengthen=False)

    def test_exhaustive_refuses_before_any_call(self):
        f = Function(0, 50, 2)
        with pytest.raises(ks.ModelError, match=r"e\+12 selections"):
            ks.solve(budgeted(f.block(), 5), method="exhaustive")
        assert f.calls == 0

    def test_a_ground_set_that_cannot_fit_is_refused(self):
        with pytest.raises(ks.ModelError, match="GB of memory"):
            pyo.ConcreteModel().f = ks.KSubmodularObjective(oracle=size, ground_set=range(10**11), types=2)

    def test_a_search_that_cannot_fit_is_refused_and_auto_goes_round_it(self, monkeypatch):
        monkeypatch.setattr("pyomo_ksub.methods.search.single.root.tree_bytes", lambda *sizes: 1e15)
        f = Function(0, 5, 2)
        with pytest.raises(ks.ModelError, match="GB of memory"):
            ks.solve(budgeted(f.block(), 2), method="search")
        assert solved(budgeted(f.block(), 2), {}) == pytest.approx(f.best(2))
