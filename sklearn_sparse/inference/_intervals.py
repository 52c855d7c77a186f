"""Confidence intervals for the coefficients of a sparse model."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import t

from .._input.by_name import check_features
from .._input.parameters import check_real
from .._parallel.tasks import run_tasks
from .._solvers.core.problem import Array
from .._solvers.inference.debiasing import Debiaser, Unpenalized, unpenalized_fit
from ..linear_model._auto.base import AutoSparse
from ._automatic import Contrasts, read_automatic
from ._fitted import read_fitted

LOSSES = ("squared", "logistic", "cox")
MOST_TASKS = 100  # the features are shared out among so many, each a step of the progress bar


def confidence_intervals(
    model: Any,
    X: Any,
    y: Any,
    level: float = 0.95,
    features: ArrayLike | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Array:
    """Compute a confidence interval for each coefficient, with the penalty's bias removed.

    An interval is for a feature's coefficient in the model with all the features, whether it is
    selected or not, and need not be centred on ``coef_``. With at least two rows for each feature
    (five events, or five of the rarer class) it is the classical interval of the unpenalised fit.
    Otherwise it is that of the debiased Lasso, which costs one Lasso for each feature. Both start
    from fits of their own, so the model's penalty and alpha do not change the intervals. For a Cox
    model, their exponentials are intervals for the hazard ratios.

    Each interval has about the stated coverage by itself, if the linear model is right, the rows
    are independent with noise of one size, and few features matter. The intervals are not
    simultaneous: of 1,000 useless features about 50 exclude zero, and those will be among the
    selected. Large effects among correlated columns are covered less often, most of all under the
    logistic loss.

    Parameters
    ----------
    model : fitted estimator
        A ``PicassoRegressor`` with the squared loss, a ``SparseLogisticRegression`` of two classes,
        a ``SparseCoxRegression``, or one of their ``CV`` classes; without bounds, constraints,
        class weights or ``relax``. Or such an automatic model without curves or pairs: its features
        are then its ``term_names_``, and a level's interval is against the average row.
    X : array-like or sparse matrix of shape (n_samples, n_features)
        The rows that it was fitted on.
    y : array-like of shape (n_samples,)
        Their targets.
    level : float, default=0.95
        The coverage to aim for.
    features : array-like of indices or names, or a mask, default=None
        The features to give intervals for. None is all.
    sample_weight : array-like of shape (n_samples,), default=None
        As in that fit.
    offset : array-like of shape (n_samples,), default=None
        As in that fit.
    strata : array-like of shape (n_samples,), default=None
        As in that fit, for a Cox model.
    n_jobs : int, default=None
        How many features are worked on at once, on threads unless joblib is configured otherwise.
    verbose : int, default=0
        Above zero, show a progress bar.

    Returns
    -------
    ndarray of shape (len(features), 2)
        The lower and upper ends, in the units of X. They are infinite for a column that is
        constant, excluded, or a combination of others.

    See Also
    --------
    false_discovery_rates : Which of many features to believe.
    sklearn_sparse.plotting.IntervalDisplay : Plots the intervals.

    References
    ----------
    C.-H. Zhang and S. S. Zhang (2014). Confidence intervals for low dimensional parameters in high
    dimensional linear models. Journal of the Royal Statistical Society B 76.

    S. van de Geer, P. Bühlmann, Y. Ritov and R. Dezeure (2014). On asymptotically optimal
    confidence regions and tests for high-dimensional models. Annals of Statistics 42.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse import PicassoRegressor
    >>> from sklearn_sparse.inference import confidence_intervals
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 300))
    >>> y = 2 * X[:, 0] + rng.standard_normal(100)
    >>> confidence_intervals(PicassoRegressor().fit(X, y), X, y, features=[0, 1]).round(1).tolist()
    [[2.0, 2.6], [-0.4, 0.2]]
    """
    level = check_real(level, "level", 0, 1, "()")
    by_row = {"sample_weight": sample_weight, "offset": offset, "strata": strata}
    names: Any
    if isinstance(model, AutoSparse):
        (data, plain, categories), names = (
            read_automatic(model, X, y, LOSSES, **by_row),
            model.term_names_,
        )
    else:
        fitted, categories = read_fitted(model, X, y, LOSSES, "confidence_intervals", **by_row), {}
        data, plain, names = (
            fitted.data,
            fitted.method.model,
            getattr(model, "feature_names_in_", None),
        )
    n_features = data.X.shape[1]
    features = np.arange(n_features) if features is None else features
    features = check_features(features, "features", n_features, names).tolist()
    contrasts = list(dict.fromkeys(categories.get(j) or Contrasts.of_feature(j) for j in features))
    fit = unpenalized_fit(data, plain) or Debiaser(data, plain)
    n_tasks = min(len(contrasts), MOST_TASKS if isinstance(fit, Debiaser) else 1)
    tasks = [partial(_estimate, fit, contrasts[i::n_tasks]) for i in range(n_tasks)]
    batches = run_tasks(tasks, n_jobs, verbose, unit="batch")
    found = {j: own for batch in batches for j, own in batch.items()}
    estimates, errors = np.reshape([found[j] for j in features], (-1, 2)).T
    return estimates[:, None] + np.outer(errors, [-1, 1]) * t.ppf((1 + level) / 2, fit.freedom)


def _estimate(
    fit: Debiaser | Unpenalized, batch: list[Contrasts], watch: Callable[[], None]
) -> dict[int, tuple[float, float]]:
    """Return the estimate and the standard error of each term."""
    found: dict[int, tuple[float, float]] = {}
    for own in batch:
        values, covariance = fit.estimate(own.fitted, watch)
        errors = np.full(len(own.terms), np.inf)
        if covariance is not None:
            errors = np.sqrt(np.sum(own.matrix @ covariance * own.matrix, axis=1))
        found |= zip(own.terms.tolist(), zip(own.matrix @ values, errors, strict=True), strict=True)
    return found
