"""Paths with enough active features for the methods that only large models use."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from sklearn_sparse import picasso_path

from reference import LOSSES, assert_path_is_stationary, make_problem, path_options


@pytest.mark.parametrize(
    ("loss", "n", "p"), [("squared", 700, 600), ("logistic", 1200, 400), ("poisson", 1200, 300)]
)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_deep_dense_paths_are_stationary(loss, n, p, dtype):
    X, y = make_problem(loss, n, p, correlation=0.3)
    X, options = X.astype(dtype), path_options(loss) | {"penalty": "l1"}
    path = picasso_path(X, y, alphas=25, eps=2e-3, **options)
    assert np.count_nonzero(path.coefs[..., -1]) > 200
    assert_path_is_stationary(X, y, path, **options)


@pytest.mark.parametrize("loss", LOSSES)
def test_deep_sparse_paths_with_repeated_columns_are_stationary(loss):
    X, y = make_problem(loss, 600, 1500, correlation=0, density=0.01)
    X = sparse.csc_array(np.c_[X, X[:, :300], X[:, :300] + 0.01 * X[:, 300:600]])
    options = path_options(loss) | {"penalty": "l1"}
    path = picasso_path(X, y, alphas=12, eps=5e-3, **options)
    assert np.count_nonzero(path.coefs[..., -1]) > 200
    assert_path_is_stationary(X, y, path, **options)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("dtype", [np.float64, np.int8])
def test_rough_steps_do_not_run_along_collinear_unpenalised_columns(loss, dtype):
    X, y = make_problem(loss, 1500, 100, correlation=0.5)
    levels = np.random.default_rng(0).integers(0, 20, (2, 1500))
    X = np.column_stack([np.rint(2 * X), *np.eye(20)[levels]]).astype(dtype)
    weights = np.r_[np.ones(100), np.zeros(40)]
    options = path_options(loss) | {"penalty": "l1", "penalty_weights": weights}
    path = picasso_path(X, y, alphas=6, max_iter=60, **options)
    assert_path_is_stationary(X.astype(float), y, path, **options)


@pytest.mark.parametrize("loss", LOSSES)
def test_sparse_paths_with_long_and_full_columns_are_stationary(loss):
    X, y = make_problem(loss, 700, 120, density=0.4)
    X[:, ::3] += 5
    X, options = sparse.csc_array(X), path_options(loss) | {"penalty": "l1"}
    path = picasso_path(X, y, alphas=8, eps=5e-3, **options)
    assert_path_is_stationary(X, y, path, **options)


@pytest.mark.parametrize(
    ("loss", "n", "p"),
    [("squared", 600, 3000), ("logistic", 6000, 200), ("multinomial", 6000, 100)],
)
def test_a_second_thread_changes_no_digit(loss, n, p):
    X, y = make_problem(loss, n, p)
    one, two = (
        picasso_path(X, y, alphas=10, penalty="l1", n_jobs=n_jobs, **path_options(loss))
        for n_jobs in (1, 2)
    )
    assert_array_equal(one.coefs, two.coefs)
    assert_array_equal(one.intercepts, two.intercepts)
