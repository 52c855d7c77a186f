"""`picasso_path`: whole regularisation paths for every loss and penalty."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._input.parameters import check_option
from .._model_selection.grids import ALPHA
from .._solvers.core.losses import LOSSES
from ._core.paths import solve_path
from ._core.reading import read_sample
from ._path import RegularizationPath
from ._picasso import make_picasso


def picasso_path(
    X: Any,
    y: ArrayLike,
    *,
    alphas: int | ArrayLike = 100,
    eps: float | None = None,
    loss: str = "squared",
    penalty: str = "mcp",
    gamma: float | str | None = None,
    l1_ratio: float = 1.0,
    penalty_weights: ArrayLike | Mapping[Any, float] | None = None,
    bounds: Any = None,
    keep: Any = None,
    fit_intercept: bool = True,
    standardize: bool = False,
    selection: str = "greedy",
    tol: float = 1e-4,
    max_iter: int = 1000,
    huber_delta: float | str = "auto",
    quantile: float = 0.5,
    power: float = 1.5,
    dispersion: float | str = "auto",
    ties: str = "efron",
    shared_support: bool = False,
    relax: float = 0.0,
    constraints: Any = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    class_weight: Mapping[Any, float] | str | None = None,
    max_features: int | None = None,
    coef_init: ArrayLike | None = None,
    weight_type: str = "auto",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> RegularizationPath:
    """Solve a penalised linear model for a decreasing sequence of alphas.

    The objective is the weighted mean loss plus, for each coefficient, ::

        P(|w_j|; alpha l1_ratio v_j) + alpha (1 - l1_ratio) v_j w_j^2 / 2

    where v holds the ``penalty_weights``. The intercept is free. P(t; a) is ``a t`` for l1.
    For MCP it is ``a t - t^2 / (2 gamma)`` up to ``t = gamma a``, and constant beyond. For
    SCAD its slope is a up to ``t = a``, then falls linearly to zero at ``t = gamma a``.

    Parameters
    ----------
    X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
        The training rows.
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        The targets; several share one grid. For the logistic loss, labels of any type, taken in
        sorted order, or proportions. For the Cox model, events and times.
    alphas : int or array-like, default=100
        The alphas, which are solved in decreasing order; or how many, spaced geometrically from the
        smallest alpha at which every penalised coefficient is zero.
    eps : float, default=None
        The last alpha of such a grid over its first. None is 0.01 with fewer samples than features,
        and 0.001 otherwise.
    loss : str, default="squared"
        "squared", "huber", "quantile", "poisson", "gamma", "tweedie" or "negative_binomial", as
        defined in :class:`PicassoRegressor`; "logistic", which is multinomial for three or more
        classes; or "cox", as in :class:`SparseCoxRegression`.
    penalty : {"mcp", "scad", "l1"}, default="mcp"
        The sparse penalty P. MCP and SCAD leave large coefficients unshrunk, and are not convex.
    gamma : float or "auto", default=None
        The concavity of MCP (above 0) or SCAD (above 1); the larger it is, the closer both are to
        l1. "auto" suits the curvature of the loss at the constant model: for MCP it is 3 over that.
        None is 3 or 3.7.
    l1_ratio : float in [0, 1], default=1.0
        The share of alpha that goes to the sparse penalty; the rest is ridge.
    penalty_weights : array-like of shape (n_features,), dict or Series, default=None
        Multipliers of alpha. Zero leaves a feature unpenalised, and infinity excludes it.
    bounds : (lower, upper), or dict of them by feature, default=None
        Limits on the coefficients, in the units of X. Each is None, a number or one number for each
        feature; ``(0, None)`` asks for nonnegative coefficients.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    selection : {"greedy", "cyclic", "all"}, default="greedy"
        How features that violate their optimality condition become active: the worst first, one by
        one in column order, or all together. With MCP or SCAD this decides which local minimum is
        found.
    tol : float, default=1e-4
        The largest violation of the stationarity conditions, as a fraction of alpha.
    max_iter : int, default=1000
        The most Newton iterations at one alpha.
    huber_delta : float or "auto", default="auto"
        The size of residual, in the units of y, beyond which Huber's loss is linear. "auto" is
        1.345 robust standard deviations of the residuals of a pilot fit.
    quantile : float in (0, 1), default=0.5
        The quantile of y that ``loss="quantile"`` predicts.
    power : float, default=1.5
        For ``loss="tweedie"``, the variance goes as the mean to this power: 1 is Poisson, 2 is
        Gamma, and only below 2 may y be zero. Above 2 the loss is not convex.
    dispersion : float or "auto", default="auto"
        For ``loss="negative_binomial"``, the variance is ``mu + dispersion mu^2``. "auto" is the
        maximum likelihood estimate for the model at the automatic alpha.
    ties : {"efron", "breslow"}, default="efron"
        For the Cox model: the rule for events at the same time.
    shared_support : bool, default=False
        Make several targets or classes select the same features: the penalty is then on
        the Euclidean norm of all a feature's coefficients. ``bounds`` can only fix signs.
    relax : float in [0, 1], default=0.0
        The share that is blended in of the unpenalised refit on the selected features. A model
        without such a refit stays as it is. Objectives are those before blending.
    constraints : scipy.optimize.LinearConstraint or a list of them, default=None
        Linear equalities and inequalities on the coefficients of each output, in the units of X.
    sample_weight : array-like of shape (n_samples,), default=None
        The weight of each row; see ``weight_type``.
    offset : array-like of shape (n_samples,), default=None
        Added to the linear predictor. It may have a column for each target or class.
    strata : array-like of shape (n_samples,), default=None
        For the Cox model: each label has a baseline hazard of its own.
    class_weight : dict or "balanced", default=None
        For the logistic loss: multiplies the sample weights of each class. "balanced" makes their
        totals equal.
    max_features : int, default=None
        End the path before the first model that uses more features than this.
    coef_init : array-like, default=None
        Start the first alpha from these coefficients, shaped like ``coefs[..., 0]``, and each later
        one from the one before. With MCP or SCAD this can lead to other local minima.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a :class:`WeightsWarning`
        if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many targets are fitted at once, on threads unless joblib is configured otherwise.
        A single target shares its products with a large dense X among that many threads.
    verbose : int, default=0
        Above zero, show a progress bar.

    Returns
    -------
    RegularizationPath
        The models, from the simplest. It ends early, with a ``stop_reason``, at ``max_features`` or
        where the classes are separated and the penalty no longer holds the coefficients back.

    See Also
    --------
    PicassoRegressor : One point of a regression path.
    SparseLogisticRegression : One point of a logistic path.
    PicassoRegressorCV : Chooses a point by cross-validation.

    References
    ----------
    T. Zhao, H. Liu and T. Zhang (2018). Pathwise coordinate optimization for sparse learning:
    algorithm and theory. Annals of Statistics 46.

    C.-H. Zhang (2010). Nearly unbiased variable selection under minimax concave penalty. Annals of
    Statistics 38.

    J. Fan and R. Li (2001). Variable selection via nonconcave penalized likelihood and its oracle
    properties. Journal of the American Statistical Association 96.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import picasso_path
    >>> X, y = load_diabetes(return_X_y=True)
    >>> picasso_path(X, y, standardize=True).coefs.shape
    (10, 100)
    """
    params = locals()
    check_option(loss, "loss", LOSSES)
    sample = read_sample(None, X, y, sample_weight, params, loss, offset=offset, strata=strata)
    return solve_path(make_picasso(params, sample), sample, ALPHA, params)
