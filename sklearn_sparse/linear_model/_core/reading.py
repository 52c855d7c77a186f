"""From the user's X, y, weights and offsets to a `Sample`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ..._input.arrays import check_training_data
from ..._input.cells import column_names
from ..._input.lazy import is_lazy
from ..._input.parameters import check_flag, check_option
from ..._solvers.core.losses import LOSSES
from ..._solvers.core.memory import check_memory
from ..._solvers.core.problem import Array
from .dask.reading import read_lazy_sample
from .sample.base import WEIGHT_TYPES, Sample
from .sample.labels import encode_classes
from .sample.offsets import read_offset
from .sample.survival import SurvivalSample
from .sample.survival_input import read_survival

TARGET_BYTES = 16.0  # for each row and each column of X, a target keeps two floats


def read_sample(
    estimator: BaseEstimator | None,
    X: Any,
    y: Any,
    sample_weight: Any,
    params: Mapping[str, Any],
    loss: str = "squared",
    *,
    offset: Any = None,
    strata: Any = None,
    names: Sequence[Any] | None = None,
    in_place: bool = True,
) -> Sample:
    """Validate the data for this loss. `params` holds `weight_type`, and perhaps other options.

    An `estimator` gets its `n_features_in_` and `feature_names_in_`. Messages call the columns by
    `names`, if X has none. A method that needs X as floats does not read it `in_place`.
    """
    names, kind = column_names(X) or names, LOSSES[loss]
    if params.get("class_weight") is not None and not kind.is_for_classes:
        raise ValueError(f"class_weight needs classes, and loss={loss!r} has none.")
    if strata is not None and not kind.is_for_survival:
        raise ValueError(f"strata are for the Cox model; loss={loss!r} has none.")
    if is_lazy(X):
        by_row = {"y": y, "sample_weight": sample_weight, "offset": offset}
        return read_lazy_sample(estimator, X, by_row, params, loss)
    if kind.is_for_survival:
        survival, given, strata = read_survival(y, strata)
        y = survival["time"]
    X, y, weights = check_training_data(
        estimator, X, y, sample_weight, labels=kind.is_for_classes, in_place=in_place
    )
    weight_type = resolve_weight_type(params["weight_type"], weights)
    sample, shape = Sample(X, y, weights, names, weight_type), y.shape
    if kind.is_for_survival:
        sample = SurvivalSample(
            X, survival, weights, names, weight_type, given=given, strata=strata
        )
        if not sample.weight @ survival["event"]:
            raise ValueError("y has no events with positive weight; the Cox model needs some.")
    elif kind.is_for_classes:
        sample = encode_classes(sample, params.get("class_weight"))
        if sample.classes is not None and len(sample.classes) > 2:
            shape += sample.classes.shape
    elif y.ndim == 2:
        what = f"A model of {y.shape[1]:,} targets"
        check_memory(TARGET_BYTES * sum(X.shape) * y.shape[1], what, "Use fewer targets.")
        is_shared = check_flag(params.get("shared_support", False), "shared_support")
        sample = replace(sample, is_joint=is_shared)
    if offset is None:
        return sample
    offset = sample.spread_out(read_offset(offset, shape, loss), "offset")
    return replace(sample, offset=offset, subtracts_offset=kind.is_of_residuals)


def resolve_weight_type(weight_type: Any, weights: Array | None) -> str:
    """Return the type of the weights, which stays "auto" while whole numbers leave a doubt."""
    if check_option(weight_type, "weight_type", WEIGHT_TYPES) != "auto":
        return weight_type
    if weights is not None and not np.array_equal(weights, weights.round()):
        return "relative"
    return "frequency" if weights is None or weights.max() == 1 else "auto"  # both give the same
