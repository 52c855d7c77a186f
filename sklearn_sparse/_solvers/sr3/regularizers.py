"""The functions R(w) of SR3, with their proximal maps at step a."""

from dataclasses import dataclass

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

    def threshold(self, a: float) -> float:
        """The largest |z| that the proximal map sends to zero."""
        raise NotImplementedError

    def step_for(self, threshold: float) -> float:
        """The inverse of `threshold`."""
        raise NotImplementedError

    def shrink(self, t: Array, a: float) -> Array:
        """The proximal map, above the threshold."""
        return t

    def prox(self, z: Array, a: float) -> Array:
        w = np.zeros_like(z)
        kept = np.flatnonzero(abs(z) > self.threshold(a) * (1 + 1e-9))
        w[kept] = np.copysign(self.shrink(abs(z[kept]), a), z[kept])
        return w


class L1(Regularizer):
    is_convex = True

    def value(self, t: Array) -> Array:
        return t

    def slope(self, t: Array) -> Array:
        return np.ones_like(t)

    def threshold(self, a: float) -> float:
        return a

    def step_for(self, threshold: float) -> float:
        return threshold

    def shrink(self, t: Array, a: float) -> Array:
        return t - a


class L0(Regularizer):
    def value(self, t: Array) -> Array:
        return np.sign(t)

    def threshold(self, a: float) -> float:
        return float(np.sqrt(2 * a))

    def step_for(self, threshold: float) -> float:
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

    def threshold(self, a: float) -> float:
        p = self.p
        return float((2 - p) / (2 - 2 * p) * (2 * a * (1 - p)) ** (1 / (2 - p)))

    def step_for(self, threshold: float) -> float:
        return float((threshold / self.threshold(1)) ** (2 - self.p))

    def shrink(self, t: Array, a: float) -> Array:
        # x + a p x^(p - 1) is convex, so Newton's method falls from t to the larger root.
        x = t
        for _ in range(50 if a else 0):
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

    def threshold(self, a: float) -> float:
        return a if a <= 2 * self.cap else float(np.sqrt(2 * a * self.cap))

    def step_for(self, threshold: float) -> float:
        return threshold if threshold <= 2 * self.cap else threshold**2 / (2 * self.cap)

    def shrink(self, t: Array, a: float) -> Array:
        return t if a > 2 * self.cap else np.where(t > self.cap + a / 2, t, t - a)
