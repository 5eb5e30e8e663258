"""One test for each way in which "optimal" or "infeasible" could be false."""

import itertools
import re

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import pyomo_ksub as ks
from pyomo_ksub.core.linear import LinearModel, shrunk_coefficients
from pyomo_ksub.core.run import Run
from pyomo_ksub.core.units import measure
from pyomo_ksub.function.declared import declare
from pyomo_ksub.function.evaluator import Evaluator
from pyomo_ksub.solvers.base import Ending, Outcome
from pyomo_ksub.solvers.highs import Highs
from pyomo_ksub.solvers.scip import Scip

from ..support import EXACT, GREEDY, Function, budgeted, each, snapshot


def proved(m, way):
    result = ks.solve(m, **way)
    assert result.status == "optimal", result.message
    return result.objective


def roots():
    """Worth 5 at best, with 9 and 16."""
    return budgeted(
        ks.KSubmodularObjective(oracle=lambda s: sum(s[0]) ** 0.5, ground_set=[4, 9, 16], types=1, monotone=True), 2
    )


def maximize(m, expression):
    m.goal = pyo.Objective(expr=expression, sense=pyo.maximize)
    return m


@each([*EXACT, GREEDY])
def test_an_equality_of_whole_numbers(way):
    m = budgeted(ks.oracles.Coverage(np.eye(6)), 6)
    m.spend = pyo.Constraint(expr=np.dot([88, 955, 290, 43, 867, 2], list(m.f.x.values())) == 1247)
    assert ks.solve(m, **way).objective in ((3, 4) if way == GREEDY else (4,))
    assert pyo.value(m.spend.body) == 1247


@each(EXACT)
@pytest.mark.parametrize("factors", [(1e9, 1), (1, 1e9), (1e-9, 1e-3)])
def test_max_min_of_blocks_in_different_units(way, factors):
    chances = np.random.default_rng(0).random((2, 6, 5)) ** 2
    oracles = [factor * ks.oracles.ProbabilisticCoverage(p) for factor, p in zip(factors, chances, strict=True)]
    m = pyo.ConcreteModel()
    m.f, m.t = ks.KSubmodularObjective([0, 1], oracle=dict(enumerate(oracles))), pyo.Var()
    m.below = pyo.Constraint([0, 1], rule=lambda m, b: m.t <= m.f[b].eta)
    m.budget = pyo.Constraint(expr=sum(m.f[0].x.values()) + sum(m.f[1].x.values()) <= 4)
    best = max(oracles[np.argmin(factors)]([picks]) for picks in itertools.combinations(range(5), 3))
    assert proved(maximize(m, m.t), way) == pytest.approx(best, rel=1e-6, abs=0)


@each(EXACT)
@pytest.mark.parametrize("big", [1e8, 1e12])
def test_big_m_rows(way, big):
    m = roots()
    m.open, m.met = pyo.Var(within=pyo.Binary), pyo.Var(within=pyo.Binary)
    m.link = pyo.Constraint(expr=sum(m.f.x.values()) <= big * m.open)
    m.bonus = pyo.Constraint(expr=m.f.eta >= 20**0.5 - big * (1 - m.met))
    gain = m.met - 1.5 * m.open + m.f.eta - 1.2 * m.f.x[9, 0] - 0.6 * m.f.x[4, 0]
    assert proved(maximize(m, gain), way) == pytest.approx(20**0.5 - 1.1)


@each(EXACT)
def test_a_big_m_that_no_bound_can_tighten(way):
    m = roots()
    m.open, m.sent, m.back = pyo.Var(within=pyo.Binary), pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.balance = pyo.Constraint(expr=m.sent - m.back == sum(m.f.x.values()))
    m.link = pyo.Constraint(expr=m.sent <= 1e12 * m.open)
    assert proved(maximize(m, m.f.eta - 1.5 * m.open - 0.1 * m.sent), way) == pytest.approx(3.3)


