"""The graph that joins each row to its nearest neighbours."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.neighbors import NearestNeighbors
from sklearn.utils import gen_batches

from ..core.problem import Array
from ..linalg.dense import LONG

SCALE_NEIGHBOR = 7  # whose distance is a row's scale (Zelnik-Manor and Perona, 2004)
N_TIES = 5  # spare neighbours, so that ties go by position, for dense and sparse X alike
LEAST_SCALE = 0.1  # of the median scale; among duplicates it would be zero
LEAST_WEIGHT = 1e-3  # an outlier keeps some hold on its neighbours, and so follows them
PAIR_COST = 10  # of comparing one distance, in multiply-adds
TREE_COLUMNS = 8  # with more, a tree visits most rows, and each far more slowly than BLAS does
LEAST_BATCH = 256  # queries; fewer would leave the matrix products short of their speed


def neighbor_graph(X: Any, n_neighbors: int, *, is_weighted: bool = True) -> sparse.csr_array:
    """Return the weights exp(-d_ij^2 / (s_i s_j)), halved unless each row chose the other.

    Without `is_weighted`, every edge has weight one.
    """
    X, n = _without_offsets(X), X.shape[0]
    # Or tiny distances would vanish when squared. A power of two changes no digit.
    X *= np.ldexp(1.0, np.clip(-np.frexp(max(X.max(), -X.min()))[1], 0, 1000))
    originals = _originals(X)
    distinct, places = np.unique(originals, return_inverse=True)
    if len(distinct) <= n_neighbors:  # so few values are clusters of their own
        originals = distinct = places = np.arange(n)
    weights, neighbors = _nearest(X[distinct], min(n_neighbors, n - 1))
    # Copies would fill each other's lists and split off. So each is joined to its original, and to
    # that one's neighbours.
    weights = np.column_stack([weights[places], originals != np.arange(n)])
    neighbors = np.column_stack([distinct[neighbors[places]], originals])
    entries = weights.ravel(), neighbors.ravel(), weights.shape[1] * np.arange(n + 1)
    graph = sparse.csr_array(entries, shape=(n, n))
    graph = (graph + graph.T) / 2
    graph.eliminate_zeros()
    return graph if is_weighted else graph.sign()


def search_neighbors(X: Any, queries: Any, k: int) -> tuple[Array, Array]:
    """Return the distances and positions of the k nearest rows; batches let Ctrl-C through."""
    is_low = X.shape[1] <= TREE_COLUMNS and not sparse.issparse(X)
    search = NearestNeighbors(n_neighbors=k, algorithm="auto" if is_low else "brute").fit(X)
    size = max(int(LONG / (X.size + PAIR_COST * X.shape[0])), LEAST_BATCH)
    found = [search.kneighbors(queries[rows]) for rows in gen_batches(queries.shape[0], size)]
    return np.vstack([each[0] for each in found]), np.vstack([each[1] for each in found])


def _nearest(X: Any, k: int) -> tuple[Array, Array]:
    """Return the weights and the positions of each row's k neighbours."""
    n = X.shape[0]
    distances, neighbors = search_neighbors(X, X, min(k + N_TIES + 1, n))
    is_other = neighbors != np.arange(n)[:, None]
    is_other[is_other.all(axis=1), -1] = False  # among equal rows, a row may not find itself
    found = [each[is_other].reshape(n, -1) for each in (distances, neighbors)]
    rounded = (found[0] / (found[0].max() or 1)).astype(np.float32)
    order = np.lexsort((found[1], rounded))[:, :k]
    distances, neighbors = (np.take_along_axis(each, order, axis=1) for each in found)
    scales = distances[:, min(SCALE_NEIGHBOR, k) - 1]
    typical = np.median(scales[scales > 0]) if scales.any() else 1.0
    scales = np.maximum(scales, LEAST_SCALE * typical)
    weights = np.exp(-(distances / scales[:, None]) * (distances / scales[neighbors]))
    return np.maximum(weights, LEAST_WEIGHT), neighbors


def _originals(X: Any) -> Array:
    """Return for each row the first that equals it, as told by a fixed random projection."""
    direction = np.random.default_rng(0).standard_normal(X.shape[1])
    keys = (X * direction).sum(axis=1)  # BLAS may round equal rows differently
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return first[inverse]


def _without_offsets(X: Any) -> Any:
    """Return X less its offsets, which would round away the inner products behind the distances.

    A sparse column can only have a large offset if it has no zeros.
    """
    if not sparse.issparse(X):
        return X - X[0]
    is_full = np.bincount(X.indices, minlength=X.shape[1]) == X.shape[0]
    shifted = X.copy()
    shifted.data -= (X[[0]].toarray()[0] * is_full)[X.indices]
    return shifted
