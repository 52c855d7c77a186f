"""A clinical table in, hazard ratios and survival curves out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._solvers.core.problem import Array
from .._core.survival_model import SurvivalModel
from .._cox import SparseCoxRegressionCV
from .base import AutoSparse


class AutoSparseCox(AutoSparse, SurvivalModel):
    """A sparse Cox model on a raw table, tuned by cross-validation.

    The table is read as by :class:`AutoSparseRegressor`. The model is a
    :class:`SparseCoxRegressionCV` with a group Lasso on the standardised terms, and has its
    predictions and its score. ``get_support``, ``transform`` and :meth:`summary` speak of the
    columns of X.

    Parameters
    ----------
    ties : {"efron", "breslow"}, default="efron"
        The rule for events at the same time.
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
        A number of shuffled folds with equal shares of the events; None is five.
        Anything else is used as it is.
    scoring : str or callable, default=None
        "concordance", or a scorer, which gets ``search_``'s single model and the encoded terms.
        None is the partial likelihood.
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
        The log hazard ratio of each term, in the units of X; a level's is against the average row.
    hazard_ratios_ : ndarray of shape (n_terms,)
        Their exponentials.
    strata_ : ndarray of shape (n_strata,) or None
        The labels of the strata, in sorted order; None without any.
    event_times_ : ndarray of shape (n_times,)
        The distinct times of the events. With strata, a list of such arrays.
    log_baseline_hazard_ : ndarray of shape (n_times,)
        The logarithm of the cumulative hazard at those times, for a log risk of zero. With strata,
        a list of such arrays.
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
    search_ : SparseCoxRegressionCV
        The fitted search on the encoded terms, with its ``cv_results_`` and ``path_``.
    alpha_ : float
        The strength of the penalty that was chosen, on standardised terms.
    penalty_ : str
        The penalty, which is "l1".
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
    SparseCoxRegressionCV : Every option of the model, on a numeric matrix.
    sklearn_sparse.inference.confidence_intervals : Intervals for the log hazard ratios.

    References
    ----------
    D. R. Cox (1972). Regression models and life-tables. Journal of the Royal Statistical Society B
    34.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from sklearn_sparse import AutoSparseCox
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame({"arm": rng.choice(["drug", "placebo"], 400), "noise": rng.random(400)})
    >>> times = rng.exponential(np.where(X["arm"] == "drug", 3, 1))
    >>> y = pd.DataFrame({"event": times < 2, "time": np.minimum(times, 2)})
    >>> model = AutoSparseCox().fit(X, y)
    >>> model.summary().columns[0], model.predict_survival_function(X[:3], [0.5, 1]).shape
    ('arm', (3, 2))
    """

    def __init__(
        self,
        *,
        ties: str = "efron",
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
        self.ties = ties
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

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        offset: ArrayLike | str | None = None,
        strata: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Encode the columns, choose a model by cross-validation, and fit it on all rows.

        Parameters
        ----------
        X : data frame, array-like or sparse matrix of shape (n_samples, n_features)
            The table, with numbers, text, categories, booleans, dates and gaps as they come.
        y : structured array or data frame of shape (n_samples,)
            The columns ``event``, ``time`` and optionally ``start``, as for
            :class:`SparseCoxRegression`.
        sample_weight : array-like of shape (n_samples,), default=None
            Used in fitting and in scoring; see ``weight_type``.
        groups : array-like of shape (n_samples,), default=None
            Rows with the same label, such as one patient's, stay in the same fold.
        offset : array-like of shape (n_samples,) or str, default=None
            Added to the log risk; or the name of the column of X that holds it.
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

    @property
    def hazard_ratios_(self) -> Array:
        """The factor by which each term multiplies the hazard."""
        check_is_fitted(self)
        with np.errstate(over="ignore"):  # as for a column in tiny units
            return np.exp(self.coef_)

    def _make_search(self, may_use_mcp: bool, is_smooth: bool = False, **params: Any) -> Any:
        return SparseCoxRegressionCV(ties=self.ties, **params)
