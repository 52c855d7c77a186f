"""A sparse covariance matrix."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._input.parameters import check_real_or_auto
from .._parallel.tasks import progress
from .._solvers.core.problem import Array
from .._solvers.graphs.covariance import solve_covariance
from .._solvers.graphs.path import Graph, GraphSettings, edge_penalties
from .._utils.estimator import fitting
from ._base import SparseGaussian
from ._threshold import choose_alpha

BARRIER_SHARE = 1e-4  # the automatic barrier raises the smallest variance by this share


class SparseCovariance(SparseGaussian):
    """A covariance matrix with exact zeros that is still positive definite.

    For the sample covariance S, it minimises ::

        ||T - S||^2 / 2  -  barrier log det T  +  alpha sum_ij v_ij |T_ij|

    where v holds the ``penalty_weights``. A zero means that two features are uncorrelated.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength of the penalty. "auto" is ``sqrt(2 log(p) / n)`` times the median variance,
        which few sample covariances of independent features exceed. If the diagonal model has a
        higher likelihood than that in five-fold cross-validation, it is the alpha with the highest.
    barrier : float or "auto", default="auto"
        Keeps the eigenvalues from zero. "auto" is 1e-4 times the smallest variance squared, and
        so raises that variance by a ten-thousandth.
    penalty_weights : array-like of shape (n_features, n_features), default=None
        Symmetric multipliers of alpha. Zero leaves an entry free, and infinity forbids it.
    penalize_diagonal : bool, default=False
        If False, the diagonal of ``penalty_weights`` is taken as zero.
    covariance : "precomputed" or None, default=None
        With "precomputed", :meth:`fit` takes the covariance matrix itself, and needs an alpha.
    assume_centered : bool, default=False
        Take the mean of X as zero, and do not estimate it.
    standardize : bool, default=False
        Solve for the correlation matrix. The results are in the units of X.
    tol : float, default=1e-4
        The largest gap between the primal and the dual estimate of an entry, over alpha.
    max_iter : int, default=5000
        The most steps on the dual problem.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    barrier_ : float
        The barrier used.
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance, symmetric and positive definite. It has exact zeros.
    precision_ : ndarray of shape (n_features, n_features)
        Its inverse.
    location_ : ndarray of shape (n_features,)
        The mean of X; zeros if it was not estimated.
    alpha_ : float
        The alpha used.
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
    SparsePrecision : Puts the zeros in the inverse of the covariance.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 5.

    Examples
    --------
    >>> from sklearn_sparse import SparseCovariance
    >>> S = [[1, 0.6, 0.1], [0.6, 1, 0.5], [0.1, 0.5, 1]]
    >>> SparseCovariance(0.2, covariance="precomputed").fit(S).covariance_.round(2)
    array([[1. , 0.4, 0. ],
           [0.4, 1. , 0.3],
           [0. , 0.3, 1. ]])
    """

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        barrier: float | str = "auto",
        penalty_weights: ArrayLike | None = None,
        penalize_diagonal: bool = False,
        covariance: str | None = None,
        assume_centered: bool = False,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 5000,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.barrier = barrier
        self.penalty_weights = penalty_weights
        self.penalize_diagonal = penalize_diagonal
        self.covariance = covariance
        self.assume_centered = assume_centered
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose

    def fit(self, X: Any, y: None = None) -> Self:
        """Estimate the covariance of the rows of X.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The observations; with ``covariance="precomputed"``, their covariance matrix.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        with fitting(self, X), progress(None, "step", self.verbose) as advance:
            alpha = check_real_or_auto(self.alpha, "alpha")
            barrier = check_real_or_auto(self.barrier, "barrier", "()")
            X = self._read(X, reset=True)
            moments, settings = self._moments(X), self._settings(X.shape[1], 0)
            if alpha is None and self.covariance is not None:
                raise ValueError("With a precomputed covariance, alpha must be a number.")
            least = float(moments.positive_variances().min())
            self.barrier_ = barrier or BARRIER_SHARE * least * least
            if not 0 < self.barrier_ < np.inf:
                raise ValueError("The squared variances of X are out of range. Rescale X.")
            if alpha is None:
                alpha = choose_alpha(X, moments, self._moments, settings.weights, advance)
            graph = _solve(moments.covariance, alpha, self.barrier_, settings, advance)
            self._store(graph, moments, X.dtype, is_precision=False)
        if isinstance(self.alpha, str):
            self._warn_if_units_differ(X, moments)
        self._warn_unless_converged(self.optimality_)
        return self


def _solve(
    S: Array, alpha: float, barrier: float, settings: GraphSettings, watch: Callable[[], None]
) -> Graph:
    unit, penalties = S.diagonal().max() or 1.0, edge_penalties(alpha, settings.weights)
    found = solve_covariance(
        S / unit,
        edge_penalties(alpha / unit, settings.weights),
        barrier / unit / unit,
        float(np.clip(alpha / unit, 1e-8, 1)),
        settings.tol,
        settings.max_iter,
        watch,
    )
    T, log_det = found.matrix * unit, found.log_det + len(S) * np.log(unit)
    objective = np.vdot(T - S, T - S) / 2 - barrier * log_det + np.vdot(penalties, abs(T))
    return Graph(alpha, T, found.inverse / unit, log_det, objective, found.optimality, found.n_iter)
