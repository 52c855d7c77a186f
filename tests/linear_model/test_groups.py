import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import xlogy
from sklearn.exceptions import ConvergenceWarning

import sklearn_sparse as sk

from reference import (
    LOSSES,
    loss_and_derivative,
    make_estimator,
    make_problem,
    path_options,
    penalty_and_slope,
)

LABELS = np.array(list("abcabdddefcggeghhhhi"))
DISJOINT = [np.flatnonzero(label == LABELS) for label in np.unique(LABELS)]
OVERLAPPING = [[3, 0, 1], [1, 2, 5], [5, 6, 7, 8], [19, 0], [9, 10, 11], [10, 11]]


def estimator(loss, *args, **params):
    if loss in ("logistic", "multinomial"):
        return sk.GroupLogisticRegression(*args, **params)
    return sk.GroupLasso(*args, **path_options(loss), **params)


def convex_minimum(loss, X, y, weight, groups, weights, model):
    n_outputs, eta, penalty, copies = 3 if loss == "multinomial" else 1, 0, 0, []
    level, mix = model.alpha * model.l1_ratio, model.sparse_ratio
    l1_weights = np.ones(20) if model.penalty_weights is None else model.penalty_weights
    signs, constraints = np.zeros(20), []
    if model.bounds is not None:
        signs = 1.0 * (model.bounds[0] == 0) - (model.bounds[1] == 0)
    for members, group_weight in zip(groups, weights, strict=True):
        copies.append(b := cp.Variable((len(members), n_outputs)))
        constraints.append(np.diag(signs[members]) @ b >= 0)
        eta += X[:, members] @ b
        if group_weight:
            penalty += level * (1 - mix) * group_weight * cp.sum(cp.norm(b, axis=0))
            penalty += level * mix * cp.sum(l1_weights[members] @ cp.abs(b))
            penalty += (model.alpha - level) * cp.sum_squares(b) / 2
    if model.fit_intercept:
        eta += np.ones((len(y), 1)) @ cp.Variable((1, n_outputs))
    if loss == "squared":
        losses = cp.square(eta[:, 0] - y) / 2
    elif loss == "huber":
        losses = cp.huber(eta[:, 0] - y, model.huber_delta) / 2
    elif loss == "poisson":
        losses = cp.exp(eta[:, 0]) - cp.multiply(y, eta[:, 0]) + xlogy(y, y) - y
    elif loss == "logistic":
        losses = cp.logistic(eta[:, 0]) - cp.multiply(y, eta[:, 0])
    else:
        losses = cp.log_sum_exp(eta, axis=1) - cp.sum(cp.multiply(np.eye(3)[y], eta), axis=1)
    objective = cp.Minimize(weight / weight.sum() @ losses + penalty)
    value = cp.Problem(objective, constraints).solve(cp.CLARABEL)
    coef = np.zeros((X.shape[1], n_outputs))
    for members, b in zip(groups, copies, strict=True):
        coef[members] += b.value
    return value, coef.T


@pytest.mark.parametrize("seed", range(50))
def test_random_configurations_match_cvxpy(seed):
    rng, loss = np.random.default_rng(seed), LOSSES[seed % 5]
    X, y = make_problem(loss, rng.choice([15, 70]), 20, seed=seed, density=0.7)
    weight, given = rng.uniform(0.2, 2, len(y)), OVERLAPPING if seed % 2 else DISJOINT
    group_weights = rng.uniform(0.5, 2, len(given))
    group_weights[1] *= len(y) < 20 or seed % 4 < 2
    alone = [[j] for j in range(20) if not any(j in members for members in given)]
    mix, signs = rng.choice([0, 0, 0.4, 1]), rng.integers(-1, 2, 20)
    l1_weights = rng.uniform(0.3, 2, 20) * (np.arange(20) != 6)
    bounds = np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf)
    model = estimator(
        loss,
        rng.choice([0.01, 0.06]),
        groups=given if seed % 2 else LABELS,
        group_weights=group_weights,
        sparse_ratio=mix,
        penalty_weights=l1_weights if mix and len(y) > 20 else None,
        bounds=bounds if rng.random() < 0.4 else None,
        l1_ratio=rng.choice([1, 0.7]),
        fit_intercept=bool(rng.random() < 0.7),
        tol=1e-7,
    ).fit(sparse.csr_array(X) if rng.random() < 0.5 else X, y, weight)
    value, coef = convex_minimum(
        loss, X, y, weight, given + alone, [*group_weights, *[1] * len(alone)], model
    )
    assert model.objective_ == pytest.approx(value, rel=1e-6)
    gaps = np.atleast_2d(model.coef_) - coef  # a free group may shift in all classes at once
    assert_allclose(gaps - (len(gaps) > 1) * gaps.mean(axis=0), 0, atol=5e-3)


