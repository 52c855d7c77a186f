"""Weighted means and medians."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def weighted_mean(values: Array, weight: Array) -> Any:
    """The mean along the first axis; exact for constant values."""
    return values[0] + weight @ (values - values[0]) / weight.sum()


def weighted_median(values: Array, weight: Array) -> float:
    """The lower median, which is the same for a weight of two as for a repeated value."""
    order = np.argsort(values)
    cumulative = np.cumsum(weight[order])
    return float(values[order[np.searchsorted(cumulative, cumulative[-1] * (0.5 - 1e-12))]])
