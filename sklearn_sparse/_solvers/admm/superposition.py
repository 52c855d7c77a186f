"""Elastic nets on a signal x and on errors e with Ax + e = y, as a `Splitting`."""

import numpy as np
from numpy.linalg import norm

from ..core.problem import Array, Matrix
from ..linalg.ridge import RidgeSolver
from .loop import accelerated_admm

FIRST_RHO = 10  # times the multiplier's size over the variable's; it errs towards feasibility
DWARFED = 0.1  # of the measurements: where the sound ones hold less, tol says little of x


def soft(values: Array, levels: Array | float) -> Array:
    return values - np.clip(values, -levels, levels)


class Superposition:
    """The variable is (scale x, e - aside), where `scale` is a typical column norm of A.

    `aside` holds the entries of y that were found to be gross errors, and `target` the others.
    f keeps it on Ax + e = y, by a projection that does not depend on rho, and g is both penalties.
    """

    def __init__(self, A: Matrix, y: Array, mu: float, ridge: float, scale: float):
        self.A, self.y, self.scale, self.n = A, y, scale, A.shape[1]
        self.solver = RidgeSolver(A)
        self.slopes = np.repeat([1 / scale, mu], A.shape[::-1])
        self.curvatures = ridge * np.repeat([1 / scale**2, mu], A.shape[::-1])
        self.size = len(self.slopes)
        self._set_aside(np.zeros(len(y), bool))

    def solve(self, tol: float, max_iter: int, *, accelerate: bool) -> tuple[float, int]:
        """Return the optimality and the steps, having set aside errors that dwarf the signal."""
        n_iter = 0
        while True:
            optimality, n_steps = accelerated_admm(
                self, tol, max_iter - n_iter, accelerate=accelerate
            )
            n_iter, is_gross = n_iter + n_steps, abs(self.y - self.errors) < abs(self.errors)
            left = float(norm(self.y[~is_gross]))
            if not 0 < left < DWARFED * self.unit:
                return optimality, n_iter
            if n_iter == max_iter:
                return optimality * self.unit / left, n_iter
            self._set_aside(is_gross)

    def _set_aside(self, is_gross: Array) -> None:
        self.aside, self.target = np.append(np.zeros(self.n), self.y * is_gross), self.y * ~is_gross
        self.unit = float(norm(self.target)) or 1.0
        self.first_rho = FIRST_RHO * float(norm(self.slopes) / self.unit + self.curvatures.min())

    def prox_f(self, point: Array, rho: float) -> Array:
        x, errors = point[: self.n] / self.scale, point[self.n :]
        rest = self.target - self.A @ x
        step, fitted = self.solver.solve(rest - errors, self.scale**2)
        return np.append(self.scale * (x + step), rest - fitted)

    def prox_g(self, point: Array, rho: float) -> Array:
        """Return the proximal point, in a form that rounds nothing away beside a huge error."""
        pull = rho * (point + self.aside)
        moved = rho * point - np.sign(pull) * self.slopes - self.curvatures * self.aside
        return np.where(abs(pull) > self.slopes, moved / (rho + self.curvatures), -self.aside)

    def assess(self, z: Array, multiplier: Array) -> float:
        """Return the larger of the relative duality gap and the relative error of Ax + e = y."""
        self.x, dual = z[: self.n] / self.scale + 0.0, multiplier[self.n :]
        self.errors, rest = (z + self.aside)[self.n :], self.target - self.A @ self.x
        feasible = np.append(z[: self.n], rest) + self.aside
        self.objective = float(self.slopes @ abs(feasible) + self.curvatures @ feasible**2 / 2)
        if not self.objective:
            return 0.0
        pulls = np.append(self.A.T @ dual / self.scale, dual)
        bound = self.y @ dual - np.sum(soft(pulls, self.slopes) ** 2 / self.curvatures) / 2
        measures = [1 - bound / self.objective, norm(rest - z[self.n :]) / self.unit]
        if self.aside.any():  # it fills the objective, so the gap no longer shows the signal's
            measures.append(norm(pulls - multiplier) / (norm(multiplier) or 1.0))
        return float(max(measures))
