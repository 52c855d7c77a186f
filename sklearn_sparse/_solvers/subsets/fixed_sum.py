"""Minimises x'Qx / 2 - c'x over sparse x that sum to one, and may have to be nonnegative."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._kernels.subsets.thresholding import hyperplane_support, largest
from ..core.problem import Array
from ..linalg import dense as linalg

SWAPS_UP_TO = 100


@dataclass(frozen=True)
class Mix:
    """The best weights on a support."""

    support: Array
    weights: Array
    value: float


class Budget:
    """Q is positive semidefinite. Values are in multiples of `unit`, its mean diagonal."""

    def __init__(
        self, Q: Array, c: Array, *, is_nonnegative: bool, max_iter: int, watch: Callable[[], None]
    ) -> None:
        self.unit = float(Q.diagonal().mean()) or 1.0
        self.Q, self.c = Q / self.unit, c / self.unit
        self.Q.flat[:: len(Q) + 1] += 1e-11  # so that duplicates leave every system solvable
        self.is_nonnegative, self.max_iter, self.watch = is_nonnegative, max_iter, watch
        self.n_iter = 0

    def best(self, size: int | None, tol: float) -> Mix:
        """Exact without a size limit that binds; otherwise the better of two local minima.

        One starts at the unlimited minimum's projection, and follows the projected gradient
        (Kyrillidis, 2014). The other is built up greedily. Both end with swaps.
        """
        unlimited = self.unlimited(tol)
        if size is None or len(unlimited.support) <= size:
            return unlimited
        grown = next((mix for mix in self.grow() if len(mix.support) == size), None)
        starts = [self._descend(unlimited, size), *([grown] if grown else [])]
        return min((self.swap(mix, size) for mix in starts), key=lambda mix: mix.value)

    def unlimited(self, tol: float) -> Mix:
        """An active-set method: admit the steepest entries, and drop those that reach zero."""
        if not self.is_nonnegative:
            return self._fit(np.arange(len(self.c)), np.zeros(len(self.c)))
        mix = self._vertex()
        for _ in range(self.max_iter):
            pulls = self._pulls(mix)
            entering = largest(pulls, 1 + len(mix.support) // 2)
            entering = entering[pulls[entering] > tol * self._scale(mix)]
            if not len(entering):
                break
            mix, self.n_iter = self._with(mix, entering), self.n_iter + 1
        return mix

    def optimality(self, mix: Mix, size: int | None) -> float:
        """The largest reduced gradient that the size limit lets us follow, over x'Qx."""
        gradient = self._gradient(mix)[mix.support]
        outside = self._pulls(mix).max() if size is None or len(mix.support) < size else 0
        return float(max(outside, np.ptp(gradient)) / self._scale(mix))

    def grow(self) -> Iterator[Mix]:
        """Add the entry that gains most, again and again."""
        mix = self._vertex()
        for _ in range(3 * len(self.c)):
            yield mix
            gains = self._gains(mix)
            if not gains.max() > 1e-14:
                return
            mix = self._with(mix, np.array([gains.argmax()]))

    def swap(self, mix: Mix, size: int) -> Mix:
        """Exchange one entry for another, or add one if there is room, while that helps."""
        if size == 1:
            return self._vertex()
        for _ in range(self.max_iter):
            start, self.n_iter = mix, self.n_iter + 1
            while len(mix.support) < size and (gains := self._gains(mix)).max() > 1e-14:
                if (larger := self._with(mix, np.array([gains.argmax()]))).value >= mix.value:
                    break
                mix = larger
            for leaving in mix.support if 1 < len(mix.support) <= SWAPS_UP_TO else ():
                stays = mix.support != leaving
                rest = self._fit(mix.support[stays], np.full(stays.sum(), 1 / stays.sum()))
                gains = self._gains(rest)
                gains[leaving] = 0
                # Without the signs a gain is exact; with them it is a bound.
                for entering in np.flatnonzero(rest.value - gains < mix.value):
                    if rest.value - gains[entering] < mix.value - 1e-13:
                        trial = self._with(rest, np.array([entering]))
                        is_better = len(trial.support) <= size and trial.value < mix.value - 1e-13
                        mix = trial if is_better else mix
            if mix is start:
                break
        return mix

    def _descend(self, mix: Mix, size: int) -> Mix:
        """Projected gradient on the sparse simplex or hyperplane, refitting each support."""

        def project(step: float) -> Mix:
            point = -step * self._gradient(mix)
            point[mix.support] += mix.weights
            support = (
                largest(point, size) if self.is_nonnegative else hyperplane_support(point, size, 1)
            )
            return self._fit(support, np.full(size, 1 / size))

        mix = project(0)
        for _ in range(self.max_iter):
            trial = min(map(project, (8, 2, 0.5)), key=lambda each: each.value)
            if trial.value >= mix.value - 1e-13:
                break
            mix = trial
        return mix

    def _vertex(self) -> Mix:
        return self._fit(np.array([np.argmin(self.Q.diagonal() / 2 - self.c)]), np.ones(1))

    def _with(self, mix: Mix, entering: Array) -> Mix:
        return self._fit(np.append(mix.support, entering), np.append(mix.weights, 0 * entering))

    def _bordered(self, support: Array) -> Array:
        system = np.ones((len(support) + 1,) * 2)
        system[:-1, :-1], system[-1, -1] = self.Q[np.ix_(support, support)], 0
        return system

    def _fit(self, support: Array, weights: Array) -> Mix:
        """Go from feasible weights towards the support's minimum, dropping what reaches zero."""
        while True:
            self.watch()
            system = self._bordered(support)
            goal = linalg.solve(system, np.append(self.c[support], 1))[:-1]
            if not self.is_nonnegative or goal.min() > 0:
                value = goal @ system[:-1, :-1] @ goal / 2 - self.c[support] @ goal
                return Mix(support, goal, float(value))
            fractions = np.where(goal <= 0, weights / np.maximum(weights - goal, 1e-300), np.inf)
            stays = fractions > fractions.min()
            support, weights = support[stays], (weights + fractions.min() * (goal - weights))[stays]

    def _gradient(self, mix: Mix) -> Array:
        return mix.weights @ self.Q[mix.support] - self.c

    def _scale(self, mix: Mix) -> float:
        curvature = 2 * (mix.value + self.c[mix.support] @ mix.weights)
        return float(max(curvature, 1e-6 * max(abs(self.c).max(), abs(mix.weights).sum())))

    def _pulls(self, mix: Mix) -> Array:
        """How fast the value falls as weight moves to each entry outside the support."""
        gradient = self._gradient(mix)
        pulls = gradient[mix.support].mean() - gradient
        pulls[mix.support] = 0
        return np.maximum(pulls, 0) if self.is_nonnegative else abs(pulls)

    def _gains(self, mix: Mix) -> Array:
        """What adding each entry would gain if the support's weights could change sign."""
        borders = np.vstack([self.Q[mix.support], np.ones(len(self.c))])
        explained = np.einsum(
            "ij,ij->j", borders, linalg.product(linalg.inv(self._bordered(mix.support)), borders)
        )
        return self._pulls(mix) ** 2 / (2 * np.maximum(self.Q.diagonal() - explained, 1e-11))
