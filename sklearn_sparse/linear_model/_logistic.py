"""Binary and multinomial logistic regression with l1, MCP or SCAD penalties."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ._core.base import SparseClassifier
from ._core.fitting import SingleFit
from ._core.search.tuning import CrossValidatedFit
from ._picasso import make_picasso


class SparseLogisticRegression(SparseClassifier, SingleFit):
    """Logistic regression with an l1, MCP or SCAD penalty.

    The objective is the weighted mean loss plus, for each coefficient, ::

        P(|w_j|; alpha l1_ratio v_j) + alpha (1 - l1_ratio) v_j w_j^2 / 2

    where v holds the ``penalty_weights``. The intercept is free. P(t; a) is ``a t`` for l1.
    For MCP it is ``a t - t^2 / (2 gamma)`` up to ``t = gamma a``, and constant beyond. For
    SCAD its slope is a up to ``t = a``, then falls linearly to zero at ``t = gamma a``.

    The loss of a row is minus the log-probability of its class. Two classes share one row of
    coefficients. Three or more have a row each, under the softmax, and every entry is penalised and
    bounded. For l1, ``alpha`` is scikit-learn's ``1 / (C n_samples)``.

    MCP and SCAD are bounded, so without a ridge term they have no minimum on classes that are
    separable, in all rows or in some. The fit then ends with finite coefficients, and warns.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength of the penalty. "auto" takes the point of the path with the lowest extended
        BIC. With MCP or SCAD the fit follows the default path down to alpha, so it finds the same
        local minimum as :func:`picasso_path`.
    penalty : {"mcp", "scad", "l1"}, default="l1"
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
    class_weight : dict or "balanced", default=None
        Multiplies the sample weights of each class. "balanced" makes their totals equal.
    shared_support : bool, default=False
        Make three or more classes select the same features, at one alpha: the penalty is then on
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
    penalty_ : str
        The penalty that was used.
    gamma_ : float or None
        Its concavity; None for l1.
    l1_ratio_ : float
        The share of alpha that went to the sparse penalty.
    relax_ : float
        The share of the refit that was used.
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
    SparseLogisticRegressionCV : The same, tuned by cross-validation.
    picasso_path : The whole path of such models.
    GroupLogisticRegression : Selects whole groups of features.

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
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_sparse import SparseLogisticRegression
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> SparseLogisticRegression(standardize=True).fit(X, y).score(X, y) > 0.97
    True
    """

    _make_method = staticmethod(make_picasso)

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        penalty: str = "l1",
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
        self.class_weight = class_weight
        self.shared_support = shared_support
        self.relax = relax
        self.constraints = constraints
        self.warm_start = warm_start
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


class SparseLogisticRegressionCV(SparseClassifier, CrossValidatedFit):
    """:class:`SparseLogisticRegression` with alpha chosen by cross-validation along the path.

    The objective is the weighted mean loss plus, for each coefficient, ::

        P(|w_j|; alpha l1_ratio v_j) + alpha (1 - l1_ratio) v_j w_j^2 / 2

    where v holds the ``penalty_weights``. The intercept is free. P(t; a) is ``a t`` for l1.
    For MCP it is ``a t - t^2 / (2 gamma)`` up to ``t = gamma a``, and constant beyond. For
    SCAD its slope is a up to ``t = a``, then falls linearly to zero at ``t = gamma a``.

    ``penalty``, ``gamma``, ``l1_ratio`` and ``relax`` may be lists, and every combination is tried.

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
    penalty : {"mcp", "scad", "l1"} or a list of them, default="l1"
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
    class_weight : dict or "balanced", default=None
        Multiplies the sample weights of each class. "balanced" makes their totals equal.
    shared_support : bool, default=False
        Make three or more classes select the same features, at one alpha: the penalty is then on
        the Euclidean norm of all a feature's coefficients. ``bounds`` can only fix signs.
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
    penalty_ : str
        The penalty that was used.
    gamma_ : float or None
        Its concavity; None for l1.
    l1_ratio_ : float
        The share of alpha that went to the sparse penalty.
    relax_ : float
        The share of the refit that was used.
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
    SparseLogisticRegression : One such model, without cross-validation.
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
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_sparse import SparseLogisticRegressionCV
    >>> X, y = load_wine(return_X_y=True)
    >>> SparseLogisticRegressionCV(l1_ratio=[0.5, 1], standardize=True).fit(X, y).coef_.shape
    (3, 13)
    """

    _single_fit = SparseLogisticRegression
    _tuned = ("penalty", "gamma", "l1_ratio", "relax")

    def __init__(
        self,
        alpha: ArrayLike | str = "auto",
        *,
        alphas: int | ArrayLike = 100,
        eps: float | None = None,
        penalty: str | Sequence[str] = "l1",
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
