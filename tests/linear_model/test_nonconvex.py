"""Stationarity, the choice among local minima, and recovery."""

import numpy as np
import pytest
from scipy import sparse

from sklearn_sparse import PicassoRegressor, picasso_path
from sklearn_sparse.datasets import make_equicorrelated_regression

from reference import (
    LOSSES,
    assert_path_is_stationary,
    audit_fit,
    make_estimator,
    make_problem,
    path_options,
    penalty_and_slope,
    random_configuration,
)

# These seeds give only eight rows, which a model can nearly separate.
HARD_SEEDS = {
    "wide-logistic-mcp-net": 1158,
    "weighted-logistic-ridge": 1434,
    "bounded-sparse-poisson": 1755,
    "bounded-logistic-mcp": 3119,
}


@pytest.mark.parametrize(
    "seed", [*range(300), *(pytest.param(seed, id=name) for name, seed in HARD_SEEDS.items())]
)
@pytest.mark.filterwarnings("ignore:.*no minimum exists")
def test_random_configurations_are_stationary(seed):
    X, y, options = random_configuration(seed)
    assert_path_is_stationary(X, y, picasso_path(X, y, alphas=12, **options), **options)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("penalty", "l1_ratio"), [("l1", 1), ("mcp", 1), ("scad", 0.05)])
@pytest.mark.parametrize("density", [1, 0.03])
def test_wide_problems_are_stationary(loss, penalty, l1_ratio, density):
    """Large enough for the 16-bit copy, the gradient bounds and conjugate gradients."""
    X, y = make_problem(loss, 90, 2500, correlation=0.8, density=density)
    X = X if density == 1 else sparse.csr_array(X)
    options = path_options(loss) | {"penalty": penalty, "l1_ratio": l1_ratio}
    assert_path_is_stationary(X, y, picasso_path(X, y, alphas=30, eps=0.03, **options), **options)


@pytest.mark.parametrize("penalty", ["mcp", "scad"])
def test_orthogonal_columns_give_the_global_minimum(penalty):
    X = np.sqrt(40) * np.linalg.qr(np.random.default_rng(0).standard_normal((40, 30)))[0]
    least_squares = np.linspace(-2.5, 2.5, 30)
    model = PicassoRegressor(0.5, penalty=penalty, fit_intercept=False).fit(X, X @ least_squares)
    grid = np.linspace(-3, 3, 60001)[:, None]
    costs = (grid - least_squares) ** 2 / 2 + penalty_and_slope(penalty, abs(grid), 0.5, None)[0]
    np.testing.assert_allclose(model.coef_, grid[costs.argmin(axis=0), 0], atol=2e-4)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("seed", range(3))
def test_one_alpha_finds_the_same_minimum_as_any_path(loss, seed):
    X, y = make_problem(loss, 80, 120, seed=seed, correlation=0.9)
    options = {"penalty": "mcp", "l1_ratio": 0.95, "tol": 1e-7}
    for grid in ({}, {"alphas": 7, "eps": 0.05}, {"alphas": 230, "eps": 0.04}):
        path = picasso_path(X, y, **grid, **options, **path_options(loss))
        for i in np.linspace(1, len(path.alphas) - 1, 5).astype(int):
            model = make_estimator(loss, alpha=path.alphas[i], **options).fit(X, y)
            np.testing.assert_allclose(model.coef_.squeeze(), path.coefs[..., i], atol=1e-4)


def test_greedy_takes_the_better_twin_and_cyclic_the_first():
    rng = np.random.default_rng(0)
    signal = rng.standard_normal(200)
    X = np.column_stack([signal + 0.05 * rng.standard_normal(200), signal])
    X /= X.std(axis=0)
    options = {"alphas": [0.5], "gamma": 1.1, "coef_init": np.zeros(2)}
    greedy = picasso_path(X, signal, selection="greedy", **options)
    cyclic = picasso_path(X, signal, selection="cyclic", **options)
    assert list(greedy.coefs[:, 0] != 0) == [False, True]
    assert list(cyclic.coefs[:, 0] != 0) == [True, False]
    assert greedy.objectives[0] < cyclic.objectives[0]


@pytest.mark.parametrize("penalty", ["mcp", "scad"])
def test_a_decoy_that_enters_first_is_exchanged(penalty):
    """The decoy mixes both true features. With it and one of them, the point is stationary."""
    a, b, c = np.linalg.qr(np.random.default_rng(0).standard_normal((100, 3)))[0].T
    X = np.column_stack([a, b, (a + b + 0.8 * c) / 1.5])
    y = 10 * (1.3 * a + b)
    supports = {}
    for rule in ("greedy", "all"):
        model = PicassoRegressor(0.042, penalty=penalty, fit_intercept=False, selection=rule)
        supports[rule] = model.fit(X, y).get_support(indices=True).tolist()
        assert audit_fit(model, X, y)[1] <= 1e-4
    assert supports == {"greedy": [0, 1], "all": [0, 2]}


def test_exchanges_reach_lower_minima_on_average():
    gains = []
    for seed in range(10):
        data = make_equicorrelated_regression(150, 900, random_state=seed)
        greedy, cyclic = (
            picasso_path(data.X, data.y, gamma=1.25, eps=0.1, selection=rule).objectives.mean()
            for rule in ("greedy", "cyclic")
        )
        gains.append(cyclic - greedy)
    assert np.mean(gains) > 0


@pytest.mark.parametrize("seed", range(3))
def test_strong_signals_give_least_squares_on_the_true_support(seed):
    data = make_equicorrelated_regression(300, 3600, noise=1, random_state=seed)
    oracle = np.zeros(3600)
    oracle[data.coef != 0] = np.linalg.lstsq(data.X[:, data.coef != 0], data.y, rcond=None)[0]
    model = PicassoRegressor(0.2, gamma=1.25, fit_intercept=False).fit(data.X, data.y)
    np.testing.assert_allclose(model.coef_, oracle, atol=1e-4)


@pytest.mark.parametrize("loss", LOSSES)
def test_reported_objective_and_optimality_are_the_true_ones(loss):
    X, y = make_problem(loss, 150)
    X -= X.mean(axis=0)
    model = make_estimator(loss, alpha=0.06, penalty="scad", tol=1e-2).fit(X, y)
    objective, optimality = audit_fit(model, X, y)
    assert model.objective_ == pytest.approx(objective, rel=1e-10)
    assert model.optimality_ == pytest.approx(optimality, abs=1e-9)
