"""Held-out scores of every model on a path."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import huber, logsumexp, xlogy

from .._solvers.problem import Array, Model
from .._solvers.rows import materialize
from .._solvers.solutions import Solutions
from ._fitting import PathModel
from ._settings import Sample


def negative_loss(model: Model, solutions: Solutions, test: Sample) -> Array:
    """Minus the mean squared error, Huber loss, Poisson deviance or log loss."""
    eta, y = solutions.linear_predictors(test.X), test.y[:, None]
    with np.errstate(over="ignore"):
        if model.loss == "squared":
            # Exact fits tie, and the simplest wins, instead of the luckiest in its rounding.
            rounding = max(1e-13 * abs(y).max(), 1e-9 * np.ptp(y))
            losses = np.maximum((y - eta[0]) ** 2, rounding**2)
        elif model.loss == "huber":
            losses = huber(model.huber_delta, y - eta[0])
        elif model.loss == "poisson":
            losses = 2 * (xlogy(y, y) - y * eta[0] - y + np.exp(eta[0]))
        elif model.n_classes == 2:
            losses = np.logaddexp(0, (1 - 2 * y) * eta[0])
        else:
            losses = logsumexp(eta, axis=0) - eta[test.y, np.arange(len(y))]
        return -(test.weight / test.weight.sum()) @ losses


def scorer_values(
    scorer: Callable[..., float], stand_in: PathModel, solutions: Solutions, test: Sample
) -> Array:
    """Call a scikit-learn scorer on `stand_in`, loaded with each model in turn."""
    X, y = materialize(test.X), test.y
    if test.classes is not None:
        stand_in.classes_, y = test.classes, test.classes[y]
    stand_in.n_features_in_ = solutions.n_features
    options: dict[str, Any] = {}
    if test.sample_weight is not None:
        options["sample_weight"] = test.sample_weight
    scores = np.empty(len(solutions.alphas))
    for i, value in enumerate(solutions.alphas.tolist()):
        stand_in._set_coefficients(solutions.coef(i), solutions.intercepts[:, i], is_flat=True)
        stand_in.__dict__.update({stand_in._axis.name: value, f"{stand_in._axis.name}_": value})
        try:
            scores[i] = scorer(stand_in, X, y, **options)
        except TypeError as error:
            if not options or "sample_weight" not in str(error):
                raise
            message = "scoring takes no sample_weight, so the held-out scores are unweighted."
            warnings.warn(message, UserWarning, stacklevel=2)
            options = {}
            scores[i] = scorer(stand_in, X, y)
    return scores
