"""The questions after the optimum, against enumeration."""

import itertools
import math
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ksub as ks
from pyomo_ksub.methods import collecting

from .. import formulas
from ..support import Function, budgeted, endless_model, indicator, k_sets, snapshot

pytestmark = pytest.mark.filterwarnings("error::pyomo_ksub.DataWarning")


class Case:
    """By its seed: ties or none, either sense, and one of several layouts."""

    def __init__(self, seed):
        generator, self.layout = (
            np.random.default_rng(seed),
            ["one", "floor", "shared", "two", "own", "paper"][seed % 6],
        )
        self.n, self.k = n, k = [(6, 1), (4, 2)][seed // 6 % 2] if self.layout != "two" else (3, 1 + seed // 6 % 2)
        self.sense, tied = 1 if seed // 12 % 2 else -1, seed % 5 < 2
        self.covers = generator.random((2, 7, n, k)) < 0.3
        self.weights = np.ones(7) if tied else generator.random(7)
        self.cost = generator.integers(0, 2, (n, k)) / 2 if tied else generator.uniform(0, 0.4, (n, k))
        self.m = m = pyo.ConcreteModel()
        m.money, m.x = pyo.Param(initialize=3, mutable=True), pyo.Var(range(n), range(k), within=pyo.Binary)
        self.is_plain = seed % 7 == 0
        getattr(self, f"_{self.layout}")(m, sum(self.cost[pair] * x for pair, x in m.x.items()))
        m.budget = pyo.Constraint(
            expr=sum(m.x.values()) + (sum(m.g.x.values()) if self.layout == "two" else 0) <= m.money
        )

    def value(self, which, x):
        return self.weights @ (self.covers[which] * x).any(axis=(1, 2))

    def _block(self, which, **more):
        if self.is_plain:
            labels = {"ground_set": range(self.n), "types": self.k}
            return ks.KSubmodularObjective(
                oracle=lambda sets: self.value(which, indicator(sets, self.n)), **labels, **more
            )
        return ks.KSubmodularObjective(oracle=ks.oracles.Coverage(self.covers[which], self.weights), **more)

    def _aim(self, expression):
        self.m.goal = pyo.Objective(expr=self.sense * expression, sense=-self.sense)

    def _one(self, m, spent):
        m.f = self._block(0, x=m.x)
        self._aim(m.f.eta - spent)
        self.worth = lambda x: self.value(0, x) - (self.cost * x).sum()

    def _floor(self, m, spent):
        m.f, floor = self._block(0, x=m.x), 0.45 * self.weights.sum()
        m.enough = pyo.Constraint(expr=m.f.eta >= floor)
        self._aim(-spent)
        self.worth = lambda x: -(self.cost * x).sum() if self.value(0, x) >= floor else -math.inf

    def _shared(self, m, spent):
        m.f, m.g, m.worst = self._block(0, x=m.x), self._block(1, x=m.x), pyo.Var()
        m.below = pyo.Constraint("fg", rule=lambda m, name: m.worst <= m.component(name).eta)
        self._aim(m.worst - spent)
        self.worth = lambda x: min(self.value(0, x), self.value(1, x)) - (self.cost * x).sum()

    def _two(self, m, spent):
        m.f, m.g = self._block(0, x=m.x), self._block(1)
        self._aim(m.f.eta + m.g.eta - spent)
        self.worth = lambda x: self.value(0, x[: self.n]) + self.value(1, x[self.n :]) - (self.cost * x[: self.n]).sum()

    def _own(self, m, spent):
        m.f, m.open = self._block(0, x=m.x), pyo.Var(range(2), within=pyo.Binary)
        m.linked = pyo.Constraint(range(self.n), rule=lambda m, i: sum(m.x[i, :]) <= m.open[i % 2])
        self._aim(m.f.eta - 0.5 * sum(m.open.values()))
        self.worth = lambda x: self.value(0, x) - 0.5 * (int(x[::2].any()) + int(x[1::2].any()))

    def _paper(self, m, spent):
        m.once = pyo.Constraint(range(self.n), rule=lambda m, i: sum(m.x[i, :]) <= 1)
        loads = [sum(float(row[pair]) * x for pair, x in m.x.items()) for row in self.covers[0]]
        self._aim(sum(weight * pyo.sqrt(load) for weight, load in zip(self.weights, loads, strict=True)) - spent)
        self.worth = lambda x: self.weights @ np.sqrt((self.covers[0] * x).sum(axis=(1, 2))) - (self.cost * x).sum()

    def plans(self, money=3):
        """Each with its value."""
        points = [indicator(sets, self.n) for sets in k_sets(self.n, self.k)]
        points = map(np.vstack, itertools.product(points, repeat=1 + (self.layout == "two")))
        return [(value, x) for x in points if x.sum() <= money and (value := self.worth(x)) > -math.inf]

    def point(self, selection):
        if self.layout == "paper":
            return np.array([[(i, q) in selection["x"] for q in range(self.k)] for i in range(self.n)], dtype=float)
        parts = {"shared": ["f"], "two": ["f", "g"]}.get(self.layout)
        return np.vstack(
            [indicator(list(own.values()), self.n) for own in (map(selection.get, parts) if parts else [selection])]
        )

    def require(self, row, plans):
        """The row has the best of these plans."""
        if not plans:
            assert (row.status, row.selection, math.isnan(row.objective)) == ("infeasible", None, True)
            return
        best, x = max(value for value, _ in plans), self.point(row.selection)
        assert row.status == "optimal" and any((x == other).all() for _, other in plans)
        assert [self.worth(x), self.sense * row.objective, self.sense * row.bound] == pytest.approx(
            [best] * 3, abs=2e-5
        )


@pytest.fixture(params=range(24))
def case(request):
    case = Case(request.param)
    before = snapshot(case.m)
    yield case
    assert snapshot(case.m) == before and case.m.money.value == 3


@pytest.mark.parametrize("count, differ_by, within", [(12, 1, None), (4, 3, None), (60, 2, 0.2)])
def test_alternatives(case, count, differ_by, within):
    plans, table = case.plans(), ks.alternatives(case.m, count, differ_by=differ_by, within=within)
    best = max(value for value, _ in plans)
    plans = [(value, x) for value, x in plans if within is None or value >= best - within * abs(best) - 1e-13]
    for row in table.itertuples():
        case.require(row, plans)
        plans = [(value, x) for value, x in plans if (x != case.point(row.selection)).sum() >= differ_by]
    assert list(table) == ["status", "objective", "bound", "gap", "selection"] and (len(table) == count or not plans)


def test_sweep(case):
    table = ks.sweep(case.m, case.m.money, values := [2, 0, 4, -1, 1, 2])
    assert table.index.tolist() == values and table.index.name == "money"
    for row in table.itertuples():
        case.require(row, case.plans(row.Index))


def test_losses_and_load(case):
    plans, table = case.plans(), ks.losses(case.m)
    best, used = max(value for value, _ in plans), np.zeros_like(plans[0][1])
    for row in table.itertuples():
        place = row.Index if case.layout != "two" else row.Index[1] + case.n * (row.Index[0] == "g")
        case.require(row, left := [(value, x) for value, x in plans if not x[place].any()])
        assert row.loss == pytest.approx(best - max((value for value, _ in left), default=-math.inf), abs=2e-5)
        used[place] = 1
        if row.selection is not None:
            ks.load(copy := case.m.clone(), row.selection)
            assert pyo.value(copy.goal) == pytest.approx(row.objective)
    assert any(value >= best - 1e-9 and (x.any(axis=1) == used.any(axis=1)).all() for value, x in plans)


@pytest.mark.parametrize("family", [formulas.entropy, formulas.facility_location, formulas.mutual_information])
def test_the_best_plans_come_from_one_tree(family, monkeypatch, capsys):
    oracle, formula = family(np.random.default_rng(0), 14, 1)
    values = [formula([own]) for size in range(6) for own in itertools.combinations(range(14), size)]
    trees, scheduler = [], collecting.CollectingRun.scheduler
    monkeypatch.setattr(
        collecting.CollectingRun, "scheduler", lambda run, jointly: trees.append(run) or scheduler(run, jointly)
    )
    table = ks.alternatives(budgeted(oracle, 5), 25, tee=True)
    assert table["objective"].tolist() == pytest.approx(sorted(values)[::-1][:25]) and set(table["status"]) == {
        "optimal"
    }
    assert trees[-1].nodes and capsys.readouterr().out.count("plan") == 1


@pytest.mark.parametrize("seed", range(16))
def test_a_conflict_cannot_hold_and_can_spare_nothing(seed):
    generator, f, m = np.random.default_rng(seed), Function(seed, 4, 2), pyo.ConcreteModel()
    m.f, m.t = f.block(), pyo.Var(bounds=(0, 1))
    points = [(indicator(sets, 4).ravel(), f(sets)) for sets in k_sets(4, 2)]
    rules = {}
    for family in "abcd":
        m.add_component(family, pyo.ConstraintList())
        for weights in generator.integers(-1, 3, (3, 8)):
            limit = int(generator.integers(1, 4))
            row = m.component(family).add(
                sum(int(a) * x for a, x in zip(weights, m.f.x.values(), strict=True)) + m.t <= limit
            )
            rules[row] = [weights @ x <= limit for x, _ in points]
    floor = max(value for (_, value), *holds in zip(points, *rules.values(), strict=True) if all(holds)) + 0.01
    m.enough = pyo.Constraint(expr=(m.f.eta >= floor) if seed % 2 else (pyo.sqrt(m.f.eta) >= floor**0.5))
    rules[m.enough] = [value >= floor for _, value in points]

    def can_hold(rows):
        return np.all([[True] * len(points), *(rules[row] for row in rows)], axis=0).any()

    before, found = snapshot(m), ks.conflict(m)
    assert not can_hold(found) and all(can_hold(set(found) - {row}) for row in found) and snapshot(m) == before
    m.enough.deactivate()
    with pytest.raises(ks.ModelError, match="feasible"):
        ks.conflict(m)


def test_a_conflict_lists_rows_that_a_solve_would_replace():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(4), within=pyo.Binary), pyo.Var(range(3), within=pyo.Binary)
    m.covered = pyo.Constraint(range(3), rule=lambda m, j: m.y[j] <= m.x[j] + m.x[j + 1])
    m.one, m.all = pyo.Constraint(expr=sum(m.x.values()) <= 1), pyo.Constraint(expr=sum(m.y.values()) >= 3)
    m.goal = pyo.Objective(expr=m.x[0])
    assert [row.name for row in ks.conflict(m)] == ["covered[0]", "covered[2]", "one", "all"]
    with pytest.warns(ks.DataWarning, match="may not be minimal"):
        assert len(ks.conflict(m, time_limit=0)) == 5


