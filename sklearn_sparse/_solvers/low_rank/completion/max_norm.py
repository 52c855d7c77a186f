"""Matrix completion with a penalty on the longest row of each factor of L = UV'.

    ridge (max_i ||U_i||^2 + max_j ||V_j||^2) / 2

takes the place of the nuclear norm. Its least value for a given L is ridge times the max norm.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.memory import check_memory
from ...core.problem import Array
from ...linalg import dense as linalg
from ...linalg.momentum import Momentum
from ...linalg.svd import truncated_svd
from ..factors import Factors
from .biases import Biases, Pair
from .completer import STAGE_RATIO, Completer
from .entries import Entries
from .estimate import Estimate, Options, Step

NULL = 1e-11  # below this share of a row's sum of squares, an eigenvalue is rounding
NEWTON_STEPS, LENGTH_TOL = 50, 1e-8  # for the multipliers and the radius; a few steps are usual
VANISHED = 1e-20  # rows this short are zero, for values of spread one
SIGN_STEPS = 5  # the search for the best sign vectors settles in a few


def longest_row(factor: Array) -> float:
    return float(np.linalg.norm(factor, axis=1).max())


class BoundedRows:
    """As `Entries.regress`, with a limit on the length of u in place of its ridge.

    In the eigenvectors of a row's Gram matrix, u = moments / (eigenvalues + multiplier).
    """

    def __init__(
        self, entries: Entries, factor: Array, offsets: Array, bias_ridge: float | None
    ) -> None:
        rank, n_rows = factor.shape[1], entries.shape[0]
        n_bytes = 24.0 * rank**2 * sum(entries.shape)
        check_memory(n_bytes, f"The max norm at rank {rank}", "Lower the rank.")
        pattern = entries.scatter(np.ones(len(entries)))
        targets = entries.scatter(entries.values - offsets[entries.matrix.indices])
        pairs = (factor[:, :, None] * factor[:, None]).reshape(len(factor), -1)
        grams = linalg.product(pattern, pairs).reshape(n_rows, rank, rank)
        moments, floors = targets @ factor, NULL * np.einsum("ikk->i", grams)[:, None]
        self.levels, self.means = np.zeros(n_rows), np.zeros((n_rows, rank))
        if bias_ridge is not None:  # the bias is level - means'u, which eliminates it
            sums, counts = pattern @ factor, np.maximum(entries.counts + bias_ridge, 1e-300)
            self.levels, self.means = targets.sum(axis=1) / counts, sums / counts[:, None]
            grams -= sums[:, :, None] * self.means[:, None]
            moments -= sums * self.levels[:, None]
        work = 100.0 * n_rows * rank**3
        values, self.vectors = linalg.interruptible(lambda: np.linalg.eigh(grams), work)
        self.moments = np.einsum("ijk,ij->ik", self.vectors, moments) * (values > floors)
        self.values = np.where(values > floors, values, 1)
        self.free_lengths = np.linalg.norm(self.moments / self.values, axis=1)

    def within(self, radius: float) -> tuple[Array, Array]:
        """Return the factors and the biases."""
        return self._solution(self._multipliers(radius, np.zeros(len(self.levels)))[0])

    def penalized(self, ridge: float, guess: float) -> tuple[Array, Array]:
        """Return the factors and biases at the best radius, under ridge radius^2 / 2.

        There the multipliers sum to the ridge. Each is convex in 1 / radius, so Newton's method
        converges, and its tangents give each row a start below its root.
        """
        # No multiplier exceeds ||moments|| / radius.
        highest = min(self.free_lengths.max(), np.linalg.norm(self.moments, axis=1).sum() / ridge)
        if not highest > VANISHED:
            return np.zeros_like(self.means), self.levels
        inverse = 1 / min(max(guess, VANISHED), highest * (1 - LENGTH_TOL))
        multipliers = np.zeros(len(self.levels))
        for _ in range(NEWTON_STEPS):
            multipliers, slopes = self._multipliers(1 / inverse, multipliers)
            step = (ridge - multipliers.sum()) / slopes.sum() if slopes.any() else 0.0
            if abs(step) <= LENGTH_TOL * inverse:
                break
            step = max(step, 1 / highest - inverse)
            inverse, multipliers = inverse + step, multipliers + step * slopes
        return self._solution(np.maximum(multipliers, 0))

    def _solution(self, multipliers: Array) -> tuple[Array, Array]:
        turned = self.moments / (self.values + multipliers[:, None])
        factor = np.einsum("ijk,ik->ij", self.vectors, turned)
        return factor, self.levels - np.einsum("ik,ik->i", self.means, factor)

    def _multipliers(self, radius: float, below: Array) -> tuple[Array, Array]:
        """Return the multipliers, and their slopes in 1 / radius, by Newton on 1 / length."""
        is_long = self.free_lengths > radius
        values, moments = self.values[is_long], self.moments[is_long] / radius
        found = np.maximum((abs(moments) - values).max(axis=1, initial=0), below[is_long])
        for _ in range(NEWTON_STEPS):
            shifted = values + found[:, None]
            squares = (moments / shifted) ** 2
            ratios, rates = np.sqrt(squares.sum(axis=1)), (squares / shifted).sum(axis=1)
            if (ratios <= 1 + LENGTH_TOL).all():
                break
            found += (ratios - 1) * ratios**2 / rates
        multipliers, slopes = np.zeros((2, len(is_long)))
        multipliers[is_long], slopes[is_long] = found, radius / rates
        return multipliers, slopes


class MaxNormCompleter(Completer):
    """The estimates have longest rows of one length, and components in order of size."""

    deepest_stage = STAGE_RATIO**-4.5  # which leaves four stages, since each step is costly

    def largest_alpha(self) -> float:
        """Return about the alpha at which the low-rank part vanishes: max s'Gt over signs s, t."""
        gradient = self.entries.scatter(self.entries.residuals(self.null.whole()))
        signs = np.sign(truncated_svd(gradient, 1, self.rng, watch=self.watch)[2][:, 0])
        for _ in range(SIGN_STEPS):
            signs = np.sign(gradient.T @ np.sign(gradient @ signs))
        return float(abs(gradient @ signs).sum()) / len(self.entries)

    def objective(self, estimate: Estimate) -> float:
        squares = longest_row(estimate.factors.left) ** 2 + longest_row(estimate.factors.right) ** 2
        penalty = estimate.ridge * squares / 2 / len(self.entries)
        return super().objective(replace(estimate, ridge=0.0)) + penalty

    def solve(
        self, rank: int, alpha: float, solver: str = "als", start: Estimate | None = None
    ) -> Estimate:
        if not alpha:
            return Completer(self.entries, self.options, self.watch).solve(rank, 0, solver, start)
        return super().solve(rank, alpha, solver, start)

    def _bias_ridges(self, ridge: float) -> Pair | None:
        """Return the ridges, taking the nuclear norm to be sqrt(m n) times the max norm."""
        return super()._bias_ridges(ridge / np.sqrt(np.prod(self.entries.shape, dtype=float)))

    def _grow(self, estimate: Estimate, rank: int) -> Estimate:
        """Fill the rank up; components that do not pay then fade."""
        full = replace(self._prune(estimate), ridge=0.0)
        while (grown := super()._grow(full, rank)) is not full:
            full = grown
        return replace(full, ridge=estimate.ridge)

    def _new_step(self, start: Estimate) -> Step:
        if not start.factors.rank:
            return super()._new_step(start)
        return MaxNormStep(self.entries, start, self.objective)


