"""Low rank plus outliers: minimises sum w_j loss(x_ij - mean_j - L_ij; t_j) over observed entries.

The rank grows in stages under Huber's loss, which cannot trap a row, while the thresholds follow
the residuals down. Then the chosen loss takes over, and the thresholds are fixed once they settle.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.problem import Array
from ...linalg.momentum import Momentum
from ...linalg.svd import truncated_svd
from ..alps import Alps
from ..factors import Factors
from .losses import HardCells, HuberCells, Loss
from .rows import deviations, weighted_steps
from .units import ColumnUnits

MAX_AUTO_RANK = 200  # it bounds the time on a matrix that is not of low rank
ALPS_FROM_RANK = 60  # an alternating step costs rank^2 for each cell, and one of ALPS costs rank
# Scales are medians, which a sample of rows with so many observed entries gives closely enough.
SAMPLED_PER_COLUMN, SAMPLED_CELLS = 400, 50_000
NOISY_COLUMN = 3  # beyond this multiple of the whole's noise, a column would dominate the scores
GROWTH_BLOCK = 15  # the rank grows by this many at most, or doubles, which keeps each SVD thin
EDGE_MARGIN = 1.15  # the largest singular value of noise fluctuates about the spectrum's edge
# Trimming is not linear, so a strong component casts faint echoes. Those weaker by this must wait.
STAGE_RANGE = 3
# A stage need not converge. It ends after so many steps; or once a step leaves this share of the
# noise, and moves the cells by less than `SETTLED_CHANGE` of it.
HUBER_STEPS, FINAL_LOSS_STEPS = 50, 20
STEADY_HUBER_NOISE, STEADY_NOISE, SETTLED_CHANGE = 0.9, 0.99, 0.1


@dataclass(frozen=True)
class RobustSettings:
    rank: int | None
    solver: str
    loss: Loss
    threshold: float | None
    center: bool
    standardize: bool | None
    tol: float
    max_iter: int
    seed: int


@dataclass(frozen=True)
class _EveryCell:
    shape: tuple[int, int]

    def sample(self, estimate: Factors) -> Array:
        return estimate.dense()

    def scatter(self, values: Array) -> Array:
        return values


class RobustFit:
    """X has NaN for gaps. The results for column j are in multiples of `unit * scales[j]`."""

    def __init__(self, X: Array, settings: RobustSettings, watch: Callable[[], None]) -> None:
        eps, X = np.finfo(X.dtype).eps, X.astype(float, order="C")
        self.settings, self.watch = settings, watch
        self.rng = np.random.default_rng(settings.seed)
        is_gap = np.isnan(X)
        self.is_seen = ~is_gap if is_gap.any() else None
        self.n_observed = X.size - int(is_gap.sum())
        enough = max(SAMPLED_PER_COLUMN * X.size // self.n_observed, SAMPLED_CELLS // X.shape[1])
        size = min(enough, len(X))
        self.sampled_rows = np.sort(self.rng.choice(len(X), size, replace=False))
        self.sampled_gaps = np.ascontiguousarray(is_gap[self.sampled_rows].T)
        self.counts = size - self.sampled_gaps.sum(axis=1)

        units = ColumnUnits.of(X[self.sampled_rows].T)
        self.column_sizes = units.sizes
        self.scales = units.scales() if settings.standardize else np.ones(X.shape[1])
        medians, spreads = units.medians / self.scales, units.spreads / self.scales
        self.is_varying = spreads > 0 if spreads.any() else self.counts > 0
        level = float(np.median(abs(medians[self.is_varying])))
        X[is_gap] = 0
        self.unit = float(
            np.median(spreads[self.is_varying]) or abs(medians).max() or abs(X).max() or 1
        )
        X /= self.unit * self.scales
        # Among counts the median residual can be zero, though a step of one is no outlier.
        self.least_noise = units.steps / self.scales / self.unit
        # Below this, residuals are rounding.
        self.floor = max(1e-7, 4 * eps * (1 + level / self.unit))

        self.X, self.residuals, self.sizes = X, np.empty_like(X), np.empty_like(X)
        self.mean = medians / self.unit * settings.center
        self.factors = Factors.zero(X.shape)
        self.n_iter, self.optimality, self.lag = 0, np.inf, 0.0
        self._measure_noise()

    def settle(self) -> Self:
        """Find the rank, the thresholds and the outliers."""
        settings = self.settings
        most = min(max(min(self.X.shape) // 2, 1), MAX_AUTO_RANK)
        self._settle(None, 1)
        while self._grow(most if settings.rank is None else settings.rank):
            self._settle(None, HUBER_STEPS)
        self._settle(settings.loss, FINAL_LOSS_STEPS)
        # Components that stand out no more than noise come last, when outliers cannot attract them.
        while self._grow(settings.rank or 1, is_forced=True):
            self._settle(settings.loss, FINAL_LOSS_STEPS)
        return self

    @property
    def solver(self) -> str:
        """Return the solver that suits the present rank, unless the settings name one."""
        if self.settings.solver != "auto":
            return self.settings.solver
        return "alps" if self.factors.rank >= ALPS_FROM_RANK else "als"

    def thresholds(self, loss: Loss | None) -> Array:
        """Return the thresholds; without a loss, low ones that keep columns off their outliers."""
        if loss is None:
            return np.maximum(self.column_noise / 2, max(self.noise, self.lag))
        if self.settings.threshold is not None:
            return np.full(self.X.shape[1], self.settings.threshold / self.unit) / self.scales
        return loss.multiple * self.column_noise

    def objective(self) -> float:
        loss = self.settings.loss
        values = loss.values(abs(self.update_residuals()), self.thresholds(loss))
        return float(values.sum(axis=0) @ self.column_weights / self.n_observed)

    def update_residuals(self) -> Array:
        whole = self._whole()
        np.matmul(whole.left, whole.right.T, out=self.residuals)
        np.subtract(self.X, self.residuals, out=self.residuals)
        if self.is_seen is not None:
            self.residuals *= self.is_seen
        return self.residuals

    def _whole(self) -> Factors:
        if not self.settings.center:
            return self.factors
        return self.factors + Factors(np.ones((len(self.X), 1)), self.mean[:, None])

    def _measure_noise(self) -> None:
        """Measure the noise. No column counts as quieter than the whole; far noisier weigh less."""
        whole = self._whole()
        sizes = abs(self.X[self.sampled_rows].T - whole.right @ whole.left[self.sampled_rows].T)
        sizes[self.sampled_gaps] = np.inf
        rank = self.factors.rank
        share = min((rank * (sum(self.X.shape) - rank)) / self.n_observed, 1)
        total = self.counts[self.is_varying].sum(keepdims=True)
        pooled = deviations(sizes[self.is_varying].reshape(1, -1), total, share * total)[0]
        self.noise = max(float(pooled), float(np.median(self.least_noise)), self.floor)
        columns = np.maximum(deviations(sizes, self.counts, share * self.counts), self.least_noise)
        self.column_noise = np.maximum(columns, self.noise)
        self.column_weights = np.minimum(NOISY_COLUMN * self.noise / self.column_noise, 1) ** 2
        if self.settings.threshold is not None:
            self.column_weights[:] = 1

    def _weights(self, loss: Loss | None) -> Array:
        sizes = np.abs(self.update_residuals(), out=self.sizes)
        weights = (loss or HuberCells()).weights(sizes, self.thresholds(loss))
        if self.is_seen is not None:
            weights *= self.is_seen
        if self.column_weights.min() < 1:
            weights *= self.column_weights
        self.weights = weights
        return weights

    def _grow(self, rank: int, *, is_forced: bool = False) -> bool:
        """Add the directions in which the trimmed residuals exceed the spectrum of noise."""
        factors = self.factors
        if factors.rank >= rank or self.noise <= self.floor:
            return False
        residuals = self.update_residuals()
        residuals *= abs(residuals) <= HardCells.multiple * self.column_noise
        scales = []
        for axis in (0, 1):  # equal variances in all columns and rows, as that spectrum assumes
            scales.append(np.sqrt(np.mean(residuals * residuals, axis=axis, keepdims=True)))
            if axis and np.median(self.least_noise):  # a row with few counts is not a quiet one
                scales[-1] = np.maximum(scales[-1], 1)
            residuals /= np.maximum(scales[-1], 1e-300)
        columns, rows = scales[0].T, scales[1]
        room = min(rank - factors.rank, max(factors.rank, GROWTH_BLOCK))
        fitted = Factors(factors.left * rows, factors.right * columns)
        u, values, v = truncated_svd(fitted.complement(residuals), room, self.rng, watch=self.watch)
        n, p = (int(np.count_nonzero(each)) for each in (rows, columns))
        free_n, free_p = max(n - factors.rank, 1), max(p - factors.rank, 1)
        edge = np.sqrt(n * p) * (free_n**-0.5 + free_p**-0.5)
        cutoff = max(0 if is_forced else EDGE_MARGIN * edge, values[0] / STAGE_RANGE)
        count = np.count_nonzero(values > cutoff)
        if not count:
            return False
        lengths = values[:count] * self.X.size / self.n_observed
        self.factors += Factors(u[:, :count] * rows, v[:, :count] * columns * lengths)
        self.factors = self.factors.balanced()
        return True

    def _settle(self, loss: Loss | None, n_steps: int) -> None:
        """Step until neither the noise nor the estimate is changing much."""
        step = self._stepper(loss)
        for _ in range(min(n_steps, self.settings.max_iter - 1 - self.n_iter)):
            noise, change = self.noise, step()
            self._measure_noise()
            if (
                self.noise > noise * (STEADY_NOISE if loss else STEADY_HUBER_NOISE)
                and max(change, self.lag / 10) < SETTLED_CHANGE * self.noise
            ):
                break

    def converge(self) -> Self:
        step = self._stepper(self.settings.loss, Momentum())
        while self.n_iter < self.settings.max_iter and not self.optimality <= self.settings.tol:
            self.optimality = step() / max(self.noise, 1e3 * self.floor)
        return self

    def _stepper(self, loss: Loss | None, momentum: Momentum | None = None) -> Callable[[], float]:
        """Return a function that takes a step and gives the cells' root mean square change."""
        rank, alps = self.factors.rank, None
        if rank and self.solver == "alps":
            alps = Alps(_EveryCell(self.X.shape), self.factors, rank, self.rng)

        def step() -> float:
            self.watch()
            before = self._whole()
            if alps is None:
                self._alternate(loss, momentum)
            else:
                self._alps_step(loss, alps)
            self.n_iter += 1
            after = self._whole()
            if momentum is not None:  # a row of outliers alone is undetermined, and never settles
                rows, columns = self.weights.sum(axis=1), np.sqrt(self.column_weights)[:, None]
                rows = np.minimum(rows / (np.median(rows) or 1), 1)[:, None]
                before, after = (Factors(rows * x.left, columns * x.right) for x in (before, after))
            return after.distance(before) / np.sqrt(self.X.size)

        return step

    def _alternate(self, loss: Loss | None, momentum: Momentum | None) -> None:
        """Solve reweighted least squares for the rows, and then for the columns."""
        before = self.factors.left, self.factors.right, self.mean
        left, right, self.mean = ahead = before if momentum is None else momentum.ahead(*before)
        self.factors = Factors(left, right)
        if self.factors.rank:
            weights = self._weights(loss)
            weighted_residuals = np.multiply(self.residuals, weights, out=self.residuals)
            self.factors = Factors(left + weighted_steps(weights, weighted_residuals, right), right)
        weights = self._weights(loss)
        weighted_residuals = np.multiply(self.residuals, weights, out=self.residuals)
        self._regress_columns(weights, weighted_residuals, slice(None))
        if momentum is not None:
            now = self.factors.left, self.factors.right, self.mean
            if (
                sum(np.vdot(x - y, x - old) for x, y, old in zip(now, ahead, before, strict=True))
                < 0
            ):
                momentum.restart()  # the step turned against the motion
        self.factors = self.factors.balanced()

    def _regress_columns(
        self, weights: Array, weighted_residuals: Array, columns: slice | Array
    ) -> None:
        steps = weighted_steps(weights.T, weighted_residuals.T, self._whole().left)
        right, self.mean = self.factors.right.copy(), self.mean.copy()
        right[columns] += steps[:, : self.factors.rank]
        if self.settings.center:
            self.mean[columns] += steps[:, -1]
        self.factors = Factors(self.factors.left, right)

    def _alps_step(self, loss: Loss | None, alps: Alps) -> None:
        target, weights = self.X - self.mean, self._weights(loss)
        before = alps.fitted
        alps.step(target, weights)
        # A row moves by about the threshold at most, so that must wait for the slowest one.
        squares = (alps.fitted - before) ** 2
        fastest = np.sqrt(max(squares.mean(axis=0).max(), squares.mean(axis=1).max()))
        self.lag = 0.0 if loss else min(fastest, float(self.thresholds(None).min()))
        self.factors = alps.estimate.balanced()
        if self.settings.center:
            residual_sums = np.einsum("ij,ij->j", weights, target - alps.fitted)
            self.mean = self.mean + residual_sums / np.maximum(weights.sum(axis=0), 1e-300)
        light = np.flatnonzero(self.column_weights < 1)
        if len(light):  # one step length for all would leave these behind
            weights = self._weights(loss)[:, light]
            self._regress_columns(weights, weights * self.residuals[:, light], light)
            alps.move_to(self.factors)
