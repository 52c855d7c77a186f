from itertools import combinations

import numpy as np
import pytest
from sklearn.linear_model import Lasso, LinearRegression

from sklearn_sparse import TrimmedLasso, TrimmedLassoCV, trimmed_lasso_path

from reference import audit, make_problem
from subset_oracles import smooth_curves, trimmed_minimum


def test_nothing_trimmed_is_the_lasso():
    X, y = make_problem(p=100)
    expected = Lasso(0.05, tol=1e-12, max_iter=10**6).fit(X, y).coef_
    found = TrimmedLasso(0.05, n_trimmed=0, tol=1e-8).fit(X, y).coef_
    np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("params", [{"alpha": 0, "n_trimmed": 3}, {"alpha": 5, "n_trimmed": 99}])
def test_nothing_penalised_is_least_squares(params):
    X, y = make_problem()
    expected = LinearRegression().fit(X, y).coef_
    np.testing.assert_allclose(TrimmedLasso(**params).fit(X, y).coef_, expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("n_trimmed", [1, 4, 15])
def test_path_is_stationary_and_starts_with_the_trimmed_alone(seed, n_trimmed):
    X, y = make_problem(p=120, seed=seed, correlation=0.8)
    weight = np.random.default_rng(seed).random(len(y))
    path = trimmed_lasso_path(X, y, alphas=20, n_trimmed=n_trimmed, sample_weight=weight)
    sizes = np.count_nonzero(path.coefs, axis=0)
    assert sizes[0] == n_trimmed < sizes[3]
    for i, alpha in enumerate(path.alphas):
        is_penalised = np.argsort(np.argsort(-abs(path.coefs[:, i]))) >= n_trimmed
        options = {"penalty": "l1", "penalty_weights": is_penalised, "sample_weight": weight}
        objective, violation = audit(X, y, path.coefs[:, i], path.intercepts[i], alpha, **options)
        assert violation <= 1e-4 * alpha
        assert path.objectives[i] == pytest.approx(objective)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("alpha", [0.05, 20])
def test_finds_the_global_minimum_of_small_problems(seed, alpha):
    X, y = make_problem(n=40, p=8, seed=seed, correlation=0.7)
    Xc, yc = X - X.mean(axis=0), y - y.mean()
    best = np.inf
    for free in map(list, combinations(range(8), 3)):
        basis = np.linalg.qr(Xc[:, free])[0]
        rest, target = (a - basis @ (basis.T @ a) for a in (np.delete(Xc, free, axis=1), yc))
        coef = Lasso(alpha, tol=1e-10, max_iter=10**5).fit(rest, target).coef_
        best = min(best, np.mean((target - rest @ coef) ** 2) / 2 + alpha * abs(coef).sum())
    assert TrimmedLasso(alpha, n_trimmed=3).fit(X, y).objective_ == pytest.approx(best)


@pytest.mark.parametrize("seed", range(6))
def test_a_path_on_smooth_curves_has_the_global_minima(seed):
    X, y = smooth_curves(seed, 11)
    path = trimmed_lasso_path(X, y, alphas=[1, 1e-3, 1e-4, 1e-5], n_trimmed=3)
    least = [trimmed_minimum(X, y, 3, alpha) for alpha in path.alphas]
    np.testing.assert_allclose(path.objectives, least, rtol=1e-6)
    single = TrimmedLasso(1e-4, n_trimmed=3).fit(X, y)
    assert single.objective_ == pytest.approx(path.objectives[2])


def test_large_alphas_do_as_well_as_the_true_support():
    """Zheng's first experiment; from a cold start the objective is over twenty times higher."""
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = np.sqrt(0.7) * rng.normal(size=(160, 1)) + np.sqrt(0.3) * rng.normal(size=(160, 256))
        y = X[:, :16] @ rng.normal(scale=5, size=16) + rng.normal(size=160)
        oracle = np.linalg.lstsq(X[:, :16], y, rcond=None)[1][0] / 320
        model = TrimmedLasso(2.5, n_trimmed=16, fit_intercept=False).fit(X, y)
        assert model.objective_ <= oracle * (1 + 1e-9)


def test_cross_validation_chooses_how_many_to_trim():
    X, y = make_problem(n=80, p=200)
    model = TrimmedLassoCV(n_trimmed=[0, 4, 30], alphas=15).fit(X, y)
    assert model.n_trimmed_ == 4
    assert set(model.cv_results_["param_n_trimmed"]) == {0, 4, 30}


def test_a_clear_free_set_needs_no_deep_start(monkeypatch):
    X, y = make_problem(n=300, p=400, correlation=0)
    found = TrimmedLasso(0.05, n_trimmed=4).fit(X, y)
    monkeypatch.setattr("sklearn_sparse._solvers.penalized.trimmed.WELL_APART", np.inf)
    assert found.objective_ == pytest.approx(TrimmedLasso(0.05, n_trimmed=4).fit(X, y).objective_)
