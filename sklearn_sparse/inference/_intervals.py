"""Confidence intervals for the coefficients of a sparse model."""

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
from .._solvers.inference.debiasing import Debiaser, unpenalized_fit
from ._fitted import read_fitted

LOSSES = ("squared", "logistic")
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
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Array:
    """Compute a confidence interval for each coefficient, with the penalty's bias removed.

    An interval is for a feature's coefficient in the model with all the features, whether it is
    selected or not, and need not be centred on ``coef_``. With at least two rows for each feature
    (five of the rarer class) it is the classical interval of the unpenalised fit. Otherwise it is
    that of the debiased Lasso, which costs one Lasso for each feature. Both start from fits of
    their own, so the model's penalty and alpha do not change the intervals.

    Each interval has about the stated coverage by itself, if the linear model is right, the rows
    are independent with noise of one size, and few features matter. The intervals are not
    simultaneous: of 1,000 useless features about 50 exclude zero, and those will be among the
    selected. Large effects among correlated columns are covered less often, most of all under the
    logistic loss.

    Parameters
    ----------
    model : fitted estimator
        A ``PicassoRegressor`` with the squared loss, a ``SparseLogisticRegression`` of two classes,
        or one of their ``CV`` classes; without bounds, constraints, class weights or ``relax``.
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
    by_row = {"sample_weight": sample_weight, "offset": offset}
    fitted = read_fitted(model, X, y, LOSSES, "confidence_intervals", **by_row)
    n_features, names = len(fitted.coef), getattr(model, "feature_names_in_", None)
    features = np.arange(n_features) if features is None else features
    features = check_features(features, "features", n_features, names)
    if (exact := unpenalized_fit(fitted.data, fitted.method.model)) is not None:
        estimates, errors, freedom = exact[0][features], exact[1][features], exact[2]
    else:
        debiaser = Debiaser(fitted.data, fitted.method.model)
        parts = np.array_split(features, np.clip(len(features), 1, MOST_TASKS))
        tasks = [partial(_estimate, debiaser, part) for part in parts]
        estimates, errors = np.vstack(run_tasks(tasks, n_jobs, verbose, unit="batch")).T
        freedom = debiaser.freedom
    return estimates[:, None] + np.outer(errors, [-1, 1]) * t.ppf((1 + level) / 2, freedom)


def _estimate(debiaser: Debiaser, features: Array, watch: Callable[[], None]) -> Array:
    return np.reshape([debiaser.estimate(j, watch) for j in features], (-1, 2))
