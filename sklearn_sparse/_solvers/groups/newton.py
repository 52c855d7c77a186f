"""One projected Newton step on the nonzero and the entering groups."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._kernels.design import operators
from ..._kernels.objective.losses import Loss
from ..core.problem import Array
from ..linalg.conjugate_gradient import conjugate_gradient
from .penalty import GroupPenalty, Slopes
from .preconditioners import GroupAxes, OldFactor
from .products import Products

# What conjugate gradients' slow products cost, in the multiply-adds of a matrix factorisation.
COST_OF_READING, COST_OF_CALLS = 6, 1e6


@dataclass(frozen=True)
class Iterate:
    coef: Array
    eta: Array
    score: Array
    loss: float
    objective: float


class NewtonStep:
    """`keys` name the coefficients for the `OldFactor`; only those that are `is_free` move.

    The loss is flat in some directions when groups outnumber rows, so a share `damping` of the
    diagonal is added.
    """

    def __init__(
        self,
        products: Products,
        loss: Loss,
        penalty: GroupPenalty,
        features: Array,
        keys: Array,
        axes: GroupAxes,
        start: Iterate,
        slopes: Slopes,
        is_free: Array,
        damping: float,
        watch: Callable[[], None],
    ) -> None:
        design = products.design
        self.multiply, self.correlate = products.of(features)
        self.design, self.loss, self.penalty, self.features = design, loss, penalty, features
        self.keys, self.start, self.slopes, self.is_free = keys, start, slopes, is_free
        self.layout, self.axes, self.watch = penalty.layout, axes, watch
        self.diagonal, self.coupling = operators.curvature(loss, start.eta, 1e-10)
        mean_curvature = (self.diagonal - self.coupling**2).sum(axis=1, keepdims=True)
        self.own = np.maximum(mean_curvature * design.norms[features] ** 2 + penalty.ridges, 1e-300)
        self.along_axes = mean_curvature * axes.variances + penalty.ridges + damping * self.own
        self.downhill = -slopes.steepest * is_free
        # An entering group curves as if it had the norm that it would reach by itself.
        alone = self.layout.norms(self.downhill) / self.layout.sums(self.own) * self.layout.sizes
        radii = np.maximum(np.where(slopes.norms > 0, slopes.norms, alone), 1e-150)
        self.across = slopes.first / radii * (self.layout.sums(is_free.astype(np.intp)) > 1)
        self.isotropic = self.layout.spread(self.across) + penalty.ridges + damping * self.own
        self.bends = slopes.second

    def take(self, share: float, old: OldFactor, slack: float) -> Iterate | None:
        """A better point, if there is one. `slack` is the rounding error of the objective."""
        is_free, best = self.is_free, self.start
        first = step = self._solve(self.downhill, is_free, share, old)
        goal = self.start.objective - 0.1 * np.vdot(self.downhill, first) + slack
        for n_left in reversed(range(4)):
            is_cut = self._fractions(step) <= 1
            trial = self._evaluate(np.where(is_cut | ~is_free, 0, self.start.coef + step))
            if trial.objective <= goal:
                return trial
            best = min(best, trial, key=lambda each: each.objective)
            if not n_left or not (is_cut & is_free).any():
                break
            # Cutting a group off upsets those correlated with it, so they are solved for again.
            is_free = is_free & ~is_cut
            step = np.where(is_free, step, -self.start.coef)
            step += self._solve((self.downhill - self._times(step)) * is_free, is_free, 0.1, old)
        for direction in (first, self.downhill / self.own):
            best = min(best, self._backtrack(direction), key=lambda each: each.objective)
            if best is not self.start:
                return best
        return None

    def _backtrack(self, step: Array) -> Iterate:
        fractions, length = self._fractions(step), 1.0
        kink, slope = fractions[fractions > 0].min(initial=np.inf), np.vdot(self.downhill, step)
        for _ in range(30):
            length = kink if length / 3 < kink < length else length / 3
            trial = self._evaluate(
                np.where(fractions <= length, 0, self.start.coef + length * step)
            )
            if trial.objective < self.start.objective - 0.01 * length * slope:
                return trial
        return self.start

    def _fractions(self, step: Array) -> Array:
        """How much of the step brings each coefficient, or its group, to a kink at zero."""
        slopes, coef = self.slopes, self.start.coef
        inward = -self.layout.sums(slopes.units * step) * (slopes.first > 0)
        fractions = np.divide(
            slopes.norms, inward, out=np.full(inward.shape, np.inf), where=inward > 0
        )
        fractions = self.layout.spread(fractions)
        if self.penalty.l1.any():
            inward = (
                -step * np.sign(np.where(coef != 0, coef, self.downhill)) * (self.penalty.l1 > 0)
            )
            own = np.divide(abs(coef), inward, out=np.full(coef.shape, np.inf), where=inward > 0)
            fractions = np.minimum(fractions, own)
        return fractions

    def _evaluate(self, coef: Array) -> Iterate:
        eta = operators.multiply(self.design, self.features, coef)
        loss, score = operators.evaluate(self.loss, eta)
        return Iterate(coef, eta, score, loss, loss + self.penalty.value(coef))

    def _times(self, step: Array) -> Array:
        """The Hessian of the objective times a step."""
        self.watch()
        eta, units = self.multiply(step), self.slopes.units
        bent = self.diagonal * eta
        if len(eta) > 1:
            bent -= self.coupling * (self.coupling * eta).sum(axis=0)
        image = self.correlate(bent)
        image += self.isotropic * step
        image += units * self.layout.spread(
            (self.bends - self.across) * self.layout.sums(units * step)
        )
        return image

    def _solve(self, target: Array, is_free: Array, share: float, old: OldFactor) -> Array:
        size, n_samples = int(is_free.sum()), self.design.n_samples
        reading = COST_OF_READING * 2 * self.keys.size * self._column_cost() + COST_OF_CALLS
        is_affordable = COST_OF_READING * size**2 < 0.5 * reading and size * n_samples < 5e7
        cost = size**2 * (n_samples / 2 + size / 6)
        is_small = cost < 3 * COST_OF_CALLS
        if is_small or (is_affordable and old.wasted > cost + 5 * COST_OF_CALLS):
            self._factor(old, is_free)
        usable = old if is_small or is_affordable else OldFactor()
        precondition = self._preconditioner(is_free, usable)

        def times(step: Array) -> Array:
            return self._times(step) * is_free

        for _ in range(2):
            step, n_products, is_definite = conjugate_gradient(
                times, precondition, target, share, 200
            )
            old.wasted += max(n_products - 2, 0) * reading
            if is_definite:
                break
            self.bends = np.zeros_like(self.bends)  # a concave penalty lies below its tangent
        return step

    def _column_cost(self) -> float:
        return self.design.n_samples / (20 if self.design.is_sparse else 1)

    def _factor(self, old: OldFactor, is_free: Array) -> None:
        outputs, slots = np.nonzero(is_free)
        rows = operators.columns(self.design, self.features[slots])
        hessian = np.zeros((len(slots), len(slots)))
        if len(is_free) > 1:
            coupled = rows * self.coupling[outputs]
            hessian -= coupled @ coupled.T
        for output, end in enumerate(np.cumsum(is_free.sum(axis=1))):
            part = slice(end - is_free[output].sum(), end)
            rows[part] *= np.sqrt(self.diagonal[output])
            hessian[part, part] += rows[part] @ rows[part].T
        owners = self.layout.spread(np.arange(self.across.size).reshape(self.across.shape))[is_free]
        radial = (self.slopes.units * self.layout.spread(np.sqrt(self.across)))[is_free]
        first, second = np.nonzero(owners[:, None] == owners)
        hessian[first, second] -= radial[first] * radial[second]
        hessian.flat[:: len(slots) + 1] += (self.isotropic * (1 + 1e-12))[is_free]
        old.renew(self.keys[is_free], hessian)

    def _preconditioner(self, is_free: Array, old: OldFactor) -> Callable[[Array], Array]:
        """The old factor where it reaches; elsewhere each group's own block of the Hessian."""
        is_known, solve_known = old.covering(self.keys, is_free)
        is_new, layout, units = is_free & ~is_known, self.layout, self.slopes.units * is_free
        if not is_new.any():
            return solve_known
        inverse = 1 / (self.along_axes + layout.spread(self.across))
        # Sherman and Morrison take out the radial curvature; this form does not cancel.
        turned = self.axes.into(units)
        rest = layout.sums(turned**2 * self.along_axes * inverse)
        gains = np.divide(self.across, rest, out=np.zeros(rest.shape), where=rest > 0)
        tilted = turned * inverse

        def precondition(residual: Array) -> Array:
            part = self.axes.into(residual * is_new)
            part = part * inverse + tilted * layout.spread(gains * layout.sums(tilted * part))
            return self.axes.back(part) * is_new + solve_known(residual)

        return precondition
