"""A fit warns if no minimum exists, and only then."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import sklearn_sparse as sk


def one_pure_level(n_classes=2):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(400, 3)), columns=["a", "b", "c"])
    X["level"] = 1.0 * (np.arange(400) < 100)
    y = (np.outer(X.a, range(n_classes)) + rng.gumbel(size=(400, n_classes))).argmax(axis=1)
    y[:100] = 1
    return X, y


UNLIMITED = [
    sk.SparseLogisticRegression(0.02, penalty="mcp", standardize=True),
    sk.SparseLogisticRegression(0.02, penalty="scad", tol=1e-2),
    sk.SparseLogisticRegression(0.02, penalty="mcp", tol=1e-10),
    sk.SparseLogisticRegression(0),
    sk.SparseLogisticRegression(0.05, penalty_weights=[1, 1, 1, 0]),
    sk.SparseLogisticRegression(penalty="mcp"),
    sk.SparseLogisticRegressionCV(alphas=10, penalty="mcp"),
    sk.GroupLogisticRegression(0.02, penalty="mcp"),
    sk.GroupLogisticRegression(0.02, group_weights=[1, 1, 1, 0]),
    sk.GroupLogisticRegression(0.02, n_trimmed=2),
    sk.HardThresholdingClassifier(2),
]


def is_warned(fit):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit()
    return any("no minimum exists" in str(each.message) for each in caught)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("estimator", UNLIMITED, ids=repr)
def test_a_level_with_one_class_is_named(estimator, n_classes):
    X, y = one_pure_level(n_classes)
    with pytest.warns(ConvergenceWarning, match="by column 'level', .* no minimum exists"):
        clone(estimator).fit(X, y)
    y[:n_classes] = range(n_classes)  # one row of each class is enough for a minimum
    assert not is_warned(lambda: clone(estimator).fit(X, y))


@pytest.mark.parametrize(
    "params", [{"penalty": "l1"}, {"l1_ratio": 0.9}, {"bounds": (None, 30)}, {"alpha": 1.0}]
)
def test_whatever_limits_the_coefficient_gives_a_minimum(params):
    model = sk.SparseLogisticRegression(0.02, penalty="mcp").set_params(**params)
    assert not is_warned(lambda: model.fit(*one_pure_level()))


def test_other_routes_to_the_same_fit():
    X, y = one_pure_level()
    model, X = sk.SparseLogisticRegression(0.02, penalty="mcp", bounds=(0, None)), X.to_numpy()
    assert is_warned(lambda: model.fit(sparse.csr_array(X), y))
    assert is_warned(lambda: model.fit(da.from_array(X, chunks=(200, -1)), y))
    assert is_warned(lambda: sk.picasso_path(X, y, loss="logistic", alphas=5))
    y[0] = 0
    assert is_warned(lambda: model.fit(X, y, sample_weight=np.arange(400) > 0))


def test_a_level_of_zero_counts():
    X, _ = one_pure_level()
    y = np.random.default_rng(1).poisson(np.exp(1 + X.a / 2)) * (1 - X.level).to_numpy()
    model = sk.PicassoRegressor(0.05, loss="poisson")
    with pytest.warns(ConvergenceWarning, match="zero counts .* 'level'"):
        model.fit(X, y)
    y[0] = 1
    assert not is_warned(lambda: model.fit(X, y))


def can_margins_grow(A):
    """Whether some d has Ad >= 0 and Ad != 0."""
    best = linprog(-A.sum(axis=0), np.r_[A, -A], np.repeat([1, 0], len(A)), bounds=(None, None))
    return best.fun < -0.5


def test_agrees_with_a_linear_program_on_all_rows():
    verdicts = []
    for seed in range(80):
        rng = np.random.default_rng(seed)
        X = np.c_[rng.normal(size=(40, 2)), rng.random((40, 3)) < 0.15] * 10.0 ** rng.integers(
            -2, 3, 5
        )
        y = X[:, 0] / X[:, 0].std() + rng.choice([0.2, 1, 3]) * rng.normal(size=40) > 0
        A = np.where(y, 1, -1)[:, None] * np.c_[X, np.ones(40)]
        verdicts.append(can_margins_grow(A))
        assert is_warned(lambda: sk.SparseLogisticRegression(0).fit(X, y)) == verdicts[-1], seed  # noqa: B023
    assert 15 < sum(verdicts) < 65


def test_three_classes_agree_with_a_linear_program_on_all_rows():
    verdicts = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        X = np.c_[rng.normal(size=(60, 2)), rng.random((60, 2)) < 0.12]
        y = (np.outer(X[:, 0], range(3)) + rng.gumbel(size=(60, 3))).argmax(axis=1)
        # The margins of each row's class over every class, with the first class as the baseline.
        signs = (np.eye(3)[y][:, None] - np.eye(3))[..., 1:]
        A = np.einsum("ikc,ij->ikcj", signs, np.c_[X, np.ones(60)]).reshape(180, -1)
        verdicts.append(can_margins_grow(A))
        assert is_warned(lambda: sk.SparseLogisticRegression(0).fit(X, y)) == verdicts[-1], seed  # noqa: B023
    assert 10 < sum(verdicts) < 50


def test_one_huge_cell_is_no_separation():
    X, y = one_pure_level()
    X, y[:2] = X.to_numpy(copy=True), [0, 1]
    X[1, 0] = 1e8
    assert not is_warned(lambda: sk.SparseLogisticRegression(0).fit(X, y))
