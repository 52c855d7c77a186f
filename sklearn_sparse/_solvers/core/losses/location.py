"""Losses of the residual y - eta."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import huber
from sklearn.metrics import d2_pinball_score

from ...._kernels.objective import losses as kernels
from ...._kernels.objective.envelope import Envelope
from ..statistics import Array, robust_scale, weighted_mean, weighted_median, weighted_quantile
from .base import Loss, NullModel, RowScores, with_fitted_dispersion

HUBER_EFFICIENT = 1.345  # in standard deviations: 95% efficiency under Gaussian noise
# A residual is zero but for rounding if it is below this share of the largest in the bulk, which is
# the given share of the rows.
INTERPOLATED, BULK_SHARE = 1e-9, 0.75
# In typical distances from the median. A robust loss counts no more of a row's distance, which
# changes it by a constant, and leaves ten digits for the other rows.
FAR = 1e6
N_PROBES = 99  # the values that suffice to find a typical distance


def near_range(values: Array, least_reach: float = 0.0) -> tuple[float, float]:
    """Return the interval outside which values are `FAR` from the others."""
    probes = np.sort(values[:: len(values) // N_PROBES + 1])
    center = probes[len(probes) // 2]
    distances = np.sort(abs(probes[probes != center] - center))
    typical = distances[(len(distances) - 1) // 2] if len(distances) else np.inf
    reach = max(FAR * float(typical), least_reach)
    return center - reach, center + reach


def _near_residuals(y: Array, eta: Array, least_reach: float = 0.0) -> Array:
    """Return y - eta for each row and model, with both kept within the `near_range` of y."""
    limits = near_range(y, least_reach)
    return np.clip(y, *limits)[:, None] - np.clip(eta[0], *limits)


@dataclass(frozen=True)
class Squared(Loss):
    name = "squared"
    is_quadratic = is_of_residuals = True

    def kernel(self, y: Array, weight: Array) -> kernels.Loss:
        return kernels.SquaredLoss(y, weight)

    def null_model(
        self, y: Array, weight: Array, has_intercept: bool, offset: Array | None
    ) -> NullModel:
        shift = weighted_mean(y, weight) if has_intercept else 0.0
        return NullModel(shift, np.zeros(1), y - shift)

    def mean_curvature(self, y: Array, weight: Array, eta: Array) -> float:
        return 1.0

    def deviances(self, y: Array, eta: Array) -> Array:
        # Exact fits tie, and the simplest wins, instead of the luckiest in its rounding.
        rounding = max(1e-13 * abs(y).max(), 1e-9 * np.ptp(y))
        return np.maximum((y[:, None] - eta[0]) ** 2, rounding**2)

    def scores_at(
        self, y: Array, weight: Array, eta: Array, size: float, inflation: float
    ) -> RowScores:
        scores = super().scores_at(y, weight, eta, size, inflation)
        return with_fitted_dispersion(scores, weight, inflation)


@dataclass(frozen=True)
class Robust(Loss):
    """A loss whose slope in the residual is bounded."""

    is_robust = is_of_residuals = True

    def slopes(self, residuals: Array) -> Array:
        """Return the derivative of each row's loss in eta."""
        raise NotImplementedError

    def scores_at(
        self, y: Array, weight: Array, eta: Array, size: float, inflation: float
    ) -> RowScores:
        """Return the scores with the expected Hessian, since the loss is linear on many rows."""
        derivative = (weight * self.slopes(y - eta[0]))[None]
        unit = self.likelihood_unit(y - eta[0], weight, inflation) + 1e-300
        curvature = weight[None] * np.sum(derivative**2 / weight) / unit
        return RowScores(derivative, curvature, np.zeros(eta.shape), unit / size)


