"""Columns in different units: the grid reaches them, and one warning says so."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import minmax_scale, scale

import sklearn_sparse as sk

from catalog import name_of
from real_tables import load

TUNED = [
    sk.PicassoRegressorCV(alphas=30),
    sk.PicassoRegressorCV(alphas=30, penalty="l1", l1_ratio=0.5),
    sk.PicassoRegressorCV(alphas=30, loss="huber"),
    sk.GroupLassoCV(alphas=30, cv=3),
    sk.TrimmedLassoCV(alphas=20, cv=3),
    sk.SR3RegressorCV(alphas=30),
    sk.SR3RegressorCV(alphas=30, penalty="l0", cv=3),
    sk.ClashRegressorCV(radii=10, cv=3),
    sk.SparseLogisticRegressionCV(alphas=30),
    sk.GroupLogisticRegressionCV(alphas=20, cv=3),
]
SINGLE = [
    sk.PicassoRegressor(),
    sk.GroupLasso(),
    sk.TrimmedLasso(),
    sk.SR3Regressor(),
    sk.ClashRegressor(),
    sk.TrimmedRegressor(),
    sk.SparseLogisticRegression(),
    sk.GroupLogisticRegression(),
]
PATHS = [sk.picasso_path, sk.group_lasso_path, sk.trimmed_lasso_path, sk.sr3_path, sk.clash_path]


def table(n=300, p=6, seed=0):
    """The second and third columns matter. The first is noise, in far larger units."""
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(n, p))
    y = Z[:, 1] - Z[:, 2] + 0.3 * rng.normal(size=n)
    Z *= [1e5, 0.1, *[0.15] * (p - 2)]
    return pd.DataFrame(Z).rename(columns=str).rename(columns={"0": "income", "1": "rate"}), y


@pytest.mark.parametrize("p", [6, 120])
@pytest.mark.parametrize("estimator", TUNED + SINGLE, ids=repr)
def test_small_columns_enter_and_one_warning_names_the_extremes(estimator, p):
    X, y = table(p=p)
    y = y > 0 if is_classifier(estimator) else y
    with pytest.warns(sk.UnitsWarning, match="'rate'.*'income'.*standardize=True") as caught:
        model = clone(estimator).fit(X[:200], y[:200])
    assert len(caught) == 1 and caught[0].filename == __file__
    assert model.get_support()[1:3].all()
    assert model.score(X[200:], y[200:]) > 0.8


@pytest.mark.parametrize("function", PATHS)
def test_a_path_warns_only_about_an_automatic_grid(function):
    X, y = table()
    grid = "radii" if function is sk.clash_path else "alphas"
    with pytest.warns(sk.UnitsWarning, match="'income'"):
        function(X, y, **{grid: 5})
    assert len(function(X, y, **{grid: [0.1, 1]}).alphas) == 2


def test_stability_selection_warns_once_for_all_halves():
    for inner in (sk.PicassoRegressor(), sk.PicassoRegressorCV(alphas=5, cv=2)):
        with pytest.warns(sk.UnitsWarning, match="'income'") as caught:
            sk.StabilitySelection(inner, n_pairs=2, n_jobs=2).fit(*table())
        assert len(caught) == 1


def is_warned(estimator, X, y):
    with warnings.catch_warnings(record=True, action="always") as caught:
        estimator.fit(X, y)
    return any(each.category is sk.UnitsWarning for each in caught)


def test_no_warning_where_the_units_are_dealt_with():
    X, y = table()
    assert is_warned(sk.PicassoRegressor(), sparse.csr_array(X.to_numpy()), y)
    for estimator in (
        sk.PicassoRegressor(0.1),
        sk.PicassoRegressorCV([0.1, 0.01]),
        sk.PicassoRegressor(standardize=True),
        sk.PicassoRegressor(penalty_weights=X.std()),
        sk.PicassoRegressor(penalty_weights=[0, 1, 1, 1, 1, 1]),
        sk.PicassoRegressor(penalty_weights=[np.inf, 1, 1, 1, 1, 1]),
        sk.GroupLasso(group_weights=[0, 1, 1, 1, 1, 1]),
        sk.HardThresholdingRegressorCV(),
        sk.StabilitySelection(n_pairs=2),
    ):
        assert not is_warned(estimator, X, y), name_of(estimator)


def test_no_warning_on_scaled_data_dummies_or_tf_idf():
    rng = np.random.default_rng(0)
    skewed, y = rng.lognormal(0, np.linspace(0.1, 4, 8), (3000, 8)), rng.normal(size=3000)
    dummies = np.arange(3000)[:, None] < [1, 3, 30, 1500]
    lengths = rng.lognormal(0, 1.5, (3000, 1))
    words = TfidfTransformer().fit_transform(rng.poisson(5 * lengths / np.arange(1, 400) ** 1.7))
    spreads = words.toarray().std(axis=0)
    assert spreads.max() > 100 * spreads[spreads > 0].min()
    for X in (np.c_[scale(skewed), dummies], np.c_[minmax_scale(skewed), dummies], words):
        assert not is_warned(sk.PicassoRegressor(), X, y)


@pytest.mark.parametrize(
    "estimator", [sk.PicassoRegressorCV(), sk.GroupLassoCV(penalty="mcp", cv=3)]
)
@pytest.mark.parametrize("shape", [(200, 10), (80, 150)])
def test_a_flat_stretch_is_not_the_end_of_the_curve(estimator, shape):
    """MCP fits the huge effect early, and nothing changes until the others enter."""
    rng = np.random.default_rng(1)
    X = rng.normal(size=shape)
    y = X[:, :3] @ [3000, 1, -1] + 0.1 * rng.normal(size=len(X))
    np.testing.assert_allclose(clone(estimator).fit(X, y).coef_[:3], [3000, 1, -1], atol=0.05)


def test_the_grid_is_the_usual_one_for_similar_columns_or_a_given_eps():
    X, y = table()
    usual = sk.PicassoRegressorCV().fit(scale(X), y).alphas_
    assert usual[-1] / usual[0] == pytest.approx(1e-3)
    with pytest.warns(sk.UnitsWarning):
        given = sk.PicassoRegressorCV(eps=0.1).fit(X, y).alphas_
    assert given[-1] / given[0] == pytest.approx(0.1)


@pytest.mark.filterwarnings("ignore::sklearn_sparse.UnitsWarning")
@pytest.mark.parametrize("name", ["SparseLogisticRegression", "HardThresholdingClassifier"])
def test_cross_validation_keeps_up_on_a_raw_survey(name):
    frame = load("carData/Chile")[:1500]
    y, X = frame.pop("vote") == "Y", pd.get_dummies(frame, dtype=float)
    single, tuned = (getattr(sk, each)().fit(X[::2], y[::2]) for each in (name, f"{name}CV"))
    assert tuned.score(X[1::2], y[1::2]) > max(single.score(X[1::2], y[1::2]) - 0.02, 0.8)


@pytest.mark.parametrize(
    "estimator", [sk.SparseLogisticRegression(), sk.SparseLogisticRegressionCV()]
)
def test_separable_classes_do_not_make_the_automatic_lasso_overconfident(estimator):
    X = np.random.default_rng(0).normal(size=(40, 3))
    X[:, 0] += np.sign(X[:, 0])
    model = clone(estimator).fit(X, X[:, 0] > 0)
    assert model.score(X, X[:, 0] > 0) == 1
    assert 0.3 < -np.log(model.predict_proba(X).max(axis=1)).sum() < 5


@pytest.mark.filterwarnings("ignore::sklearn_sparse.UnitsWarning")
def test_a_ball_on_raw_columns_meets_tol():
    frame = load("AER/HousePrices")
    y, X = frame.pop("price"), pd.get_dummies(frame, drop_first=True, dtype=float)
    path = sk.clash_path(X, y, n_nonzero_coefs=11, radii=np.geomspace(5, 50, 40))
    assert path.optimality.max() <= 1e-4


@pytest.mark.filterwarnings("ignore::sklearn_sparse.UnitsWarning")
@pytest.mark.parametrize(
    "estimator", [sk.PicassoRegressor(), sk.PicassoRegressorCV(alphas=30, cv=3), sk.SR3Regressor()]
)
def test_small_columns_behind_many_large_noise_columns(estimator):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 150))
    y = 2 * X[:, 0] - X[:, 1] + 0.5 * rng.normal(size=1000)
    X[:, :2] *= 1e-3
    assert clone(estimator).fit(X[:800], y[:800]).score(X[800:], y[800:]) > 0.85
