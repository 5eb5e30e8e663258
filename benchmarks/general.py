"""Models with variables of their own and several blocks. It fails if `auto` is far behind the better method."""

import argparse

import numpy as np

import pyomo_ksub as ks

from . import models
from .common import bar, outcome, require, require_agreement, sensor_codes, solve, table


def run(args: argparse.Namespace) -> str:
    codes = sensor_codes(200, types=2, noise=0)
    whole, thirds = ks.oracles.Entropy(codes), list(map(ks.oracles.Entropy, np.array_split(codes, 3)))
    wings = [ks.oracles.Entropy(codes[:, first : first + 25]) for first in (0, 25)]
    solve(models.two_stages([wings[0]], 2), method="search")  # compiles both kinds of search
    ways, rows = [{"method": "search"}, {"method": "branch_and_cut", "solver": "scip"}, {"method": "auto"}], []
    for build in bar([*models.WITH_FEW_OWN_VARIABLES, models.wired], "general"):
        oracles = thirds if build is models.worst_of_three else [whole, *wings]
        *rivals, auto = results = [solve(build(oracles, 5), time_limit=2 * args.mip_limit, **way) for way in ways]
        require_agreement(results, build.__name__)
        is_in_time = auto.seconds <= 3 + 2 * min(result.seconds for result in rivals)
        require(is_in_time and auto.gap <= 1e-6 + 1.5 * min(r.gap for r in rivals), f"auto on {build.__name__}")
        rows.append([build.__name__.replace("_", " "), *map(outcome, results)])
    return table(["model", "search", "branch and cut", "auto"], rows)
