"""Robust dynamic mode decomposition."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._input.arrays import read_matrix
from .._input.parameters import (
    check_count,
    check_numbers,
    check_option,
    check_real,
    check_real_or_auto,
    check_size,
    draw_seed,
    warn_unless_converged,
)
from .._solvers.core.column_errors import ColumnError
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.dynamics.dmd import MOST_AUTOMATIC, fit_dmd, most_automatic
from .._solvers.dynamics.starts import MOST_DELAYS, MOST_SERIES
from .._utils.estimator import Estimator, fitting
from .._warnings import warn


class RobustDMD(Estimator):
    """Describe snapshots by modes that grow, decay and oscillate, in spite of outliers.

    Each row of X is a snapshot, and each column a sensor. Over complex rates r and modes B, it
    minimises the mean, over the observed entries of all but the ``n_trimmed`` worst columns, of ::

        loss(x_ij - sum_l exp(r_l (t_i - start_time)) B_lj)

    The rates come in conjugate pairs, so the fit is real. NaN marks a missing entry.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        The number of rates; a wave takes two, and an offset one. It may exceed the number of
        columns, but not half the number of rows. "auto" minimises an information criterion, up to a
        quarter of the rows or 30.
    loss : {"huber", "squared"}, default="huber"
        "huber" is ``r^2 / 2`` up to the threshold, and goes on along its tangent.
    threshold : float or "auto", default="auto"
        Huber's, in the units of X. "auto" is two robust deviations of the residuals.
    n_trimmed : int, default=0
        So many columns, those of the largest mean loss, have no say in the rates. They still get
        their entries in the modes.
    max_growth : float or None, default=None
        An upper bound on the real parts of the rates. Zero rules out exponential growth.
    tol : float, default=1e-4
        Stop when an iteration changes the fit by this share of the weighted residuals.
    max_iter : int, default=500
        The most iterations.
    random_state : int, RandomState, Generator or None, default=0
        Decides the columns and the delays from which the first rates are estimated.

    Attributes
    ----------
    eigenvalues_ : ndarray of shape (n_components_,)
        The complex rates, per unit of time, from the slowest wave to the fastest. The real part is
        the growth, and the imaginary part the angular frequency.
    components_ : ndarray of shape (n_components_, n_features)
        The complex modes B, with their amplitudes at ``start_time_``.
    start_time_ : float
        The earliest time in the fit.
    trimmed_ : ndarray of shape (n_features,)
        Whether each column was trimmed.
    threshold_ : float
        The threshold used; infinite for the squared loss.
    noise_ : float
        The robust deviation of the residuals.
    n_components_ : int
        The number of rates.
    objective_ : float
        The objective at the solution.
    optimality_ : float
        The measure that ``tol`` bounds.
    n_iter_ : int
        The number of iterations, after the start was chosen.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Present when X has column names.

    See Also
    --------
    RobustPCA : A low-rank fit that resists outliers, with no model of time.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington. Chapter 4.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse.decomposition import RobustDMD
    >>> times = np.linspace(0, 10, 100)
    >>> X = np.exp(-0.1 * times)[:, None] * np.cos(2 * times[:, None] + np.arange(5))
    >>> X[40, 2] += 50
    >>> RobustDMD().fit(X, times=times).eigenvalues_.round(4)
    array([-0.1-2.j, -0.1+2.j])
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        loss: str = "huber",
        threshold: float | str = "auto",
        n_trimmed: int = 0,
        max_growth: float | None = None,
        tol: float = 1e-4,
        max_iter: int = 500,
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.loss = loss
        self.threshold = threshold
        self.n_trimmed = n_trimmed
        self.max_growth = max_growth
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: Any, y: None = None, *, times: Any = None) -> Self:
        """Find the rates and the modes.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            One snapshot a row. NaN marks a missing entry.
        y : None
            Ignored. The times must be passed by name.
        times : array-like of shape (n_samples,), default=None
            The time of each row, as numbers in any order and spacing. By default 0, 1, 2, ...

        Returns
        -------
        self
            The fitted estimator.
        """
        with fitting(self, X):
            X = read_matrix(self, X, reset=True, allow_nan=True, ensure_min_samples=2)
            if times is None and _may_be_times(y):
                warn("y is ignored. If it holds the times, pass them as fit(X, times=...).")
            self._n_steps = len(X) if times is None else None
            times = _read_times(np.arange(len(X)) if times is None else times, len(X))
            if not (span := np.ptp(times)):
                raise ValueError("All the times are equal.")
            rank, n_trimmed = self._sizes(X, len(np.unique(times)))
            threshold = check_real_or_auto(self.threshold, "threshold", "()")
            if check_option(self.loss, "loss", ("huber", "squared")) == "squared":
                threshold = np.inf
            growth = np.inf if self.max_growth is None else self.max_growth
            order, unit = np.argsort(times, kind="stable"), _typical_size(X, n_trimmed)
            fit = fit_dmd(
                X[order].astype(float, copy=False) / unit,
                (times[order] - times.min()) / span,
                rank,
                threshold and threshold / unit,
                n_trimmed,
                check_real(growth, "max_growth", -np.inf, np.inf, "(]") * span,
                check_real(self.tol, "tol", ends="()"),
                check_count(self.max_iter, "max_iter"),
                np.random.default_rng(draw_seed(self.random_state, is_needed=True)),
            )
            rates, modes = fit.rates.modes(fit.coef)
            order = np.lexsort((rates.imag, -rates.real, abs(rates.imag)))
            self.eigenvalues_, self.components_ = rates[order] / span, unit * modes[order]
            self.start_time_, self.trimmed_ = float(times.min()), ~fit.is_kept
            self.threshold_, self.noise_ = unit * fit.threshold, unit * fit.noise
            self.n_components_, self.objective_ = len(rates), unit * unit * fit.objective
            self.n_iter_, self.optimality_, self._dtype = fit.n_iter, fit.optimality, X.dtype.name
        if rank is None and self.n_components_ >= MOST_AUTOMATIC - 1:
            warn(f"n_components='auto' stops at {MOST_AUTOMATIC}. For more, give a number.")
        remedy = f"Raise max_iter (now {self.max_iter}) or threshold, or lower n_components."
        warn_unless_converged(self.optimality_, self.tol, remedy)
        return self

    def forecast(self, times: Any) -> Array:
        """Compute the snapshots at any times: past, future or in between.

        Parameters
        ----------
        times : array-like of shape (n_times,)
            On the clock of ``fit``. After a fit to n rows without times, the next one is n.

        Returns
        -------
        ndarray of shape (n_times, n_features)
            The snapshots, without noise and outliers.
        """
        check_is_fitted(self)
        times = _read_times(times, None)
        n_bytes = 32.0 * len(times) * sum(self.components_.shape)
        check_memory(n_bytes, "The forecast", "Pass fewer times.")
        with np.errstate(over="ignore", invalid="ignore"):
            waves = np.exp(np.outer(times - self.start_time_, self.eigenvalues_))
            snapshots = (waves @ self.components_).real.astype(self._dtype)
        if (is_lost := ~np.isfinite(snapshots).all(axis=1)).any():
            raise ValueError(
                f"The modes overflow at times such as {times[is_lost][0]:g}. Stay nearer to the "
                f"fit, which starts at {self.start_time_:g}, or set max_growth=0."
            )
        return snapshots

    def score(self, X: Any, y: None = None, *, times: Any = None) -> float:
        """Compute minus the mean absolute error of the forecast of X.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            One snapshot a row. NaN marks a missing entry.
        y : None
            Ignored.
        times : array-like of shape (n_samples,), default=None
            The time of each row; needed if ``fit`` had times. By default the rows follow those of
            the fit, as with ``TimeSeriesSplit``.

        Returns
        -------
        float
            Higher is better.
        """
        check_is_fitted(self)
        X = read_matrix(self, X, reset=False, allow_nan=True)
        if times is None:
            if self._n_steps is None:
                raise ValueError("The model was fitted with times, so score needs times too.")
            times = self._n_steps + np.arange(len(X))
        if np.isnan(X).all():
            raise ValueError("X has no observed entries.")
        return -float(np.nanmean(abs(X - self.forecast(_read_times(times, len(X))))))

    def _sizes(self, X: Array, n_times: int) -> tuple[int | None, int]:
        """Return the number of rates and of trimmed columns, once X is known to allow them."""
        rank = check_size(self.n_components, "n_components", 1)
        if rank is not None and 2 * rank > n_times:
            raise ValueError(
                f"n_components={rank} needs snapshots at {2 * rank} distinct times or more; X has "
                f"{n_times}."
            )
        n_trimmed = check_count(self.n_trimmed, "n_trimmed", 0)
        if n_trimmed >= X.shape[1]:
            raise ValueError(f"n_trimmed={n_trimmed} leaves none of the {X.shape[1]} columns of X.")
        if len(empty := np.flatnonzero(np.isnan(X).all(axis=0))):
            raise ColumnError("X has no observed entries in {columns}. Drop those.", empty)
        most = rank or most_automatic(len(X))
        n_delayed = min(X.shape[1], MOST_SERIES) * max(MOST_DELAYS, 2 * most)
        n_bytes = 120.0 * X.size + 40.0 * most**2 * X.shape[1] + 16.0 * n_delayed * len(X)
        check_memory(n_bytes, "Robust DMD", "Lower n_components, or use fewer rows or columns.")
        return rank, n_trimmed

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _read_times(times: Any, length: int | None) -> Array:
    times = check_numbers(times, "times")
    if times.ndim != 1 or length not in (None, len(times)):
        wanted = (
            "be one-dimensional" if length is None else f"have shape ({length},), as X has rows"
        )
        raise ValueError(f"times must {wanted}; got shape {times.shape}.")
    if np.isinf(times).any():
        raise ValueError("times contains infinity.")
    return times


def _may_be_times(y: Any) -> bool:
    y = np.asarray(y)
    return y.ndim == 1 and y.dtype.kind in "iufMm" and bool((y[1:] > y[:-1]).all())


def _typical_size(X: Array, n_trimmed: int) -> float:
    """Return the third quartile of the sizes in the largest column that may be sound."""
    sizes = abs(X.astype(float))
    quartiles = (np.nanquantile if np.isnan(X).any() else np.quantile)(sizes, 0.75, axis=0)
    return float(np.sort(quartiles)[-n_trimmed - 1] or np.nanmax(sizes) or 1)
