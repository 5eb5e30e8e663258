"""What the answers are worth outside the sample: true reach, new rows and later times."""

import argparse
import json
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import optimize, special
from sklearn.feature_selection import SelectKBest

import pyomo_ksub as ks
from pyomo_ksub.sklearn import Selector

from .common import SHARED, bar, in_fresh_process, per_type, solve, table

EXAMPLES = Path(__file__).parents[1] / "examples"
sys.path.insert(0, str(EXAMPLES))
from feature_choice import Training, auc, build_model  # noqa: E402
from influence_samples import sample_for  # noqa: E402

# File and number of labels.
TABLES = {
    "emotions": ("emotions.arff", 6),
    "yeast": ("yeast.arff.gz", 14),
    "scene": ("scene-train.arff.gz", 6),
    "birds": ("birds-train.arff.gz", 19),
    "medical": ("medical.arff.gz", 45),
}
SPLITS, TARGETS, EACH = 20, 2, 4


def _guaranteed(name: str, budget: int, wanted: float, limit: float) -> list[str]:
    sys.path.insert(0, str(SHARED / "bench"))
    import public

    network, started = public.network(name, 3), time.perf_counter()
    influence, samples, gap, kept_back = sample_for(wanted, ks.oracles.Influence(*network, 1), budget, 0, limit)
    m = per_type(influence, budget)
    left = 0.95 * limit - kept_back - (time.perf_counter() - started)
    result = solve(m, time_limit=left, rel_gap=gap)
    ratio = influence.guarantee(m.f.selection(), result.bound, progress=False).ratio
    return [f"{samples:,}", f"{result.gap:.1%}", f"{ratio:.3f}", f"{time.perf_counter() - started:.0f} s"]


def guarantees(args: argparse.Namespace) -> str:
    if not SHARED:
        return "This suite needs the public networks."
    rows = []
    for name, budget, wanted in bar([("NetHEPT", 50, 0.96), ("NetHEPT", 50, 0.98), ("Slashdot", 10, 0.92)], "reach"):
        figures, megabytes = in_fresh_process(_guaranteed, name, budget, wanted, args.limit)
        rows.append([name, budget, wanted, *figures, f"{megabytes / 1024:.1f} GB"])
    return table(["network", "budget", "wanted", "samples", "solve's gap", "ratio", "time", "memory"], rows)


def _logistic_auc(features: np.ndarray, truth: np.ndarray, train: np.ndarray, test: np.ndarray) -> float:
    """Of logistic regression on standardized features, with a ridge of 1."""
    spread = features[train].std(axis=0)
    design = np.column_stack([(features - features[train].mean(axis=0)) / np.where(spread, spread, 1), truth * 0 + 1])
    known, ridge = design[train], np.append(np.ones(features.shape[1]), 0)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = known @ weights
        value = np.logaddexp(0, odds).sum() - truth[train] @ odds + ridge @ weights**2 / 2
        return value, known.T @ (special.expit(odds) - truth[train]) + ridge * weights

    return auc(design[test] @ optimize.minimize(loss, 0 * ridge, jac=True).x, truth[test] > 0)


def _mrmr(training: Training) -> dict:
    """Peng, Long and Ding's relevance less the mean information shared with those chosen. Targets take turns."""
    names, codes = list(training.table.features), training.binned[0][training.rows]
    chosen, taken = {target: [] for target in training.table.targets}, []
    shared = {target: np.zeros(len(names)) for target in chosen}
    for turn in range(EACH):
        for target in chosen:
            worth = np.array([training.information[name, target] for name in names]) - shared[target] / max(turn, 1)
            worth[taken] = -np.inf
            taken.append(int(worth.argmax()))
            chosen[target].append(names[taken[-1]])
            with_last = ks.oracles.MutualInformation(codes, codes[:, taken[-1]])
            shared[target] += with_last.gains(np.empty(0, dtype=int), np.arange(len(names)))
    return chosen