@each(EXACT)
@pytest.mark.parametrize("big", [1e15, 1e20])
def test_numbers_beyond_double_precision_are_refused_with_row_and_range(way, big):
    m = roots()
    m.open = pyo.Var(within=pyo.Binary)
    m.link = pyo.Constraint(expr=sum(m.f.x.values()) <= big * m.open)
    with pytest.raises(ks.ModelError, match=re.escape(f"link range from 1 to {big:.3g}")):
        ks.solve(m, **way)


@each(EXACT)
def test_a_tiny_coefficient_counts(way):
    m = roots()
    m.dollars = pyo.Var(bounds=(0, 1e10))
    m.billions = pyo.Constraint(expr=1e-9 * m.dollars + sum(m.f.x.values()) <= 2)
    assert proved(maximize(m, m.f.eta + 1e-6 * m.dollars), way) == pytest.approx(2000)


def _decaying():
    generator = np.random.default_rng(1)
    distance = ((generator.random((40, 1, 2)) - generator.random((8, 2))) ** 2).sum(axis=2)
    return ks.oracles.FacilityLocation(np.exp(-distance / 0.01))


@each(EXACT)
@pytest.mark.parametrize(
    "oracle",
    [_decaying(), _decaying() + 1e8, ks.oracles.Coverage(np.eye(8), [2e9, *[1] * 7])],
    ids=["decaying benefits", "large constant", "one large weight"],
)
def test_an_exactly_attainable_target(way, oracle):
    m = budgeted(oracle, 3)
    m.enough = pyo.Constraint(expr=m.f.eta >= max(oracle([picks]) for picks in itertools.combinations(range(8), 3)))
    m.fewest = pyo.Objective(expr=sum(m.f.x.values()))
    assert proved(m, way) == 3


@each(EXACT)
def test_a_constant_function_with_tiny_costs(way):
    m = budgeted(ks.oracles.Coverage(np.zeros((1, 4))), 2)
    assert proved(maximize(m, m.f.eta + 1e-12 * np.dot([1, 4, -2, 3], list(m.f.x.values()))), way) == 1e-12 * 7


@each(EXACT)
@pytest.mark.parametrize("factor", [1, 1e9])
def test_first_gains_that_are_only_rounding(way, factor):
    a, b = np.array(list(itertools.product(range(3), repeat=2))).T
    score = ks.oracles.MutualInformation(np.column_stack([a, b, a, b, (a + 2 * b) % 3]), (a + b) % 3)
    m = budgeted(factor * score, 3)
    m.picks = pyo.Constraint(expr=sum(m.f.x.values()) == 3)
    assert proved(m, way) == pytest.approx(-factor * np.log(3))


def test_entropy_of_observations_that_are_all_alike():
    covers = [[1, 1, 0], [1, 1, 0], [1, 0, 1], [1, 0, 1], [0, 1, 0], [0, 0, 1]]
    assert proved(budgeted(ks.oracles.Entropy([[0, 0, 0]] * 5) + ks.oracles.Coverage(covers), 2), {}) == 6


@each(EXACT)
class TestEveryActiveRowCounts:
    def test_among_the_cuts(self, way):
        m = pyo.TransformationFactory("ksub.relax").create_using(roots())
        m.f.cuts.add(sum(m.f.x.values()) <= 1)
        assert proved(m, way) == pytest.approx(4)
        m.f.cuts.add(m.f.eta <= 3.5)
        with pytest.raises(ks.ModelError, match=re.escape("from above by the constraint f.cuts[3]")):
            ks.solve(m, **way)

    def test_under_the_name_cuts(self, way):
        m = roots()
        m.f.cuts = pyo.Constraint(expr=sum(m.f.x.values()) <= 1)
        assert proved(m, way) == pytest.approx(4)

    def test_in_one_type(self, way):
        f = Function(0, 3, 2)
        m = budgeted(f.block(), 0)
        m.budget[0].deactivate()
        m.f.one_type[1].set_value(m.f.x[1, 0] + m.f.x[1, 1] <= 0)
        assert proved(m, way) == pytest.approx(f([{0, 2}, set()]))
        m.f.one_type[1].set_value(m.f.x[1, 0] + m.f.x[1, 1] <= 2)
        with pytest.raises(ks.ModelError, match="must not allow two types"):
            ks.solve(m, **way)


