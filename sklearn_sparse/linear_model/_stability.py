"""Stability selection."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._axes import ALPHA, SIZE
from .._lazy import refuse_lazy
from .._parallel import run_tasks
from .._solvers.assembly import make_design
from .._solvers.homotopy import DEFAULT_LENGTH
from .._solvers.method import Method, Watch
from .._solvers.picasso import Picasso
from .._solvers.problem import Array, Data
from .._solvers.rows import materialize
from .._solvers.solutions import Solutions
from .._validation import (
    all_or_nothing,
    check_count,
    check_real,
    check_size,
    draw_seed,
    warn_unless_converged,
)
from ._base import Selector, SparseLinearModel
from ._fitting import PathModel, SingleFit
from ._halves import Halves
from ._logistic import SparseLogisticRegression
from ._picasso import PicassoRegressor
from ._settings import Sample, read_regression


class StabilitySelection(MetaEstimatorMixin, Selector):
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
        coefficients are picked. None is the standardised Lasso; logistic, if y holds two values or
        anything but numbers.
    max_false : float, default=1.0
        The expected number of false selections to allow.
    threshold : float, default=0.75
        Above one half, and at most one.
    max_features : int or "auto", default="auto"
        q. "auto" is the largest that keeps the bound within ``max_false``, but at least one.
    n_pairs : int, default=50
        The bound holds for any number. More make the result depend less on ``random_state``.
    random_state : int, RandomState, Generator or None, default=0
    n_jobs : int, default=None
        How many paths run at once.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    frequencies_ : ndarray of shape (n_features,)
        The share of the halves on which each feature was picked.
    frequency_path_ : ndarray of shape (n_features, max_features_)
        The share on which it was among the first 1, 2, ... to enter.
    expected_false_ : float
        The bound.
    max_features_, threshold_ : int, float
        The values used.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Present when X has column names.

    References
    ----------
    N. Meinshausen and P. Bühlmann, "Stability selection", Journal of the Royal Statistical Society
    B 72, 2010. R. Shah and R. Samworth, "Variable selection with error control", ibid. 75, 2013.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> X, y, coef = make_regression(100, 500, n_informative=3, noise=5, coef=True, random_state=3)
    >>> selector = StabilitySelection().fit(X, y)
    >>> selector.get_support(indices=True).tolist() == coef.nonzero()[0].tolist()
    True
    >>> selector.expected_false_
    0.9
    """

    def __init__(
        self,
        estimator: SparseLinearModel | None = None,
        *,
        max_false: float = 1.0,
        threshold: float = 0.75,
        max_features: int | str = "auto",
        n_pairs: int = 50,
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.max_false = max_false
        self.threshold = threshold
        self.max_features = max_features
        self.n_pairs = n_pairs
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Count how often each feature is picked.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            With several targets, a feature enters when it does for any of them.
        sample_weight : array-like of shape (n_samples,), default=None
            Whole numbers count as repeated rows, which may fall into both halves. If they are not
            counts, divide them by their mean.
        groups : array-like of shape (n_samples,), default=None
            Rows with the same label, such as one patient's, stay in the same half.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            refuse_lazy(X, "X", type(self).__name__)
            refuse_lazy(y, "y", type(self).__name__)
            estimator = self._estimator(y)
            if isinstance(estimator, PathModel):
                sample = estimator._read(X, y, sample_weight)
            else:
                sample = read_regression(estimator, X, y, sample_weight, "squared")
            validate_data(self, X if hasattr(X, "columns") else sample.X, y, skip_check_array=True)
            n_features = sample.X.shape[1]
            budget = self._set_budget(n_features)

            picker = _Picker(estimator, Halves(sample, groups), budget)
            seed = draw_seed(self.random_state, is_needed=True)
            pairs = range(check_count(self.n_pairs, "n_pairs"))
            tasks = [partial(picker.pick, (seed, pair), side) for pair in pairs for side in (0, 1)]
            picks, optimality = zip(*run_tasks(tasks, self.n_jobs, self.verbose), strict=True)
            counts = np.zeros((n_features, budget))
            for features in picks:
                counts[features, np.arange(len(features))] += 1
            self.frequency_path_ = counts.cumsum(axis=1) / len(picks)
            self.frequencies_ = self.frequency_path_[:, -1].copy()
        remedy = "Raise the estimator's max_iter, or set its standardize=True."
        warn_unless_converged(max(optimality), estimator.tol, remedy)
        return self

    def _estimator(self, y: Any) -> Any:
        estimator = self.estimator
        if estimator is None:
            labels = np.asarray(y)
            if labels.ndim == 1 and (not _are_numbers(labels) or len(set(labels.tolist())) == 2):
                return SparseLogisticRegression(standardize=True)
            return PicassoRegressor(penalty="l1", standardize=True)
        if not isinstance(estimator, SparseLinearModel):
            raise TypeError(
                f"estimator must be a linear model of sklearn_sparse; got {estimator!r}."
            )
        return clone(estimator).set_params(n_jobs=1, verbose=0)

    def _set_budget(self, n_features: int) -> int:
        self.threshold_ = check_real(self.threshold, "threshold", 0.5, 1, "(]")
        room = (2 * self.threshold_ - 1) * n_features
        largest = np.sqrt(check_real(self.max_false, "max_false", ends="()") * room) + 1e-9
        budget = check_size(self.max_features, "max_features", 1) or max(largest, 1)
        self.max_features_ = int(min(budget, n_features))
        self.expected_false_ = self.max_features_**2 / room
        return self.max_features_

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.frequencies_ >= self.threshold_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _are_numbers(labels: Array) -> bool:
    if labels.dtype == object:
        return not any(isinstance(label, str | bytes) for label in labels)
    return labels.dtype.kind not in "US"


@dataclass(frozen=True)
class _Picker:
    """Everything about a half is decided on that half alone, as the bound requires."""

    estimator: Any
    halves: Halves
    budget: int

    def pick(self, seed: tuple[int, int], side: int, watch: Watch) -> tuple[Array, float]:
        """The first features to enter, in order; and how far from optimal the worst fit was."""
        half = self.halves.draw(seed, side)
        data, optimality = half.data(), 0.0
        if isinstance(self.estimator, SingleFit):
            method = self.estimator._method(vars(self.estimator), half)
            targets = method.prepare(data, whole_path=False).targets()
            paths = [self._path(method.resolve(each, watch), each, watch) for each in targets]
            tables = [(path.support, abs(path.values).max(axis=0)) for path in paths]
            optimality = max(path.optimality.max(initial=0) for path in paths)
        else:
            sizes = abs(np.atleast_2d(self._fit(half).coef_)).max(axis=0)
            tables = [(np.arange(len(sizes)), sizes[:, None])]
        return _in_order_of_entry(tables, partial(_spreads, data))[: self.budget], optimality

    def _path(self, method: Method, data: Data, watch: Watch) -> Solutions:
        axis = self.estimator._axis
        last = axis.check_value(getattr(self.estimator, axis.name))
        if isinstance(method, Picasso):  # with room for the step that passes the budget
            method = replace(method, max_features=2 * self.budget + 20)
        if axis is SIZE:
            grid = np.arange(self.budget + 1)
        elif axis is ALPHA and last is None:
            return method.automatic_path(data, DEFAULT_LENGTH, None, watch)
        else:
            grid = method.grid(data, DEFAULT_LENGTH if axis is ALPHA else 10, None)
        if last is not None:
            grid = np.append(grid[grid > last if axis is ALPHA else grid < last], last)
        return method.path(data, grid, watch)

    def _fit(self, half: Sample) -> Any:
        y = half.y if half.classes is None else half.classes[half.y]
        return clone(self.estimator).fit(materialize(half.X), y, half.sample_weight)


def _spreads(data: Data) -> Array:
    weight = data.weight / data.weight.sum()
    return make_design(data.X, weight, center=True, standardize=False, sketch=False).norms


def _in_order_of_entry(tables: list[tuple[Array, Array]], spreads: Callable[[], Array]) -> Array:
    """From features and their sizes along a path; within a step, the larger effect is first."""
    entries = []
    for support, table in tables:
        if table.any():
            used = np.flatnonzero(table.any(axis=1))
            steps = (table[used] > 0).argmax(axis=1)
            entries.append((support[used], steps, table[used, steps]))
    if not entries:
        return np.zeros(0, np.intp)
    features, steps, sizes = map(np.concatenate, zip(*entries, strict=True))
    features = features[np.lexsort([-sizes * spreads()[features], steps])]
    return features[np.sort(np.unique(features, return_index=True)[1])]
