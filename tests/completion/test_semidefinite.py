from functools import reduce
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.exceptions import ConvergenceWarning

from sklearn_sparse.completion import LowRankRegressor, pauli_operator

PAULIS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}


def tomography(n_qubits, rank, n_labels, seed=0):
    rng, size = np.random.default_rng(seed), 2**n_qubits
    root = rng.normal(size=(size, rank)) + 1j * rng.normal(size=(size, rank))
    state = root @ root.conj().T / np.sum(abs(root) ** 2)
    X = pauli_operator(map("".join, rng.choice(list("IXYZ"), (n_labels, n_qubits))))
    return X, (X @ state.ravel()).real, state


def density(rank, size, **options):
    return LowRankRegressor(
        rank, shape=(size, size), positive_semidefinite=True, trace=1, **options
    )


@pytest.mark.parametrize("n_qubits", [1, 3])
def test_the_operator_equals_the_kronecker_products(n_qubits):
    labels = ["".join(each) for each in product("IXYZ", repeat=n_qubits)] + ["Y" * n_qubits]
    rows = np.array([np.transpose(reduce(np.kron, map(PAULIS.get, w))).ravel() for w in labels])
    assert_allclose(pauli_operator(labels) @ np.eye(4**n_qubits), rows)
    assert_allclose(pauli_operator(labels).H @ np.eye(len(labels)), rows.conj().T)


def test_eight_qubits_from_four_measurements_for_each_dimension():
    X, y, state = tomography(8, 1, 4 * 256)
    model = density(1, 256, fit_intercept=False).fit(X, y)
    assert np.linalg.norm(model.coef_matrix_ - state) < 1e-6
    assert model.score(X, y) == pytest.approx(1)


def test_the_rank_of_a_mixed_state_is_found_under_noise():
    X, y, state = tomography(5, 2, 600)
    model = density("auto", 32).fit(X, np.random.default_rng(1).normal(y, 0.03 * y.std()))
    assert model.rank_ == 2 and np.linalg.norm(model.coef_matrix_ - state) < 0.03
    assert model.coef_matrix_.trace() == pytest.approx(1)
    assert_allclose(model.coef_matrix_, model.coef_matrix_.conj().T, atol=1e-15)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize(("alpha", "trace"), [(0, None), (0.3, None), (50, None), (0, 1), (0.1, 9)])
def test_at_full_rank_it_solves_the_semidefinite_programme(alpha, trace, container):
    rng = np.random.default_rng(0)
    X, weight = rng.normal(1, 1, (60, 25)), np.linspace(0, 3, 60)
    y = rng.normal(X @ rng.normal(size=25))
    W, b = cp.Variable((5, 5), PSD=True), cp.Variable()
    loss = weight / weight.sum() @ cp.square(X @ cp.vec(W, order="C") + b - y) / 2
    limits = [] if trace is None else [cp.trace(W) == trace]
    best = cp.Problem(cp.Minimize(loss + alpha * cp.trace(W)), limits).solve(cp.CLARABEL)
    model = density(5, 5, alpha=alpha, tol=1e-7).set_params(trace=trace)
    assert model.fit(container(X), y, weight).objective_ == pytest.approx(best, rel=1e-6)
    assert_allclose(model.predict(container(X)), X @ W.value.ravel() + b.value, atol=1e-2)


def test_large_negative_eigenvalues_do_not_hide_the_positive_ones():
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 40)))[0]
    y = (basis * np.r_[2, 1, np.zeros(18), -np.linspace(5, 20, 20)] @ basis.T).ravel()
    model = density(2, 40, fit_intercept=False, tol=1e-8).set_params(trace=None)
    model.fit(sparse.eye_array(1600), y)
    assert_allclose(model.coef_matrix_, basis[:, :2] * [2, 1] @ basis[:, :2].T, atol=1e-4)


@pytest.mark.parametrize("trace", [None, 1])
@pytest.mark.parametrize("scale", [0, 1])
def test_a_constant_target_is_fitted(trace, scale):
    X = scale * np.random.default_rng(0).normal(size=(50, 3, 3))
    model = density("auto", 3).set_params(trace=trace).fit(X, np.ones(50))
    assert model.coef_matrix_.trace() == pytest.approx(trace or 0)
    assert model.predict(X).mean() == pytest.approx(1)


def test_a_real_operator_serves_the_unconstrained_model_too():
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(40, 12)), rng.normal(size=(40, 2))
    model = LowRankRegressor(1, shape=(3, 4), tol=1e-8)
    expected = model.fit(X, Y).predict(X)
    operator = aslinearoperator(X)
    assert_allclose(model.fit(operator, Y).predict(operator), expected, atol=1e-6)


def test_bad_input_is_explained():
    X, y, _ = tomography(2, 1, 30)
    rows = X @ np.eye(16)
    cases = [
        ({"positive_semidefinite": False}, X, "trace needs positive_semidefinite"),
        ({"positive_semidefinite": False, "trace": None}, X, "complex X needs"),
        ({"shape": (2, 8)}, X, "needs square samples"),
        ({"trace": 0}, X, "trace must be"),
        ({}, LinearOperator(X.shape, X.matvec, dtype=complex), "needs its adjoint"),
        ({}, LinearOperator(X.shape, X.matvec, rows.T.dot, dtype=complex), "not the adjoint"),
        ({}, aslinearoperator(rows * np.nan), "NaN"),
    ]
    for params, operator, message in cases:
        with pytest.raises(ValueError, match=message):
            density(1, 4).set_params(**params).fit(operator, y)
    for labels in ("XY", [], ["XY", "X"], ["XAY"], [3]):
        with pytest.raises(ValueError, match="labels must"):
            pauli_operator(labels)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        density(1, 4, max_iter=1).fit(X, y)
