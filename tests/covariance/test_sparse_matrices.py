from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import block_diag, toeplitz
from scipy.stats import multivariate_normal
from sklearn.covariance import GraphicalLasso
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from sklearn_sparse import OutlierWarning, SparseCovariance, SparsePrecision, SparsePrecisionCV


def chain(n, p, seed=0):
    """Rows whose precision is tridiagonal."""
    return np.random.default_rng(seed).multivariate_normal(
        np.ones(p), toeplitz(0.6 ** np.arange(p)), n
    )


def factor_data(n, p):
    rng = np.random.default_rng(0)
    return rng.normal(rng.normal(size=(n, 3)) @ rng.uniform(0, 1, (3, p)))


def edge_weights(p, seed):
    weights = np.random.default_rng(seed).choice(
        [0, 0.5, 1, 2, np.inf], (p, p), p=[0.1, 0.3, 0.3, 0.2, 0.1]
    )
    return np.triu(weights, 1) + np.triu(weights, 1).T + np.eye(p)


@pytest.mark.parametrize("estimator", [SparsePrecision, SparseCovariance])
@pytest.mark.parametrize("penalize_diagonal", [False, True])
@pytest.mark.parametrize(("n", "seed"), [(5, 0), (40, 1)])
def test_matches_cvxpy_with_free_and_forbidden_edges(estimator, penalize_diagonal, n, seed):
    X, weights = chain(n, 7, seed) * np.linspace(0.5, 3, 7), edge_weights(7, seed)
    model = estimator(0.15, penalty_weights=weights, penalize_diagonal=penalize_diagonal, tol=1e-7)
    S, T = np.cov(X.T, bias=True), cp.Variable((7, 7), symmetric=True)
    finite = np.nan_to_num(weights, posinf=0) - np.eye(7) * (not penalize_diagonal)
    if estimator is SparsePrecision:
        found, loss = model.fit(X).precision_, cp.trace(S @ T) - cp.log_det(T)
    else:
        found = model.set_params(barrier=0.05).fit(X).covariance_
        loss = cp.sum_squares(T - S) / 2 - 0.05 * cp.log_det(T)
    objective = cp.Minimize(loss + 0.15 * cp.sum(cp.multiply(finite, cp.abs(T))))
    best = cp.Problem(objective, [cp.multiply(np.isinf(weights), T) == 0]).solve(cp.CLARABEL)
    assert model.objective_ == pytest.approx(best, abs=1e-5)
    assert_allclose(found, T.value, atol=2e-3, rtol=2e-3)
    assert not found[np.isinf(weights)].any()
    assert_allclose(model.covariance_ @ model.precision_, np.eye(7), atol=1e-9)


def test_agrees_with_scikit_learn():
    X, new = chain(100, 10), chain(20, 10, seed=1)
    model = SparsePrecision(0.1, tol=1e-8).fit(sparse.csr_array(X))
    peer = GraphicalLasso(0.1, tol=1e-9, enet_tol=1e-12).fit(X)
    assert_allclose(model.get_precision(), peer.precision_, atol=1e-6)
    assert_array_equal(model.precision_ == 0, peer.precision_ == 0)
    assert model.score(new) == pytest.approx(peer.score(new))
    assert_allclose(model.mahalanobis(new), peer.mahalanobis(new), rtol=1e-5)
    assert model.error_norm(peer.covariance_) < 1e-10
    density = multivariate_normal(model.location_, model.covariance_)
    assert model.score(sparse.csr_array(new)) == pytest.approx(density.logpdf(new).mean())


@pytest.mark.parametrize(
    ("X", "alpha"),
    [
        (factor_data(300, 130), 0.5),
        (factor_data(20, 60), 0.02),
        (factor_data(15, 25) * np.geomspace(1e-2, 1e2, 25), 0.3),
        (factor_data(30, 6)[:, [0, 0, 1, 2, 3, 3]], 0.001),
    ],
    ids=["large", "few rows", "unequal scales", "duplicates"],
)
def test_hard_covariances_reach_the_optimum(X, alpha):
    T = SparsePrecision(alpha).fit(X).precision_
    assert_array_equal(T, T.T)
    np.linalg.cholesky(T)
    S, penalties = np.cov(X.T, bias=True), alpha * (1 - np.eye(len(T)))
    gradient = S - np.linalg.inv(T)
    violations = np.where(T != 0, abs(gradient + penalties * np.sign(T)), abs(gradient) - penalties)
    assert violations.max() < 1.1e-4 * alpha


