"""Other libraries beside us, in one run. They come with the extra `peers`."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import pyomo_ksub as ks

from .common import SHARED, bar, compile_for, per_type, public_instances, require, solve, table

_PICKS = 100
_SKIPPED = 'skipped: {}. Install the peers with: pip install -e ".[peers]"'


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The second run, since apricot compiles and everything else loads in the first."""
    work()
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def greedy_libraries(args: argparse.Namespace) -> str:
    try:
        import apricot
        import submodlib
        from sklearn.datasets import load_digits
        from sklearn.metrics.pairwise import cosine_similarity
    except ImportError as error:
        return _SKIPPED.format(error)
    pixels = load_digits().data
    similarity, (n, width), quiet = cosine_similarity(pixels), pixels.shape, {"show_progress": False}
    root = submodlib.functions.featureBased.FeatureBased.squareRoot
    contests = {
        "facility location": (
            ks.oracles.FacilityLocation(similarity),
            lambda: submodlib.FacilityLocationFunction(n, "dense", sijs=similarity, separate_rep=False),
            lambda: apricot.FacilityLocationSelection(_PICKS, metric="precomputed").fit(similarity),
        ),
        "square roots of pixels": (
            ks.oracles.ConcaveCoverage(pixels.T),
            lambda: submodlib.FeatureBasedFunction(n, pixels.tolist(), width, sparse=False, mode=root),
            lambda: apricot.FeatureBasedSelection(_PICKS, "sqrt").fit(pixels),
        ),
    }
    rows = []
    for name, (oracle, by_submodlib, by_apricot) in contests.items():
        compile_for(oracle)
        ranking, apricot_seconds = _timed(lambda make=by_apricot: make().ranking)
        _, submodlib_seconds = _timed(lambda make=by_submodlib: make().maximize(_PICKS, "LazyGreedy", **quiet))
        greedy, result = oracle([np.asarray(ranking).tolist()]), solve(per_type(oracle, _PICKS), time_limit=2)
        matched = next(
            (f"{s.time:.2f} s" for s in result.history if (s.objective or 0) >= greedy * (1 - 1e-9)), "never"
        )
        rows.append([name, f"{apricot_seconds:.2f} s", f"{submodlib_seconds:.2f} s", matched, f"{result.gap:.3%}"])
    return table(
        [f"{_PICKS} picks", "apricot", "submodlib", "ours as good as lazy greedy's", "our gap after 2 s"], rows
    )


def _by_spopt(cost: np.ndarray, sites: int) -> float:
    import pulp
    from spopt.locate import PMedian

    model = PMedian.from_cost_matrix(cost, np.ones(len(cost)), sites).solve(pulp.HiGHS(msg=False), results=False)
    return model.problem.objective.value()


def _by_chama(cost: np.ndarray, sites: int) -> float:
    """It is given only the sites that lessen a scenario's harm."""
    from chama.optimize import ImpactFormulation

    missed = cost.max(axis=1)
    rows, columns = np.nonzero(cost < missed[:, None])
    impact = pd.DataFrame({"Scenario": rows.astype(str), "Sensor": columns.astype(str), "Impact": cost[rows, columns]})
    scenario = pd.DataFrame({"Scenario": np.arange(len(cost)).astype(str), "Undetected Impact": missed})
    impact, scenario = impact.astype({"Scenario": object, "Sensor": object}), scenario.astype({"Scenario": object})
    answer = ImpactFormulation().solve(impact, scenario=scenario, sensor_budget=sites, mip_solver_name="appsi_highs")
    return answer["Objective"] * len(cost)


def _by_us(cost: np.ndarray, sites: int) -> ks.Result:
    m = per_type(ks.oracles.FacilityLocation(cost.max(axis=1, keepdims=True) - cost), sites)
    m.cost = pyo.Objective(expr=cost.max(axis=1).sum() - m.f.eta)
    return solve(m)


def _location_problems() -> list[tuple[str, Callable[[np.ndarray, int], float], np.ndarray, int]]:
    if not SHARED:
        places = np.random.default_rng(0).random((150, 1, 2))
        distance = np.linalg.norm(places - places[:, 0], axis=2)
        return [
            ("simulated p-median", _by_spopt, distance, 10),
            ("simulated harm", _by_chama, distance.clip(max=0.3), 10),
        ]
    public = public_instances()
    medians = [(f"p-median {number}", _by_spopt, *public["distances"](number)) for number in (1, 6, 10)]
    waters = [("ec", 5), ("hourly_ec", 20)]
    return medians + [
        (f"water network, {name}", _by_chama, public["impacts"](name)[0], sites) for name, sites in waters
    ]


def exact_libraries(args: argparse.Namespace) -> str:
    """Both sides' times include building the model from a table of costs."""
    try:
        import chama  # noqa: F401
        import spopt.locate  # noqa: F401
    except ImportError as error:
        return _SKIPPED.format(error)
    compile_for(ks.oracles.FacilityLocation(np.random.default_rng(0).random((30, 20))))
    rows = []
    for name, peer, cost, sites in bar(_location_problems(), "exact peers"):
        started = time.perf_counter()
        theirs, between = peer(cost, sites), time.perf_counter()
        ours, ended = _by_us(cost, sites), time.perf_counter()
        require(ours.status == "optimal" and -1e-6 <= theirs / ours.objective - 1 <= 2e-4, name)  # HiGHS's gap is 1e-4
        times = f"{between - started:.2f} s", f"{ended - between:.2f} s"
        rows.append([name, sites, peer.__name__.removeprefix("_by_"), *times])
    return table(["instance", "sites", "peer, on HiGHS", "its time", "ours"], rows)
