"""Run the benchmark suites, check their answers, and write their tables to benchmarks/results."""

import argparse
import platform
import warnings
from importlib.metadata import version

import pyomo_ksub as ks
from pyomo_ksub.basics.machine import usable_cores

from . import (
    ablation,
    applications,
    cluster,
    families,
    general,
    hard,
    literature,
    on_paper,
    outside,
    own_function,
    parts,
    peers,
    questions,
    readers,
    rule,
    scaling,
    sensors,
    versions,
)
from .common import RESULTS, SHARED

SUITES = {
    "sensors": sensors.run,
    "one-type": applications.one_type,
    "influence": applications.influence,
    "features": applications.features,
    "guarantees": outside.guarantees,
    "held-out": outside.held_out_auc,
    "later-times": outside.later_times,
    "rule": rule.run,
    "general": general.run,
    "hard": hard.run,
    "literature": literature.run,
    "mip-solvers": literature.mip_solvers,
    "on-paper": on_paper.run,
    "spopt": on_paper.spopt_models,
    "shapes": parts.shapes,
    "terms": parts.terms,
    "one-x": parts.one_x,
    "questions": questions.run,
    "conflicts": questions.conflicts,
    "last-release": versions.last_release,
    "ablation": ablation.run,
    "shipped": versions.shipped,
    "p-medians": families.p_medians,
    "cities": families.cities,
    "peers": peers.greedy_libraries,
    "exact-peers": peers.exact_libraries,
    "own-function": own_function.run,
    "threads": scaling.threads,
    "observations": scaling.observations,
    "stopping": scaling.stopping,
    "large": scaling.large_inputs,
    "readers": readers.run,
    "cluster": cluster.run,
    "estimate": cluster.estimate,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}; all by default")
    parser.add_argument("--limit", type=float, default=60, help="seconds for each search")
    parser.add_argument("--mip-limit", type=float, default=5, help="seconds for each side-by-side MIP solve")
    parser.add_argument(
        "--only", nargs="+", metavar="SET", help="of instances, where versions or settings are compared"
    )
    args = parser.parse_args()
    if unknown := set(args.suites) - set(SUITES):
        parser.error(f"unknown suite {unknown.pop()!r}")
    warnings.simplefilter("ignore", ks.DataWarning)
    RESULTS.mkdir(exist_ok=True)
    versions = ", ".join(f"{name} {version(name)}" for name in ("numba", "pyscipopt", "highspy"))
    print(f"{usable_cores()} cores, Python {platform.python_version()}, {versions}")
    print(f"instances: {'shared' if SHARED else 'simulated'}")
    for name in args.suites or SUITES:
        text = f"## {name}\n\n{SUITES[name](args)}\n"
        (RESULTS / f"{name}.md").write_text(text)
        print(f"\n{text}", flush=True)


if __name__ == "__main__":
    main()
