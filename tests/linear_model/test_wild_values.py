"""One wild value leads to the optimum, or to a warning that names it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone

import sklearn_sparse as sk
from sklearn_sparse._input.outliers import wild_value
from sklearn_sparse._kernels.design import operators
from sklearn_sparse._solvers.core.losses.location import Huber, Quantile

from reference import (
    FURTHER_LOSSES,
    LOSSES,
    PENALTIES,
    audit,
    loss_and_derivative,
    make_estimator,
    make_problem,
    path_options,
)

CODES = 999, -99_999, 1e10, -1e10, 1e20, -1e20


def fit_noting_warnings(model, *data, **by_row):
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.fit(*data, **by_row)
    return [str(each.message) for each in caught if each.category is sk.OutlierWarning], caught


def group_model(loss, **params):
    if loss in ("logistic", "multinomial"):
        return sk.GroupLogisticRegression(**params)
    return sk.GroupLasso(**path_options(loss) | params)


def violation(model, X, y, loss, penalty, **by_row):
    """Return the largest violation as a share of alpha, from NumPy alone."""
    options = path_options(loss) | {"loss": loss, "standardize": model.standardize} | by_row
    intercept = getattr(model, "intercept_", 0)
    _, size = audit(X, y, model.coef_, intercept, model.alpha, penalty=penalty, **options)
    return size / model.alpha


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("loss", [*LOSSES, *FURTHER_LOSSES])
def test_a_fit_is_stationary_or_names_the_value(loss, seed):
    rng = np.random.default_rng(seed)
    X, y = make_problem(loss, 60, 8, seed=seed, density=(1, 0.5)[seed % 2])
    code, row, column = CODES[seed % 6], rng.integers(60), rng.integers(5)
    place, penalty, by_row = rng.choice(["X", "X", "X", "y", "weight"]), PENALTIES[seed // 8], {}
    if place == "y" and loss not in ("logistic", "multinomial", "cox"):
        y[row], name = code if loss in ("squared", "huber") else abs(code), "y has"
    elif place == "weight" and loss != "cox":
        by_row, name = {"sample_weight": 0.5 + abs(code) * (np.arange(60) == row)}, "sample_weight"
    else:
        X[row, column], name = code, f"column {column},"
    make = group_model if rng.random() < 0.3 and loss != "cox" else make_estimator
    model = make(loss, alpha=0.03, penalty=penalty, standardize=bool(rng.random() < 0.3))
    named, caught = fit_noting_warnings(model, sparse.csc_array(X) if seed % 2 else X, y, **by_row)
    assert all(name in text for text in named)
    if not caught:
        assert model.optimality_ <= model.tol
        assert violation(model, X, y, loss, penalty, **by_row) <= 2 * model.tol
    elif not named:  # a weight that leaves one row also separates the classes
        assert all("no minimum exists" in str(each.message) for each in caught)


@pytest.mark.parametrize("code", [-99_999, -1e10, -1e20])
@pytest.mark.parametrize("make", [make_estimator, group_model])
@pytest.mark.parametrize("loss", ["logistic", "poisson", "negative_binomial"])
def test_a_cell_that_agrees_with_its_row_changes_nothing_else(loss, make, code):
    """The row is then certain, so the others' fit is that without it."""
    X, y = make_problem(loss, 80, 4)
    X[0, 0], y[0] = code, 0
    model = make(loss, alpha=0.02, penalty="l1", tol=1e-7).fit(X, y)
    expected = clone(model).set_params(alpha=0.02 * 80 / 79).fit(X[1:], y[1:])
    assert_allclose(model.coef_, expected.coef_, atol=1e-5)


def test_the_reported_optimality_is_not_divided_by_its_rounding():
    X, y = make_problem(n=50, p=4)
    X, y = X * 1e9, y * 1e6
    model = sk.PicassoRegressor(1.0, penalty="l1").fit(X[:12], y[:12])
    assert model.optimality_ > model.tol
    assert violation(model, X[:12], y[:12], "squared", "l1") < 100 * model.optimality_


