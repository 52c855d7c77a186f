"""The problem of `fixed_sum`, with a limit on how many entries differ from given ones."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._kernels.subsets.thresholding import hyperplane_support, largest
from ..core.problem import Array
from .fixed_sum import (
    JITTER,
    LEAST_GAIN,
    STEP_LENGTHS,
    SWAPS_UP_TO,
    FixedSumProblem,
    SupportWeights,
)

CANDIDATES = 3  # fitted exactly for each estimate of the gains, since bounds make those inexact
EXACT = 1e-9  # the tolerance of the fits on a set of trades, which the search compares


class Rebalancing:
    """A solution's support lists the entries traded, and its weights are their new values.

    An entry that is sold out stays in the support, since that is a trade too.
    """

    def __init__(self, problem: FixedSumProblem, held: Array) -> None:
        self.problem, self.held, self.Q = problem, held, problem.Q
        self.gradient = self.Q @ held - problem.c
        self.lowest = 0.0 if problem.is_nonnegative else -np.inf
        value = float(held @ (self.gradient - problem.c) / 2)
        self.idle = SupportWeights(np.empty(0, np.intp), np.empty(0), value)

    def weights(self, solution: SupportWeights) -> Array:
        weights = self.held.copy()
        weights[solution.support] = solution.weights
        return weights

    def best(self, size: int) -> SupportWeights:
        """Return the exact trades if the limit is two or slack, or the better of two minima."""
        if size < 2:  # a lone trade would change the sum
            return self.idle
        unlimited = self._fit(np.arange(len(self.held)), self.idle)
        if len(unlimited.support) <= size:
            return unlimited
        for grown in self.grow():
            if len(grown.support) >= size:
                break
        starts = grown, self._descend(unlimited, size)
        return min((self._swap(start, size) for start in starts), key=lambda each: each.value)

    def grow(self) -> Iterator[SupportWeights]:
        """Yield no trade, the best pair, and then one more trade at a time."""
        solution = self.idle
        for _ in range(3 * len(self.held)):
            yield solution
            larger = (self._with_best if len(solution.support) else self._with_pair)(solution)
            if not larger.value < solution.value - LEAST_GAIN:
                return
            solution = larger

    def optimality(self, solution: SupportWeights, size: int) -> float:
        """Return the steepest exchange between two entries that the limit allows, over x'Qx."""
        weights = self.weights(solution)
        gradient = self.Q @ weights - self.problem.c
        traded, room = solution.support, size - len(solution.support)
        can_fall = weights > self.lowest
        dearest = gradient[traded][can_fall[traded]].max(initial=-np.inf)
        cheapest = gradient[traded].min(initial=np.inf)
        slopes = [0.0, dearest - cheapest]
        if room > 0:
            slopes += [dearest - gradient.min(), gradient[can_fall].max() - cheapest]
        if room > 1:
            slopes.append(gradient[can_fall].max() - gradient.min())
        everything = SupportWeights(np.arange(len(weights)), weights, solution.value)
        return float(max(slopes) / self.problem.scale(everything))

    def _fit(self, traded: Array, near: SupportWeights) -> SupportWeights:
        """Return the best weights for these entries, which keep their total; `near` is a guess."""
        held, block = self.held[traded], self.Q[np.ix_(traded, traded)]
        if len(traded) < 2 or not held.sum() > self.lowest:
            return self.idle
        part = FixedSumProblem(
            block,
            block @ held - self.gradient[traded],
            is_nonnegative=self.problem.is_nonnegative,
            max_iter=self.problem.max_iter,
            watch=self.problem.watch,
            total=float(held.sum()),
        )
        is_free = np.zeros(len(self.held), bool)
        is_free[near.support] = near.weights > 0
        found = part.unlimited(EXACT, np.flatnonzero(is_free[traded]))
        weights = np.zeros(len(traded))
        weights[found.support] = found.weights
        change = weights - held
        value = self.idle.value + change @ (self.gradient[traded] + block @ change / 2)
        if not value < self.idle.value - LEAST_GAIN:
            return self.idle
        return SupportWeights(traded[change != 0], weights[change != 0], float(value))

    def _gradient(self, solution: SupportWeights) -> Array:
        change = solution.weights - self.held[solution.support]
        return self.gradient + change @ self.Q[solution.support]

    def _with_pair(self, solution: SupportWeights) -> SupportWeights:
        """Add the best sale of one further entry for another."""
        gradient, diagonal = self._gradient(solution), self.Q.diagonal()
        sellers = np.setdiff1d(np.flatnonzero(self.held > self.lowest), solution.support)
        if not len(sellers):
            return solution
        slopes = np.maximum(gradient[sellers, None] - gradient, 0)
        slopes[:, solution.support] = 0
        curvatures = np.maximum(diagonal[sellers, None] + diagonal - 2 * self.Q[sellers], JITTER)
        amounts = np.minimum(slopes / curvatures, self.held[sellers, None] - self.lowest)
        gains = amounts * (slopes - amounts * curvatures / 2)
        seller, buyer = np.unravel_index(gains.argmax(), gains.shape)
        return self._fit(np.union1d(solution.support, [sellers[seller], buyer]), solution)

    def _with_best(self, solution: SupportWeights) -> SupportWeights:
        """Add the trade that gains most, among those that promise most."""
        is_free = solution.weights > self.lowest
        free = solution.support[is_free] if is_free.any() else solution.support
        gradient = self._gradient(solution)
        slopes = gradient[free].mean() - gradient
        slopes[solution.support] = 0
        # As an entry rises by one, the free ones best fall by its column of `shares`.
        shares, curvatures = self.problem.replacements(free)
        amounts = np.maximum(slopes / curvatures, self.lowest - self.held)
        estimates = [amounts]
        if self.problem.is_nonnegative:  # also stop where the first free entry reaches zero
            usage = shares * amounts / np.maximum(self.weights(solution)[free, None], JITTER)
            estimates.append(amounts / np.maximum(usage.max(axis=0), 1))
        n_candidates = CANDIDATES if self.problem.is_nonnegative else 1
        gains = [each * (slopes - each * curvatures / 2) for each in estimates]
        entering = np.unique([largest(each, n_candidates) for each in gains])
        trials = [self._fit(np.union1d(solution.support, [j]), solution) for j in entering]
        return min(trials, key=lambda each: each.value)

    def _swap(self, solution: SupportWeights, size: int) -> SupportWeights:
        """Add a trade if there is room, or exchange one for another, while that helps."""
        for _ in range(self.problem.max_iter):
            start = solution
            self.problem.n_iter += 1
            while 0 < len(solution.support) < size:
                if not (larger := self._with_best(solution)).value < solution.value - LEAST_GAIN:
                    break
                solution = larger
            for leaving in solution.support if len(solution.support) <= SWAPS_UP_TO else ():
                stays = solution.support[solution.support != leaving]
                rest = self._fit(stays, solution)
                if not len(rest.support):
                    rest = replace(rest, support=stays, weights=self.held[stays])
                trials = [solution, self._with_best(rest)]
                if len(rest.support) + 2 <= size:
                    trials.append(self._with_pair(rest))
                for trial in trials:
                    if len(trial.support) <= size and trial.value < solution.value - LEAST_GAIN:
                        solution = trial
            if solution is start:
                break
        return solution

    def _descend(self, solution: SupportWeights, size: int) -> SupportWeights:
        """Return what projected gradient reaches on sparse zero-sum changes (Kyrillidis, 2014)."""

        def project(step: float) -> SupportWeights:
            gradient = self._gradient(solution)
            point = self.weights(solution) - step * (gradient - gradient[solution.support].mean())
            change = np.maximum(point, self.lowest) - self.held
            return self._fit(hyperplane_support(change, size, 0), solution)

        solution = project(0)
        for _ in range(self.problem.max_iter if len(solution.support) else 0):
            trial = min(map(project, STEP_LENGTHS), key=lambda each: each.value)
            if trial.value >= solution.value - LEAST_GAIN:
                break
            solution = trial
        return solution
