"""Regression and classification that select whole groups of features."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._model_selection.grids import ALPHA
from .._solvers.core.column_errors import list_columns
from .._solvers.core.losses import LOSSES
from .._solvers.core.method import Method
from .._solvers.core.problem import GroupSet, Model
from .._solvers.groups.methods import Grouped, TrimmedGroups
from .._utils.validation import (
    check_count,
    check_groups,
    check_option,
    check_penalty_weights,
    check_real,
)
from ._core.base import SparseClassifier, SparseRegressor
from ._core.docs import documented
from ._core.fitting import SingleFit
from ._core.paths import solve_path
from ._core.sample import Sample, read_sample
from ._core.settings import make_model
from ._core.tuning import CrossValidatedFit
from ._path import RegularizationPath

_PASSAGES = {
    "objective": """
        With a = ``alpha l1_ratio`` and s = ``sparse_ratio``, the objective is the weighted mean
        loss plus, for each group's coefficients b, ::

            P(||b||_2; a (1 - s) weight)  +  a s ||b||_1  +  alpha (1 - l1_ratio) ||b||^2 / 2

        where P is l1, MCP or SCAD, as in :class:`PicassoRegressor`. A feature in several groups has
        a coefficient in each, and the model uses their sum, so the support is a union of groups.
        """,
    "alpha": """
        alpha : float or "auto", default="auto"
            "auto" takes the point of the path with the lowest extended BIC.
        """,
    "options": """
        groups : array-like of shape (n_features,), list of lists of indices or int, default=None
            A label for each feature; or the members of each group, which may overlap, with any
            feature left out a group by itself; or the size of consecutive groups. None is 1.
        group_weights : array-like of shape (n_groups,), default=None
            In the order of the sorted labels or of the lists. None is the root of each group's
            size. Zero exempts a group from the whole penalty, and infinity excludes it.
        sparse_ratio : float in [0, 1], default=0.0
            Above zero, features drop out of the selected groups too: the sparse-group Lasso.
        penalty : {"l1", "mcp", "scad"}, default="l1"
        gamma : float, default=None
            The concavity of MCP (None is 3) or SCAD (None is 3.7).
        l1_ratio : float in [0, 1], default=1.0
            The share of alpha that goes to the sparse penalties; the rest is ridge.
        n_trimmed : int, default=0
            This many groups, those with the largest penalties, go free, as in
            :class:`TrimmedLasso`. It needs ``penalty="l1"`` and ``l1_ratio=1``.
        {scaling}
        tol : float, default=1e-4
            The largest violation of a group's stationarity, over alpha times its weight.
        max_iter : int, default=1000
            The most Newton iterations at one alpha.
        """,
    "results": """
        alpha_, sparse_ratio_, penalty_, gamma_, l1_ratio_, n_trimmed_ : float, str or int
            The values used.
        {fitted}
        """,
    "lists": """
        ``sparse_ratio``, ``penalty``, ``gamma``, ``l1_ratio`` and ``n_trimmed`` may be lists, and
        every combination is tried. The ``groups`` of :meth:`fit` are groups of rows, for ``cv``.
        """,
}
_TUNED = ("sparse_ratio", "penalty", "gamma", "l1_ratio", "n_trimmed")


def _make_method(params: Mapping[str, Any], sample: Sample, sparse_ratios: Any = 0) -> Method:
    """`sparse_ratios` holds all those that a cross-validated class tries."""
    n_features, given = sample.X.shape[1], params["groups"]
    if given is None or isinstance(given, Integral):
        given = np.arange(n_features) // (1 if given is None else check_count(given, "groups"))
    members, sizes, n_named = check_groups(given, "groups", n_features)
    weights = np.sqrt(sizes)
    if params["group_weights"] is not None:
        is_kept = np.ones(len(sizes), bool)
        weights[:n_named], is_excluded = check_penalty_weights(
            params["group_weights"], "group_weights", n_named
        )
        is_kept[:n_named] = ~is_excluded
        if not is_kept.any():
            raise ValueError("Infinite group_weights exclude every group.")
        members, sizes, weights = members[is_kept.repeat(sizes)], sizes[is_kept], weights[is_kept]
    mix = check_real(params["sparse_ratio"], "sparse_ratio", 0, 1, "[]")
    model = make_model({**params, "selection": "greedy"}, sample)
    _check_signs(model, sample)
    if np.any(model.penalty_weights != 1) and not (mix or np.any(sparse_ratios)):
        weighted = list_columns(np.flatnonzero(model.penalty_weights != 1), sample.names)
        raise ValueError(
            f"penalty_weights multiply the l1 term, which sparse_ratio=0 turns off, so they have "
            f"no effect on {weighted}. Raise sparse_ratio, or use group_weights."
        )
    model = replace(
        model,
        penalty_weights=np.ones(n_features),
        groups=GroupSet(members, sizes, weights, mix, model.penalty_weights),
    )
    n_trimmed = check_count(params["n_trimmed"], "n_trimmed", least=0)
    if n_trimmed and (model.penalty != "l1" or model.l1_ratio < 1):
        raise ValueError("n_trimmed needs penalty='l1' and l1_ratio=1.")
    return TrimmedGroups(model, n_trimmed) if n_trimmed else Grouped(model)


def _check_signs(model: Model, sample: Sample) -> None:
    limits = np.array([model.lower, model.upper])
    if len(others := np.flatnonzero((np.isfinite(limits) & (limits != 0)).any(axis=0))):
        raise ValueError(
            "The bounds of a group model can only fix signs, so each must be zero, infinite or "
            f"None, as in (0, None); got another value for {list_columns(others, sample.names)}."
        )


def _make_tuned_method(self: Any, params: Mapping[str, Any], sample: Sample) -> Method:
    return _make_method(params, sample, self.sparse_ratio)


@documented(_PASSAGES)
class GroupLasso(SparseRegressor, SingleFit):
    """Least squares with a penalty that selects whole groups of features.

    {objective}

    Parameters
    ----------
    {alpha}
    {options}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {regressor_coef}
    {results}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> groups = ["person"] * 2 + ["body"] * 2 + ["blood"] * 6
    >>> GroupLasso(1.5, groups=groups).fit(X, y).get_feature_names_out().tolist()
    ['bmi', 'bp']
    """

    _make_method = staticmethod(_make_method)

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        groups: Any = None,
        group_weights: ArrayLike | None = None,
        sparse_ratio: float = 0.0,
        penalty: str = "l1",
        gamma: float | None = None,
        l1_ratio: float = 1.0,
        n_trimmed: int = 0,
        penalty_weights: ArrayLike | None = None,
        bounds: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        loss: str = "squared",
        huber_delta: float | str = "auto",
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
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.loss = loss
        self.huber_delta = huber_delta
        self.warm_start = warm_start
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


@documented(_PASSAGES, score="the mean squared error")
class GroupLassoCV(SparseRegressor, CrossValidatedFit):
    """:class:`GroupLasso` with alpha chosen by cross-validation along the path.

    {objective}

    {lists}

    Parameters
    ----------
    {cv_alpha}
    {grid}
    {options}
    {cv}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {regressor_coef}
    {results}
    alphas_ : ndarray of shape (n_alphas,)
    {cv_fitted}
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
        group_weights: ArrayLike | None = None,
        sparse_ratio: float | Sequence[float] = 0.0,
        penalty: str | Sequence[str] = "l1",
        gamma: float | Sequence[float] | None = None,
        l1_ratio: float | Sequence[float] = 1.0,
        n_trimmed: int | Sequence[int] = 0,
        penalty_weights: ArrayLike | None = None,
        bounds: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        loss: str = "squared",
        huber_delta: float | str = "auto",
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
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.loss = loss
        self.huber_delta = huber_delta
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


