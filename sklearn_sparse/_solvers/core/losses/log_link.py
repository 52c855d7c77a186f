"""Half deviances of a nonnegative y with mean exp(eta) (McCullagh and Nelder, 1989)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betaln, exprel, logsumexp, xlogy

from ...._kernels.objective import losses as kernels
from ...._kernels.objective.log_link import NegativeBinomialLoss, PoissonLoss, TweedieLoss
from ..statistics import Array, weighted_mean
from .base import (
    LEAST_CURVATURE,
    NEVER,
    Loss,
    Margins,
    NullModel,
    RowScores,
    with_fitted_dispersion,
)

# The dispersion is sought from where it adds this share to the variance, up to a value at which
# nearly every count is zero.
LEAST_OVERDISPERSION, MOST_DISPERSION = 1e-6, 1e4


@dataclass(frozen=True)
class LogLink(Loss):
    """As it stands, for a variance of mean^`exponent`."""

    needs_positive_target = True
    separable = "zero counts"
    least_dispersion: ClassVar[float] = 0.0  # of counts it is one; a smaller one is overfitting

    @property
    def exponent(self) -> float:
        return 1.0

    def check_target(self, y: Array) -> None:
        is_strict = self.exponent >= 2
        if (smallest := y.min()) < 0 or (is_strict and smallest == 0):
            raise ValueError(
                f"loss={self.name!r} needs y {'>' if is_strict else '>='} 0; the smallest y is "
                f"{smallest:g}."
                + (" For zeros, use loss='tweedie' with power < 2." if smallest == 0 else "")
            )

    def kernel(self, y: Array, weight: Array) -> kernels.Loss:
        if self.exponent == 1:
            return PoissonLoss(y, weight)
        return TweedieLoss(y, weight, self.exponent)

    def null_model(
        self, y: Array, weight: Array, has_intercept: bool, offset: Array | None
    ) -> NullModel:
        q, constant = self.exponent, 0.0
        if has_intercept and offset is not None and y.any():
            constant = logsumexp((1 - q) * offset, b=weight * y)
            constant -= logsumexp((2 - q) * offset, b=weight)
        elif has_intercept:
            constant = np.log(weighted_mean(y, weight) or NEVER)
        means = np.exp(constant if offset is None else constant + offset)
        sizes = np.hypot(y - means, 1e-3 * means) * self.mean_over_variance(means)
        return NullModel(0.0, np.array([constant]), sizes)

    def mean_over_variance(self, means: Array) -> Array:
        return means ** (1 - self.exponent)

    def mean_curvature(self, y: Array, weight: Array, eta: Array) -> float:
        means = np.exp(eta[0])
        return float(weight @ (means * self.mean_over_variance(means)))

    def inverse_link(self, eta: Array) -> Array:
        return np.exp(eta)

    def deviances(self, y: Array, eta: Array) -> Array:
        y, q = y[:, None], self.exponent
        if q == 1:
            return 2 * (xlogy(y, y) - y * eta[0] - y + np.exp(eta[0]))
        ratio, is_zero = eta[0] - np.log(y + (y == 0)), y[:, 0] == 0
        halves = y ** (2 - q) * ratio
        with np.errstate(invalid="ignore"):
            halves *= exprel((2 - q) * ratio) - exprel((1 - q) * ratio)
        halves[is_zero] = np.exp((2 - q) * eta[0, is_zero]) / (2 - q)
        return 2 * halves

    def scores_at(
        self, y: Array, weight: Array, eta: Array, size: float, inflation: float
    ) -> RowScores:
        means, scores = np.exp(eta), super().scores_at(y, weight, eta, size, inflation)
        expected = scores._replace(curvature=weight * means * self.mean_over_variance(means))
        scores = with_fitted_dispersion(expected, weight, inflation)
        return scores._replace(dispersion=max(scores.dispersion, self.least_dispersion / size))

    def interior_share(self, y: Array, weight: Array) -> float:
        return float(1 - np.mean(weight @ (y == 0)) / weight.sum())  # exactly one without zeros

    def margins(self, y: Array, eta: Array) -> Margins:
        """Return minus the log means, which may grow for a zero count and must stay for others."""
        means = np.maximum(np.exp(eta[0]), LEAST_CURVATURE * y.mean() + 1e-300)
        curvatures = means * self.mean_over_variance(means)
        return Margins(
            np.arange(len(y)), -np.ones((len(y), 1)), curvatures / curvatures.mean(), 1 - y / means
        )


@dataclass(frozen=True)
class Poisson(LogLink):
    name = "poisson"
    least_dispersion = 1.0


@dataclass(frozen=True)
class Gamma(LogLink):
    name = "gamma"
    separable = ""

    @property
    def exponent(self) -> float:
        return 2.0


@dataclass(frozen=True)
class Tweedie(LogLink):
    power: float = 1.5
    name = "tweedie"
    separable = "zeros of y"

    @property
    def exponent(self) -> float:
        return self.power


@dataclass(frozen=True)
class NegativeBinomial(LogLink):
    """The variance is mean + dispersion mean^2, so a dispersion of zero is the Poisson loss."""

    dispersion: float | None = None
    name = "negative_binomial"
    least_dispersion = 1.0

    def kernel(self, y: Array, weight: Array) -> kernels.Loss:
        if not self.dispersion:
            return super().kernel(y, weight)
        return NegativeBinomialLoss(y, weight, self.dispersion)

    def mean_over_variance(self, means: Array) -> Array:
        return 1 / (1 + (self.dispersion or 0) * means)

    def deviances(self, y: Array, eta: Array) -> Array:
        if not (k := self.dispersion):
            return super().deviances(y, eta)
        y = y[:, None]
        logs = np.log1p(k * np.exp(eta[0])) - np.log1p(k * y)
        return 2 * (xlogy(y, y) - y * eta[0] + (y + 1 / k) * logs)

    @property
    def needs_dispersion(self) -> bool:
        return self.dispersion is None

    def with_dispersion(self, y: Array, eta: Array, weight: Array) -> tuple[Self, float]:
        means, weight = np.exp(eta), weight / weight.sum()
        if not y.any() or weight @ ((y - means) ** 2 - y) <= 0:  # the likelihood's slope at zero
            return type(self)(0.0), 0.0
        counts, places = np.unique(y[y > 0], return_inverse=True)
        shares, mean = np.bincount(places, weight[y > 0]), weight @ y

        def negative_log_likelihood(log_k: float) -> float:
            k = np.exp(log_k)
            spread = weight @ ((y + 1 / k) * np.log1p(k * means))
            return float(shares @ betaln(counts, 1 / k) + spread - mean * log_k)

        limits = np.log([LEAST_OVERDISPERSION / max(mean, 1), MOST_DISPERSION])
        best = minimize_scalar(negative_log_likelihood, bounds=limits, options={"xatol": 1e-7})
        return type(self)(float(np.exp(best.x))), float(np.log1p(np.exp(best.x) * mean))