@dataclass(frozen=True)
class Huber(Robust):
    huber_delta: float | None = None
    name = "huber"

    def slopes(self, residuals: Array) -> Array:
        return np.clip(-residuals, -self.delta, self.delta)

    @property
    def delta(self) -> float:
        assert self.huber_delta is not None
        return self.huber_delta

    def kernel(self, y: Array, weight: Array) -> kernels.Loss:
        return kernels.HuberLoss(y, weight, self.delta, np.clip(y, *near_range(y, self.delta)))

    def null_model(
        self, y: Array, weight: Array, has_intercept: bool, offset: Array | None
    ) -> NullModel:
        shift = weighted_median(y, weight) if has_intercept else 0.0
        return NullModel(shift, np.zeros(1), np.clip(y - shift, -self.delta, self.delta))

    def mean_curvature(self, y: Array, weight: Array, eta: Array) -> float:
        return float(weight @ (abs(y - eta[0]) <= self.delta))

    def deviances(self, y: Array, eta: Array) -> Array:
        return huber(self.delta, _near_residuals(y, eta, self.delta))

    @property
    def needs_noise_scale(self) -> bool:
        return self.huber_delta is None

    def with_noise_scale(self, sigma: float) -> Self:
        return type(self)(HUBER_EFFICIENT * sigma)

    def likelihood_unit(self, residuals: Array, weight: Array, inflation: float) -> float:
        sigma = inflation * robust_scale(residuals, weight)
        return sigma * min(sigma, self.delta)


@dataclass(frozen=True)
class Quantile(Robust):
    """The pinball loss (Koenker and Bassett, Econometrica 1978)."""

    quantile: float = 0.5
    name = "quantile"
    is_smooth = is_scored_by_r2 = False

    def slopes(self, residuals: Array) -> Array:
        return (residuals < 0) - self.quantile

    def explained_share(self, y: Array, predicted: Array, weight: Array | None) -> float:
        return d2_pinball_score(y, predicted, sample_weight=weight, alpha=self.quantile)

    def kernel(self, y: Array, weight: Array) -> kernels.Loss:
        width = robust_scale(y, weight) or 1.0
        near = np.clip(y, *near_range(y))
        return Envelope(y, y, weight, -self.quantile, 1 - self.quantile, width, near)

    def null_model(
        self, y: Array, weight: Array, has_intercept: bool, offset: Array | None
    ) -> NullModel:
        shift = weighted_quantile(y, weight, self.quantile) if has_intercept else 0.0
        slopes = np.where(y > shift, self.quantile, 1 - self.quantile)
        return NullModel(shift, np.zeros(1), slopes)

    def mean_curvature(self, y: Array, weight: Array, eta: Array) -> float:
        """Return the density of the residuals at zero, which is the expected curvature."""
        unit = self.likelihood_unit(y - eta[0], weight, 1.0)
        return self.quantile * (1 - self.quantile) / unit if unit else 0.0

    def deviances(self, y: Array, eta: Array) -> Array:
        residuals = _near_residuals(y, eta)
        return np.maximum(self.quantile * residuals, (self.quantile - 1) * residuals)

    @property
    def tail_share(self) -> float:
        return min(self.quantile, 1 - self.quantile)

    def likelihood_unit(self, residuals: Array, weight: Array, inflation: float) -> float:
        """Return q (1 - q) over the noise's density at quantile q (Koenker and Machado, 1999)."""
        # The fit passes through a row for each degree of freedom, if only to the solver's accuracy.
        q, sizes = self.quantile, abs(residuals)
        fitted = weighted_quantile(sizes, weight, 1 - 1 / inflation) if inflation > 1 else 0
        is_off = sizes > max(fitted, INTERPOLATED * weighted_quantile(sizes, weight, BULK_SHARE))
        if not is_off.any():
            return 0.0
        residuals, weight = residuals[is_off], weight[is_off]
        # The window is about zero, wherever the rows that tie there have left its rank.
        rank, reach = weight[residuals < 0].sum() / weight.sum(), min(q, 1 - q) / 2
        low, high = (weighted_quantile(residuals, weight, rank + side) for side in (-reach, reach))
        return inflation * q * (1 - q) * (max(high, 0) - min(low, 0)) / (2 * reach)
