"""Feature selection as a scikit-learn transformer. It needs the extra `sklearn`."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Self, cast

import numpy as np
import pandas as pd
import pyomo.environ as pyo

try:
    from sklearn.base import BaseEstimator
    from sklearn.feature_selection import SelectorMixin
    from sklearn.metrics import roc_auc_score
    from sklearn.naive_bayes import CategoricalNB
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("pyomo_ksub.sklearn needs scikit-learn 1.6 or later: pip install scikit-learn") from error

from .basics.arrays import Flags, Floats, Ints
from .data import FeatureTable
from .errors import DataError
from .modeling.block import KSubmodularObjective
from .oracles import GaussianMutualInformation, MutualInformation
from .solve import solve

__all__ = ["Selector"]

_WEIGHTS, _FOLDS = (0.0, 0.1, 0.25, 0.5, 1.0), 5
_USUAL_PICKS, _MOST_TRIAL_PICKS = 10, 30  # in the cross-validation; the first where only a budget is given


class Selector(SelectorMixin, BaseEstimator):
    """The features that tell most about the targets and repeat each other least, under a budget.

    Parameters
    ----------
    n_features
        How many to keep, or a list with that for each target. With `budget` or `groups` it is the most to keep. By
        default half of them, or with a budget any number.
    costs, budget
        A cost for each feature, in a list or by name, and the most that they may add up to. A cost is 1 by default.
    groups
        A label for each feature, in a list or by name. Features with the same label, other than None, are kept or
        dropped together.
    criterion
        "binned" for `oracles.MutualInformation` on `bins` bins, or "gaussian" for `oracles.GaussianMutualInformation`.
        "auto" is the latter, which predicts better, unless a target has over two classes.
    redundancy
        Its weight within each target's features. "cv" chooses it by cross-validation.
    work_limit, time_limit, threads
        As for `ks.solve`. Without a time limit, a fit repeats.

    Attributes
    ----------
    support_
        Whether each feature is kept.
    selection_
        The kept features of each target, by their names or numbers.
    criterion_, redundancy_, result_
        The score and the weight that were used, and the solve's `Result`.
    """

    def __init__(
        self,
        n_features: int | Sequence[int] | None = None,
        *,
        costs: Any = None,
        budget: float | None = None,
        groups: Any = None,
        criterion: str = "auto",
        redundancy: float | str = "cv",
        bins: int = 3,
        work_limit: float | None = 2.0,
        time_limit: float | None = None,
        threads: int | None = 1,
    ) -> None:
        self.n_features, self.costs, self.budget, self.groups = n_features, costs, budget, groups
        self.criterion, self.redundancy, self.bins = criterion, redundancy, bins
        self.work_limit, self.time_limit, self.threads = work_limit, time_limit, threads

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _get_support_mask(self) -> Flags:
        check_is_fitted(self)
        return self.support_

    def _by_feature(self, name: str, given: Any) -> list[Any]:
        names = list(getattr(self, "feature_names_in_", range(self.n_features_in_)))
        if isinstance(given, pd.Series) and not hasattr(self, "feature_names_in_"):
            given = given.tolist()
        if isinstance(given, Mapping | pd.Series):
            for unknown in set(given.keys()) - set(names):
                raise DataError(f"{name} names {unknown!r}, which is no feature")
            return [given.get(feature) for feature in names]
        if np.ndim(given) != 1 or len(given) != len(names):
            raise DataError(f"{name} must have one entry for each of the {len(names)} features")
        return list(given)

    def _counts(self, targets: int) -> list[int]:
        """One for all the targets, or one for each. None at all means any number."""
        if self.n_features is None:
            return [max(self.n_features_in_ // 2, 1)] * (self.budget is None)
        counts = np.atleast_1d(self.n_features).tolist()
        if len(counts) not in (1, targets) or not all(
            isinstance(count, Integral) and int(count) >= 0 for count in counts
        ):
            raise DataError(
                f"n_features must be a count, or one for each of {targets} targets, not {self.n_features!r}"
            )
        if sum(counts) > self.n_features_in_:
            raise DataError(f"n_features is {self.n_features!r}, but X has n_features={self.n_features_in_}")
        return counts

    def _add_rules(self, m: Any) -> None:
        used = [sum(m.f.x[feature, target] for target in m.f.types) for feature in m.f.ground_set]
        m.rules = pyo.ConstraintList()
        counts, is_exact = self._counts(len(m.f.types)), self.budget is None and self.groups is None
        totals = [sum(m.f.x[:, target]) for target in m.f.types] if len(counts) > 1 else [sum(used)]
        for total, count in zip(totals, counts, strict=False):
            m.rules.add(total == count if is_exact else total <= count)
        if self.budget is not None:
            given = [1.0] * len(used) if self.costs is None else self._by_feature("costs", self.costs)
            if not all(isinstance(number, Real) and 0 <= float(number) < np.inf for number in (*given, self.budget)):
                raise DataError("budget and each feature's cost must be finite numbers of at least 0")
            m.rules.add(
                pyo.quicksum(float(cost) * own for cost, own in zip(given, used, strict=True)) + 0 * used[0]
                <= self.budget
            )
        elif self.costs is not None:
            raise DataError("costs need a budget")
        first: dict[Any, int] = {}
        for feature, group in enumerate([] if self.groups is None else self._by_feature("groups", self.groups)):
            if not pd.isna(group) and first.setdefault(group, feature) != feature:
                m.rules.add(used[feature] == used[first[group]])

    def _score(self, table: FeatureTable, redundancy: float) -> Any:
        if self.criterion_ == "binned":
            return MutualInformation(*table.binned(self.bins), redundancy=redundancy, among="target")
        features, targets = _varying(table.features), _varying(table.targets)
        return GaussianMutualInformation(features, targets, redundancy=redundancy, among="target")

    def _greedy(self, score: Any) -> list[list[int]]:
        """Each target's features, by their number alone."""
        k, pairs = len(score.types), np.arange(len(score.ground_set) * len(score.types))
        counts, chosen = self._counts(k) or [_USUAL_PICKS], pairs[:0]
        for _ in range(min(sum(counts), _MOST_TRIAL_PICKS, len(score.ground_set))):
            has_room = np.bincount(chosen % k, minlength=k) < counts
            candidates = pairs[has_room[pairs % k] & ~np.isin(pairs // k, chosen // k)]
            chosen = np.append(chosen, candidates[score.gains(chosen, candidates).argmax()])
        return [sorted((chosen[chosen % k == target] // k).tolist()) for target in range(k)]

    def _best_redundancy(self, table: FeatureTable) -> float:
        """By the AUC of naive Bayes on greedy selections."""
        totals, rows = np.zeros(len(_WEIGHTS)), np.arange(len(table.features))
        for fold in range(_FOLDS if len(rows) >= 2 * _FOLDS else 0):
            is_test = rows % _FOLDS == fold
            inner = FeatureTable(table.features[~is_test], table.targets[~is_test])
            codes, classes = table.binned(self.bins, edges_from=rows[~is_test])
            known: dict[tuple[int, ...], float] = {}
            for place, weight in enumerate(_WEIGHTS):
                for target, own in enumerate(self._greedy(self._score(inner, weight))):
                    if (key := (target, *own)) not in known:
                        known[key] = _held_out_auc(codes[:, own], classes[:, target], is_test)
                    totals[place] += known[key]
        return _WEIGHTS[int(totals.argmax())]

    def fit(self, X: Any, y: Any) -> Self:
        """`y` has one target, or a column for each of several. A feature serves one of them."""
        if self.criterion not in ("auto", "binned", "gaussian"):
            raise DataError(f"criterion must be 'auto', 'binned' or 'gaussian', not {self.criterion!r}")
        targets = list(y.columns) if isinstance(y, pd.DataFrame) else None
        X, y = validate_data(self, X, y, multi_output=True, ensure_min_samples=2)
        columns = pd.DataFrame(y.toarray() if hasattr(y, "toarray") else y).infer_objects()
        numeric = {name: float for name, column in columns.items() if column.dtype.kind in "biuf"}
        table = FeatureTable(pd.DataFrame(X, dtype=float), columns.astype(numeric))
        suited = "binned" if any(_has_many_classes(column) for _, column in table.targets.items()) else "gaussian"
        self.criterion_ = suited if self.criterion == "auto" else self.criterion
        self.redundancy_ = self._best_redundancy(table) if self.redundancy == "cv" else cast(float, self.redundancy)
        m = pyo.ConcreteModel()
        m.f = KSubmodularObjective(oracle=self._score(table, self.redundancy_))
        self._add_rules(m)
        limits = {"work_limit": self.work_limit, "time_limit": self.time_limit}
        self.result_ = solve(m, progress=False, threads=self.threads, **limits)  # type: ignore[arg-type]
        if self.result_.objective is None:
            raise DataError(f"no features were selected. {self.result_.message}")
        chosen = [sorted(cast(Any, own)) for own in m.f.selection().values()]
        names = getattr(self, "feature_names_in_", np.arange(X.shape[1]))
        self.selection_ = {
            target: names[own].tolist() for target, own in zip(targets or range(len(chosen)), chosen, strict=True)
        }
        self.support_ = np.isin(np.arange(X.shape[1]), [feature for own in chosen for feature in own])
        return self


def _has_many_classes(target: pd.Series) -> bool:
    """Whole numbers count as classes, as they do in scikit-learn."""
    return target.nunique() > 2 and (target.dtype != float or bool((target % 1 == 0).all()))


def _varying(frame: pd.DataFrame) -> Floats:
    """Two classes become 0 and 1. A constant column has no Gaussian, so it gets noise, which tells as little."""
    words = frame.select_dtypes(exclude=float)
    if (words.nunique() > 2).any():
        raise DataError("criterion='gaussian' takes numbers or two classes as a target; use 'binned'")
    numbers = frame.copy()
    for name, column in words.items():
        numbers[name] = pd.factorize(column)[0]
    values = numbers.to_numpy(float)
    return np.where(np.ptp(values, axis=0) > 0, values, np.random.default_rng(frame.shape).normal(size=values.shape))


def _held_out_auc(codes: Ints, truth: Ints, is_test: Flags) -> float:
    """The mean over the classes that the test rows can tell anything about."""
    if not codes.shape[1]:
        return 0.5
    model = CategoricalNB(min_categories=codes.max(axis=0) + 1).fit(codes[~is_test], truth[~is_test])
    chances, tested = model.predict_log_proba(codes[is_test]), truth[is_test]
    classes = [(tested == kind, own) for kind, own in zip(model.classes_, chances.T, strict=True)]
    areas = [roc_auc_score(is_in, own) for is_in, own in classes[len(classes) == 2 :] if 0 < is_in.sum() < len(is_in)]
    return float(np.mean(areas)) if areas else 0.5
