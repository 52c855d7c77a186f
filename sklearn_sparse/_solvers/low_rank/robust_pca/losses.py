"""Losses that are r^2 / 2 near zero and grow more slowly past a threshold t.

Each takes the sizes |r|. `weights` is slope / r: the quadratic with that curvature lies above the
loss, so weighted least squares descends. `multiple` is the default t, in noise deviations.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...core.problem import Array


class HuberCells:
    multiple: ClassVar[float] = 2.0  # the automatic threshold, in robust deviations of the noise

    def values(self, sizes: Array, t: Array) -> Array:
        inside = np.minimum(sizes, t)
        return inside * (sizes - inside / 2)

    def weights(self, sizes: Array, t: Array) -> Array:
        """Return the weights of residuals of these sizes, which may be overwritten."""
        return np.divide(t, np.maximum(sizes, t, out=sizes), out=sizes)

    def outliers(self, residuals: Array, t: Array) -> Array:
        return residuals - np.clip(residuals, -t, t)


class HardCells:
    """min(r^2, t^2) / 2, which is least squares with a price of t^2 / 2 on each outlier."""

    multiple: ClassVar[float] = 4.0

    def values(self, sizes: Array, t: Array) -> Array:
        return np.minimum(sizes, t) ** 2 / 2

    def weights(self, sizes: Array, t: Array) -> Array:
        return np.less_equal(sizes, t, out=sizes)

    def outliers(self, residuals: Array, t: Array) -> Array:
        return np.where(abs(residuals) > t, residuals, 0)


@dataclass(frozen=True)
class TiberCells(HuberCells):
    """s^2 log(1 + r^2 / s^2) / 2 with s = t / kappa, and its tangent past t (Zheng, 2019)."""

    kappa: float
    multiple: ClassVar[float] = 6.0

    def values(self, sizes: Array, t: Array) -> Array:
        inside, width = np.minimum(sizes, t), t / self.kappa
        tail = (sizes - inside) * t / (1 + self.kappa**2)
        return width**2 * np.log1p((inside / width) ** 2) / 2 + tail

    def weights(self, sizes: Array, t: Array) -> Array:
        inside = np.minimum(sizes, t) * (self.kappa / t)
        return super().weights(sizes, t) / (1 + inside * inside)


Loss = HuberCells | HardCells