class MaxNormStep:
    """Exact minimisation over each side in turn, with momentum."""

    is_rough = False

    def __init__(
        self, entries: Entries, start: Estimate, objective: Callable[[Estimate], float]
    ) -> None:
        self.entries, self.estimate, self.objective = entries, start, objective
        self.momentum, self.value = Momentum(), np.inf

    def step(self) -> tuple[float, float]:
        before = self.estimate
        moved = self._sweep(
            before, *self.momentum.ahead(before.factors.right, before.biases.columns)
        )
        if (value := self.objective(moved)) > self.value and self.momentum.is_moving:
            self.momentum.restart()
            return self.step()
        self.estimate, self.value = moved, value
        return moved.distance(before), self.entries.squared_error(moved.whole()) / len(self.entries)

    def result(self) -> tuple[Factors, Biases]:
        # A rotation keeps the rows' lengths. At a minimum, a weak direction is so on both sides.
        left, right = self.estimate.factors.left, self.estimate.factors.right
        turn = linalg.eigh(left.T @ left + right.T @ right)[1][:, ::-1]
        return Factors(left @ turn, right @ turn), self.estimate.biases

    def _sweep(self, estimate: Estimate, right: Array, columns: Array) -> Estimate:
        row_ridge, column_ridge = estimate.bias_ridges or (None, None)
        level = estimate.biases.intercept
        regressions = BoundedRows(self.entries, right, columns + level, row_ridge)
        left, rows = regressions.penalized(estimate.ridge, longest_row(estimate.factors.left))
        regressions = BoundedRows(self.entries.T, left, rows + level, column_ridge)
        right, columns = regressions.penalized(estimate.ridge, longest_row(estimate.factors.right))
        biases = Biases(level, rows, columns)
        lengths = longest_row(left), longest_row(right)
        balance = np.sqrt(lengths[1] / lengths[0]) if min(lengths) > 0 else 1.0
        return replace(
            estimate,
            factors=Factors(left * balance, right / balance),
            biases=biases.centered(self.entries) if estimate.bias_ridges else biases,
        )


def make_completer(entries: Entries, options: Options, watch: Callable[[], None]) -> Completer:
    return (MaxNormCompleter if options.is_max_norm else Completer)(entries, options, watch)
