"""A solve repeats exactly, goes on where it stopped, and tells what it finds."""

import itertools
import math
import subprocess
import sys
import threading
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ksub as ks
from benchmarks import models
from pyomo_ksub.core.run import MIP
from pyomo_ksub.methods.cutting.master import Master
from pyomo_ksub.methods.engine.scheduler import Scheduler
from pyomo_ksub.methods.engine.strategy import Answer, Strategy
from pyomo_ksub.methods.engine.tuning import Share
from pyomo_ksub.solvers.base import Ending, Outcome

from ..rival import presolved
from ..support import EXACT, GREEDY, Function, budgeted, correlated_readings, each, each_of, endless_model, snapshot
from .test_stopping import ctrl_c_after


def ties():
    """Many optima, and annealing, crossover and a MIP solver beside the tree."""
    covers = np.random.default_rng(0).random((260, 110)) < 0.035
    return budgeted(ks.oracles.Coverage(covers), 26)


def entropy():
    return budgeted(ks.oracles.Entropy(correlated_readings(3, 100, 26, 2, noise=1.0)), 3)


def several_blocks():
    return models.zones([ks.oracles.Entropy(correlated_readings(0, 80, 25, 2, noise=1.0))], 4)


def plain_function():
    return budgeted(Function(0, 13, 2, monotone=False).block(), 3)


def cheapest_by_type():
    """Branch and price, bisection and the search with an LP."""
    generator, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=ks.oracles.ConcaveCoverage(np.eye(4)[:, None] * generator.random((18, 4))))
    m.enough = pyo.Constraint(expr=m.f.eta >= 5.5)
    m.cost = pyo.Objective(expr=generator.uniform(1, 2, 72) @ np.array([*m.f.x.values()]))
    return m


MODELS = [ties, entropy, several_blocks, plain_function, cheapest_by_type]


@pytest.fixture
def eager(tune):
    """Everything starts early, in short tasks."""
    at_once = Share(patience=0.05, least=0.3, delay=0.005)
    tune(task_work=0.002, alone_for=0.002, first_sweeps=(5, 30), best_bound_after=0.02)
    tune(**dict.fromkeys(("long_annealing", "short_annealing", "neighbourhoods", "cuts"), at_once))


@pytest.fixture
def loaded_machine():
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        yield
        process.kill()


def course(m, result):
    return [x.value for x in m.component_data_objects(pyo.Var)], result.status, result.nodes, result.work


@pytest.mark.xdist_group("repeats")
@pytest.mark.parametrize("threads", [1, 2, 4])
@each_of(MODELS, "build")
def test_a_solve_repeats_on_a_busy_machine_and_in_ten_slices(build, threads, eager, loaded_machine):
    first, second = ks.solve(m := build(), threads=threads), ks.solve(again := build(), threads=threads)
    assert first.status == "optimal" and course(again, second) == (expected := course(m, first))
    ks.solve(m := build(), threads=threads, time_limit=1000)
    assert course(m, first) == expected

    with ks.PersistentSolver(m := build(), threads=threads, work_limit=first.work / 10) as solver:
        slices = [solver.solve()]
        while slices[-1].status != "optimal":
            assert slices[-1].status in ("feasible", "time_limit") and "work limit" in slices[-1].message
            slices.append(solver.solve())
    assert 2 < len(slices) <= 11 and course(m, slices[-1]) == expected


def test_the_seed_changes_the_heuristics(eager):
    oracle = ks.oracles.Coverage(np.random.default_rng(0).random((900, 300)) < 0.02)
    assert (
        len({ks.solve(budgeted(oracle, 40), seed=seed, method="search", work_limit=0.3).work for seed in range(3)}) > 1
    )


@each([{"solver": "scip"}, {"solver": "highs"}, {"method": "exhaustive"}])
def test_the_other_methods_go_on_where_they_stopped(way, eager):
    whole = ks.solve(budgeted(Function(1, 7, 2).block(), 2), **way)
    with ks.PersistentSolver(budgeted(Function(1, 7, 2).block(), 2), work_limit=whole.work / 6, **way) as solver:
        results = [solver.solve() for _ in range(8)]
    assert results[0].status != "optimal" == results[-1].status
    assert (results[-1].objective, results[-1].nodes, results[-1].cuts) == (whole.objective, whole.nodes, whole.cuts)


@each([{}, {"threads": 1}, {"solver": "scip"}])
@each_of([entropy, plain_function], "build")
def test_a_solve_that_is_stopped_at_any_moment_goes_on_to_the_same_optimum(build, way):
    if way.get("solver"):
        build = lambda: budgeted(Function(2, 9, 2).block(), 2)  # noqa: E731
    whole, moments = ks.solve(build(), **way), np.random.default_rng(0)
    with ks.PersistentSolver(build(), **way) as solver:
        for count in itertools.count():
            seconds = 0.005 * 1.05**count * moments.uniform(1, 2)
            try:
                with ctrl_c_after(seconds if count % 2 else 60):
                    result = solver.solve(time_limit=None if count % 2 else seconds)
            except KeyboardInterrupt:  # just before or after the solve
                continue
            assert result.bound >= whole.objective - 1e-9
            if result.status == "optimal":
                break
    assert count > 1 and result.objective == pytest.approx(whole.objective)


