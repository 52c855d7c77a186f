"""Sparse subspace clustering."""

from functools import partial
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize
from sklearn.utils import Tags

from .._input.parameters import (
    check_count,
    check_option,
    check_real,
    check_real_or_auto,
    draw_seed,
    warn_unless_converged,
)
from .._parallel.tasks import run_tasks
from .._solvers.clustering.subspaces import affinity_of, coefficients, regression_model, represent
from .._solvers.core.losses.location import Huber, Squared
from .._utils.estimator import fitting
from .._warnings import warn
from ._base import Clustering, spectral_labels, warn_of_pieces

ROWS_PER_TASK = 32


class SparseSubspaceClustering(Clustering):
    """Cluster rows that lie near a union of linear subspaces, in spite of corrupted entries.

    Each row is scaled to a root mean square of one, as z_i, and written as a sparse combination of
    the others by minimising ::

        mean over the columns of loss(z_i - sum_j C_ij z_j)
            + alpha_i sum_j (l1_ratio |C_ij| + (1 - l1_ratio) C_ij^2 / 2)

    with C_ii = 0. A row mostly uses rows of its own subspace, so robust spectral clustering of the
    graph of C finds the subspaces. They pass through the origin: nothing is centred.

    Parameters
    ----------
    n_clusters : int or "auto", default="auto"
        "auto" takes the widest relative gap in the graph's spectrum, from 2 to 20 clusters and at
        most a quarter of the rows.
    alpha : float or "auto", default="auto"
        The penalty. For each row, "auto" is a quarter of the least at which it uses no other.
    l1_ratio : float, default=0.5
        One gives the Lasso. The ridge below that links each row to more of its subspace, which
        keeps the graph of a densely sampled subspace in one piece.
    loss : {"huber", "squared"}, default="huber"
        "huber" is ``r^2 / 2`` up to ``huber_delta``, and goes on along its tangent.
    huber_delta : float, default=0.25
        Huber's threshold, as a share of the row's root mean square.
    tol : float, default=1e-4
        The bound on each regression's stationarity, and on the error of the spectral embedding.
    max_iter : int, default=1000
        The most iterations of each regression, and of the embedding.
    random_state : int, RandomState, Generator or None, default=0
        Decides the starts of the embedding and of k-means.
    n_jobs : int, default=None
        The workers among which the regressions are shared.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each row's cluster, numbered in order of appearance.
    representation_ : sparse array of shape (n_samples, n_samples)
        C.
    affinity_matrix_ : sparse array of shape (n_samples, n_samples)
        ``|C| + |C|'``, once each row of C has been scaled to a largest size of one.
    n_clusters_ : int
        The number of clusters.
    alpha_ : ndarray of shape (n_samples,)
        Each row's penalty.
    objective_ : float
        The mean of the rows' objectives.
    optimality_ : float
        The largest of the measures that ``tol`` bounds.
    n_iter_ : int
        The most iterations that a regression or the embedding took.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Present when X has column names.

    See Also
    --------
    RobustSpectralClustering : For clusters of rows that are close to each other.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington. Section 6.3.2.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse.cluster import SparseSubspaceClustering
    >>> rng = np.random.default_rng(0)
    >>> X = np.vstack([rng.normal(size=(30, 4)) @ rng.normal(size=(4, 30)) for _ in range(3)])
    >>> labels = SparseSubspaceClustering(3).fit_predict(X)
    >>> np.array_equal(labels, np.repeat([0, 1, 2], 30))
    True
    """

    def __init__(
        self,
        n_clusters: int | str = "auto",
        *,
        alpha: float | str = "auto",
        l1_ratio: float = 0.5,
        loss: str = "huber",
        huber_delta: float = 0.25,
        tol: float = 1e-4,
        max_iter: int = 1000,
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.loss = loss
        self.huber_delta = huber_delta
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: None = None) -> Self:
        """Cluster the rows of X.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows. Their lengths and signs do not matter.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        with fitting(self, X):
            X, count = self._read(X, accept_sparse=True)
            alpha = check_real_or_auto(self.alpha, "alpha", "()")
            delta = check_real(self.huber_delta, "huber_delta", ends="()")
            losses = {"huber": Huber(delta), "squared": Squared()}
            tol, max_iter = (
                check_real(self.tol, "tol", ends="()"),
                check_count(self.max_iter, "max_iter"),
            )
            seed, n = draw_seed(self.random_state, is_needed=True), X.shape[0]
            loss = losses[check_option(self.loss, "loss", losses)]
            l1_ratio = check_real(self.l1_ratio, "l1_ratio", 0, 1, "(]")
            model = regression_model(n, loss, l1_ratio, tol, max_iter)
            dictionary = _unit_rows(X).T
            batches = [
                range(n)[first : first + ROWS_PER_TASK] for first in range(0, n, ROWS_PER_TASK)
            ]
            tasks = [partial(represent, dictionary, rows, model, alpha) for rows in batches]
            fits = [fit for batch in run_tasks(tasks, self.n_jobs, self.verbose) for fit in batch]
            self.representation_ = C = coefficients(fits)
            if alpha is not None and not C.nnz:
                raise ValueError(
                    f"At alpha={alpha:g} no row uses another. Lower it, or use 'auto'."
                )
            self.affinity_matrix_ = graph = affinity_of(C)
            self.labels_, embedding = spectral_labels(graph, count, None, tol, max_iter, seed)
            self.n_clusters_ = embedding.vectors.shape[1]
            self.alpha_ = np.concatenate([fit.alphas for fit in fits])
            self.objective_ = float(np.mean([fit.objectives for fit in fits]))
            self.optimality_ = float(
                max(embedding.optimality, *(fit.optimality[0] for fit in fits))
            )
            self.n_iter_ = int(max(embedding.n_iter, *(fit.n_iter[0] for fit in fits)))
        if len(alone := np.flatnonzero(np.diff(graph.indptr) == 0)):
            warn(
                f"{len(alone)} rows, such as row {alone[0]}, are linked to no other, so their "
                "labels mean nothing. Drop the rows of zeros, or lower alpha."
            )
        warn_of_pieces(graph, self.n_clusters_, "Lower alpha or l1_ratio, or raise n_clusters")
        warn_unless_converged(self.optimality_, self.tol, f"Raise max_iter (now {self.max_iter}).")
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _unit_rows(X: Any) -> Any:
    """Return rows of root mean square one; dividing by peaks first keeps squares in range."""
    peaks = abs(X).max(axis=1)
    peaks = peaks.toarray().ravel() if sparse.issparse(peaks) else peaks
    Z = normalize(sparse.diags_array(1 / np.where(peaks > 0, peaks, 1)) @ X) * np.sqrt(X.shape[1])
    return sparse.csr_array(Z).sorted_indices() if sparse.issparse(Z) else np.ascontiguousarray(Z)
