"""Minimises f(w) + alpha R(w) by SR3's proximal steps, with Newton steps between them."""

import numpy as np

from ..core.problem import Array, Model
from ..core.scaled_problem import Point
from .penalty import SplitPenalty
from .reduced import Reduced
from .splitting import RelaxedSplitting, relax_and_split

# The Newton system is damped by a multiple of kappa. That multiple falls after a full step, and
# rises, to at least RAISED_DAMPING and at most one, after a step shorter than SHORT_STEP.
LEAST_DAMPING, RAISED_DAMPING = 1e-10, 1e-6
DAMPING_FALL, DAMPING_RISE, SHORT_STEP = 10, 30, 0.1
STEP_LENGTHS = 0.5 ** np.arange(8)  # below these, the proximal step alone does as well
# As shares of tol: the optimality to stop at, which leaves room for the error allowed in gradients;
# that error; and the slope on the support below which a Newton step has nothing to gain.
STOP_SHARE, GRADIENT_SHARE, NEWTON_SHARE = 0.9, 0.1, 0.01
# As shares of the largest threshold: the least violation that rounding lets one measure, and what
# stands for the threshold at alpha = 0.
LEAST_VIOLATION, UNPENALIZED_THRESHOLD = 1e-10, 1e-5


class NewtonSplitting(RelaxedSplitting):
    """The iteration of Zheng et al., w -> prox(w - f'(w) / kappa).

    That alone crawls on wide data, so each step is followed by a Newton step on its support, kept
    only as far as it lowers the forward-backward envelope (Stella, Themelis and Patrinos, 2017).
    Violations are measured against `scale`.
    """

    def __init__(self, f: Reduced, penalty: SplitPenalty, alpha: float, scale: float, tol: float):
        super().__init__()
        self.f, self.penalty, self.alpha, self.scale, self.tol = f, penalty, alpha, scale, tol
        self.damping = LEAST_DAMPING

    def fit(self, w: Array) -> Array:
        self.value, self.gradient = self.f.evaluate(w)
        self.support, slope = self.penalty.smooth_part(w)
        self.slope = self.gradient[self.support] + self.alpha * slope
        return w - self.gradient / self.f.kappa

    def prox(self, z: Array) -> Array:
        return self.penalty.prox(z, self.alpha / self.f.kappa)

    def optimality(self, w: Array, stepped: Array) -> float:
        violation = max(self.f.kappa * abs(stepped - w).max(), abs(self.slope).max(initial=0))
        return violation / self.scale

    def advance(self, w: Array, stepped: Array) -> Array:
        kappa, gradient, step = self.f.kappa, self.gradient, np.zeros_like(w)
        if abs(self.slope).max(initial=0) > NEWTON_SHARE * self.tol * self.scale:
            curvature = self.penalty.curvature(w).map(
                lambda values: self.alpha * values + self.damping * kappa
            )
            step[self.support] = self.f.newton(self.support, curvature, -self.slope)
        if not (step.any() and np.isfinite(step).all()):
            return stepped
        excess = self._excess(w, gradient, stepped)
        # f is quadratic, so one evaluation serves every length.
        gradient_change = self.f.evaluate(w + step)[1] - gradient
        for length in STEP_LENGTHS:
            rise = length * step @ (gradient + length * gradient_change / 2)
            u, trial_gradient = w + length * step, gradient + length * gradient_change
            trial = self.prox(u - trial_gradient / kappa)
            trial_excess = self._excess(u, trial_gradient, trial)
            if rise + trial_excess <= excess + 1e-14 * (self.value + abs(excess)):
                stepped = trial
                break
        if length == 1:
            self.damping = max(self.damping / DAMPING_FALL, LEAST_DAMPING)
        elif length < SHORT_STEP:
            self.damping = min(max(DAMPING_RISE * self.damping, RAISED_DAMPING), 1)
        return stepped

    def _excess(self, u: Array, gradient: Array, stepped: Array) -> float:
        """Return the envelope at u, less f(u)."""
        move = stepped - u
        smooth = float(move @ (gradient + self.f.kappa * move / 2))
        return smooth + self.alpha * self.penalty.value(stepped)


def minimize(
    f: Reduced, penalty: SplitPenalty, alpha: float, w: Array, max_threshold: float, model: Model
) -> Point:
    """Return the minimum; at `max_threshold` every penalised term would be zero."""
    a = alpha / f.kappa
    # Violations are measured against the threshold, which for l1 is alpha / kappa.
    least_share = LEAST_VIOLATION / model.tol if alpha else UNPENALIZED_THRESHOLD
    scale = f.kappa * max(float(penalty.R.threshold(a * penalty.unit)), least_share * max_threshold)
    f.precision = GRADIENT_SHARE * model.tol * scale
    problem = NewtonSplitting(f, penalty, alpha, scale, model.tol)
    w, _, n_iter, optimality = relax_and_split(problem, w, STOP_SHARE * model.tol, model.max_iter)
    support, objective = np.flatnonzero(w), problem.value + alpha * penalty.value(w)
    summary = (problem.value, objective, *penalty.freedom(w, a), False)
    return Point(alpha, support, w[support], n_iter, optimality, *summary)
