"""Mean-variance portfolios of few assets."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._solvers.core.column_errors import overflow_error
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.low_rank.centered import Centered
from .._solvers.subsets.fixed_sum import FixedSumProblem, Solution
from .._utils.estimator import fitting
from .._utils.input import read_matrix
from .._utils.parallel import progress
from .._utils.selector import FeatureSelector
from .._utils.validation import (
    check_count,
    check_flag,
    check_real,
    check_real_or_auto,
    check_size,
    warn_unless_converged,
)


class SparsePortfolio(FeatureSelector):
    """Weights on a few assets, summing to one, with a low variance and a high mean return.

    X has a row of returns for each period. For their mean m and covariance C, it minimises ::

        w'Cw - risk_tolerance m'w

    Under a size limit that binds, the result is a local minimum; with up to 100 assets, one that
    no single swap improves.

    Parameters
    ----------
    n_nonzero_coefs : int, None or "auto", default="auto"
        The most assets held. "auto" adds assets while each lowers the objective by log(n) / n of
        the variance, as BIC would.
    long_only : bool, default=True
        If False, weights may be negative.
    risk_tolerance : float, default=0.0
        The weight of the mean return. Zero gives the minimum variance.
    shrinkage : float in [0, 1] or "auto", default="auto"
        C is the sample covariance, moved this far towards the mean variance times the identity.
        "auto" is the rule of Ledoit and Wolf.
    tol : float, default=1e-4
        The largest reduced gradient, as a share of the variance.
    max_iter : int, default=1000
        The most iterations of each stage of the search.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    weights_ : ndarray of shape (n_features,)
        The share of each asset. They sum to one.
    n_nonzero_coefs_ : int
        The number of assets held.
    shrinkage_ : float
        The shrinkage used.
    objective_ : float
        The objective at the solution.
    optimality_ : float
        The measure that ``tol`` bounds.
    n_iter_ : int
        The number of iterations.
    n_features_in_ : int
        The number of assets in X.
    feature_names_in_ : ndarray of shape (n_features,)
        Present when X has column names.

    See Also
    --------
    sklearn_sparse.projections.project_simplex : The projection on to long-only sparse weights.
    sklearn_sparse.projections.project_hyperplane : The same with short positions.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 1.

    A. Kyrillidis, S. Becker, V. Cevher and C. Koch (2013). Sparse projections onto the simplex.
    International Conference on Machine Learning 30.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse import SparsePortfolio
    >>> risks = [0.05, 0.01, 0.04, 0.01, 0.03]
    >>> returns = np.random.default_rng(0).normal(0, risks, size=(1000, 5))
    >>> SparsePortfolio(2).fit(returns).weights_.round(1)
    array([0. , 0.5, 0. , 0.5, 0. ])
    """

    def __init__(
        self,
        n_nonzero_coefs: int | str | None = "auto",
        *,
        long_only: bool = True,
        risk_tolerance: float = 0.0,
        shrinkage: float | str = "auto",
        tol: float = 1e-4,
        max_iter: int = 1000,
        verbose: int = 0,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.long_only = long_only
        self.risk_tolerance = risk_tolerance
        self.shrinkage = shrinkage
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose

    def fit(self, X: Any, y: None = None) -> Self:
        """Choose the assets and their weights.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The returns, with a row for each period and a column for each asset.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        with fitting(self, X), progress(None, "step", self.verbose) as advance:
            X = self._read(X, reset=True)
            n_periods, n_assets = X.shape
            given = n_assets if self.n_nonzero_coefs is None else self.n_nonzero_coefs
            size, tol = (
                check_size(given, "n_nonzero_coefs", 1),
                check_real(self.tol, "tol", ends="()"),
            )
            mean, covariance = self._moments(X)
            problem = FixedSumProblem(
                2 * covariance,
                check_real(self.risk_tolerance, "risk_tolerance") * mean,
                is_nonnegative=check_flag(self.long_only, "long_only"),
                max_iter=check_count(self.max_iter, "max_iter"),
                watch=advance,
            )
            size = size or _size_by_bic(problem, n_periods)
            solution = problem.best(size, tol)
            support, weights = solution.support, solution.weights
            self.weights_ = np.zeros(n_assets, X.dtype)
            self.weights_[support] = weights
            self.n_nonzero_coefs_, self.n_iter_ = len(support), max(problem.n_iter, 1)
            variance = weights @ covariance[np.ix_(support, support)] @ weights
            self.objective_ = float(variance - self.risk_tolerance * mean[support] @ weights)
            self.optimality_ = problem.optimality(solution, size)
        remedy = f"Raise shrinkage or max_iter (now {self.max_iter})."
        warn_unless_converged(self.optimality_, tol, remedy)
        return self

    def predict(self, X: Any) -> Array:
        """Compute the portfolio's return in each period of X.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The returns, with a row for each period and a column for each asset.

        Returns
        -------
        ndarray of shape (n_samples,)
            The weighted sums of the assets' returns.
        """
        check_is_fitted(self)
        return self._read(X, reset=False) @ self.weights_

    def score(self, X: Any, y: None = None) -> float:
        """Score the portfolio on the periods of X.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The returns, with a row for each period and a column for each asset.
        y : None
            Ignored.

        Returns
        -------
        float
            Minus the objective on those periods, without shrinkage.
        """
        returns = self.predict(X)
        return float(self.risk_tolerance * returns.mean() - returns.var())

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.weights_ != 0

    def _read(self, X: Any, *, reset: bool) -> Any:
        return read_matrix(self, X, accept_sparse="csr", reset=reset)

    def _moments(self, X: Any) -> tuple[Array, Array]:
        n_periods, n_assets = X.shape
        shrinkage = check_real_or_auto(self.shrinkage, "shrinkage")
        check_memory(40.0 * n_assets**2, f"The covariance of {n_assets:,} assets", "Use fewer.")
        with np.errstate(over="ignore", invalid="ignore"):
            data = Centered(X, standardize=False)
        if not data.total_variance < 1e290:
            raise overflow_error(data.variances.argmax())
        unit = data.total_variance / n_assets or 1.0
        covariance = data.covariance() / unit
        excess = covariance - np.eye(n_assets)
        if shrinkage is None:  # the covariance's sampling error, over its distance from the target
            squares = data.row_squares()
            error = (np.mean((squares / unit) ** 2) - np.vdot(covariance, covariance)) / n_periods
            shrinkage = float(np.clip(error / (np.vdot(excess, excess) or 1), 0, 1))
        self.shrinkage_ = check_real(shrinkage, "shrinkage", 0, 1, "[]")
        return data.mean, unit * (covariance - shrinkage * excess)


def _size_by_bic(problem: FixedSumProblem, n_periods: int) -> int:
    last: Solution | None = None
    for solution in problem.grow():
        variance = solution.value + problem.c[solution.support] @ solution.weights
        if last is not None and len(solution.support) > len(last.support):
            is_worthless = last.value - solution.value < variance * np.log(n_periods) / n_periods
            if is_worthless or len(solution.support) > n_periods / 2:
                break
        last = solution
    assert last is not None
    return len(last.support)
