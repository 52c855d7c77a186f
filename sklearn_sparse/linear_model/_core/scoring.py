"""Held-out scores of every model on a path."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._model_selection.cross_validation import call_scorer
from ..._solvers.core.block_rows import Rows
from ..._solvers.core.losses import Cox
from ..._solvers.core.method import Method
from ..._solvers.core.problem import Array, Model
from ..._solvers.core.rows import materialize
from ..._solvers.core.solutions import Solutions
from ..._solvers.core.statistics import robust_scale
from ..._utils.warnings import warn
from .fitting import Fit, SingleFit, store_fits
from .lazy_sample import LazySample
from .moment_sample import MomentSample
from .sample import Sample

PREDICTORS_AT_ONCE = 2**25  # 256 MiB of linear predictors from each pass over a Dask array
OUTLYING = 20  # in robust standard deviations; even noise with heavy tails seldom goes so far


def negative_loss(
    model: Model, solutions: Solutions, test: Sample, train: Sample | None = None
) -> Array:
    """Minus the mean of the loss's deviances, for each model. Only survival needs `train`."""
    if isinstance(model.loss, Cox):
        return -_partial_deviance(model.loss, solutions, test, train)
    errors = test.squared_errors(solutions) if isinstance(test, MomentSample | LazySample) else None
    if errors is not None:
        return -errors
    function = partial(_total_loss, model, solutions)
    if test.is_lazy:
        totals = test.X.total(function)
    else:
        offset = None if test.subtracts_offset else test.offset
        totals = function(Rows(test.X, test.solver_y, test.weight / test.weight.sum(), offset))
    return -totals["loss"] / totals["weight"]


def find_outliers(model: Model, solution: Solutions, sample: Sample) -> Array | None:
    """Return which rows lie far from this one solution; None if none does.

    Only a robust loss has outliers. Any other is to be judged on every row.
    """
    if not model.loss.is_robust or sample.is_lazy:
        return None
    residuals = sample.y.T - solution.linear_predictors(sample.X, sample.offset)[..., 0]
    fences = [OUTLYING * robust_scale(each, sample.weight) for each in residuals]
    is_outlier = np.any(abs(residuals.T) > fences, axis=1)
    return is_outlier if is_outlier.any() else None


def _total_loss(model: Model, solutions: Solutions, rows: Rows) -> dict[str, Any]:
    with np.errstate(over="ignore"):
        eta = solutions.linear_predictors(rows.X, rows.offset)
        tasks = zip(rows.y.reshape(len(rows.y), -1).T, np.split(eta, model.n_tasks), strict=True)
        losses = [rows.weight @ model.loss.deviances(*task) for task in tasks]
    return {"loss": np.mean(losses, axis=0), "weight": rows.weight.sum()}


def _partial_deviance(loss: Cox, solutions: Solutions, test: Sample, train: Sample | None) -> Array:
    """What the test rows add to the training rows' deviance, for each event expected of them.

    Their own risk sets would be too small (Verweij and van Houwelingen, 1993).
    """
    parts = [test] if train is None else [test, train]
    y, weight = np.concatenate([p.solver_y for p in parts]), np.hstack([p.weight for p in parts])
    eta = np.concatenate([solutions.linear_predictors(p.X, p.offset) for p in parts], axis=1)
    is_kept, is_test = weight > 0, np.arange(len(y)) < len(test.y)
    weight *= y["count"][is_kept].sum() / weight.sum()

    def total(rows: Array) -> Array | float:
        return loss.total_deviances(y[rows], weight[rows], eta[:, rows]) if rows.any() else 0.0

    n_events = weight[is_test].sum() * loss.informative_share(y, weight)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(total(is_kept) - total(is_kept & ~is_test)) / n_events


def scorer_values(
    scorer: Callable[..., float],
    estimator: SingleFit,
    method: Method,
    solutions: Solutions,
    test: Sample,
    train: Sample | None,
    *,
    may_fail: bool,
) -> Array:
    """Call a scikit-learn scorer on `estimator`, loaded with each model in turn.

    A call that fails gives NaN, if it `may_fail`.
    """
    y, metadata, by_row = test.given_y, dict(test.metadata), test.row_arguments

    def score(X: Any) -> float:
        estimator._held_out = by_row
        try:
            return scorer(estimator, X, y, **metadata)
        except TypeError as error:
            if "sample_weight" not in metadata or "sample_weight" not in str(error):
                raise
            del metadata["sample_weight"]
            warn("scoring takes no sample_weight, so the held-out scores are unweighted.")
            return score(X)
        except ValueError:
            if test.classes is None or len(np.unique(test.y)) == len(test.classes):
                raise
            absent = np.delete(test.classes, test.y)
            # Metrics such as the log loss learn the classes from y. Rows of weight zero tell them.
            rows = np.pad(np.arange(len(y)), (0, len(absent)))
            padded = {name: values[rows] for name, values in metadata.items()}
            weight = metadata.get("sample_weight", np.ones(len(y)))
            padded["sample_weight"] = np.pad(weight, (0, len(absent)))
            estimator._held_out = {name: values[rows] for name, values in by_row.items()}
            return scorer(estimator, X[rows], np.append(y, absent), **padded)

    scores = np.empty(len(solutions.alphas))
    models = (_as_predictors if test.is_lazy else _as_they_are)(solutions, test.X)
    for i, (X, coef, intercept) in enumerate(models):
        store_fits(estimator, type(estimator), [Fit(method, solutions, i)], test)
        estimator._set_coefficients(coef, intercept, is_flat=not test.is_joint)
        estimator.__dict__.update(
            {
                estimator._grid_parameter.name: solutions.alphas[i].item(),
                "n_features_in_": X.shape[1],
            }
        )
        estimator._note_rows(train or test)
        scores[i] = call_scorer(score, X, may_fail=may_fail)
    return scores


def _as_they_are(solutions: Solutions, X: Any) -> Iterator[tuple[Any, Array, Array]]:
    X = materialize(X)
    for i in range(len(solutions.alphas)):
        yield X, solutions.coef(i), solutions.intercepts[:, i]


def _as_predictors(solutions: Solutions, X: Any) -> Iterator[tuple[Any, Array, Array]]:
    """For a Dask array: each model's linear predictors, and the identity as their model."""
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