def test_components_are_independent():
    blocks = [np.cov(chain(50, p).T) for p in (4, 3)] + [np.array([[2.0]])]
    model = SparsePrecision(0.1, covariance="precomputed", tol=1e-8)
    expected = block_diag(*(model.fit(block).precision_ for block in blocks))
    S = block_diag(*blocks)
    assert_allclose(model.fit(np.where(S == 0, 0.05, S)).precision_, expected, atol=1e-7)


def test_trimming_frees_the_best_edges():
    X, objectives = chain(80, 4), []
    for free in combinations(combinations(range(4), 2), 3):
        weights = np.ones((4, 4))
        for i, j in free:
            weights[i, j] = weights[j, i] = 0
        objectives.append(SparsePrecision(0.2, penalty_weights=weights).fit(X).objective_)
    assert SparsePrecision(0.2, n_trimmed=3).fit(X).objective_ == pytest.approx(min(objectives))


@pytest.mark.parametrize("unit", [1, 1e-50, 1e50])
def test_defaults_find_the_structure_in_any_units(unit):
    distances = abs(np.subtract.outer(range(15), range(15)))
    T = SparsePrecision().fit(chain(400, 15) * unit).precision_
    assert T[distances == 1].all() and np.mean(T[distances > 1] != 0) < 0.35
    C = SparseCovariance().fit(chain(400, 15) * unit).covariance_
    assert C[distances == 1].all() and np.mean(C[distances > 7] != 0) < 0.1


def test_standardize_undoes_the_columns_units():
    X, units = chain(60, 6), np.geomspace(1e-4, 1e4, 6)
    for model in (SparsePrecision(standardize=True), SparseCovariance(standardize=True)):
        scaled = model.fit(X * units).covariance_ / np.outer(units, units)
        assert_allclose(scaled, model.fit(X).covariance_, atol=1e-6)


def test_the_covariance_is_positive_definite_where_thresholding_is_not():
    X = factor_data(6, 40)
    S = np.cov(X.T, bias=True)
    assert np.linalg.eigvalsh(S - np.clip(S, -0.1, 0.1) * (1 - np.eye(40)))[0] < 0
    C = SparseCovariance(0.1).fit(X).covariance_
    assert np.linalg.eigvalsh(C)[0] > 0 and np.mean(C == 0) > 0.05


def test_cross_validation_scores_what_a_grid_search_would():
    X, grid = chain(60, 6), {"alpha": [0.3, 0.1, 0.02], "n_trimmed": [2]}
    expected = GridSearchCV(SparsePrecision(standardize=True), grid, cv=3).fit(X)
    for scoring in (None, lambda model, X: model.score(X)):
        search = SparsePrecisionCV(**grid, standardize=True, cv=3, scoring=scoring, n_jobs=2).fit(X)
        assert_allclose(
            search.cv_results_["mean_test_score"],
            expected.cv_results_["mean_test_score"],
            rtol=1e-5,
        )
        assert_allclose(search.precision_, expected.best_estimator_.precision_, atol=1e-3)
    best, simple = (SparsePrecisionCV(rule=rule).fit(X) for rule in ("best", "1se"))
    assert simple.alpha_ > best.alpha_ and best.path_.precisions[0].nnz == 6


