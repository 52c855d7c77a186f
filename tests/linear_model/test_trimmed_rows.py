from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import Lasso, LinearRegression, QuantileRegressor

from sklearn_sparse import TrimmedRegressor

from reference import make_problem


def contaminated(kind, n=200, p=8, seed=0):
    rng = np.random.default_rng(seed)
    X, coef, is_bad = rng.normal(size=(n, p)), np.zeros(p), np.arange(n) < 0.3 * n
    coef[:3] = [2, -3, 1]
    y = rng.normal(X @ coef + 5, 0.3)
    if kind == "leverage":
        X[is_bad] += 6
    y[is_bad] += {"shift": 20, "huge": 1e8, "leverage": 15}[kind]
    return X, y, coef, is_bad


@pytest.mark.parametrize("kind", ["shift", "huge", "leverage"])
@pytest.mark.parametrize("loss", ["squared", "absolute"])
@pytest.mark.parametrize("alpha", [0, "auto"])
def test_flags_thirty_percent_of_gross_outliers(kind, loss, alpha):
    X, y, coef, is_bad = contaminated(kind)
    model = TrimmedRegressor(alpha, loss=loss).fit(X, y)
    assert model.outliers_[is_bad].all() and model.outliers_[~is_bad].sum() <= 3
    assert np.linalg.norm(model.coef_ - coef) < 0.25


def test_wide_data():
    X, y, coef, is_bad = contaminated("shift", 120, 300)
    model = TrimmedRegressor().fit(X, y)
    assert model.outliers_[is_bad].all() and np.linalg.norm(model.coef_ - coef) < 0.6


def test_clean_data_is_hardly_trimmed():
    assert TrimmedRegressor().fit(*make_problem(n=300, p=6)).n_trimmed_ <= 4


@pytest.mark.parametrize("seed", range(5))
def test_finds_the_best_rows_of_a_small_problem(seed):
    X, y = make_problem(n=14, p=2, seed=seed)
    y[:3] += np.random.default_rng(seed).choice([-9, 9], 3)
    best = min(
        np.linalg.lstsq(np.column_stack([X, np.ones(14)])[list(rows)], y[list(rows)], rcond=None)[1]
        for rows in combinations(range(14), 11)
    )
    assert TrimmedRegressor(0, n_trimmed=3).fit(X, y).objective_ == pytest.approx(best[0] / 22)


@pytest.mark.parametrize("alpha", [0, 0.05])
@pytest.mark.parametrize("n_trimmed", [0, 60, 0.35])
def test_is_the_plain_fit_to_the_rows_kept(alpha, n_trimmed):
    X, y, *_ = contaminated("shift")
    for loss, peer in {
        "squared": Lasso(alpha, tol=1e-12) if alpha else LinearRegression(),
        "absolute": QuantileRegressor(alpha=alpha / 2),
    }.items():
        model = TrimmedRegressor(alpha, n_trimmed=n_trimmed, loss=loss, tol=1e-6).fit(X, y)
        kept, sizes = ~model.outliers_, abs(y - model.predict(X))
        assert model.n_trimmed_ == (70 if n_trimmed == 0.35 else n_trimmed)
        assert sizes[kept].max() <= sizes[~kept].min(initial=np.inf)
        assert_allclose(model.coef_, peer.fit(X[kept], y[kept]).coef_, atol=1e-4)
        mean = np.mean(sizes[kept] ** 2 / 2 if loss == "squared" else sizes[kept])
        assert model.objective_ == pytest.approx(mean + alpha * abs(model.coef_).sum())


def test_weights_sparse_input_and_several_targets():
    X, y, *_ = contaminated("shift", 60, 4)
    repeats = np.random.default_rng(0).integers(3, size=60)
    model = TrimmedRegressor(0.01, n_trimmed=0.4, tol=1e-8)
    expected = model.fit(X.repeat(repeats, axis=0), y.repeat(repeats)).coef_
    model.fit(sparse.csr_array(X), np.column_stack([y, -y]), repeats)
    assert_allclose(model.coef_, [expected, -expected], atol=1e-6)
    assert_array_equal(model.outliers_[:, :18], [repeats[:18] > 0] * 2)


@pytest.mark.parametrize("n_trimmed", [-1, 60, 1.5, "half", True])
def test_bad_counts_are_named(n_trimmed):
    with pytest.raises((TypeError, ValueError), match="n_trimmed"):
        TrimmedRegressor(n_trimmed=n_trimmed).fit(*make_problem())
