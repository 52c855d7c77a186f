"""Changes to the data that must not change the model, on problems that Hypothesis draws."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone, is_classifier

import sklearn_sparse as sk

from catalog import output
from reference import make_problem

SUPERVISED = [
    sk.PicassoRegressor(),
    sk.PicassoRegressor(penalty="l1", loss="huber", l1_ratio=1),
    sk.SparseLogisticRegression(0.03),
    sk.TrimmedLasso(0.1, n_trimmed=1),
    sk.SR3Regressor(0.05, kappa=1),
    sk.ClashRegressor(n_nonzero_coefs=2, radius=2),
    sk.HardThresholdingRegressor(),
    sk.HardThresholdingClassifier(1, ridge_alpha=0.01),
    sk.GroupLasso(0.1),
    sk.GroupLogisticRegression(0.05),
]
UNSUPERVISED = [
    sk.SparsePCA(1, alpha=0.1),
    sk.SparsePrecision(0.2),
    sk.SparseCovariance(0.2),
]
every_model = pytest.mark.parametrize("estimator", SUPERVISED + UNSUPERVISED, ids=repr)
problems = st.tuples(st.integers(12, 50), st.integers(2, 30), st.integers(0, 2**16))
quickly = settings(max_examples=8, deadline=None, derandomize=True, database=None)


def pose(estimator, problem):
    """A function that fits on changed data, the data, and a source of randomness."""
    n, p, seed = problem
    X, y = make_problem("logistic" if is_classifier(estimator) else "squared", n, p, seed=seed)
    tight = clone(estimator).set_params(tol=1e-7, standardize=True)

    def predictions(X_train, y_train, X_test, **weights):
        result = output(clone(tight).fit(X_train, y_train, **weights), X_test)
        return abs(result) if isinstance(estimator, sk.SparsePCA) else result

    return predictions, X, y, np.random.default_rng(seed)


def assert_same(first, second):
    assert_allclose(first, second, atol=1e-4 * (1 + abs(second).max()))


@every_model
@quickly
@given(problem=problems)
def test_permuted_rows_and_columns(estimator, problem):
    predictions, X, y, rng = pose(estimator, problem)
    rows, shuffled = rng.permutation(len(X)), X[:, rng.permutation(X.shape[1])]
    assert_same(predictions(shuffled[rows], y[rows], shuffled), predictions(X, y, X))


@every_model
@quickly
@given(problem=problems, decades=st.floats(0, 8))
def test_rescaled_units(estimator, problem, decades):
    predictions, X, y, rng = pose(estimator, problem)
    changed = (X + 100) * 10 ** rng.uniform(-decades, decades, X.shape[1])
    assert_same(predictions(changed, y, changed), predictions(X, y, X))


@every_model
@quickly
@given(problem=problems, density=st.floats(0.3, 1))
def test_sparse_as_dense(estimator, problem, density):
    predictions, X, y, rng = pose(estimator, problem)
    X[3:] *= rng.random(X[3:].shape) < density
    assert_same(predictions(sparse.csr_array(X), y, X), predictions(X, y, X))


@pytest.mark.parametrize("estimator", SUPERVISED, ids=repr)
@quickly
@given(problem=problems)
@pytest.mark.filterwarnings("ignore::sklearn_sparse.WeightsWarning")
def test_weights_as_repeats(estimator, problem):
    predictions, X, y, rng = pose(estimator, problem)
    counts = np.append([1] * 6, rng.integers(0, 4, len(y) - 6))
    seen = X[counts > 0]
    assert_same(
        predictions(X, y, seen, sample_weight=counts),
        predictions(X.repeat(counts, axis=0), y.repeat(counts), seen),
    )
