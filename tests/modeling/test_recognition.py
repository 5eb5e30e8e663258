"""Models without a block."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ksub as ks
from pyomo_ksub.modeling.compile import compile_model

from .. import cross_check, grammar
from ..support import Function, k_sets, snapshot


@pytest.mark.parametrize("first", range(0, 240, 40))
def test_random_formulas_agree_with_enumeration_or_are_near_misses_and_refused(first):
    ways = cross_check.WAYS
    accepted = [grammar.check(seed, [ways[seed // 2 % len(ways)]]) for seed in range(first, first + 40)]
    assert all(accepted[::2]) and 0 < sum(accepted[1::2]) < 20


@pytest.mark.parametrize("seed", [1276, 1547, 1791, 3194, 4468])
def test_fixed_types_and_shipments_that_a_row_leaves_no_room_for(seed):
    assert grammar.check(seed, cross_check.WAYS)


def test_rounding_leaves_no_term_behind_where_a_load_with_a_fixed_part_is_multiplied_out():
    m = binaries(3)
    z = 0.1 + 0.7 * m.x[0] + 0.3 * m.x[1] + m.x[2]
    m.goal = pyo.Objective(expr=sum(z * (z / c) ** 4 for c in np.linspace(1, 3, 20).tolist()))
    assert ks.solve(m).objective == pytest.approx(1e-5 * (np.linspace(1, 3, 20) ** -4.0).sum())


def binaries(n=5, k=None):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), *([range(k)] if k else []), within=pyo.Binary)
    return m


def explained(m, capsys):
    ks.explain(m)
    return capsys.readouterr().out


def median(linked=lambda m, j, i: m.y[j, i] <= m.x[i]):
    m, cost = binaries(), np.random.default_rng(0).integers(1, 30, (6, 5))
    m.y = pyo.Var(range(6), range(5), bounds=(0, 1))
    m.served = pyo.Constraint(range(6), rule=lambda m, j: sum(m.y[j, :]) == 1)
    m.linked = pyo.Constraint(range(6), range(5), rule=linked)
    m.p = pyo.Constraint(expr=sum(m.x.values()) == 2)
    m.total = pyo.Expression(expr=sum(float(cost[pair]) * y for pair, y in m.y.items()))
    m.cost = pyo.Objective(expr=m.total)
    return m, min(cost[:, [*sets[0]]].min(axis=1).sum() for sets in k_sets(5, 1) if len(sets[0]) == 2)


def test_a_p_median_is_facility_location_and_its_variables_get_their_values(capsys):
    m, best = median()
    names = [component.name for component in m.component_objects()]
    assert "y: 6 customers, each assigned to its best open site by served, linked" in explained(m, capsys)
    assert pyo.SolverFactory("ksub").solve(m, tee=True).solver.termination_condition == "optimal"
    assert capsys.readouterr().out.startswith("Recognised:") and pyo.value(m.cost) == best
    assert all(sum(m.y[j, :])() == 1 for j in range(6)) and [c.name for c in m.component_objects()] == names


def test_an_assignments_cost_may_stand_in_a_row(capsys):
    m, best = median()
    m.p.deactivate()
    m.cost.expr, m.near = sum(m.x.values()), pyo.Constraint(expr=m.total <= best)
    assert "near: facility location" in explained(m, capsys) and ks.solve(m).objective == 2


@pytest.mark.parametrize(
    "spoil",
    [
        lambda m: m.add_component("room", pyo.Constraint(range(5), rule=lambda m, i: sum(m.y[:, i]) <= 3 * m.x[i])),
        lambda m: m.add_component("room", pyo.Constraint(range(5), rule=lambda m, i: sum(m.y[:, i]) <= 3)),
        lambda m: [y.setub(0.6) for y in m.y.values()],
        lambda m: m.add_component("same", pyo.Constraint(range(1, 6), rule=lambda m, j: m.y[j, 2] == m.y[0, 2])),
    ],
)
def test_an_assignment_with_more_rules_stays_linear_and_is_solved(spoil, capsys):
    m, _ = median()
    spoil(m)
    assert "Recognised:\n  nothing" in explained(m, capsys)
    pyo.SolverFactory("appsi_highs").solve(other := m.clone())
    assert ks.solve(m).objective == pytest.approx(pyo.value(other.cost))


@pytest.mark.parametrize("seed", range(12))
def test_a_p_median_whose_sites_are_the_customers_own_shares(seed, capsys):
    """With a negative cost, an open site would rather go elsewhere, which its row forbids."""
    m, cost = binaries(6, 6), np.random.default_rng(seed).integers(-2 * (seed % 2), 6, (6, 6))
    m.served = pyo.Constraint(range(6), rule=lambda m, j: sum(m.x[j, :]) == 1)
    m.linked = pyo.Constraint(list(m.x), rule=lambda m, j, i: m.x[j, i] <= m.x[i, i])
    m.p = pyo.Constraint(expr=sum(m.x[i, i] for i in range(6)) == 2)
    m.cost = pyo.Objective(expr=sum(float(cost[pair]) * x for pair, x in m.x.items()))
    assert seed % 2 or "6 customers" in explained(m, capsys)
    pyo.SolverFactory("appsi_highs").solve(other := m.clone())
    assert ks.solve(m).objective == pytest.approx(pyo.value(other.cost))


@pytest.mark.parametrize("seed", range(6))
def test_a_function_need_only_be_concave_on_the_loads_that_the_rows_allow(seed):
    m, work = binaries(6, 2), np.random.default_rng(seed).uniform(0.5, 2, (6, 2))
    m.once = pyo.Constraint(range(6), rule=lambda m, i: sum(m.x[i, :]) == 1)
    m.z, room = pyo.Var(range(2)), [4.9, 4.2]
    m.load_of = pyo.Constraint(range(2), rule=lambda m, q: m.z[q] == sum(work[i, q] * m.x[i, q] for i in range(6)))
    m.queues = pyo.Objective(expr=sum(z / (5 - z) for z in m.z.values()))
    with pytest.raises(ks.ModelError, match="outside its domain"):
        ks.solve(m)
    m.stable = pyo.Constraint(range(2), rule=lambda m, q: m.z[q] <= room[q])
    plans = [sets for sets in k_sets(6, 2) if sum(map(len, sets)) == 6]
    loads = np.array([[work[[*own], q].sum() for q, own in enumerate(sets)] for sets in plans])
    assert ks.solve(m).objective == pytest.approx((loads / (5 - loads)).sum(axis=1)[(loads <= room).all(axis=1)].min())


def test_big_ms_do_not_hide_an_assignments_small_costs():
    m, _ = median()
    other, barred = m.clone(), [(0, 1), (1, 0), (2, 2), (3, 3), (4, 0)]
    m.cost.expr = m.total + 1e11 * sum(m.y[pair] for pair in barred)
    for pair in barred:
        other.y[pair].fix(0)
    pyo.SolverFactory("appsi_highs").solve(other)
    assert ks.solve(m).objective == pytest.approx(pyo.value(other.cost))


def test_rows_of_at_most_one_become_types_by_the_variables_indices(capsys):
    m, chance = binaries(6, 3), np.random.default_rng(0).random((6, 3))
    m.x[0, 0].fix(0)
    m.once = pyo.Constraint(range(6), rule=lambda m, i: sum(m.x[i, :]) <= 1)
    m.left = pyo.Objective(expr=sum(pyo.prod(1 - chance[i, q] * m.x[i, q] for i in range(6)) for q in range(3)))
    assert "once: 6 elements that take one of 3 types" in explained(m, capsys)
    compiled = compile_model(m, lambda: None)
    grid = np.reshape([compiled.variables[column] for column in compiled.problem.blocks[0].x], (6, 3))
    assert (
        all(len({x.index()[1] for x in own if x is not None}) == 1 for own in grid.T) and compiled.problem.is_one_block
    )


def test_conflict_rows_are_no_types(capsys):
    m = binaries(6)
    m.apart = pyo.Constraint(range(4), rule=lambda m, i: m.x[i] + m.x[i + 1] <= 1)
    m.goal = pyo.Objective(expr=pyo.sqrt(sum(m.x.values())), sense=pyo.maximize)
    assert "types" not in explained(m, capsys) and ks.solve(m).objective == pytest.approx(2)


def test_a_share_written_site_by_site_is_one_ratio(capsys):
    m, pull = binaries(), [0.5, 1.0, 2.0, 0.3, 0.9]
    load = sum(a * x for a, x in zip(pull, m.x.values(), strict=True))
    m.goal = pyo.Objective(expr=sum(pull[i] * m.x[i] / (1 + load) - 0.05 * m.x[i] for i in m.x), sense=pyo.maximize)
    assert "concave functions of loads, 1 term" in explained(m, capsys)
    assert ks.solve(m).objective == pytest.approx(3 / 4 - 0.1)


@pytest.mark.parametrize("most", [1.0, 0.6])
def test_choice_probabilities_in_variables_are_one_ratio_unless_their_bounds_can_bind(most):
    m, pull = binaries(), [0.5, 1.0, 2.0, 0.3, 0.9]
    m.chance, load = pyo.Var(range(5), bounds=(0, most)), sum(a * x for a, x in zip(pull, m.x.values(), strict=True))
    m.logit = pyo.Constraint(range(5), rule=lambda m, i: m.chance[i] == pull[i] * m.x[i] / (1 + load))
    m.goal = pyo.Objective(expr=sum(m.chance.values()) - 0.05 * sum(m.x.values()), sense=pyo.maximize)
    if most < 2 / 3:
        with pytest.raises(ks.ModelError, match="logit.*ratio of different"):
            ks.solve(m)
    else:
        assert (ks.solve(m).objective, m.chance[2].value) == pytest.approx((3 / 4 - 0.1, 0.5))


def test_a_site_that_covers_one_customer_is_not_taken_for_that_customers_variable(capsys):
    m = pyo.ConcreteModel()
    m.missed, m.x = pyo.Var(range(4), within=pyo.Binary), pyo.Var(range(5), within=pyo.Binary)
    m.goal = pyo.Objective(expr=sum((j + 1) * missed for j, missed in m.missed.items()))
    m.covered = pyo.Constraint(range(4), rule=lambda m, j: m.missed[j] + m.x[j] + m.x[j + 1] >= 1)
    m.few = pyo.Constraint(expr=sum(m.x.values()) <= 1)
    assert "goal: coverage, 4 terms" in explained(m, capsys) and ks.solve(m).objective == 3


def test_terms_stand_beside_a_block():
    f, m = Function(0, 4, 2), pyo.ConcreteModel()
    m.f = f.block()
    m.goal = pyo.Objective(expr=m.f.eta - 0.2 * sum(m.f.x.values()) ** 2, sense=pyo.maximize)
    best = max(f(sets) - 0.2 * sum(map(len, sets)) ** 2 for sets in k_sets(4, 2))
    assert ks.solve(m).objective == pytest.approx(best)


@pytest.mark.parametrize(
    "term, reason",
    [
        (lambda m: pyo.log(3 + m.x[0] - m.x[1]), r"log.*weights of both signs"),
        (lambda m: m.x[0] / (1 + m.x[1] + m.x[2]), "ratio of different"),
        (lambda m: 1 / (1 + pyo.exp(1 - m.x[0] - m.x[1])), "no rule shows that it has diminishing returns"),
        (lambda m: pyo.log(1 + (m.x[0] + m.x[1]) ** 2), "no rule shows that it has diminishing returns"),
        (lambda m: m.x[0] * m.x[1], r"x\[0\] \* x\[1\] .* rewards"),
        (lambda m: pyo.sqrt(m.free + m.x[0]), "free is not binary"),
        (lambda m: pyo.cos(m.x[0] + m.x[1]), "no rule for cos"),
        (lambda m: -pyo.exp(900 * m.x[0] + m.x[1]), "too extreme"),
    ],
)
def test_a_refusal_names_the_component_the_term_and_the_reason(term, reason):
    m = binaries()
    m.free = pyo.Var(bounds=(0, 1))
    m.share, before = pyo.Objective(expr=term(m), sense=pyo.maximize), snapshot(m)
    with pytest.raises(ks.ModelError, match=f"share is nonlinear.*{reason}"):
        ks.solve(m)
    assert snapshot(m)[0] == before[0]


def test_a_nonlinear_equality_is_refused():
    m = binaries()
    m.exact, m.goal = pyo.Constraint(expr=pyo.sqrt(sum(m.x.values())) == 2), pyo.Objective(expr=m.x[0])
    with pytest.raises(ks.ModelError, match="exact is nonlinear.*both sides"):
        ks.solve(m)


def test_a_wrong_rewriting_is_withheld(monkeypatch):
    m = binaries()
    m.goal = pyo.Objective(expr=pyo.log(3 + sum(m.x.values())), sense=pyo.maximize)
    monkeypatch.setattr("pyomo_ksub.modeling.recognition.univariate.math.log", lambda number, *_: 7.0)
    with pytest.raises(ks.SolverError, match="goal is .* withheld"):
        ks.solve(m)
    assert m.x[0].value is None


def test_a_persistent_solver_goes_on_with_a_recognised_model():
    m, pull = binaries(40), np.random.default_rng(0).random((200, 40)) ** 8
    m.few = pyo.Constraint(expr=sum(m.x.values()) <= 8)
    loads = [sum(a * x for a, x in zip(row, m.x.values(), strict=True)) for row in pull.tolist()]
    m.goal = pyo.Objective(expr=sum(z / (1 + z) for z in loads), sense=pyo.maximize)
    with ks.PersistentSolver(m, work_limit=0.01, threads=1) as solver:
        first, second = solver.solve(), solver.solve()
        assert first.status == "feasible" and second.work >= first.work + 0.01
