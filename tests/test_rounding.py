"""Differences in the last digits, and the ways in which libraries store a table, change nothing."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.utils import get_tags

import sklearn_sparse as sk
from sklearn_sparse._solvers.core.survival import with_ties

from catalog import ESTIMATORS, data_for, name_of, output, takes_sparse
from reference import make_problem, survival

# These judge the data, which the tests here choose for other reasons.
pytestmark = pytest.mark.filterwarnings(
    "ignore:No features were selected", "ignore:Even rank one", "ignore:Only . of the fused groups"
)


def scaled(estimator):
    return clone(estimator).set_params(
        **dict.fromkeys({"standardize"} & vars(estimator).keys(), True)
    )


@pytest.mark.parametrize(("computed", "stored"), [("f4", "f4"), ("f8", "f8")])
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=name_of)
def test_a_column_that_is_constant_but_for_rounding(estimator, computed, stored):
    X, y = data_for(estimator, 60, 4)
    total = np.random.default_rng(0).dirichlet(np.ones(4), 60).astype(computed).sum(axis=1)
    assert np.ptp(total)
    model = scaled(estimator)
    if "penalize_diagonal" in vars(model):
        model.set_params(penalize_diagonal=True)
    tables = [np.column_stack([X, each]).astype(stored) for each in (total, np.ones(60))]
    assert_allclose(*(output(clone(model).fit(Z, y), Z) for Z in tables), atol=2e-3, rtol=1e-3)


def test_single_precision_is_recognised_in_a_wider_type():
    X, y = make_problem(n=60, p=4)
    total = np.random.default_rng(0).dirichlet(np.ones(4), 60).astype("f4").sum(axis=1)
    assert sk.PicassoRegressor(0, standardize=True).fit(np.c_[X, total], y).coef_[-1] == 0


def test_whole_numbers_in_single_precision_are_exact():
    X, y = make_problem(n=60, p=4)
    X[:, 0] = 5_000_000 + (dummy := np.arange(60) % 2)
    model = sk.PicassoRegressor(0.01, standardize=True).fit(X.astype("f4"), dummy + 0.01 * y)
    assert model.coef_[0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    "estimator",
    [each for each in ESTIMATORS if takes_sparse(each) and hasattr(each, "_loss_name")],
    ids=name_of,
)
@pytest.mark.filterwarnings("ignore:.*no minimum exists")
def test_a_sparse_column_with_a_large_mean(estimator):
    X, y = data_for(estimator, 20, 24)
    X[:, 0] += 2.0**30
    fits = [scaled(estimator).fit(store(X), y) for store in (sparse.csr_array, np.asarray)]
    assert_allclose(*(each.coef_ for each in fits), atol=2e-3)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=name_of)
def test_sparse_pandas_columns_with_another_fill_value(estimator):
    X, y = data_for(estimator)
    fill = np.nan if get_tags(estimator).input_tags.allow_nan else X[0, 0]
    X[0, 0] = fill
    frames = [dense := pd.DataFrame(X), dense.astype(pd.SparseDtype(float, fill))]
    assert_allclose(*(output(clone(estimator).fit(Z, y), Z) for Z in frames), atol=1e-6)


@pytest.mark.parametrize(("dtype", "origin"), [("f8", 0), ("f8", 1930), ("f4", 0)])
@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_times_that_tie_but_for_rounding(ties, dtype, origin):
    X, y = make_problem("cox", 100, 4)
    exact, entry = y["time"].clip(1, 6) / 10, np.arange(100) * (0.7 + origin / 100)
    times = (entry + exact).astype(dtype) - entry.astype(dtype)
    assert len(set(times)) > len(set(exact))
    model = sk.SparseCoxRegression(0.01, ties=ties)
    fits = [clone(model).fit(X, survival(y["event"], each)) for each in (times, exact)]
    assert_allclose(*(each.coef_ for each in fits), atol=1e-6)
    assert model.fit(X, y).score(X, survival(y["event"], times)) == pytest.approx(
        model.score(X, survival(y["event"], exact))
    )


def test_a_start_ties_with_a_time_too():
    X, y = make_problem("cox", 80, 4)
    time, start = y["time"].clip(1, 9) + 3, np.arange(80) % 4 + np.minimum(y["time"], 2) - 1
    model = sk.SparseCoxRegression(0.01)
    expected = clone(model).fit(X, survival(y["event"], time, start)).coef_
    assert_allclose(model.fit(X, survival(y["event"], time * 0.1, start / 10)).coef_, expected)


def test_close_times_that_differ_stay_apart():
    rng = np.random.default_rng(0)
    for times in (1.7e9 + np.arange(500) / 1000, rng.lognormal(0, 12, 500), [*range(50), 1e20]):
        assert_array_equal(with_ties(np.array(times)), times)
