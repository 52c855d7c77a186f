"""Turns a fit on a Dask array into one that the ordinary drivers can run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from ..._model_selection.cross_validation import Split
from ..._solvers.core.compression import square_data
from ..._solvers.core.memory import check_memory
from ..._solvers.core.method import Method
from ..._solvers.core.moments import Moments, moments_by_label
from ..._solvers.core.problem import Array, Data, Model
from ..._solvers.core.solutions import Solutions
from ..._solvers.distributed.logistic import BlockwiseLogistic
from ..._solvers.penalized.picasso import Picasso
from .sample import Sample

ROUNDING = 1e-14  # the share of y's variance below which an error from moments is only rounding
WORKING_MOMENTS = 4  # matrices of moments that a pass holds, beside one for each fold


@dataclass(frozen=True, kw_only=True)
class MomentSample(Sample):
    """Least squares needs only the moments of [X y]. Folds are lists of `parts`, not of rows."""

    moments: Moments
    is_centered: bool
    parts: Sequence[tuple[Array, Moments]] = ()

    def take(self, rows: Array) -> "MomentSample":
        members, moments = zip(*(self.parts[part] for part in rows), strict=True)
        taken = super().take(np.concatenate(members))
        return replace(taken, moments=reduce(add, moments), parts=())

    def target(self, index: int) -> "MomentSample":
        n_features = self.X.shape[1]
        columns = np.append(np.arange(n_features), n_features + index)
        parts = [(rows, moments.select(columns)) for rows, moments in self.parts]
        return replace(self, y=self.y[:, index], moments=self.moments.select(columns), parts=parts)

    def data(self) -> Data:
        offsets = self.moments.mean * self.is_centered
        rest = self.moments.mean - offsets
        gram = self.moments.covariance + np.outer(rest, rest)
        return square_data(gram, offsets, super().data())

    def squared_errors(self, solutions: Solutions) -> Array:
        """The mean for each model of a path."""
        moments = self.moments.select(np.append(solutions.support, -1))
        weights = np.vstack([solutions.values[0], -np.ones(len(solutions.alphas))])
        biases = moments.mean @ weights + solutions.intercepts[0]
        errors = np.sum(weights * (moments.covariance @ weights), axis=0) + biases**2
        return np.maximum(errors, ROUNDING * moments.covariance[-1, -1])


def adapt_to_dask(
    methods: Sequence[Method], sample: Sample, splits: Sequence[Split] = ()
) -> tuple[list[Method], Sample, list[Split]]:
    """What to use in place of the arguments; for data in memory, they themselves."""
    if not sample.is_lazy:
        return list(methods), sample, list(splits)
    model = methods[0].model
    if model.loss.is_quadratic:
        return list(methods), *_summarize(sample, splits, model)
    if model.loss.is_for_classes and type(methods[0]) is Picasso:
        return [BlockwiseLogistic(**vars(method)) for method in methods], sample, list(splits)
    raise TypeError(
        f"This model with the {model.loss.name} loss needs X in memory, and got a Dask array. Pass "
        "X.compute() if it fits. The squared loss and SparseLogisticRegression take Dask arrays."
    )


def _summarize(sample: Sample, splits: Sequence[Split], model: Model) -> tuple[Sample, list[Split]]:
    n_rows, weight = len(sample.y), sample.weight
    Y, folds = sample.y.reshape(n_rows, -1), [rows for split in splits for rows in split]
    width = sample.X.shape[1] + Y.shape[1]
    check_memory(
        8.0 * width**2 * (WORKING_MOMENTS + len(folds)),
        f"The moments of a Dask array with {sample.X.shape[1]:,} columns",
        "They suit tall data; use fewer columns.",
    )
    labels = _common_parts(folds, n_rows)
    if labels is not None:  # one pass serves every fold
        found = moments_by_label(sample.X, Y, weight, labels)
        parts = [(np.flatnonzero(labels == label), found[label]) for label in sorted(found)]
        whole, firsts = reduce(add, (part[1] for part in parts)), [part[0][0] for part in parts]
        members = [
            np.arange(len(parts)).repeat(np.bincount(rows, minlength=n_rows)[firsts])
            for rows in folds
        ]
    else:
        parts = [
            (rows, moments_by_label(sample.X.take(rows), Y[rows], weight[rows], 0 * rows)[0])
            for rows in (*folds, np.arange(n_rows))
        ]
        whole, members = parts.pop()[1], [np.array([part]) for part in range(len(folds))]
    summary = MomentSample(
        **vars(sample), moments=whole, is_centered=model.fit_intercept, parts=parts
    )
    return summary, list(zip(members[::2], members[1::2], strict=True))


def _common_parts(folds: list[Array], n_rows: int) -> Array | None:
    """Label alike the rows that are in the same folds; None if there would be many labels."""
    labels = np.zeros(n_rows, np.intp)
    for rows in folds:
        counts = np.bincount(rows, minlength=n_rows)
        labels = labels * (counts.max() + 1) + counts
        labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
        if labels.max() > len(folds):
            return None
    return labels
