"""Robust PCA."""

from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._parallel import progress
from .._solvers.low_rank.factors import Factors, peak_signs
from .._solvers.low_rank.robust_losses import Hard, Huber, Loss, Tiber
from .._solvers.low_rank.robust_pca import RobustFit, Settings
from .._solvers.low_rank.robust_rows import robust_scores
from .._solvers.problem import Array
from .._validation import (
    all_or_nothing,
    check_count,
    check_flag,
    check_memory,
    check_option,
    check_rank,
    check_real,
    check_real_or_auto,
    draw_seed,
    read_matrix,
    warn_unless_converged,
)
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
        that noise would not reach; up to half the shorter side of X, or 200.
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
    center : bool, default=False
        Fit a mean for each column. Without it, an offset takes up a component.
    tol : float, default=1e-4
        Stop when an iteration changes the cells, in root mean square, by this share of the noise.
        For this the noise counts as at least 1e-4 of the spread within the columns.
    max_iter : int, default=1000
    random_state : int, RandomState, Generator or None, default=0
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
    mean_, threshold_, column_weights_ : ndarray of shape (n_features,)
    noise_ : ndarray of shape (n_features,)
        The robust deviation of each column's residuals.
    n_components_ : int
    objective_ : float
    optimality_ : float
        The measure that ``tol`` bounds.
    n_iter_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Present when X has column names.

    References
    ----------
    A. Kyrillidis, "Rigorous optimization recipes for sparse and low rank inverse problems with
    applications in data sciences", EPFL thesis 6350, 2014, chapter 4.

    P. Zheng, "Robust modeling and algorithm design for science and engineering", University of
    Washington, 2019.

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
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: None = None) -> Self:
        """Split X.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : ignored

        Returns
        -------
        self
        """
        with all_or_nothing(self), progress(None, "step", self.verbose) as advance:
            X = self._read(X, reset=True)
            settings = Settings(
                check_rank(self.n_components, "n_components", X.shape),
                check_option(self.solver, "solver", ("auto", "als", "alps")),
                self._loss(),
                check_real_or_auto(self.threshold, "threshold", "()"),
                check_flag(self.center, "center"),
                check_real(self.tol, "tol", ends="()"),
                check_count(self.max_iter, "max_iter"),
                draw_seed(self.random_state, is_needed=True),
            )
            check_memory(56.0 * X.size, "Robust PCA", "Fit a sample of the rows, then transform.")
            if np.isnan(X).all():
                raise ValueError("X has no observed entries.")
            fit = RobustFit(X.astype(float, order="C"), np.finfo(X.dtype).eps, settings, advance)
            fit.run()
            self._store(fit, X.dtype)
        remedy = f"Raise max_iter (now {self.max_iter}) or threshold, or lower n_components."
        warn_unless_converged(self.optimality_, self.tol, remedy)
        return self

    def transform(self, X: Any) -> Array:
        """The scores of the rows of X, by a robust regression of each on the components."""
        check_is_fitted(self)
        X = self._read(X, reset=False)
        return self._scores(X).astype(X.dtype)

    def inverse_transform(self, X: Any) -> Array:
        """The rows of the low-rank part that have these scores."""
        X = self._read_scores(X)
        return (X @ self.components_ + self.mean_).astype(X.dtype)

    def decompose(self, X: Any) -> tuple[Array, Array]:
        """The low-rank part and the outliers of any rows, like ``low_rank_`` and ``sparse_``."""
        check_is_fitted(self)
        X = self._read(X, reset=False)
        low_rank = self._scores(X) @ self.components_ + self.mean_
        outliers = self._loss().outliers(np.nan_to_num(X - low_rank), self.threshold_)
        return low_rank.astype(X.dtype), outliers.astype(X.dtype)

    def _scores(self, X: Array) -> Array:
        unit = float(np.median(self.noise_))
        return unit * robust_scores(
            (X.astype(float) - self.mean_) / unit,
            self.components_.T.astype(float) * (self.singular_values_ > 0),
            self._loss(),
            self.threshold_ / unit,
            self.noise_ / unit,
            self.column_weights_,
            self.tol,
        )

    def _read(self, X: Any, *, reset: bool) -> Array:
        return read_matrix(self, X, ensure_all_finite="allow-nan", reset=reset)

    def _loss(self) -> Loss:
        kappa = check_real(self.tiber_kappa, "tiber_kappa", 0, 1e6, "(]")
        losses: dict[str, Loss] = {"hard": Hard(), "huber": Huber(), "tiber": Tiber(kappa)}
        return losses[check_option(self.loss, "loss", losses)]

    def _store(self, fit: RobustFit, dtype: Any) -> None:
        settings, unit, factors = fit.settings, fit.unit, fit.factors
        offset = factors.left.mean(axis=0) * settings.center
        mean, factors = (
            fit.mean + factors.right @ offset,
            Factors(factors.left - offset, factors.right),
        )
        rank = max(factors.rank, 1) if settings.rank is None else settings.rank
        # If the data needs fewer components, the others have no scores.
        spare = Factors(*(np.zeros((size, rank - factors.rank)) for size in factors.shape))
        _, values, axes = (factors + spare).svd()
        values[factors.rank :] = 0
        thresholds = fit.thresholds(settings.loss)

        self.objective_ = fit.objective() * unit * unit
        self.sparse_ = (unit * settings.loss.outliers(fit.residuals, thresholds)).astype(
            dtype, copy=False
        )
        self.low_rank_ = ((factors * unit).dense() + unit * mean).astype(dtype, copy=False)
        self.components_ = (axes * peak_signs(axes)).T.astype(dtype, order="C")
        self.singular_values_, self.mean_ = (
            (unit * values).astype(dtype),
            (unit * mean).astype(dtype),
        )
        self.noise_ = unit * fit.column_noise
        self.threshold_, self.column_weights_ = unit * thresholds, fit.column_weights
        self.n_components_, self.n_iter_, self.optimality_ = rank, fit.n_iter, float(fit.optimality)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
