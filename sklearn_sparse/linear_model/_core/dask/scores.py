"""Scores of rows on Dask's workers. Those that follow from sums over rows are formed there."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import partial, reduce
from operator import add
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import log_softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import get_scorer

from ...._input.blocks import check_blocks
from ...._input.lazy import align, as_scipy, check_length
from ...._model_selection.cross_validation import call_scorer
from ...._parallel.cluster import one_fit
from ...._solvers.core.block_rows import Rows, Totals
from ...._solvers.core.losses import Loss
from ...._solvers.core.moments import Moments
from ...._solvers.core.problem import Array
from ...._solvers.core.solutions import Solutions
from .block_reader import read_targets

if TYPE_CHECKING:
    from .sample import LazySample

RESIDUAL_POWERS = {
    "r2": 2,
    "neg_mean_squared_error": 2,
    "neg_root_mean_squared_error": 2,
    "neg_mean_absolute_error": 1,
}
OF_CONFUSION = {"accuracy", "balanced_accuracy", "matthews_corrcoef"} | {
    metric + average
    for metric in ("f1", "precision", "recall", "jaccard")
    for average in ("", "_macro", "_micro", "_weighted")
}
LEAST_LOG = np.log(np.finfo(float).eps)  # of a probability, where scikit-learn clips it
PREDICTORS_AT_ONCE = 2**25  # 256 MiB of linear predictors from each pass over a Dask array


def is_summed(scoring: Any, sample: LazySample) -> bool:
    if not isinstance(scoring, str):
        return False
    if sample.classes is not None:
        return scoring in OF_CONFUSION or scoring == "neg_log_loss"
    # The blocks may have the offset taken from y, whose own variance R^2 needs.
    return scoring in RESIDUAL_POWERS and (scoring != "r2" or sample.offset is None)


def summed_scores(loss: Loss, solutions: Solutions, test: LazySample, may_fail: bool) -> Array:
    """Return `test.scoring` for each model of a path, in one pass."""
    name, factors = test.scoring, test.reader.class_factors
    assert name is not None
    if test.classes is None or factors is None:
        return _regression_scores(name, loss, solutions, test)
    if name == "neg_log_loss":
        totals = test.X.total(partial(_log_likelihoods, solutions, factors))
        return totals["sum"] / totals["weight"]
    # A table of confusions is scored as one weighted row for each of its cells.
    scorer, classifier = get_scorer(name), _Echo(test.classes)
    scores = np.empty(len(solutions.alphas))
    for i, table in enumerate(test.X.total(partial(_confusions, solutions, factors))["tables"]):
        true, predicted = (test.classes[codes] for codes in table.nonzero())
        score = partial(scorer, sample_weight=table[table.nonzero()])
        scores[i] = call_scorer(score, classifier, predicted, true, may_fail=may_fail)
    return scores


def _regression_scores(name: str, loss: Loss, solutions: Solutions, test: LazySample) -> Array:
    totals = test.X.total(partial(_residuals, loss, solutions, RESIDUAL_POWERS[name]))
    errors = totals["sum"] / totals["y"].weight  # a row for each target
    if name == "r2":  # which scikit-learn leaves undefined on one row
        shares = explained_share(errors, totals["y"].covariance[:, None])
        return np.where(test.n_rows > 1, shares, np.nan)
    return -np.mean(np.sqrt(errors) if name == "neg_root_mean_squared_error" else errors, axis=0)


def _residuals(loss: Loss, solutions: Solutions, power: int, rows: Rows) -> Totals:
    y = rows.y.reshape(len(rows.y), -1).astype(float)
    with np.errstate(over="ignore"):
        predicted = loss.inverse_link(solutions.linear_predictors(rows.X, rows.offset))
        total = rows.weight @ abs(y.T[..., None] - predicted) ** power
    return {"sum": total, "y": Moments.of(y, rows.weight, is_diagonal=True)}


def _class_scores(solutions: Solutions, factors: Array, rows: Rows) -> tuple[Array, Array]:
    """Return scores of shape (n_classes, n_rows, n_models), and weights without the classes'."""
    eta = solutions.linear_predictors(rows.X, rows.offset)
    scores = eta if len(eta) > 1 else np.concatenate([np.zeros_like(eta), eta])
    return scores, rows.weight / factors[rows.y]


