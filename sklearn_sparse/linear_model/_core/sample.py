"""From the user's X, y and weights to a validated `Sample`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets

from ..._solvers.core.block_rows import BlockRows
from ..._solvers.core.losses import LOSSES
from ..._solvers.core.memory import check_memory
from ..._solvers.core.problem import Array, Data, Matrix, weighted_data
from ..._solvers.core.rows import take_rows
from ..._utils.cells import column_names
from ..._utils.input import check_training_data
from ..._utils.validation import check_option, check_weights

WEIGHT_TYPES = ("auto", "frequency", "relative")
# For each row and each column of X, a target keeps two floats. Classes are solved together, so
# each needs about ten.
TARGET_BYTES, CLASS_BYTES = 16.0, 80.0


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

    @property
    def n_targets(self) -> int:
        return self.y.size // len(self.y)

    @property
    def weight_type_used(self) -> str:
        return "frequency" if self.weight_type == "auto" else self.weight_type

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

    def relative_alternative(self) -> Self | None:
        """The sample with relative weights, if it is in doubt whether they are."""
        return replace(self, weight_type="relative") if self.weight_type == "auto" else None

    def data(self) -> Data:
        if self.weight_type == "relative":
            return weighted_data(self.X, self.y, None, self.weight)
        emphasis = None if self.class_weight is None else self.class_weight[self.y]
        return weighted_data(self.X, self.y, self.sample_weight, emphasis)


def read_sample(
    estimator: BaseEstimator | None,
    X: Any,
    y: Any,
    sample_weight: Any,
    params: Mapping[str, Any],
    loss: str = "squared",
) -> Sample:
    """Validate the data for this loss. `params` holds `weight_type`, and perhaps `class_weight`.

    An `estimator` gets its `n_features_in_` and `feature_names_in_`.
    """
    weight_type = check_option(params["weight_type"], "weight_type", WEIGHT_TYPES)
    names, has_classes = column_names(X), LOSSES[loss].is_for_classes
    X, y, weights = check_training_data(estimator, X, y, sample_weight, labels=has_classes)
    if weight_type == "auto":
        if weights is not None and not np.array_equal(weights, weights.round()):
            weight_type = "relative"
        elif weights is None or weights.max() == 1:  # then both types give the same
            weight_type = "frequency"
    sample = Sample(X, y, weights, names, weight_type)
    if has_classes:
        return _encode_classes(sample, params.get("class_weight"))
    if params.get("class_weight") is not None:
        raise ValueError(f"class_weight needs classes, and loss={loss!r} has none.")
    if y.ndim == 2:
        _check_outputs(TARGET_BYTES * sum(X.shape), y.shape[1], "targets")
    if (smallest := y.min()) < (least := LOSSES[loss].least_target):
        raise ValueError(f"loss={loss!r} needs y >= {least:g}; the smallest y is {smallest:g}.")
    return sample


def per_target(values: Sequence[Any], sample: Sample) -> Any:
    """The one value if y is a vector, and otherwise an array with one for each target."""
    return values[0] if sample.y.ndim == 1 else np.array(values)


def _encode_classes(sample: Sample, class_weight: Any) -> Sample:
    y = sample.y
    try:
        # Bytes are labels like any other, though scikit-learn's check refuses them.
        check_classification_targets(y.astype(str) if y.dtype.kind == "S" else _unboxed(y))
        classes, codes = np.unique(y, return_inverse=True)
    except TypeError as error:
        raise TypeError(f"The labels in y must be of one type: {error}") from None
    _check_outputs(CLASS_BYTES * sum(sample.X.shape), len(classes), "classes")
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
