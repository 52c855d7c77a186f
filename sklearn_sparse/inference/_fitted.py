"""A fitted estimator with its training rows, for the solvers; or the reason why it will not do."""

from collections.abc import Collection
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._input.arrays import read_rows
from .._input.cells import column_names, naming_columns
from .._input.lazy import refuse_lazy
from .._solvers.core.problem import Array, Data
from .._solvers.inference.false_discoveries import Discoveries, Gradients
from .._solvers.penalized.picasso import Picasso
from ..linear_model import PicassoRegressor, SparseCoxRegression, SparseLogisticRegression
from ..linear_model._core.reading import read_sample

KINDS = PicassoRegressor, SparseLogisticRegression, SparseCoxRegression
# With the rows of the fit, no gradient exceeds its level by more than tol and so much rounding.
ROUNDING = 0.01


class Fitted(NamedTuple):
    method: Picasso
    data: Data
    coef: Array
    discoveries: Discoveries
    gradients: Gradients


def read_fitted(
    estimator: Any, X: Any, y: Any, losses: Collection[str], caller: str, **by_row: Any
) -> Fitted:
    """Return the model on its training rows; `by_row` holds the weights, offset and strata."""
    kind = getattr(estimator, "_single_fit", type(estimator))
    if not issubclass(kind, KINDS):
        raise TypeError(
            f"model must be a fitted {', '.join(each.__name__ for each in KINDS)} or one of their "
            f"CV classes; got {type(estimator).__name__}. From a pipeline, pass the last step and "
            "the X that it gets."
        )
    check_is_fitted(estimator)
    loss, params = estimator._loss_name(), vars(estimator).copy()
    for name in ("penalty", "gamma", "l1_ratio", "relax", "sparse_ratio", "weight_type"):
        params[name] = params.get(f"{name}_", params.get(name))
    coef = np.atleast_2d(estimator.coef_).astype(float)
    options: dict[str, Any] = {
        "relax": np.any(params["relax"]),
        "l1_ratio=0": np.any(params["l1_ratio"] == 0),
    }
    options |= {
        name: params.get(name) is not None
        for name in ("groups", "bounds", "constraints", "class_weight")
    }
    check_covered(estimator, losses, options, by_row["offset"], caller)

    refuse_lazy(X, "X", caller)
    read_rows(X, coef.shape[1], names := getattr(estimator, "feature_names_in_", None))
    by_row["names"] = None if names is None else names.tolist()
    for name in ("penalty", "gamma", "l1_ratio", "relax", "weight_type"):  # of a y with one column
        params[name] = np.ravel(params[name]).tolist()[0]
    with naming_columns(column_names(X)):
        sample = read_sample(
            copy(estimator), X, y, by_row.pop("sample_weight"), params, loss, **by_row
        )
        if sample.n_columns > 1:
            raise ValueError(f"y has {sample.n_columns} columns, and the model has one target.")
        method, data = kind._make_method(params, sample), sample.data()
        data = data.tasks()[0]
        discoveries = Discoveries(data, method.model)
    intercept = float(np.ravel(getattr(estimator, "intercept_", 0))[0])
    gradients = discoveries.gradients(coef.T, np.array([intercept]))
    assert isinstance(method, Picasso)
    fitted = Fitted(method, data, coef[0], discoveries, gradients)
    _check_training_rows(fitted, np.ravel(estimator.alpha_), estimator.optimality_)
    return fitted


def check_covered(
    estimator: Any, losses: Collection[str], options: dict[str, Any], offset: Any, caller: str
) -> None:
    """Refuse another loss, several outputs, any of the `options` in use, or a wrong offset."""
    loss = estimator._loss_name()
    options = {
        f"loss={loss!r}": loss not in losses,
        "several targets, or three or more classes": len(np.atleast_2d(estimator.coef_)) > 1,
        **options,
    }
    if used := [name for name, is_used in options.items() if is_used]:
        raise ValueError(f"{caller} does not cover a model with {used[0]}.")
    if estimator._has_offset != (offset is not None):
        raise ValueError("Pass offset= if, and only if, the model was fitted with one.")


def _check_training_rows(fitted: Fitted, alpha: Array, optimality: float) -> None:
    """Refuse rows on which the model is not stationary, since it was not fitted on them."""
    model, discoveries, coef = fitted.method.model, fitted.discoveries, fitted.coef
    ridge = alpha * (1 - model.l1_ratio) * model.penalty_weights * discoveries.scales**2
    pulls = -fitted.gradients.values[0] - ridge * coef
    levels = discoveries.levels(alpha)[0]
    excess = abs(pulls) - levels
    if model.penalty == "l1":
        excess = np.where(coef == 0, excess, abs(pulls - np.sign(coef) * levels))
    slack = (optimality + ROUNDING) * alpha * discoveries.scales
    slack += ROUNDING * fitted.gradients.deviations[0]
    if np.any((excess > slack) & discoveries.can_vary):
        raise ValueError(
            "The model is not a solution for these rows. Pass the X, y, sample_weight, offset and "
            "strata that it was fitted on."
        )
