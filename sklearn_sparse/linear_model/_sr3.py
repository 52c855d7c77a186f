"""Sparse relaxed regularised regression."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from .._input.arrays import check_sparse_structure
from .._input.by_name import Names, by_position, groups_by_position, weights_by_position
from .._input.operators import check_adjoint
from .._input.parameters import (
    check_count,
    check_flag,
    check_option,
    check_partition,
    check_penalty_weights,
    check_real,
    check_real_or_auto,
)
from .._model_selection.grids import ALPHA
from .._solvers.core.problem import Array
from .._solvers.sr3.path import PENALTIES, SR3
from .._solvers.sr3.penalty import SplitTerms
from .._utils.estimator import fitting
from ._core.base import SparseRegressor
from ._core.fitting import SingleFit, fit_targets, store_fits, warn_of_fits
from ._core.paths import solve_path
from ._core.reading import read_sample
from ._core.sample.base import Sample
from ._core.sample.offsets import with_offset
from ._core.search.tuning import CrossValidatedFit
from ._core.settings.model import check_bounds, check_keep, make_plain_model
from ._path import SR3Path


def _make_method(params: Mapping[str, Any], sample: Sample) -> SR3:
    n_features, model = sample.X.shape[1], make_plain_model(params, sample)
    operator = _check_operator(params["operator"], n_features)
    if operator is None:
        terms = _check_terms(params, n_features, sample.names)
        terms = _set_apart(terms, check_keep(params, sample, terms.lower == terms.upper))
    elif model.penalty_weights.all():
        terms = _check_terms(params, operator.shape[0], None)
    else:
        raise ValueError(
            "keep cannot be used with an operator, whose rows are what is penalised. Give those "
            "features columns of zeros in the operator."
        )
    refit = check_flag(params["refit"], "refit")
    if operator is None and terms.labels is None:
        model = replace(model, penalty_weights=terms.weights)
    if operator is None:
        model = replace(model, lower=terms.lower, upper=terms.upper)
    elif refit and np.any((terms.lower < terms.upper) & np.isfinite([terms.lower, terms.upper])):
        raise ValueError("With an operator, refit=True cannot keep to bounds. Set refit=False.")
    return SR3(
        model,
        check_option(params["penalty"], "penalty", PENALTIES),
        check_real_or_auto(params["kappa"], "kappa", "()"),
        operator,
        refit,
        check_real(params["exponent"], "exponent", 0, 1, "()"),
        check_real_or_auto(params["cad_threshold"], "cad_threshold", "()"),
        terms,
    )


def _check_terms(params: Mapping[str, Any], n_rows: int, names: Names) -> SplitTerms:
    """Return the groups, weights and bounds of w, which has `n_rows` entries."""
    groups, weights = params["groups"], params["penalty_weights"]
    labels = group_names = None
    try:
        if isinstance(groups, Integral):
            groups = labels = np.arange(n_rows) // check_count(groups, "groups")
        elif groups is not None:
            groups, group_names = groups_by_position(groups, "groups", n_rows, names)
            labels = check_partition(groups, "groups", n_rows)
        lower, upper = check_bounds(params["bounds"], n_rows, names)
    except ValueError as error:
        noun = "feature" if params["operator"] is None else "operator row"
        raise ValueError(str(error).replace("feature", noun)) from None
    n_terms = n_rows if labels is None else labels.max() + 1
    if labels is None:
        weights = by_position(weights, "penalty_weights", n_rows, names, 1.0)
    else:
        weights = weights_by_position(
            weights, "penalty_weights", groups, group_names, np.ones(n_terms)
        )
    weights, is_excluded = check_penalty_weights(
        1 if weights is None else weights, "penalty_weights", n_terms
    )
    if len(bad := np.flatnonzero((lower > 0) | (upper < 0))):
        raise ValueError(f"bounds must admit zero, and do not for entry {bad[0]} of w.")
    if labels is not None:
        is_excluded = is_excluded[labels]
        if not np.isin([lower, upper], [-np.inf, 0, np.inf]).all():
            raise ValueError("With groups, bounds can only fix signs, as in (0, None).")
    return SplitTerms(
        labels, weights, np.where(is_excluded, 0, lower), np.where(is_excluded, 0, upper)
    )


def _set_apart(terms: SplitTerms, is_kept: Array) -> SplitTerms:
    """Return the terms with each kept feature in one of its own, of weight zero."""
    if terms.labels is None:
        return replace(terms, weights=np.where(is_kept, 0, terms.weights))
    labels = np.where(is_kept, len(terms.weights) + np.arange(len(is_kept)), terms.labels)
    used, labels = np.unique(labels, return_inverse=True)
    return replace(terms, labels=labels, weights=np.append(terms.weights, 0 * is_kept)[used])


def _read_sample(
    estimator: Any, X: Any, y: Any, sample_weight: Any, params: Mapping[str, Any], **by_row: Any
) -> Sample:
    """Return what `read_sample` does, but also for a `LinearOperator`."""
    if not isinstance(X, LinearOperator):
        return read_sample(estimator, X, y, sample_weight, params, **by_row)
    sample = read_sample(estimator, sparse.csc_array(X.shape), y, sample_weight, params, **by_row)
    _product(X, np.ones(X.shape[1]))
    check_adjoint(X, "X")
    return replace(sample, X=X if X.dtype == np.float64 else X * np.float64(1))


def _product(X: LinearOperator, coef: Array) -> Array:
    image = X @ coef
    if np.iscomplexobj(image) or not np.isfinite(image).all():
        raise ValueError("X must return finite real numbers; got NaN, infinity or complex ones.")
    return image


def _check_operator(operator: Any, n_features: int) -> Any:
    if operator is None:
        return None
    try:
        if isinstance(operator, LinearOperator):
            probe = operator.T @ (operator @ np.ones(operator.shape[1]))
            check_array(probe, ensure_2d=False, input_name="its product")
        else:
            check_sparse_structure(operator)
            operator = check_array(operator, accept_sparse="csr", dtype=float, input_name="it")
    except (ValueError, TypeError, NotImplementedError) as error:
        raise ValueError(
            f"operator must be a finite real matrix with a transpose: {error}"
        ) from None
    if operator.shape[1] != n_features:
        raise ValueError(f"operator has {operator.shape[1]} columns, but X has {n_features}.")
    return sparse.csr_array(operator, copy=True) if sparse.issparse(operator) else operator


def _complexity(self: Any) -> int:
    """Return the number of nonzero coefficients, under the name that PySINDy asks for."""
    return int(np.count_nonzero(self.coef_))


class SR3Regressor(SparseRegressor, SingleFit):
    """Sparse relaxed regularised regression.

    The objective, over a relaxed vector x and a sparse one w, is ::

        ||y - Xx - b||^2 / (2n) + alpha sum_j R(|w_j|) + kappa ||Cx - w||^2 / 2

    where C is the ``operator``. R(t) is t (l1), one unless t is zero (l0), ``t^exponent``
    (lp) or ``min(t, cad_threshold)`` (CAD).

    The relaxation evens out the spectrum of X, so w finds the support where the Lasso on correlated
    columns does not. A nonconvex fit follows the default path down to alpha.

    X may be a ``LinearOperator``, in :meth:`fit` and in :meth:`predict`.

    Several targets are fitted independently: w, x and the values used, such as ``alpha_``, then
    have an entry for each.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength of the penalty. "auto" takes the point of the path with the lowest extended
        BIC.
    kappa : float or "auto", default="auto"
        How tightly w is tied to Cx; the larger, the closer to penalising Cx itself. "auto" is a
        quarter of the mean nonzero eigenvalue of X's covariance, over the mean squared column norm
        of C.
    penalty : {"l1", "l0", "lp", "cad"}, default="l1"
        The penalty R. Only l1 is convex.
    operator : array-like, sparse matrix or LinearOperator, default=None
        C, with a column for each feature. None is the identity.
    groups : int, array-like, list of lists or dict, default=None
        Which entries of w (the operator's rows, or else the features) are zero together: a size
        for consecutive groups, a label for each entry, or disjoint lists. R then takes each
        group's Euclidean norm. None leaves each entry by itself.
    penalty_weights : array-like, dict or Series, default=None
        Multiplies R for each entry of w, or for each group in the order of the sorted labels. Zero
        leaves it unpenalised, and infinity holds it at zero. None is ones, whatever a group's size.
    bounds : (lower, upper), or dict of them by feature, default=None
        Limits on w that admit zero; each is None, a number, or an array with one for each entry.
        With an operator they limit w, which tracks Cx, and not ``coef_``. In groups they can only
        fix signs.
    refit : bool, default=False
        Predict with the least-squares fit for which Cx is zero wherever w is. Otherwise predict
        with w, or with x if there is an operator.
    exponent : float in (0, 1), default=0.5
        The power of the lp penalty.
    cad_threshold : float or "auto", default="auto"
        Where the CAD penalty turns flat. "auto" is a quarter of the size that the first entry of w
        to enter would have alone.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. Each one
        leaves its group. There must be no ``operator``.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        How far one proximal step may still move w, as a fraction of the threshold. For l1 this is
        the violation of the stationarity conditions, as a fraction of alpha.
    max_iter : int, default=1000
        The most iterations at one alpha.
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
        The coefficients that predict, in the units of X; see ``refit``.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept; zero without ``fit_intercept``.
    sparse_coef_ : ndarray of shape (n_features,) or (n_operator_rows,)
        The sparse vector w.
    relaxed_coef_ : ndarray of shape (n_features,)
        The relaxed vector x.
    alpha_ : float
        The strength of the penalty that was used.
    kappa_ : float
        The strength of the coupling that was used.
    penalty_ : str
        The penalty that was used.
    cad_threshold_ : float or None
        Where the CAD penalty turns flat; None with any other penalty.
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
    SR3RegressorCV : The same, tuned by cross-validation.
    sr3_path : The whole path of such models.
    PicassoRegressor : Penalises the coefficients themselves.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_sparse import SR3Regressor
    >>> X, y = make_regression(100, 300, n_informative=3, noise=1, random_state=0)
    >>> int(SR3Regressor(penalty="l0").fit(X, y).get_support().sum())
    3
    """

    _make_method = staticmethod(_make_method)
    _reported = ("cad_threshold",)
    complexity = property(_complexity)
    copy_X = True  # PySINDy's ensembles ask whether a fit leaves X as it is

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        kappa: float | str = "auto",
        penalty: str = "l1",
        operator: Any = None,
        groups: Any = None,
        penalty_weights: ArrayLike | Mapping[Any, float] | None = None,
        bounds: Any = None,
        refit: bool = False,
        exponent: float = 0.5,
        cad_threshold: float | str = "auto",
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
        self.kappa = kappa
        self.penalty = penalty
        self.operator = operator
        self.groups = groups
        self.penalty_weights = penalty_weights
        self.bounds = bounds
        self.refit = refit
        self.exponent = exponent
        self.cad_threshold = cad_threshold
        self.keep = keep
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _fit(self, X: Any, y: Any, sample_weight: Any, **by_row: Any) -> Self:
        if not isinstance(X, LinearOperator):
            return super()._fit(X, y, sample_weight, **by_row)
        with fitting(self, X):
            alpha = ALPHA.check_value(self.alpha)
            sample = _read_sample(self, X, y, sample_weight, vars(self), **by_row)
            methods = [_make_method(vars(self), sample)] * sample.n_targets
            fits = relative_fits = fit_targets(methods, sample, alpha, self.n_jobs, self.verbose)
            if alpha is None and (relative := sample.relative_alternative()):
                relative_fits = fit_targets(methods, relative, alpha, self.n_jobs, verbose=0)
            store_fits(self, type(self), fits, sample)
            self._note_rows(sample)
        warn_of_fits(fits, relative_fits, sample, is_automatic=alpha is None)
        return self

    def _linear_predictor(self, X: Any, offset: Any) -> Array:
        if not isinstance(X, LinearOperator):
            return super()._linear_predictor(X, offset)
        check_is_fitted(self)
        if X.shape[1] != self.n_features_in_:
            raise ValueError(f"X has {X.shape[1]} features, and the model {self.n_features_in_}.")
        eta = _product(X, self.coef_.T) + self.intercept_
        return with_offset(eta, offset, "squared", is_needed=self._has_offset)


class SR3RegressorCV(SparseRegressor, CrossValidatedFit):
    """:class:`SR3Regressor` with alpha chosen by cross-validation along the path.

    The objective, over a relaxed vector x and a sparse one w, is ::

        ||y - Xx - b||^2 / (2n) + alpha sum_j R(|w_j|) + kappa ||Cx - w||^2 / 2

    where C is the ``operator``. R(t) is t (l1), one unless t is zero (l0), ``t^exponent``
    (lp) or ``min(t, cad_threshold)`` (CAD).

    ``kappa`` and ``penalty`` may be lists, and every combination is tried.

    Several targets are tuned independently: the values chosen then have an entry for each, and
    ``path_`` and ``cv_results_`` are lists.

    Parameters
    ----------
    alpha : list of float, float or "auto", default="auto"
        The values to try. "auto" leaves them to ``alphas`` and ``eps``.
    alphas : int or array-like, default=100
        The alphas, which are solved in decreasing order; or how many, spaced geometrically from the
        smallest alpha at which every penalised coefficient is zero.
    eps : float, default=None
        The last alpha of such a grid over its first. None is 0.01 with fewer samples than features,
        and 0.001 otherwise, and goes deeper where the data need it.
    kappa : float or "auto", or a list of them, default="auto"
        How tightly w is tied to Cx; the larger, the closer to penalising Cx itself. "auto" is a
        quarter of the mean nonzero eigenvalue of X's covariance, over the mean squared column norm
        of C.
    penalty : {"l1", "l0", "lp", "cad"} or a list of them, default="l1"
        The penalty R. Only l1 is convex.
    operator : array-like, sparse matrix or LinearOperator, default=None
        C, with a column for each feature. None is the identity.
    groups : int, array-like, list of lists or dict, default=None
        Which entries of w (the operator's rows, or else the features) are zero together: a size
        for consecutive groups, a label for each entry, or disjoint lists. R then takes each
        group's Euclidean norm. None leaves each entry by itself.
    penalty_weights : array-like, dict or Series, default=None
        Multiplies R for each entry of w, or for each group in the order of the sorted labels. Zero
        leaves it unpenalised, and infinity holds it at zero. None is ones, whatever a group's size.
    bounds : (lower, upper), or dict of them by feature, default=None
        Limits on w that admit zero; each is None, a number, or an array with one for each entry.
        With an operator they limit w, which tracks Cx, and not ``coef_``. In groups they can only
        fix signs.
    refit : bool, default=False
        Predict with the least-squares fit for which Cx is zero wherever w is. Otherwise predict
        with w, or with x if there is an operator.
    exponent : float in (0, 1), default=0.5
        The power of the lp penalty.
    cad_threshold : float or "auto", default="auto"
        Where the CAD penalty turns flat. "auto" is a quarter of the size that the first entry of w
        to enter would have alone.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. Each one
        leaves its group. There must be no ``operator``.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        How far one proximal step may still move w, as a fraction of the threshold. For l1 this is
        the violation of the stationarity conditions, as a fraction of alpha.
    max_iter : int, default=1000
        The most iterations at one alpha.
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
        Above zero, show a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients that predict, in the units of X; see ``refit``.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept; zero without ``fit_intercept``.
    sparse_coef_ : ndarray of shape (n_features,) or (n_operator_rows,)
        The sparse vector w.
    relaxed_coef_ : ndarray of shape (n_features,)
        The relaxed vector x.
    alpha_ : float
        The strength of the penalty that was used.
    kappa_ : float
        The strength of the coupling that was used.
    penalty_ : str
        The penalty that was used.
    cad_threshold_ : float or None
        Where the CAD penalty turns flat; None with any other penalty.
    alphas_ : ndarray of shape (n_alphas,)
        The grid of ``path_``.
    path_ : SR3Path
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
    SR3Regressor : One such model, without cross-validation.
    sr3_path : The whole path of such models.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_sparse import SR3RegressorCV
    >>> X, y = make_regression(100, 300, n_informative=3, noise=1, random_state=0)
    >>> int(SR3RegressorCV(penalty="l0", alphas=20, rule="1se").fit(X, y).get_support().sum())
    3
    """

    _single_fit = SR3Regressor
    _tuned = ("kappa", "penalty")
    complexity = property(_complexity)
    copy_X = True  # PySINDy's ensembles ask whether a fit leaves X as it is

    def __init__(
        self,
        alpha: ArrayLike | str = "auto",
        *,
        alphas: int | ArrayLike = 100,
        eps: float | None = None,
        kappa: float | str | Sequence[float] = "auto",
        penalty: str | Sequence[str] = "l1",
        operator: Any = None,
        groups: Any = None,
        penalty_weights: ArrayLike | Mapping[Any, float] | None = None,
        bounds: Any = None,
        refit: bool = False,
        exponent: float = 0.5,
        cad_threshold: float | str = "auto",
        keep: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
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
        self.kappa = kappa
        self.penalty = penalty
        self.operator = operator
        self.groups = groups
        self.penalty_weights = penalty_weights
        self.bounds = bounds
        self.refit = refit
        self.exponent = exponent
        self.cad_threshold = cad_threshold
        self.keep = keep
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _fit(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, params: Any, **by_row: Any
    ) -> Self:
        if isinstance(X, LinearOperator):
            raise TypeError(
                "Cross-validation needs the rows of X, and got a LinearOperator. Use SR3Regressor "
                "or sr3_path, where a sample_weight of zero holds a row out."
            )
        return super()._fit(X, y, sample_weight, groups, params, **by_row)


def sr3_path(
    X: Any,
    y: ArrayLike,
    *,
    alphas: int | ArrayLike = 100,
    eps: float | None = None,
    kappa: float | str = "auto",
    penalty: str = "l1",
    operator: Any = None,
    groups: Any = None,
    penalty_weights: ArrayLike | Mapping[Any, float] | None = None,
    bounds: Any = None,
    refit: bool = False,
    exponent: float = 0.5,
    cad_threshold: float | str = "auto",
    keep: Any = None,
    fit_intercept: bool = True,
    standardize: bool = False,
    tol: float = 1e-4,
    max_iter: int = 1000,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    max_features: int | None = None,
    weight_type: str = "auto",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> SR3Path:
    """Solve :class:`SR3Regressor` for a decreasing sequence of alphas.

    The objective, over a relaxed vector x and a sparse one w, is ::

        ||y - Xx - b||^2 / (2n) + alpha sum_j R(|w_j|) + kappa ||Cx - w||^2 / 2

    where C is the ``operator``. R(t) is t (l1), one unless t is zero (l0), ``t^exponent``
    (lp) or ``min(t, cad_threshold)`` (CAD).

    With ``eps=None``, it is the threshold of the proximal step that falls by the default factor.

    Parameters
    ----------
    X : array-like, sparse matrix, Dask array or LinearOperator
        The training rows, of shape (n_samples, n_features).
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        The targets. Several are fitted independently, on one grid.
    alphas : int or array-like, default=100
        The alphas, which are solved in decreasing order; or how many, spaced geometrically from the
        smallest alpha at which every penalised coefficient is zero.
    eps : float, default=None
        The last alpha of such a grid over its first. None is 0.01 with fewer samples than features,
        and 0.001 otherwise.
    kappa : float or "auto", default="auto"
        How tightly w is tied to Cx; the larger, the closer to penalising Cx itself. "auto" is a
        quarter of the mean nonzero eigenvalue of X's covariance, over the mean squared column norm
        of C.
    penalty : {"l1", "l0", "lp", "cad"}, default="l1"
        The penalty R. Only l1 is convex.
    operator : array-like, sparse matrix or LinearOperator, default=None
        C, with a column for each feature. None is the identity.
    groups : int, array-like, list of lists or dict, default=None
        Which entries of w (the operator's rows, or else the features) are zero together: a size
        for consecutive groups, a label for each entry, or disjoint lists. R then takes each
        group's Euclidean norm. None leaves each entry by itself.
    penalty_weights : array-like, dict or Series, default=None
        Multiplies R for each entry of w, or for each group in the order of the sorted labels. Zero
        leaves it unpenalised, and infinity holds it at zero. None is ones, whatever a group's size.
    bounds : (lower, upper), or dict of them by feature, default=None
        Limits on w that admit zero; each is None, a number, or an array with one for each entry.
        With an operator they limit w, which tracks Cx, and not ``coef_``. In groups they can only
        fix signs.
    refit : bool, default=False
        Predict with the least-squares fit for which Cx is zero wherever w is. Otherwise predict
        with w, or with x if there is an operator.
    exponent : float in (0, 1), default=0.5
        The power of the lp penalty.
    cad_threshold : float or "auto", default="auto"
        Where the CAD penalty turns flat. "auto" is a quarter of the size that the first entry of w
        to enter would have alone.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. Each one
        leaves its group. There must be no ``operator``.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        How far one proximal step may still move w, as a fraction of the threshold. For l1 this is
        the violation of the stationarity conditions, as a fraction of alpha.
    max_iter : int, default=1000
        The most iterations at one alpha.
    sample_weight : array-like of shape (n_samples,), default=None
        The weight of each row; see ``weight_type``.
    offset : array-like of shape (n_samples,), default=None
        Added to the linear predictor. It may have a column for each target or class.
    max_features : int, default=None
        End the path before the first w that has more nonzeros than this.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a :class:`WeightsWarning`
        if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many targets are fitted at once, on threads unless joblib is configured otherwise.
    verbose : int, default=0
        Above zero, show a progress bar.

    Returns
    -------
    SR3Path
        The models, from the simplest. It holds w and x too, and ends early, with a ``stop_reason``,
        at ``max_features``.

    See Also
    --------
    SR3Regressor : One point of the path.
    SR3RegressorCV : Chooses a point by cross-validation.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import sr3_path
    >>> X, y = load_diabetes(return_X_y=True)
    >>> path = sr3_path(X, y, penalty="l0", max_features=3)
    >>> path.stop_reason, path.sparse_coefs[:, -1].nonzero()[0].tolist()
    ('max_features', [2, 3, 8])
    """
    params = locals()
    sample = _read_sample(None, X, y, sample_weight, params, offset=offset)
    return cast(SR3Path, solve_path(_make_method(params, sample), sample, ALPHA, params))
