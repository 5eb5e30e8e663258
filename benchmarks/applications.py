"""The classic functions with one type, influence, feature selection and drug interactions."""

import argparse

import networkx as nx
import numpy as np

import pyomo_ksub as ks
from pyomo_ksub import oracles

from .common import SHARED, bar, compile_for, in_total, outcome, per_type, require, require_agreement, solve, table

# Budget: (optimum, seconds that H. Woydt's SubModST took on another machine).
RECORDED = {
    "facility": {5: (55.437, 0.01), 8: (57.757, 0.33), 12: (58.893, 11.6)},
    "coverage": {5: (40.998, 0.0003), 8: (46.713, 0.10), 12: (47.190, 0.0001)},
    "probabilistic": {5: (71.0059, 0.02), 8: (88.0549, 3.7), 9: (91.2624, 24.8)},
}
NETWORKS = ["congress.edgelist.gz", "email-Eu-core.txt", "facebook_combined.txt.gz", "wiki-Vote.txt.gz"]


def classic_oracles() -> dict[str, ks.Oracle]:
    if SHARED:
        paths = {name: SHARED / f"bench/single_type/{name}.csv" for name in RECORDED}
        benefit, chances = (np.loadtxt(paths[name], delimiter=",") for name in ("facility", "probabilistic"))
        weights, covers = (
            np.loadtxt(paths["coverage"], delimiter=",", **part) for part in ({"max_rows": 1}, {"skiprows": 1})
        )
    else:
        draw = np.random.default_rng(0).random
        benefit, covers, weights, chances = (draw((60, 60)), draw((100, 100)) < 0.15, draw(100), draw((100, 100)) ** 5)
    made = (
        oracles.FacilityLocation(benefit),
        oracles.Coverage(covers, weights),
        oracles.ProbabilisticCoverage(chances),
    )
    return dict(zip(RECORDED, made, strict=True))


def one_type(args: argparse.Namespace) -> str:
    rows = []
    for name, oracle in bar(classic_oracles().items(), "one type"):
        compile_for(oracle)
        for budget, (optimum, peer) in RECORDED[name].items():
            results = [solve(per_type(oracle, budget), time_limit=args.limit)]
            if oracle.compact_model() is not None:
                results.append(solve(per_type(oracle, budget), solver="highs", time_limit=args.limit))
            require_agreement(results, name)
            require(not SHARED or abs(results[0].objective - optimum) < 1e-4, name)
            times = [*map(outcome, results), "no such model"][:2]
            rows.append([name, budget, f"{results[0].objective:.4f}", *times, f"{peer:g} s" if SHARED else "-"])
    return table(
        ["function", "budget", "optimum", "auto", "compact model on HiGHS", "SubModST (recorded elsewhere)"], rows
    )


def three_topics(graph: nx.DiGraph) -> ks.oracles.Influence:
    generator = np.random.default_rng(0)
    for _, head, data in graph.edges(data=True):
        most = data.get("weight", 1 / graph.in_degree(head))
        data.update({f"p{topic}": generator.random() * most for topic in range(3)})
    return oracles.Influence(graph, {topic: f"p{topic}" for topic in range(3)}, samples=100_000, progress=False)


def influence(args: argparse.Namespace) -> str:
    if SHARED:
        read = [ks.data.read_graph(SHARED / "data/graphs" / name, directed="facebook" not in name) for name in NETWORKS]
        graphs = {name.split(".")[0]: graph for name, graph in zip(NETWORKS, read, strict=True)}
    else:
        graphs = {"simulated": nx.barabasi_albert_graph(2000, 5, seed=0)}
    rows = []
    for name, graph in bar(graphs.items(), "influence"):
        compile_for(oracle := three_topics(graph.to_directed()))
        for budget in (5, 10):
            m = per_type(oracle, budget)
            greedy, exact = solve(m, method="greedy"), solve(m, time_limit=args.limit)
            require_agreement([greedy, exact], name)
            fresh = oracle.simulate(m.f.selection(), progress=False)
            values = (f"{greedy.objective:.1f}", f"{exact.objective:.1f}", f"{fresh.low:.1f} to {fresh.high:.1f}")
            rows.append([name, f"{len(graph):,}", budget, *values, outcome(exact)])
    return table(["network", "nodes", "budget", "greedy", "best", "fresh simulation", "auto"], rows)


def features(args: argparse.Namespace) -> str:
    tables, reports = {"simulated": ks.data.simulate_features()}, ks.data.simulate_reports()[0]
    if SHARED:
        tables = {
            "emotions": ks.data.read_features(
                SHARED / "data/multilabel/emotions.arff", ["amazed-suprised", "happy-pleased"]
            ),
            "yeast": ks.data.read_features(SHARED / "data/multilabel/yeast.arff.gz", ["Class1", "Class2", "Class3"]),
        }
        reports = ks.data.read_faers(*sorted((SHARED / "data/faers").iterdir()))
    scores = {}
    for name, data in tables.items():
        scores[f"{name}, 3 bins"] = oracles.MutualInformation(*data.binned())
        scores[f"{name}, Gaussian"] = oracles.GaussianMutualInformation(data.features, data.targets)
    scores["drug pairs"] = oracles.Coverage(ks.data.find_interactions(reports).covers)
    scores["simulated Gaussian field"] = oracles.GaussianEntropy(
        np.corrcoef(ks.data.simulate_building()[0].values.reshape(120, -1).T), 0.1, types=3
    )
    rows = []
    for name, oracle in bar(scores.items(), "features"):
        compile_for(oracle)
        greedy, exact = (
            solve(in_total(oracle, 5), method=method, time_limit=args.limit) for method in ("greedy", "auto")
        )
        require_agreement([greedy, exact], name)
        rows.append([name, len(oracle.ground_set), len(oracle.types), f"{exact.objective:.4f}", outcome(exact)])
    return table(["instance, total budget 5", "elements", "types", "optimum", "auto"], rows)
