"""From the user's parameters to the solver's `Model`."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from ..._solvers.core.column_errors import list_columns
from ..._solvers.core.losses import LOSSES, Logistic, Loss
from ..._solvers.core.penalties import CONCAVE_SHAPES, PENALTIES
from ..._solvers.core.problem import Array, Model
from ..._solvers.penalized.homotopy import RULES
from ..._utils.validation import (
    check_count,
    check_flag,
    check_option,
    check_penalty_weights,
    check_real,
    check_real_or_auto,
    check_vector,
)
from .sample import Sample

REGRESSION_LOSSES = tuple(name for name, loss in LOSSES.items() if not loss.is_for_classes)
LOSS_PARAMETERS = tuple(each.name for name in REGRESSION_LOSSES for each in fields(LOSSES[name]))


def make_loss(params: Mapping[str, Any], sample: Sample) -> Loss:
    """The parameters of every regression loss are checked, whichever one is chosen."""
    values = {
        name: check_real_or_auto(params.get(name, "auto"), name, "()") for name in LOSS_PARAMETERS
    }
    if sample.classes is not None:
        return Logistic(len(sample.classes))
    loss = LOSSES[params["loss"]]
    return loss(**{each.name: values[each.name] for each in fields(loss)})


def make_model(params: Mapping[str, Any], sample: Sample) -> Model:
    """Validate the parameters that all PICASSO estimators and the path share."""
    n_features = sample.X.shape[1]
    penalty = check_option(params["penalty"], "penalty", PENALTIES)
    gamma = params["gamma"]
    if gamma is not None:
        least = CONCAVE_SHAPES[penalty].gamma_above if penalty in CONCAVE_SHAPES else 0
        gamma = check_real(gamma, "gamma", least, ends="(]")
    weights, is_excluded = np.ones(n_features), np.zeros(n_features, bool)
    if (given := params["penalty_weights"]) is not None:
        weights, is_excluded = check_penalty_weights(given, "penalty_weights", n_features)
    lower, upper = _check_bounds(params["bounds"], n_features)
    if (conflicts := is_excluded & ((lower > 0) | (upper < 0))).any():
        raise ValueError(
            f"An infinite entry of penalty_weights excludes "
            f"{list_columns(np.flatnonzero(conflicts), sample.names)}, but bounds rule out zero."
        )
    lower, upper = np.where(is_excluded, 0, lower), np.where(is_excluded, 0, upper)
    return Model(
        loss=make_loss(params, sample),
        penalty=penalty,
        gamma=gamma,
        l1_ratio=check_real(params["l1_ratio"], "l1_ratio", 0, 1, "[]"),
        penalty_weights=weights,
        lower=lower,
        upper=upper,
        fit_intercept=check_flag(params["fit_intercept"], "fit_intercept"),
        standardize=check_flag(params["standardize"], "standardize"),
        selection=check_option(params["selection"], "selection", RULES),
        tol=check_real(params["tol"], "tol", ends="()"),
        max_iter=check_count(params["max_iter"], "max_iter"),
    )


def make_plain_model(params: Mapping[str, Any], sample: Sample) -> Model:
    """The Lasso's model, with the parameters that every linear estimator has."""
    shared = {name: params[name] for name in ("fit_intercept", "standardize", "tol", "max_iter")}
    plain = {"loss": "squared", "penalty": "l1", "l1_ratio": 1, "selection": "greedy"}
    return make_model(
        shared | plain | dict.fromkeys(["gamma", "penalty_weights", "bounds"]), sample
    )


def feature_weights(model: Model) -> Array:
    """How heavily each feature is penalised, against the default; zero if it is free or fixed."""
    if (groups := model.groups) is None:
        return model.penalty_weights * (model.lower < model.upper)
    weights = np.zeros(len(model.lower))
    weights[groups.members] = (groups.weights / np.sqrt(groups.sizes)).repeat(groups.sizes)
    return weights


def _check_bounds(bounds: Any, n_features: int) -> tuple[Array, Array]:
    if bounds is None:
        return np.full(n_features, -np.inf), np.full(n_features, np.inf)
    try:
        lower, upper = bounds
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be a pair (lower, upper); got {bounds!r}.") from None
    lower = check_vector(-np.inf if lower is None else lower, "bounds[0]", n_features)
    upper = check_vector(np.inf if upper is None else upper, "bounds[1]", n_features)
    empty = np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))
    if len(empty):
        j = empty[0]
        raise ValueError(f"bounds leave no value for feature {j}: [{lower[j]:g}, {upper[j]:g}].")
    return lower, upper
