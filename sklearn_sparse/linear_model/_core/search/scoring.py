"""Scores every model on a path by a scikit-learn scorer, and finds the rows that distort scores."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...._model_selection.cross_validation import call_scorer
from ...._solvers.core.method import Fit, Method
from ...._solvers.core.problem import Array, Model
from ...._solvers.core.solutions import Solutions
from ...._solvers.core.statistics import robust_scale
from ...._warnings import warn
from ..fitting import SingleFit, store_fits
from ..sample.base import Sample

OUTLYING = 20  # in robust standard deviations; even noise with heavy tails seldom goes so far


def find_outliers(model: Model, solution: Solutions, sample: Sample) -> Array | None:
    """Return which rows lie far from this one solution; None if none does.

    Only a robust loss has outliers. Any other is to be judged on every row.
    """
    if not model.loss.is_robust or not sample.has_rows:
        return None
    residuals = sample.y.T - solution.linear_predictors(sample.X, sample.offset)[..., 0]
    fences = [OUTLYING * robust_scale(each, sample.weight) for each in residuals]
    is_outlier = np.any(abs(residuals.T) > fences, axis=1)
    return is_outlier if is_outlier.any() else None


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
    if (summed := test.summed_scores(method.model, solutions, may_fail)) is not None:
        return summed
    test, models = test.for_scorer(solutions)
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
