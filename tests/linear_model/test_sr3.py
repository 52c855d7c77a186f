from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.linear_model import Lasso, LinearRegression

from sklearn_sparse import SR3Regressor, SR3RegressorCV, sr3_path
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


@pytest.mark.parametrize("shape", [(12, 40), (60, 16)])
@pytest.mark.parametrize("store", FORMS)
@pytest.mark.parametrize("has_operator", [False, True])
@pytest.mark.parametrize("is_grouped", [False, True])
def test_groups_weights_and_bounds_equal_cvxpy(shape, store, has_operator, is_grouped):
    X, y = make_problem("squared", *shape)
    rng, C = np.random.default_rng(0), differences(shape[1]) if has_operator else np.eye(shape[1])
    labels = np.arange(len(C)) % 5 if is_grouped else np.arange(len(C))
    weights = np.append([0, np.inf], rng.uniform(0.5, 2, labels.max() - 1))
    lower = np.where(np.arange(len(C)) % 3 == 0, 0, -np.inf if is_grouped else -0.3)
    model = SR3Regressor(0.03, kappa=0.7, penalty_weights=weights, tol=1e-6)
    model.set_params(operator=C if has_operator else None, groups=labels if is_grouped else None)
    model.set_params(bounds=(lower, None if is_grouped else 0.4)).fit(store(X), y)

    x, w, b = cp.Variable(shape[1]), cp.Variable(len(C)), cp.Variable()
    penalty = sum(weights[g] * cp.norm(w[labels == g]) for g in range(2, len(weights)))
    smooth = cp.sum_squares(y - X @ x - b) / 2 / len(y) + 0.35 * cp.sum_squares(C @ x - w)
    limits = [w[labels == 1] == 0, w >= np.maximum(lower, -99), w <= (99 if is_grouped else 0.4)]
    problem = cp.Problem(cp.Minimize(smooth + 0.03 * penalty), limits)
    assert model.objective_ == pytest.approx(problem.solve(cp.CLARABEL), rel=1e-6)
    np.testing.assert_allclose(model.sparse_coef_, w.value, atol=1e-3)
    assert model.n_iter_ < 50  # the Newton steps take


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("size", [1, 3])
def test_each_weighted_term_is_the_best_within_its_bounds(penalty, size):
    X, y = make_problem("squared", 40, 18)
    weights = np.append(np.random.default_rng(0).uniform(0.5, 2, 18 // size - 1), 0)
    low, high = (-0.2, 0.5) if size == 1 else (0, np.inf)
    options = {"penalty": penalty, "kappa": 0.5, "exponent": 0.4, "cad_threshold": 0.3, "tol": 1e-6}
    options |= {"groups": size if size > 1 else None, "bounds": (low, high)}
    path = sr3_path(X, y, alphas=6, penalty_weights=weights, **options)
    assert not path.sparse_coefs[:-size, 0].any() and path.sparse_coefs[:-size, 1].any()

    def cost(w, z, alpha):
        penalties = weights * PENALTIES[penalty](np.linalg.norm(w, axis=-1))
        return alpha * penalties + 0.25 * np.sum((w - z) ** 2, axis=-1)

    for alpha, w, x in zip(path.alphas, path.sparse_coefs.T, path.relaxed_coefs.T, strict=True):
        w, z = w.reshape(-1, size), x.reshape(-1, size)
        trials = np.linspace(0, 1, 2001)[:, None, None] * np.clip(z, low, high)
        assert low <= w.min() and w.max() <= high
        assert np.all(cost(w, z, alpha) <= cost(trials, z, alpha).min(axis=0) + 1e-7)


@pytest.mark.parametrize("store", FORMS)
@pytest.mark.parametrize("penalty", ["l1", "l0"])
def test_a_refit_keeps_to_bounds_in_the_units_of_x(store, penalty):
    X, y = make_problem(n=50, p=10)
    X = 3 * X
    model = SR3Regressor(0.005, penalty=penalty, bounds=(-0.1, 0.2), refit=True, standardize=True)
    used = np.flatnonzero(model.fit(store(X), y).sparse_coef_)
    x, b = cp.Variable(len(used)), cp.Variable()
    cp.Problem(cp.Minimize(cp.sum_squares(y - X[:, used] @ x - b)), [x >= -0.1, x <= 0.2]).solve(
        "CLARABEL"
    )
    np.testing.assert_allclose(model.coef_[used], x.value, atol=1e-4)
    assert model.sparse_coef_.max() == pytest.approx(0.2)


@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"fit_intercept": False}])
def test_a_linear_operator_gives_the_model_of_its_matrix(options):
    X, y = make_problem(n=40, p=12)
    X[:, 5], X[:, 6] = 0.1, X[:, 6] + 3
    Y, weight = np.column_stack([y, y + X[:, 8]]), np.arange(40) % 4 / 3
    expected = SR3Regressor(**options).fit(X, Y, weight)
    model = SR3Regressor(**options).fit(aslinearoperator(X), Y, weight)
    np.testing.assert_allclose([model.alpha_, model.kappa_], [expected.alpha_, expected.kappa_])
    np.testing.assert_allclose(model.predict(aslinearoperator(X)), expected.predict(X), atol=1e-3)
    paths = [sr3_path(each, y, alphas=4, **options) for each in (X, aslinearoperator(X))]
    np.testing.assert_allclose(paths[0].coefs, paths[1].coefs, atol=1e-3)


