import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.exceptions import ConvergenceWarning

from sklearn_sparse.inverse import superposition


def problem(m, n):
    rng = np.random.default_rng(m)
    A, x, errors = rng.standard_normal((m, n)), np.zeros(n), np.zeros(m)
    x[:3], errors[:4] = [1, -2, 0.5], [30, -20, 5, 10]
    return A, x, errors, rng.exponential(0.01, m)


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize(("shape", "accelerate"), [((24, 40), True), ((40, 10), False)])
def test_agrees_with_a_conic_solver(kind, shape, accelerate):
    A, x, errors, noise = problem(*shape)
    y, v = A @ x + errors + noise, cp.Variable(len(x))
    nets = [cp.norm1(each) + 0.35 * cp.sum_squares(each) for each in (v, y - A @ v)]
    expected = cp.Problem(cp.Minimize(nets[0] + 0.4 * nets[1])).solve("CLARABEL")
    result = superposition(kind(A), y, mu=0.4, ridge=0.7, accelerate=accelerate, tol=1e-6)
    assert result.fun == pytest.approx(expected, rel=2e-6)
    assert_allclose(result.x, v.value, atol=2e-3)
    assert_allclose(A @ result.x + result.errors, y, atol=1e-4)


@pytest.mark.parametrize(("of_A", "of_y"), [(1, 1), (1e-6, 1), (1e6, 1), (1, 1e9), (1, 1e-9)])
def test_the_defaults_undo_gross_errors_in_any_units(of_A, of_y):
    A, x, errors, _ = problem(60, 100)
    result = superposition(of_A * A, of_y * (A @ x + errors))
    assert_allclose(result.x * of_A / of_y, x, atol=2e-3)
    assert_allclose(result.errors / of_y, errors, atol=2e-2)


def test_edges():
    A, x, errors, _ = problem(24, 40)
    assert not superposition(A, 0 * errors).x.any()
    assert_allclose(superposition(0 * A, errors).errors, errors, atol=1e-2)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert superposition(A, A @ x, max_iter=3).nit == 3
    for name in ("mu", "ridge", "accelerate", "tol", "max_iter"):
        with pytest.raises((ValueError, TypeError), match=name):
            superposition(A, errors, **{name: 0})


@pytest.mark.parametrize("size", [1e4, 1e6, 1e20])
@pytest.mark.parametrize("shape", [(60, 100), (60, 10)])
def test_the_size_of_an_error_costs_no_accuracy(shape, size):
    A, x, errors, _ = problem(*shape)
    errors[:2] *= size
    result = superposition(A, A @ x + errors)
    assert_allclose(result.x, x, atol=2e-3)
    assert_allclose(result.errors, errors, rtol=1e-3)
    assert not superposition(A, errors).x.any()
