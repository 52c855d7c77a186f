import cvxpy as cp
import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import Lasso, LinearRegression

from sklearn_sparse import SR3Regressor, sr3_path
from sklearn_sparse._solvers.sr3 import columns

from reference import make_problem

PENALTIES = {
    "l1": lambda t: t,
    "l0": lambda t: 1.0 * (t > 0),
    "lp": lambda t: t**0.4,
    "cad": lambda t: np.minimum(t, 0.3),
}
FORMS = [np.asarray, sparse.csr_matrix, aslinearoperator]


def differences(p):
    return np.diff(np.eye(p), axis=0)


@pytest.mark.parametrize("shape", [(25, 50), (120, 15)])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("form", [None, *FORMS])
def test_l1_equals_cvxpy(shape, store, form):
    X, y = make_problem("squared", *shape, density=0.6)
    weight = np.random.default_rng(0).random(len(y))
    C = np.eye(shape[1]) if form is None else differences(shape[1])
    model = SR3Regressor(0.05, kappa=0.7, operator=form and form(C), tol=1e-6)
    model.fit(store(X), y, weight)

    x, w, b = cp.Variable(shape[1]), cp.Variable(len(C)), cp.Variable()
    loss = weight / weight.sum() @ cp.square(y - X @ x - b) / 2
    problem = cp.Problem(cp.Minimize(loss + 0.05 * cp.norm1(w) + 0.35 * cp.sum_squares(C @ x - w)))
    assert model.objective_ == pytest.approx(problem.solve(cp.CLARABEL), rel=1e-6)
    np.testing.assert_allclose(model.sparse_coef_, w.value, atol=1e-4)
    np.testing.assert_allclose(model.relaxed_coef_, x.value, atol=1e-4)
    np.testing.assert_allclose(model.coef_, (x if form else w).value, atol=1e-4)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("shape", [(30, 70), (150, 15)])
@pytest.mark.parametrize("case", ["dense", "sparse", "iterative", "operator"])
def test_path_holds_fixed_points_of_the_published_iteration(penalty, shape, case, monkeypatch):
    X, y = make_problem("squared", *shape, density=0.6)
    C = differences(shape[1]) if case == "operator" else np.eye(shape[1])
    if case == "iterative":
        monkeypatch.setattr(columns, "LARGEST_FACTOR", 0)
    path = sr3_path(
        sparse.csc_array(X) if case in ("sparse", "iterative") else X,
        y,
        alphas=6,
        penalty=penalty,
        kappa=0.5,
        operator=sparse.csr_array(C) if case == "operator" else None,
        exponent=0.4,
        cad_threshold=0.3,
        tol=1e-6,
    )
    assert not path.sparse_coefs[:, 0].any() and path.sparse_coefs[:, 1].any()
    Xc, yc, n, R = X - X.mean(axis=0), y - y.mean(), len(y), PENALTIES[penalty]
    for alpha, w, x, objective in zip(
        path.alphas, path.sparse_coefs.T, path.relaxed_coefs.T, path.objectives, strict=True
    ):
        expected = np.linalg.solve(Xc.T @ Xc / n + 0.5 * C.T @ C, Xc.T @ yc / n + 0.5 * C.T @ w)
        np.testing.assert_allclose(x, expected, atol=1e-6)
        trials = np.linspace(0, 1, 2001)[:, None] * (C @ x)
        costs = alpha * R(abs(trials)) + 0.25 * (trials - C @ x) ** 2
        own = alpha * R(abs(w)) + 0.25 * (w - C @ x) ** 2
        assert np.all(own <= costs.min(axis=0) + 1e-7)
        assert objective == pytest.approx(np.mean((yc - Xc @ x) ** 2) / 2 + own.sum(), rel=1e-6)


def test_a_tight_coupling_gives_the_lasso():
    X, y = make_problem()
    found = SR3Regressor(0.1, kappa=1e9, tol=1e-8).fit(X, y).coef_
    np.testing.assert_allclose(found, Lasso(0.1, tol=1e-12).fit(X, y).coef_, atol=1e-6)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_alpha_zero_is_least_squares(penalty):
    X, y = make_problem()
    found = SR3Regressor(0, penalty=penalty).fit(X, y).coef_
    np.testing.assert_allclose(found, LinearRegression().fit(X, y).coef_, atol=1e-6)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("form", [None, *FORMS])
def test_refit_is_least_squares_on_the_pattern(store, form):
    X, y = make_problem(n=30, p=40)
    C = np.eye(40) if form is None else differences(40)
    model = SR3Regressor(0.1, operator=form and form(C), refit=True).fit(store(X), y)
    basis = linalg.null_space(C[model.sparse_coef_ == 0])
    assert 1 < basis.shape[1] < 25
    expected = LinearRegression().fit(X @ basis, y)
    np.testing.assert_allclose(model.coef_, basis @ expected.coef_, atol=1e-6)
    np.testing.assert_allclose(model.intercept_, expected.intercept_, atol=1e-6)


def test_total_variation_finds_the_jumps_with_default_settings():
    rng = np.random.default_rng(0)
    X, signal = rng.standard_normal((60, 200)), np.repeat([1.0, -1, 2, 0], 50)
    model = SR3Regressor(penalty="l0", operator=sparse.csr_array(differences(200)), refit=True)
    model.fit(X, X @ signal + 0.3 * rng.standard_normal(60))
    assert np.flatnonzero(model.sparse_coef_).tolist() == [49, 99, 149]
    np.testing.assert_allclose(model.coef_, signal, atol=0.03)


def test_true_features_come_before_any_false_one_unlike_the_lasso():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((210, 200))
    y = X[:, :40].sum(axis=1) * 4 + rng.standard_normal(210)

    def is_exact_somewhere(kappa):
        coefs = sr3_path(X, y, kappa=kappa, fit_intercept=False).coefs
        return any(np.flatnonzero(coef).tolist() == list(range(40)) for coef in coefs.T)

    assert is_exact_somewhere(0.1) and not is_exact_somewhere(1e6)


def test_wide_data_needs_no_square_matrix():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 150_000))  # its Gram matrix would take 180 GB
    model = SR3Regressor(0.5, kappa=1e4).fit(X, 5 * X[:, 7])
    assert model.get_support(indices=True).tolist() == [7]


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_the_operator_fills_in_positions_that_no_row_measures(refit, container):
    truth, X = np.repeat([5.0, 8.0], 10), np.delete(np.eye(20), [3, 14], axis=0)
    model = SR3Regressor(0.01, kappa=1.0, operator=np.diff(np.eye(20), axis=0), refit=refit)
    model.set_params(fit_intercept=False).fit(container(X), X @ truth)
    np.testing.assert_allclose(model.coef_, truth, atol=1e-5 if refit else 0.1)
