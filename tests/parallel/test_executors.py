import itertools
import multiprocessing
import os
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import pyomo_ksub as ks
from pyomo_ksub.core.clock import patiently
from pyomo_ksub.methods.search import driver
from pyomo_ksub.methods.search.frontier import Slice
from pyomo_ksub.parallel.parcel import Parcel

from ..methods.test_joint import medium_model
from ..methods.test_stopping import ctrl_c_after
from ..support import EXACT, GREEDY, Function, budgeted, correlated_readings, each, endless_model

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        ks.solve(hard_model(), executor=client)
        yield client


@pytest.fixture(autouse=True)
def share_at_once(tune):
    tune(alone_for=0)


def hard_model():
    return budgeted(ks.oracles.Entropy(correlated_readings(3, 100, 30, 2, noise=1.0)), 3)


def assert_idle(client):
    assert not any(client.run(lambda dask_worker: len(dask_worker.state.executing)).values())


@each([*EXACT, GREEDY])
def test_a_closure_is_called_on_the_workers(client, way):
    f, home = Function(0, 6, 2, monotone=False), os.getpid()
    local = []
    block = f.block(lambda sets: (os.getpid() == home and local.append(1)) or f(sets))
    result = ks.solve(budgeted(block, 2), executor=client, **way)
    assert len(local) < result.oracle_calls / 2
    assert way == GREEDY or (result.status, result.objective) == ("optimal", pytest.approx(f.best(2)))


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_standard_executors(kind):
    f, spawn = Function(1, 6, 2), multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(2, spawn) as executor:
        for method in ("search", "dcg"):
            assert ks.solve(budgeted(f.block(), 2), method=method, executor=executor).objective == pytest.approx(
                f.best(2)
            )
        assert ks.solve(hard_model(), executor=executor).objective == pytest.approx(ks.solve(hard_model()).objective)


def test_a_model_with_several_blocks_is_searched_on_the_workers(client):
    result = ks.solve(medium_model(), executor=client)
    assert (result.status, result.objective) == ("optimal", pytest.approx(ks.solve(medium_model()).objective))


def test_the_oracle_is_unpacked_once_on_each_worker(client, tmp_path):
    class Counted(Function):
        def __setstate__(self, state):
            with open(tmp_path / "log", "a") as log:
                print(os.getpid(), file=log)
            self.__dict__.update(state)

    assert ks.solve(budgeted(Counted(0, 9, 2).block(), 2), executor=client).status == "optimal"
    workers = (tmp_path / "log").read_text().split()
    assert 1 <= len(workers) == len(set(workers))


def test_an_oracle_that_cannot_be_sent_is_refused_before_any_work(client):
    f = Function(0, 4, 2)
    f.lock = threading.Lock()
    with pytest.raises(ks.OracleError, match="cannot be sent"):
        ks.solve(budgeted(f.block(), 1), executor=client)
    assert f.calls == 0


@each([{"method": "search"}, {"method": "dcg"}])
def test_errors_on_a_worker_arrive_as_they_do_locally(client, way):
    f, home = Function(0, 8, 2), os.getpid()
    with pytest.raises(ks.OracleError, match="ZeroDivisionError") as caught:
        ks.solve(
            budgeted(f.block(lambda s: float(f(s)) / (os.getpid() == home or len(s[0]) < 2)), 3), executor=client, **way
        )
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert_idle(client)


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_stopping_leaves_no_task_running(client, status):
    with ctrl_c_after(2 if status == "interrupted" else 60):
        result = ks.solve(endless_model(), executor=client, time_limit=2 if status == "time_limit" else 60)
    assert result.status == status and result.objective < result.bound and result.seconds < 10
    assert_idle(client)


def test_a_killed_worker_changes_nothing(client, monkeypatch):
    expected, deliveries = ks.solve(hard_model()), itertools.count()
    victim, learn = next(iter(client.run(os.getpid).values())), driver.Tree.merge

    def learn_and_kill(self, task, answer):
        if answer.details.nodes and next(deliveries) == 3:
            os.kill(victim, 9)
        learn(self, task, answer)

    monkeypatch.setattr(driver.Tree, "merge", learn_and_kill)
    result = ks.solve(hard_model(), executor=client)
    assert next(deliveries) > 4
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected.objective))
    while len(survivors := client.run(os.getpid, on_error="ignore")) < 2:
        time.sleep(0.1)
    assert victim not in survivors.values()


def test_a_subtree_that_kills_every_worker_keeps_its_bound(client, monkeypatch):
    class Lethal(Function):
        def __call__(self, sets):
            if sum(map(len, sets)) == 4 and os.getpid() != home:
                os._exit(1)
            return super().__call__(sets)

    home, f = os.getpid(), Lethal(0, 7, 1)
    monkeypatch.setattr(
        "pyomo_ksub.methods.heuristics.lazy_greedy.Greedy._complete",
        lambda self, chosen, *a, **k: patiently(lambda: chosen),
    )
    monkeypatch.setattr("pyomo_ksub.methods.search.frontier.MOST_ATTEMPTS", 1)
    monkeypatch.setattr("pyomo_ksub.methods.search.frontier._SHORTEST_SHARE", 20)
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    result = ks.solve(budgeted(f.block(), 4), executor=client)
    assert result.status == "feasible" and result.bound >= f.best(4)
    client.wait_for_workers(2)


def test_subtrees_that_an_executor_keeps_dropping_keep_their_bound():
    class Lossy(ThreadPoolExecutor):
        def submit(self, function, task, *shared):
            if isinstance(part := getattr(task, "task", None), Slice) and any(one.depth == 1 for one in part.subtrees):
                (lost := Future()).set_exception(ConnectionError())
                return lost
            return super().submit(function, task, *shared)

    with Lossy(2) as executor:
        result = ks.solve(hard_model(), executor=executor)
    assert result.status == "feasible" and result.bound > ks.solve(hard_model()).objective


def test_a_wrong_executor_is_named():
    with pytest.raises(ks.SolverError, match="not str"):
        ks.solve(hard_model(), executor="cluster")


def test_a_worker_unpacks_each_of_many_oracles_once():
    parcels = [Parcel([number], "one solve") for number in range(20)]
    first = [parcel.open() for parcel in parcels]
    assert all(parcel.open() is content for parcel, content in zip(parcels, first, strict=True))
