"""What the clusterers share."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.base import ClusterMixin

from .._input.arrays import read_matrix
from .._input.parameters import check_count, check_flag, check_size
from .._input.units import warn_of_units
from .._solvers.clustering.labels import by_direction
from .._solvers.clustering.neighbors import neighbor_graph
from .._solvers.clustering.spectral import MOST_AUTOMATIC, N_SPARE, Embedding, robust_embedding
from .._solvers.core.designs import make_design, spreads_of
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._utils.estimator import Estimator
from .._warnings import warn

EDGE_BYTES = 160  # for each neighbour of a row, in the copies of the graph


class Clustering(ClusterMixin, Estimator):
    n_clusters: int | str

    def _read(self, X: Any, *, accept_sparse: bool) -> tuple[Any, int | None]:
        """Return X in float64, dense or canonical CSR, and the number of clusters if given."""
        formats = accept_sparse and "csr"
        X = read_matrix(self, X, reset=True, accept_sparse=formats, ensure_min_samples=2)
        if sparse.issparse(X):
            X = sparse.csr_array((X.data, X.indices, X.indptr), X.shape, float, copy=True)
            X.sum_duplicates()
            X.eliminate_zeros()
        count = check_size(self.n_clusters, "n_clusters", 1)
        if count is not None and count > X.shape[0]:
            raise ValueError(f"n_clusters={count} exceeds n_samples={X.shape[0]}.")
        return X.astype(float, copy=False), count

    def _in_units(self, X: Any, standardize: Any) -> tuple[Any, Array]:
        """Return X with the columns scaled as asked, and their scales."""
        n, is_sparse = X.shape[0], sparse.issparse(X)
        columns = X.tocsc() if is_sparse else np.require(X, requirements="A")
        design = make_design(
            columns, np.full(n, 1 / n), center=True, standardize=False, sketch=False
        )
        spreads = spreads_of(design)
        if not check_flag(standardize, "standardize"):
            warn_of_units(X, spreads, getattr(self, "feature_names_in_", None))
            spreads = np.ones(len(spreads))
        scale = np.where(spreads > 0, spreads, 1)
        return (X @ sparse.diags_array(1 / scale) if is_sparse else X / scale), scale


def graph_of(X: Any, n_neighbors: Any, *, is_weighted: bool = True) -> sparse.csr_array:
    n, k = X.shape[0], check_count(n_neighbors, "n_neighbors")
    check_memory(EDGE_BYTES * n * min(k, n), "The neighbour graph", "Lower n_neighbors.")
    return neighbor_graph(X, k, is_weighted=is_weighted)


def spectral_labels(
    affinity: sparse.csr_array,
    count: int | None,
    threshold: float | None,
    tol: float,
    max_iter: int,
    seed: int,
) -> tuple[Array, Embedding]:
    n_bytes = 64.0 * affinity.shape[0] * ((count or MOST_AUTOMATIC) + N_SPARE)
    check_memory(n_bytes, "The spectral embedding", "Lower n_clusters.")
    fit = robust_embedding(affinity, count, threshold, tol, max_iter, np.random.default_rng(seed))
    return by_direction(fit.vectors, seed), fit


def warn_of_pieces(affinity: sparse.csr_array, count: int, remedy: str) -> None:
    sizes = np.bincount(connected_components(affinity, directed=False)[1])
    if (n_pieces := np.count_nonzero(sizes > 1)) > count > 1:
        warn(
            f"The graph falls into {n_pieces} pieces, so the data hardly decide how they form "
            f"{count} clusters. {remedy}."
        )
