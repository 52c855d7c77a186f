"""Cox's proportional hazards model with l1, MCP or SCAD penalties."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from numpy.typing import ArrayLike

from .._input.parameters import check_real
from .._solvers.core.method import Method
from .._solvers.penalized.groups import Grouped
from ._core.fitting import SingleFit
from ._core.sample.base import Sample
from ._core.search.tuning import CrossValidatedFit
from ._core.settings.groups import make_grouped
from ._core.settings.model import check_relax, make_model
from ._core.survival_model import SurvivalModel


def _make_method(params: Mapping[str, Any], sample: Sample, sparse_ratios: Any = 0) -> Method:
    params = {**params, "loss": "cox"}
    if params["groups"] is not None:
        model = make_grouped(params, sample, sparse_ratios).model
    elif params["group_weights"] is not None or check_real(params["sparse_ratio"], "sparse_ratio"):
        raise ValueError("group_weights and sparse_ratio need groups, which is None.")
    else:
        model = make_model(params, sample)
    return Grouped(model, relax=check_relax(params), can_trim=False)


class SparseCoxRegression(SurvivalModel, SingleFit):
    """Cox's proportional hazards model with an l1, MCP or SCAD penalty.

    The objective is minus the log partial likelihood over n, plus, for each coefficient, ::

        P(|w_j|; alpha l1_ratio v_j) + alpha (1 - l1_ratio) v_j w_j^2 / 2

    where v holds the ``penalty_weights``. There is no intercept. P(t; a) is ``a t`` for l1.
    For MCP it is ``a t - t^2 / (2 gamma)`` up to ``t = gamma a``, and constant beyond. For
    SCAD its slope is a up to ``t = a``, then falls linearly to zero at ``t = gamma a``.

    n is the number of rows, or the sum of the frequencies; relative weights are scaled to mean one.

    MCP and SCAD are bounded, so without a ridge term they have no minimum if some features order
    the events perfectly. The fit then ends with finite coefficients, and warns.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength of the penalty. "auto" takes the point of the path with the lowest extended
        BIC, which counts the events. With MCP or SCAD the fit follows the default path down to
        alpha, so it finds the same local minimum as :func:`picasso_path`.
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
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance. Coefficients are
        returned in the units of X.
    selection : {"greedy", "cyclic", "all"}, default="greedy"
        How features that violate their optimality condition become active: the worst first, one by
        one in column order, or all together. With MCP or SCAD this decides which local minimum is
        found.
    tol : float, default=1e-4
        The largest violation of the stationarity conditions, as a fraction of alpha.
    max_iter : int, default=1000
        The most Newton iterations at one alpha.
    ties : {"efron", "breslow"}, default="efron"
        The rule for events at the same time. Efron's counts a row of frequency two as two tied
        events; with relative weights it is that of R's ``survival``.
    groups : array-like of shape (n_features,), list of lists, dict or int, default=None
        Groups of features to select whole, with the penalty of :class:`GroupLasso`.
    group_weights : array-like of shape (n_groups,), dict or Series, default=None
        In the order of the sorted labels or of the lists. None is the root of each group's size.
    sparse_ratio : float in [0, 1], default=0.0
        Above zero, features drop out of the selected groups too.
    relax : float in [0, 1], default=0.0
        The share that is blended in of the unpenalised refit on the selected features. A model
        without such a refit stays as it is. Objectives are those before blending.
    constraints : scipy.optimize.LinearConstraint or a list of them, default=None
        Linear equalities and inequalities on the coefficients, in the units of X.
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
    coef_ : ndarray of shape (n_features,)
        The log hazard ratios, in the units of X.
    strata_ : ndarray of shape (n_strata,) or None
        The labels of the strata, in sorted order; None without any.
    event_times_ : ndarray of shape (n_times,)
        The distinct times of the events. With strata, a list of such arrays.
    log_baseline_hazard_ : ndarray of shape (n_times,)
        The logarithm of the cumulative hazard at those times, for a log risk of zero. With strata,
        a list of such arrays.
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
    sparse_ratio_ : float
        The share of the sparse penalty that went to single features of groups.
    ties_ : str
        The rule for ties that was used.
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
    SparseCoxRegressionCV : The same, tuned by cross-validation.
    picasso_path : The whole path of such models.

    References
    ----------
    D. R. Cox (1972). Regression models and life-tables. Journal of the Royal Statistical Society B
    34.

    T. Zhao, H. Liu and T. Zhang (2018). Pathwise coordinate optimization for sparse learning:
    algorithm and theory. Annals of Statistics 46.

    C.-H. Zhang (2010). Nearly unbiased variable selection under minimax concave penalty. Annals of
    Statistics 38.

    J. Fan and R. Li (2001). Variable selection via nonconcave penalized likelihood and its oracle
    properties. Journal of the American Statistical Association 96.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse import SparseCoxRegression
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 50))
    >>> times = rng.exponential(np.exp(X[:, 1] - X[:, 0]))
    >>> y = np.rec.fromarrays([times < 2, np.minimum(times, 2)], names="event,time")
    >>> model = SparseCoxRegression(penalty="mcp").fit(X, y)
    >>> model.get_support(indices=True).tolist()
    [0, 1]
    >>> model.predict_survival_function(X[:3], [0.5, 1]).shape
    (3, 2)
    """

    _make_method = staticmethod(_make_method)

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
        standardize: bool = False,
        selection: str = "greedy",
        tol: float = 1e-4,
        max_iter: int = 1000,
        ties: str = "efron",
        groups: Any = None,
        group_weights: ArrayLike | Mapping[Any, float] | None = None,
        sparse_ratio: float = 0.0,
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
        self.standardize = standardize
        self.selection = selection
        self.tol = tol
        self.max_iter = max_iter
        self.ties = ties
        self.groups = groups
        self.group_weights = group_weights
        self.sparse_ratio = sparse_ratio
        self.relax = relax
        self.constraints = constraints
        self.warm_start = warm_start
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training rows.
        y : structured array or data frame of shape (n_samples,)
            The columns ``event``, ``time`` and optionally ``start``: a row is at risk after its
            start and up to its time, and ``event`` says whether it ends in one. Or
            scikit-survival's array of a boolean event and a time, under any names.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row; see ``weight_type``.
        offset : array-like of shape (n_samples,), default=None
            Added to the log risk.
        strata : array-like of shape (n_samples,), default=None
            Each label has a baseline hazard of its own.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight, offset=offset, strata=strata)


class SparseCoxRegressionCV(SurvivalModel, CrossValidatedFit):
    """:class:`SparseCoxRegression` with alpha chosen by cross-validation along the path.

    The objective is minus the log partial likelihood over n, plus, for each coefficient, ::

        P(|w_j|; alpha l1_ratio v_j) + alpha (1 - l1_ratio) v_j w_j^2 / 2

    where v holds the ``penalty_weights``. There is no intercept. P(t; a) is ``a t`` for l1.
    For MCP it is ``a t - t^2 / (2 gamma)`` up to ``t = gamma a``, and constant beyond. For
    SCAD its slope is a up to ``t = a``, then falls linearly to zero at ``t = gamma a``.

    ``penalty``, ``gamma``, ``l1_ratio``, ``relax`` and ``sparse_ratio`` may be lists, and every
    combination is tried.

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
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance. Coefficients are
        returned in the units of X.
    selection : {"greedy", "cyclic", "all"}, default="greedy"
        How features that violate their optimality condition become active: the worst first, one by
        one in column order, or all together. With MCP or SCAD this decides which local minimum is
        found.
    tol : float, default=1e-4
        The largest violation of the stationarity conditions, as a fraction of alpha.
    max_iter : int, default=1000
        The most Newton iterations at one alpha.
    ties : {"efron", "breslow"}, default="efron"
        The rule for events at the same time. Efron's counts a row of frequency two as two tied
        events; with relative weights it is that of R's ``survival``.
    groups : array-like of shape (n_features,), list of lists, dict or int, default=None
        Groups of features to select whole, with the penalty of :class:`GroupLasso`.
    group_weights : array-like of shape (n_groups,), dict or Series, default=None
        In the order of the sorted labels or of the lists. None is the root of each group's size.
    sparse_ratio : float in [0, 1] or a list of them, default=0.0
        Above zero, features drop out of the selected groups too.
    relax : float in [0, 1] or a list of them, default=0.0
        The share that is blended in of the unpenalised refit on the selected features. A model
        without such a refit stays as it is. Objectives are those before blending.
    constraints : scipy.optimize.LinearConstraint or a list of them, default=None
        Linear equalities and inequalities on the coefficients, in the units of X.
    cv : int, splitter or iterable of splits, default=None
        As in scikit-learn; None is five folds. A number of folds balances the events and their
        times, or keeps together the rows of each of the ``groups`` that :meth:`fit` gets.
    scoring : "concordance" or callable, default=None
        None is minus the deviance that a fold adds to the partial likelihood of the training rows,
        for each event (Verweij and van Houwelingen, 1993). "concordance" is :meth:`score`. A
        callable takes the model, X and y; scikit-learn's named scorers do not apply.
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
    coef_ : ndarray of shape (n_features,)
        The log hazard ratios, in the units of X.
    strata_ : ndarray of shape (n_strata,) or None
        The labels of the strata, in sorted order; None without any.
    event_times_ : ndarray of shape (n_times,)
        The distinct times of the events. With strata, a list of such arrays.
    log_baseline_hazard_ : ndarray of shape (n_times,)
        The logarithm of the cumulative hazard at those times, for a log risk of zero. With strata,
        a list of such arrays.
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
    sparse_ratio_ : float
        The share of the sparse penalty that went to single features of groups.
    ties_ : str
        The rule for ties that was used.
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
    SparseCoxRegression : One such model, without cross-validation.
    picasso_path : The whole path of such models.

    References
    ----------
    D. R. Cox (1972). Regression models and life-tables. Journal of the Royal Statistical Society B
    34.

    T. Zhao, H. Liu and T. Zhang (2018). Pathwise coordinate optimization for sparse learning:
    algorithm and theory. Annals of Statistics 46.

    C.-H. Zhang (2010). Nearly unbiased variable selection under minimax concave penalty. Annals of
    Statistics 38.

    J. Fan and R. Li (2001). Variable selection via nonconcave penalized likelihood and its oracle
    properties. Journal of the American Statistical Association 96.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse import SparseCoxRegressionCV
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 50))
    >>> times = rng.exponential(np.exp(X[:, 1] - X[:, 0]))
    >>> y = np.rec.fromarrays([times < 2, np.minimum(times, 2)], names="event,time")
    >>> model = SparseCoxRegressionCV(penalty="mcp", rule="1se").fit(X, y)
    >>> model.get_support(indices=True).tolist()
    [0, 1]
    >>> model.predict_survival_function(X[:3], [0.5, 1]).shape
    (3, 2)
    """

    _single_fit = SparseCoxRegression
    _tuned = ("penalty", "gamma", "l1_ratio", "relax", "sparse_ratio")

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
        standardize: bool = False,
        selection: str = "greedy",
        tol: float = 1e-4,
        max_iter: int = 1000,
        ties: str = "efron",
        groups: Any = None,
        group_weights: ArrayLike | Mapping[Any, float] | None = None,
        sparse_ratio: float | Sequence[float] = 0.0,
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
        self.standardize = standardize
        self.selection = selection
        self.tol = tol
        self.max_iter = max_iter
        self.ties = ties
        self.groups = groups
        self.group_weights = group_weights
        self.sparse_ratio = sparse_ratio
        self.relax = relax
        self.constraints = constraints
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _make_method(self, params: Mapping[str, Any], sample: Sample) -> Method:
        return _make_method(params, sample, self.sparse_ratio)

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Choose the parameters by cross-validation, and fit on all rows.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training rows.
        y : structured array or data frame of shape (n_samples,)
            The columns ``event``, ``time`` and optionally ``start``: a row is at risk after its
            start and up to its time, and ``event`` says whether it ends in one. Or
            scikit-survival's array of a boolean event and a time, under any names.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row; see ``weight_type``.
        groups : array-like of shape (n_samples,), default=None
            Group labels for ``cv``, such as the subject of each start-stop row.
        offset : array-like of shape (n_samples,), default=None
            Added to the log risk.
        strata : array-like of shape (n_samples,), default=None
            Each label has a baseline hazard of its own.
        **params : dict
            With metadata routing, whatever else ``cv`` and ``scoring`` request.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight, groups, params, offset=offset, strata=strata)

    def _make_scorer(self, model: SingleFit) -> Callable[..., float] | None:
        if isinstance(self.scoring, str):
            if self.scoring != "concordance":
                raise ValueError(
                    f"scoring={self.scoring!r} cannot score survival times. Pass 'concordance', "
                    "None for the partial likelihood, or a function of the model, X and y."
                )
            return SurvivalModel.score
        return super()._make_scorer(model)
