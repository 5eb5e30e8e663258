import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import pyomo_ksub as ks
from pyomo_ksub.sklearn import Selector

TABLE = ks.data.simulate_features(200)
X, Y = TABLE.features, TABLE.targets


@pytest.mark.parametrize("criterion", ["auto", "binned", "gaussian"])
def test_it_passes_the_estimator_checks(criterion):
    check_estimator(Selector(criterion=criterion, redundancy=0.25), on_skip=None)


def test_it_keeps_names_and_fits_repeat():
    selector = Selector([2, 1, *[0] * (Y.shape[1] - 2)]).set_output(transform="pandas").fit(X, Y)
    chosen = [name for own in selector.selection_.values() for name in own]
    assert list(selector.selection_) == list(Y) and len(chosen) == 3 and selector.result_.status == "optimal"
    assert list(selector.transform(X)) == [name for name in X if name in chosen]
    assert selector.selection_ == Selector(selector.n_features).fit(X, Y).selection_


@pytest.mark.parametrize(
    "target, criterion",
    [
        ([0, 1], "gaussian"),
        (["a", "b"], "gaussian"),
        ([0.5, 1, 2], "gaussian"),
        ([0, 1, 2], "binned"),
        ([*"abc"], "binned"),
    ],
)
def test_the_default_score_takes_no_classes_for_numbers(target, criterion):
    assert Selector(2, redundancy=0.1).fit(X, np.resize(target, len(X))).criterion_ == criterion


def test_it_heeds_costs_and_groups():
    costs, free = dict(zip(X, 1 + np.arange(X.shape[1]) % 3, strict=True)), Selector(1, redundancy=0).fit(X, Y)
    (best,), other = free.get_feature_names_out(), X.columns[~free.support_][0]
    names = (
        Selector(costs=costs, budget=6, groups={best: "g", other: "g"}, redundancy=0.1)
        .fit(X, Y)
        .get_feature_names_out()
    )
    assert 4 <= sum(map(costs.get, names)) <= 6 and (best in names) == (other in names)


def test_it_works_in_a_grid_search_with_named_classes():
    classes = np.where(Y.iloc[:, 0] > Y.iloc[:, 0].mean(), "high", "low")
    pipeline = make_pipeline(Selector(redundancy=0.25), LogisticRegression())
    assert GridSearchCV(pipeline, {"selector__n_features": [1, 3]}, cv=3).fit(X, classes).best_score_ > 0.7


@pytest.mark.parametrize(
    "options, message",
    [
        ({"n_features": 999}, "n_features is 999"),
        ({"costs": [1], "budget": 2}, "one entry for each"),
        ({"costs": {"nobody": 1}, "budget": 2}, "'nobody'"),
        ({"costs": np.ones(X.shape[1])}, "need a budget"),
        ({"criterion": "best"}, "criterion"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ks.DataError, match=message):
        Selector(**options).fit(X, Y)