def _one_split(whole: ks.data.FeatureTable, seed: int, limit: float) -> dict[str, float]:
    """70% of the rows to choose on, for targets drawn among the labels that at least 5% of the rows have."""
    generator = np.random.default_rng(seed)
    targets = generator.choice(whole.targets.columns[whole.targets.mean() >= 0.05], TARGETS, replace=False).tolist()
    data, budget = ks.data.FeatureTable(whole.features, whole.targets[targets]), [EACH] * TARGETS
    train, test = np.split(generator.permutation(len(data.targets)), [int(0.7 * len(data.targets))])
    binned = Training(data, train)

    def best(training: Training, redundancy: float, among: str) -> dict:
        solve(m := build_model(training.score(redundancy, among), budget), time_limit=limit)
        return m.f.selection()

    known = data.features.iloc[train], data.targets.iloc[train]
    warnings.filterwarnings("ignore", module="sklearn")  # its F-test warns of each constant feature
    ways = {
        "`Selector`": Selector(budget).fit(*known).selection_,
        "binned": Selector(budget, criterion="binned").fit(*known).selection_,
        "published": best(binned, 1.0, "all"),
        "`SelectKBest`": {q: SelectKBest(k=EACH).fit(known[0], known[1][q]).get_feature_names_out() for q in targets},
        "ranking": binned.ranked(budget),
        "mRMR": _mrmr(binned),
    }

    def held_out(features: list[str], target: str) -> float:
        return _logistic_auc(data.features[features].to_numpy(), data.targets[target].to_numpy(), train, test)

    return {way: np.mean([held_out(sorted(chosen[q]), q) for q in targets]) for way, chosen in ways.items()}


def _multilabel_tables() -> dict[str, ks.data.FeatureTable]:
    if not SHARED:
        return {"simulated": ks.data.simulate_features()}
    tables = {}
    for name, (file, labels) in TABLES.items():
        text = ks.data.archives.read_bytes(path := SHARED / "data/multilabel" / file).decode()
        read = ks.data.read_features(path, ks.data.arff.parse_arff(text, name)[0][-labels:])
        tables[name] = ks.data.FeatureTable(read.features.select_dtypes(float), read.targets)
    return tables


def _with_error(values: np.ndarray, sign: str = "") -> str:
    return f"{values.mean():{sign}.3f} ± {values.std(ddof=1) / len(values) ** 0.5:.3f}"


def held_out_auc(args: argparse.Namespace) -> str:
    rows = []
    for name, whole in _multilabel_tables().items():
        splits = [_one_split(whole, seed, args.mip_limit) for seed in bar(range(SPLITS), name)]
        by_way = {way: np.array([split[way] for split in splits]) for way in splits[0]}
        lead = by_way["`Selector`"] - by_way["`SelectKBest`"]
        rows.append([name, *map(_with_error, by_way.values()), _with_error(lead, "+")])
    return table(["table", *by_way, "ours less `SelectKBest`"], rows)


def later_times(args: argparse.Namespace) -> str:
    logs = {"simulated": []}
    if SHARED:
        intel = [SHARED / "data/intel_lab/readings.txt.gz", "--types", "light", "temperature"]
        beijing = [SHARED / "data/beijing/bj_aq_online.csv.gz", "--types", "PM25_Concentration", "NO2_Concentration"]
        logs = {"Intel lab": intel, "Beijing": beijing}
    rows = []
    for name, given in logs.items():
        for objective in bar(("entropy", "gaussian", "field"), name):
            flags = ["--objective", objective, "--budget", "3", "--time-limit", str(args.limit), "--json"]
            command = [sys.executable, EXAMPLES / "sensor_placement.py", *given, *flags]
            answer = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
            rows.append([name, objective, answer["status"], *(f"{x:.1%}" for x in answer["explained"].values())])
    return table(["log", "objective", "status", "chosen", "greedy", "random"], rows)
