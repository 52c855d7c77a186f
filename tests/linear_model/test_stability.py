import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import is_classifier
from sklearn.linear_model import Lasso, lars_path
from sklearn.preprocessing import scale

import sklearn_sparse as sk
from sklearn_sparse import StabilitySelection
from sklearn_sparse.linear_model._core.base import LinearModel
from sklearn_sparse.linear_model._core.sample.base import Sample
from sklearn_sparse.linear_model._core.sample.subsamples import ComplementaryPairs

from catalog import ESTIMATORS, name_of, target_for
from reference import make_problem


@pytest.mark.parametrize("n_true", [0, 3])
def test_the_bound_holds_even_for_one_pair_where_it_is_tightest(n_true):
    n_false = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(60, 100)) + 0.5 * rng.normal(size=(60, 1))
        y = rng.normal(2 * X[:, :n_true].sum(axis=1))
        selector = StabilitySelection(threshold=1, n_pairs=1, random_state=seed).fit(X, y)
        n_false.append(selector.get_support()[n_true:].sum())
    assert selector.expected_false_ == 1
    assert 0 < np.mean(n_false) <= 1 + 2 * np.std(n_false) / np.sqrt(60)


def test_frequencies_are_those_of_lars_on_the_same_halves():
    X, y = make_problem(n=80, p=30, correlation=0.2)
    selector = StabilitySelection(max_features=5, n_pairs=10).fit(X, y)
    halves, counts = ComplementaryPairs(Sample(X, y, None, None, "frequency"), None), np.zeros(30)
    seed = np.random.RandomState(0).randint(2**31 - 1)
    for pair, side in np.ndindex(10, 2):
        rows = halves.draw((seed, pair), side).X.rows
        counts[lars_path(scale(X[rows]), y[rows], max_iter=5, method="lasso")[1]] += 1
    assert_allclose(selector.frequencies_, counts / 20, atol=0.1)  # near ties fall either way
    assert_allclose(selector.frequency_path_.sum(axis=0), [1, 2, 3, 4, 5])


@pytest.mark.parametrize(
    "estimator",
    [
        None,
        sk.PicassoRegressor(loss="huber"),
        sk.TrimmedLasso(),
        sk.SR3Regressor(),
        sk.ClashRegressor(),
        sk.HardThresholdingRegressor(),
        sk.GroupLasso(groups=2),
        sk.TrimmedRegressor(),
        sk.PicassoRegressorCV(alphas=10, cv=2),
        sk.SparseLogisticRegression(),
        sk.HardThresholdingClassifier(ridge_alpha=0.01),
        sk.GroupLogisticRegression(groups=2),
    ],
    ids=repr,
)
def test_any_linear_model_finds_the_true_features(estimator):
    X, y = make_problem(n=300, p=40, correlation=0)
    if hasattr(estimator, "predict_proba"):
        y = np.where(y > 2, "high", "low")
    selector = StabilitySelection(estimator, n_pairs=4, max_features=4, n_jobs=2).fit(X, y)
    assert selector.get_support(indices=True).tolist() == [0, 1, 2, 3]


def test_labels_several_targets_and_a_given_alpha():
    X, y = make_problem("multinomial", 300, 40, correlation=0)
    selector = StabilitySelection(n_pairs=3, max_features=3)
    assert selector.fit(X, np.array(list("abc"))[y]).get_support()[:3].all()
    assert selector.fit(X, X[:, [7, 9]]).get_support(indices=True).tolist() == [7, 9]
    selector.set_params(estimator=sk.PicassoRegressor(100))
    assert not selector.fit(X, X[:, 7]).frequencies_.any()


def test_halves_are_disjoint_stratified_and_keep_groups_whole():
    X, y = make_problem("multinomial", 61)
    sample, groups = Sample(X, y, None, None, "frequency", np.arange(3)), np.arange(61) % 8
    first, second = (ComplementaryPairs(sample, None).draw(0, side).X.rows for side in (0, 1))
    assert len(first) == len(second) == 30 and not set(first) & set(second)
    assert abs(np.bincount(y[first]) - np.bincount(y[second])).max() <= 1
    first, second = (
        set(groups[ComplementaryPairs(sample, groups).draw(0, side).X.rows]) for side in (0, 1)
    )
    assert len(first) == len(second) == 4 and not first & second


def test_the_order_of_the_rows_does_not_matter():
    X, y = make_problem("logistic")
    selector = StabilitySelection(n_pairs=3)
    assert_array_equal(selector.fit(X, y).frequencies_, selector.fit(X[::-1], y[::-1]).frequencies_)


@pytest.mark.parametrize(
    "params", [{"threshold": 0.5}, {"max_false": 0}, {"max_features": 0}, {"estimator": Lasso()}]
)
def test_bad_parameters_are_named(params):
    with pytest.raises((ValueError, TypeError), match=next(iter(params))):
        StabilitySelection(**params).fit(*make_problem())


@pytest.mark.filterwarnings("ignore:.*no minimum exists")
@pytest.mark.parametrize(
    "model", [each for each in ESTIMATORS if isinstance(each, LinearModel)], ids=name_of
)
def test_every_linear_model_can_select(model):
    X = np.random.default_rng(0).normal(size=(80, 5))
    y = 3 * X[:, 2] + np.cos(np.arange(80))
    y = 1 * (y > 0) if is_classifier(model) else target_for(model, y)
    assert StabilitySelection(model, n_pairs=1, max_features=1).fit(X, y).frequencies_[2] == 1