@documented(_PASSAGES)
class GroupLogisticRegression(SparseClassifier, SingleFit):
    """Logistic regression with a penalty that selects whole groups of features.

    {objective}

    With three or more classes, each class selects its own groups.

    Parameters
    ----------
    {alpha}
    {options}
    {class_weight}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {classifier_coef}
    {results}
    """

    _make_method = staticmethod(_make_method)

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        groups: Any = None,
        group_weights: ArrayLike | None = None,
        sparse_ratio: float = 0.0,
        penalty: str = "l1",
        gamma: float | None = None,
        l1_ratio: float = 1.0,
        n_trimmed: int = 0,
        penalty_weights: ArrayLike | None = None,
        bounds: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        class_weight: Mapping[Any, float] | str | None = None,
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
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.class_weight = class_weight
        self.warm_start = warm_start
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


@documented(_PASSAGES, score="the log loss, with the class weights")
class GroupLogisticRegressionCV(SparseClassifier, CrossValidatedFit):
    """:class:`GroupLogisticRegression` with alpha chosen by cross-validation along the path.

    {objective}

    {lists}

    Parameters
    ----------
    {cv_alpha}
    {grid}
    {options}
    {class_weight}
    {cv}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {classifier_coef}
    {results}
    alphas_ : ndarray of shape (n_alphas,)
    {cv_fitted}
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
        group_weights: ArrayLike | None = None,
        sparse_ratio: float | Sequence[float] = 0.0,
        penalty: str | Sequence[str] = "l1",
        gamma: float | Sequence[float] | None = None,
        l1_ratio: float | Sequence[float] = 1.0,
        n_trimmed: int | Sequence[int] = 0,
        penalty_weights: ArrayLike | None = None,
        bounds: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        class_weight: Mapping[Any, float] | str | None = None,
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
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.class_weight = class_weight
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


@documented(_PASSAGES)
def group_lasso_path(
    X: Any,
    y: ArrayLike,
    *,
    alphas: int | ArrayLike = 100,
    eps: float | None = None,
    loss: str = "squared",
    groups: Any = None,
    group_weights: ArrayLike | None = None,
    sparse_ratio: float = 0.0,
    penalty: str = "l1",
    gamma: float | None = None,
    l1_ratio: float = 1.0,
    n_trimmed: int = 0,
    penalty_weights: ArrayLike | None = None,
    bounds: Any = None,
    fit_intercept: bool = True,
    standardize: bool = False,
    tol: float = 1e-4,
    max_iter: int = 1000,
    huber_delta: float | str = "auto",
    sample_weight: ArrayLike | None = None,
    class_weight: Mapping[Any, float] | str | None = None,
    max_features: int | None = None,
    coef_init: ArrayLike | None = None,
    weight_type: str = "auto",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> RegularizationPath:
    """Solve :class:`GroupLasso` or :class:`GroupLogisticRegression` for decreasing alphas.

    {objective}

    Parameters
    ----------
    {path_data}
    {grid}
    loss : {"squared", "logistic"}, default="squared"
    {options}
    {sample_weight}
    {weight_type}
    {parallel}

    Returns
    -------
    RegularizationPath
    """
    params = locals()
    sample = read_sample(None, X, y, sample_weight, params, check_option(loss, "loss", LOSSES))
    return solve_path(_make_method(params, sample), sample, ALPHA, params)