@pytest.mark.parametrize(
    ("options", "X", "message"),
    [
        ({"alpha": 0}, chain(4, 6), "No precision matrix.*Raise alpha"),
        ({"alpha": 0.1, "n_trimmed": 15}, chain(3, 6), "No precision matrix"),
        ({"alpha": 0.1, "covariance": "precomputed"}, [[1, 2], [2, 1]], "indefinite"),
        ({"alpha": 0.1}, [[1, 2], [1, 3], [1, 5]], "constant in column 0"),
        ({"alpha": 0.1, "covariance": "precomputed"}, [[1, 0.5], [0, 1]], "symmetric"),
        ({"covariance": "precomputed"}, np.eye(2), "alpha must be a number"),
        ({"penalty_weights": np.ones((2, 2))}, chain(9, 3), "penalty_weights must have shape"),
        ({"penalty_weights": -np.ones((3, 3))}, chain(9, 3), "nonnegative"),
    ],
)
def test_problems_without_a_solution_name_the_cause(options, X, message):
    with pytest.raises(ValueError, match=message):
        SparsePrecision(**options).fit(X)


@pytest.mark.parametrize("seed", range(8))
def test_a_singular_free_block_is_refused_unless_the_diagonal_is_penalised(seed):
    X, weights = chain(4, 7, seed), np.ones((7, 7))
    weights[:5, :5] = np.eye(5)
    for options in ({"alpha": 0}, {"n_trimmed": 21}, {"penalty_weights": weights}):
        with pytest.raises(ValueError, match="No precision matrix"):
            SparsePrecision(**{"alpha": 0.1} | options).fit(X)
    model = SparsePrecision(0.1, penalty_weights=weights, penalize_diagonal=True).fit(X)
    expected = np.cov(X.T, bias=True) + 0.1 * np.eye(7)
    assert_allclose(np.linalg.inv(model.precision_)[:5, :5], expected[:5, :5], atol=1e-4)


def test_without_a_penalty_it_inverts_a_badly_conditioned_covariance():
    X = chain(50, 6)
    X[:, 1] = X[:, 0] + 1e-3 * X[:, 1]
    expected = np.linalg.inv(np.cov(X.T, bias=True))
    assert_allclose(SparsePrecision(0).fit(X).precision_, expected, rtol=1e-5)


def test_a_stall_is_an_error_only_without_a_minimum():
    X = chain(50, 6)
    X[:, 1] = X[:, 0] + 3e-5 * X[:, 1]
    with pytest.warns(ConvergenceWarning):
        found = SparsePrecision(0).fit(X).precision_
    expected = np.linalg.inv(np.cov(X.T, bias=True))
    assert_allclose(found, expected, atol=1e-4 * expected.max())
    with pytest.warns(ConvergenceWarning):
        assert np.linalg.eigvalsh(SparsePrecision(1e-9).fit(chain(4, 6)).precision_).min() > 0
    with pytest.raises(ValueError, match="No precision matrix"):
        SparsePrecision(0.1, n_trimmed=19).fit(chain(4, 7))


def test_a_penalised_diagonal_allows_constant_features():
    model = SparsePrecision(0.5, penalize_diagonal=True).fit([[1, 2], [1, 3], [1, 5]])
    assert model.precision_[0] == pytest.approx([2, 0])


def test_warns_when_stopped_early():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        SparsePrecision(0.01, max_iter=1).fit(chain(30, 10))


def test_a_score_that_one_row_decides_says_so():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 1)) + 0.3 * rng.normal(size=(120, 5))
    model, held_out = SparsePrecision().fit(X[:80]), X[80:]
    held_out[7, 3] = 130
    with pytest.warns(OutlierWarning, match="Row 7 alone .* column 3"):
        model.score(held_out)


def test_rough_folds_score_as_exact_fits_on_strongly_correlated_columns():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 3)) @ rng.normal(size=(3, 40)) + 0.03 * rng.normal(size=(30, 40))
    alphas, split = [0.3, 0.03, 0.01], (np.arange(20), np.arange(20, 30))
    search = SparsePrecisionCV(alphas=alphas, cv=[split], standardize=True).fit(X)
    exact = [
        SparsePrecision(a, standardize=True, tol=1e-7).fit(X[:20]).score(X[20:]) for a in alphas
    ]
    assert_allclose(search.cv_results_["mean_test_score"], exact, atol=0.005 * np.ptp(exact))
    assert search.optimality_ <= search.tol
