"""Mean-variance portfolios of few assets."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._input.arrays import read_matrix
from .._input.by_name import REQUIRED, by_position
from .._input.cells import column_names
from .._input.parameters import (
    check_count,
    check_flag,
    check_numbers,
    check_real,
    check_real_or_auto,
    check_size,
    warn_unless_converged,
)
from .._parallel.tasks import progress
from .._solvers.core.column_errors import list_columns, overflow_error
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.low_rank.centered import Centered
from .._solvers.subsets.fixed_sum import FixedSumProblem, SupportWeights
from .._solvers.subsets.rebalancing import Rebalancing
from .._utils.estimator import fitting
from .._utils.selector import FeatureSelector

SUM_TOL = 1e-6  # weights that were stored in single precision still sum to one
LOOK_AHEAD = 5  # trades tried past the best number; a purchase can need several small sales
# Selling out a small position can gain little, however sure the gain. So one below this weight is
# charged its share of a parameter; it is about the least weight that BIC admits for a stock.
FULL_SALE = 0.05


class SparsePortfolio(FeatureSelector):
    """Weights on a few assets, summing to one, with a low variance and a high mean return.

    X has a row of returns for each period. For their mean m and covariance C, it minimises ::

        w'Cw - risk_tolerance m'w

    Under a size limit that binds, the result is a local minimum; with up to 100 assets, one that
    no single swap improves.

    With ``current_weights`` it rebalances: the limit is on the assets traded, not on those held.

    Parameters
    ----------
    n_nonzero_coefs : int, None or "auto", default="auto"
        The most assets held. "auto" adds assets while each lowers the objective by log(n) / n of
        the variance, as BIC would.
    current_weights : array-like of shape (n_features,), dict or Series, default=None
        The weights now held, which sum to one; a dict may leave out the assets not held. With
        them, ``n_nonzero_coefs`` may not be a number.
    max_trades : int, None or "auto", default="auto"
        The most assets whose weight may differ from ``current_weights``. A sale and the purchase
        that it pays for are two trades. "auto" adds trades by the rule for assets, but selling
        out a position below 5% counts only in proportion.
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
    trades_ : ndarray of shape (n_features,) or None
        ``weights_`` less ``current_weights``; None without those.
    max_trades_ : int or None
        The limit on the trades that was used; None without ``current_weights``.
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
    >>> model = SparsePortfolio(current_weights=[0.2] * 5, max_trades=2).fit(returns)
    >>> int(np.count_nonzero(model.trades_)), model.weights_[0].round(1).item()
    (2, 0.0)
    """

    def __init__(
        self,
        n_nonzero_coefs: int | str | None = "auto",
        *,
        current_weights: ArrayLike | None = None,
        max_trades: int | str | None = "auto",
        long_only: bool = True,
        risk_tolerance: float = 0.0,
        shrinkage: float | str = "auto",
        tol: float = 1e-4,
        max_iter: int = 1000,
        verbose: int = 0,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.current_weights = current_weights
        self.max_trades = max_trades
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
            names, X = column_names(X), self._read(X, reset=True)
            n_periods, n_assets = X.shape
            given = n_assets if self.n_nonzero_coefs is None else self.n_nonzero_coefs
            size, tol = (
                check_size(given, "n_nonzero_coefs", 1),
                check_real(self.tol, "tol", ends="()"),
            )
            limit = n_assets if self.max_trades is None else self.max_trades
            max_trades, held = check_size(limit, "max_trades"), self._held(names, n_assets)
            mean, covariance = self._moments(X)
            problem = FixedSumProblem(
                2 * covariance,
                check_real(self.risk_tolerance, "risk_tolerance") * mean,
                is_nonnegative=check_flag(self.long_only, "long_only"),
                max_iter=check_count(self.max_iter, "max_iter"),
                watch=advance,
            )
            self.trades_ = self.max_trades_ = None
            if held is None:
                size = size or _size_by_bic(problem, n_periods)
                solution = problem.best(size, tol)
                support, weights = solution.support, solution.weights
                self.optimality_ = problem.optimality(solution, size)
            else:
                search = Rebalancing(problem, held)
                size = _trades_by_bic(search, n_periods) if max_trades is None else max_trades
                solution = search.best(size)
                target = search.weights(solution)
                support, weights = np.flatnonzero(target), target[target != 0]
                self.trades_, self.max_trades_ = (target - held).astype(X.dtype), size
                self.optimality_ = search.optimality(solution, size)
            self.weights_ = np.zeros(n_assets, X.dtype)
            self.weights_[support] = weights
            self.n_nonzero_coefs_, self.n_iter_ = len(support), max(problem.n_iter, 1)
            variance = weights @ covariance[np.ix_(support, support)] @ weights
            self.objective_ = float(variance - self.risk_tolerance * mean[support] @ weights)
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

    def _held(self, names: Any, n_assets: int) -> Array | None:
        """Return the validated `current_weights`, in the order of the columns."""
        given = self.current_weights
        if given is None:
            if self.max_trades not in (None, "auto"):
                raise ValueError("max_trades needs current_weights, the weights now held.")
            return None
        if self.n_nonzero_coefs not in (None, "auto"):
            raise ValueError(
                "With current_weights the limit is max_trades; leave n_nonzero_coefs at 'auto'."
            )
        default = 0.0 if isinstance(given, Mapping) else REQUIRED
        held = by_position(given, "current_weights", n_assets, names, default)
        held = check_numbers(held, "current_weights")
        if held.shape != (n_assets,):
            raise ValueError(
                f"current_weights must have a weight for each of the {n_assets} assets, zero for "
                f"those not held; got shape {held.shape}."
            )
        if np.isinf(held).any() or not abs(held.sum() - 1) <= SUM_TOL:
            raise ValueError(
                "current_weights must be finite and sum to one. Divide the holdings by their "
                "total, and give any cash a column of X."
            )
        if check_flag(self.long_only, "long_only") and held.min() < 0:
            raise ValueError(
                f"current_weights is negative in {list_columns(np.flatnonzero(held < 0), names)}. "
                "Set long_only=False."
            )
        return held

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
    last: SupportWeights | None = None
    for solution in problem.grow():
        variance = solution.value + problem.c[solution.support] @ solution.weights
        if last is not None and len(solution.support) > len(last.support):
            is_worthless = last.value - solution.value < variance * np.log(n_periods) / n_periods
            if is_worthless or len(solution.support) > n_periods / 2:
                break
        last = solution
    assert last is not None
    return len(last.support)


def _trades_by_bic(search: Rebalancing, n_periods: int) -> int:
    """Return the number of trades with the lowest BIC, along their greedy growth."""
    best, lowest, value, gain = 0, np.inf, search.idle.value, 0.0
    for solution in search.grow():
        variance = solution.value + float(search.problem.c @ search.weights(solution))
        gain, value = gain + (value - solution.value) / max(variance, 1e-300), solution.value
        sales = np.minimum(abs(search.held[solution.support]) / FULL_SALE, 1)
        # The fixed sum takes one degree of freedom.
        freedom = max(np.where(solution.weights == 0, sales, 1).sum() - 1, sales.sum() / 2)
        if freedom > n_periods / 2 or len(solution.support) > best + LOOK_AHEAD:
            break
        if (criterion := freedom * np.log(n_periods) / n_periods - gain) < lowest:
            best, lowest = len(solution.support), criterion
    return best