def _log_likelihoods(solutions: Solutions, factors: Array, rows: Rows) -> Totals:
    scores, weight = _class_scores(solutions, factors, rows)
    logs = log_softmax(scores, axis=0)[rows.y, np.arange(len(weight))]
    return {"sum": weight @ np.maximum(logs, LEAST_LOG), "weight": weight.sum()}


def _confusions(solutions: Solutions, factors: Array, rows: Rows) -> Totals:
    """Return for each model the weight of each true class (row) and predicted class (column)."""
    (scores, weight), size = _class_scores(solutions, factors, rows), len(factors)
    tables = [np.bincount(size * rows.y + each, weight, size**2) for each in scores.argmax(0).T]
    return {"tables": np.reshape(tables, (-1, size, size))}


class _Echo(ClassifierMixin, BaseEstimator):
    """Predicts the labels that it is given."""

    def __init__(self, classes: Array) -> None:
        self.classes = self.classes_ = classes

    def predict(self, labels: Array) -> Array:
        return labels


def as_predictors(solutions: Solutions, X: Any) -> Iterator[tuple[Any, Array, Array]]:
    """Yield each model's linear predictors, and the identity as their model."""
    n_outputs = len(solutions.values)
    step = max(PREDICTORS_AT_ONCE // (X.shape[0] * n_outputs), 1)  # models in one pass
    for first in range(0, len(solutions.alphas), step):
        part = np.s_[..., first : first + step]
        some = replace(
            solutions, values=solutions.values[part], intercepts=solutions.intercepts[part]
        )
        for eta in np.moveaxis(X.gather(partial(_predictors_by_row, some)), -1, 0):
            yield eta, np.eye(n_outputs), np.zeros(n_outputs)


def _predictors_by_row(solutions: Solutions, rows: Rows) -> Array:
    return solutions.linear_predictors(rows.X).swapaxes(0, 1)


def lazy_score(model: Any, X: Any, by_row: dict[str, Any]) -> float:
    """Return R^2, or a classifier's accuracy; `by_row` holds y, the weights and the offset."""
    from dask import compute, delayed

    task = delayed(partial(_moments, copy(model)))
    with one_fit(is_lazy=True):
        blocks = align(check_blocks(model, X, reset=False), by_row).items
        found = [each for each in compute(*(task(*items) for items in blocks)) if each]
    if not found:
        raise ValueError("No row of X has a positive weight.")
    moments = reduce(add, found)
    if hasattr(model, "classes_"):
        return float(moments.mean[0])
    return float(explained_share(np.split(moments.mean, 2)[0], np.split(moments.covariance, 2)[1]))


def explained_share(errors: Array, variances: Array) -> Array:
    """Return R^2, averaged over the targets along the first axis.

    As in scikit-learn, a constant y scores one if it is met, and otherwise zero.
    """
    return 1 - np.divide(errors, variances, out=1.0 * (errors > 0), where=variances > 0).mean(0)


def _moments(model: Any, X: Any, y: Any, sample_weight: Any, offset: Any) -> Moments | None:
    """Return the moments of each row's accuracy, or of its squared errors and its targets."""
    for name, values in {"y": y, "sample_weight": sample_weight, "offset": offset}.items():
        check_length(values, name, X.shape[0])
    if not X.shape[0]:
        return None
    X, has_classes = as_scipy(X), hasattr(model, "classes_")
    y, weight = read_targets(y, sample_weight, has_classes=has_classes)
    if not weight.any():
        return None
    if has_classes:
        return Moments(
            weight.sum(), np.array([model.score(X, y, weight, offset=offset)]), np.zeros(1)
        )
    predicted: Array = model.predict(X, offset=offset).reshape(len(y), -1)
    if (y := y.reshape(len(y), -1)).shape != predicted.shape:
        raise ValueError(f"y has {y.shape[1]} columns, and the model {predicted.shape[1]} targets.")
    return Moments.of(np.hstack([(y - predicted) ** 2, y]), weight, is_diagonal=True)
