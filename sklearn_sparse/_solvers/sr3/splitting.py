"""Minimises f(w) + alpha R(w) by SR3's proximal steps, with Newton steps between them."""

import numpy as np

from ..core.problem import Array, Model
from ..core.scaled_problem import Point
from .reduced import Reduced
from .regularizers import Regularizer

LEAST_DAMPING = 1e-10


def minimize(
    f: Reduced, R: Regularizer, alpha: float, w: Array, reach: float, model: Model
) -> Point:
    """Find a fixed point of w -> prox(w - f'(w) / kappa), the iteration of Zheng et al.

    That alone crawls on wide data, so each step is followed by a Newton step on its support, kept
    only as far as it lowers the forward-backward envelope (Stella, Themelis and Patrinos, 2017).
    `reach` is the threshold at which w = 0 is a solution.
    """
    kappa, a = f.kappa, alpha / f.kappa
    # Violations are measured against the threshold, which for l1 is alpha / kappa.
    scale = kappa * max(R.threshold(a), 1e-10 * reach / model.tol if alpha else 1e-5 * reach)
    f.precision = 0.1 * model.tol * scale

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
        level, z = envelope(w, gradient)
        support = np.flatnonzero(w)
        sizes = abs(w[support])
        slope = gradient[support] + alpha * np.sign(w[support]) * R.slope(sizes)
        optimality = max(kappa * abs(z - w).max(), abs(slope).max(initial=0)) / scale
        if optimality <= 0.9 * model.tol or n_iter >= model.max_iter:
            break
        step = np.zeros_like(w)
        if abs(slope).max(initial=0) > 0.01 * model.tol * scale:
            diagonal = alpha * R.curvature(sizes) + damping * kappa
            step[support] = f.newton(support, diagonal, -slope)
        if step.any() and np.isfinite(step).all():
            turn = f.evaluate(w + step)[1] - gradient  # f is quadratic: this serves every length
            for length in 0.5 ** np.arange(8):
                rise = length * step @ (gradient + length * turn / 2)
                trial_level, trial = envelope(w + length * step, gradient + length * turn)
                if rise + trial_level <= level + 1e-14 * (value + abs(level)):
                    z = trial
                    break
            damping = max(damping / 10, LEAST_DAMPING) if length == 1 else damping
            damping = min(max(30 * damping, 1e-6), 1) if length < 0.1 else damping
        w = z

    shrinkage = a * R.slope(sizes) / (R.threshold(a) or 1)
    n_unshrunk = float(np.maximum(1 - shrinkage, 0).sum())
    objective = value + alpha * float(R.value(sizes).sum())
    summary = (value, objective, len(support), n_unshrunk, False)
    return Point(alpha, support, w[support], n_iter, float(optimality), *summary)
