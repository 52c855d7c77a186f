"""Weighted means, quantiles and scales."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

MAD_TO_SIGMA = 1.4826


def weighted_mean(values: Array, weight: Array) -> Any:
    """Return the mean along the first axis; exact for constant values."""
    return values[0] + weight @ (values - values[0]) / weight.sum()


def weighted_quantile(values: Array, weight: Array, level: float) -> float:
    """Return the lower quantile, which is the same for a weight of two as for a repeat."""
    order = np.argsort(values)
    cumulative = np.cumsum(weight[order])
    place = np.searchsorted(cumulative, cumulative[-1] * (min(level, 1) - 1e-12))
    return float(values[order[place]])


def weighted_median(values: Array, weight: Array) -> float:
    return weighted_quantile(values, weight, 0.5)


def robust_scale(residuals: Array, weight: Array) -> float:
    """Return a standard deviation from the median size of the residuals that are not zero."""
    is_off = residuals != 0
    if not is_off.any():
        return 0.0
    return MAD_TO_SIGMA * weighted_median(np.abs(residuals[is_off]), weight[is_off])