def interrupt(result):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    "limit, status",
    [
        ({"time_limit": 0.5}, "time_limit"),
        ({"work_limit": 1.5}, "feasible"),
        ({"on_solution": interrupt}, "interrupted"),
    ],
)
def test_a_stop_returns_what_is_known(limit, status):
    m = endless_model()
    m.money = pyo.Param(initialize=9, mutable=True)
    m.total, before = pyo.Constraint(expr=sum(m.f.x.values()) <= m.money), snapshot(m)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ks.DataWarning)
        tables = [ks.sweep(m, m.money, [10, 12], **limit), ks.alternatives(m, 3, **limit), ks.losses(m, **limit)]
    for table in tables:
        assert status in set(table["status"]) <= {status, "time_limit"} or status == "interrupted" and table.empty
        assert not (table["objective"] > table["bound"]).any() and (table["gap"] > 0).all()
    assert snapshot(m)[0] == before[0] and m.money.value == 9


def test_a_sweep_heeds_a_function_that_reads_the_parameter():
    m = pyo.ConcreteModel()
    m.cap = pyo.Param(initialize=1, mutable=True)
    m.f = ks.KSubmodularObjective(oracle=lambda sets: min(len(sets[0]), m.cap.value), ground_set=range(5), types=1)
    assert ks.sweep(m, m.cap, [3, 1, 4])["objective"].tolist() == [3, 1, 4]


