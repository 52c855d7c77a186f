"""The functions R(w) of SR3, with their proximal maps at a step a for each entry."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.problem import Array


class Regularizer:
    """Derivatives are taken at t = |w| > 0."""

    is_convex = False

    def value(self, t: Array) -> Array:
        raise NotImplementedError

    def slope(self, t: Array) -> Array:
        return np.zeros_like(t)

    def curvature(self, t: Array) -> Array:
        return np.zeros_like(t)

    def threshold(self, a: Any) -> Any:
        """Return the largest |z| that the proximal map sends to zero."""
        raise NotImplementedError

    def step_for(self, threshold: Any) -> Any:
        """Return the inverse of `threshold`."""
        raise NotImplementedError

    def shrink(self, t: Array, a: Array) -> Array:
        """Return the proximal map, above the threshold."""
        return t

    def prox(self, t: Array, a: Array) -> Array:
        w = np.zeros_like(t)
        kept = np.flatnonzero(t > self.threshold(a) * (1 + 1e-9))
        w[kept] = self.shrink(t[kept], a[kept])
        return w

    def prox_below(self, t: Array, a: Array, limit: Array) -> Array:
        """Return the best value within `limit`: the limit, zero, or a minimum on a linear piece."""
        trials = np.array([limit, np.clip(t - a, 0, limit), np.zeros_like(t)])
        costs = a * self.value(trials) + trials * (trials / 2 - t)
        return trials[costs.argmin(axis=0), np.arange(len(t))]


class L1(Regularizer):
    is_convex = True

    def value(self, t: Array) -> Array:
        return t

    def slope(self, t: Array) -> Array:
        return np.ones_like(t)

    def threshold(self, a: Any) -> Any:
        return a

    def step_for(self, threshold: Any) -> Any:
        return threshold

    def shrink(self, t: Array, a: Array) -> Array:
        return t - a


class L0(Regularizer):
    def value(self, t: Array) -> Array:
        return np.sign(t)

    def threshold(self, a: Any) -> Any:
        return np.sqrt(2 * a)

    def step_for(self, threshold: Any) -> Any:
        return threshold**2 / 2


@dataclass(frozen=True)
class Lp(Regularizer):
    """t^p, for 0 < p < 1."""

    p: float

    def value(self, t: Array) -> Array:
        return t**self.p

    def slope(self, t: Array) -> Array:
        return self.p * t ** (self.p - 1)

    def curvature(self, t: Array) -> Array:
        return (self.p - 1) * self.slope(t) / t

    def threshold(self, a: Any) -> Any:
        p = self.p
        return (2 - p) / (2 - 2 * p) * (2 * a * (1 - p)) ** (1 / (2 - p))

    def step_for(self, threshold: Any) -> Any:
        return (threshold / self.threshold(1)) ** (2 - self.p)

    def shrink(self, t: Array, a: Array) -> Array:
        # x + a p x^(p - 1) is convex, so Newton's method falls from t to the larger root.
        x = t
        for _ in range(50 if a.any() else 0):
            step = (x + a * self.slope(x) - t) / (1 + a * self.curvature(x))
            x = x - step
            if (step <= 1e-9 * x).all():
                break
        return x


@dataclass(frozen=True)
class CappedL1(Regularizer):
    """min(t, cap): the clipped absolute deviation."""

    cap: float

    def value(self, t: Array) -> Array:
        return np.minimum(t, self.cap)

    def slope(self, t: Array) -> Array:
        return (t < self.cap) * 1.0

    def threshold(self, a: Any) -> Any:
        return np.minimum(a, np.sqrt(2 * a * self.cap))

    def step_for(self, threshold: Any) -> Any:
        return np.maximum(threshold, threshold**2 / (2 * self.cap))

    def shrink(self, t: Array, a: Array) -> Array:
        return np.where((a > 2 * self.cap) | (t > self.cap + a / 2), t, t - a)
