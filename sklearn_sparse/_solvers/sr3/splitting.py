"""The relax-and-split loop (Zheng, 2019), for g(x) + h(w) + kappa ||Cx - w||^2 / 2.

Minimising over x and w in turn is the proximal gradient method on w, at step 1 / kappa.
"""

from typing import NamedTuple

import numpy as np

from ..core.problem import Array
from ..linalg.momentum import Momentum


class RelaxedSplitting:
    """One problem's two steps. w may have any shape, and be complex."""

    def __init__(self) -> None:
        self.momentum = Momentum()

    def fit(self, w: Array) -> Array:
        """Minimise over x, keep that x, and return Cx."""
        raise NotImplementedError

    def prox(self, z: Array) -> Array:
        """Minimise over w, where Cx = z."""
        raise NotImplementedError

    def optimality(self, w: Array, stepped: Array) -> float:
        """Return a unit-free measure that is zero at a solution; the steps took w to `stepped`."""
        raise NotImplementedError

    def advance(self, w: Array, stepped: Array) -> Array:
        """Return where the next steps start: by default, Nesterov's extrapolation.

        It restarts when a step opposes the motion (O'Donoghue and Candes, 2015).
        """
        for previous in self.momentum.previous:
            if np.vdot(stepped - w, stepped - previous).real < 0:
                self.momentum.restart()
        return self.momentum.ahead(stepped)[0]


class SplitIterate(NamedTuple):
    """The last x was fitted to `w`, which may be extrapolated; `stepped` is the best w for it."""

    w: Array
    stepped: Array
    n_iter: int
    optimality: float


def relax_and_split(problem: RelaxedSplitting, w: Array, tol: float, max_iter: int) -> SplitIterate:
    problem.momentum.restart()
    n_iter = 0
    while True:
        n_iter += 1
        stepped = problem.prox(problem.fit(w))
        optimality = float(problem.optimality(w, stepped))
        if optimality <= tol or n_iter >= max_iter:
            return SplitIterate(w, stepped, n_iter, optimality)
        w = problem.advance(w, stepped)
