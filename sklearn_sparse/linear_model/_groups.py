"""Regression and classification that select whole groups of features."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._input.parameters import (
    check_option,
)
from .._model_selection.grids import ALPHA
from .._solvers.core.losses import LOSSES
from .._solvers.core.method import Method
from ._core.base import SparseClassifier, SparseRegressor
from ._core.fitting import SingleFit
from ._core.paths import solve_path
from ._core.reading import read_sample
from ._core.sample.base import Sample
from ._core.search.tuning import CrossValidatedFit
from ._core.settings.groups import make_grouped
from ._path import RegularizationPath

_TUNED = ("sparse_ratio", "penalty", "gamma", "l1_ratio", "n_trimmed", "relax")


def _make_tuned_method(self: Any, params: Mapping[str, Any], sample: Sample) -> Method:
    return make_grouped(params, sample, self.sparse_ratio)


class GroupLasso(SparseRegressor, SingleFit):
    """Regression with a penalty that selects whole groups of features.

    With a = ``alpha l1_ratio`` and s = ``sparse_ratio``, the objective is the weighted mean loss
    plus, for each group's coefficients b, ::

        P(||b||_2; a (1 - s) weight)  +  a s sum_j v_j |b_j|  +  alpha (1 - l1_ratio) ||b||^2 / 2

    where P is l1, MCP or SCAD, as in :class:`PicassoRegressor`, and v holds the
    ``penalty_weights``. A feature in several groups has a coefficient in each, and the model uses
    their sum, so the support is a union of groups.

    Without ``shared_support``, several targets are fitted independently: the values used, such as
    ``alpha_``, then have an entry for each. With it, their losses are summed.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength of the penalty. "auto" takes the point of the path with the lowest extended
        BIC.
    groups : array-like of shape (n_features,), list of lists, dict or int, default=None
        A label for each feature; or the members of each group, which may overlap, with any feature
        left out a group by itself; or the size of consecutive groups. None is 1.
    group_weights : array-like of shape (n_groups,), dict or Series, default=None
        In the order of the sorted labels or of the lists. None is the root of each group's size.
        Zero exempts a group from the whole penalty, and infinity excludes it.
    sparse_ratio : float in [0, 1], default=0.0
        Above zero, features drop out of the selected groups too: the sparse-group Lasso.
    penalty : {"l1", "mcp", "scad"}, default="l1"
        The penalty P of a group's norm. MCP and SCAD leave strong groups unshrunk, and are not
        convex.
    gamma : float or "auto", default=None
        The concavity of MCP (above 0) or SCAD (above 1); the larger it is, the closer both are to
        l1. "auto" suits the curvature of the loss at the constant model: for MCP it is 3 over that.
        None is 3 or 3.7; but where alpha is chosen from the data and the loss curves little, it is
        "auto" if that does clearly better.
    l1_ratio : float in [0, 1], default=1.0
        The share of alpha that goes to the sparse penalties; the rest is ridge.
    n_trimmed : int, default=0
        This many groups, those with the largest penalties, go free, as in :class:`TrimmedLasso`. It
        needs ``penalty="l1"`` and ``l1_ratio=1``.
    penalty_weights : array-like of shape (n_features,), dict or Series, default=None
        Multipliers of each feature's l1 term, which needs a ``sparse_ratio`` above zero. Infinity
        excludes a feature, whatever that ratio.
    bounds : (lower, upper), or dict of them by feature, default=None
        The signs of the coefficients: ``(0, None)`` asks for nonnegative ones. Each limit is None,
        zero, infinite, or one such number for each feature.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. Each one
        leaves its group.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        The largest violation of a group's stationarity, over alpha times its weight.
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
        maximum likelihood estimate for the model at ``alpha``.
    shared_support : bool, default=False
        Make several targets select the same features, at one alpha: the penalty is then on
        the Euclidean norm of all a group's coefficients. ``bounds`` can only fix signs.
    relax : float in [0, 1], default=0.0
        The share that is blended in of the unpenalised refit on the selected features. A model
        without such a refit stays as it is. Objectives are those before blending.
    constraints : scipy.optimize.LinearConstraint or a list of them, default=None
        Linear equalities and inequalities on the coefficients of each output, in the units of X.
    warm_start : bool, default=False
        Go to a given alpha straight from the last fit. With MCP or SCAD this can lead to another
        local minimum; compare ``objective_``. With an automatic alpha or with ``n_trimmed`` the fit
        starts afresh.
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
    sparse_ratio_ : float
        The share of the sparse penalty that went to single features.
    penalty_ : str
        The penalty that was used.
    gamma_ : float or None
        Its concavity; None for l1.
    l1_ratio_ : float
        The share of alpha that went to the sparse penalty.
    relax_ : float
        The share of the refit that was used.
    n_trimmed_ : int
        The limit on unpenalised groups that was used.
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
    GroupLassoCV : The same, tuned by cross-validation.
    group_lasso_path : The whole path of such models.
    GroupLogisticRegression : The same penalties for classes.

    References
    ----------
    C.-H. Zhang (2010). Nearly unbiased variable selection under minimax concave penalty. Annals of
    Statistics 38.

    J. Fan and R. Li (2001). Variable selection via nonconcave penalized likelihood and its oracle
    properties. Journal of the American Statistical Association 96.

    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import GroupLasso
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> groups = ["person"] * 2 + ["body"] * 2 + ["blood"] * 6
    >>> GroupLasso(1.5, groups=groups).fit(X, y).get_feature_names_out().tolist()
    ['bmi', 'bp']
    """

    _make_method = staticmethod(make_grouped)

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        groups: Any = None,
        group_weights: ArrayLike | Mapping[Any, float] | None = None,
        sparse_ratio: float = 0.0,
        penalty: str = "l1",
        gamma: float | str | None = None,
        l1_ratio: float = 1.0,
        n_trimmed: int = 0,
        penalty_weights: ArrayLike | Mapping[Any, float] | None = None,
        bounds: Any = None,
        keep: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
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
        self.groups = groups
        self.group_weights = group_weights
        self.sparse_ratio = sparse_ratio
        self.penalty = penalty
        self.gamma = gamma
        self.l1_ratio = l1_ratio
        self.n_trimmed = n_trimmed
        self.penalty_weights = penalty_weights
        self.bounds = bounds
        self.keep = keep
        self.fit_intercept = fit_intercept
        self.standardize = standardize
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


class GroupLassoCV(SparseRegressor, CrossValidatedFit):
    """:class:`GroupLasso` with alpha chosen by cross-validation along the path.

    With a = ``alpha l1_ratio`` and s = ``sparse_ratio``, the objective is the weighted mean loss
    plus, for each group's coefficients b, ::

        P(||b||_2; a (1 - s) weight)  +  a s sum_j v_j |b_j|  +  alpha (1 - l1_ratio) ||b||^2 / 2

    where P is l1, MCP or SCAD, as in :class:`PicassoRegressor`, and v holds the
    ``penalty_weights``. A feature in several groups has a coefficient in each, and the model uses
    their sum, so the support is a union of groups.

    ``sparse_ratio``, ``penalty``, ``gamma``, ``l1_ratio``, ``n_trimmed`` and ``relax`` may be
    lists, and every combination is tried.

    The ``groups`` of :meth:`fit` are groups of rows, for ``cv``.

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
    groups : array-like of shape (n_features,), list of lists, dict or int, default=None
        A label for each feature; or the members of each group, which may overlap, with any feature
        left out a group by itself; or the size of consecutive groups. None is 1.
    group_weights : array-like of shape (n_groups,), dict or Series, default=None
        In the order of the sorted labels or of the lists. None is the root of each group's size.
        Zero exempts a group from the whole penalty, and infinity excludes it.
    sparse_ratio : float in [0, 1] or a list of them, default=0.0
        Above zero, features drop out of the selected groups too: the sparse-group Lasso.
    penalty : {"l1", "mcp", "scad"} or a list of them, default="l1"
        The penalty P of a group's norm. MCP and SCAD leave strong groups unshrunk, and are not
        convex.
    gamma : float or "auto", or a list of them, default=None
        The concavity of MCP (above 0) or SCAD (above 1); the larger it is, the closer both are to
        l1. "auto" suits the curvature of the loss at the constant model: for MCP it is 3 over that.
        None is 3 or 3.7; but where alpha is chosen from the data and the loss curves little, it is
        "auto" if that does clearly better.
    l1_ratio : float in [0, 1] or a list of them, default=1.0
        The share of alpha that goes to the sparse penalties; the rest is ridge.
    n_trimmed : int or a list of them, default=0
        This many groups, those with the largest penalties, go free, as in :class:`TrimmedLasso`. It
        needs ``penalty="l1"`` and ``l1_ratio=1``.
    penalty_weights : array-like of shape (n_features,), dict or Series, default=None
        Multipliers of each feature's l1 term, which needs a ``sparse_ratio`` above zero. Infinity
        excludes a feature, whatever that ratio.
    bounds : (lower, upper), or dict of them by feature, default=None
        The signs of the coefficients: ``(0, None)`` asks for nonnegative ones. Each limit is None,
        zero, infinite, or one such number for each feature.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. Each one
        leaves its group.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        The largest violation of a group's stationarity, over alpha times its weight.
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
        the Euclidean norm of all a group's coefficients. ``bounds`` can only fix signs.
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
    sparse_ratio_ : float
        The share of the sparse penalty that went to single features.
    penalty_ : str
        The penalty that was used.
    gamma_ : float or None
        Its concavity; None for l1.
    l1_ratio_ : float
        The share of alpha that went to the sparse penalty.
    relax_ : float
        The share of the refit that was used.
    n_trimmed_ : int
        The limit on unpenalised groups that was used.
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
    GroupLasso : One such model, without cross-validation.
    group_lasso_path : The whole path of such models.

    References
    ----------
    C.-H. Zhang (2010). Nearly unbiased variable selection under minimax concave penalty. Annals of
    Statistics 38.

    J. Fan and R. Li (2001). Variable selection via nonconcave penalized likelihood and its oracle
    properties. Journal of the American Statistical Association 96.

    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import GroupLassoCV
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> groups = ["person"] * 2 + ["body"] * 2 + ["blood"] * 6
    >>> model = GroupLassoCV([3, 1.5], groups=groups).fit(X, y)
    >>> model.alpha_, model.get_feature_names_out().tolist()
    (1.5, ['bmi', 'bp'])
    """

    _single_fit = GroupLasso
    _tuned = _TUNED
    _make_method = _make_tuned_method

    def __init__(
        self,
        alpha: ArrayLike | str = "auto",
        *,
        alphas: int | ArrayLike = 100,
        eps: float | None = None,
        groups: Any = None,
        group_weights: ArrayLike | Mapping[Any, float] | None = None,
        sparse_ratio: float | Sequence[float] = 0.0,
        penalty: str | Sequence[str] = "l1",
        gamma: float | str | Sequence[float | str] | None = None,
        l1_ratio: float | Sequence[float] = 1.0,
        n_trimmed: int | Sequence[int] = 0,
        penalty_weights: ArrayLike | Mapping[Any, float] | None = None,
        bounds: Any = None,
        keep: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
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
        self.groups = groups
        self.group_weights = group_weights
        self.sparse_ratio = sparse_ratio
        self.penalty = penalty
        self.gamma = gamma
        self.l1_ratio = l1_ratio
        self.n_trimmed = n_trimmed
        self.penalty_weights = penalty_weights
        self.bounds = bounds
        self.keep = keep
        self.fit_intercept = fit_intercept
        self.standardize = standardize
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


class GroupLogisticRegression(SparseClassifier, SingleFit):
    """Logistic regression with a penalty that selects whole groups of features.

    With a = ``alpha l1_ratio`` and s = ``sparse_ratio``, the objective is the weighted mean loss
    plus, for each group's coefficients b, ::

        P(||b||_2; a (1 - s) weight)  +  a s sum_j v_j |b_j|  +  alpha (1 - l1_ratio) ||b||^2 / 2

    where P is l1, MCP or SCAD, as in :class:`PicassoRegressor`, and v holds the
    ``penalty_weights``. A feature in several groups has a coefficient in each, and the model uses
    their sum, so the support is a union of groups.

    With three or more classes, each class selects its own groups.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength of the penalty. "auto" takes the point of the path with the lowest extended
        BIC.
    groups : array-like of shape (n_features,), list of lists, dict or int, default=None
        A label for each feature; or the members of each group, which may overlap, with any feature
        left out a group by itself; or the size of consecutive groups. None is 1.
    group_weights : array-like of shape (n_groups,), dict or Series, default=None
        In the order of the sorted labels or of the lists. None is the root of each group's size.
        Zero exempts a group from the whole penalty, and infinity excludes it.
    sparse_ratio : float in [0, 1], default=0.0
        Above zero, features drop out of the selected groups too: the sparse-group Lasso.
    penalty : {"l1", "mcp", "scad"}, default="l1"
        The penalty P of a group's norm. MCP and SCAD leave strong groups unshrunk, and are not
        convex.
    gamma : float or "auto", default=None
        The concavity of MCP (above 0) or SCAD (above 1); the larger it is, the closer both are to
        l1. "auto" suits the curvature of the loss at the constant model: for MCP it is 3 over that.
        None is 3 or 3.7; but where alpha is chosen from the data and the loss curves little, it is
        "auto" if that does clearly better.
    l1_ratio : float in [0, 1], default=1.0
        The share of alpha that goes to the sparse penalties; the rest is ridge.
    n_trimmed : int, default=0
        This many groups, those with the largest penalties, go free, as in :class:`TrimmedLasso`. It
        needs ``penalty="l1"`` and ``l1_ratio=1``.
    penalty_weights : array-like of shape (n_features,), dict or Series, default=None
        Multipliers of each feature's l1 term, which needs a ``sparse_ratio`` above zero. Infinity
        excludes a feature, whatever that ratio.
    bounds : (lower, upper), or dict of them by feature, default=None
        The signs of the coefficients: ``(0, None)`` asks for nonnegative ones. Each limit is None,
        zero, infinite, or one such number for each feature.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. Each one
        leaves its group.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        The largest violation of a group's stationarity, over alpha times its weight.
    max_iter : int, default=1000
        The most Newton iterations at one alpha.
    class_weight : dict or "balanced", default=None
        Multiplies the sample weights of each class. "balanced" makes their totals equal.
    shared_support : bool, default=False
        Make three or more classes select the same features, at one alpha: the penalty is then on
        the Euclidean norm of all a group's coefficients. ``bounds`` can only fix signs.
    relax : float in [0, 1], default=0.0
        The share that is blended in of the unpenalised refit on the selected features. A model
        without such a refit stays as it is. Objectives are those before blending.
    constraints : scipy.optimize.LinearConstraint or a list of them, default=None
        Linear equalities and inequalities on the coefficients of each output, in the units of X.
    warm_start : bool, default=False
        Go to a given alpha straight from the last fit. With MCP or SCAD this can lead to another
        local minimum; compare ``objective_``. With an automatic alpha or with ``n_trimmed`` the fit
        starts afresh.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a :class:`WeightsWarning`
        if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many threads share the products with a large dense X. The result stays the same.
    verbose : int, default=0
        Above zero, show a progress bar.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, in sorted order.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The coefficients, in the units of X. Two classes share one row, for ``classes_[1]``.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts; zero without ``fit_intercept``.
    alpha_ : float
        The strength of the penalty that was used.
    sparse_ratio_ : float
        The share of the sparse penalty that went to single features.
    penalty_ : str
        The penalty that was used.
    gamma_ : float or None
        Its concavity; None for l1.
    l1_ratio_ : float
        The share of alpha that went to the sparse penalty.
    relax_ : float
        The share of the refit that was used.
    n_trimmed_ : int
        The limit on unpenalised groups that was used.
    weight_type_ : {"frequency", "relative"}
        What ``sample_weight`` was taken for.
    objective_ : float
        The objective at the solution.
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
    GroupLogisticRegressionCV : The same, tuned by cross-validation.
    group_lasso_path : The whole path of such models.
    SparseLogisticRegression : Selects single features.

    References
    ----------
    C.-H. Zhang (2010). Nearly unbiased variable selection under minimax concave penalty. Annals of
    Statistics 38.

    J. Fan and R. Li (2001). Variable selection via nonconcave penalized likelihood and its oracle
    properties. Journal of the American Statistical Association 96.

    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_sparse import GroupLogisticRegression
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> groups = list(range(10)) * 3  # the mean, error and worst value of each measurement
    >>> model = GroupLogisticRegression(0.1, groups=groups, standardize=True).fit(X, y)
    >>> model.get_support(indices=True).tolist()
    [0, 7, 10, 17, 20, 27]
    """

    _make_method = staticmethod(make_grouped)

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        groups: Any = None,
        group_weights: ArrayLike | Mapping[Any, float] | None = None,
        sparse_ratio: float = 0.0,
        penalty: str = "l1",
        gamma: float | str | None = None,
        l1_ratio: float = 1.0,
        n_trimmed: int = 0,
        penalty_weights: ArrayLike | Mapping[Any, float] | None = None,
        bounds: Any = None,
        keep: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        class_weight: Mapping[Any, float] | str | None = None,
        shared_support: bool = False,
        relax: float = 0.0,
        constraints: Any = None,
        warm_start: bool = False,
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.alpha = alpha
        self.groups = groups
        self.group_weights = group_weights
        self.sparse_ratio = sparse_ratio
        self.penalty = penalty
        self.gamma = gamma
        self.l1_ratio = l1_ratio
        self.n_trimmed = n_trimmed
        self.penalty_weights = penalty_weights
        self.bounds = bounds
        self.keep = keep
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.class_weight = class_weight
        self.shared_support = shared_support
        self.relax = relax
        self.constraints = constraints
        self.warm_start = warm_start
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


class GroupLogisticRegressionCV(SparseClassifier, CrossValidatedFit):
    """:class:`GroupLogisticRegression` with alpha chosen by cross-validation along the path.

    With a = ``alpha l1_ratio`` and s = ``sparse_ratio``, the objective is the weighted mean loss
    plus, for each group's coefficients b, ::

        P(||b||_2; a (1 - s) weight)  +  a s sum_j v_j |b_j|  +  alpha (1 - l1_ratio) ||b||^2 / 2

    where P is l1, MCP or SCAD, as in :class:`PicassoRegressor`, and v holds the
    ``penalty_weights``. A feature in several groups has a coefficient in each, and the model uses
    their sum, so the support is a union of groups.

    ``sparse_ratio``, ``penalty``, ``gamma``, ``l1_ratio``, ``n_trimmed`` and ``relax`` may be
    lists, and every combination is tried.

    The ``groups`` of :meth:`fit` are groups of rows, for ``cv``.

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
    groups : array-like of shape (n_features,), list of lists, dict or int, default=None
        A label for each feature; or the members of each group, which may overlap, with any feature
        left out a group by itself; or the size of consecutive groups. None is 1.
    group_weights : array-like of shape (n_groups,), dict or Series, default=None
        In the order of the sorted labels or of the lists. None is the root of each group's size.
        Zero exempts a group from the whole penalty, and infinity excludes it.
    sparse_ratio : float in [0, 1] or a list of them, default=0.0
        Above zero, features drop out of the selected groups too: the sparse-group Lasso.
    penalty : {"l1", "mcp", "scad"} or a list of them, default="l1"
        The penalty P of a group's norm. MCP and SCAD leave strong groups unshrunk, and are not
        convex.
    gamma : float or "auto", or a list of them, default=None
        The concavity of MCP (above 0) or SCAD (above 1); the larger it is, the closer both are to
        l1. "auto" suits the curvature of the loss at the constant model: for MCP it is 3 over that.
        None is 3 or 3.7; but where alpha is chosen from the data and the loss curves little, it is
        "auto" if that does clearly better.
    l1_ratio : float in [0, 1] or a list of them, default=1.0
        The share of alpha that goes to the sparse penalties; the rest is ridge.
    n_trimmed : int or a list of them, default=0
        This many groups, those with the largest penalties, go free, as in :class:`TrimmedLasso`. It
        needs ``penalty="l1"`` and ``l1_ratio=1``.
    penalty_weights : array-like of shape (n_features,), dict or Series, default=None
        Multipliers of each feature's l1 term, which needs a ``sparse_ratio`` above zero. Infinity
        excludes a feature, whatever that ratio.
    bounds : (lower, upper), or dict of them by feature, default=None
        The signs of the coefficients: ``(0, None)`` asks for nonnegative ones. Each limit is None,
        zero, infinite, or one such number for each feature.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. Each one
        leaves its group.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        The largest violation of a group's stationarity, over alpha times its weight.
    max_iter : int, default=1000
        The most Newton iterations at one alpha.
    class_weight : dict or "balanced", default=None
        Multiplies the sample weights of each class. "balanced" makes their totals equal.
    shared_support : bool, default=False
        Make three or more classes select the same features, at one alpha: the penalty is then on
        the Euclidean norm of all a group's coefficients. ``bounds`` can only fix signs.
    relax : float in [0, 1] or a list of them, default=0.0
        The share that is blended in of the unpenalised refit on the selected features. A model
        without such a refit stays as it is. Objectives are those before blending.
    constraints : scipy.optimize.LinearConstraint or a list of them, default=None
        Linear equalities and inequalities on the coefficients of each output, in the units of X.
    cv : int, splitter or iterable of splits, default=None
        As in scikit-learn; None is five stratified folds. Pass ``groups`` to :meth:`fit`.
    scoring : str or callable, default=None
        A scikit-learn scorer. None is minus the log loss, with the class weights.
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
    classes_ : ndarray of shape (n_classes,)
        The labels, in sorted order.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The coefficients, in the units of X. Two classes share one row, for ``classes_[1]``.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts; zero without ``fit_intercept``.
    alpha_ : float
        The strength of the penalty that was used.
    sparse_ratio_ : float
        The share of the sparse penalty that went to single features.
    penalty_ : str
        The penalty that was used.
    gamma_ : float or None
        Its concavity; None for l1.
    l1_ratio_ : float
        The share of alpha that went to the sparse penalty.
    relax_ : float
        The share of the refit that was used.
    n_trimmed_ : int
        The limit on unpenalised groups that was used.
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
        The objective at the solution.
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
    GroupLogisticRegression : One such model, without cross-validation.
    group_lasso_path : The whole path of such models.

    References
    ----------
    C.-H. Zhang (2010). Nearly unbiased variable selection under minimax concave penalty. Annals of
    Statistics 38.

    J. Fan and R. Li (2001). Variable selection via nonconcave penalized likelihood and its oracle
    properties. Journal of the American Statistical Association 96.

    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_sparse import GroupLogisticRegressionCV
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> groups = list(range(10)) * 3  # the mean, error and worst value of each measurement
    >>> GroupLogisticRegressionCV([0.1, 0.01], groups=groups, standardize=True).fit(X, y).alpha_
    0.01
    """

    _single_fit = GroupLogisticRegression
    _tuned = _TUNED
    _make_method = _make_tuned_method

    def __init__(
        self,
        alpha: ArrayLike | str = "auto",
        *,
        alphas: int | ArrayLike = 100,
        eps: float | None = None,
        groups: Any = None,
        group_weights: ArrayLike | Mapping[Any, float] | None = None,
        sparse_ratio: float | Sequence[float] = 0.0,
        penalty: str | Sequence[str] = "l1",
        gamma: float | str | Sequence[float | str] | None = None,
        l1_ratio: float | Sequence[float] = 1.0,
        n_trimmed: int | Sequence[int] = 0,
        penalty_weights: ArrayLike | Mapping[Any, float] | None = None,
        bounds: Any = None,
        keep: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        class_weight: Mapping[Any, float] | str | None = None,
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
        self.groups = groups
        self.group_weights = group_weights
        self.sparse_ratio = sparse_ratio
        self.penalty = penalty
        self.gamma = gamma
        self.l1_ratio = l1_ratio
        self.n_trimmed = n_trimmed
        self.penalty_weights = penalty_weights
        self.bounds = bounds
        self.keep = keep
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.class_weight = class_weight
        self.shared_support = shared_support
        self.relax = relax
        self.constraints = constraints
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


def group_lasso_path(
    X: Any,
    y: ArrayLike,
    *,
    alphas: int | ArrayLike = 100,
    eps: float | None = None,
    loss: str = "squared",
    groups: Any = None,
    group_weights: ArrayLike | Mapping[Any, float] | None = None,
    sparse_ratio: float = 0.0,
    penalty: str = "l1",
    gamma: float | str | None = None,
    l1_ratio: float = 1.0,
    n_trimmed: int = 0,
    penalty_weights: ArrayLike | Mapping[Any, float] | None = None,
    bounds: Any = None,
    keep: Any = None,
    fit_intercept: bool = True,
    standardize: bool = False,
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
    """Solve :class:`GroupLasso` or :class:`GroupLogisticRegression` for decreasing alphas.

    With a = ``alpha l1_ratio`` and s = ``sparse_ratio``, the objective is the weighted mean loss
    plus, for each group's coefficients b, ::

        P(||b||_2; a (1 - s) weight)  +  a s sum_j v_j |b_j|  +  alpha (1 - l1_ratio) ||b||^2 / 2

    where P is l1, MCP or SCAD, as in :class:`PicassoRegressor`, and v holds the
    ``penalty_weights``. A feature in several groups has a coefficient in each, and the model uses
    their sum, so the support is a union of groups.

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
    groups : array-like of shape (n_features,), list of lists, dict or int, default=None
        A label for each feature; or the members of each group, which may overlap, with any feature
        left out a group by itself; or the size of consecutive groups. None is 1.
    group_weights : array-like of shape (n_groups,), dict or Series, default=None
        In the order of the sorted labels or of the lists. None is the root of each group's size.
        Zero exempts a group from the whole penalty, and infinity excludes it.
    sparse_ratio : float in [0, 1], default=0.0
        Above zero, features drop out of the selected groups too: the sparse-group Lasso.
    penalty : {"l1", "mcp", "scad"}, default="l1"
        The penalty P of a group's norm. MCP and SCAD leave strong groups unshrunk, and are not
        convex.
    gamma : float or "auto", default=None
        The concavity of MCP (above 0) or SCAD (above 1); the larger it is, the closer both are to
        l1. "auto" suits the curvature of the loss at the constant model: for MCP it is 3 over that.
        None is 3 or 3.7.
    l1_ratio : float in [0, 1], default=1.0
        The share of alpha that goes to the sparse penalties; the rest is ridge.
    n_trimmed : int, default=0
        This many groups, those with the largest penalties, go free, as in :class:`TrimmedLasso`. It
        needs ``penalty="l1"`` and ``l1_ratio=1``.
    penalty_weights : array-like of shape (n_features,), dict or Series, default=None
        Multipliers of each feature's l1 term, which needs a ``sparse_ratio`` above zero. Infinity
        excludes a feature, whatever that ratio.
    bounds : (lower, upper), or dict of them by feature, default=None
        The signs of the coefficients: ``(0, None)`` asks for nonnegative ones. Each limit is None,
        zero, infinite, or one such number for each feature.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. Each one
        leaves its group.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        The largest violation of a group's stationarity, over alpha times its weight.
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
        the Euclidean norm of all a group's coefficients. ``bounds`` can only fix signs.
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
        one from the one before. With MCP or SCAD this can lead to other local minima. It needs
        ``n_trimmed=0``.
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
    GroupLasso : One point of a regression path.
    GroupLogisticRegression : One point of a logistic path.
    picasso_path : The path that selects single features.

    References
    ----------
    C.-H. Zhang (2010). Nearly unbiased variable selection under minimax concave penalty. Annals of
    Statistics 38.

    J. Fan and R. Li (2001). Variable selection via nonconcave penalized likelihood and its oracle
    properties. Journal of the American Statistical Association 96.

    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import group_lasso_path
    >>> X, y = load_diabetes(return_X_y=True)
    >>> groups = ["person"] * 2 + ["body"] * 2 + ["blood"] * 6
    >>> path = group_lasso_path(X, y, groups=groups, alphas=[3, 1.5, 0.01])
    >>> (path.coefs != 0).sum(axis=0).tolist()
    [0, 2, 10]
    """
    params = locals()
    check_option(loss, "loss", LOSSES)
    sample = read_sample(None, X, y, sample_weight, params, loss, offset=offset, strata=strata)
    return solve_path(make_grouped(params, sample), sample, ALPHA, params)
