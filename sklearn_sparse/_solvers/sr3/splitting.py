"""Minimises f(w) + alpha R(w) by SR3's proximal steps, with Newton steps between them."""

import numpy as np

from ..core.problem import Array, Model
from ..core.scaled_problem import Point
from .reduced import Reduced
from .regularizers import Regularizer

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


def minimize(
    f: Reduced, R: Regularizer, alpha: float, w: Array, max_threshold: float, model: Model
) -> Point:
    """Find a fixed point of w -> prox(w - f'(w) / kappa), the iteration of Zheng et al.

    That alone crawls on wide data, so each step is followed by a Newton step on its support, kept
    only as far as it lowers the forward-backward envelope (Stella, Themelis and Patrinos, 2017).
    `max_threshold` is the threshold at which w = 0 is a solution.
    """
    kappa, a = f.kappa, alpha / f.kappa
    # Violations are measured against the threshold, which for l1 is alpha / kappa.
    least_share = LEAST_VIOLATION / model.tol if alpha else UNPENALIZED_THRESHOLD
    scale = kappa * max(R.threshold(a), least_share * max_threshold)
    f.precision = GRADIENT_SHARE * model.tol * scale

    def envelope(u: Array, gradient: Array) -> tuple[float, Array]:
        """The envelope at u, less f(u); and the proximal step from u."""
        z = R.prox(u - gradient / kappa, a)
        move = z - u
        return float(
            move @ (gradient + kappa * move / 2) + alpha * R.value(abs(z[z != 0])).sum()
        ), z

    damping, n_iter = LEAST_DAMPING, 0
    while True:
        n_iter += 1
        value, gradient = f.evaluate(w)
        excess, z = envelope(w, gradient)
        support = np.flatnonzero(w)
        sizes = abs(w[support])
        slope = gradient[support] + alpha * np.sign(w[support]) * R.slope(sizes)
        optimality = max(kappa * abs(z - w).max(), abs(slope).max(initial=0)) / scale
        if optimality <= STOP_SHARE * model.tol or n_iter >= model.max_iter:
            break
        step = np.zeros_like(w)
        if abs(slope).max(initial=0) > NEWTON_SHARE * model.tol * scale:
            diagonal = alpha * R.curvature(sizes) + damping * kappa
            step[support] = f.newton(support, diagonal, -slope)
        if step.any() and np.isfinite(step).all():
            # f is quadratic, so one evaluation serves every length.
            gradient_change = f.evaluate(w + step)[1] - gradient
            for length in STEP_LENGTHS:
                rise = length * step @ (gradient + length * gradient_change / 2)
                trial_excess, trial = envelope(
                    w + length * step, gradient + length * gradient_change
                )
                if rise + trial_excess <= excess + 1e-14 * (value + abs(excess)):
                    z = trial
                    break
            if length == 1:
                damping = max(damping / DAMPING_FALL, LEAST_DAMPING)
            elif length < SHORT_STEP:
                damping = min(max(DAMPING_RISE * damping, RAISED_DAMPING), 1)
        w = z

    shrinkage = a * R.slope(sizes) / (R.threshold(a) or 1)
    n_unshrunk = float(np.maximum(1 - shrinkage, 0).sum())
    objective = value + alpha * float(R.value(sizes).sum())
    summary = (value, objective, len(support), n_unshrunk, False)
    return Point(alpha, support, w[support], n_iter, float(optimality), *summary)
