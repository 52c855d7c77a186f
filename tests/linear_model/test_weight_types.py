"""Whole-number weights may count rows, or be survey weights."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_classifier

import sklearn_sparse as sk

from catalog import name_of

RNG = np.random.default_rng(0)
X = RNG.normal(size=(150, 20))
Y = X[:, :3] @ [2, -1.5, 1] + 1.5 * RNG.normal(size=150)
WEIGHTS = RNG.integers(500, 5000, 150)
SWAYED = [
    sk.PicassoRegressor(),
    sk.TrimmedLasso(),
    sk.TrimmedLasso(1.0),
    sk.SR3Regressor(),
    sk.GroupLasso(),
    sk.HardThresholdingRegressor(),
    sk.ClashRegressor(),
    sk.ClashRegressorCV(radius=[100.0], cv=3),
    sk.TrimmedRegressor(),
    sk.SparseLogisticRegression(),
]


@pytest.mark.parametrize("estimator", SWAYED, ids=repr)
def test_the_user_can_say_which_and_is_asked_otherwise(estimator):
    y = Y > 0 if is_classifier(estimator) else Y

    def fit(weights, **params):
        return clone(estimator).set_params(**params).fit(X, y, weights)

    with pytest.warns(sk.WeightsWarning, match="weight_type='relative'") as caught:
        unsaid = fit(WEIGHTS)
    assert len(caught) == 1
    assert_array_equal(unsaid.coef_, fit(WEIGHTS, weight_type="frequency").coef_)
    relative = fit(WEIGHTS, weight_type="relative")
    assert_allclose(relative.coef_, fit(WEIGHTS / np.pi).coef_, atol=1e-4)
    assert relative.get_support()[:3].all()
    assert relative.get_support().sum() <= 10 < unsaid.get_support().sum(), name_of(estimator)


def test_no_warning_where_the_reading_changes_nothing():
    for model in (sk.PicassoRegressor(0.3), sk.PicassoRegressorCV(rule="1se")):
        assert model.fit(X, Y, WEIGHTS).get_support()[:3].all()
    assert sk.PicassoRegressor().fit(X[:, :3], Y, WEIGHTS).get_support().all()
    assert sk.PicassoRegressor().fit(X, Y, np.arange(150) % 2).get_support().sum() < 6


def test_frequencies_need_not_be_whole():
    model = sk.PicassoRegressor(weight_type="frequency").fit(X, Y, WEIGHTS + 0.5)
    assert model.get_support().sum() > 10


@pytest.mark.parametrize(
    ("function", "grid"),
    [(sk.trimmed_lasso_path, {"alphas": [9]}), (sk.clash_path, {"radii": [99]})],
)
def test_a_path_that_chooses_a_size(function, grid):
    said = function(X, Y, sample_weight=WEIGHTS, weight_type="relative", **grid)
    assert np.count_nonzero(said.coefs) == 3
    with pytest.warns(sk.WeightsWarning, match=r"s?=(19|20)\. .*=3;"):
        function(X, Y, sample_weight=WEIGHTS, **grid)


def test_the_rank_of_a_coefficient_matrix():
    y = X @ np.outer([1, 2, 0, -1], [1, 0, 1, 2, 1]).ravel() + Y - X[:, :3] @ [2, -1.5, 1]
    with pytest.warns(sk.WeightsWarning, match="rank 4.*rank 1"):
        sk.LowRankRegressor(shape=(4, 5)).fit(X, y, WEIGHTS)
    assert sk.LowRankRegressor(shape=(4, 5), weight_type="relative").fit(X, y, WEIGHTS).rank_ == 1


def test_stability_selection_splits_rows_and_not_their_weight():
    noise = np.random.default_rng(1).normal(size=150)
    with pytest.warns(sk.WeightsWarning):
        assert sk.StabilitySelection(n_pairs=10).fit(X, noise, WEIGHTS).get_support().sum() >= 2
    said = sk.StabilitySelection(n_pairs=10, weight_type="relative").fit(X, noise, WEIGHTS)
    assert not said.get_support().any()
