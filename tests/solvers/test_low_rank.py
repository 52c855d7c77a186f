import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_sparse._solvers.low_rank import entries as entries_module
from sklearn_sparse._solvers.low_rank.entries import Entries
from sklearn_sparse._solvers.low_rank.factors import Factors
from sklearn_sparse._solvers.low_rank.robust_losses import Hard, Huber, Tiber
from sklearn_sparse._solvers.low_rank.svd import orthonormal, significant_rank, truncated_svd


def staircase(rng, n_columns=150):
    """Rows with every number of entries from none to all."""
    is_seen = rng.permuted(np.tri(n_columns + 1, n_columns, -1, dtype=bool), axis=1)
    return sparse.csr_array(is_seen * rng.normal(size=is_seen.shape))


@pytest.mark.parametrize("rank", [0, 1, 2, 3, 6, 10, 13, 25, 70])
@pytest.mark.parametrize("bias_ridge", [None, 0.3])
def test_row_regressions_match_the_normal_equations(rank, bias_ridge):
    rng = np.random.default_rng(rank)
    X = staircase(rng)
    if rank % 2:
        X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    factor, offsets = rng.normal(size=(150, rank)), rng.normal(size=150)
    scores, biases, minimum = Entries(X).regress(factor, offsets, 2.0, bias_ridge)
    ridge, total = np.diag([2.0] * rank + [bias_ridge or 1]), 0
    for i, row in enumerate(X.toarray()):
        seen = row != 0
        design = np.column_stack([factor[seen], np.full(seen.sum(), bias_ridge is not None)])
        target = (row - offsets)[seen]
        expected = np.linalg.solve(design.T @ design + ridge, design.T @ target)
        assert_allclose([*scores[i], biases[i]], expected, atol=1e-10)
        total += np.sum((target - design @ expected) ** 2) + expected @ ridge @ expected
    assert minimum == pytest.approx(total)


def test_rows_with_too_few_entries_get_the_shortest_solution():
    rng = np.random.default_rng(0)
    X, factor = staircase(rng, 12), rng.normal(size=(12, 6))
    scores = Entries(X).regress(factor, np.zeros(12), 0.0, None)[0]
    for found, row in zip(scores, X.toarray(), strict=True):
        assert_allclose(found, np.linalg.pinv(factor[row != 0]) @ row[row != 0], atol=1e-4)


def test_threads_and_chunks_change_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    X, estimate = staircase(rng), Factors(rng.normal(size=(151, 4)), rng.normal(size=(150, 4)))
    whole = Entries(X).regress(estimate.right, np.zeros(150), 1.0, 1.0)
    monkeypatch.setattr(entries_module, "CHUNK", 5000)
    threaded = Entries(X, n_threads=3)
    assert_array_equal(threaded.regress(estimate.right, np.zeros(150), 1.0, 1.0)[0], whole[0])
    assert_allclose(threaded.sample(estimate), estimate.dense()[X.nonzero()])


@pytest.mark.parametrize("gap", [1, 1e-6, 1e-11])
@pytest.mark.parametrize("scales", [[1, 1, 1], [1, 1e-3, 1e-9], [1, 1, 0]])
def test_distance_survives_cancellation(gap, scales):
    rng = np.random.default_rng(0)
    first = Factors(rng.normal(size=(30, 3)), rng.normal(size=(20, 3)) * scales)
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    second = Factors((first.left + gap * rng.normal(size=(30, 3))) @ turn, first.right @ turn)
    expected = np.linalg.norm(first.dense() - second.dense())
    assert first.distance(second) == pytest.approx(expected, rel=0.01, abs=0)


def test_balanced_factors_carry_the_nuclear_norm():
    rng = np.random.default_rng(0)
    factors = Factors(100 * rng.normal(size=(30, 4)), rng.normal(size=(20, 4)) * [1, 2, 9, 0])
    balanced = factors.balanced()
    assert_allclose(balanced.dense(), factors.dense(), atol=1e-6)
    for side in (balanced.left, balanced.right):
        assert np.sum(side**2) == pytest.approx(np.linalg.norm(factors.dense(), "nuc"))


@pytest.mark.parametrize("shape", [(200, 60), (60, 200), (8, 5)])
def test_truncated_svd_matches_lapack(shape):
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape) * np.geomspace(1, 1e-3, shape[1])
    u, values, v = truncated_svd(X, 4, rng, n_passes=200, tol=1e-14)
    assert_allclose(values, np.linalg.svd(X, compute_uv=False)[:4])
    assert_allclose(X @ v, u * values, atol=1e-6)


def test_dependent_columns_still_get_a_basis():
    block = np.random.default_rng(0).normal(size=(50, 2))[:, [0, 0, 1]] * [1, 1, 0]
    basis = orthonormal(block)
    assert_allclose(basis.T @ basis, np.eye(3), atol=1e-12)
    assert_allclose(basis @ (basis.T @ block), block, atol=1e-12)


@pytest.mark.parametrize("rank", [0, 1, 7])
@pytest.mark.parametrize("n_known", [20, 100])
def test_significant_rank(rank, n_known):
    rng = np.random.default_rng(0)
    X = rng.normal(rng.normal(size=(300, rank)) @ rng.normal(size=(rank, 100)))
    values = np.linalg.svd(X, compute_uv=False)
    assert significant_rank(values[:n_known], values @ values, X.shape) == rank


@pytest.mark.parametrize("loss", [Hard(), Huber(), Tiber(3), Tiber(10)])
def test_weights_are_the_slope_over_the_residual(loss):
    sizes, t = np.linspace(0.013, 5, 60), np.array(1.5)
    slopes = (loss.values(sizes + 1e-6, t) - loss.values(sizes - 1e-6, t)) / 2e-6
    assert_allclose(loss.weights(sizes.copy(), t) * sizes, slopes, atol=1e-7)
