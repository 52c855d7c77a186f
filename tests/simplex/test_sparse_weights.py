from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.integrate import trapezoid
from scipy.stats import norm
from sklearn.covariance import ledoit_wolf_shrinkage
from sklearn.datasets import load_breast_cancer
from sklearn.neighbors import KernelDensity

from sklearn_sparse import SparseKernelDensity, SparsePortfolio


def returns(n, p, seed=0):
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(n, 2)) @ rng.normal(0.7, 0.5, (2, p))
    return 0.01 * rng.normal(factors + rng.normal(0.1, 0.1, p), rng.uniform(0.5, 1.5, p))


def best_by_enumeration(Q, c, size, is_nonnegative):
    """The least x'Qx - c'x over x that sum to one."""
    best = np.inf
    for count in range(1, size + 1):
        for support in map(list, combinations(range(len(c)), count)):
            block, ones = Q[np.ix_(support, support)], np.ones((1, count))
            x = np.linalg.solve(np.block([[2 * block, ones.T], [ones, 0]]), [*c[support], 1])[:-1]
            if x.min() >= 0 or not is_nonnegative:
                best = min(best, x @ block @ x - c[support] @ x)
    return best


@pytest.mark.parametrize("long_only", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_portfolios_match_enumeration(long_only, seed):
    X, size, tolerance = returns(60, 10, seed), 1 + seed % 4, 0.05 * (seed > 3)
    model = SparsePortfolio(size, long_only=long_only, risk_tolerance=tolerance, shrinkage=0).fit(X)
    best = best_by_enumeration(np.cov(X.T, bias=True), tolerance * X.mean(axis=0), size, long_only)
    assert model.objective_ == pytest.approx(best) == -model.score(X)
    assert model.weights_.sum() == pytest.approx(1) and model.get_support().sum() <= size


@pytest.mark.parametrize("long_only", [True, False])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_without_a_limit_it_matches_cvxpy(long_only, container):
    X = 100 * returns(30, 50)
    model = SparsePortfolio(None, long_only=long_only, risk_tolerance=0.3).fit(container(X))
    assert model.shrinkage_ == pytest.approx(ledoit_wolf_shrinkage(X))
    S, w = np.cov(X.T, bias=True), cp.Variable(50, nonneg=long_only)
    C = S + model.shrinkage_ * (S.diagonal().mean() * np.eye(50) - S)
    objective = cp.Minimize(cp.quad_form(w, cp.psd_wrap(C)) - 0.3 * X.mean(axis=0) @ w)
    cp.Problem(objective, [cp.sum(w) == 1]).solve(cp.CLARABEL)
    assert_allclose(model.weights_, w.value, atol=1e-4)


@pytest.mark.parametrize("long_only", [True, False])
def test_the_default_portfolio_is_small_and_calm_out_of_sample(long_only):
    X = returns(600, 60)
    model = SparsePortfolio(long_only=long_only).fit(X[:300])
    assert 2 < model.n_nonzero_coefs_ < 30
    assert model.predict(X[300:]).std() < 0.7 * X[300:].mean(axis=1).std()
    assert_allclose(
        SparsePortfolio(long_only=long_only).fit(1e6 * X[:300]).weights_, model.weights_
    )


def test_duplicate_and_riskless_assets():
    X = returns(40, 4)[:, [0, 0, 1, 2, 3]]
    assert SparsePortfolio(None, shrinkage=0).fit(X).weights_.sum() == pytest.approx(1)
    X[:, 4] = 0.001
    assert_allclose(SparsePortfolio(3, shrinkage=0).fit(X).weights_, [0, 0, 0, 0, 1], atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_density_matches_enumeration(seed):
    x = np.random.default_rng(seed).normal([-2, 0, 3] * 5, 0.7)
    gaps = np.subtract.outer(x, x)
    means = (norm.pdf(gaps, scale=0.8).sum(axis=1) - norm.pdf(0, scale=0.8)) / 14
    best = best_by_enumeration(norm.pdf(gaps, scale=0.8 * 2**0.5), 2 * means, 3, True)
    assert SparseKernelDensity(3, bandwidth=0.8).fit(x[:, None]).objective_ == pytest.approx(
        best, rel=1e-3
    )


def test_five_kernels_land_on_the_five_means_of_kyrillidis():
    spreads = (7 / 9) ** np.arange(1, 6)
    X = np.random.default_rng(0).normal(14 * (spreads - 1), spreads, (200, 5)).reshape(-1, 1)
    model = SparseKernelDensity(5, bandwidth=0.4).fit(X)
    assert_allclose(np.sort(model.centers_[:, 0])[::-1], 14 * (spreads - 1), atol=0.3)
    grid = np.linspace(-16, 4, 2000)
    assert trapezoid(np.exp(model.score_samples(grid[:, None])), grid) == pytest.approx(1)


@pytest.mark.parametrize("max_centers", [2000, 150])
def test_default_density_is_sparse_and_close_to_the_full_one(max_centers):
    rng = np.random.default_rng(0)
    X = rng.normal(rng.choice([-3, 3], (1000, 2)))
    model = SparseKernelDensity(max_centers=max_centers).fit(X[:600])
    full = KernelDensity(bandwidth=model.bandwidth_).fit(X[:600])
    assert model.n_nonzero_coefs_ < 40 and model.score(X[600:]) > full.score(X[600:])
    peer = KernelDensity(bandwidth=model.bandwidth_).fit(
        model.centers_, sample_weight=model.weights_
    )
    assert_allclose(model.score_samples(X), peer.score_samples(X))
    draws = model.sample(20000, random_state=0)
    assert_allclose(draws.mean(axis=0), model.weights_ @ model.centers_, atol=0.1)


def test_standardize_undoes_the_columns_units():
    X, model = returns(80, 2), SparseKernelDensity(standardize=True)
    expected = model.fit(X).score_samples(X) - np.log(1e3)
    assert_allclose(model.fit(X * [1e6, 1e-3]).score_samples(X * [1e6, 1e-3]), expected)


def test_likelihood_weights_agree_with_cvxpy():
    X = np.random.default_rng(0).normal(size=(40, 2))
    model = SparseKernelDensity(loss="likelihood", bandwidth=0.6, tol=1e-7).fit(X)
    kernels = norm.pdf(X[:, None], X, 0.6).prod(axis=-1) * (1 - np.eye(40))
    w = cp.Variable(40, nonneg=True)
    best = cp.Problem(cp.Minimize(-cp.sum(cp.log(kernels @ w)) / 40), [cp.sum(w) == 1]).solve()
    assert model.objective_ == pytest.approx(best, abs=1e-6)
    assert model.n_nonzero_coefs_ < 30
    with pytest.raises(ValueError, match="takes no n_nonzero_coefs"):
        SparseKernelDensity(3, loss="likelihood").fit(X)


def test_the_default_density_beats_independent_gaussians_in_many_dimensions():
    rng = np.random.default_rng(0)
    X = rng.permutation(load_breast_cancer().data)
    trivial = norm.logpdf(X[300:], X[:300].mean(axis=0), X[:300].std(axis=0)).sum()
    model = SparseKernelDensity().fit(X[:300])
    assert model.loss_ == "likelihood"
    assert model.score(X[300:]) > trivial + 0.3 * X[300:].size


def test_a_density_of_hundreds_of_columns():
    X = np.random.default_rng(0).normal(size=(30, 1)) + np.eye(30, 400) / 10
    assert SparseKernelDensity(bandwidth=1.0).fit(X).weights_.sum() == pytest.approx(1)
