"""Convex clustering."""

from typing import Any, Self

import numpy as np

from .._input.parameters import (
    check_count,
    check_option,
    check_real,
    check_real_or_auto,
    check_size,
    warn_unless_converged,
)
from .._solvers.clustering.fusion import Fusion, most_persistent, with_count
from .._solvers.clustering.labels import by_large_groups, cluster_means
from .._solvers.core.memory import check_memory
from .._utils.estimator import fitting
from .._warnings import warn
from ._base import Clustering, graph_of

# By default a cluster has at least a quarter of its even share of the rows, or of a sixth.
SIZE_SHARE, ASSUMED_COUNT = 0.25, 6
LASTING_SHARE = 0.125  # of that size, which is enough for a group that stays apart for long


class FusionClustering(Clustering):
    """Give each row a centre, and pull the centres of neighbours together until they fuse.

    Over the centres u, and a difference w for each edge of the neighbour graph, it minimises ::

        sum_i ||x_i - u_i||^2 / 2
            + sum_ij (alpha a_ij ||w_ij|| + kappa ||u_i - u_j - w_ij||^2 / 2)

    where a holds the edges' weights. The edges with w = 0 join the rows into groups. The problem is
    convex, so there is no random start. X must be dense, as the centres are.

    Parameters
    ----------
    n_clusters : int or "auto", default="auto"
        The penalty is lowered until so many groups are large; any surplus is merged.
        "auto" takes the number at the given alpha, or else the one that lasts longest as alpha
        falls, with a preference for clusters of even sizes.
    alpha : float or "auto", default="auto"
        The penalty, in the units of X. Give this or ``n_clusters``, not both.
    n_neighbors : int, default=15
        For each row; at most all the others.
    weights : {"gaussian", "uniform"}, default="gaussian"
        ``exp(-d_ij^2 / (s_i s_j))``, where s is a row's distance to its seventh neighbour, and half
        of that unless each row chose the other. Or one on every edge.
    min_cluster_size : int or "auto", default="auto"
        Each row of a smaller group joins the nearest row of a large one. "auto" is a quarter of
        ``n_samples / n_clusters``, with six for an automatic ``n_clusters``. A given number may
        be made up by groups down to an eighth of that and above ``n_neighbors``, if they stay
        apart over a fourfold range of alpha.
    kappa : float, default=10.0
        The coupling. A larger one is nearer to plain convex clustering, and slower.
    standardize : bool, default=False
        Scale the columns to unit deviation first. The objective and alpha are then in those units.
    tol : float, default=1e-4
        The bound on the error of the centres, as a share of the spread of X.
    max_iter : int, default=1000
        The most iterations for each alpha.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each row's cluster, numbered in order of appearance.
    groups_ : ndarray of shape (n_samples,)
        Each row's fused group, small ones included. An outlier is usually alone in its own.
    cluster_centers_ : ndarray of shape (n_clusters_, n_features)
        The mean of each cluster's rows.
    fused_ : ndarray of shape (n_samples, n_features)
        The centres u, in the units of X.
    affinity_matrix_ : sparse array of shape (n_samples, n_samples)
        The weights a.
    n_clusters_ : int
        The number of clusters.
    alpha_ : float
        The penalty used.
    min_cluster_size_ : int
        The size from which a group counted as large.
    objective_ : float
        The objective at the solution.
    optimality_ : float
        The measure that ``tol`` bounds.
    n_iter_ : int
        The number of iterations at ``alpha_``.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Present when X has column names.

    See Also
    --------
    RobustSpectralClustering : A faster method on the same graph.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington. Section 2.6.4.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from sklearn_sparse.cluster import FusionClustering
    >>> X, _ = make_blobs(150, centers=[[0, 0], [8, 0], [0, 8]], random_state=0)
    >>> FusionClustering().fit(X).n_clusters_
    3
    """

    def __init__(
        self,
        n_clusters: int | str = "auto",
        *,
        alpha: float | str = "auto",
        n_neighbors: int = 15,
        weights: str = "gaussian",
        min_cluster_size: int | str = "auto",
        kappa: float = 10.0,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
    ) -> None:
        self.n_clusters = n_clusters
        self.alpha = alpha
        self.n_neighbors = n_neighbors
        self.weights = weights
        self.min_cluster_size = min_cluster_size
        self.kappa = kappa
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: None = None) -> Self:
        """Cluster the rows of X.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        with fitting(self, X):
            X, count = self._read(X, accept_sparse=False)
            alpha = check_real_or_auto(self.alpha, "alpha")
            if alpha is not None and count is not None:
                raise ValueError(
                    "alpha decides the number of clusters: give it or n_clusters, not both."
                )
            least = check_size(self.min_cluster_size, "min_cluster_size", 1)
            if least is not None and least * (count or 1) > len(X):
                raise ValueError(
                    f"{len(X)} rows are too few for {count or 1} clusters of "
                    f"min_cluster_size={least}."
                )
            is_size_given = least is not None
            least = least or int(np.ceil(SIZE_SHARE * len(X) / (count or ASSUMED_COUNT)))
            kind = check_option(self.weights, "weights", ("gaussian", "uniform"))
            kappa = check_real(self.kappa, "kappa", ends="()")
            limits = check_real(self.tol, "tol", ends="()"), check_count(self.max_iter, "max_iter")
            Z, scale = self._in_units(X, self.standardize)
            Z -= (center := Z.mean(axis=0))
            graph = graph_of(Z, self.n_neighbors, is_weighted=kind == "gaussian")
            check_memory(
                32.0 * graph.nnz * min(Z.shape),
                "The differences on the edges",
                "Lower n_neighbors, or reduce the columns by PCA.",
            )
            problem = Fusion(Z, graph, kappa)
            if alpha is not None:
                result = problem.solve(alpha, *limits)
            elif count is not None:
                small = max(int(LASTING_SHARE * least), self.n_neighbors + 1)
                small = least if is_size_given else min(small, least)
                result = with_count(problem, count, least, small, *limits)
                if len(result.large(least)) < count == len(result.large(small)):
                    least = small
            else:
                result = most_persistent(problem, least, *limits)
            self.labels_ = by_large_groups(Z, result.groups, least, count)
            self.groups_, self.cluster_centers_ = result.groups, cluster_means(X, self.labels_)
            self.fused_, self.affinity_matrix_ = (problem.centers() + center) * scale, graph
            self.n_clusters_, self.alpha_ = len(self.cluster_centers_), result.alpha
            self.min_cluster_size_, self.objective_ = least, problem.objective()
            self.optimality_, self.n_iter_ = result.optimality, result.n_iter
        if (n_large := len(result.large(least))) < (count or 1):
            remedy = "Raise alpha" if alpha is not None else "Lower n_clusters or n_neighbors"
            warn(
                f"Only {n_large} of the fused groups have {least} rows or more, so smaller "
                f"ones count as clusters. {remedy}, or lower min_cluster_size."
            )
        remedy = f"Raise max_iter (now {self.max_iter}), or lower kappa."
        warn_unless_converged(self.optimality_, self.tol, remedy)
        return self
