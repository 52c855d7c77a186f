"""Spectral clustering under Huber's loss."""

from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils import Tags

from .._input.parameters import (
    check_count,
    check_option,
    check_real,
    check_real_or_auto,
    draw_seed,
    warn_unless_converged,
)
from .._utils.estimator import fitting
from ._base import Clustering, graph_of, spectral_labels, warn_of_pieces

ASYMMETRY = 1e-5  # of the largest affinity; rounding in float32 stays below this


class RobustSpectralClustering(Clustering):
    """Spectral clustering in which no single edge of the graph can weigh too much.

    With W the affinities over the square roots of both ends' degrees, it minimises ::

        sum_ij loss(W_ij - (V V')_ij)

    over V with ``n_clusters`` orthonormal columns. The loss is Huber's on the graph's edges, and
    half the square elsewhere. k-means then clusters the directions of the rows of V.

    Parameters
    ----------
    n_clusters : int or "auto", default="auto"
        "auto" takes the widest relative gap in the graph's spectrum, from 2 to 20 clusters and at
        most a quarter of the rows.
    affinity : {"nearest_neighbors", "precomputed"}, default="nearest_neighbors"
        Join each row to its neighbours with the weight ``exp(-d_ij^2 / (s_i s_j))``, where s is a
        row's distance to its seventh neighbour. Or take X itself as the symmetric, nonnegative
        affinities, without its diagonal.
    n_neighbors : int, default=15
        For each row; at most all the others.
    threshold : float or "auto", default="auto"
        Huber's. From two up, the result is plain spectral clustering. "auto" is infinite unless a
        group of a few rows takes an eigenvector. It then falls, for as long as that helps, to 4,
        2.5 and 1.5 times the median of the rows' largest entries in W.
    standardize : bool, default=False
        Scale the columns to unit deviation before the neighbours are found.
    tol : float, default=1e-4
        The bound on the residual of V as eigenvectors, over the gap to the rest of the spectrum.
    max_iter : int, default=1000
        The most iterations.
    random_state : int, RandomState, Generator or None, default=0
        Decides the starts of V and of k-means.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each row's cluster, numbered in order of appearance.
    embedding_ : ndarray of shape (n_samples, n_clusters_)
        V.
    affinity_matrix_ : sparse array of shape (n_samples, n_samples)
        The graph, before it is normalised.
    n_clusters_ : int
        The number of clusters.
    threshold_ : float
        The threshold used.
    objective_ : float
        The objective at the solution.
    optimality_ : float
        The measure that ``tol`` bounds.
    n_iter_ : int
        The number of iterations.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Present when X has column names.

    See Also
    --------
    SparseSubspaceClustering : For clusters that are linear subspaces.
    FusionClustering : A convex alternative on the same graph.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington. Section 6.3.1.

    Examples
    --------
    >>> from sklearn.datasets import make_circles
    >>> from sklearn.metrics import adjusted_rand_score
    >>> from sklearn_sparse.cluster import RobustSpectralClustering
    >>> X, y = make_circles(300, noise=0.05, factor=0.4, random_state=0)
    >>> adjusted_rand_score(y, RobustSpectralClustering(2).fit_predict(X))
    1.0
    """

    def __init__(
        self,
        n_clusters: int | str = "auto",
        *,
        affinity: str = "nearest_neighbors",
        n_neighbors: int = 15,
        threshold: float | str = "auto",
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        random_state: Any = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.threshold = threshold
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: Any, y: None = None) -> Self:
        """Cluster the rows of X.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows, or their square matrix of affinities if those are precomputed.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        with fitting(self, X):
            X, count = self._read(X, accept_sparse=True)
            kind = check_option(self.affinity, "affinity", ("nearest_neighbors", "precomputed"))
            settings = (
                check_real_or_auto(self.threshold, "threshold", "(]"),
                check_real(self.tol, "tol", ends="()"),
                check_count(self.max_iter, "max_iter"),
                draw_seed(self.random_state, is_needed=True),
            )
            if kind == "precomputed":
                graph = _as_graph(X)
            else:
                graph = graph_of(self._in_units(X, self.standardize)[0], self.n_neighbors)
            self.labels_, fit = spectral_labels(graph, count, *settings)
            self.affinity_matrix_, self.embedding_ = graph, fit.vectors
            self.n_clusters_, self.threshold_ = fit.vectors.shape[1], fit.threshold
            self.objective_, self.optimality_, self.n_iter_ = (
                fit.objective,
                fit.optimality,
                fit.n_iter,
            )
        warn_of_pieces(graph, self.n_clusters_, "Raise n_neighbors or n_clusters")
        remedy = f"Raise max_iter (now {self.max_iter}) or threshold."
        warn_unless_converged(self.optimality_, self.tol, remedy)
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.affinity == "precomputed"
        return tags


def _as_graph(X: Any) -> sparse.csr_array:
    if X.shape[0] != X.shape[1]:
        raise ValueError(f"With affinity='precomputed', X must be square; got shape {X.shape}.")
    graph = sparse.csr_array(X)
    if graph.min() < 0:
        raise ValueError("Negative values in data: precomputed affinities must be nonnegative.")
    if abs(graph - graph.T).max() > ASYMMETRY * graph.max():
        raise ValueError("Precomputed affinities must be symmetric. Pass (X + X.T) / 2.")
    graph = sparse.csr_array((graph + graph.T) / 2 - sparse.diags_array(graph.diagonal()))
    graph.eliminate_zeros()
    if len(alone := np.flatnonzero(np.diff(graph.indptr) == 0)):
        raise ValueError(f"Row {alone[0]} has no affinity to any other. Drop such rows.")
    return graph
