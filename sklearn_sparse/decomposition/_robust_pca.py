"""Robust PCA."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._input.arrays import read_matrix
from .._input.parameters import (
    check_count,
    check_flag,
    check_flag_or_auto,
    check_option,
    check_rank,
    check_real,
    check_real_or_auto,
    draw_seed,
    warn_unless_converged,
)
from .._parallel.tasks import progress
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.low_rank.factors import Factors, peak_signs
from .._solvers.low_rank.robust_pca.choice import robust_fit
from .._solvers.low_rank.robust_pca.fit import RobustFit, RobustSettings
from .._solvers.low_rank.robust_pca.losses import HardCells, HuberCells, Loss, TiberCells
from .._solvers.low_rank.robust_pca.rows import robust_scores
from .._utils.estimator import fitting
from .._warnings import warn
from ._base import Decomposition


class RobustPCA(Decomposition):
    """Split a matrix into a low-rank part and sparse outliers of any size.

    Over matrices L of the given rank, it minimises the mean over the observed entries of ::

        w_j loss(x_ij - mean_j - L_ij; t_j)

    where t holds the thresholds and w the column weights. NaN marks a missing entry. X must be
    dense, as the results are.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        "auto" adds components while the residuals, without their outliers, have a singular value
        that noise would not reach; up to half the shorter side of X, or 200. If the scores could
        then follow single cells, and the last component marks no clear gap, it takes fewer.
    solver : {"auto", "als", "alps"}, default="auto"
        Reweighted alternating least squares, or Matrix ALPS. "auto" takes the first below rank
        60, and the second from there on.
    loss : {"hard", "huber", "tiber"}, default="hard"
        "hard" is ``min(r^2, t^2) / 2``, so outliers have no influence. "huber" is ``r^2 / 2`` up
        to t, and "tiber" is ``s^2 log(1 + r^2 / s^2) / 2`` with ``s = t / tiber_kappa``; both go
        on along their tangent.
    threshold : float or "auto", default="auto"
        The residual, in the units of X, past which an entry is an outlier. "auto" is 4 (hard), 2
        (Huber) or 6 (Tiber) robust deviations of the residuals: those of the column or of the whole
        matrix, whichever are larger. A column over three times noisier than the whole then gets a
        weight in inverse proportion to its variance. Otherwise the weights are one.
    tiber_kappa : float, default=3.0
        The threshold over the scale s of the Tiber loss. The other losses ignore it.
    center : bool, default=False
        Fit a mean for each column. Without it, an offset takes up a component.
    standardize : bool or "auto", default="auto"
        Measure the residuals, in the rules for ``threshold`` and ``tol``, in each column's own
        robust deviation. "auto" does so if no threshold is given, those differ over tenfold, and
        the unscaled fit would overlook outliers. The results are in the units of X.
    tol : float, default=1e-4
        Stop when an iteration changes the cells, in root mean square, by this share of the noise.
        For this the noise counts as at least 1e-4 of the spread within the columns.
    max_iter : int, default=1000
        The most iterations.
    random_state : int, RandomState, Generator or None, default=0
        Decides the rows that the noise is measured on, and the start of the truncated SVDs.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    low_rank_ : ndarray of shape (n_samples, n_features)
        The mean plus L, at the missing entries too.
    sparse_ : ndarray of shape (n_samples, n_features)
        The residuals past the threshold, and zero elsewhere. Huber and Tiber take the threshold
        off them.
    components_ : ndarray of shape (n_components_, n_features)
        The right singular vectors of L, each with its largest entry positive.
    singular_values_ : ndarray of shape (n_components_,)
        Those of L, largest first.
    mean_ : ndarray of shape (n_features,)
        The fitted mean of each column. Zeros unless ``center``.
    threshold_ : ndarray of shape (n_features,)
        Each column's threshold, in the units of X: t in the objective.
    column_weights_ : ndarray of shape (n_features,)
        Each column's weight: w in the objective.
    noise_ : ndarray of shape (n_features,)
        The robust deviation of each column's residuals.
    scale_ : ndarray of shape (n_features,)
        What ``standardize`` divided the columns by, with a median of one.
    n_components_ : int
        The number of components used.
    solver_ : str
        The solver of the last iterations.
    standardize_ : bool
        Whether the columns were scaled.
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
    SparsePCA : Components that use few features; ``robust=True`` resists outliers too.
    MatrixCompletion : For a matrix with gaps but no outliers, which may be sparse.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 4.

    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington. Chapter 6.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse import RobustPCA
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 2)) @ rng.normal(size=(2, 40))
    >>> X[7, 3] += 100
    >>> model = RobustPCA().fit(X)
    >>> model.n_components_, np.argwhere(model.sparse_).tolist()
    (2, [[7, 3]])
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        solver: str = "auto",
        loss: str = "hard",
        threshold: float | str = "auto",
        tiber_kappa: float = 3.0,
        center: bool = False,
        standardize: bool | str = "auto",
        tol: float = 1e-4,
        max_iter: int = 1000,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.solver = solver
        self.loss = loss
        self.threshold = threshold
        self.tiber_kappa = tiber_kappa
        self.center = center
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: None = None) -> Self:
        """Split X into ``low_rank_``, ``sparse_`` and noise.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            NaN marks a missing entry.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        with fitting(self, X), progress(None, "step", self.verbose) as advance:
            X = self._read(X, reset=True)
            threshold = check_real_or_auto(self.threshold, "threshold", "()")
            standardize = check_flag_or_auto(self.standardize, "standardize")
            settings = RobustSettings(
                check_rank(self.n_components, "n_components", X.shape),
                check_option(self.solver, "solver", ("auto", "als", "alps")),
                self._loss(),
                threshold,
                check_flag(self.center, "center"),
                standardize if threshold is None else bool(standardize),
                check_real(self.tol, "tol", ends="()"),
                check_count(self.max_iter, "max_iter"),
                draw_seed(self.random_state, is_needed=True),
            )
            check_memory(
                (56.0 if settings.rank else 80.0) * X.size,
                "Robust PCA",
                "Fit a sample of the rows, then transform.",
            )
            if np.isnan(X).all():
                raise ValueError("X has no observed entries.")
            self._store(robust_fit(X, settings, advance), X.dtype)
        n_outliers = np.count_nonzero(self.sparse_)
        if threshold is None and n_outliers > max(np.sum(abs(X) > 0) / 2, X.shape[1]):
            warn(
                "Most of the nonzero entries of X were taken for outliers. If they are data, give "
                "a threshold, or use SparsePCA."
            )
        remedy = f"Raise max_iter (now {self.max_iter}) or threshold, or lower n_components."
        warn_unless_converged(self.optimality_, self.tol, remedy)
        return self

    def transform(self, X: Any) -> Array:
        """Regress each row of X on the components, with the robust loss.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            NaN marks a missing entry.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The scores.
        """
        check_is_fitted(self)
        X = self._read(X, reset=False)
        return self._scores(X).astype(X.dtype)

    def inverse_transform(self, X: Any) -> Array:
        """Map scores back to the features.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_components_)
            The scores.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The rows of the low-rank part that have these scores.
        """
        X = self._read_scores(X)
        return (X @ self.components_ + self.mean_).astype(X.dtype)

    def decompose(self, X: Any) -> tuple[Array, Array]:
        """Split any rows, new or not, into their low-rank part and their outliers.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            NaN marks a missing entry.

        Returns
        -------
        low_rank : ndarray of shape (n_samples, n_features)
            As ``low_rank_``, for these rows.
        outliers : ndarray of shape (n_samples, n_features)
            As ``sparse_``, for these rows.
        """
        check_is_fitted(self)
        X = self._read(X, reset=False)
        low_rank = self._scores(X) @ self.components_ + self.mean_
        outliers = self._loss().outliers(np.nan_to_num(X - low_rank), self.threshold_)
        return low_rank.astype(X.dtype), outliers.astype(X.dtype)

    def _scores(self, X: Array) -> Array:
        unit = float(np.median(self.noise_ / self.scale_))
        units = unit * self.scale_
        return unit * robust_scores(
            (X.astype(float) - self.mean_) / units,
            self.components_.T / self.scale_[:, None] * (self.singular_values_ > 0),
            self._loss(),
            self.threshold_ / units,
            self.noise_ / units,
            self.column_weights_ * self.scale_**2,
            self.tol,
        )

    def _read(self, X: Any, *, reset: bool) -> Array:
        return read_matrix(self, X, allow_nan=True, reset=reset)

    def _loss(self) -> Loss:
        kappa = check_real(self.tiber_kappa, "tiber_kappa", 0, 1e6, "(]")
        losses: dict[str, Loss] = {
            "hard": HardCells(),
            "huber": HuberCells(),
            "tiber": TiberCells(kappa),
        }
        return losses[check_option(self.loss, "loss", losses)]

    def _store(self, fit: RobustFit, dtype: Any) -> None:
        settings, unit, units = fit.settings, fit.unit, fit.unit * fit.scales
        factors = Factors(fit.factors.left, fit.factors.right * fit.scales[:, None])
        offset = factors.left.mean(axis=0) * settings.center
        mean, factors = (
            fit.mean * fit.scales + factors.right @ offset,
            Factors(factors.left - offset, factors.right),
        )
        rank = max(factors.rank, 1) if settings.rank is None else settings.rank
        # If the data needs fewer components, the others have no scores.
        spare = Factors(*(np.zeros((size, rank - factors.rank)) for size in factors.shape))
        _, values, axes = (factors + spare).svd()
        values[factors.rank :] = 0
        thresholds = fit.thresholds(settings.loss)

        self.objective_ = fit.objective() * unit * unit
        self.sparse_ = (units * settings.loss.outliers(fit.residuals, thresholds)).astype(
            dtype, copy=False
        )
        self.low_rank_ = ((factors * unit).dense() + unit * mean).astype(dtype, copy=False)
        self.components_ = (axes * peak_signs(axes)).T.astype(dtype, order="C")
        self.singular_values_, self.mean_ = (
            (unit * values).astype(dtype),
            (unit * mean).astype(dtype),
        )
        self.noise_ = units * fit.column_noise
        self.threshold_, self.scale_ = units * thresholds, fit.scales
        self.column_weights_ = fit.column_weights / fit.scales**2
        self.solver_, self.standardize_ = fit.solver, bool(settings.standardize)
        self.n_components_, self.n_iter_, self.optimality_ = rank, fit.n_iter, float(fit.optimality)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "noise_" in state:  # fitted, perhaps before columns could be scaled
            state = {"scale_": np.ones(len(state["noise_"]))} | state
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
