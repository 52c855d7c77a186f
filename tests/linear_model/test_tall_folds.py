"""Tall least squares is cross-validated on moments, with the results that the rows would give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import KFold, RepeatedKFold, ShuffleSplit, TimeSeriesSplit

import sklearn_sparse as sk
from sklearn_sparse._solvers.core import compression, moments
from sklearn_sparse.linear_model._core.search import tuning

SEARCH = sk.PicassoRegressorCV(alphas=12, penalty="l1", standardize=True, tol=1e-9)
SHUFFLED = KFold(4, shuffle=True, random_state=0)


def problem():
    rng = np.random.default_rng(0)
    X = rng.normal(3, size=(400, 6))
    return X, rng.normal(X[:, :3].sum(axis=1)), rng.random(400)


def assert_as_on_rows(monkeypatch, search, *arguments):
    ours = clone(search).fit(*arguments)
    monkeypatch.setattr(tuning, "summarize_if_tall", lambda *given, **_: given[:2])
    theirs = clone(search).fit(*arguments)
    assert_allclose(ours.alpha_, theirs.alpha_)
    assert_allclose(ours.coef_, theirs.coef_, rtol=1e-6)
    tables = (np.atleast_1d(each.cv_results_) for each in (ours, theirs))
    for own, expected in zip(*tables, strict=True):
        for name in (name for name in expected if name.startswith("split")):
            assert_allclose(own[name], expected[name], rtol=1e-6)


@pytest.mark.parametrize(
    "cv",
    [
        3,
        SHUFFLED,
        TimeSeriesSplit(3),
        ShuffleSplit(3, random_state=0),
        RepeatedKFold(n_splits=2, n_repeats=2, random_state=0),
        [(np.r_[:200, :100], np.r_[300:400]), (np.r_[100:400], np.r_[:100])],
    ],
    ids=["blocks", "shuffled", "times", "overlapping", "repeated", "bootstrap"],
)
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_any_splits(monkeypatch, cv, fit_intercept):
    X, y, weight = problem()
    weight[::7] = 0
    search = clone(SEARCH).set_params(cv=cv, fit_intercept=fit_intercept)
    assert_as_on_rows(monkeypatch, search, X, np.column_stack([y, X[:, 4] - y]), weight)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("step", [1, -2])
def test_any_layout(monkeypatch, order, dtype, step):
    X, y, _ = problem()
    monkeypatch.setattr(moments, "PIECE_ROWS", 32)
    X = np.array(X, dtype, order=order)[::step]
    assert_as_on_rows(monkeypatch, clone(SEARCH).set_params(cv=SHUFFLED), X, y[::step])


@pytest.mark.filterwarnings("ignore:X, in column 0, has the value 1e")
@pytest.mark.parametrize("fault", ["cell", "weight", "constant", "last digit", "offset", "exact"])
def test_hard_numbers(monkeypatch, fault):
    X, y, weight = problem()
    if fault == "cell":
        X[0, 0] = 1e12
    elif fault == "weight":
        weight[0] = 1e6
    elif fault == "constant":
        X[80:, 0] = 0.1
    elif fault == "last digit":
        X[:, 5] = np.where(y > 9, 0.3, 0.1 + 0.2)
    elif fault == "offset":
        X[:, 0] += 1e9
    else:
        y = X[:, :3].sum(axis=1)
    search = clone(SEARCH).set_params(eps=1e-6 if fault == "exact" else 1e-3, tol=1e-7)
    assert_as_on_rows(monkeypatch, search, X, y, weight)


def test_a_huge_cell_in_a_row_of_no_account():
    X, y, weight = problem()
    weight[0] = 1e-60
    expected = clone(SEARCH).fit(X, y, weight).cv_results_["mean_test_score"]
    X[0, 0] = 1e15
    assert_allclose(clone(SEARCH).fit(X, y, weight).cv_results_["mean_test_score"], expected)


def test_each_row_is_read_once(monkeypatch):
    read, copy_rows = [], moments.copy_rows

    def counted(X, rows, out):
        read.extend(rows)
        copy_rows(X, rows, out)

    monkeypatch.setattr(moments, "copy_rows", counted)
    monkeypatch.delattr(compression, "_compress")
    monkeypatch.delattr("sklearn_sparse.linear_model._core.sample.base._total_loss")
    sk.PicassoRegressorCV(cv=SHUFFLED, gamma=[2, 3]).fit(*problem())
    assert_array_equal(np.sort(read), np.arange(400))


def test_a_scorer_gets_the_test_rows_in_their_order():
    X, y, _ = problem()
    test, seen = np.arange(100)[::-1], []

    def scoring(model, X, y):
        seen.append(y)
        return 0.0

    sk.PicassoRegressorCV([0.1], cv=[(np.arange(100, 400), test)], scoring=scoring).fit(X, y)
    assert_array_equal(seen, [y[test]])


@pytest.mark.parametrize(("cell", "message"), [(np.nan, "NaN in"), (1e200, "values in")])
def test_a_bad_column_is_named(cell, message):
    X, y, _ = problem()
    X[390, 4] = cell
    with pytest.raises(ValueError, match=f"{message} column 4"):
        sk.PicassoRegressorCV().fit(X, y)
