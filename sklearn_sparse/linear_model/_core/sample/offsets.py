"""Reads the offsets of a fit or a prediction."""

from typing import Any

import numpy as np

from ...._input.lazy import computed
from ...._input.parameters import check_numbers, locate
from ...._solvers.core.losses import LOSSES
from ...._solvers.core.problem import Array

LARGEST_LOG_OFFSET = 300  # the square of its exponential still fits a float


def read_offset(offset: Any, shape: tuple[int, ...], loss: str) -> Array:
    """Return offsets of this shape; one number serves all rows, and one column all targets."""
    values = check_numbers(computed(offset), "offset")
    if np.isinf(values).any():
        raise ValueError(
            f"offset contains infinity{locate(np.isinf(np.atleast_1d(values)), offset)}. If it is "
            "the logarithm of an exposure, drop the rows whose exposure is zero."
        )
    kind, largest = LOSSES[loss], abs(values).max(initial=0)
    if largest > LARGEST_LOG_OFFSET and not kind.is_of_residuals:
        raise ValueError(
            f"offset reaches {largest:g}, but it is added to the linear predictor, which is a "
            "logarithm. For an exposure, pass offset=np.log(exposure)."
        )
    if values.shape in ((shape[0],), (shape[0], 1)) and not (kind.is_for_classes and shape[1:]):
        values = values.reshape(shape[:1] + (1,) * len(shape[1:]))
    elif values.shape not in ((), shape):
        why = ", with a column for each class" if kind.is_for_classes and shape[1:] else ""
        raise ValueError(f"offset must have shape {shape}{why}; got shape {values.shape}.")
    return np.full(shape, values)


def with_offset(eta: Array, offset: Any, loss: str, *, is_needed: bool) -> Array:
    """Return a prediction's linear predictor, with its offset if there is one."""
    if offset is None and is_needed:
        raise ValueError(
            "The model was fitted with an offset, so it needs offset= to predict or score; pass "
            "offset=0 to leave it out. In a search or a pipeline, enable metadata routing and "
            "call set_score_request(offset=True). scikit-learn's named scorers and "
            "cross_val_predict cannot pass an offset; the CV classes can, with any scoring."
        )
    if offset is None:
        return eta
    shape = eta.shape[:1] if eta.shape[1:] == (1,) else eta.shape
    return eta + read_offset(offset, shape, loss).reshape(eta.shape).astype(eta.dtype)