def test_ctrl_c_loses_no_part_of_the_tree():
    with ks.PersistentSolver(endless_model()) as solver:
        solver.solve(work_limit=0.5)
        with ctrl_c_after(0.3):
            stopped = solver.solve()
        later = solver.solve(work_limit=0.1)
    assert stopped.status == "interrupted" and later.nodes > stopped.nodes and later.bound <= stopped.bound
    assert later.statistics["root"] == stopped.statistics["root"]


def test_a_change_is_noticed_and_what_still_holds_is_kept():
    f = Function(0, 9, 2)
    with ks.PersistentSolver(m := budgeted(f.block(), 2)) as solver:
        first = solver.solve()
        assert solver.solve().nodes == first.nodes and solver.solve(time_limit=5).status == "optimal"
        m.budget[0].set_value(sum(m.f.x[:, 0]) <= 3)
        assert solver.solve(work_limit=0).objective == first.objective
        calls, second = f.calls, solver.solve()
        new_calls, fresh = f.calls - calls, ks.solve(m)
        assert second.objective == pytest.approx(fresh.objective) and new_calls < fresh.oracle_calls
        m.f.x[min(m.f.selection()[0]), 0].fix(0)
        assert solver.solve().objective == pytest.approx(ks.solve(m).objective)
        f.scale = 3.0
        assert solver.solve().objective == pytest.approx(ks.solve(m).objective)


def test_kernels_are_kept(monkeypatch):
    built, kernel = [], ks.oracles.Entropy.kernel
    monkeypatch.setattr(ks.oracles.Entropy, "kernel", lambda *given: built.append(1) or kernel(*given))
    with ks.PersistentSolver(m := entropy()) as solver:
        solver.solve()
        m.goal = pyo.Objective(expr=m.f.eta - 0.01 * m.f.x[0, 0], sense=pyo.maximize)
        assert solver.solve().nodes and len(built) == 1


@each([*EXACT, GREEDY])
def test_each_better_solution_is_shown_loaded_on_the_calling_thread(way):
    f, seen = Function(3, 7, 2), []

    def show(result):
        assert threading.current_thread() is threading.main_thread()
        assert result.objective == pytest.approx(f(tuple(m.f.selection().values())))
        seen.append(result.objective)
        return len(seen)

    result = ks.solve(m := budgeted(f.block(), 2), on_solution=show, **way)
    assert seen == sorted(set(seen)) and seen[-1] == result.objective and result.status != "interrupted"


def test_on_solution_stops_the_solve_or_raises_through_it():
    with ks.PersistentSolver(entropy()) as solver:
        stopped = solver.solve(on_solution=lambda result: result.objective > 1)
        assert stopped.status == "interrupted" and 1 < stopped.objective < solver.solve().objective
    before = snapshot(m := entropy())
    with pytest.raises(ZeroDivisionError):
        ks.solve(m, on_solution=lambda result: result.objective and 1 / 0)
    assert snapshot(m) == before


def test_statistics_add_up_and_end_the_log(capsys, eager):
    result = ks.solve(ties(), tee=True)
    assert {"greedy", "root", "tree", "annealing"} <= {*result.statistics}
    assert sum(own.work for own in result.statistics.values()) == pytest.approx(result.work)
    assert sum(own.solutions + own.bounds for own in result.statistics.values()) == len(result.history) - 1
    assert capsys.readouterr().out.splitlines()[-1].startswith([*result.statistics][-1])


@pytest.mark.parametrize("wrong", [{"seed": -1}, {"seed": 0.5}, {"work_limit": -1}, {"on_solution": 3}])
def test_wrong_options_are_named(wrong):
    with pytest.raises(ks.ModelError, match=next(iter(wrong))):
        ks.PersistentSolver(entropy(), **wrong)


def test_what_tasks_have_found_by_the_time_limit_is_kept():
    class Late(Strategy):
        name = "late"

        def has_task(self):
            return True

        def make_task(self, work, workers):
            return lambda shared, worker: time.sleep(0.3) or Answer(work, np.array([0]))

        def accept(self, solution):
            run.offer(run.point([solution]))

    (run := presolved(entropy())).work, run.threads.count = 1.0, 2
    run.clock.restart(0.1)
    assert any(isinstance(step, Exception) for step in itertools.islice(Scheduler(run, [Late(run)]).steps(), 1))
    assert run.solution is not None


def test_the_bound_of_a_solver_that_is_caught_out_goes(monkeypatch, eager):
    solve, best = Master.solve, ks.solve(ties(), method="search").objective

    def lie_and_fail(master, lazily):
        if lazily:
            master._run.prove((master._run.best + master._run.bound) / 2 + 1, MIP)
            yield 0.05
            master._judge(Outcome(Ending.TROUBLE, "mock"))
        seen.append(master._run.bounds[MIP])
        return (yield from solve(master, lazily))

    seen = []
    monkeypatch.setattr(Master, "solve", lie_and_fail)
    assert ks.solve(ties()).objective == best and seen[0] == math.inf


def test_hard_equalities_do_not_starve_the_search():
    generator = np.random.default_rng(0)
    m, planted = budgeted(ks.oracles.Coverage(generator.random((150, 50)) < 0.1), 50), generator.random(50) < 0.5
    m.equal = pyo.ConstraintList()
    for weights in generator.integers(100, size=(6, 50)):
        m.equal.add(sum(int(a) * x for a, x in zip(weights, m.f.x.values(), strict=True)) == int(weights @ planted))
    with ks.PersistentSolver(m) as solver:
        first, second = solver.solve(work_limit=1.5), solver.solve(work_limit=1)
    assert second.statistics["greedy"] == first.statistics["greedy"] and second.statistics["tree"].work > 0.2
