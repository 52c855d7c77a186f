"""Minimises x'Qx / 2 - c'x over sparse x that sum to one, and may have to be nonnegative."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._kernels.subsets.thresholding import hyperplane_support, largest
from ..core.problem import Array
from ..linalg import dense as linalg

SWAPS_UP_TO = 100  # a round of swaps solves a system for each entry of the support
JITTER = 1e-11  # added to Q's diagonal, so that duplicates leave every system solvable
# Smaller changes of the value are rounding, and acting on them could cycle.
LEAST_PREDICTED_GAIN, LEAST_GAIN = 1e-14, 1e-13
STEP_LENGTHS = (8, 2, 0.5)  # around one over the mean curvature; only long ones change the support


@dataclass(frozen=True)
class SupportWeights:
    """The best weights on a support."""

    support: Array
    weights: Array
    value: float


class FixedSumProblem:
    """Q is positive semidefinite. Values are in multiples of `unit`, its mean diagonal.

    Only `unlimited` allows for a `total` other than one.
    """

    def __init__(
        self,
        Q: Array,
        c: Array,
        *,
        is_nonnegative: bool,
        max_iter: int,
        watch: Callable[[], None],
        total: float = 1.0,
    ) -> None:
        self.unit = float(Q.diagonal().mean()) or 1.0
        self.Q, self.c = Q / self.unit, c / self.unit
        self.Q.flat[:: len(Q) + 1] += JITTER
        self.is_nonnegative, self.max_iter, self.watch = is_nonnegative, max_iter, watch
        self.total, self.n_iter = total, 0

    def best(self, size: int | None, tol: float) -> SupportWeights:
        """Return the exact weights if no size limit binds, or the better of two local minima.

        One starts at the unlimited minimum's projection, and follows the projected gradient
        (Kyrillidis, 2014). The other is built up greedily. Both end with swaps.
        """
        unlimited = self.unlimited(tol)
        if size is None or len(unlimited.support) <= size:
            return unlimited
        grown = next((each for each in self.grow() if len(each.support) == size), None)
        starts = [self._descend(unlimited, size), *([grown] if grown else [])]
        return min((self.swap(start, size) for start in starts), key=lambda each: each.value)

    def unlimited(self, tol: float, start: Array | None = None) -> SupportWeights:
        """Return the minimum, by admitting the steepest entries and dropping those at zero."""
        if not self.is_nonnegative:
            return self._fit(np.arange(len(self.c)), np.zeros(len(self.c)))
        if start is None or not len(start):
            solution = self._vertex()
        else:
            solution = self._fit(start, np.full(len(start), self.total / len(start)))
        for _ in range(self.max_iter if len(solution.support) < len(self.c) else 0):
            slopes = self._descent_slopes(solution)
            entering = largest(slopes, 1 + len(solution.support) // 2)
            entering = entering[slopes[entering] > tol * self.scale(solution)]
            if not len(entering):
                break
            solution, self.n_iter = self._with(solution, entering), self.n_iter + 1
        return solution

    def optimality(self, solution: SupportWeights, size: int | None) -> float:
        """Return the largest reduced gradient that the size limit lets us follow, over x'Qx."""
        gradient = self._gradient(solution)[solution.support]
        has_room = size is None or len(solution.support) < size
        outside = self._descent_slopes(solution).max() if has_room else 0
        return float(max(outside, np.ptp(gradient)) / self.scale(solution))

    def grow(self) -> Iterator[SupportWeights]:
        """Add the entry that gains most, again and again."""
        solution = self._vertex()
        for _ in range(3 * len(self.c)):
            yield solution
            if (larger := self._with_best(solution)) is None:
                return
            solution = larger

    def swap(self, solution: SupportWeights, size: int) -> SupportWeights:
        """Exchange one entry for another, or add one if there is room, while that helps."""
        if size == 1:
            return self._vertex()
        for _ in range(self.max_iter):
            start, self.n_iter = solution, self.n_iter + 1
            while len(solution.support) < size and (larger := self._with_best(solution)):
                if larger.value >= solution.value:
                    break
                solution = larger
            for leaving in solution.support if 1 < len(solution.support) <= SWAPS_UP_TO else ():
                stays = solution.support != leaving
                rest = self._fit(solution.support[stays], np.full(stays.sum(), 1 / stays.sum()))
                gains = self._gains(rest)
                gains[leaving] = 0
                # Without the signs a gain is exact; with them it is a bound.
                for entering in np.flatnonzero(rest.value - gains < solution.value):
                    if rest.value - gains[entering] < solution.value - LEAST_GAIN:
                        trial = self._with(rest, np.array([entering]))
                        if len(trial.support) <= size and trial.value < solution.value - LEAST_GAIN:
                            solution = trial
            if solution is start:
                break
        return solution

    def _descend(self, solution: SupportWeights, size: int) -> SupportWeights:
        """Return what projected gradient reaches on the sparse set, refitting each support."""

        def project(step: float) -> SupportWeights:
            point = -step * self._gradient(solution)
            point[solution.support] += solution.weights
            support = (
                largest(point, size) if self.is_nonnegative else hyperplane_support(point, size, 1)
            )
            return self._fit(support, np.full(size, 1 / size))

        solution = project(0)
        for _ in range(self.max_iter):
            trial = min(map(project, STEP_LENGTHS), key=lambda each: each.value)
            if trial.value >= solution.value - LEAST_GAIN:
                break
            solution = trial
        return solution

    def _vertex(self) -> SupportWeights:
        best = np.argmin(self.total * self.Q.diagonal() / 2 - self.c)
        return self._fit(np.array([best]), np.full(1, self.total))

    def _with(self, solution: SupportWeights, entering: Array) -> SupportWeights:
        weights = np.append(solution.weights, 0 * entering)
        return self._fit(np.append(solution.support, entering), weights)

    def _with_best(self, solution: SupportWeights) -> SupportWeights | None:
        """Add the entry that promises most; None if none promises anything."""
        gains = self._gains(solution)
        if not gains.max() > LEAST_PREDICTED_GAIN:
            return None
        return self._with(solution, np.array([gains.argmax()]))

    def _bordered(self, support: Array) -> Array:
        system = np.ones((len(support) + 1,) * 2)
        system[:-1, :-1], system[-1, -1] = self.Q[np.ix_(support, support)], 0
        return system

    def _fit(self, support: Array, weights: Array) -> SupportWeights:
        """Go from feasible weights towards the support's minimum, dropping what reaches zero."""
        while True:
            self.watch()
            system = self._bordered(support)
            # Under a fixed sum a constant in c changes nothing, and a large one would cancel.
            pulls = self.c[support] - self.c[support].max()
            goal = linalg.solve(system, np.append(pulls, self.total))[:-1]
            if not self.is_nonnegative or goal.min() > 0:
                value = goal @ system[:-1, :-1] @ goal / 2 - self.c[support] @ goal
                return SupportWeights(support, goal, float(value))
            fractions = np.where(goal <= 0, weights / np.maximum(weights - goal, 1e-300), np.inf)
            stays = fractions > fractions.min()
            support, weights = support[stays], (weights + fractions.min() * (goal - weights))[stays]

    def _gradient(self, solution: SupportWeights) -> Array:
        return solution.weights @ self.Q[solution.support] - self.c

    def scale(self, solution: SupportWeights) -> float:
        curvature = 2 * (solution.value + self.c[solution.support] @ solution.weights)
        return float(max(curvature, 1e-6 * max(abs(self.c).max(), abs(solution.weights).sum())))

    def _descent_slopes(self, solution: SupportWeights) -> Array:
        """Return how fast the value falls as weight moves to each entry outside the support."""
        gradient = self._gradient(solution)
        slopes = gradient[solution.support].mean() - gradient
        slopes[solution.support] = 0
        return np.maximum(slopes, 0) if self.is_nonnegative else abs(slopes)

    def _gains(self, solution: SupportWeights) -> Array:
        """Return what adding each entry would gain if the support's weights could change sign."""
        return self._descent_slopes(solution) ** 2 / (2 * self.replacements(solution.support)[1])

    def replacements(self, support: Array) -> tuple[Array, Array]:
        """Return for each entry the weights on `support` that mimic it, and the curvature left."""
        borders = np.vstack([self.Q[support], np.ones(len(self.c))])
        shares = linalg.product(linalg.inv(self._bordered(support)), borders)
        explained = np.einsum("ij,ij->j", borders, shares)
        return shares[:-1], np.maximum(self.Q.diagonal() - explained, JITTER)
