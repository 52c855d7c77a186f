"""Paths from sums alone, against the rows, the optimality conditions and a linear program."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import linprog
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path_gram

from sklearn_sparse import picasso_path, picasso_path_gram

from reference import make_problem

FORMS = {
    "dense": lambda blocks: block_diag(*blocks),
    "sparse": lambda blocks: sparse.csr_matrix(block_diag(*blocks)),
    "blocks": list,
}


def centered(n, p, seed=0):
    X, y = make_problem(n=n, p=p, seed=seed)
    return X - X.mean(axis=0), y - y.mean()


def from_two_samples(n_panel, seed=0):
    """X'y from 500 rows, and three blocks of X'X from a panel of others."""
    X, y = centered(500 + n_panel, 45, seed)
    parts = np.split(X[500:], [10, 30], axis=1)
    return X[:500].T @ y[:500], [500 / n_panel * part.T @ part for part in parts]


def assert_is_lasso_path(path, Xy, Gram, n=500):
    pulls, coefs = (Xy[:, None] - Gram @ path.coefs) / n, path.coefs
    excess = abs(pulls - np.sign(coefs) * path.alphas) - (coefs == 0) * path.alphas
    assert np.all(excess <= 2e-4 * path.alphas)
    values = np.sum(coefs * (Gram @ coefs / 2 - Xy[:, None]), axis=0) / n
    assert_allclose(path.objectives, values + path.alphas * abs(coefs).sum(axis=0), atol=1e-4)


@pytest.mark.parametrize("shape", [(80, 12), (25, 60)])
@pytest.mark.parametrize(
    "options",
    [
        {"penalty": "l1"},
        {"penalty": "mcp", "standardize": True},
        {"penalty": "scad", "l1_ratio": 0.7, "keep": [3], "bounds": (-0.5, None)},
    ],
)
def test_the_path_is_that_of_the_rows(shape, options):
    X, y = centered(*shape)
    X *= np.geomspace(0.5, 2, shape[1])
    options = options | {"alphas": 15, "eps": 0.03, "tol": 1e-7}
    path = picasso_path_gram(X.T @ y, X.T @ X, n_samples=len(y), **options)
    rows = picasso_path(X, y, **options)
    assert_allclose(path.alphas, rows.alphas)
    assert_allclose(path.coefs, rows.coefs, atol=1e-5)
    assert_allclose(path.objectives + y @ y / (2 * len(y)), rows.objectives, atol=1e-7)


def test_alpha_and_the_sums_mean_what_they_do_in_scikit_learn():
    X, y = centered(60, 9)
    alphas, _, coefs = lars_path_gram(X.T @ y, X.T @ X, n_samples=60, method="lasso")
    path = picasso_path_gram(X.T @ y, X.T @ X, n_samples=60, alphas=alphas, penalty="l1", tol=1e-9)
    assert_allclose(path.coefs, coefs, atol=1e-6)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("n_panel", "shrinkage"), [(200, 0.0), (8, 0.1)])
def test_every_form_of_a_reference_panel(form, n_panel, shrinkage):
    Xy, blocks = from_two_samples(n_panel)
    options = {"n_samples": 500, "penalty": "l1", "shrinkage": shrinkage}
    path, Gram = picasso_path_gram(Xy, FORMS[form](blocks), **options), block_diag(*blocks)
    assert len(path.alphas) == 100 and path.stop_reason is None
    assert_is_lasso_path(path, Xy, (1 - shrinkage) * Gram + shrinkage * np.diag(Gram.diagonal()))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(3))
def test_the_path_ends_exactly_where_the_minimum_does(form, seed):
    Xy, blocks = from_two_samples(8, seed)
    Gram, ones = block_diag(*blocks), np.ones((45, 1))
    # A minimum exists if some Gram u is within n alpha of Xy in every feature.
    limits = np.block([[Gram, -ones], [-Gram, -ones]])
    least = linprog([0] * 45 + [1], limits, np.r_[Xy, -Xy], bounds=(None, None)).fun / 500
    with pytest.warns(ConvergenceWarning, match="disagree.*No minimum exists below.*shrinkage"):
        path = picasso_path_gram(Xy, FORMS[form](blocks), n_samples=500, penalty="l1")
    assert path.stop_reason == "unbounded"
    assert path.alphas[-1] > least > path.alphas[-1] * path.alphas[1] / path.alphas[0]
    assert_is_lasso_path(path, Xy, Gram)


def test_a_ridge_gives_a_minimum_and_a_concave_penalty_has_none():
    Xy, blocks = from_two_samples(8)
    path = picasso_path_gram(Xy, blocks, n_samples=500, penalty="l1", l1_ratio=0.5)
    assert path.stop_reason is None
    with pytest.warns(ConvergenceWarning, match="only local minima"):
        picasso_path_gram(Xy, blocks, n_samples=500, alphas=2, eps=0.99)
    with pytest.warns(ConvergenceWarning, match="at the first alpha"):
        assert not len(picasso_path_gram(Xy, blocks, n_samples=500, alphas=[1e-3]).alphas)


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_an_indefinite_matrix_is_refused_with_a_shrinkage_that_works(store):
    Gram = store(np.eye(30) + 0.6 * (np.eye(30, k=1) + np.eye(30, k=-1)))
    with pytest.raises(ValueError, match=r"not positive semidefinite.*shrinkage=0\.3"):
        picasso_path_gram(np.arange(30.0), Gram, n_samples=1)
    assert picasso_path_gram(np.arange(30.0), Gram, n_samples=1, shrinkage=0.3).coefs.any()


def test_singular_sums_in_single_precision_agree():
    X, y = (each.astype(np.float32) for each in centered(20, 50))
    path = picasso_path_gram(X.T @ y, X.T @ X, n_samples=20, penalty="l1")
    assert_allclose(path.coefs, picasso_path(X, y, penalty="l1").coefs, atol=0.01)


def test_labels_name_the_features_and_must_agree():
    X, y = centered(40, 4)
    X = pd.DataFrame(X, columns=list("abcd"))
    path = picasso_path_gram(X.T @ y, X.T @ X, n_samples=40, keep=["c"], max_features=2)
    assert path.feature_names.tolist() == list("abcd") and path.stop_reason == "max_features"
    assert np.flatnonzero(path.coefs[:, 0]).tolist() == [2]
    with pytest.raises(ValueError, match="labels of Xy"):
        picasso_path_gram((X.T @ y)[::-1], X.T @ X, n_samples=40)


@pytest.mark.parametrize(
    ("Xy", "Gram", "message"),
    [
        ([1, 2], np.eye(3), "Xy has 2 features, and Gram has 3"),
        ([1, 2], np.triu(np.ones((2, 2))), "Gram must be symmetric"),
        ([1, 2], [np.eye(1), np.ones((1, 2))], r"Gram\[1\] must be square"),
        ([1, np.nan], np.eye(2), "Xy"),
        ([1, 2], [[1, np.nan], [np.nan, 1]], "Gram contains NaN"),
        ([1, 2], np.zeros((2, 2)), "diagonal of Gram is zero"),
        ([1, 2], np.diag([1, -1]), "not positive semidefinite"),
    ],
)
def test_bad_sums_are_refused(Xy, Gram, message):
    with pytest.raises(ValueError, match=message):
        picasso_path_gram(Xy, Gram, n_samples=10)
