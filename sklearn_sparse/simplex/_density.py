"""A kernel density estimate with few kernels."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist
from scipy.special import logsumexp
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from .._input.arrays import read_matrix
from .._input.parameters import (
    check_count,
    check_flag_or_auto,
    check_option,
    check_real,
    check_real_or_auto,
    check_size,
    draw_seed,
    warn_unless_converged,
)
from .._parallel.tasks import progress
from .._solvers.core.memory import check_memory
from .._solvers.core.method import Watch
from .._solvers.core.problem import Array
from .._solvers.subsets.fixed_sum import FixedSumProblem
from .._solvers.subsets.mixture import likeliest_mixture
from .._utils.estimator import Estimator, fitting
from .._warnings import warn

CLEAR_LOSS = 0.05  # of log-likelihood for each cell; on Gaussian data any mixture loses a little
SMALL_SAMPLE_LOSS = 5  # on few rows it loses more, by about this over their number
WIDENING = 1.2  # the ratio of successive bandwidths; each one costs a fit
# The likeliest bandwidth is sought between these multiples of Scott's. On tied values the
# likelihood would grow without bound as it shrinks.
FACTORS = 1 / 3, 3
LEAST_EXPONENT = -100  # below a row's largest; such a kernel adds nothing to its density


class SparseKernelDensity(DensityMixin, Estimator):
    """A mixture of a few Gaussian kernels, centred on rows of X.

    The weights are nonnegative, sum to one, and minimise an estimate of the integrated squared
    error, less a constant: ::

        w'Gw - 2 c'w

    G holds the integrals of the products of two kernels, and c each kernel's mean over the other
    rows. With ``loss="likelihood"`` they minimise minus the mean log density of the rows, each
    without its own kernel. X must be dense.

    Parameters
    ----------
    n_nonzero_coefs : int or "auto", default="auto"
        The most kernels. "auto" sets no limit; the minimum is sparse by itself.
    bandwidth : float or "auto", default="auto"
        The kernels' standard deviation. "auto" is Scott's ``n^(-1 / (p + 4))`` times the root mean
        variance of the columns. The squared error neglects the tails, most of all in many
        dimensions; so if independent Gaussians fit the rows better, it is widened while that helps.
    standardize : bool or "auto", default="auto"
        Measure the bandwidth in each column's own standard deviation. "auto" does so if the
        bandwidth is automatic, and independent Gaussians would otherwise fit the rows better.
    loss : {"auto", "squared", "likelihood"}, default="auto"
        What the weights minimise. The likelihood keeps more kernels, takes no ``n_nonzero_coefs``,
        and has the automatic bandwidth that suits it. "auto" turns to it if the size and the
        bandwidth are automatic, and the squared error's fit is worse than independent Gaussians.
    max_centers : int, default=2000
        With more rows than this, a random sample of them are the candidates. All rows enter c.
    tol : float, default=1e-4
        The largest reduced gradient, as a share of w'Gw; or what the likelihood could still gain.
    max_iter : int, default=1000
        The most iterations of each stage of the search.
    random_state : int, RandomState, Generator or None, default=0
        Decides the candidates, if there are more rows than ``max_centers``.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    centers_ : ndarray of shape (n_nonzero_coefs_, n_features)
        The centres of the kernels.
    weights_ : ndarray of shape (n_nonzero_coefs_,)
        Their weights, which are positive and sum to one.
    support_ : ndarray of shape (n_nonzero_coefs_,)
        The rows of X that the centres are.
    scale_ : ndarray of shape (n_features,)
        Along column j, the kernels' standard deviation is ``bandwidth_ * scale_[j]``.
    standardize_ : bool
        Whether the bandwidth is measured in each column's standard deviation.
    loss_ : {"squared", "likelihood"}
        The loss used.
    bandwidth_ : float
        The bandwidth used.
    objective_ : float
        The objective at the solution.
    optimality_ : float
        The measure that ``tol`` bounds.
    n_nonzero_coefs_ : int
        The number of kernels.
    n_iter_ : int
        The number of iterations.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Present when X has column names.

    See Also
    --------
    sklearn.neighbors.KernelDensity : A kernel of equal weight on every row.
    sklearn_sparse.projections.project_simplex : The projection on to sparse weights that sum to
        one.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 1.

    A. Kyrillidis, S. Becker, V. Cevher and C. Koch (2013). Sparse projections onto the simplex.
    International Conference on Machine Learning 30.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse import SparseKernelDensity
    >>> X = np.random.default_rng(0).normal(np.repeat([-4, 4], 200))[:, None]
    >>> model = SparseKernelDensity(2, bandwidth=1.0).fit(X)
    >>> model.centers_.round().ravel(), model.weights_.round(1)
    (array([-4.,  4.]), array([0.5, 0.5]))
    """

    def __init__(
        self,
        n_nonzero_coefs: int | str = "auto",
        *,
        bandwidth: float | str = "auto",
        standardize: bool | str = "auto",
        loss: str = "auto",
        max_centers: int = 2000,
        tol: float = 1e-4,
        max_iter: int = 1000,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.bandwidth = bandwidth
        self.standardize = standardize
        self.loss = loss
        self.max_centers = max_centers
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: None = None) -> Self:
        """Choose the kernels and their weights.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The observations.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        with fitting(self, X), progress(None, "step", self.verbose) as advance:
            size = check_size(self.n_nonzero_coefs, "n_nonzero_coefs", 1)
            tol, max_iter = (
                check_real(self.tol, "tol", ends="()"),
                check_count(self.max_iter, "max_iter"),
            )
            X = read_matrix(self, X, reset=True)
            standardize = check_flag_or_auto(self.standardize, "standardize")
            loss = check_option(self.loss, "loss", ("auto", "squared", "likelihood"))
            if loss == "likelihood" and size is not None:
                raise ValueError("loss='likelihood' takes no n_nonzero_coefs; lower max_centers.")
            count = min(check_count(self.max_centers, "max_centers"), len(X))
            check_memory(32.0 * count**2, f"A fit of {count:,} centres", "Lower max_centers.")
            rng = np.random.default_rng(draw_seed(self.random_state, is_needed=count < len(X)))
            rows = np.sort(rng.choice(len(X), count, replace=False))
            gain = -np.inf
            if loss != "likelihood":
                solve = partial(self._solve, X, rows, size, tol, max_iter, advance)
                gain = self._fit_squared(X, standardize, solve)
            if loss == "likelihood" or (loss == "auto" and size is None and gain < 0 < count - 1):
                squared = vars(self).copy()
                is_automatic = standardize is None and isinstance(self.bandwidth, str)
                self._set_widths(X, bool(standardize) or is_automatic)
                others = rng.choice(len(X), min(len(X), count), replace=False)
                scored = np.union1d(rows, others)
                if (equal_gain := self._suit_likelihood(X, rows, scored)) >= gain + CLEAR_LOSS:
                    self._solve_likelihood(X, rows, scored, tol, max_iter, advance)
                    gain = equal_gain if isinstance(self.bandwidth, str) else np.inf
                else:
                    self.__dict__.update(squared)
        if gain < -CLEAR_LOSS - SMALL_SAMPLE_LOSS / len(X):
            remedy = "Few kernels suit few columns; try KernelDensity or GaussianMixture."
            warn(
                "Independent Gaussians give the rows a higher likelihood than this density does. "
                + ("Set standardize=True." if standardize is False else remedy)
            )
        warn_unless_converged(self.optimality_, tol, f"Raise max_iter (now {max_iter}).")
        return self

    def _fit_squared(self, X: Array, standardize: bool | None, solve: Callable[[], None]) -> float:
        """Solve, scaling the columns and widening the kernels while that helps; return `_gain`."""
        self._set_widths(X, bool(standardize))
        solve()
        gain = self._gain(X) if isinstance(self.bandwidth, str) else np.inf
        if standardize is None and gain < -CLEAR_LOSS:
            self._set_widths(X, True)
            solve()
            gain = self._gain(X)
        while gain < -CLEAR_LOSS:
            narrower = vars(self).copy()
            self.bandwidth_ *= WIDENING
            solve()
            if not (wider_gain := self._gain(X)) > gain:
                self.__dict__.update(narrower)
                break
            gain = wider_gain
        return gain

    def _left_out_exponents(self, X: Array, rows: Array, scored: Array) -> Array:
        """Return the exponent of each kernel at each scored row, and minus infinity at its own."""
        points = X / (self.bandwidth_ * self.scale_)
        exponents = np.vstack([each for _, each in _exponents(points[scored], points[rows])])
        exponents[np.searchsorted(scored, rows), np.arange(len(rows))] = -np.inf
        return exponents

    def _suit_likelihood(self, X: Array, rows: Array, scored: Array) -> float:
        """Set an automatic bandwidth by kernels of equal weight, and return their `_gain`."""
        if len(rows) < 2:
            raise ValueError("loss='likelihood' needs at least two rows, and max_centers >= 2.")
        exponents, n_varying = self._left_out_exponents(X, rows, scored), np.sum(_deviations(X) > 0)

        def likelihood(factor: float) -> float:
            logs = logsumexp(exponents / factor**2, axis=1).mean() - np.log(len(rows) - 1)
            return float(logs - n_varying * np.log(factor))

        factor = 1.0
        if isinstance(self.bandwidth, str):
            found = minimize_scalar(
                lambda log: -likelihood(np.exp(log)),
                bounds=np.log(FACTORS),
                options={"xatol": 0.05},
            )
            factor = float(np.exp(found.x))
        mean_log = (
            likelihood(factor) - np.log(np.sqrt(2 * np.pi) * self.bandwidth_ * self.scale_).sum()
        )
        gain = self._gain_of(mean_log, X, X[scored])
        # Unequal weights leave gaps between the kernels, which wider ones fill.
        self.bandwidth_ *= factor * (WIDENING if isinstance(self.bandwidth, str) else 1)
        return gain

    def _solve_likelihood(
        self, X: Array, rows: Array, scored: Array, tol: float, max_iter: int, watch: Watch
    ) -> None:
        # Equal rows would only share one weight.
        distinct = np.sort(np.unique(X[rows], axis=0, return_index=True)[1])
        rows = rows[distinct] if len(distinct) > 1 else rows
        exponents = self._left_out_exponents(X, rows, scored)
        peaks = exponents.max(axis=1, keepdims=True)
        exponents -= peaks
        densities = np.exp(
            exponents, out=np.zeros_like(exponents), where=exponents > LEAST_EXPONENT
        )
        mixture = likeliest_mixture(densities, tol, max_iter, watch)
        self._store(X, rows[mixture.weights > 0], mixture.weights[mixture.weights > 0])
        normalizer = np.log(np.sqrt(2 * np.pi) * self.bandwidth_ * self.scale_).sum()
        self.loss_, self.objective_ = "likelihood", float(mixture.loss - peaks.mean() + normalizer)
        self.optimality_, self.n_iter_ = max(mixture.optimality, 0.0), mixture.n_iter

    def _store(self, X: Array, support: Array, weights: Array) -> None:
        self.support_, self.weights_ = support, weights.astype(X.dtype)
        self.centers_, self.n_nonzero_coefs_ = X[support], len(support)

    def _solve(
        self, X: Array, rows: Array, size: int | None, tol: float, max_iter: int, watch: Watch
    ) -> None:
        """Weigh kernels of the present bandwidth on these rows."""
        widths, count = self.bandwidth_ * self.scale_, len(rows)
        # In units of G's diagonal, which is a kernel's peak over 2^(p / 2).
        points = X / widths
        overlaps, means = np.empty((count, count)), np.empty(count)
        for part, exponents in _exponents(points[rows], points):
            overlaps[part] = np.exp(exponents[:, rows] / 2)
            exponents[np.arange(len(exponents)), rows[part]] = -np.inf
            exponents += X.shape[1] / 2 * np.log(2)
            means[part] = np.exp(np.minimum(exponents, 200)).sum(axis=1) / max(len(X) - 1, 1)
            watch()
        problem = FixedSumProblem(
            overlaps, means, is_nonnegative=True, max_iter=max_iter, watch=watch
        )
        solution = problem.best(size, tol)

        order = np.argsort(solution.support)
        self._store(X, rows[solution.support[order]], solution.weights[order])
        self.loss_ = "squared"
        with np.errstate(over="ignore"):
            unit = np.exp(-np.log(2 * np.sqrt(np.pi) * widths).sum())
            self.objective_ = float(2 * solution.value * unit)
        self.optimality_, self.n_iter_ = problem.optimality(solution, size), max(problem.n_iter, 1)

    def _gain(self, X: Array) -> float:
        """Return the log-likelihood over independent Gaussians, for each cell of the other rows."""
        others = np.delete(X, self.support_, axis=0)
        return (
            self._gain_of(self._log_densities(others).mean(), X, others) if len(others) else np.inf
        )

    def _gain_of(self, mean_log: float, X: Array, others: Array) -> float:
        """Return `_gain`, for a density that has this mean logarithm on these rows of X."""
        deviations, widths = _deviations(X), self.bandwidth_ * self.scale_
        if not (varies := deviations > 0).any():
            return np.inf
        # Along a constant column both are as narrow as the kernels.
        scores = (others - X.mean(axis=0))[:, varies] / deviations[varies]
        trivial = -np.log(np.sqrt(2 * np.pi) * np.where(varies, deviations, widths)).sum()
        trivial -= np.sum(scores**2) / 2 / len(others) + varies.sum() / len(X)  # Akaike's optimism
        return float((mean_log - trivial) / varies.sum())

    def score_samples(self, X: Any) -> Array:
        """Evaluate the density at each row of X.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The points.

        Returns
        -------
        ndarray of shape (n_samples,)
            The logarithm of the density.
        """
        check_is_fitted(self)
        X = read_matrix(self, X, reset=False)
        return self._log_densities(X).astype(X.dtype)

    def _log_densities(self, X: Array) -> Array:
        widths, logs = self.bandwidth_ * self.scale_, np.empty(len(X))
        for part, exponents in _exponents(X / widths, self.centers_ / widths):
            logs[part] = logsumexp(exponents, axis=1, b=self.weights_)
        return logs - np.log(np.sqrt(2 * np.pi) * widths).sum()

    def score(self, X: Any, y: None = None) -> float:
        """Score the rows of X by their likelihood.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The observations.
        y : None
            Ignored.

        Returns
        -------
        float
            The total log-likelihood, as in scikit-learn's ``KernelDensity``.
        """
        return float(self.score_samples(X).sum())

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Array:
        """Draw rows from the density.

        Parameters
        ----------
        n_samples : int, default=1
            How many rows to draw.
        random_state : int, RandomState, Generator or None, default=None
            Decides the draws.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The rows.
        """
        check_is_fitted(self)
        rng = np.random.default_rng(draw_seed(random_state, is_needed=True))
        probabilities = self.weights_.astype(float)
        n_samples = check_count(n_samples, "n_samples")
        check_memory(24.0 * n_samples * self.n_features_in_, "The sample", "Lower n_samples.")
        chosen = rng.choice(len(probabilities), n_samples, p=probabilities / probabilities.sum())
        return rng.normal(self.centers_[chosen], self.bandwidth_ * self.scale_).astype(
            self.centers_.dtype
        )

    def _set_widths(self, X: Array, standardize: bool) -> None:
        bandwidth = check_real_or_auto(self.bandwidth, "bandwidth", "()")
        deviations = _deviations(X)
        self.standardize_, self.scale_ = standardize, np.ones(X.shape[1])
        if standardize:
            self.scale_ = np.where(deviations > 0, deviations, 1)
        spread = float(np.hypot.reduce(deviations / self.scale_)) / np.sqrt(X.shape[1]) or 1.0
        self.bandwidth_ = bandwidth or float(spread * len(X) ** (-1 / (X.shape[1] + 4)))


def _deviations(X: Array) -> Array:
    size = float(abs(X).max()) or 1.0
    return size * (X / size).std(axis=0, dtype=float) * (np.ptp(X, axis=0) > 0)


def _exponents(points: Array, centers: Array) -> Iterator[tuple[slice, Array]]:
    """Yield minus half the squared distances, for a block of the points at a time."""
    height = max(2**24 // centers.size, 1)
    for first in range(0, len(points), height):
        part = slice(first, first + height)
        yield part, cdist(points[part], centers, "sqeuclidean") / -2
