import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_sparse._solvers.core.threads import lending_threads
from sklearn_sparse._solvers.linalg.svd import orthonormal, significant_rank, truncated_svd
from sklearn_sparse._solvers.low_rank.completion import entries as entries_module
from sklearn_sparse._solvers.low_rank.completion.alternation import Alternation
from sklearn_sparse._solvers.low_rank.completion.biases import Biases
from sklearn_sparse._solvers.low_rank.completion.entries import (
    Entries,
    Scattered,
    as_table,
    zero_table,
)
from sklearn_sparse._solvers.low_rank.factors import Factors
from sklearn_sparse._solvers.low_rank.robust_pca.losses import HardCells, HuberCells, TiberCells


def staircase(rng, n_columns=150):
    """Rows with every number of entries from none to all."""
    is_seen = rng.permuted(np.tri(n_columns + 1, n_columns, -1, dtype=bool), axis=1)
    return sparse.csr_array(is_seen * rng.normal(size=is_seen.shape))


@pytest.mark.parametrize("rank", [0, 1, 2, 3, 6, 10, 13, 25, 70])
@pytest.mark.parametrize("bias_ridge", [None, 0.3])
@pytest.mark.parametrize("n_full", [0, 5])  # over half observed, full rows are solved by their gaps
def test_row_regressions_match_the_normal_equations(rank, bias_ridge, n_full):
    rng = np.random.default_rng(rank)
    X = sparse.csr_array(np.vstack([staircase(rng).toarray(), rng.normal(size=(n_full, 150))]))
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


@pytest.mark.parametrize("rank", [1, 6, 7, 15, 22, 40])
@pytest.mark.parametrize("bias_ridge", [None, 0.3])
def test_rough_regressions_descend_to_the_exact_ones(rank, bias_ridge):
    rng = np.random.default_rng(rank)
    X, factor, offsets = staircase(rng), rng.normal(size=(150, rank)), rng.normal(size=150)
    entries, table = Entries(X), as_table(factor, offsets, has_bias=bias_ridge is not None)
    guesses, last = zero_table(151, rank), np.inf
    for _ in range(10):
        out = zero_table(151, rank)
        value = entries.regress_table(
            table, table.T @ table, rank, 0.5, 2.0, bias_ridge, out, guesses
        )
        scores, biases, guesses = out[:, :rank], out[:, rank + 1], out
        errors = (X.toarray() - scores @ factor.T - biases[:, None] - offsets - 0.5)[X.nonzero()]
        penalty = 2 * np.sum(scores**2) + (bias_ridge or 0) * biases @ biases
        assert value == pytest.approx(errors @ errors + penalty, rel=1e-5)
        assert value < last * (1 + 1e-6)
        last = value
    exact = entries.regress(factor, offsets + 0.5, 2.0, bias_ridge)
    assert_allclose(scores, exact[0], atol=1e-4)
    assert_allclose(biases, exact[1], atol=1e-4)


@pytest.mark.parametrize("rank", [0, 3, 16])
@pytest.mark.parametrize("bias_ridges", [None, (0.3, 2.0)])
def test_alternation_reports_its_change_and_ends_stationary(rank, bias_ridges):
    rng = np.random.default_rng(0)
    is_seen = rng.random((70, 60)) < 0.45
    X = is_seen * (1 + rng.normal(size=(70, rank)) @ rng.normal(size=(rank, 60)))
    X += is_seen * rng.normal(scale=0.1, size=X.shape)
    start = Factors(rng.normal(size=(70, rank)), rng.normal(size=(60, rank)))
    entries, cells = Entries(sparse.csr_array(X)), start.dense()
    alternation = Alternation(entries, start, Biases.zero(X.shape), 2.0, bias_ridges)
    for _ in range(200):
        change = alternation.step()[0]
        factors, biases = alternation.result()
        previous, cells = cells, (factors + biases.factors()).dense()
        assert change == pytest.approx(np.sqrt(np.mean((cells - previous) ** 2)), abs=1e-9)
    residuals = is_seen * (X - cells)
    assert_allclose(residuals @ factors.right, 2 * factors.left, atol=1e-5)
    assert_allclose(residuals.T @ factors.left, 2 * factors.right, atol=1e-5)
    if bias_ridges:
        assert_allclose(residuals.sum(axis=1), bias_ridges[0] * biases.rows, atol=1e-5)
        assert_allclose(residuals.sum(axis=0), bias_ridges[1] * biases.columns, atol=1e-5)


@pytest.mark.parametrize("width", [0, 1, 9])
def test_scattered_products_match_scipy(width):
    rng = np.random.default_rng(0)
    X = staircase(rng)
    operator, block = Scattered(Entries(X), X.data), rng.normal(size=(width, 151)).T
    assert_allclose(operator @ block[1:], X @ block[1:], atol=1e-12)
    assert_allclose(operator.T @ block, X.T @ block, atol=1e-12)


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
    with lending_threads(3):
        found = Entries(X).regress(estimate.right, np.zeros(150), 1.0, 1.0)
        assert_allclose(Entries(X).sample(estimate), estimate.dense()[X.nonzero()])
    assert_array_equal(found[0], whole[0])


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


@pytest.mark.parametrize("columns", [[0, 1, 2], [0, 0, 1]])
@pytest.mark.parametrize("scales", [[1, 1, 1], [1e-3, 1, 1e-9], [0, 0, 0]])
def test_singular_values_of_factors_match_lapack(columns, scales):
    rng = np.random.default_rng(0)
    factors = Factors(rng.normal(size=(30, 3))[:, columns] * scales, rng.normal(size=(20, 3)))
    expected = np.linalg.svd(factors.dense(), compute_uv=False)[:3]
    assert_allclose(factors.singular_values(), expected, rtol=1e-5, atol=1e-6)
    left, right = vars(factors.balanced(is_sorted=True)).values()
    assert_allclose(left.T @ left, np.diag(expected), atol=1e-6)
    assert_allclose(left @ right.T, factors.dense(), atol=1e-6)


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


@pytest.mark.parametrize("loss", [HardCells(), HuberCells(), TiberCells(3), TiberCells(10)])
def test_weights_are_the_slope_over_the_residual(loss):
    sizes, t = np.linspace(0.013, 5, 60), np.array(1.5)
    slopes = (loss.values(sizes + 1e-6, t) - loss.values(sizes - 1e-6, t)) / 2e-6
    assert_allclose(loss.weights(sizes.copy(), t) * sizes, slopes, atol=1e-7)
