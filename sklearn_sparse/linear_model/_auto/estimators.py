"""A raw table in, a tuned sparse model out."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..._input.arrays import check_y
from ..._input.cells import column_names
from ..._solvers.core.losses import LOSSES
from ..._warnings import warn
from .._core.base import SparseClassifier, SparseRegressor
from .._groups import GroupLassoCV, GroupLogisticRegressionCV
from .base import AutoSparse

# MCP's gamma is about eight over the loss's curvature. The usual three predicts worse on tables.
REGRESSION_GAMMA, CLASS_GAMMA = 8.0, 20.0
CLASS_L1_RATIO = 0.5  # the ridge keeps a level of one class from an infinite effect
SMOOTH_L1_RATIO = 0.95  # curves are shrunk by their roughness already


class AutoSparseRegressor(AutoSparse, SparseRegressor):
    """A sparse regression on a raw table, tuned by cross-validation.

    Text and categories get a term for each level, and are kept or dropped whole. Levels of fewer
    than three rows share a term, which new levels get too; without one, they count as average. A
    gap in a number is filled with the mean, and gets an indicator. Booleans are 0 and 1, and dates
    (also as ISO 8601 text) and durations are days. Columns that only name the rows are ignored. The
    encoding never sees y.

    The model is a :class:`GroupLassoCV` on the standardised terms. From 200 observations it chooses
    between l1 and MCP, under the squared, Huber and Gamma losses; otherwise it uses l1.
    ``get_support``, ``transform`` and :meth:`summary` speak of the columns of X.

    Parameters
    ----------
    loss : str, default="squared"
        "squared", "huber", "poisson", "negative_binomial", "gamma", "tweedie" or "quantile"; see
        :class:`PicassoRegressor`.
    quantile : float in (0, 1), default=0.5
        The quantile of y that ``loss="quantile"`` predicts.
    power : float, default=1.5
        For ``loss="tweedie"``, the variance goes as the mean to this power.
    keep : list of names or positions, default=None
        Columns that stay in the model, unpenalised, such as known confounders.
    curves : bool, default=False
        Let each number be left out, a line or a smooth curve, and give dates seasons, weekdays and
        times of day. Beyond the range of the fit, only the straight part of a curve goes on.
    interactions : int, "auto" or list of pairs, default=0
        The number of pairs of columns to try, which each fold picks on its own rows; "auto" is 20.
        Or the pairs themselves, by name or position. Only those that help are kept.
    monotonic_cst : dict or array-like of shape (n_features,), default=None
        1 for a number or a time whose effect must never fall as it rises, and -1 for never rise.
        Such a column has no pairs and no cycles.
    offset : str or int, default=None
        The column of X that is added to the linear predictor, in the fit and in every prediction.
    extrapolation : float, default=1.0
        How far a new value may lie outside its column's range in the fit, in widths of that range.
        One further out counts as that limit, with a warning. ``np.inf`` sets no limit.
    cv : int, splitter or iterable of splits, default=None
        A number of shuffled folds; None is five. Anything else is used as it is.
    scoring : str or callable, default=None
        A scorer, which gets ``search_``'s single model and the encoded terms. None is the loss.
    rule : {"best", "1se"}, default="best"
        Take the best mean score, or the simplest model within one standard error of it.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights or exposures, whose
        scale means nothing. It sets the number of observations behind the p-values. "auto" takes
        whole numbers for frequencies, and any others for relative.
    n_jobs : int, default=None
        How many paths run at once, on threads unless joblib is configured otherwise.
    random_state : int, RandomState, Generator or None, default=0
        Shuffles the folds.
    verbose : int, default=0
        Above zero, show a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (n_terms,)
        The effect of each term, in the units of X; a level's is against the average row.
        Several targets are tuned apart, and add a first axis to this and to the values chosen.
    intercept_ : float
        The predictor of a row with zeros and average levels.
    term_names_ : ndarray of shape (n_terms,)
        Such as "age", "age=(missing)", "city=Oslo" and "age=(curve 1)". Without categories, gaps,
        curves or pairs the terms are the columns.
    feature_importances_ : ndarray of shape (n_features,)
        The standard deviation, over the training rows, of what each column adds to the predictor.
    p_values_ : ndarray of shape (n_features,)
        Of each selected column's score test, given the other selected ones, times the number of
        columns tried. It is approximate, assumes independent rows, and says nothing of causes. NaN
        for the other columns, for one that the selected others determine, and where there are too
        many terms to test.
    ignored_ : dict
        The reason, for each column that was not tried: "identifier", "constant", "empty" or
        "offset".
    search_ : GroupLassoCV
        The fitted search on the encoded terms, with its ``cv_results_`` and ``path_``.
    alpha_ : float
        The strength of the penalty that was chosen, on standardised terms.
    penalty_ : {"l1", "mcp"}
        The penalty that was chosen.
    best_score_ : float
        Its mean score, which the choice makes a little optimistic.
    weight_type_ : {"frequency", "relative"}
        What ``sample_weight`` was taken for.
    objective_ : float
        That of ``search_``, at the solution.
    optimality_ : float
        The largest violation of the stationarity conditions, as a fraction of alpha.
    n_iter_ : int
        Iterations of the last solve.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names; present when X has column names.

    See Also
    --------
    AutoSparseClassifier : The same for classes.
    GroupLassoCV : Every option of the model, on a numeric matrix.

    References
    ----------
    A. Chouldechova and T. Hastie (2015). Generalized additive model selection. arXiv:1506.03850.

    M. Yuan and Y. Lin (2006). Model selection and estimation in regression with grouped variables.
    Journal of the Royal Statistical Society B 68.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from sklearn_sparse import AutoSparseRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame({"city": rng.choice(["Oslo", "Rome"], 300), "noise": rng.random(300)})
    >>> y = 10.0 * (X["city"] == "Oslo") + rng.standard_normal(300)
    >>> model = AutoSparseRegressor(rule="1se").fit(X, y)
    >>> model.get_feature_names_out().tolist()
    ['city']
    >>> model.summary().to_frame()["effect"].round().tolist()
    [5.0, -4.0]
    """

    def __init__(
        self,
        *,
        loss: str = "squared",
        quantile: float = 0.5,
        power: float = 1.5,
        keep: Sequence[Any] | None = None,
        curves: bool = False,
        interactions: int | str | Sequence[Any] = 0,
        monotonic_cst: Any = None,
        offset: str | int | None = None,
        extrapolation: float = 1.0,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        weight_type: str = "auto",
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ):
        self.loss = loss
        self.quantile = quantile
        self.power = power
        self.keep = keep
        self.curves = curves
        self.interactions = interactions
        self.monotonic_cst = monotonic_cst
        self.offset = offset
        self.extrapolation = extrapolation
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _make_search(self, may_use_mcp: bool, is_smooth: bool = False, **params: Any) -> Any:
        loss = LOSSES[self._loss_name()]
        if may_use_mcp and loss.is_smooth and not loss.separable:
            params |= {"penalty": ["l1", "mcp"], "gamma": REGRESSION_GAMMA}
        return GroupLassoCV(loss=self.loss, quantile=self.quantile, power=self.power, **params)

    def _count_outputs(self, y: Any) -> int:
        fields = getattr(getattr(y, "dtype", None), "names", None) or column_names(y) or ()
        if {"event", "time"} <= {str(name).lower() for name in fields}:
            warn(
                "y has the columns event and time, which are fitted as two plain targets. That is "
                "wrong for censored times; use AutoSparseCox."
            )
        return 1


class AutoSparseClassifier(AutoSparse, SparseClassifier):
    """A sparse logistic regression on a raw table, tuned by cross-validation.

    Text and categories get a term for each level, and are kept or dropped whole. Levels of fewer
    than three rows share a term, which new levels get too; without one, they count as average. A
    gap in a number is filled with the mean, and gets an indicator. Booleans are 0 and 1, and dates
    (also as ISO 8601 text) and durations are days. Columns that only name the rows are ignored. The
    encoding never sees y.

    The model is a :class:`GroupLogisticRegressionCV` on the standardised terms, with half of its
    penalty a ridge, and with one support for all classes. For two classes and from 200 observations
    it chooses between l1 and MCP; otherwise it uses l1. ``get_support``, ``transform`` and
    :meth:`summary` speak of the columns of X.

    Parameters
    ----------
    keep : list of names or positions, default=None
        Columns that stay in the model, unpenalised, such as known confounders.
    curves : bool, default=False
        Let each number be left out, a line or a smooth curve, and give dates seasons, weekdays and
        times of day. Beyond the range of the fit, only the straight part of a curve goes on.
    interactions : int, "auto" or list of pairs, default=0
        The number of pairs of columns to try, which each fold picks on its own rows; "auto" is 20.
        Or the pairs themselves, by name or position. Only those that help are kept.
    monotonic_cst : dict or array-like of shape (n_features,), default=None
        1 for a number or a time whose effect must never fall as it rises, and -1 for never rise.
        Such a column has no pairs and no cycles.
    offset : str or int, default=None
        The column of X that is added to the linear predictor, in the fit and in every prediction.
    extrapolation : float, default=1.0
        How far a new value may lie outside its column's range in the fit, in widths of that range.
        One further out counts as that limit, with a warning. ``np.inf`` sets no limit.
    cv : int, splitter or iterable of splits, default=None
        A number of shuffled, stratified folds; None is five. Anything else is used as it is.
    scoring : str or callable, default=None
        A scorer, which gets ``search_``'s single model and the encoded terms. None is the loss.
    rule : {"best", "1se"}, default="best"
        Take the best mean score, or the simplest model within one standard error of it.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights or exposures, whose
        scale means nothing. It sets the number of observations behind the p-values. "auto" takes
        whole numbers for frequencies, and any others for relative.
    n_jobs : int, default=None
        How many paths run at once, on threads unless joblib is configured otherwise.
    random_state : int, RandomState, Generator or None, default=0
        Shuffles the folds.
    verbose : int, default=0
        Above zero, show a progress bar.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, in sorted order.
    coef_ : ndarray of shape (1, n_terms) or (n_classes, n_terms)
        The effect of each term, in the units of X; a level's is against the average row.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The predictor of a row with zeros and average levels.
    term_names_ : ndarray of shape (n_terms,)
        Such as "age", "age=(missing)", "city=Oslo" and "age=(curve 1)". Without categories, gaps,
        curves or pairs the terms are the columns.
    feature_importances_ : ndarray of shape (n_features,)
        The standard deviation, over the training rows, of what each column adds to the predictor.
    p_values_ : ndarray of shape (n_features,)
        Of each selected column's score test, given the other selected ones, times the number of
        columns tried. It is approximate, assumes independent rows, and says nothing of causes. NaN
        for the other columns, for one that the selected others determine, and where there are too
        many terms to test.
    ignored_ : dict
        The reason, for each column that was not tried: "identifier", "constant", "empty" or
        "offset".
    search_ : GroupLogisticRegressionCV
        The fitted search on the encoded terms, with its ``cv_results_`` and ``path_``.
    alpha_ : float
        The strength of the penalty that was chosen, on standardised terms.
    penalty_ : {"l1", "mcp"}
        The penalty that was chosen.
    best_score_ : float
        Its mean score, which the choice makes a little optimistic.
    weight_type_ : {"frequency", "relative"}
        What ``sample_weight`` was taken for.
    objective_ : float
        That of ``search_``, at the solution.
    optimality_ : float
        The largest violation of the stationarity conditions, as a fraction of alpha.
    n_iter_ : int
        Iterations of the last solve.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names; present when X has column names.

    See Also
    --------
    AutoSparseRegressor : The same for numbers.
    GroupLogisticRegressionCV : Every option of the model, on a numeric matrix.

    References
    ----------
    A. Chouldechova and T. Hastie (2015). Generalized additive model selection. arXiv:1506.03850.

    M. Yuan and Y. Lin (2006). Model selection and estimation in regression with grouped variables.
    Journal of the Royal Statistical Society B 68.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_sparse import AutoSparseClassifier
    >>> X, y = load_wine(return_X_y=True, as_frame=True)
    >>> model = AutoSparseClassifier().fit(X, y)
    >>> model.summary().columns[0], model.score(X, y) > 0.98
    ('proline', True)
    """

    def __init__(
        self,
        *,
        keep: Sequence[Any] | None = None,
        curves: bool = False,
        interactions: int | str | Sequence[Any] = 0,
        monotonic_cst: Any = None,
        offset: str | int | None = None,
        extrapolation: float = 1.0,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        weight_type: str = "auto",
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ):
        self.keep = keep
        self.curves = curves
        self.interactions = interactions
        self.monotonic_cst = monotonic_cst
        self.offset = offset
        self.extrapolation = extrapolation
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _make_search(self, may_use_mcp: bool, is_smooth: bool = False, **params: Any) -> Any:
        if may_use_mcp:
            params |= {"penalty": ["l1", "mcp"], "gamma": CLASS_GAMMA}
        l1_ratio = SMOOTH_L1_RATIO if is_smooth else CLASS_L1_RATIO
        return GroupLogisticRegressionCV(l1_ratio=l1_ratio, shared_support=True, **params)

    def _count_outputs(self, y: Any) -> int:
        labels = np.asarray(check_y(y, labels=True)).ravel().tolist()
        # The search refuses labels that cannot be hashed, with a clearer message.
        n_classes = len({label for label in labels if isinstance(label, Hashable)})
        return n_classes if n_classes > 2 else 1
