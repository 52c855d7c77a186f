"""The method of multipliers, for the pinball loss and for linear constraints.

The engine minimises a smooth envelope of the loss. Its slopes there become the multipliers of the
next envelope, until they stay as they are: the point then minimises the loss itself, whatever the
envelope's width (Rockafellar, Mathematics of Operations Research 1976).
"""

from collections.abc import Callable
from functools import partial
from typing import Self

import numpy as np

from ..._kernels.design import operators
from ..._kernels.design.base import Design
from ..._kernels.engine.active_set import ActiveSetEngine
from ..._kernels.engine.block.engine import BlockEngine
from ..._kernels.engine.scalar.engine import ScalarEngine
from ..._kernels.engine.selection import Rule
from ..._kernels.objective.losses import Loss
from ..._kernels.objective.penalty import Penalty
from ..._kernels.screening.base import Screen
from ..core.problem import Array

# These three are shares of the scale of eta. The residual may be tol^3, but no less than
FINEST = 1e-13
ROUNDING = 1e-15  # of the terms of eta
NEGLIGIBLE = 1e-9  # a coefficient that adds no more is a zero that the multipliers only approach
NEAR, STUCK = 100, 0.9  # within so many tolerances, a round that leaves this share is the last
FORCING = 0.01  # what a solve may leave of the violation that new multipliers have caused
SLOW = 0.1  # if a round leaves more of the residual, the envelope narrows
NARROWING = 5  # by this factor,
NARROWEST = 1e-9  # down to this share of its first width;
RESTART = 0.01  # each alpha starts from this share at least, since narrow kinks slow a far move
PATIENCE_STEPS = (
    150  # steps; slower progress comes of collinear columns, which need the whole Hessian
)
FLAT_STEPS, FLAT_DAMPING = 15, 1e-3  # a solve that is within tol, yet so slow, keeps this share
ROUGH = 0.1  # a solve to no finer a tolerance only starts the next, and ends at the envelope


class MultiplierEngine(ActiveSetEngine):
    """Has a loss of its own, whose envelopes it changes. `scale` is that of eta."""

    def __init__(
        self,
        design: Design,
        loss: Loss,
        penalty: Penalty,
        screen: Screen,
        rule: Rule,
        score_size: float,
        scale: float,
    ) -> None:
        super().__init__(design, loss, penalty, screen, rule, score_size)  # type: ignore[call-arg, arg-type]
        self.own_loss, self.envelopes = loss, loss.envelopes
        self.norms, self.scale = design.norms, scale
        self.first_widths = self.widths = np.array([each.width for each in self.envelopes])

    def follow(self, other: Self) -> None:
        super().follow(other)
        for own, theirs in zip(self.envelopes, other.envelopes, strict=True):
            own.multipliers[:] = theirs.multipliers
        self._set_widths(other.widths)

    def solve(self, alpha: float, tol: float, max_iter: int) -> None:
        self._set_widths(np.maximum(self.widths, RESTART * self.first_widths))
        n_iter = self._settle(partial(super().solve, alpha), tol, max_iter)
        before = np.full(len(self.envelopes), np.inf)
        while True:
            residuals = self._residuals(tol)
            is_stuck = residuals.max() <= NEAR and np.all(residuals >= STUCK * before)
            if residuals.max() <= 1 or is_stuck or tol >= ROUGH:
                break
            if n_iter >= max_iter:
                self.optimality = max(self.optimality, tol * (residuals.max() / NEAR) ** (1 / 3))
                break
            for each in self.envelopes:
                each.multipliers[:] = each.slopes
            is_slow = residuals > np.maximum(SLOW * before, NEAR)
            self._set_widths(np.where(is_slow, self.widths / NARROWING, self.widths))
            self.assess(alpha, tol)
            goal = max(min(tol, FORCING * self.optimality), FINEST)
            n_iter += self._refine(goal, tol, max_iter - n_iter)
            before = np.where(residuals > 1, residuals, 0)
        self.n_iter = n_iter

    def _settle(self, start: Callable[[float, int], None], tol: float, max_iter: int) -> int:
        """Minimise the present envelope; return the steps taken."""
        patience = min(PATIENCE_STEPS, max_iter) if self.own_loss.curves_on_few_rows else max_iter
        start(tol, patience)
        if not patience <= (n_iter := self.n_iter) < max_iter:
            return n_iter
        self.own_loss.counts_flat_rows = True
        self.resume(tol, max_iter - n_iter)
        return n_iter + self.n_iter

    def _refine(self, goal: float, tol: float, max_iter: int) -> int:
        """Call `_settle` with a goal below tol, as damping makes steps tiny along a flat edge."""
        if not self.own_loss.curves_on_few_rows or max_iter <= FLAT_STEPS:
            return self._settle(self.resume, goal, max_iter)
        self.resume(goal, FLAT_STEPS)
        if self.n_iter < FLAT_STEPS:
            return self.n_iter
        dampings = [each.least_damping for each in self.envelopes]
        for each in self.envelopes if self.optimality <= max(tol, self.rounding) else ():
            each.least_damping *= FLAT_DAMPING
        n_iter = self._settle(self.resume, goal, max_iter - FLAT_STEPS)
        for each, damping in zip(self.envelopes, dampings, strict=True):
            each.least_damping = damping
        return FLAT_STEPS + n_iter

    def _set_widths(self, widths: Array) -> None:
        widths = np.clip(widths, NARROWEST * self.first_widths, self.first_widths)
        is_new, self.widths = not np.array_equal(widths, self.widths), widths
        for each, width in zip(self.envelopes, widths.tolist(), strict=True):
            each.width = width
        self.note_new_loss(is_new or not self.own_loss.is_quadratic)
        gain = max(each.progress()[1] for each in self.envelopes)
        self.own_loss.stiffness = 1 + gain / (self.own_loss.curvature_size or 1.0)

    def _residuals(self, tol: float) -> Array:
        """Return how far each envelope's rows are from their kinks, in tolerances."""
        self.exact_loss(self.linear_predictor())  # for the slopes
        keys, values = super().coefficients()
        terms = abs(values) @ self.norms[keys % len(self.norms)]
        goal = max(tol**3, FINEST) * self.scale + ROUNDING * terms
        return np.array([each.progress()[0] for each in self.envelopes]) / goal

    def exact_loss(self, eta: Array) -> float:
        value = operators.evaluate(self.own_loss, eta[None])[0]
        return value + sum(each.exact - each.value for each in self.envelopes)

    def loss_value(self) -> float:
        return self.exact_loss(self.linear_predictor())

    def _is_negligible(self, keys: Array, values: Array) -> Array:
        features = keys % len(self.norms)
        is_small = abs(values) * self.norms[features] <= NEGLIGIBLE * self.scale
        return is_small & (values != 0) & (features < len(self.norms) - 1)

    def coefficients(self) -> tuple[Array, Array]:
        keys, values = super().coefficients()
        return keys, np.where(self._is_negligible(keys, values), 0, values)

    def summary(self) -> tuple[float, float, float, float]:
        loss, objective, freedom, unshrunk = super().summary()
        n_dropped = np.count_nonzero(self._is_negligible(*super().coefficients()))
        return loss, objective, max(freedom - n_dropped, 0), unshrunk


class ScalarMultiplierEngine(MultiplierEngine, ScalarEngine):
    pass


class BlockMultiplierEngine(MultiplierEngine, BlockEngine):
    pass
