"""Matrix ALPS II (Kyrillidis, 2014), one-sided and de-biased: least squares at a fixed rank."""

from typing import Any, Protocol

import numpy as np
from scipy.linalg import orth

from ..core.problem import Array
from ..linalg import dense as linalg
from ..linalg.svd import orthonormal, truncated_svd
from .factors import Factors, Sum

# Weak components wait for the strong ones to settle, or they would fit their errors. So singular
# values below a share of the largest are cut off. That share decays at each step, and faster once
# a step leaves over `STALLED` of the loss.
FIRST_CUTOFF, SLOW_DECAY, FAST_DECAY, STALLED = 0.5, 0.85, 0.6, 0.95


class Measurements(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...

    def sample(self, estimate: Factors) -> Array:
        """Return the measurements of the matrix, which are linear in it."""

    def scatter(self, values: Array) -> Any:
        """Return the adjoint of `sample` at these values."""


class Alps:
    """The iterates for ``sum weights * (target - sample(X))^2``; both may change between steps.

    Subspaces are tracked on the shorter side, which is `left` in here.
    """

    def __init__(
        self, measurements: Measurements, start: Factors, rank: int, rng: np.random.Generator
    ) -> None:
        self.measurements, self.rank, self.rng = measurements, rank, rng
        self.is_transposed = measurements.shape[0] > measurements.shape[1]
        self.move_to(start)
        self.loss = np.inf
        self.cutoff = 0.0 if start.rank else FIRST_CUTOFF

    @property
    def estimate(self) -> Factors:
        return self._oriented(self.current)

    @property
    def has_full_rank(self) -> bool:
        return self.current.rank == self.rank

    def move_to(self, estimate: Factors) -> None:
        self.current = self.ahead = self._oriented(estimate)
        self.fitted = self.fitted_ahead = self.measurements.sample(estimate)

    def step(self, target: Array, weights: Array | None = None) -> None:
        def weighted(values: Array) -> Array:
            return values if weights is None else weights * values

        def descend(basis: Array, gradient: Any) -> tuple[Array, Array]:
            """Return the right factor and the samples of the best step within the basis."""
            direction = gradient.T @ basis
            samples = self._sample(Factors(basis, direction))
            length = _ratio(np.vdot(direction, direction), np.vdot(samples, weighted(samples)))
            samples *= length
            return length * direction, samples

        residuals = target - self.fitted_ahead
        weighted_residuals = weighted(residuals)
        gradient = self._oriented(self.measurements.scatter(weighted_residuals))
        known = orth(self.ahead.left, 1e-10) if self.ahead.rank else self.ahead.left
        outside = Sum(gradient, Factors(known, -(gradient.T @ known)))
        last_loss, self.loss = self.loss, float(np.vdot(residuals, weighted_residuals))
        if self.loss < last_loss / 2 or self.current.rank < self.rank:
            fresh = truncated_svd(outside, self.rank, self.rng, n_passes=4)[0]
        else:  # noise now fills the leading directions, and the iterates would never settle
            fresh = outside @ self.current.right
        basis = orthonormal(np.hstack([known, fresh]))
        right = self.ahead.T @ basis + descend(basis, gradient)[0]
        _, values, vt = linalg.svd(np.linalg.qr(right, "r"), full_matrices=False)
        self.cutoff *= FAST_DECAY if self.loss > STALLED * last_loss else SLOW_DECAY
        leading = vt[: self.rank][values[: self.rank] >= self.cutoff * values[0]].T
        basis, right = basis @ leading, right @ leading

        fitted = self._sample(Factors(basis, right))
        correction, samples = descend(
            basis, self._oriented(self.measurements.scatter(weighted(target - fitted)))
        )
        fitted += samples
        new = Factors(basis, right + correction)

        moved = fitted - self.fitted
        weighted_move = weighted(moved)
        momentum = _ratio(np.vdot(target - fitted, weighted_move), np.vdot(moved, weighted_move))
        self.ahead = new * (1 + momentum) + self.current * -momentum
        self.fitted_ahead = fitted + momentum * moved
        self.current, self.fitted = new, fitted

    def _oriented(self, matrix: Any) -> Any:
        return matrix.T if self.is_transposed else matrix

    def _sample(self, estimate: Factors) -> Array:
        return self.measurements.sample(self._oriented(estimate))


def _ratio(numerator: Any, denominator: Any) -> float:
    return numerator / denominator if denominator > 0 else 0.0
