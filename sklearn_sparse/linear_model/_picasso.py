"""Regression with MCP, SCAD or l1 penalties."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._solvers.penalized.picasso import Picasso
from ._core.base import SparseRegressor
from ._core.fitting import SingleFit
from ._core.sample.base import Sample
from ._core.search.tuning import CrossValidatedFit
from ._core.settings.model import check_relax, make_model


def make_picasso(params: Mapping[str, Any], sample: Sample) -> Picasso:
    return Picasso(make_model(params, sample), relax=check_relax(params))


class PicassoRegressor(SparseRegressor, SingleFit):
    """Sparse linear regression with an MCP, SCAD or l1 penalty.

    The objective is the weighted mean loss plus, for each coefficient, ::

        P(|w_j|; alpha l1_ratio v_j) + alpha (1 - l1_ratio) v_j w_j^2 / 2

    where v holds the ``penalty_weights``. The intercept is free. P(t; a) is ``a t`` for l1.
    For MCP it is ``a t - t^2 / (2 gamma)`` up to ``t = gamma a``, and constant beyond. For
    SCAD its slope is a up to ``t = a``, then falls linearly to zero at ``t = gamma a``.

    With ``eta = x'w + b + offset``, ``r = y - eta`` and ``mu = exp(eta)``, the loss of a row is ::

        squared            r^2 / 2
        huber              r^2 / 2 up to |r| = delta, and delta |r| - delta^2 / 2 beyond
        quantile           max(q r, (q - 1) r),  for q = quantile
        poisson            mu - y - y log(mu / y)
        gamma              y / mu - 1 + log(mu / y)
        tweedie            (mu^a - y^a) / a - y (mu^(a - 1) - y^(a - 1)) / (a - 1),  a = 2 - power
        negative_binomial  (y + 1 / k) log((1 + k mu) / (1 + k y)) - y log(mu / y),  k = dispersion

    Without ``shared_support``, several targets are fitted independently: the values used, such as
    ``alpha_``, then have an entry for each. With it, their losses are summed.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength of the penalty. "auto" takes the point of the path with the lowest extended
        BIC. With MCP or SCAD the fit follows the default path down to alpha, so it finds the same
        local minimum as :func:`picasso_path`.
    penalty : {"mcp", "scad", "l1"}, default="mcp"
        The sparse penalty P. MCP and SCAD leave large coefficients unshrunk, and are not convex.
    gamma : float or "auto", default=None
        The concavity of MCP (above 0) or SCAD (above 1); the larger it is, the closer both are to
        l1. "auto" suits the curvature of the loss at the constant model: for MCP it is 3 over that.
        None is 3 or 3.7; but where alpha is chosen from the data and the loss curves little, it is
        "auto" if that does clearly better.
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
    loss : str, default="squared"
        "squared", "huber", "quantile", "poisson", "gamma", "tweedie" or "negative_binomial", as
        defined above.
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
        maximum likelihood estimate for the model at ``alpha``.
    shared_support : bool, default=False
        Make several targets select the same features, at one alpha: the penalty is then on
        the Euclidean norm of all a feature's coefficients. ``bounds`` can only fix signs.
    relax : float in [0, 1], default=0.0
        The share that is blended in of the unpenalised refit on the selected features. A model
        without such a refit stays as it is. Objectives are those before blending.
    constraints : scipy.optimize.LinearConstraint or a list of them, default=None
        Linear equalities and inequalities on the coefficients of each output, in the units of X.
    warm_start : bool, default=False
        Go to a given alpha straight from the last fit. With MCP or SCAD this can lead to another
        local minimum; compare ``objective_``. An automatic alpha needs the whole path, and starts
        afresh.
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

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients, in the units of X.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept; zero without ``fit_intercept``.
    alpha_ : float
        The strength of the penalty that was used.
    penalty_ : str
        The penalty that was used.
    gamma_ : float or None
        Its concavity; None for l1.
    l1_ratio_ : float
        The share of alpha that went to the sparse penalty.
    relax_ : float
        The share of the refit that was used.
    huber_delta_ : float or None
        The threshold of Huber's loss; None with any other loss.
    quantile_, power_, dispersion_ : float or None
        The parameter of the loss that was used; None with any other loss.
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
    PicassoRegressorCV : The same, tuned by cross-validation.
    picasso_path : The whole path of such models.
    SparseLogisticRegression : The same penalties for classes.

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
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_sparse import PicassoRegressor
    >>> X, y = make_regression(100, 1000, n_informative=3, noise=1, random_state=0)
    >>> int(PicassoRegressor().fit(X, y).get_support().sum())
    3
    """

    _make_method = staticmethod(make_picasso)

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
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
        loss: str = "squared",
        huber_delta: float | str = "auto",
        quantile: float = 0.5,
        power: float = 1.5,
        dispersion: float | str = "auto",
        shared_support: bool = False,
        relax: float = 0.0,
        constraints: Any = None,
        warm_start: bool = False,
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.alpha = alpha
        self.penalty = penalty
        self.gamma = gamma
        self.l1_ratio = l1_ratio
        self.penalty_weights = penalty_weights
        self.bounds = bounds
        self.keep = keep
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.selection = selection
        self.tol = tol
        self.max_iter = max_iter
        self.loss = loss
        self.huber_delta = huber_delta
        self.quantile = quantile
        self.power = power
        self.dispersion = dispersion
        self.shared_support = shared_support
        self.relax = relax
        self.constraints = constraints
        self.warm_start = warm_start
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


class PicassoRegressorCV(SparseRegressor, CrossValidatedFit):
    """:class:`PicassoRegressor` with alpha chosen by cross-validation along the path.

    The objective is the weighted mean loss plus, for each coefficient, ::

        P(|w_j|; alpha l1_ratio v_j) + alpha (1 - l1_ratio) v_j w_j^2 / 2

    where v holds the ``penalty_weights``. The intercept is free. P(t; a) is ``a t`` for l1.
    For MCP it is ``a t - t^2 / (2 gamma)`` up to ``t = gamma a``, and constant beyond. For
    SCAD its slope is a up to ``t = a``, then falls linearly to zero at ``t = gamma a``.

    ``penalty``, ``gamma``, ``l1_ratio`` and ``relax`` may be lists, and every combination is tried.

    Without ``shared_support``, several targets are tuned independently: the values chosen then have
    an entry for each, and ``path_`` and ``cv_results_`` are lists.

    Parameters
    ----------
    alpha : list of float, float or "auto", default="auto"
        The values to try. "auto" leaves them to ``alphas`` and ``eps``.
    alphas : int or array-like, default=100
        The alphas, which are solved in decreasing order; or how many, spaced geometrically from the
        smallest alpha at which every penalised coefficient is zero.
    eps : float, default=None
        The last alpha of such a grid over its first. None is 0.01 with fewer samples than features,
        and 0.001 otherwise, and goes deeper where the data need it. On large data it also lets the
        search stop once the scores are clearly past their best; a number keeps the whole grid.
    penalty : {"mcp", "scad", "l1"} or a list of them, default="mcp"
        The sparse penalty P. MCP and SCAD leave large coefficients unshrunk, and are not convex.
    gamma : float or "auto", or a list of them, default=None
        The concavity of MCP (above 0) or SCAD (above 1); the larger it is, the closer both are to
        l1. "auto" suits the curvature of the loss at the constant model: for MCP it is 3 over that.
        None is 3 or 3.7; but where alpha is chosen from the data and the loss curves little, it is
        "auto" if that does clearly better.
    l1_ratio : float in [0, 1] or a list of them, default=1.0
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
    loss : str, default="squared"
        "squared", "huber", "quantile", "poisson", "gamma", "tweedie" or "negative_binomial", as
        defined in :class:`PicassoRegressor`.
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
        maximum likelihood estimate for the model at the automatic alpha, and serves every fold.
    shared_support : bool, default=False
        Make several targets select the same features, at one alpha: the penalty is then on
        the Euclidean norm of all a feature's coefficients. ``bounds`` can only fix signs.
    relax : float in [0, 1] or a list of them, default=0.0
        The share that is blended in of the unpenalised refit on the selected features. A model
        without such a refit stays as it is. Objectives are those before blending.
    constraints : scipy.optimize.LinearConstraint or a list of them, default=None
        Linear equalities and inequalities on the coefficients of each output, in the units of X.
    cv : int, splitter or iterable of splits, default=None
        As in scikit-learn; None is five folds. Pass ``groups`` to :meth:`fit`.
    scoring : str or callable, default=None
        A scikit-learn scorer. None is minus the mean squared error, robust loss or deviance.
    rule : {"best", "1se"}, default="best"
        Take the best mean score, or the simplest model within one standard error of it. Between
        several paths, "1se" prefers the one with fewer features there.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a :class:`WeightsWarning`
        if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many paths (targets, folds, parameter settings) run at once, on threads unless joblib is
        configured otherwise.
    verbose : int, default=0
        Above zero, show a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients, in the units of X.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept; zero without ``fit_intercept``.
    alpha_ : float
        The strength of the penalty that was used.
    penalty_ : str
        The penalty that was used.
    gamma_ : float or None
        Its concavity; None for l1.
    l1_ratio_ : float
        The share of alpha that went to the sparse penalty.
    relax_ : float
        The share of the refit that was used.
    huber_delta_ : float or None
        The threshold of Huber's loss; None with any other loss.
    quantile_, power_, dispersion_ : float or None
        The parameter of the loss that was used; None with any other loss.
    alphas_ : ndarray of shape (n_alphas,)
        The grid of ``path_``.
    path_ : RegularizationPath
        The path on all rows, at the values chosen.
    cv_results_ : dict
        A row for each model, with the columns of ``GridSearchCV`` and also ``sem_test_score``,
        ``n_nonzero`` and ``optimality``.
    best_index_ : int
        The chosen row of ``cv_results_``.
    best_score_ : float
        Its mean score.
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
    PicassoRegressor : One such model, without cross-validation.
    picasso_path : The whole path of such models.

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
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_sparse import PicassoRegressorCV
    >>> X, y = make_regression(100, 1000, n_informative=3, noise=1, random_state=0)
    >>> int(PicassoRegressorCV(gamma=[1.5, 3], rule="1se").fit(X, y).get_support().sum())
    3
    """

    _single_fit = PicassoRegressor
    _tuned = ("penalty", "gamma", "l1_ratio", "relax")

    def __init__(
        self,
        alpha: ArrayLike | str = "auto",
        *,
        alphas: int | ArrayLike = 100,
        eps: float | None = None,
        penalty: str | Sequence[str] = "mcp",
        gamma: float | str | Sequence[float | str] | None = None,
        l1_ratio: float | Sequence[float] = 1.0,
        penalty_weights: ArrayLike | Mapping[Any, float] | None = None,
        bounds: Any = None,
        keep: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        selection: str = "greedy",
        tol: float = 1e-4,
        max_iter: int = 1000,
        loss: str = "squared",
        huber_delta: float | str = "auto",
        quantile: float = 0.5,
        power: float = 1.5,
        dispersion: float | str = "auto",
        shared_support: bool = False,
        relax: float | Sequence[float] = 0.0,
        constraints: Any = None,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.alpha = alpha
        self.alphas = alphas
        self.eps = eps
        self.penalty = penalty
        self.gamma = gamma
        self.l1_ratio = l1_ratio
        self.penalty_weights = penalty_weights
        self.bounds = bounds
        self.keep = keep
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.selection = selection
        self.tol = tol
        self.max_iter = max_iter
        self.loss = loss
        self.huber_delta = huber_delta
        self.quantile = quantile
        self.power = power
        self.dispersion = dispersion
        self.shared_support = shared_support
        self.relax = relax
        self.constraints = constraints
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose
