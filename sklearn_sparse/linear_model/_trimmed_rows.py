"""Regression that finds and leaves out outlying samples."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._input.lazy import refuse_lazy
from .._input.parameters import check_option, check_real, check_real_or_auto
from .._input.rounding import without_rounding
from .._parallel.tasks import run_tasks
from .._solvers.core.method import Watch
from .._solvers.core.problem import Data, Model
from .._solvers.penalized.trimmed_rows import RowFit, TrimmedRows
from .._utils.estimator import fitting
from ._core.base import SparseRegressor
from ._core.diagnostics import warn_if_supports_differ, warn_if_unconverged, warn_if_units_differ
from ._core.reading import read_sample
from ._core.sample.base import Sample, per_target
from ._core.settings.model import make_plain_model


class TrimmedRegressor(SparseRegressor):
    """Regression on the rows that fit best, which flags the others as outliers.

    It minimises the mean loss of all rows but the ``n_trimmed`` worst, plus ``alpha ||w||_1``. The
    problem is not convex; the fit takes the best of three starts, one of which leaves out the rows
    with unusual features. With ``standardize``, the scale of the columns comes from the rows that
    are kept.

    Several targets are fitted independently: ``outliers_``, ``alpha_`` and ``n_trimmed_`` then have
    an entry for each.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength of the penalty. Zero turns sparsity off. "auto" has the lowest BIC on the rows
        kept.
    n_trimmed : int, float or "auto", default="auto"
        A number of rows, or a share below one. "auto" fits the best half, and then takes back every
        row within three standard deviations.
    loss : {"squared", "absolute"}, default="squared"
        The loss of a row with the residual r: ``r^2 / 2`` or ``|r|``.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        The largest violation of the stationarity conditions, as a fraction of alpha. The absolute
        loss is smoothed within this share of its mean.
    max_iter : int, default=1000
        The most changes of the rows kept, and Newton iterations for each.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a :class:`WeightsWarning`
        if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many targets are fitted at once, on threads unless joblib is configured otherwise.
    verbose : int, default=0
        Above zero, show a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients, in the units of X.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept; zero without ``fit_intercept``.
    outliers_ : ndarray of bool, of shape (n_samples,)
        The rows that were trimmed.
    alpha_ : float
        The strength of the penalty that was used.
    n_trimmed_ : int
        The number of rows that were trimmed.
    weight_type_ : {"frequency", "relative"}
        What ``sample_weight`` was taken for.
    objective_ : float
        The objective at the solution, summed over targets.
    optimality_ : float
        The measure that ``tol`` bounds.
    n_iter_ : int
        Iterations of the last solve.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names; present when X has column names.

    See Also
    --------
    PicassoRegressor : With Huber's loss, limits the influence of outliers and keeps them.
    TrimmedLasso : Trims coefficients instead of rows.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_sparse import TrimmedRegressor
    >>> X, y = make_regression(60, 5, noise=1, random_state=1)
    >>> y[[3, 17]] += 50
    >>> TrimmedRegressor().fit(X, y).outliers_.nonzero()[0].tolist()
    [3, 17]
    """

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        n_trimmed: float | str = "auto",
        loss: str = "squared",
        keep: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.alpha = alpha
        self.n_trimmed = n_trimmed
        self.loss = loss
        self.keep = keep
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit the model, and find the outliers.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training rows.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets. Each has outliers of its own.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row. Frequencies count as repeated rows in ``n_trimmed`` too.
        offset : array-like of shape (n_samples,) or (n_samples, n_targets), default=None
            Added to the linear predictor.

        Returns
        -------
        self
            The fitted estimator.
        """
        refuse_lazy(X, "X", type(self).__name__)
        with fitting(self, X):
            alpha = check_real_or_auto(self.alpha, "alpha")
            check_option(self.loss, "loss", ("squared", "absolute"))
            sample = read_sample(
                self, X, y, sample_weight, vars(self), offset=offset, in_place=False
            )
            sample = replace(sample, X=without_rounding(sample.X))
            model = make_plain_model(vars(self), sample)
            fits, alphas = self._fit_targets(model, alpha, sample, self.verbose)
            # A count of repeated rows may exceed the number of rows.
            n_rows = np.count_nonzero(sample.weight)
            is_count = isinstance(self.n_trimmed, Integral) and self.n_trimmed >= n_rows
            relative_fits = fits
            if alpha is None and not is_count and (relative := sample.relative_alternative()):
                relative_fits, _ = self._fit_targets(model, alpha, relative, verbose=0)
            self._store(fits, alphas, sample)
        if alpha is None:
            warn_if_units_differ(model, fits[0].solution.spreads, sample)
        supports = ([fit.solution.used(0) for fit in own] for own in (fits, relative_fits))
        warn_if_supports_differ(sample, *supports)
        warn_if_unconverged(max(fit.solution.shortfalls[0] for fit in fits), model)
        return self

    def _loss_name(self) -> str:
        return "squared"  # the absolute loss has the same targets and the same link

    def _fit_targets(
        self, model: Model, alpha: float | None, sample: Sample, verbose: int
    ) -> tuple[list[RowFit], list[float]]:
        task = partial(_fit_target, model, alpha, self._share(sample), self.loss == "absolute")
        tasks = [partial(task, target) for target in sample.data().targets()]
        results = run_tasks(tasks, self.n_jobs, verbose)
        return [fit for fit, _ in results], [alpha for _, alpha in results]

    def _store(self, fits: list[RowFit], alphas: list[float], sample: Sample) -> None:
        solutions = [fit.solution for fit in fits]
        self._set_coefficients(
            np.vstack([each.coef(0) for each in solutions]).astype(sample.X.dtype),
            np.hstack([each.intercepts[0] for each in solutions]).astype(sample.X.dtype),
            is_flat=sample.y.ndim == 1,
        )
        self._note_rows(sample)
        outliers = np.zeros((len(fits), len(sample.y)), bool)
        outliers[:, sample.weight > 0] = [fit.kept < 0.5 for fit in fits]
        self.outliers_ = per_target(list(outliers), sample)
        self.n_trimmed_ = per_target(outliers.sum(axis=1).tolist(), sample)
        self.alpha_ = per_target(alphas, sample)
        self.weight_type_ = sample.weight_type_used
        self.objective_ = float(sum(each.objectives[0] for each in solutions))
        self.optimality_ = float(max(each.optimality[0] for each in solutions))
        self.n_iter_ = max(fit.n_iter for fit in fits)

    def _share(self, sample: Sample) -> float | None:
        if not isinstance(self.n_trimmed, Integral):
            given = check_real_or_auto(self.n_trimmed, "n_trimmed")
            return None if given is None else check_real(given, "n_trimmed", 0, 1)
        n_rows = (sample.weight > 0 if sample.weight_type == "relative" else sample.weight).sum()
        return check_real(self.n_trimmed, "n_trimmed", 0, n_rows) / n_rows


def _fit_target(
    model: Model,
    alpha: float | None,
    share: float | None,
    is_absolute: bool,
    data: Data,
    watch: Watch,
) -> tuple[RowFit, float]:
    return TrimmedRows(data, model, watch).solve(alpha, share, is_absolute)