@pytest.mark.parametrize(("code", "by_offset"), [(1e12, True), (-1e20, False)])
@pytest.mark.parametrize("loss", ["huber", "quantile"])
@pytest.mark.parametrize(
    "model",
    [
        sk.PicassoRegressor(),
        sk.PicassoRegressor(0.05, penalty="l1"),
        sk.GroupLasso(groups=2),
        sk.PicassoRegressorCV(alphas=20, penalty="l1"),
        sk.PicassoRegressorCV(alphas=20, penalty="l1", rule="1se"),
    ],
    ids=repr,
)
def test_a_robust_fit_does_not_depend_on_how_far_a_row_lies(model, loss, code, by_offset):
    X, y = make_problem(n=100, p=6)
    first, model = np.arange(100) == 0, clone(model).set_params(loss=loss)
    expected = clone(model).fit(X, y + 500 * np.sign(code) * first)
    model.fit(X, y, offset=-code * first) if by_offset else model.fit(X, y + code * first)
    assert np.all(abs(expected.coef_[:4]) > 0.5)
    assert_allclose(model.coef_, expected.coef_, atol=1e-3)
    share = 0.5 if loss == "quantile" else model.huber_delta_
    assert model.objective_ == pytest.approx(share * abs(code) / 100)


@pytest.mark.parametrize("loss", [Huber(0.8), Quantile(0.3)], ids=repr)
def test_what_a_kernel_leaves_out_is_a_constant_wherever_the_fit_lies(loss):
    y, weight = np.append(np.random.default_rng(0).normal(size=18), [1e9, -1e9]), np.full(20, 0.05)
    kernel = loss.kernel(y, weight)
    assert kernel.left_out > 1e7
    for eta in (0 * y, y / 2, y + 0.1, 2 * y, -y):
        value = operators.evaluate(kernel, eta[None])[0]
        value = kernel.exact if loss.name == "quantile" else value
        expected = weight @ loss_and_derivative(loss.name, y, eta[:, None], 0.8)[0]
        assert value + kernel.left_out == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("scoring", [None, "neg_mean_absolute_error"])
@pytest.mark.parametrize("loss", ["huber", "quantile"])
def test_outliers_leave_the_standard_error_as_it_is(loss, scoring):
    X, y = make_problem(n=200, p=6)
    model = sk.PicassoRegressorCV(alphas=15, penalty="l1", loss=loss, rule="1se", scoring=scoring)
    clean = clone(model).fit(X, y)
    y[[5, 17, 130]] = 999
    model.fit(X, y)
    errors = [each.cv_results_["sem_test_score"][-1] for each in (model, clean)]
    assert errors[0] == pytest.approx(errors[1], rel=0.3)
    assert_allclose(model.coef_, clean.coef_, atol=0.2)


@pytest.mark.parametrize(
    "model",
    [
        sk.PicassoRegressorCV(alphas=5, standardize=True),
        sk.TrimmedLasso(0.1, n_trimmed=2),
        sk.SR3Regressor(0.1),
        sk.ClashRegressor(3),
        sk.HardThresholdingRegressor(3),
        sk.HardThresholdingClassifier(3),
        sk.AutoSparseRegressor(),
        sk.SparseCovariance(),
    ],
    ids=repr,
)
def test_a_fit_without_a_proof_names_the_column_and_the_remedy_works(model):
    X, y = make_problem(n=120, p=5)
    X, y = pd.DataFrame(X, columns=list("abcde")), 1 * (y > 2)
    X.loc[3, "b"] = -99_999
    named, _ = fit_noting_warnings(clone(model), X, y)
    assert len(named) == 1 and "column 'b', has the value -99999" in named[0]
    assert not fit_noting_warnings(clone(model), X.drop(index=3), np.delete(y, 3))[0]


def test_skewed_and_tied_columns_are_not_wild():
    rng = np.random.default_rng(0)
    for _ in range(50):
        bump = np.exp(-20 * rng.normal(size=40) ** 2)
        for values in (
            rng.lognormal(0, 1.5, 300),
            rng.poisson(0.2, 300) * 1.0,
            bump,
            np.eye(30)[0],
        ):
            assert wild_value(values) is None
    assert wild_value(np.append(rng.normal(size=50), [999, 1e20, 999])) == 1e20
