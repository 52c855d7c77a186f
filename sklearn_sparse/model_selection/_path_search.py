"""The search that takes the place of GridSearchCV."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from numbers import Integral, Real
from time import perf_counter
from typing import Any, Self

import numpy as np
from joblib import parallel_config
from joblib.parallel import get_active_backend
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import GridSearchCV, ParameterGrid, check_cv
from sklearn.utils import Tags, get_tags, indexable
from sklearn.utils.metadata_routing import process_routing
from sklearn.utils.metaestimators import available_if

from .._input.parameters import check_flag
from .._model_selection.walks import Split, run_walks
from .._parallel.tasks import count_workers
from .._solvers.core.problem import Array
from .._utils.estimator import Estimator, fitting
from ._folds import SweepWalker, Trial
from ._results import make_results, metric_names, report_failed_fits
from ._scorers import WEIGHS_SCORES, make_scorers
from ._sweeps import configured, plan_sweeps


class PathSearchCV(Estimator, GridSearchCV):
    """Search a grid as GridSearchCV does, with one path in place of a fit for each alpha or size.

    For each fold, the steps of a pipeline before the last are fitted once for each of their
    settings. The last step walks one path through its values of ``alpha``, ``n_nonzero_coefs`` or
    ``radius``, for each setting of its other parameters. Anything else is fitted one by one. The
    scores are those of :class:`~sklearn.model_selection.GridSearchCV`, to within the step's
    ``tol``, and the methods are the same.

    Parameters
    ----------
    estimator : estimator
        Any estimator or pipeline.
    param_grid : dict or list of dicts
        The values to try, by the name of the parameter. Each dict is a grid.
    scoring : str, callable, list, tuple, set or dict, default=None
        One metric or several. None is the estimator's ``score``. A function of your own gets the
        whole pipeline and the raw rows, so the earlier steps transform those again.
    n_jobs : int, default=None
        How many folds and settings are fitted at once. Unless joblib is configured otherwise, they
        run on threads if every candidate is on a path, and in processes if not.
    refit : bool, str or callable, default=True
        Whether to fit the best candidate on all rows. With several metrics, the name of the one
        that decides. A function gets ``cv_results_`` and returns the index of the best.
    cv : int, splitter or iterable, default=None
        The folds. None is five, stratified for a classifier.
    verbose : int, default=0
        Above zero, show a progress bar.
    pre_dispatch : int or str, default="2*n_jobs"
        How many tasks joblib hands out ahead.
    error_score : float or "raise", default=nan
        The score of a candidate that fails to fit or to be scored.
    return_train_score : bool, default=False
        Whether ``cv_results_`` has the scores on the training rows too.

    Attributes
    ----------
    cv_results_ : dict
        A row for each candidate, as in GridSearchCV. The time of work that several share is divided
        evenly among them.
    best_estimator_ : estimator
        With ``refit``, the best candidate, fitted on all rows.
    best_score_ : float
        Its mean held-out score; absent if ``refit`` is a function.
    best_params_ : dict
        Its parameters.
    best_index_ : int
        Its row in ``cv_results_``.
    scorer_ : callable or dict
        The scorer, or the scorers by name.
    n_splits_ : int
        The number of folds.
    refit_time_ : float
        With ``refit``, the seconds that it took.
    multimetric_ : bool
        Whether there are several metrics.
    classes_ : ndarray of shape (n_classes,)
        Those of ``best_estimator_``, if it has any.
    n_features_in_ : int
        That of ``best_estimator_``.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Those of ``best_estimator_``, if it has any.

    See Also
    --------
    sklearn_sparse.PicassoRegressorCV : Chooses its own alphas, on features that are given.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.pipeline import Pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from sklearn_sparse import PathSearchCV, PicassoRegressor
    >>> pipeline = Pipeline([("scale", StandardScaler()), ("model", PicassoRegressor())])
    >>> grid = {"model__alpha": np.geomspace(30, 0.1, 20), "model__penalty": ["l1", "mcp"]}
    >>> search = PathSearchCV(pipeline, grid).fit(*load_diabetes(return_X_y=True))
    >>> round(float(search.best_score_), 2)
    0.48
    """

    def __init__(
        self,
        estimator: Any,
        param_grid: Mapping[str, Any] | Sequence[Mapping[str, Any]],
        *,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: float | str = np.nan,
        return_train_score: bool = False,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.refit = refit
        self.cv = cv
        self.verbose = verbose
        self.pre_dispatch = pre_dispatch
        self.error_score = error_score
        self.return_train_score = return_train_score

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Score every candidate on every fold, and refit the best.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The training rows, in any form that the estimator takes.
        y : array-like of shape (n_samples,), default=None
            Their targets, if the estimator has any.
        **params : dict
            For the estimator's ``fit``, and ``groups`` for ``cv``. With metadata routing, whatever
            the estimator, ``scoring`` and ``cv`` request.

        Returns
        -------
        self
            The fitted search.
        """
        with fitting(self, None):
            for name in [name for name in vars(self) if name.endswith("_")]:
                delattr(self, name)  # a second fit may set fewer
            parts = self._check_parameters()
            X, y = indexable(X, y)
            is_routed = get_config()["enable_metadata_routing"]
            for_fit, for_score, for_split = self._route(params, is_routed=is_routed)
            scorers = make_scorers(self.estimator, self.scoring, for_score, is_routed=is_routed)
            self._check_refit(list(scorers))
            cv = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
            splits, candidates = (
                list(cv.split(X, y, **for_split)),
                list(ParameterGrid(self.param_grid)),
            )
            if not splits or not candidates:
                raise ValueError("No fits were performed: cv or param_grid is empty.")
            trial = Trial(X, y, for_fit, scorers, parts, self.error_score == "raise")
            records = self._try(candidates, trial, splits)
            report_failed_fits(records, self.error_score)
            self._check_refit(metrics := metric_names(records, scorers))
            self.cv_results_ = make_results(candidates, records, metrics, parts, self.error_score)
            functions = {name: scorer.function for name, scorer in scorers.items()}
            self.scorer_, self.n_splits_ = functions.get(None, functions), len(splits)
            self.multimetric_ = None not in metrics
            if self.refit or not self.multimetric_:
                self._choose()
            if self.refit:
                self._refit(X, y, for_fit)
        return self

    @available_if(lambda self: hasattr(self, "transform"))
    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Search, and transform X by the best candidate.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The training rows.
        y : array-like of shape (n_samples,), default=None
            Their targets, if the estimator has any.
        **params : dict
            As for ``fit``.

        Returns
        -------
        array-like of shape (n_samples, n_features_out)
            The result of ``transform``, such as the selected columns.
        """
        return self.fit(X, y, **params).transform(X)

    def __sklearn_tags__(self) -> Tags:
        tags, own = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.transformer_tags, tags.target_tags = own.transformer_tags, own.target_tags
        return tags

    def _check_parameters(self) -> tuple[str, ...]:
        """Return the parts of a fold that are to be scored."""
        if not hasattr(self.estimator, "fit"):
            raise TypeError(f"estimator must have a method fit; got {self.estimator!r}.")
        if not isinstance(self.error_score, Real) and self.error_score != "raise":
            raise ValueError(f"error_score must be 'raise' or a number; got {self.error_score!r}.")
        if not isinstance(self.refit, str) and not callable(self.refit):
            check_flag(self.refit, "refit")
        has_train = check_flag(self.return_train_score, "return_train_score")
        return ("test", "train") if has_train else ("test",)

    def _check_refit(self, metrics: list[str | None]) -> None:
        if self.refit and not (None in metrics or callable(self.refit) or self.refit in metrics):
            raise ValueError(
                f"For multi-metric scoring, refit must be False, a function or one of {metrics}; "
                f"got {self.refit!r}."
            )

    def _route(self, params: dict[str, Any], *, is_routed: bool) -> list[dict[str, Any]]:
        """Return the metadata for the estimator, the scorers and the splitter."""
        if is_routed:
            routed = process_routing(self, "fit", **params)
            return [routed.estimator.fit, routed.scorer.score, routed.splitter.split]
        groups, weights = params.pop("groups", None), params.get("sample_weight")
        is_weighted = WEIGHS_SCORES and weights is not None
        return [params, {"sample_weight": weights} if is_weighted else {}, {"groups": groups}]

    def _try(self, candidates: list[dict[str, Any]], trial: Trial, splits: list[Split]) -> Array:
        """Return a `Record` for each candidate and fold."""
        sweeps = plan_sweeps(self.estimator, candidates, has_metadata=bool(trial.fit_params))
        # Other estimators may hold the GIL, or be unsafe on threads.
        has_threads = all(sweep.parameter for sweep in sweeps)
        with nullcontext() if has_threads else parallel_config(get_active_backend()[0]):
            # Workers that would be idle fit the earlier steps again, for a share of the sweeps.
            n_tasks = len({sweep.head for sweep in sweeps}) * len(splits)
            n_shares = max(count_workers(self.n_jobs) // n_tasks, 1)
            walkers = [
                SweepWalker(sweep, trial, (sweep.head, i % n_shares))
                for i, sweep in enumerate(sweeps)
            ]
            outcomes = run_walks(walkers, splits, self.n_jobs, self.verbose, self.pre_dispatch)
        records = np.empty((len(candidates), len(splits)), object)
        for _, *folds in outcomes:
            for fold, (found, _) in enumerate(folds):
                for record in found:
                    records[record.places, fold] = record
        return records

    def _choose(self) -> None:
        results = self.cv_results_
        if callable(self.refit):
            self.best_index_ = self.refit(results)
            if not isinstance(self.best_index_, Integral):
                raise TypeError(f"refit must return an integer; got {self.best_index_!r}.")
            if not 0 <= int(self.best_index_) < len(results["params"]):
                raise IndexError(f"refit returned {self.best_index_}, which is no candidate's.")
        else:
            metric = self.refit if self.multimetric_ else "score"
            self.best_index_ = results[f"rank_test_{metric}"].argmin()
            self.best_score_ = results[f"mean_test_{metric}"][self.best_index_]
        self.best_params_ = results["params"][self.best_index_]

    def _refit(self, X: Any, y: Any, params: Mapping[str, Any]) -> None:
        self.best_estimator_, start = configured(self.estimator, self.best_params_), perf_counter()
        self.best_estimator_.fit(*((X,) if y is None else (X, y)), **params)
        self.refit_time_ = perf_counter() - start
        if hasattr(self.best_estimator_, "feature_names_in_"):
            self.feature_names_in_ = self.best_estimator_.feature_names_in_