@pytest.mark.parametrize("rename", [False, True])
def test_a_scaled_model_is_solved_rightly_or_refused_by_name(rename):
    m, scaling = roots(), pyo.TransformationFactory("core.scale_model")
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.budget] = 1e-3
    assert proved(scaling.create_using(m, rename=rename), {}) == pytest.approx(5)
    m.scaling_factor[m.f.eta] = 0.1
    with pytest.raises(ks.ModelError, match="eta was scaled"):
        ks.solve(scaling.create_using(m, rename=rename))


def test_the_final_check_withholds_a_solution_that_breaks_a_row(monkeypatch):
    monkeypatch.setattr(Run, "offer", lambda run, values: setattr(run, "solution", run.point([np.arange(3)])))
    before = snapshot(m := roots())
    with pytest.raises(ks.SolverError, match=re.escape("breaks budget[0]")):
        ks.solve(m, method="exhaustive")
    assert snapshot(m) == before


@pytest.mark.parametrize("ending", [Ending.INFEASIBLE, Ending.UNBOUNDED])
@pytest.mark.parametrize("liar", [Highs, Scip])
def test_a_solvers_false_verdict_is_not_repeated(liar, ending, monkeypatch):
    monkeypatch.setattr(liar, "solve", lambda *arguments: Outcome(ending, "lie"))
    assert proved(roots(), {"solver": liar.name, "strengthen": False}) == pytest.approx(5)


def test_a_helper_mip_proves_nothing(monkeypatch):
    monkeypatch.setattr("pyomo_ksub.methods.heuristics.lazy_greedy.solve_linear", lambda *_, **limit: None)
    m = roots()
    m.some = pyo.Constraint(expr=sum(m.f.x.values()) >= 1)
    assert ks.solve(m, method="greedy").objective == 5 == proved(m, {})


def test_shrinking_big_ms_keeps_exactly_the_feasible_points():
    rng, size, count = np.random.default_rng(0), 4, 200
    matrix = rng.normal(size=(count, size)) * rng.choice([1, 50], (count, size))
    limit = np.maximum(matrix, 0).sum(axis=1) - rng.uniform(0, 3, count)
    lower, upper, integer = np.zeros(size), np.ones(size), np.ones(size, dtype=bool)
    entries = LinearModel(
        lower, lower, upper, integer, sparse.csr_array(matrix), np.full(count, -np.inf), limit, np.zeros(count)
    ).entries
    values, new_limit = shrunk_coefficients(entries, limit, lower, upper, integer)
    assert (np.abs(values) < np.abs(entries.value)).any()
    for point in map(np.array, itertools.product([0, 1], repeat=size)):
        assert np.array_equal(
            entries.row_sums(values * point[entries.column]) <= new_limit + 1e-9, matrix @ point <= limit
        )


def test_the_message_says_why():
    m = roots()
    assert "proves" in ks.solve(m).message
    assert "time limit of 0 s" in ks.solve(m, time_limit=0).message
    m.too_much = pyo.Constraint(expr=m.f.eta >= 99)
    assert ks.solve(m).message == "The model is infeasible: too_much cannot hold."


@each([*EXACT, GREEDY])
def test_prices_that_highs_refuses_to_find_are_done_without(way):
    m = pyo.ConcreteModel()
    oracles = {b: scale * ks.oracles.Coverage(np.eye(3), [1, 2, 4]) for b, scale in enumerate([1, 1e18])}
    m.f, m.t = ks.KSubmodularObjective([0, 1], oracle=oracles), pyo.Var()
    m.below = pyo.Constraint([0, 1], rule=lambda m, b: m.t <= m.f[b].eta)
    picks = sum(m.f[0].x.values()) + sum(m.f[1].x.values())
    result = ks.solve(maximize(m, m.t - 1.5 * picks), **way)
    assert result.objective <= 1.5 + 1e-9 <= result.bound + 2e-9


