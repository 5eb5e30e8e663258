"""What the suites share. No suite times Gurobi: its bundled licence forbids publishing that."""

import multiprocessing
import os
import resource
import runpy
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from tqdm import tqdm

import pyomo_ksub as ks
from pyomo_ksub.native.kernel import link

RESULTS = Path(__file__).parent / "results"
_FOLDER = Path(os.environ.get("KSUB_SHARED", Path(__file__).parents[2] / "shared"))
SHARED = _FOLDER if (_FOLDER / "bench").is_dir() else None


def public_instances() -> dict[str, Any]:
    """The functions that build them, by name."""
    return runpy.run_path(str(SHARED / "bench/public.py"))


def per_type(oracle: ks.Oracle, budget: int) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.f = oracle if isinstance(oracle, pyo.Block) else ks.KSubmodularObjective(oracle=oracle)
    m.budget = pyo.Constraint(m.f.types, rule=lambda m, q: sum(m.f.x[i, q] for i in m.f.ground_set) <= budget)
    return m


def in_total(oracle: ks.Oracle, budget: int) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=oracle)
    m.budget = pyo.Constraint(expr=sum(m.f.x.values()) <= budget)
    return m


def solve(model: pyo.ConcreteModel, **options: Any) -> ks.Result:
    return ks.solve(model, progress=False, **options)


def solve_per_type(oracle: ks.Oracle, budget: int, **options: Any) -> ks.Result:
    return solve(per_type(oracle, budget), **options)


def compile_for(oracle: ks.Oracle) -> None:
    """So that no timing includes compiling, or loading compiled code."""
    solve(in_total(oracle, 2), method="search")
    kernel = oracle.kernel(np.arange(2), 2)  # greedy may have proved that model before the search began
    link(kernel, kernel.new_state())


def bar(items: Any, name: str) -> Any:
    return tqdm(list(items), desc=name, leave=False, disable=None)


def outcome(result: ks.Result) -> str:
    return f"{result.seconds:.2f} s" if result.status == "optimal" else f"open, {result.gap:.1%}"


def require(condition: Any, what: str) -> None:
    if not condition:
        raise SystemExit(f"wrong answer: {what}")


def require_agreement(results: Any, what: str, known: float | None = None, sense: int = 1) -> None:
    """No bound may rule out a value that was found, and so all proofs agree."""
    best = max([sense * r.objective for r in results if r.objective is not None] + ([] if known is None else [known]))
    require(min(sense * r.bound for r in results) >= best - 1e-6 * abs(best), what)


def side_by_side(
    name: str, before: Callable[[], ks.Result], after: Callable[[], ks.Result], runs: int, rank: int
) -> list[str]:
    """A row with each way's time and the speed-up. Of its alternating runs, `rank` 0 takes the fastest."""
    results = [way() for way in bar((before, after) * runs, name)]
    require_agreement(results, name)
    old, new = (sorted(results[first::2], key=lambda result: result.seconds)[rank] for first in (0, 1))
    speed_up = f"{old.seconds / new.seconds:.2f}" if old.status == new.status == "optimal" else "-"
    return [name, outcome(old), outcome(new), speed_up]


def table(header: list[str], rows: Any) -> str:
    lines = [header, ["---"] + ["---:"] * (len(header) - 1), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _with_peak(function: Callable[..., Any], arguments: Any) -> tuple[Any, float]:
    answer = function(*arguments)
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would count the parent's memory too
        return answer, int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return answer, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The function's answer, and the process's peak memory in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        return executor.submit(_with_peak, function, arguments).result()


def sensor_codes(
    observations: int, locations: int = 50, types: int = 3, noise: float = 0.05, seed: int = 0
) -> np.ndarray:
    """Longer tables than the grid's: the lab's readings, or simulated ones, drawn with simulated noise."""
    if SHARED:
        readings = ks.data.read_readings(
            SHARED / "data/intel_lab/readings.txt.gz", ["light", "temperature", "humidity"]
        )
    else:
        readings = ks.data.simulate_building(52, 400)[0].only(["light", "temperature", "humidity"])
    generator = np.random.default_rng(seed)
    values = readings.values[:, ~np.isnan(readings.values[0]).any(axis=1)][:, :locations, :types]
    values = values[generator.integers(len(values), size=observations)]
    values = values + noise * values.std(axis=(0, 1)) * generator.normal(size=values.shape)
    return np.stack([ks.data.discretize(values[:, :, q], (2, 3, 2)[q]) for q in range(types)], axis=2)


def hard_sensor_cells() -> dict[str, tuple[ks.Oracle, int]]:
    """No cell of the grid lasts long enough to show how work is shared."""
    return {
        f"50 motes, {k} types, {t} noisy times, budget {budget}": (
            ks.oracles.Entropy(sensor_codes(t, types=k, noise=0.1)),
            budget,
        )
        for k, t, budget in ((2, 400, 5), (3, 300, 4), (3, 300, 5))
    }