def test_a_plan_that_breaks_the_rules_is_not_loaded_and_an_older_one_is_called_so():
    m = budgeted(formulas.coverage(np.random.default_rng(0), 5, 2)[0], 1)
    for selection, message in [
        ({0: {1, 2}}, "budget"),
        ({0: {1}, 1: {1}}, "two types"),
        ({0: {7}}, "7, which is no element"),
        ({"z": {1}}, "no type"),
        (None, "is a dict"),
    ]:
        with pytest.raises(ks.ModelError, match=message):
            ks.load(m, selection)
    ks.load(m, {1: [3]})
    m.enough = pyo.Constraint(expr=m.f.eta >= 99)
    assert ks.solve(m).status == "infeasible"
    with pytest.warns(ks.DataWarning, match="older"):
        assert m.f.selection() == {0: set(), 1: {3}}
    with pytest.warns(ks.DataWarning, match="infeasible"):
        assert ks.alternatives(m, 2).empty and ks.losses(m).empty
    m.enough.deactivate()
    ks.load(m, {1: [3]})
    assert m.f.selection()[1] == {3}


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda m: ks.sweep(m, m.f.eta, [1]), "mutable=True"),
        (lambda m: ks.sweep(m, m.share, [2]), "cannot take the value 2"),
        (lambda m: ks.alternatives(m, 0), "count"),
        (lambda m: ks.alternatives(m, 2, within=-1), "within"),
        (lambda m: ks.losses(m, method="magic"), "unknown method"),
    ],
)
def test_bad_arguments_are_named(call, message):
    m = budgeted(Function(0, 3, 1).block(), 1)
    m.share = pyo.Param(initialize=0.5, within=pyo.UnitInterval, mutable=True)
    with pytest.raises(ks.ModelError, match=message):
        call(m)
    assert m.share.value == 0.5
