"""From the user's parameters and labels to the solver's `Model` and `Data`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets

from ..._solvers.core.block_rows import BlockRows
from ..._solvers.core.column_errors import list_columns
from ..._solvers.core.losses import LOSSES, Logistic, Loss
from ..._solvers.core.memory import check_memory
from ..._solvers.core.penalties import CONCAVE_SHAPES, PENALTIES
from ..._solvers.core.problem import Array, Data, Matrix, Model, weighted_data
from ..._solvers.core.rows import take_rows
from ..._solvers.penalized.homotopy import RULES
from ..._utils.cells import column_names
from ..._utils.input import check_training_data
from ..._utils.validation import (
    check_count,
    check_flag,
    check_option,
    check_penalty_weights,
    check_real,
    check_real_or_auto,
    check_vector,
    check_weights,
)

REGRESSION_LOSSES = tuple(name for name, loss in LOSSES.items() if not loss.is_for_classes)
WEIGHT_TYPES = ("auto", "frequency", "relative")


@dataclass(frozen=True)
class Sample:
    """Validated training rows. For a classifier, y indexes `classes`.

    `weight_type` is "auto" only while whole-number weights leave a doubt. `metadata` is
    for a scorer or an inner fit, and has an entry for each row.
    """

    X: Matrix
    y: Array
    sample_weight: Array | None
    names: Sequence[Any] | None
    weight_type: str
    classes: Array | None = None
    class_weight: Array | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)

    @property
    def weight(self) -> Array:
        weight = np.ones(len(self.y)) if self.sample_weight is None else self.sample_weight
        return weight if self.class_weight is None else weight * self.class_weight[self.y]

    @property
    def is_lazy(self) -> bool:
        return isinstance(self.X, BlockRows)

    def target(self, index: int) -> "Sample":
        return replace(self, y=self.y[:, index])

    def targets(self) -> list["Sample"]:
        return [self] if self.y.ndim == 1 else [self.target(i) for i in range(self.y.shape[1])]

    def take(self, rows: Array) -> Self:
        return replace(
            self,
            X=take_rows(self.X, rows),
            y=self.y[rows],
            sample_weight=None if self.sample_weight is None else self.sample_weight[rows],
            metadata={name: values[rows] for name, values in self.metadata.items()},
        )

    def other_reading(self) -> Self | None:
        """The sample with relative weights, if it is in doubt whether they are."""
        return replace(self, weight_type="relative") if self.weight_type == "auto" else None

    def data(self) -> Data:
        if self.weight_type == "relative":
            return weighted_data(self.X, self.y, None, self.weight)
        emphasis = None if self.class_weight is None else self.class_weight[self.y]
        return weighted_data(self.X, self.y, self.sample_weight, emphasis)


def _read(
    estimator: BaseEstimator | None, X: Any, y: Any, weights: Any, weight_type: Any, labels: bool
) -> Sample:
    weight_type = check_option(weight_type, "weight_type", WEIGHT_TYPES)
    names = column_names(X)
    X, y, weights = check_training_data(estimator, X, y, weights, labels=labels)
    if (
        weight_type == "auto"
        and weights is not None
        and not np.array_equal(weights, weights.round())
    ):
        weight_type = "relative"
    elif weight_type == "auto" and (weights is None or weights.max() == 1):
        weight_type = "frequency"  # both readings agree
    return Sample(X, y, weights, names, weight_type)


def read_regression(
    estimator: BaseEstimator | None,
    X: Any,
    y: Any,
    sample_weight: Any,
    weight_type: Any,
    loss: str = "squared",
) -> Sample:
    sample = _read(estimator, X, y, sample_weight, weight_type, labels=False)
    if sample.y.ndim == 2:
        _check_outputs(16.0 * sum(sample.X.shape), sample.y.shape[1], "targets")
    if (smallest := sample.y.min()) < (least := LOSSES[loss].least_target):
        raise ValueError(f"loss={loss!r} needs y >= {least:g}; the smallest y is {smallest:g}.")
    return sample


def read_classification(
    estimator: BaseEstimator | None,
    X: Any,
    y: Any,
    sample_weight: Any,
    weight_type: Any,
    class_weight: Any,
) -> Sample:
    sample = _read(estimator, X, y, sample_weight, weight_type, labels=True)
    y = sample.y
    try:
        # Bytes are labels like any other, though scikit-learn's check refuses them.
        check_classification_targets(y.astype(str) if y.dtype.kind == "S" else _unboxed(y))
        classes, codes = np.unique(y, return_inverse=True)
    except TypeError as error:
        raise TypeError(f"The labels in y must be of one type: {error}") from None
    _check_outputs(80.0 * sum(sample.X.shape), len(classes), "classes")
    totals = np.bincount(codes, sample.sample_weight)
    per_class = _check_class_weight(class_weight, classes, totals)
    if per_class is not None:
        totals = totals * per_class
    if not totals.any():
        raise ValueError("Every sample has weight zero: check sample_weight and class_weight.")
    if np.count_nonzero(totals) == 1:
        raise ValueError(
            "y needs at least two classes with positive weight; "
            f"it has only one class, {classes[totals > 0].tolist()[0]!r}."
        )
    return replace(sample, y=codes, classes=classes, class_weight=per_class)


def _check_outputs(bytes_for_each: float, count: int, kind: str) -> None:
    check_memory(bytes_for_each * count, f"A model of {count:,} {kind}", f"Use fewer {kind}.")


def read_any(X: Any, y: Any, sample_weight: Any, weight_type: Any, loss: str) -> Sample:
    """The data of a path function."""
    if LOSSES[loss].is_for_classes:
        return read_classification(None, X, y, sample_weight, weight_type, None)
    return read_regression(None, X, y, sample_weight, weight_type, loss)


def _unboxed(y: Array) -> Array:
    """Integers and booleans out of an object array, as pandas hands them over."""
    if y.dtype == object and all(isinstance(label, Integral | np.bool_) for label in y):
        return np.array(y.tolist())
    return y


def _check_class_weight(class_weight: Any, classes: Array, totals: Array) -> Array | None:
    if class_weight is None:
        return None
    if isinstance(class_weight, str) and class_weight == "balanced":
        mean = totals.sum() / len(totals)
        return np.divide(mean, totals, out=np.zeros(len(totals)), where=totals > 0)
    if not isinstance(class_weight, Mapping):
        raise ValueError(f"class_weight must be None, 'balanced' or a dict; got {class_weight!r}.")
    labels = classes.tolist()
    unknown = [label for label in class_weight if label not in labels]
    # A fold may lack a class; only together with a class that has no entry does it suggest a typo.
    if unknown and any(label not in class_weight for label in labels):
        raise ValueError(f"class_weight names {unknown}, but the classes of y are {labels}.")
    weights = [class_weight.get(label, 1) for label in labels]
    return check_weights(weights, "class_weight", len(labels))


def make_loss(params: Mapping[str, Any], sample: Sample) -> Loss:
    """The parameters of every regression loss are checked, whichever one is chosen."""
    options = {
        name: {
            each.name: check_real_or_auto(params.get(each.name, "auto"), each.name, "()")
            for each in fields(LOSSES[name])
        }
        for name in REGRESSION_LOSSES
    }
    if sample.classes is not None:
        return Logistic(len(sample.classes))
    return LOSSES[params["loss"]](**options[params["loss"]])


def make_model(params: Mapping[str, Any], sample: Sample) -> Model:
    """Validate the parameters that all PICASSO estimators and the path share."""
    n_features = sample.X.shape[1]
    penalty = check_option(params["penalty"], "penalty", PENALTIES)
    gamma = params["gamma"]
    if gamma is not None:
        least = CONCAVE_SHAPES[penalty].gamma_above if penalty in CONCAVE_SHAPES else 0
        gamma = check_real(gamma, "gamma", least, ends="(]")
    weights = 1 if params["penalty_weights"] is None else params["penalty_weights"]
    weights, is_excluded = check_penalty_weights(weights, "penalty_weights", n_features)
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


def _check_bounds(bounds: Any, n_features: int) -> tuple[Array, Array]:
    try:
        lower, upper = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be a pair (lower, upper); got {bounds!r}.") from None
    lower = check_vector(-np.inf if lower is None else lower, "bounds[0]", n_features)
    upper = check_vector(np.inf if upper is None else upper, "bounds[1]", n_features)
    empty = np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))
    if len(empty):
        j = empty[0]
        raise ValueError(f"bounds leave no value for feature {j}: [{lower[j]:g}, {upper[j]:g}].")
    return lower, upper
