"""Every storage of X must act as the same centred and scaled matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_sparse._kernels.design import operators
from sklearn_sparse._solvers.core.designs import make_design
from sklearn_sparse._solvers.core.storage import PackedStorage, StackedStorage, storage_of

from reference import make_problem


def unsorted(X):
    stored = sparse.csc_array(X[::-1])
    return sparse.csc_array((stored.data, len(X) - 1 - stored.indices, stored.indptr), X.shape)


STORES = [np.ascontiguousarray, np.asfortranarray, lambda X: X.repeat(2, 0)[::2]]
STORES += [sparse.csc_array, unsorted]


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("center", "standardize"), [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_columns_and_products(store, dtype, center, standardize):
    rng = np.random.default_rng(0)
    X = make_problem(n=37, p=11, density=0.6)[0].astype(dtype)
    X[:, 3] += 1000
    weight = rng.dirichlet(np.ones(37))
    Z = X - center * (weight @ X)
    Z = np.c_[Z / (np.sqrt(weight @ Z**2) if standardize else 1), np.ones(37)]
    design = make_design(store(X), weight, center=center, standardize=standardize)
    features, vectors = rng.permutation(12)[:9], rng.standard_normal((2, 37))
    assert_allclose(design.norms, np.sqrt(weight @ Z**2))
    assert_allclose(operators.columns(design, features), Z.T[features], atol=1e-10)
    assert_allclose(operators.correlate(design, features, vectors), vectors @ Z[:, features])


def packed(kind, n, p, rng):
    """A storage of that kind, and its values."""
    if kind == "calls":
        codes = rng.integers(0, 4, (-(-n // 4) * 4, p))
        values = np.array([2, np.nan, 1, 0])[codes[:n]]
        codes[n:] = 0
        array = sum(codes[k::4] << 2 * k for k in range(4)).astype(np.uint8, order="F")
        means = np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)
        return PackedStorage.of_calls(array, n), np.where(np.isnan(values), means, values)
    if kind == "stack":
        parts, values = zip(*(packed(each, n, p, rng) for each in ("calls", "int8 C")), strict=True)
        floats = rng.normal(5, 1, (n, 2))
        return StackedStorage([storage_of(floats), *parts]), np.hstack([floats, *values])
    dtype, order = kind.split()
    array = rng.integers(0, 256, (n, p)).astype(dtype, order=order)
    array[:, 0] = array[0, 0]
    return PackedStorage.of_bytes(array), array.astype(float)


@pytest.mark.parametrize("kind", ["int8 F", "int8 C", "uint8 F", "uint8 C", "calls", "stack"])
@pytest.mark.parametrize(("n", "p"), [(2, 1), (37, 11), (4500, 6), (70, 2100)])
@pytest.mark.parametrize("has_rows", [False, True])
def test_packed_columns_and_products(kind, n, p, has_rows):
    rng = np.random.default_rng(0)
    storage, X = packed(kind, n, p, rng)
    if has_rows:
        rows = rng.integers(0, n, n + 3)
        storage, X = storage.take_rows(rows), X[rows]
    weight, vectors = rng.dirichlet(np.ones(len(X))), rng.standard_normal((2, len(X)))
    Z = (X - weight @ X) * (np.ptp(X, axis=0) > 0)
    Z = np.c_[Z / np.maximum(np.sqrt(weight @ Z**2), 1e-300), np.ones(len(X))]
    design = make_design(storage, weight, center=True, standardize=True)
    assert_allclose(design.norms, np.sqrt(weight @ Z**2), atol=1e-9)
    for features in (rng.permutation(Z.shape[1]), np.array([Z.shape[1] - 1, 0])):
        products = operators.correlate(design, features, vectors)
        assert_allclose(products, vectors @ Z[:, features], atol=1e-8)
        assert_allclose(operators.columns(design, features[:9]), Z.T[features[:9]], atol=1e-9)
    coef = rng.normal(size=X.shape[1])
    assert_allclose(storage @ coef, X @ coef, atol=1e-9)
    assert_allclose(vectors @ storage, vectors @ X, atol=1e-9)
    assert_allclose(storage.extents(), [X.min(0), X.max(0), np.count_nonzero(X, axis=0)])
