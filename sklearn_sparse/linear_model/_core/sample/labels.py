"""The y of a classifier: labels, or proportions of successes."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import check_classification_targets

from ...._input.parameters import check_weights
from ...._solvers.core.memory import check_memory
from ...._solvers.core.problem import Array
from .base import Sample

# Classes are solved together, so each needs about ten floats for each row and each column of X.
CLASS_BYTES = 80.0


def encode_classes(sample: Sample, class_weight: Any) -> Sample:
    sample = _by_outcome(sample) if are_proportions(sample.y) else sample
    y = sample.y
    try:
        check_classification_targets(_readable(y))
        classes, codes = np.unique(y, return_inverse=True)
    except TypeError as error:
        raise TypeError(f"The labels in y must be of one type: {error}") from None
    what = f"A model of {len(classes):,} classes"
    check_memory(CLASS_BYTES * sum(sample.X.shape) * len(classes), what, "Use fewer classes.")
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


def are_proportions(y: Array) -> bool:
    """Return whether y lies in [0, 1], and not only at the ends."""
    is_inside = y.dtype.kind == "f" and y.min() >= 0 and y.max() <= 1
    return bool(is_inside and np.any(y != y.round()))


def _by_outcome(sample: Sample) -> Sample:
    """Split each row of proportions into its failures and its successes."""
    if sample.sample_weight is None:
        raise ValueError(
            "Unknown label type: continuous. If y holds proportions of successes, pass their "
            "numbers of trials as sample_weight."
        )
    shares = np.column_stack([1 - sample.y, sample.y]).astype(float)
    rows, outcomes = np.nonzero(shares)
    trials = sample.sample_weight[rows]
    counts, rounding = trials * shares[rows, outcomes], 4 * np.finfo(sample.y.dtype).eps
    counts = np.where(abs(counts - counts.round()) <= rounding * trials, counts.round(), counts)
    return replace(
        sample,
        X=sample.X[rows],
        y=outcomes.astype(float),
        sample_weight=counts,
        weight_type=sample.weight_type_used,
        origin=rows,
    )


def accuracy(y: Any, predicted: Any, weight: Any) -> float:
    return float(accuracy_score(_readable(y), _readable(predicted), sample_weight=weight))


def _readable(labels: Any) -> Array:
    """Return labels that scikit-learn takes: no bytes, and no numbers in an object array."""
    y = np.asarray(labels)
    if y.dtype.kind == "S":
        return np.char.decode(y, "latin-1")
    if y.dtype == object and all(isinstance(label, Integral | np.bool_) for label in y.flat):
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
