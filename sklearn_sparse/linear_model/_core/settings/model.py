"""From the user's parameters to the solver's `Model`."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from ...._input.by_name import Names, by_position, check_features
from ...._input.parameters import (
    check_count,
    check_flag,
    check_option,
    check_penalty_weights,
    check_real,
    check_real_or_auto,
    check_vector,
)
from ...._solvers.core.column_errors import list_columns
from ...._solvers.core.losses import LOSSES, TIES, Logistic, Loss
from ...._solvers.core.penalties import CONCAVE_SHAPES, PENALTIES
from ...._solvers.core.problem import Array, Model
from ...._solvers.penalized.homotopy import RULES
from ...._warnings import warn
from ..sample.base import Sample
from .constraints import read_constraints

REGRESSION_LOSSES = tuple(
    name for name, loss in LOSSES.items() if not (loss.is_for_classes or loss.is_for_survival)
)
LOSS_PARAMETERS: dict[str, Callable[[Any, str], Any]] = {
    "huber_delta": partial(check_real_or_auto, ends="()"),
    "quantile": partial(check_real, low=0, high=1, ends="()"),
    "power": partial(check_real, low=1),
    "dispersion": check_real_or_auto,
    "ties": partial(check_option, options=TIES),
}


def make_loss(params: Mapping[str, Any], sample: Sample) -> Loss:
    """Return the chosen loss, after checking the parameters of every loss."""
    values = {
        name: check(params[name], name) for name, check in LOSS_PARAMETERS.items() if name in params
    }
    name = "logistic" if sample.classes is not None else params["loss"]
    for other, kind in LOSSES.items():
        for each in fields(kind) if other != name else ():
            # A grid over `loss` often fixes huber_delta for all its losses, so that is no mistake.
            if values.get(each.name, each.default) != each.default and other != "huber":
                warn(f"{each.name} has no effect with loss={name!r}; it needs loss={other!r}.")
    if sample.classes is not None:
        return Logistic(len(sample.classes))
    own = values.keys() & {each.name for each in fields(LOSSES[name])}
    loss = LOSSES[name](**{parameter: values[parameter] for parameter in own})
    loss.check_target(sample.y)
    return loss


def make_model(params: Mapping[str, Any], sample: Sample) -> Model:
    """Validate the parameters that all PICASSO estimators and the path share."""
    n_features = sample.X.shape[1]
    penalty = check_option(params["penalty"], "penalty", PENALTIES)
    is_scaled = isinstance(params["gamma"], str) and params["gamma"] == "auto"
    if (gamma := None if is_scaled else params["gamma"]) is not None:
        least = CONCAVE_SHAPES[penalty].gamma_above if penalty in CONCAVE_SHAPES else 0
        gamma = check_real(gamma, "gamma", least, ends="(]")
    weights, is_excluded = np.ones(n_features), np.zeros(n_features, bool)
    if (given := params["penalty_weights"]) is not None:
        given = by_position(given, "penalty_weights", n_features, sample.names, 1.0)
        weights, is_excluded = check_penalty_weights(given, "penalty_weights", n_features)
    is_kept = check_keep(params, sample, is_excluded)
    lower, upper = check_bounds(params["bounds"], n_features, sample.names)
    if (conflicts := is_excluded & ((lower > 0) | (upper < 0))).any():
        raise ValueError(
            f"An infinite entry of penalty_weights excludes "
            f"{list_columns(np.flatnonzero(conflicts), sample.names)}, but bounds rule out zero."
        )
    lower, upper = np.where(is_excluded, 0, lower), np.where(is_excluded, 0, upper)
    loss = make_loss(params, sample)
    is_shared = check_flag(params.get("shared_support", False), "shared_support")
    model = Model(
        loss=loss,
        penalty=penalty,
        gamma=gamma,
        l1_ratio=check_real(params["l1_ratio"], "l1_ratio", 0, 1, "[]"),
        penalty_weights=np.where(is_kept, 0, weights),
        lower=lower,
        upper=upper,
        fit_intercept=loss.is_for_survival or check_flag(params["fit_intercept"], "fit_intercept"),
        standardize=check_flag(params["standardize"], "standardize"),
        selection=check_option(params["selection"], "selection", RULES),
        tol=check_real(params["tol"], "tol", ends="()"),
        max_iter=check_count(params["max_iter"], "max_iter"),
        constraints=read_constraints(params.get("constraints"), lower, upper),
        shared_support=is_shared and (sample.is_joint or loss.n_outputs > 1),
        n_tasks=sample.n_columns // sample.n_targets,
        scales_gamma=is_scaled and penalty in CONCAVE_SHAPES,
    )
    if model.shared_support:
        check_signs(model, sample, "a model with shared_support")
    return model


def check_keep(params: Mapping[str, Any], sample: Sample, is_excluded: Any = False) -> Array:
    """Return which features `keep` forces in, if the estimator has that parameter."""
    is_kept = np.zeros(sample.X.shape[1], bool)
    if params.get("keep") is not None:
        is_kept[check_features(params["keep"], "keep", len(is_kept), sample.names)] = True
    if len(conflicts := np.flatnonzero(is_kept & is_excluded)):
        raise ValueError(
            f"keep forces in {list_columns(conflicts, sample.names)}, which an infinite weight "
            "or a bound excludes."
        )
    return is_kept


def check_relax(params: Mapping[str, Any]) -> float:
    return check_real(params["relax"], "relax", 0, 1, "[]")


def check_signs(model: Model, sample: Sample, what: str) -> None:
    limits = np.array([model.lower, model.upper])
    if len(others := np.flatnonzero((np.isfinite(limits) & (limits != 0)).any(axis=0))):
        raise ValueError(
            f"The bounds of {what} can only fix signs, so each must be zero, infinite or "
            f"None, as in (0, None); got another value for {list_columns(others, sample.names)}."
        )


def make_plain_model(params: Mapping[str, Any], sample: Sample, bounds: Any = None) -> Model:
    """Return the Lasso's model, with the parameters that every linear estimator has."""
    shared = {name: params[name] for name in ("standardize", "tol", "max_iter")}
    shared["fit_intercept"] = params.get("fit_intercept", True)
    shared["keep"] = params.get("keep")
    plain = {"loss": "squared", "penalty": "l1", "l1_ratio": 1, "selection": "greedy"}
    return make_model(
        shared | plain | {"gamma": None, "penalty_weights": None, "bounds": bounds}, sample
    )


