"""Greedy libraries beside us, on scikit-learn's digits. It needs the extra `peers`."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import pyomo_ksub as ks

from .common import compile_for, per_type, solve, table

_PICKS = 100


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The second run, since apricot compiles and everything else loads in the first."""
    work()
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def run(args: argparse.Namespace) -> str:
    try:
        import apricot
        import submodlib
        from sklearn.datasets import load_digits
        from sklearn.metrics.pairwise import cosine_similarity
    except ImportError as error:
        return f'skipped: {error}. Install the peers with: pip install -e ".[peers]"'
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
