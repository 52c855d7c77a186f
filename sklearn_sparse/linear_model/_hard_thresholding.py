"""Regression and classification with a limit on the number of features."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.parameters import check_option, check_real, check_real_or_auto, draw_seed
from .._model_selection.grids import SIZE
from .._solvers.subsets.hard_thresholding import SOLVERS, STOCHASTIC, HardThresholding
from .._warnings import warn
from ..projections import Structure
from ..projections._structures import by_feature_names, make_selector
from ._core.base import SparseClassifier, SparseRegressor
from ._core.fitting import SingleFit
from ._core.paths import solve_path
from ._core.reading import read_sample
from ._core.sample.base import Sample
from ._core.search.tuning import CrossValidatedFit
from ._core.settings.model import make_subset_model
from ._path import RegularizationPath


def _make_method(params: Mapping[str, Any], sample: Sample, solvers: Any = ()) -> HardThresholding:
    """Return the method; `solvers` holds all those that a search tries."""
    structure = by_feature_names(params["structure"], sample.X.shape[1], sample.names)
    solver = check_option(params["solver"], "solver", SOLVERS)
    model, time_limit = make_subset_model(params, sample), params["time_limit"]
    if time_limit is not None:
        time_limit = check_real(time_limit, "time_limit", ends="(]")
        if "exact" not in (solver, *np.ravel(solvers)):
            warn(f"time_limit has no effect with solver={solver!r}; it needs solver='exact'.")
    if solver == "exact" and (structure is not None or model.n_outputs > 1):
        raise ValueError(
            f"solver='exact' does not cover "
            f"{'three or more classes' if structure is None else 'a structure'}. Use solver='auto'."
        )
    return HardThresholding(
        model,
        None if structure is None else make_selector(structure, sample.X.shape[1]),
        solver,
        check_real(params["ridge_alpha"], "ridge_alpha"),
        draw_seed(params["random_state"], is_needed=solver in STOCHASTIC),
        time_limit or np.inf,
    )


class HardThresholdingRegressor(SparseRegressor, SingleFit):
    """Least squares on the best few features.

    The objective is the weighted mean loss (half the squared error, or the log loss) plus
    ``ridge_alpha ||w||^2 / 2``, subject to at most ``n_nonzero_coefs`` features being used.
    Features are compared on normalised columns, so their units do not affect the choice.

    Several targets are fitted independently: the values used, such as ``n_nonzero_coefs_``, then
    have an entry for each.

    Parameters
    ----------
    n_nonzero_coefs : int or "auto", default="auto"
        The most features to use. "auto" takes the size with the lowest extended BIC.
    solver : str, default="auto"
        The search. "auto" grows the model, with swaps and a fixed number of restarts at each size.
        "exact" goes on by branch and bound until the support is proved to be the best, which can
        take very long on wide data: see ``time_limit``. "sp", "cosamp", "iht", "alps" and "svrg"
        are Subspace Pursuit, CoSaMP, normalised iterative hard thresholding, that with momentum,
        and SVRG-HT; they start from zero. "async_svrg" shares the steps of a lone fit among
        ``n_jobs`` threads without locks, so it is not reproducible.
    structure : Structure, default=None
        Which features may be used together; see :mod:`sklearn_sparse.projections`.
    bounds : (lower, upper), or dict of them by feature, default=None
        The signs of the coefficients: ``(0, None)`` asks for nonnegative ones. Each limit is None,
        zero, infinite, or one such number for each feature.
    ridge_alpha : float, default=0.0
        The strength of the ridge.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. They do not
        count towards ``n_nonzero_coefs``, and the ridge spares them.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        Bounds the gradient on the support, relative to the first gradient's scale, and is the
        relative gain below which an iteration counts as no progress.
    max_iter : int, default=1000
        The most iterations or swaps at one size.
    time_limit : float, default=None
        The seconds that "exact" may take for one target, or for one fold. At the limit it returns
        the best support that it has found, and warns with the gap. None sets no limit.
    random_state : int, RandomState or Generator, default=None
        Draws the batches of "svrg" and "async_svrg".
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a :class:`WeightsWarning`
        if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many targets are fitted at once, on threads unless joblib is configured otherwise. For a
        single target, so many threads share the work of "exact", with the same result.
    verbose : int, default=0
        Above zero, show a progress bar, with the gap of "exact".

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients, in the units of X.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept; zero without ``fit_intercept``.
    n_nonzero_coefs_ : int
        The limit on the number of features that was used.
    solver_ : str
        The solver that was used.
    ridge_alpha_ : float
        The strength of the ridge that was used.
    weight_type_ : {"frequency", "relative"}
        What ``sample_weight`` was taken for.
    objective_ : float
        The objective at the solution, summed over targets.
    lower_bound_ : float
        No subset of this size has a lower objective. It is zero where no bound is known.
    gap_ : float
        ``1 - lower_bound_ / objective_``. A proof leaves about 1e-9, and a perfect fit zero.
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
    HardThresholdingRegressorCV : The same, tuned by cross-validation.
    hard_thresholding_path : The whole path of such models.
    ClashRegressor : Also limits a norm of the coefficients.

    References
    ----------
    W. Dai and O. Milenkovic (2009). Subspace pursuit for compressive sensing signal reconstruction.

    D. Needell and J. Tropp (2009). CoSaMP: iterative signal recovery from incomplete and inaccurate
    samples.

    T. Blumensath and M. Davies (2010). Normalized iterative hard thresholding: guaranteed stability
    and performance.

    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL.

    T. Zhao (2016). Compute Faster and Learn Better: Model-based Nonconvex Optimization for Machine
    Learning. Doctoral thesis, Johns Hopkins University.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import HardThresholdingRegressor
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> HardThresholdingRegressor(3).fit(X, y).get_feature_names_out().tolist()
    ['bmi', 'bp', 's5']
    """

    _grid_parameter = SIZE
    _make_method = staticmethod(_make_method)

    def __init__(
        self,
        n_nonzero_coefs: int | str = "auto",
        *,
        solver: str = "auto",
        structure: Structure | None = None,
        bounds: Any = None,
        ridge_alpha: float = 0.0,
        keep: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        time_limit: float | None = None,
        random_state: Any = None,
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.n_nonzero_coefs = n_nonzero_coefs
        self.solver = solver
        self.structure = structure
        self.bounds = bounds
        self.ridge_alpha = ridge_alpha
        self.keep = keep
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.time_limit = time_limit
        self.random_state = random_state
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


class HardThresholdingRegressorCV(SparseRegressor, CrossValidatedFit):
    """:class:`HardThresholdingRegressor` with the size chosen by cross-validation.

    The objective is the weighted mean loss (half the squared error, or the log loss) plus
    ``ridge_alpha ||w||^2 / 2``, subject to at most ``n_nonzero_coefs`` features being used.
    Features are compared on normalised columns, so their units do not affect the choice.

    ``solver`` and ``ridge_alpha`` may be lists, and every combination is tried.

    Several targets are tuned independently: the values chosen then have an entry for each, and
    ``path_`` and ``cv_results_`` are lists.

    Parameters
    ----------
    n_nonzero_coefs : list of int, int or "auto", default="auto"
        The sizes. "auto" runs from zero to 20 beyond twice the size with the lowest extended BIC,
        within half the number of samples.
    solver : str or list, default="auto"
        The search. "auto" grows the model, with swaps and a fixed number of restarts at each size.
        "exact" goes on by branch and bound until the support is proved to be the best, which can
        take very long on wide data: see ``time_limit``. "sp", "cosamp", "iht", "alps" and "svrg"
        are Subspace Pursuit, CoSaMP, normalised iterative hard thresholding, that with momentum,
        and SVRG-HT; they start from zero. "async_svrg" shares the steps of a lone fit among
        ``n_jobs`` threads without locks, so it is not reproducible.
    structure : Structure, default=None
        Which features may be used together; see :mod:`sklearn_sparse.projections`.
    bounds : (lower, upper), or dict of them by feature, default=None
        The signs of the coefficients: ``(0, None)`` asks for nonnegative ones. Each limit is None,
        zero, infinite, or one such number for each feature.
    ridge_alpha : float or a list of them, default=0.0
        The strength of the ridge.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. They do not
        count towards ``n_nonzero_coefs``, and the ridge spares them.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        Bounds the gradient on the support, relative to the first gradient's scale, and is the
        relative gain below which an iteration counts as no progress.
    max_iter : int, default=1000
        The most iterations or swaps at one size.
    time_limit : float, default=None
        The seconds that "exact" may take for one target, or for one fold. At the limit it returns
        the best support that it has found, and warns with the gap. None sets no limit.
    random_state : int, RandomState or Generator, default=None
        Draws the batches of "svrg" and "async_svrg".
    cv : int, splitter or iterable of splits, default=None
        As in scikit-learn; None is five folds. Pass ``groups`` to :meth:`fit`.
    scoring : str or callable, default=None
        A scikit-learn scorer. None is minus the mean squared error.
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
        Above zero, show a progress bar, with the gap of "exact".

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients, in the units of X.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept; zero without ``fit_intercept``.
    n_nonzero_coefs_ : int
        The limit on the number of features that was used.
    solver_ : str
        The solver that was used.
    ridge_alpha_ : float
        The strength of the ridge that was used.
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
    lower_bound_ : float
        No subset of this size has a lower objective. It is zero where no bound is known.
    gap_ : float
        ``1 - lower_bound_ / objective_``. A proof leaves about 1e-9, and a perfect fit zero.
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
    HardThresholdingRegressor : One such model, without cross-validation.
    hard_thresholding_path : The whole path of such models.

    References
    ----------
    W. Dai and O. Milenkovic (2009). Subspace pursuit for compressive sensing signal reconstruction.

    D. Needell and J. Tropp (2009). CoSaMP: iterative signal recovery from incomplete and inaccurate
    samples.

    T. Blumensath and M. Davies (2010). Normalized iterative hard thresholding: guaranteed stability
    and performance.

    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL.

    T. Zhao (2016). Compute Faster and Learn Better: Model-based Nonconvex Optimization for Machine
    Learning. Doctoral thesis, Johns Hopkins University.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_sparse import HardThresholdingRegressorCV
    >>> X, y = make_regression(100, 300, n_informative=3, noise=1, random_state=0)
    >>> HardThresholdingRegressorCV(rule="1se").fit(X, y).n_nonzero_coefs_
    3
    """

    _single_fit = HardThresholdingRegressor
    _tuned = ("solver", "ridge_alpha")

    def __init__(
        self,
        n_nonzero_coefs: ArrayLike | str = "auto",
        *,
        solver: str | Sequence[str] = "auto",
        structure: Structure | None = None,
        bounds: Any = None,
        ridge_alpha: float | Sequence[float] = 0.0,
        keep: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        time_limit: float | None = None,
        random_state: Any = None,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.n_nonzero_coefs = n_nonzero_coefs
        self.solver = solver
        self.structure = structure
        self.bounds = bounds
        self.ridge_alpha = ridge_alpha
        self.keep = keep
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.time_limit = time_limit
        self.random_state = random_state
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _make_method(self, params: Mapping[str, Any], sample: Sample) -> HardThresholding:
        return _make_method(params, sample, self.solver)


class HardThresholdingClassifier(SparseClassifier, SingleFit):
    """Binary or multinomial logistic regression on the best few features.

    The objective is the weighted mean loss (half the squared error, or the log loss) plus
    ``ridge_alpha ||w||^2 / 2``, subject to at most ``n_nonzero_coefs`` features being used.
    Features are compared on normalised columns, so their units do not affect the choice.

    With three or more classes, all of them use the same features. On separable classes there is no
    minimum without a ridge: the fit ends with finite coefficients, and warns.

    Parameters
    ----------
    n_nonzero_coefs : int or "auto", default="auto"
        The most features to use. "auto" takes the size with the lowest extended BIC.
    solver : str, default="auto"
        The search. "auto" grows the model, with swaps and a fixed number of restarts at each size.
        "exact" goes on by branch and bound until the support is proved to be the best, which can
        take very long on wide data: see ``time_limit``. "sp", "cosamp", "iht", "alps" and "svrg"
        are Subspace Pursuit, CoSaMP, normalised iterative hard thresholding, that with momentum,
        and SVRG-HT; they start from zero. "async_svrg" shares the steps of a lone fit among
        ``n_jobs`` threads without locks, so it is not reproducible.
    structure : Structure, default=None
        Which features may be used together; see :mod:`sklearn_sparse.projections`.
    bounds : (lower, upper), or dict of them by feature, default=None
        The signs of the coefficients: ``(0, None)`` asks for nonnegative ones. Each limit is None,
        zero, infinite, or one such number for each feature.
    ridge_alpha : float, default=0.0
        The strength of the ridge.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. They do not
        count towards ``n_nonzero_coefs``, and the ridge spares them.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        Bounds the gradient on the support, relative to the first gradient's scale, and is the
        relative gain below which an iteration counts as no progress.
    max_iter : int, default=1000
        The most iterations or swaps at one size.
    time_limit : float, default=None
        The seconds that "exact" may take for one target, or for one fold. At the limit it returns
        the best support that it has found, and warns with the gap. None sets no limit.
    random_state : int, RandomState or Generator, default=None
        Draws the batches of "svrg" and "async_svrg".
    class_weight : dict or "balanced", default=None
        Multiplies the sample weights of each class. "balanced" makes their totals equal.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a :class:`WeightsWarning`
        if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many threads share the work of "exact", and the products with a large dense X. The
        result stays the same, except with "async_svrg".
    verbose : int, default=0
        Above zero, show a progress bar, with the gap of "exact".

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, in sorted order.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The coefficients, in the units of X. Two classes share one row, for ``classes_[1]``.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts; zero without ``fit_intercept``.
    n_nonzero_coefs_ : int
        The limit on the number of features that was used.
    solver_ : str
        The solver that was used.
    ridge_alpha_ : float
        The strength of the ridge that was used.
    weight_type_ : {"frequency", "relative"}
        What ``sample_weight`` was taken for.
    objective_ : float
        The objective at the solution.
    lower_bound_ : float
        No subset of this size has a lower objective. It is zero where no bound is known.
    gap_ : float
        ``1 - lower_bound_ / objective_``. A proof leaves about 1e-9, and a perfect fit zero.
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
    HardThresholdingClassifierCV : The same, tuned by cross-validation.
    hard_thresholding_path : The whole path of such models.
    SparseLogisticRegression : Selects features by a penalty.

    References
    ----------
    W. Dai and O. Milenkovic (2009). Subspace pursuit for compressive sensing signal reconstruction.

    D. Needell and J. Tropp (2009). CoSaMP: iterative signal recovery from incomplete and inaccurate
    samples.

    T. Blumensath and M. Davies (2010). Normalized iterative hard thresholding: guaranteed stability
    and performance.

    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL.

    T. Zhao (2016). Compute Faster and Learn Better: Model-based Nonconvex Optimization for Machine
    Learning. Doctoral thesis, Johns Hopkins University.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_sparse import HardThresholdingClassifier
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> model = HardThresholdingClassifier(3).fit(X, y)
    >>> int(model.get_support().sum()), model.score(X, y) > 0.95
    (3, True)
    """

    _grid_parameter = SIZE
    _make_method = staticmethod(_make_method)

    def __init__(
        self,
        n_nonzero_coefs: int | str = "auto",
        *,
        solver: str = "auto",
        structure: Structure | None = None,
        bounds: Any = None,
        ridge_alpha: float = 0.0,
        keep: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        time_limit: float | None = None,
        random_state: Any = None,
        class_weight: Mapping[Any, float] | str | None = None,
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.n_nonzero_coefs = n_nonzero_coefs
        self.solver = solver
        self.structure = structure
        self.bounds = bounds
        self.ridge_alpha = ridge_alpha
        self.keep = keep
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.time_limit = time_limit
        self.random_state = random_state
        self.class_weight = class_weight
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


class HardThresholdingClassifierCV(SparseClassifier, CrossValidatedFit):
    """:class:`HardThresholdingClassifier` with the size chosen by cross-validation.

    The objective is the weighted mean loss (half the squared error, or the log loss) plus
    ``ridge_alpha ||w||^2 / 2``, subject to at most ``n_nonzero_coefs`` features being used.
    Features are compared on normalised columns, so their units do not affect the choice.

    ``solver`` and ``ridge_alpha`` may be lists, and every combination is tried.

    Parameters
    ----------
    n_nonzero_coefs : list of int, int or "auto", default="auto"
        The sizes. "auto" runs from zero to 20 beyond twice the size with the lowest extended BIC,
        within half the number of samples.
    solver : str or list, default="auto"
        The search. "auto" grows the model, with swaps and a fixed number of restarts at each size.
        "exact" goes on by branch and bound until the support is proved to be the best, which can
        take very long on wide data: see ``time_limit``. "sp", "cosamp", "iht", "alps" and "svrg"
        are Subspace Pursuit, CoSaMP, normalised iterative hard thresholding, that with momentum,
        and SVRG-HT; they start from zero. "async_svrg" shares the steps of a lone fit among
        ``n_jobs`` threads without locks, so it is not reproducible.
    structure : Structure, default=None
        Which features may be used together; see :mod:`sklearn_sparse.projections`.
    bounds : (lower, upper), or dict of them by feature, default=None
        The signs of the coefficients: ``(0, None)`` asks for nonnegative ones. Each limit is None,
        zero, infinite, or one such number for each feature.
    ridge_alpha : float or "auto", or a list of them, default="auto"
        The strength of the ridge. "auto" tries the median variance of the columns over n_samples,
        and a hundredth of that; and the same for the least variance, if it is over 100 times
        smaller.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. They do not
        count towards ``n_nonzero_coefs``, and the ridge spares them.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        Bounds the gradient on the support, relative to the first gradient's scale, and is the
        relative gain below which an iteration counts as no progress.
    max_iter : int, default=1000
        The most iterations or swaps at one size.
    time_limit : float, default=None
        The seconds that "exact" may take for one target, or for one fold. At the limit it returns
        the best support that it has found, and warns with the gap. None sets no limit.
    random_state : int, RandomState or Generator, default=None
        Draws the batches of "svrg" and "async_svrg".
    class_weight : dict or "balanced", default=None
        Multiplies the sample weights of each class. "balanced" makes their totals equal.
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
        Above zero, show a progress bar, with the gap of "exact".

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, in sorted order.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The coefficients, in the units of X. Two classes share one row, for ``classes_[1]``.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts; zero without ``fit_intercept``.
    n_nonzero_coefs_ : int
        The limit on the number of features that was used.
    solver_ : str
        The solver that was used.
    ridge_alpha_ : float
        The strength of the ridge that was used.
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
    lower_bound_ : float
        No subset of this size has a lower objective. It is zero where no bound is known.
    gap_ : float
        ``1 - lower_bound_ / objective_``. A proof leaves about 1e-9, and a perfect fit zero.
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
    HardThresholdingClassifier : One such model, without cross-validation.
    hard_thresholding_path : The whole path of such models.

    References
    ----------
    W. Dai and O. Milenkovic (2009). Subspace pursuit for compressive sensing signal reconstruction.

    D. Needell and J. Tropp (2009). CoSaMP: iterative signal recovery from incomplete and inaccurate
    samples.

    T. Blumensath and M. Davies (2010). Normalized iterative hard thresholding: guaranteed stability
    and performance.

    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL.

    T. Zhao (2016). Compute Faster and Learn Better: Model-based Nonconvex Optimization for Machine
    Learning. Doctoral thesis, Johns Hopkins University.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_sparse import HardThresholdingClassifierCV
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> HardThresholdingClassifierCV([1, 3], standardize=True).fit(X, y).n_nonzero_coefs_
    3
    """

    _single_fit = HardThresholdingClassifier
    _tuned = ("solver", "ridge_alpha")

    def __init__(
        self,
        n_nonzero_coefs: ArrayLike | str = "auto",
        *,
        solver: str | Sequence[str] = "auto",
        structure: Structure | None = None,
        bounds: Any = None,
        ridge_alpha: float | str | Sequence[float] = "auto",
        keep: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        time_limit: float | None = None,
        random_state: Any = None,
        class_weight: Mapping[Any, float] | str | None = None,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.n_nonzero_coefs = n_nonzero_coefs
        self.solver = solver
        self.structure = structure
        self.bounds = bounds
        self.ridge_alpha = ridge_alpha
        self.keep = keep
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.time_limit = time_limit
        self.random_state = random_state
        self.class_weight = class_weight
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _make_method(self, params: Mapping[str, Any], sample: Sample) -> HardThresholding:
        ridge = check_real_or_auto(params["ridge_alpha"], "ridge_alpha")
        method = _make_method({**params, "ridge_alpha": 0}, sample, self.solver)
        return replace(method, ridge_alpha=ridge)


def hard_thresholding_path(
    X: Any,
    y: ArrayLike,
    *,
    n_nonzero_coefs: ArrayLike | str = "auto",
    loss: str = "squared",
    solver: str = "auto",
    structure: Structure | None = None,
    bounds: Any = None,
    ridge_alpha: float = 0.0,
    keep: Any = None,
    fit_intercept: bool = True,
    standardize: bool = False,
    tol: float = 1e-4,
    max_iter: int = 1000,
    time_limit: float | None = None,
    random_state: Any = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    class_weight: Mapping[Any, float] | str | None = None,
    weight_type: str = "auto",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> RegularizationPath:
    """Fit the best few features for an increasing sequence of sizes.

    The objective is the weighted mean loss (half the squared error, or the log loss) plus
    ``ridge_alpha ||w||^2 / 2``, subject to at most ``n_nonzero_coefs`` features being used.
    Features are compared on normalised columns, so their units do not affect the choice.

    Parameters
    ----------
    X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
        The training rows.
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        The targets. Several are fitted independently, on one grid. For the logistic loss, labels of
        any type, taken in sorted order.
    n_nonzero_coefs : list of int, int or "auto", default="auto"
        The sizes. "auto" runs from zero to 20 beyond twice the size with the lowest extended BIC,
        within half the number of samples.
    loss : {"squared", "logistic"}, default="squared"
        Half the squared error, or the log loss, which is multinomial for three or more classes.
    solver : str, default="auto"
        The search. "auto" grows the model, with swaps and a fixed number of restarts at each size.
        "exact" goes on by branch and bound until the support is proved to be the best, which can
        take very long on wide data: see ``time_limit``. "sp", "cosamp", "iht", "alps" and "svrg"
        are Subspace Pursuit, CoSaMP, normalised iterative hard thresholding, that with momentum,
        and SVRG-HT; they start from zero. "async_svrg" shares the steps of a lone fit among
        ``n_jobs`` threads without locks, so it is not reproducible.
    structure : Structure, default=None
        Which features may be used together; see :mod:`sklearn_sparse.projections`.
    bounds : (lower, upper), or dict of them by feature, default=None
        The signs of the coefficients: ``(0, None)`` asks for nonnegative ones. Each limit is None,
        zero, infinite, or one such number for each feature.
    ridge_alpha : float, default=0.0
        The strength of the ridge.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. They do not
        count towards ``n_nonzero_coefs``, and the ridge spares them.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        Bounds the gradient on the support, relative to the first gradient's scale, and is the
        relative gain below which an iteration counts as no progress.
    max_iter : int, default=1000
        The most iterations or swaps at one size.
    time_limit : float, default=None
        The seconds that "exact" may take for one target, or for one fold. At the limit it returns
        the best support that it has found, and warns with the gap. None sets no limit.
    random_state : int, RandomState or Generator, default=None
        Draws the batches of "svrg" and "async_svrg".
    sample_weight : array-like of shape (n_samples,), default=None
        The weight of each row; see ``weight_type``.
    offset : array-like of shape (n_samples,), default=None
        Added to the linear predictor. It may have a column for each target or class.
    class_weight : dict or "balanced", default=None
        For the logistic loss: multiplies the sample weights of each class. "balanced" makes their
        totals equal.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a :class:`WeightsWarning`
        if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many targets are fitted at once, on threads unless joblib is configured otherwise. For a
        single target, so many threads share the work of "exact", with the same result.
    verbose : int, default=0
        Above zero, show a progress bar, with the gap of "exact".

    Returns
    -------
    RegularizationPath
        The models, from the simplest. Its grid is ``n_nonzero_coefs``, and it has ``lower_bounds``
        and ``gaps``. Without a ridge it ends where the classes are separated.

    See Also
    --------
    HardThresholdingRegressor : One point of a regression path.
    HardThresholdingClassifier : One point of a logistic path.

    References
    ----------
    W. Dai and O. Milenkovic (2009). Subspace pursuit for compressive sensing signal reconstruction.

    D. Needell and J. Tropp (2009). CoSaMP: iterative signal recovery from incomplete and inaccurate
    samples.

    T. Blumensath and M. Davies (2010). Normalized iterative hard thresholding: guaranteed stability
    and performance.

    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL.

    T. Zhao (2016). Compute Faster and Learn Better: Model-based Nonconvex Optimization for Machine
    Learning. Doctoral thesis, Johns Hopkins University.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import hard_thresholding_path
    >>> X, y = load_diabetes(return_X_y=True)
    >>> path = hard_thresholding_path(X, y, n_nonzero_coefs=[1, 2, 3])
    >>> [coef.nonzero()[0].tolist() for coef in path.coefs.T]
    [[2], [2, 8], [2, 3, 8]]
    """
    params = locals()
    check_option(loss, "loss", ("squared", "logistic"))
    sample = read_sample(None, X, y, sample_weight, params, loss, offset=offset)
    return solve_path(_make_method(params, sample), sample, SIZE, params)
