"""Minimises tr(ST) - log det T + sum penalties_ij |T_ij|, for S with a unit diagonal.

Proximal Newton converges fast once the signs are nearly right, but finds them slowly where the
Hessian, W x W for W = T^-1, is badly conditioned. Sweeps on the dual find them first.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._kernels.graphs.anderson import Anderson
from ..._kernels.graphs.neighbors import Neighborhoods
from ..core.problem import Array
from ..linalg import dense as linalg
from ..linalg.conjugate_gradient import conjugate_gradient
from ..low_rank.completion.entries import Entries
from ..low_rank.factors import Factors
from .blocks import GraphSolution, by_components, inverted

MAX_ROUNDS = 20  # of holding entries at zero within one Newton step; any round's step descends
WELL_CONDITIONED = 5  # up to this precision, Newton steps finish faster than sweeps
SLOW_SWEEP = 0.25  # extrapolation pays once a sweep's change is over this share of the last one's
STALL_SWEEPS = 5  # without a smaller change; extrapolated sweeps do not gain every time
# From so many times that precision on, a rough solution ends at a change of this share of alpha.
# Its held-out likelihood is then right to about three digits.
ROUGH_FROM, ROUGH_CHANGE = 4, 3e-2
# A precision of the first size is lost to rounding. Newton's method may stall from the second on,
# where the Hessian's condition number passes 1e16.
UNBOUNDED, STALLING = 1e11, 1e8
# An entry of a sparse product costs this many of a dense one, and small matrices never repay it.
SPARSE_COST, SPARSE_FROM = 25, 100
ARMIJO, MOST_HALVINGS = 1e-3, 30  # a step must gain this share of what its slope promises
MOST_CG_STEPS = 300  # a truncated solve still gives a direction of descent
# The relative residual at which a Newton system counts as solved. It tightens with the optimality,
# between the first two; the third is enough for a step that nearly meets tol, or a later round.
LEAST_FORCING, MOST_FORCING, LOOSE_FORCING = 0.01, 0.1, 0.3
ENOUGH_GAIN = 0.8  # of the model's promise; a new Newton step then does more than another round


class NoMinimumError(ValueError):
    pass


def solve_precision(
    S: Array,
    penalties: Array,
    scales: Array,
    start: GraphSolution | None,
    tol: float,
    max_iter: int,
    watch: Callable[[], None],
    *,
    is_rough: bool = False,
) -> GraphSolution:
    """Return the solution, whose optimality conditions are measured against `scales`.

    A solution that `is_rough` serves only for its likelihood; see `_Block.sweeps`.
    """
    diagonal = 1 / (S.diagonal() + penalties.diagonal())

    def solve(block: Any) -> GraphSolution:
        problem = _Block(S[block], penalties[block], scales[block], tol, max_iter, watch)
        variances = 1 / diagonal[block[0]].ravel()
        if start is None:
            T, W = np.diag(1 / variances), np.diag(variances)
        else:
            T, W = start.matrix[block], start.inverse[block]
        if found := problem.sweeps(T, W, is_rough=is_rough):
            return found
        first = inverted(T) or inverted(np.diag(1 / variances))
        assert first is not None
        return problem.newton(first)

    return by_components(S, penalties, diagonal, solve)


class _Pattern:
    """Symmetric matrices that are zero outside a mask, as vectors of the entries inside it."""

    def __init__(self, mask: Array) -> None:
        self.mask, self.entries = mask, Entries(sparse.csr_array(mask))
        self.mirror = np.argsort(self.entries.matrix.indices, kind="stable")  # (i, j) to (j, i)

    def matrix(self, values: Array) -> Array:
        full = np.zeros(self.mask.shape)
        full[self.mask] = values
        return full

    def congruence(self, outer: Array, values: Array) -> Array:
        """Return outer D outer, inside the mask."""
        if SPARSE_COST * len(values) > self.mask.size or len(self.mask) < SPARSE_FROM:
            return linalg.product(linalg.product(outer, self.matrix(values)), outer)[self.mask]
        return self.entries.sample(
            Factors(outer, linalg.product(self.entries.scatter(values), outer).T)
        )


@dataclass(frozen=True)
class _Block:
    S: Array
    penalties: Array
    scales: Array
    tol: float
    max_iter: int
    watch: Callable[[], None]

    def sweeps(self, T: Array, inverse: Array, *, is_rough: bool) -> GraphSolution | None:
        """Solve from T and its inverse; None if the dual has no definite matrix near them.

        A large precision magnifies the error of the dual W in T's zeros, so that most sweeps only
        serve to make those exact. A solution that `is_rough` may stop before. It then has W as its
        inverse, a T that only starts the next solve, and no log determinant.
        """
        S, penalties = self.S, self.penalties
        if np.count_nonzero(penalties) == np.count_nonzero(penalties.diagonal()):
            if (dual := inverted(S + penalties)) and (found := inverted(dual.inverse)):
                return self.newton(found)
            raise NoMinimumError
        for W in (self._feasible_toward(inverse), inverse.copy()):
            np.fill_diagonal(W, S.diagonal() + penalties.diagonal())
            slopes = T / -T.diagonal()[:, None]
            np.fill_diagonal(slopes, 0)
            if linalg.is_definite(W) and (found := self._ascend(W, slopes, is_rough)):
                return found
        return None

    def _ascend(self, W: Array, slopes: Array, is_rough: bool) -> GraphSolution | None:
        """Sweep from this definite W, and finish by Newton's method."""
        kernel = Neighborhoods(self.S, self.penalties, W, slopes)
        mixing, goal, changes = None, max(self.tol, 1e-5), [np.inf]
        for n_left in reversed(range(self.max_iter)):
            self.watch()
            if (change := kernel.sweep(self.scales)) == np.inf:
                if mixing is None or not mixing.retreat():
                    return None
                continue
            diagonal = 1 / (W.diagonal() - np.einsum("ij,ij->i", W, slopes))
            excess = max(abs(diagonal).max() / WELL_CONDITIONED, 1)
            is_enough = is_rough and excess > ROUGH_FROM and change <= ROUGH_CHANGE
            # Newton's method mends slowly what a large precision has made of W's error.
            is_stalled = len(changes) > STALL_SWEEPS and changes[-STALL_SWEEPS] <= change <= goal
            is_last = change <= goal / excess**3 or is_stalled or not n_left
            if is_enough or is_last or change <= goal / excess**2:
                T = (np.eye(len(W)) - slopes) * diagonal[:, None]
                T = (T + T.T) / 2 * (T * T.T > 0)
                if is_enough and linalg.is_definite(W):
                    return GraphSolution(T, W, np.nan)
                if (found := inverted(T)) and (is_last or self._assess(found)[0] <= self.tol):
                    return self.newton(found)
            # Strong correlations leave a few slow directions, which the last sweeps reveal.
            if mixing is not None:
                mixing.extrapolate()
            elif change > SLOW_SWEEP * changes[-1]:
                mixing = Anderson(W, self.S, self.penalties, self.scales)
            changes.append(change)
        return None

    def _assess(self, point: GraphSolution) -> tuple[float, Array, Array]:
        """Return the optimality, the shortest subgradient, and the violation of each entry."""
        T, gradient = point.matrix, self.S - point.inverse
        inside = np.clip(-gradient, -self.penalties, self.penalties)
        steepest = gradient + np.where(T != 0, np.copysign(self.penalties, T), inside)
        violations = abs(steepest) / self.scales
        # Without a minimum the gradient fades too, but this duality gap stays near one.
        gap = min(abs(np.vdot(steepest, T)), 1)
        return float(max(violations.max(), 2 * self.tol * gap)), steepest, violations

    def newton(self, point: GraphSolution) -> GraphSolution:
        penalties, value = self.penalties, self._value(point)
        for n_iter in range(self.max_iter + 1):
            if (T := point.matrix).max() > UNBOUNDED:
                raise NoMinimumError
            optimality, steepest, violations = self._assess(point)
            if optimality <= self.tol or n_iter == self.max_iter:
                break
            pattern = _Pattern((T != 0) | (violations >= self.tol / 10) | (penalties == 0))
            forcing = np.clip(optimality, LEAST_FORCING, MOST_FORCING)
            share = np.clip(LOOSE_FORCING * self.tol / optimality, forcing, LOOSE_FORCING)
            step = pattern.matrix(self._step(pattern, point, steepest, share))
            slope, rounding = np.vdot(steepest, step), 1e-15 * np.vdot(abs(self.S), abs(T))
            for length in 0.5 ** np.arange(MOST_HALVINGS):
                trial = inverted(T + length * step)
                if trial and self._value(trial) <= value + ARMIJO * length * slope + rounding:
                    point, value = trial, self._value(trial)
                    break
            else:
                break
        if optimality > self.tol and point.matrix.max() > STALLING and not self._has_minimum():
            raise NoMinimumError
        return replace(point, optimality=optimality, n_iter=max(n_iter, 1))

    def _feasible_toward(self, target: Array) -> Array:
        """Return a dual point: S, moved toward the target as far as the penalties allow."""
        offsets = (target - self.S) * (self.penalties > 0)
        np.fill_diagonal(offsets, 0)
        offsets /= max((abs(offsets) / np.maximum(self.penalties, 1e-300)).max(), 1)
        return self.S + offsets + np.diag(self.penalties.diagonal())

    def _has_minimum(self) -> bool:
        """Return whether a definite point of the dual proves that there is a minimum."""
        dual = inverted(self._feasible_toward(np.zeros_like(self.S)))
        return dual is not None and dual.inverse.max() <= UNBOUNDED

    def _value(self, point: GraphSolution) -> float:
        T = point.matrix
        return float(np.vdot(self.S, T) - point.log_det + np.vdot(self.penalties, abs(T)))

    def _step(
        self, pattern: _Pattern, point: GraphSolution, steepest: Array, share: float
    ) -> Array:
        """Descend the quadratic model, which is smooth while no entry changes sign.

        Entries that reach zero are held there, and the others are solved for again.
        """
        current, downhill = point.matrix[pattern.mask], -steepest[pattern.mask]
        signs = np.sign(np.where(current != 0, current, downhill))
        signs *= self.penalties[pattern.mask] > 0
        is_free = np.ones(len(current), bool)

        def times(step: Array) -> Array:
            self.watch()
            return pattern.congruence(point.inverse, step)

        def precondition(residual: Array) -> Array:
            """Return the preconditioned residual, which is exact if there is no mask."""
            return pattern.congruence(point.matrix, residual) * is_free

        def solve(target: Array, share: float) -> Array:
            found = conjugate_gradient(
                lambda step: times(step) * is_free, precondition, target, share, MOST_CG_STEPS
            )[0]
            return (found + found[pattern.mirror]) / 2

        step, residual, gain = np.zeros(len(current)), downhill, 0.0
        for n_rounds in range(MAX_ROUNDS):
            direction = solve(residual * is_free, LOOSE_FORCING if n_rounds else share)
            inward = np.maximum(-direction * signs, 1e-300)
            with np.errstate(over="ignore"):
                kinks = np.where(direction * signs < 0, abs(current + step) / inward, np.inf)
            if kinks.min() >= 1:
                step = step + direction
                break
            promised, length = gain + np.vdot(direction, residual) / 2, 1.0
            first_kink = kinks[kinks > 0].min(initial=1)
            while True:
                trial = np.where(kinks <= length, -current, step + length * direction)
                trial_residual = downhill - times(trial)
                trial_gain = np.vdot(trial, downhill + trial_residual) / 2
                if trial_gain > gain or length <= first_kink:
                    break
                length = max(length / 3, first_kink)
            if trial_gain > gain:
                step, residual, gain = trial, trial_residual, trial_gain
            is_free &= (kinks > length) if trial is step else (kinks > 0)
            if gain > ENOUGH_GAIN * promised:
                break
        return step