def make_subset_model(params: Mapping[str, Any], sample: Sample) -> Model:
    model = make_plain_model(params, sample, params["bounds"])
    check_signs(model, sample, "a model of fixed size")
    return model


def feature_weights(model: Model) -> Array:
    """Return each feature's penalty against the default, or zero if it is free or fixed."""
    if (groups := model.groups) is None:
        return model.penalty_weights * (model.lower < model.upper)
    weights = np.zeros(len(model.lower))
    weights[groups.members] = (groups.weights / np.sqrt(groups.sizes)).repeat(groups.sizes)
    return weights


def check_bounds(bounds: Any, n_features: int, names: Names) -> tuple[Array, Array]:
    """Return the lower and the upper limits, from a pair or from a dict of pairs."""
    if bounds is None:
        return np.full(n_features, -np.inf), np.full(n_features, np.inf)
    pairs = (
        by_position(bounds, "bounds", n_features, names, (None, None))
        if isinstance(bounds, Mapping)
        else None
    )
    try:
        lower, upper = bounds if pairs is None else map(list, zip(*pairs, strict=True))
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be a pair (lower, upper), or a dict of such pairs; got {bounds!r}."
        ) from None

    def limits(side: Any, name: str, free: float) -> Array:
        side = by_position(side, name, n_features, names, free)
        if isinstance(side, list):
            side = [free if each is None else each for each in side]
        return check_vector(free if side is None else side, name, n_features)

    lower, upper = limits(lower, "bounds[0]", -np.inf), limits(upper, "bounds[1]", np.inf)
    empty = np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))
    if len(empty):
        j, label = empty[0], int(empty[0]) if names is None else names[empty[0]]
        raise ValueError(
            f"bounds leave no value for feature {label!r}: [{lower[j]:g}, {upper[j]:g}]."
        )
    return lower, upper
