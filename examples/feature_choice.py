"""Choosing features on training rows alone: the score, its weight, and ranking as a yardstick."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import pyomo_ksub as ks

WEIGHTS, FOLDS = (0.0, 0.1, 0.25, 0.5, 1.0), 5


def build_model(score: ks.Oracle, budget: int | Sequence[int]) -> pyo.ConcreteModel:
    """One budget for all the features, or one for each target."""
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=score)
    if isinstance(budget, int):
        m.budget = pyo.Constraint(expr=sum(m.f.x.values()) <= budget)
    else:
        most = dict(zip(m.f.types, budget, strict=True))
        m.budget = pyo.Constraint(m.f.types, rule=lambda m, q: sum(m.f.x[i, q] for i in m.f.ground_set) <= most[q])
    return m


def auc(scores: np.ndarray, is_positive: np.ndarray) -> float:
    """The chance that a positive row scores above a negative one. One half if either kind is absent."""
    positives, negatives = is_positive.sum(), (~is_positive).sum()
    ranks = pd.Series(scores).rank().to_numpy()[is_positive].sum() - positives * (positives + 1) / 2
    return float(ranks / (positives * negatives)) if positives and negatives else 0.5


@dataclass
class Training:
    """All that is learnt from `rows` of the table, bin edges included."""

    table: ks.data.FeatureTable
    rows: np.ndarray
    bins: int = 3
    gaussian: bool = False

    @cached_property
    def binned(self) -> tuple[np.ndarray, np.ndarray]:
        return self.table.binned(self.bins, edges_from=self.rows)

    def score(self, redundancy: float, among: str) -> ks.Oracle:
        options = {"redundancy": redundancy, "among": among, "types": list(self.table.targets)}
        if not self.gaussian:
            codes, classes = (part[self.rows] for part in self.binned)
            return ks.oracles.MutualInformation(codes, classes, ground_set=list(self.table.features), **options)
        features, targets = self.table.features.iloc[self.rows], self.table.targets.iloc[self.rows]
        features = features.loc[:, (features != features.iloc[0]).any()]
        return ks.oracles.GaussianMutualInformation(features, targets, ground_set=list(features), **options)

    @cached_property
    def information(self) -> dict:
        """By (feature, target)."""
        score = self.score(0.0, "all")
        pairs = [(feature, target) for feature in score.ground_set for target in score.types]
        return dict(zip(pairs, score.gains(np.empty(0, dtype=int), np.arange(len(pairs))).tolist(), strict=True))

    def ranked(self, budget: int | Sequence[int]) -> dict:
        """The targets take turns to pick their most informative feature that is left."""
        targets = list(self.table.targets)
        if isinstance(budget, int):
            budget = [len(range(place, budget, len(targets))) for place in range(len(targets))]
        chosen, left = {target: [] for target in targets}, dict(self.information)
        turns = sorted((turn, place) for place, most in enumerate(budget) for turn in range(most))
        for _, place in turns[: len(left) // len(targets)]:
            feature, target = max((pair for pair in left if pair[1] == targets[place]), key=left.get)
            chosen[target].append(feature)
            left = {pair: value for pair, value in left.items() if pair[0] != feature}
        return chosen

    def predict(self, features: Sequence[str], target: str, test: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By naive Bayes with add-one smoothing: each class's log chance in the test rows, and their true classes."""
        codes, truth = self.binned[0], self.binned[1][:, self.table.targets.columns.get_loc(target)]
        classes = truth.max() + 1
        evidence = np.tile(np.log(np.bincount(truth[self.rows], minlength=classes) + 1.0), (len(test), 1))
        for column in codes[:, sorted(map(self.table.features.columns.get_loc, features))].T:
            counts = np.ones((column.max() + 1, classes))
            np.add.at(counts, (column[self.rows], truth[self.rows]), 1)
            evidence += np.log(counts / counts.sum(axis=0))[column[test]]
        return evidence - np.logaddexp.reduce(evidence, axis=1, keepdims=True), truth[test]

    def _mean_auc(self, selection: dict, test: np.ndarray) -> float:
        predictions = [self.predict(features, target, test) for target, features in selection.items()]
        return np.mean([np.mean([auc(c, truth == q) for q, c in enumerate(odds.T)]) for odds, truth in predictions])

    def best_redundancy(self, budget: int | Sequence[int], among: str, time_limit: float | None = None) -> float:
        """By cross-validation inside these rows, with greedy selections. No fold starts after the time limit."""
        totals, limit = np.zeros(len(WEIGHTS)), time_limit and time_limit / len(WEIGHTS)
        deadline = time.perf_counter() + (math.inf if time_limit is None else time_limit)
        for fold in range(FOLDS):
            if time.perf_counter() > deadline:
                break
            is_test = np.arange(len(self.rows)) % FOLDS == fold
            inner = Training(self.table, self.rows[~is_test], self.bins, self.gaussian)
            if self.gaussian and (self.table.targets.iloc[inner.rows].nunique() < 2).any() or len(inner.rows) < 3:
                continue
            for place, weight in enumerate(WEIGHTS):
                m = build_model(inner.score(weight, among), budget)
                if ks.solve(m, method="greedy", time_limit=limit, progress=False).objective is not None:
                    totals[place] += inner._mean_auc(m.f.selection(), self.rows[is_test])
        return WEIGHTS[int(totals.argmax())]