@pytest.mark.parametrize("penalty", ["l1", "mcp", "scad"])
@pytest.mark.parametrize(("loss", "n"), [("squared", 40), ("squared", 600), ("logistic", 600)])
def test_paths_are_stationary_down_to_small_alphas(penalty, loss, n):
    X, y = make_problem(loss, n, 120 if n < 100 else 40, correlation=0.8)
    gamma = 3 if penalty == "mcp" else 3.7
    path = sk.group_lasso_path(X, y, groups=4, penalty=penalty, loss=loss, alphas=12, eps=1e-3)
    assert not path.coefs[:, 0].any() and path.coefs[:, 1].any()
    for alpha, coef, intercept in zip(path.alphas, path.coefs.T, path.intercepts, strict=True):
        score = loss_and_derivative(loss, y, (X @ coef + intercept)[:, None], None)[1][:, 0]
        gradient, blocks = ((X - X.mean(axis=0)).T @ score / n).reshape(-1, 4), coef.reshape(-1, 4)
        norms = np.linalg.norm(blocks, axis=1)
        slopes = penalty_and_slope(penalty, norms, 2 * alpha, gamma)[1]
        pulls = gradient + blocks * (slopes / np.maximum(norms, 1e-300))[:, None]
        violations = np.linalg.norm(pulls, axis=1) - 2 * alpha * (norms == 0)
        assert max(violations.max(), abs(score.mean())) < 2.01e-4 * alpha


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("options", [{}, {"l1_ratio": 0.6}, {"penalty": "mcp", "gamma": 200}])
def test_groups_of_one_feature_give_the_plain_model(loss, options):
    X, y = make_problem(loss, 150, 12)
    options = {"alpha": 0.02, "penalty": "l1", "tol": 1e-8, "standardize": True} | options
    expected = make_estimator(loss, **options).fit(X, y).coef_
    assert_allclose(estimator(loss, **options).fit(X, y).coef_, expected, atol=1e-6)
    # A column of zeros in the last group changes nothing, but calls for the group solver.
    padded = estimator(loss, groups=[*range(12), 11], group_weights=1, **options)
    assert_allclose(padded.fit(np.c_[X, 0 * y], y).coef_[..., :12], expected, atol=1e-6)


@pytest.mark.parametrize("mix", [0, 0.5])
def test_the_grid_starts_where_the_first_group_enters(mix):
    X, y = make_problem(p=20)
    options = {"groups": OVERLAPPING, "sparse_ratio": mix}
    top = sk.group_lasso_path(X, y, alphas=1, **options).alphas[0]
    coefs = sk.group_lasso_path(X, y, alphas=[top, 0.999 * top], **options).coefs
    assert coefs.any(axis=0).tolist() == [False, True]


def test_the_support_is_a_union_of_overlapping_groups():
    X, y = make_problem(n=100, p=20)
    groups = [list(range(first, first + 4)) for first in range(0, 17, 2)]
    for coef in sk.group_lasso_path(X, y, groups=groups, alphas=20).coefs.T:
        covered = {j for members in groups if coef[members].all() for j in members}
        assert covered == set(np.flatnonzero(coef))


def test_trimmed_groups_are_the_best_choice_of_free_groups():
    X, y = make_problem(n=80, p=12)
    model = sk.GroupLasso(0.1, groups=3, n_trimmed=2, tol=1e-7).fit(X, y)
    fits = [
        sk.GroupLasso(0.1, groups=3, group_weights=3**0.5 * ~np.isin(range(4), [a, b]), tol=1e-7)
        for a in range(4)
        for b in range(a)
    ]
    best = min((each.fit(X, y) for each in fits), key=lambda each: each.objective_)
    assert model.objective_ == pytest.approx(best.objective_)
    assert_allclose(model.coef_, best.coef_, atol=1e-5)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("options", [{}, {"penalty": "mcp"}, {"n_trimmed": 1}])
def test_defaults_select_the_true_group(loss, options):
    X, y = make_problem(loss, 300, 40)
    X[:, -1] = 3
    support = estimator(loss, groups=4, **options).fit(X, y).get_support()
    assert support[:4].all() and support.sum() <= 20 and not support[-1]


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("groups", [LABELS, OVERLAPPING])
def test_a_warm_start_reaches_the_same_minimum(loss, groups):
    X, y = make_problem(loss, 100, 20)
    cold = estimator(loss, 0.02, groups=groups, tol=1e-7).fit(X, y)
    warm = estimator(loss, 0.03, groups=groups, tol=1e-7, warm_start=True).fit(X, y)
    assert warm.set_params(alpha=0.02).fit(X, y).objective_ == pytest.approx(cold.objective_)