def test_a_large_operator_is_never_written_out():
    n = 100_000  # as a matrix, 80 GB

    def smooth(x):
        return x + (np.roll(x, 1) + np.roll(x, -1)) / 4

    X = LinearOperator((n, n), smooth, smooth, dtype=float)
    model = SR3Regressor(0.2 / n, kappa=1 / n).fit(X, smooth(5 * np.eye(1, n, 7)[0]))
    assert model.get_support(indices=True).tolist() == [7]


@pytest.mark.parametrize("published", [True, False])
def test_task_fusion_finds_the_groups_and_pools_them(published):
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((3, 200))[[0, 0, 1, 1, 2, 2, 2]].ravel()
    X = sparse.block_diag([*map(sparse.coo_array, rng.standard_normal((7, 150, 200)))], "csc")
    pairs = np.array(list(combinations(range(7), 2)))
    C = sparse.kron(np.eye(7)[pairs[:, 0]] - np.eye(7)[pairs[:, 1]], sparse.eye_array(200), "csr")
    model = SR3Regressor(operator=C, groups=200, refit=True, fit_intercept=False)
    if published:
        model.set_params(alpha=10 / 1050, kappa=1 / 1050)
    model.fit(X, rng.normal(X @ truth, 0.1))
    fused = pairs[~model.sparse_coef_.reshape(21, 200).any(axis=1)]
    assert fused.tolist() == [[0, 1], [2, 3], [4, 5], [4, 6], [5, 6]]
    assert linalg.norm(model.coef_ - truth) < 0.012 * linalg.norm(truth)
    if published:
        assert 0.43 < linalg.norm(model.relaxed_coef_ - truth) / linalg.norm(truth) < 0.51


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": [0, 1]}, "each of the 5 operator rows"),
        ({"groups": [[0, 1], [1, 2]]}, "may not overlap"),
        ({"groups": 2, "penalty_weights": np.ones(5)}, r"penalty_weights must have shape \(3,\)"),
        ({"groups": 2, "bounds": (0, 1)}, "only fix signs"),
        ({"bounds": (1, 2)}, "admit zero"),
        ({"bounds": (0, None), "refit": True}, "refit=True cannot"),
    ],
)
def test_bad_terms_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        SR3Regressor(operator=differences(6), **options).fit(*make_problem(p=6))


def test_a_bad_linear_operator_is_explained():
    X, y = make_problem(n=20, p=6)
    for model, given, message in [
        (SR3Regressor(), LinearOperator(X.shape, X.dot), "rmatvec"),
        (SR3Regressor(), LinearOperator(X.shape, X.dot, (2 * X.T).dot), "not the adjoint"),
        (SR3Regressor(), aslinearoperator(X * 1j), "finite real"),
        (SR3Regressor(), aslinearoperator(X[1:]), "inconsistent"),
        (SR3RegressorCV(), aslinearoperator(X), "needs the rows"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            model.fit(given, y)
        assert not hasattr(model, "n_features_in_")
