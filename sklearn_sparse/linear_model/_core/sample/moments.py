"""Least squares on the moments of [X y], so that one pass over X serves every fold.

The rows are cut into parts that no fold divides. A fold's moments are merged from those of its
parts; nothing is subtracted, so held-out rows cannot spoil them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Self

import numpy as np

from ...._model_selection.walks import Split
from ...._solvers.core.compression import is_tall, square_data
from ...._solvers.core.moments import Moments, moments_by_label
from ...._solvers.core.problem import Array, Data, Model
from ...._solvers.core.solutions import Solutions
from ...._solvers.core.storage import is_in_memory, storage_of
from .base import Sample

ROUNDING = 1e-14  # the share of y's variance below which an error from moments is only rounding
# What is this small beside the terms it came from has lost too many digits, so rows in memory are
# read again: a spread beside its mean, or a squared error beside the squares of the model's terms.
FAINT = 1e-6


@dataclass(frozen=True, kw_only=True)
class MomentSample(Sample):
    """Folds are lists of `parts`, not of rows.

    All targets share the moments; `columns` are those of one target, and None stands for all.
    """

    shared: Moments
    is_centered: bool
    parts: Sequence[tuple[Array, Moments]] = ()
    columns: Array | None = None

    @property
    def moments(self) -> Moments:
        return self._own(self.shared)

    def _own(self, moments: Moments) -> Moments:
        return moments if self.columns is None else moments.select(self.columns)

    def take(self, rows: Array) -> "MomentSample":
        members, moments = zip(*(self.parts[part] for part in rows), strict=True)
        taken = super().take(np.concatenate(members))
        return replace(taken, shared=reduce(add, map(self._own, moments)), parts=(), columns=None)

    def target(self, index: int) -> "MomentSample":
        columns = np.append(np.arange(self.X.shape[1]), self.X.shape[1] + index)
        return replace(super().target(index), columns=columns)

    def data(self) -> Data:
        moments = self.moments
        spreads = np.sqrt(moments.covariance.diagonal())
        if np.any((spreads > 0) & (spreads < FAINT * abs(moments.mean))):
            return super().data()
        return moment_data(moments, super().data(), is_centered=self.is_centered)

    @property
    def n_held_entries(self) -> int:
        return self.X.shape[1] ** 2

    def mean_loss(self, model: Model, solutions: Solutions, train: Self | None = None) -> Array:
        targets = np.arange(-self.n_columns, 0) if self.columns is None else self.columns[-1:]
        errors, is_accurate = squared_errors(self.shared, targets.tolist(), solutions)
        return errors if is_accurate else super().mean_loss(model, solutions)


def moment_data(moments: Moments, data: Data, *, is_centered: bool) -> Data:
    """Return what stands for the data, given the moments of [X y]."""
    centers = moments.mean * is_centered
    rest = moments.mean - centers
    return square_data(moments.covariance + np.outer(rest, rest), centers, data)


def squared_errors(shared: Moments, targets: list[int], solutions: Solutions) -> tuple[Array, bool]:
    """Return each model's mean squared error on the targets, and whether all kept enough digits."""
    means, is_accurate = [], True
    for output, target in enumerate(targets):
        moments = shared.select(np.append(solutions.support, target))
        weights = np.vstack([solutions.values[output], -np.ones(solutions.values.shape[-1])])
        with np.errstate(over="ignore", invalid="ignore"):
            biases = moments.mean @ weights + solutions.intercepts[output]
            errors = np.sum(weights * (moments.covariance @ weights), axis=0) + biases**2
            sizes = np.sqrt(moments.covariance.diagonal()) + FAINT * abs(moments.mean)
            is_accurate &= bool(np.all(errors > FAINT * (sizes @ abs(weights)) ** 2))
        means.append(np.maximum(errors, ROUNDING * moments.covariance[-1, -1]))
    return np.mean(means, axis=0), is_accurate


def summarize_if_tall(
    sample: Sample, splits: list[Split], model: Model, *, whole_path: bool
) -> tuple[Sample, list[Split]]:
    """Return a `MomentSample` and its splits if each fold would be compressed, or else these."""
    if not sample.has_rows or not is_in_memory(sample.X):
        return sample, splits
    X, y, fewest = sample.X, sample.targets()[0].y, min((train for train, _ in splits), key=len)
    if not is_tall(storage_of(X).take_rows(fewest), y, model, whole_path=whole_path):
        return sample, splits
    # The moments may take up to twice the memory of [X y].
    most = min(2 * len(splits) + 1, 2 * len(y) // (X.shape[1] + sample.n_columns))
    labels = common_parts(splits, len(y), most)
    # A scorer must get the test rows in their own order.
    if labels is None or any(
        np.ptp(labels[test]) or (np.diff(test) <= 0).any() for _, test in splits
    ):
        return sample, splits
    try:
        with np.errstate(over="raise"):
            return _summarize(sample, splits, model, labels)
    except (ValueError, FloatingPointError):  # the pass over the rows will name the column
        return sample, splits


def _summarize(
    sample: Sample, splits: Sequence[Split], model: Model, labels: Array
) -> tuple[Sample, list[Split]]:
    Y = sample.solver_y.reshape(len(sample.y), -1)
    found = moments_by_label(sample.X, Y, sample.weight, labels)
    parts = [(np.flatnonzero(labels == label), found[label]) for label in sorted(found)]
    whole = reduce(add, (moments for _, moments in parts))
    summary = MomentSample(
        **vars(sample), shared=whole, is_centered=model.fit_intercept, parts=parts
    )
    return summary, as_parts(splits, np.array([rows[0] for rows, _ in parts]), len(Y))


def as_parts(splits: Sequence[Split], firsts: Array, n_rows: int) -> list[Split]:
    """Return the splits as lists of parts, given each part's first row."""
    members = [
        np.arange(len(firsts)).repeat(np.bincount(rows, minlength=n_rows)[firsts])
        for split in splits
        for rows in split
    ]
    return list(zip(members[::2], members[1::2], strict=True))


def common_parts(splits: Sequence[Split], n_rows: int, most: int) -> Array | None:
    """Label alike the rows that are in the same folds; None beyond `most` labels."""
    labels = np.zeros(n_rows, np.intp)
    for rows in (rows for split in splits for rows in split):
        counts = np.bincount(rows, minlength=n_rows)
        labels = labels * (counts.max() + 1) + counts
        labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
        if labels.max() >= most:
            return None
    return labels