@each(EXACT)
def test_a_big_m_as_large_as_the_constant_in_f_forgives_no_miss(way):
    m = budgeted(ks.oracles.Coverage(np.eye(3)) + 1e8, 3)
    m.met = pyo.Var(within=pyo.Binary)
    m.target = pyo.Constraint(expr=m.f.eta >= 1e8 + 3.003 - 3e8 * (1 - m.met))
    assert proved(maximize(m, m.met), way) == 0


@each(EXACT)
def test_tiny_costs_count_beside_a_function_that_never_binds(way):
    m = pyo.ConcreteModel()
    oracles = {0: ks.oracles.Coverage(np.eye(3)) + 1e6, 1: ks.oracles.FacilityLocation(np.zeros((3, 3)))}
    m.f, m.t = ks.KSubmodularObjective([0, 1], oracle=oracles), pyo.Var()
    m.below = pyo.Constraint([0, 1], rule=lambda m, b: m.t <= m.f[b].eta)
    assert proved(maximize(m, m.t + 4e-10 * (m.f[0].x[0, 0] - m.f[0].x[1, 0])), way) == pytest.approx(4e-10, abs=1e-12)


def test_the_gap_of_a_max_min_is_measured_from_the_function_that_binds(monkeypatch):
    m, seen = pyo.ConcreteModel(), []
    oracles = {0: ks.oracles.Coverage(np.eye(3)) + 1e7, 1: 0.2 * ks.oracles.Coverage(np.eye(3)) + 1e8}
    m.f, m.t = ks.KSubmodularObjective([0, 1], oracle=oracles), pyo.Var()
    m.below = pyo.Constraint([0, 1], rule=lambda m, b: m.t <= m.f[b].eta)
    monkeypatch.setattr("pyomo_ksub.core.run.measure", lambda *given: seen.append(measure(*given)) or seen[-1])
    assert ks.solve(maximize(m, m.t)).objective == pytest.approx(1e7 + 3, abs=1e-6)
    assert (seen[0].objective_offset, seen[0].objective_unit) == (1e7, 1)


def test_large_gains_that_cancel_are_no_inconsistency():
    evaluator = Evaluator(declare(1e9 * ks.oracles.GaussianFieldInformation([[1, 0.3], [0.3, 1]])))
    assert evaluator.first_gains.min() > 1e6
    evaluator.require_value((0, 1), evaluator.value((0, 1)) + 3e-7)
    with pytest.raises(ks.OracleError):
        evaluator.require_value((0, 1), 1.0)


@pytest.mark.parametrize("method", ["greedy", "search", "dcg"])
def test_no_bound_lies_above_f_of_everything(method):
    covers = np.random.default_rng(0).random((60, 40)) < 0.15

    def log_coverage(sets):
        return float(np.log1p(covers[:, list(sets[0])].any(axis=1).sum()))

    block = ks.KSubmodularObjective(oracle=log_coverage, ground_set=range(40), types=1, monotone=True)
    result = ks.solve(budgeted(block, 4), method=method, time_limit=0.5)
    assert max(step.bound for step in result.history) <= log_coverage([range(40)])


def test_f_of_everything_is_not_needed_and_must_not_lie_low():
    def model(oracle):
        return budgeted(ks.KSubmodularObjective(oracle=oracle, ground_set=range(6), types=1, monotone=True), 2)

    assert ks.solve(model(lambda sets: [0, 1, 2, 3][len(sets[0])])).objective == 2
    with pytest.raises(ks.NotKSubmodularError, match="declared monotone"):
        ks.solve(model(lambda sets: len(sets[0]) * (6 - len(sets[0]))))
