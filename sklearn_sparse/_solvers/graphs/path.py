"""A sparse precision or covariance along its alphas, with trimming and an automatic choice."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._kernels.thresholding import largest
from ..problem import Array
from .losses import Distance, Likelihood
from .newton import Newton, Solution

FORBIDDEN = 1e100


@dataclass(frozen=True)
class Settings:
    """`weights` multiply alpha. A `barrier` asks for a covariance, and None for a precision."""

    weights: Array
    barrier: float | None
    n_trimmed: int
    tol: float
    max_iter: int


@dataclass(frozen=True)
class Graph:
    """A solution in the units of S."""

    alpha: float
    matrix: Array
    inverse: Array
    log_det: float
    objective: float
    optimality: float
    n_iter: int

    @property
    def n_edges(self) -> int:
        return int(np.count_nonzero(self.matrix) - len(self.matrix)) // 2


class GraphPath:
    """Works on correlations for a precision, which changes each edge's penalty and nothing else."""

    def __init__(self, S: Array, settings: Settings, watch: Callable[[], None]) -> None:
        self.settings, variances = settings, S.diagonal()
        if settings.barrier is None:
            deviations = np.sqrt(np.where(variances > 0, variances, variances.max() or 1))
            self.units: Array = np.outer(deviations, deviations)
            self.newton = Newton(Likelihood(), settings.max_iter, watch)
        else:
            unit = variances.max() or 1.0
            self.units = np.full(S.shape, unit)
            self.newton = Newton(Distance(settings.barrier / unit / unit), settings.max_iter, watch)
        self.S = S / self.units
        self.is_penalized = np.triu((settings.weights > 0) & (settings.weights < np.inf), 1)
        self.reached, self.last = self._start()

    def _start(self) -> tuple[float, Solution]:
        """The fit of the free entries alone, and the alpha at which another edge enters."""
        penalties = np.where(self.settings.weights > 0, FORBIDDEN, 0.0)
        np.fill_diagonal(penalties, np.where(self.S.diagonal() > 0, 0, penalties.diagonal() > 0))
        null = self.newton.solve(self.S, penalties, np.ones_like(self.S), None, 1e-8)
        pulls = abs(self.newton.loss.gradient(self.S, null.matrix, null.inverse)) * self.units
        levels = pulls[self.is_penalized] / self.settings.weights[self.is_penalized]
        self.alpha_max = float(levels.max(initial=0) or self.units.max())
        return self.alpha_max, null

    def walk(self, alphas: Iterable[float]) -> Iterator[Graph]:
        """Solve at each of the decreasing alphas."""
        for alpha in alphas:
            if not self.settings.n_trimmed:
                yield self._restore(alpha, self._lasso(alpha), self.settings.weights)
                continue
            # As for the trimmed Lasso, coming from a smaller alpha avoids poor local minima.
            solution = self._lasso(alpha / 3)
            for stage in (alpha / 1.7, alpha):
                solution, weights = self._trim(stage, solution)
            yield self._restore(alpha, solution, weights)

    def choose(self, n_samples: int) -> Graph:
        """The lowest extended BIC (Foygel and Drton, 2010), on alphas a factor of 0.75 apart."""
        price = np.log(n_samples) + 2 * np.log(len(self.S))
        lowest, n_worse = np.inf, 0
        for graph in self.walk(self.alpha_max * 0.75 ** np.arange(25)):
            loss = np.vdot(self.S * self.units, graph.matrix) - graph.log_det
            criterion = n_samples * loss + price * graph.n_edges
            n_worse = 0 if criterion < lowest - 1e-6 else n_worse + 1
            if not n_worse:
                lowest, best = criterion, graph
            if n_worse == 3 or graph.n_edges > n_samples * len(self.S) / 4:
                break
        return best

    def _lasso(self, alpha: float) -> Solution:
        weights, tol = self.settings.weights, self.settings.tol
        while max(alpha, 1e-3 * self.alpha_max) < self.reached / 2.5:  # rough stops on the way
            self.reached /= 2
            self.last = self._solve(self.reached, weights, self.last, max(tol, 0.2))
        self.reached, self.last = (
            min(alpha, self.reached),
            self._solve(alpha, weights, self.last, tol),
        )
        return self.last

    def _trim(self, alpha: float, solution: Solution) -> tuple[Solution, Array]:
        """Alternate between freeing the edges with the largest penalties, and solving."""
        given, (rows, columns) = self.settings.weights, np.nonzero(self.is_penalized)
        costs, weights, free = (given / self.units)[rows, columns], given, np.zeros(0, np.intp)
        for _ in range(self.settings.max_iter):
            sizes = costs * abs(solution.matrix[rows, columns])
            ranking = sizes
            if np.count_nonzero(sizes) < self.settings.n_trimmed:  # the gradient breaks the tie
                pulls = abs(self.S - solution.inverse)[rows, columns] / costs
                ranking = np.where(sizes > 0, np.inf, pulls)
            better = largest(ranking, self.settings.n_trimmed) if len(ranking) else free
            if weights is not given and sizes[better].sum() <= sizes[free].sum() * (1 + 1e-12):
                break
            free, weights = better, given.copy()
            weights[rows[free], columns[free]] = weights[columns[free], rows[free]] = 0
            solution = self._solve(alpha, weights, solution, self.settings.tol)
        return solution, weights

    def _penalties(self, alpha: float, weights: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(
                weights < np.inf, np.minimum(alpha * weights / self.units, FORBIDDEN), FORBIDDEN
            )

    def _solve(self, alpha: float, weights: Array, start: Solution, tol: float) -> Solution:
        scales = np.clip(alpha / self.units, 1e-4, 1)
        return self.newton.solve(self.S, self._penalties(alpha, weights), scales, start.matrix, tol)

    def _restore(self, alpha: float, solution: Solution, weights: Array) -> Graph:
        matrix, inverse, units = solution.matrix, solution.inverse, self.units
        objective = self.newton.loss.value(self.S, matrix, solution.log_det)
        objective += np.vdot(self._penalties(alpha, weights), abs(matrix))
        shift, barrier = np.log(units.diagonal()).sum(), self.settings.barrier
        if barrier is None:
            parts = matrix / units, inverse * units, solution.log_det - shift, objective + shift
        else:
            objective = objective * units[0, 0] ** 2 - barrier * shift
            parts = matrix * units, inverse / units, solution.log_det + shift, objective
        return Graph(float(alpha), *parts, solution.optimality, solution.n_iter)
