"""Held-out scores of every model on a path."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._model_selection.cross_validation import call_scorer
from ..._solvers.core.method import Method
from ..._solvers.core.problem import Array, Model
from ..._solvers.core.rows import materialize
from ..._solvers.core.solutions import Solutions
from ..._utils.warnings import warn
from .fitting import Fit, SingleFit, store_fits
from .moment_sample import MomentSample
from .sample import Sample

PREDICTORS_AT_ONCE = 2**25  # 256 MiB of linear predictors from each pass over a Dask array


def negative_loss(model: Model, solutions: Solutions, test: Sample) -> Array:
    """Minus the mean of the loss's deviances, for each model."""
    if isinstance(test, MomentSample) and (errors := test.squared_errors(solutions)) is not None:
        return -errors
    shares = test.weight / test.weight.sum()
    if test.is_lazy:
        return -test.X.total(partial(_total_loss, model, solutions), test.y, shares)["loss"]
    return -_total_loss(model, solutions, test.X, test.y, shares)["loss"]


def _total_loss(
    model: Model, solutions: Solutions, X: Any, y: Array, shares: Array
) -> dict[str, Array]:
    with np.errstate(over="ignore"):
        return {"loss": shares @ model.loss.deviances(y, solutions.linear_predictors(X))}


def scorer_values(
    scorer: Callable[..., float],
    estimator: SingleFit,
    method: Method,
    solutions: Solutions,
    test: Sample,
    *,
    may_fail: bool,
) -> Array:
    """Call a scikit-learn scorer on `estimator`, loaded with each model in turn.

    A call that fails gives NaN, if it `may_fail`.
    """
    y, metadata = test.y, dict(test.metadata)
    if test.classes is not None:
        y = test.classes[y]

    def score(X: Any) -> float:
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
            return scorer(estimator, X[rows], np.append(y, absent), **padded)

    scores = np.empty(len(solutions.alphas))
    models = (_as_predictors if test.is_lazy else _as_they_are)(solutions, test.X)
    for i, (X, coef, intercept) in enumerate(models):
        store_fits(estimator, type(estimator), [Fit(method, solutions, i)], test)
        estimator._set_coefficients(coef, intercept, is_flat=True)
        estimator.__dict__.update(
            {
                estimator._grid_parameter.name: solutions.alphas[i].item(),
                "n_features_in_": X.shape[1],
            }
        )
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


def _predictors_by_row(solutions: Solutions, X: Array) -> Array:
    return solutions.linear_predictors(X).swapaxes(0, 1)