def test_a_warm_start_keeps_its_local_minimum():
    X, y = make_problem(n=100, p=4)
    X = np.c_[X, X + 1e-3 * make_problem(n=100, p=4, seed=1)[0]]
    for start in np.kron(np.eye(2), [1.5, -1.5, 1, -1]):
        path = sk.group_lasso_path(X, y, groups=4, penalty="mcp", alphas=[0.1], coef_init=start)
        assert_array_equal(path.coefs[:, 0] != 0, start != 0)


@pytest.mark.parametrize("n_trimmed", [0, 1])
def test_max_features_ends_the_path(n_trimmed):
    X, y = make_problem(n=60, p=40)
    whole = sk.group_lasso_path(X, y, groups=4, n_trimmed=n_trimmed)
    path = sk.group_lasso_path(X, y, groups=4, n_trimmed=n_trimmed, max_features=13)
    n_kept = np.argmax(np.count_nonzero(whole.coefs, axis=0) > 13)
    assert path.stop_reason == "max_features"
    assert_allclose(path.coefs, whole.coefs[:, :n_kept])


@pytest.mark.parametrize("groups", [1, 2])
@pytest.mark.parametrize("size", [1e4, 1e5])
def test_one_huge_cell_does_not_stop_the_solver(groups, size):
    X, y = make_problem("logistic", 30, 4)
    X[3, 2] = size
    model = sk.GroupLogisticRegression(0.001, groups=groups, group_weights=1.01).fit(X, y)
    score = loss_and_derivative("logistic", y, model.decision_function(X)[:, None], None)[1]
    gradient, blocks = (X.T @ score / 30).reshape(-1, groups), model.coef_.reshape(-1, groups)
    units = blocks / np.linalg.norm(blocks, axis=1, keepdims=True)
    assert_allclose(gradient, -0.00101 * units, atol=1e-5)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_large_models_stay_exact_where_16_bits_cannot_describe_the_data(loss):
    """A spike in each column, on a row of almost no weight, rounds all other entries to zero."""
    X, y = make_problem(loss, 100, 600, correlation=0)
    spiked, weight = np.r_[1e6 * X[:1], X], np.append(1e-22, np.ones(100))
    options = {"groups": 20, "loss": loss, "alphas": np.geomspace(0.1, 0.003, 10), "tol": 1e-7}
    path = sk.group_lasso_path(spiked, np.append(y[0], y), sample_weight=weight, **options)
    assert np.count_nonzero(path.coefs[:, -1]) > 200
    assert_allclose(path.coefs, sk.group_lasso_path(X, y, **options).coefs, atol=1e-5)


def test_zero_alpha_is_least_squares():
    X, y = make_problem(n=60, p=12)
    expected = np.linalg.lstsq(np.column_stack([X, np.ones(60)]), y, rcond=None)[0]
    assert_allclose(sk.GroupLasso(0, groups=5).fit(X, y).coef_, expected[:-1], atol=1e-7)


def test_cross_validation_tries_every_combination():
    X, y = make_problem("logistic", 90, 12)
    search = sk.GroupLogisticRegressionCV(
        alphas=5, eps=0.05, groups=3, sparse_ratio=[0, 0.5], n_trimmed=[0, 1], cv=3, n_jobs=2
    ).fit(X, y)
    assert len(search.cv_results_["params"]) == 20
    chosen = search.cv_results_["params"][search.best_index_]
    single = sk.GroupLogisticRegression(groups=3, **chosen).fit(X, y)
    assert_allclose(search.coef_, single.coef_, atol=1e-3)


def test_separable_classes_end_with_a_warning():
    X = make_problem(n=30, p=6)[0]
    with pytest.warns(ConvergenceWarning, match="separated"):
        model = sk.GroupLogisticRegression(0.01, groups=2, penalty="mcp").fit(X, X[:, 0] > 0)
    assert_array_equal(model.predict(X), X[:, 0] > 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": [0, 1]}, "label for each of the 25"),
        ({"groups": [[0, 25]]}, "indices from 0 to 24"),
        ({"groups": [[0], []]}, "integers"),
        ({"groups": 0}, "groups"),
        ({"groups": 5, "group_weights": [1, 2]}, "group_weights"),
        ({"sparse_ratio": 2}, "sparse_ratio"),
        ({"n_trimmed": 1, "penalty": "mcp"}, "n_trimmed needs"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sk.GroupLasso(**options).fit(*make_problem())
