"""Compiling all of our own code beforehand: into the cache, or into the package while that is built."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .basics.bars import new_bar
from .basics.machine import usable_cores


def _link(new_kernel: Callable[[Any, int], Any], **changes: Any) -> None:
    from .native.kernel import link

    kernel = replace(new_kernel(np.arange(2), 2), **changes)
    link(kernel, kernel.new_state())


def _entropy(bins: int = 2) -> None:
    from .oracles import Entropy
    from .oracles.entropy.relaxations import CLUSTERS, LINKS

    for focus, relax in (LINKS, CLUSTERS):
        _link(Entropy(np.tile(np.arange(bins)[:, None], (4, 2))).kernel, focus=focus, relax=relax)


def _entropy_with_more_bins() -> None:
    """Its tallies have a wider type."""
    _entropy(bins=4)


def _other_oracles() -> None:
    import networkx as nx

    from . import oracles

    table = np.eye(2)
    for kind in (oracles.Coverage, oracles.FacilityLocation, oracles.ProbabilisticCoverage, oracles.ConcaveCoverage):
        _link(kind(table).kernel)
    _link((oracles.GaussianEntropy(table) + oracles.PairwiseOverlap([1, 1], 1 - table)).kernel)
    oracles.Influence(nx.path_graph(2), {0: 0.5}, 2, progress=False).simulate([[0]], 2, progress=False)


def _users_parts() -> None:
    from scipy import sparse

    from .oracles import ConcaveCoverage
    from .oracles.compiled import calling, kernel, term_kernel
    from .oracles.composed import kernel as composed
    from .oracles.shapes import Shape

    new_call, table = partial(calling.new_call, None, (), 3, has_terms=True), sparse.csr_array(np.eye(2))
    _link(lambda pairs, depth: kernel.build(None, (), pairs, depth, len))
    _link(
        lambda pairs, depth: term_kernel.build(
            new_call, table, pairs, depth, np.zeros(2), ConcaveCoverage(table), print
        )
    )
    inner, shape = ConcaveCoverage(table).kernel, Shape(np.sqrt, 1.0, 1.0, 2.0)
    _link(lambda pairs, depth: composed.build(inner(pairs, depth), shape.table, len(pairs), depth))


def _search_for_one_block() -> None:
    from .methods.search.single.code import load

    load()


def _search_for_any_model() -> None:
    from .methods.search.joint.code import load

    load()


# Shares of the work, the longest first, so that two processes end together.
PARTS: list[Callable[[], None]] = [
    _entropy,
    _entropy_with_more_bins,
    _search_for_any_model,
    _search_for_one_block,
    _other_oracles,
    _users_parts,
]


def warm_up() -> None:
    """Compile whatever of the package's own code was not shipped with it, and keep that in the cache."""
    for part in PARTS:
        part()


def in_processes(afterwards: str = "", **environment: str) -> None:
    """numba uses one core in each. `afterwards` is code that each runs once it has compiled its part."""

    def run(part: Callable[[], None]) -> None:
        code = f"from pyomo_ksub import native, warming; warming.{part.__name__}(); {afterwards}"
        subprocess.run([sys.executable, "-P", "-c", code], env=settings, check=True, stderr=subprocess.PIPE, text=True)
        if bar is not None:
            bar.update()

    settings = os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])} | environment
    bar = new_bar(None, total=len(PARTS), desc="compiling")
    with ThreadPoolExecutor(usable_cores()) as pool:
        try:
            list(pool.map(run, PARTS))
        except subprocess.CalledProcessError as failure:
            raise SystemExit(f"compiling failed:\n{failure.stderr}") from None


def ship() -> None:
    """Put object code for the baseline CPU into this copy of the package."""
    from .native import shipped

    shipped.FOLDER.mkdir()
    with tempfile.TemporaryDirectory() as empty_cache:
        target = {"NUMBA_CPU_NAME": shipped.BASELINE_CPU, "NUMBA_CPU_FEATURES": "", "NUMBA_DISABLE_JIT": "0"}
        in_processes("native.compiler.save_for_shipping()", NUMBA_CACHE_DIR=empty_cache, **target)
    shipped.stamp()
