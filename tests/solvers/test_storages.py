"""Every storage of X must act as the same matrix, and a new one must need nothing but itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_sparse import picasso_path
from sklearn_sparse._kernels.design.csc import SparseDesign
from sklearn_sparse._solvers.core.storage import RowSubset, SparseStorage, storage_of
from sklearn_sparse._solvers.core.threads import NO_HELPERS
from sklearn_sparse._solvers.linalg.dense import as_array

from reference import LOSSES, assert_path_is_stationary, make_problem, path_options

STORES = [
    np.array,
    np.asfortranarray,
    sparse.csc_array,
    sparse.csr_array,
    lambda X: RowSubset(X.repeat(2, axis=0), np.arange(0, 2 * len(X), 2)),
]


@pytest.mark.parametrize("store", STORES)
def test_the_operations_are_those_of_the_dense_matrix(store):
    rng = np.random.default_rng(0)
    X, y = make_problem(n=37, p=11, density=0.5)
    X[:, 3] += 1e6
    storage, shares, coef = storage_of(store(X)), rng.dirichlet(np.ones(37)), rng.normal(size=11)
    rows, columns, Z = np.array([1, 5, 30]), np.array([7, 3]), X - shares @ X
    part = storage_of(storage.take_rows(rows))
    assert_array_equal(part.dense_columns(columns), X[np.ix_(rows, columns)])
    assert_array_equal(storage.nonzeros(2), [np.flatnonzero(X[:, 2]), X[X[:, 2] != 0, 2]])
    assert_array_equal(storage.extents(), [X.min(0), X.max(0), np.count_nonzero(X, axis=0)])
    assert_allclose(storage.product(coef), X @ coef)
    stored, offsets = storage.centered(shares @ X, shares, coef)
    assert_allclose(as_array(stored) - np.outer(shares, offsets), Z * np.outer(shares, coef))
    assert_allclose(storage.centered_squares(shares @ X, shares[None])[0], shares @ Z**2)
    gram = np.c_[Z, y].T * shares @ np.c_[Z, y]
    assert_allclose(storage.gram(shares @ X, y[:, None], shares), gram, atol=1e-9)
    assert_allclose(storage.moments(shares, False)[1], gram[:-1, :-1], atol=1e-9)


class BareDesign(SparseDesign):
    """This has the two products that a design needs, and leaves the rest to the defaults."""

    def own_hessian(self):
        return None

    def own_screen(self):
        return None


@pytest.mark.parametrize("largest_gram", [0, np.inf])
@pytest.mark.parametrize("penalty", ["l1", "mcp"])
@pytest.mark.parametrize("loss", LOSSES)
def test_the_engine_needs_only_a_designs_two_products(loss, penalty, largest_gram, monkeypatch):
    made = []

    def design(self, weight, center, standardize, sketch, spares_bulk):
        options = center, standardize, spares_bulk, NO_HELPERS
        made.append(BareDesign(self.matrix.tocsc(), weight, *options))
        made[-1].largest_gram = made[-1].largest_coupled_gram = largest_gram
        return made[-1]

    monkeypatch.setattr(SparseStorage, "design", design)
    X, y = make_problem(loss, 300, 70, density=0.5)
    X, options = sparse.csc_array(X), path_options(loss) | {"penalty": penalty}
    assert_path_is_stationary(X, y, picasso_path(X, y, alphas=8, eps=0.05, **options), **options)
    assert made
