"""Proximal Newton for loss(T) + sum penalties_ij |T_ij| over positive definite T."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.sparse.csgraph import connected_components

from ..conjugate_gradient import conjugate_gradient
from ..problem import Array
from .losses import Likelihood, Loss, Pattern

UNBOUNDED = 1e11  # on the scale of correlations, a precision this large is lost to rounding


class NoMinimumError(ValueError):
    pass


@dataclass(frozen=True)
class Solution:
    matrix: Array
    inverse: Array
    log_det: float
    optimality: float
    n_iter: int


@dataclass(frozen=True)
class Newton:
    loss: Loss
    max_iter: int
    watch: Callable[[], None]

    def solve(
        self, S: Array, penalties: Array, scales: Array, start: Array | None, tol: float
    ) -> Solution:
        """Violations are measured against `scales`.

        Features that no covariance above its penalty connects are exactly independent in the
        solution, so each connected component is solved by itself.
        """
        diagonal = self.loss.best_diagonal(S.diagonal(), penalties.diagonal())
        matrix, inverse = np.diag(diagonal), np.diag(1 / diagonal)
        labels = connected_components(abs(S) > penalties, directed=False)[1]
        sizes = np.bincount(labels)
        log_det, optimality, n_iter = np.log(diagonal[sizes[labels] == 1]).sum(), 0.0, 1
        for label in np.flatnonzero(sizes > 1):
            block = np.ix_(*[np.flatnonzero(labels == label)] * 2)
            first = (matrix if start is None else start)[block]
            part = self._descend(S[block], penalties[block], scales[block], first, tol)
            matrix[block], inverse[block] = part.matrix, part.inverse
            log_det += part.log_det
            optimality, n_iter = max(optimality, part.optimality), max(n_iter, part.n_iter)
        return Solution(matrix, inverse, float(log_det), optimality, n_iter)

    def _descend(self, S: Array, penalties: Array, scales: Array, T: Array, tol: float) -> Solution:
        def evaluate(matrix: Array) -> tuple[float, Array, float]:
            factor, failure = dpotrf(matrix.T, lower=True)
            if failure:
                return np.inf, factor, np.nan
            log_det = 2 * np.log(factor.diagonal()).sum()
            return (
                self.loss.value(S, matrix, log_det) + np.vdot(penalties, abs(matrix)),
                factor,
                log_det,
            )

        value, factor, log_det = evaluate(T)
        if value == np.inf:  # a start that has lost its forbidden edges
            T = np.diag(T.diagonal())
            value, factor, log_det = evaluate(T)
        for n_iter in range(self.max_iter + 1):
            W = dpotri(factor, lower=True)[0].T
            W += np.triu(W, 1).T
            gradient = self.loss.gradient(S, T, W)
            steepest = gradient + np.where(
                T != 0, penalties * np.sign(T), np.clip(-gradient, -penalties, penalties)
            )
            violations = abs(steepest) / scales
            optimality = float(violations.max())
            if isinstance(self.loss, Likelihood):
                if T.max() > UNBOUNDED:
                    raise NoMinimumError
                # Without a minimum the gradient fades too, but this duality gap stays near one.
                optimality = max(optimality, min(abs(np.vdot(steepest, T)), 1) * 2 * tol)
            if optimality <= tol or n_iter == self.max_iter:
                break

            waiting = np.where(T == 0, violations, 0)
            room = 4 * len(T) + np.count_nonzero(T) // 2
            bar = np.partition(waiting, -room, axis=None)[-room] if room < T.size else 0
            pattern = Pattern((T != 0) | (waiting >= max(bar, tol / 10)) | (penalties == 0))
            share = float(np.clip(0.3 * tol / optimality, min(0.1, max(optimality, 0.01)), 0.3))
            for trial in self._trials(pattern, T, W, steepest, penalties, share):
                gain = np.vdot(steepest, T - trial)
                outcome = evaluate(trial)
                if outcome[0] <= value - 1e-3 * max(gain, 0) + 1e-14 * (abs(value) + len(T)):
                    T, (value, factor, log_det) = trial, outcome
                    break
            else:
                break
        return Solution(T, W, log_det, optimality, n_iter)

    def _trials(
        self, pattern: Pattern, T: Array, W: Array, steepest: Array, penalties: Array, share: float
    ) -> Iterator[Array]:
        """Points towards the minimum of the quadratic model, from the boldest to the safest.

        The model is smooth while no entry changes sign. Entries that would are held at zero, and
        the others are solved for again.
        """
        times, precondition = self.loss.hessian(pattern, T, W)
        current, downhill = T[pattern.mask], -steepest[pattern.mask]
        signs = np.sign(np.where(current != 0, current, downhill)) * (penalties[pattern.mask] > 0)
        is_free = np.ones(len(current), bool)

        def solve(target: Array, share: float) -> Array:
            def product(step: Array) -> Array:
                self.watch()
                return times(step) * is_free

            found = conjugate_gradient(
                product, lambda pull: precondition(pull) * is_free, target, share, 300
            )
            return symmetric(found[0])

        def symmetric(values: Array) -> Array:
            return (values + values[pattern.mirror]) / 2

        def projected(step: Array) -> Array:
            return np.where((current + step) * signs < 0, -current, step)

        first = step = solve(downhill, share)
        for _ in range(4):
            cut = projected(step)
            if np.array_equal(cut, step):
                break
            residual = downhill - times(cut)
            if np.vdot(cut, downhill + residual) > 0.8 * np.vdot(first, downhill):
                break  # the model's gain has survived the cut
            is_free &= cut == step
            step = cut + solve(residual * is_free, 0.3)
        step = projected(step)
        for length in 0.5 ** np.arange(8 if np.vdot(step, downhill) > 0 else 0):
            yield T + pattern.matrix(length * step)
        for length in 0.25 ** np.arange(25):
            yield T + pattern.matrix(projected(length * first))
