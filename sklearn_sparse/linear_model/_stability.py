"""Stability selection."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import check_is_fitted, validate_data

from .._input.arrays import note_names
from .._input.cells import check_labels, column_names
from .._input.lazy import refuse_lazy
from .._input.parameters import (
    check_count,
    check_option,
    check_real,
    check_size,
    draw_seed,
    warn_unless_converged,
)
from .._input.stored import as_given
from .._model_selection.grids import SIZE
from .._model_selection.routing import Router
from .._parallel.tasks import run_tasks
from .._solvers.core.designs import column_spreads
from .._solvers.core.memory import check_memory
from .._solvers.core.method import Watch
from .._solvers.core.problem import Array
from .._utils.estimator import fitting
from .._utils.selector import FeatureSelector
from ._core.base import LinearModel
from ._core.diagnostics import warn_if_supports_differ, warn_if_units_differ
from ._core.entry_order import first_to_enter
from ._core.reading import read_sample
from ._core.sample.base import WEIGHT_TYPES, Sample
from ._core.sample.subsamples import ComplementaryPairs
from ._core.settings.model import check_keep, make_plain_model
from ._cox import SparseCoxRegression
from ._logistic import SparseLogisticRegression
from ._picasso import PicassoRegressor

TASK_BYTES = 1000  # about what the task of one subsample and its result take
COUNT_BYTES = 24.0  # for each entry of the frequency path: the count, its running sum and its share


class StabilitySelection(MetaEstimatorMixin, Router, FeatureSelector):
    """Select the features that a model picks on most halves of the rows.

    The rows are split in two at random, ``n_pairs`` times. On each half, the first q features to
    enter the estimator's path are picked. Of the p features, those picked on at least a share
    ``threshold`` of the halves are selected, and then ::

        expected number of false selections  <=  q^2 / ((2 threshold - 1) p)

    This assumes that the rows (or the ``groups``) are independent, and that no irrelevant feature
    is picked on a half with a probability above q / p. That holds if the irrelevant features are
    exchangeable and the model is no worse than guessing. It can fail for a feature that is
    strongly correlated with a relevant one, or unpenalised, or in larger units than the others
    without ``standardize``.

    Parameters
    ----------
    estimator : linear model of this package, default=None
        Its path ends at its ``alpha``, ``radius`` or ``n_nonzero_coefs``, if that is given. A model
        without a path, and a ``CV`` class, is fitted on each half, and its largest standardised
        coefficients are picked. None is the standardised Lasso; Cox's, if y holds events and times;
        logistic, if y holds two values or anything but numbers.
    max_false : float, default=1.0
        The expected number of false selections to allow.
    threshold : float, default=0.75
        The share of the halves that selects a feature: above one half, and at most one.
    max_features : int or "auto", default="auto"
        The number q of features to pick on each half. "auto" is the largest that keeps the bound
        within ``max_false``, but at least one.
    n_pairs : int, default=50
        The number of splits. The bound holds for any; more make the result depend less on
        ``random_state``.
    random_state : int, RandomState, Generator or None, default=0
        Draws the splits.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a
        :class:`WeightsWarning` if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many paths run at once.
    verbose : int, default=0
        Above zero, show a progress bar.

    Attributes
    ----------
    frequencies_ : ndarray of shape (n_features,)
        The share of the halves on which each feature was picked.
    frequency_path_ : ndarray of shape (n_features, max_features_)
        The share on which it was among the first 1, 2, ... to enter.
    expected_false_ : float
        The bound on the expected number of false selections.
    max_features_ : int
        The q that was used.
    threshold_ : float
        The threshold that was used.
    weight_type_ : {"frequency", "relative"}
        What ``sample_weight`` was taken for.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names; present when X has column names.

    See Also
    --------
    PicassoRegressorCV : Selects for prediction, without a bound on false selections.
    sklearn_sparse.plotting.StabilityDisplay : Plots the frequencies.

    References
    ----------
    N. Meinshausen and P. Bühlmann (2010). Stability selection. Journal of the Royal Statistical
    Society B 72.

    R. Shah and R. Samworth (2013). Variable selection with error control. Journal of the Royal
    Statistical Society B 75.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_sparse import StabilitySelection
    >>> X, y, coef = make_regression(100, 500, n_informative=3, noise=5, coef=True, random_state=3)
    >>> selector = StabilitySelection().fit(X, y)
    >>> selector.get_support(indices=True).tolist() == coef.nonzero()[0].tolist()
    True
    >>> selector.expected_false_
    0.9
    """

    _requests_groups = True

    def __init__(
        self,
        estimator: LinearModel | None = None,
        *,
        max_false: float = 1.0,
        threshold: float = 0.75,
        max_features: int | str = "auto",
        n_pairs: int = 50,
        random_state: Any = 0,
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.max_false = max_false
        self.threshold = threshold
        self.max_features = max_features
        self.n_pairs = n_pairs
        self.random_state = random_state
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Count how often each feature is picked.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training rows.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets or classes. With several targets, a feature enters when it does for any.
        sample_weight : array-like of shape (n_samples,), default=None
            Frequencies count as repeated rows, which may fall into both halves.
        groups : array-like of shape (n_samples,), default=None
            Rows with the same label, such as one patient's, stay in the same half. The
            estimator's ``cv`` gets them too, if it splits by groups.
        offset : array-like of shape (n_samples,), default=None
            Added to the estimator's linear predictor.
        strata : array-like of shape (n_samples,), default=None
            For a Cox model: each row's stratum.
        **params : dict
            With metadata routing, whatever else the estimator requests, for each row.

        Returns
        -------
        self
            The fitted selector.
        """
        with fitting(self, X):
            refuse_lazy(X, "X", type(self).__name__)
            refuse_lazy(y, "y", type(self).__name__)
            routed = self._route(params, groups=groups)["estimator"]
            if get_routing_for_object(getattr(self.estimator, "cv", None)).consumes(
                "split", ["groups"]
            ):
                routed = {"groups": groups} | routed
            estimator, y = _base_estimator(self.estimator, self.weight_type, y)
            loss = estimator._loss_name()
            sample = read_sample(
                estimator, X, y, sample_weight, vars(estimator), loss, offset=offset, strata=strata
            )
            validate_data(
                self, X if hasattr(X, "shape") else as_given(sample.X), y, skip_check_array=True
            )
            note_names(self, X)
            metadata = {
                name: sample.spread_out(each, name)
                for name, each in routed.items()
                if each is not None
            }
            sample = replace(sample, metadata=metadata)
            self.weight_type_ = sample.weight_type_used
            self._set_error_bound(sample.X.shape[1])
            seed = draw_seed(self.random_state, is_needed=True)
            self.frequency_path_, optimality = self._count(estimator, sample, groups, seed)
            self.frequencies_ = relative_frequencies = self.frequency_path_[:, -1].copy()
            if groups is None and (relative := sample.relative_alternative()):
                relative_frequencies = self._count(estimator, relative, groups, seed)[0][:, -1]
        if not getattr(estimator, "standardize", True) and not _ignores_units(estimator):
            model = make_plain_model(vars(estimator), sample)
            warn_if_units_differ(model, column_spreads(sample.data(), model), sample)
        supports = (
            [np.flatnonzero(each >= self.threshold_)]
            for each in (self.frequencies_, relative_frequencies)
        )
        warn_if_supports_differ(sample, *supports)
        remedy = "Raise the estimator's max_iter, or set its standardize=True."
        warn_unless_converged(optimality, getattr(estimator, "tol", np.inf), remedy)
        return self

    def _consumers(self) -> dict[str, tuple[Any, str]]:
        return {"estimator": (self.estimator, "fit")}

    def _count(self, estimator: Any, sample: Sample, groups: Any, seed: int) -> tuple[Array, float]:
        """Return the frequency path, and how far from optimal the worst fit was."""
        n_pairs, count = check_count(self.n_pairs, "n_pairs"), self.max_features_
        n_bytes, n_features = 2.0 * n_pairs * (TASK_BYTES + 8 * count), sample.X.shape[1]
        check_memory(n_bytes, f"The results of {n_pairs:,} pairs of subsamples", "Lower n_pairs.")
        check_memory(COUNT_BYTES * n_features * count, "frequency_path_", "Lower max_features.")
        task = partial(_fit_subsample, estimator, ComplementaryPairs(sample, groups), count)
        tasks = [partial(task, (seed, pair), side) for pair in range(n_pairs) for side in (0, 1)]
        orders, optimality = zip(*run_tasks(tasks, self.n_jobs, self.verbose), strict=True)
        counts = np.zeros((n_features, count))
        for features in orders:
            counts[features, np.arange(len(features))] += 1
        counts[check_keep(vars(estimator), sample), 0] = len(orders)
        return counts.cumsum(axis=1) / len(orders), max(optimality)

    def _set_error_bound(self, n_features: int) -> None:
        self.threshold_ = check_real(self.threshold, "threshold", 0.5, 1, "(]")
        denominator = (2 * self.threshold_ - 1) * n_features
        max_false = check_real(self.max_false, "max_false", ends="()")
        largest = np.sqrt(max_false * denominator) + 1e-9  # an exact root must not round down
        count = check_size(self.max_features, "max_features", 1) or max(largest, 1)
        self.max_features_ = int(min(count, n_features))
        self.expected_false_ = self.max_features_**2 / denominator

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.frequencies_ >= self.threshold_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _base_estimator(estimator: Any, weight_type: Any, y: Any) -> tuple[Any, Any]:
    """Return the estimator for the subsamples, and y as that takes it."""
    if estimator is None:
        check_labels(y, "y")
        labels, estimator = np.asarray(y), PicassoRegressor(penalty="l1", standardize=True)
        if labels.dtype.names or {"event", "time"} <= set(column_names(y) or ()):
            estimator = SparseCoxRegression(standardize=True)
        elif labels.ndim == 1 and (not _are_numbers(labels) or len(set(labels.tolist())) == 2):
            estimator = SparseLogisticRegression(standardize=True)
            if _are_numbers(labels):  # which need not be whole, as class labels must
                y = labels == max(labels)
    elif not isinstance(estimator, LinearModel):
        raise TypeError(f"estimator must be a linear model of sklearn_sparse; got {estimator!r}.")
    serial = {"n_jobs": 1, "verbose": 0}
    estimator = clone(estimator)
    estimator.set_params(**{name: serial[name] for name in serial.keys() & vars(estimator)})
    if check_option(weight_type, "weight_type", WEIGHT_TYPES) != "auto":
        estimator.set_params(weight_type=weight_type)
    return estimator, y


def _fit_subsample(
    estimator: Any, pairs: ComplementaryPairs, count: int, seed: Any, side: int, watch: Watch
) -> tuple[Array, float]:
    return first_to_enter(estimator, pairs.draw(seed, side), count, watch)


def _ignores_units(estimator: Any) -> bool:
    """Return whether units need no warning: under penalty weights, or under a size limit."""
    is_weighted = getattr(estimator, "penalty_weights", None) is not None
    single_fit = getattr(estimator, "_single_fit", estimator)
    return is_weighted or getattr(single_fit, "_grid_parameter", None) is SIZE


def _are_numbers(labels: Array) -> bool:
    if labels.dtype == object:
        return not any(isinstance(label, str | bytes) for label in labels)
    return labels.dtype.kind not in "US"
