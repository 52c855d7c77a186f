"""A sparse precision along its alphas, with trimming and an automatic choice."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._kernels.subsets.thresholding import largest
from ..core.problem import Array
from ..penalized.automatic import SIMILAR_SPREADS
from .blocks import GraphSolution, inverted
from .precision import solve_precision

FORBIDDEN = 1e100  # stands in for an infinite penalty, which times zero would be NaN
# An automatic choice tries alphas this far apart, down to this share of the largest.
STEP, DEPTH = 0.75, 1e-3
# A trimmed fit starts from the Lasso at a smaller alpha, which avoids poor local minima, and comes
# up in two nearly equal steps.
LASSO_DIVISOR, MIDWAY_DIVISOR = 3, 1.7
PATIENCE_RISES = 3  # rises of the criterion in a row, before the walk may end; one can be chance
EDGES_IN_DOUBT = 0.05  # the share of a rough graph's edges that the exact one might lack


@dataclass(frozen=True)
class GraphSettings:
    """`weights` multiply alpha."""

    weights: Array
    n_trimmed: int
    tol: float
    max_iter: int


def edge_penalties(alpha: Array | float, weights: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        penalties = alpha * weights
    return np.fmin(penalties, FORBIDDEN, out=penalties)  # also where zero times infinity gave NaN


def depth_for_edges(S: Array) -> float:
    """Return the factor by which a grid must end lower, to link features in small units too.

    An edge's covariance scales with the product of two deviations, so the pairs at both ends count.
    """
    deviations = np.sort(np.sqrt(S.diagonal()[S.diagonal() > 0]))
    if len(deviations) < 3:
        return 1.0
    ratio = np.prod(deviations[:2] / deviations[-2:])
    return float(np.clip(SIMILAR_SPREADS * ratio, 1e-30, 1))


def automatic_alphas(alpha_max: float, S: Array) -> Array:
    return alpha_max * STEP ** np.arange(np.log(DEPTH * depth_for_edges(S)) / np.log(STEP))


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

    def definite_matrix(self) -> tuple[Array, float]:
        """Return the matrix and its log determinant; for a rough graph, from its inverse."""
        if np.isnan(self.log_det) and (dual := inverted(self.inverse)):
            return dual.inverse, -dual.log_det
        return self.matrix, self.log_det

    @property
    def n_edges(self) -> int:
        return int(np.count_nonzero(self.matrix) - len(self.matrix)) // 2


class GraphPath:
    """Works on correlations, which changes each edge's penalty and nothing else."""

    def __init__(self, S: Array, settings: GraphSettings, watch: Callable[[], None]) -> None:
        self.settings, self.watch, variances = settings, watch, S.diagonal()
        deviations = np.sqrt(np.where(variances > 0, variances, variances.max() or 1))
        self.units = np.outer(deviations, deviations)
        self.S = S / self.units
        self.is_penalized = np.triu((settings.weights > 0) & (settings.weights < np.inf), 1)

        # The fit of the free entries alone gives the alpha at which another edge enters.
        penalties = np.where(settings.weights > 0, FORBIDDEN, 0.0)
        np.fill_diagonal(penalties, (variances == 0) | (settings.weights.diagonal() > 0))
        self.last = solve_precision(self.S, penalties, np.ones(S.shape), None, 1e-8, 200, watch)
        gradients = (abs(self.S - self.last.inverse) * self.units)[self.is_penalized]
        self.alpha_max = float((gradients / settings.weights[self.is_penalized]).max(initial=0))
        self.alpha_max = self.alpha_max or float(self.units.max())

    def walk(self, alphas: Iterable[float], *, is_rough: bool = False) -> Iterator[Graph]:
        """Solve at each of the decreasing alphas.

        If the walk `is_rough`, a graph is good only for its `definite_matrix` and about its edges.
        """
        for alpha in alphas:
            if not self.settings.n_trimmed:
                yield self._restore(alpha, self._lasso(alpha, is_rough), self.settings.weights)
                continue
            solution = self._lasso(alpha / LASSO_DIVISOR)
            for stage in (alpha / MIDWAY_DIVISOR, alpha):
                solution, weights = self._trim(stage, solution)
            yield self._restore(alpha, solution, weights)

    def choose(self, n_samples: int) -> Graph:
        """Return the graph of lowest extended BIC (Foygel and Drton, 2010) that the rows support.

        On strong correlations the edges come first and the gain later, so a rise ends the walk
        only in a graph that is too dense for the rows, or for any likelihood to pay for.
        """
        size, S = len(self.S), self.S * self.units
        price, free = np.log(n_samples) + 2 * np.log(size), inverted(self.S)
        diagonal_loss = size + np.log(self.units.diagonal()).sum()
        least_loss = diagonal_loss + free.log_det if free else -np.inf
        lowest = last = np.inf
        n_rises = 0
        for index, alpha in enumerate(automatic_alphas(self.alpha_max, S)):
            # Past the best graph, a rough one is enough to show that it is clearly worse.
            for is_rough in (n_rises > 0, False):
                T, log_det = (
                    graph := next(self.walk([alpha], is_rough=is_rough))
                ).definite_matrix()
                trace = np.vdot(S, T)
                criterion = n_samples * (trace - log_det) + price * graph.n_edges
                margin = EDGES_IN_DOUBT * price * graph.n_edges
                if not np.isnan(graph.log_det) or criterion > lowest + margin:
                    break
            degree = 2 * graph.n_edges / size
            # On new rows, a regression on `degree` features has residuals this much larger.
            inflation = (n_samples + 1) / max(n_samples - degree - 2, 1e-9)
            is_supported = not index or inflation * trace - log_det < diagonal_loss
            if is_supported and criterion < lowest - 1e-6:
                lowest, best = criterion, graph
            n_rises, last = n_rises + 1 if criterion > last else 0, criterion
            is_hopeless = n_samples * least_loss + price * graph.n_edges > lowest
            if n_rises >= PATIENCE_RISES and (is_hopeless or degree > n_samples / 2):
                break
        return best

    def _lasso(self, alpha: float, is_rough: bool = False) -> GraphSolution:
        self.last = self._solve(alpha, self.settings.weights, self.last, is_rough)
        return self.last

    def _trim(self, alpha: float, solution: GraphSolution) -> tuple[GraphSolution, Array]:
        """Alternate between freeing the edges with the largest penalties, and solving."""
        given, (rows, columns) = self.settings.weights, np.nonzero(self.is_penalized)
        costs, weights, free = (given / self.units)[rows, columns], given, np.zeros(0, np.intp)
        for _ in range(self.settings.max_iter):
            sizes = costs * abs(solution.matrix[rows, columns])
            ranking = sizes
            if np.count_nonzero(sizes) < self.settings.n_trimmed:  # the gradient breaks the tie
                gradients = abs(self.S - solution.inverse)[rows, columns] / costs
                ranking = np.where(sizes > 0, np.inf, gradients)
            better = largest(ranking, self.settings.n_trimmed) if len(ranking) else free
            if weights is not given and sizes[better].sum() <= sizes[free].sum() * (1 + 1e-12):
                break
            free, weights = better, given.copy()
            weights[rows[free], columns[free]] = weights[columns[free], rows[free]] = 0
            solution = self._solve(alpha, weights, solution)
        return solution, weights

    def _solve(
        self, alpha: float, weights: Array, start: GraphSolution, is_rough: bool = False
    ) -> GraphSolution:
        penalties, scales = (
            edge_penalties(alpha / self.units, weights),
            np.clip(alpha / self.units, 1e-6, 1),
        )
        tol, max_iter = self.settings.tol, self.settings.max_iter
        return solve_precision(
            self.S, penalties, scales, start, tol, max_iter, self.watch, is_rough=is_rough
        )

    def _restore(self, alpha: float, solution: GraphSolution, weights: Array) -> Graph:
        T, log_det = solution.matrix, solution.log_det - np.log(self.units.diagonal()).sum()
        objective = (
            np.vdot(self.S, T)
            - log_det
            + np.vdot(edge_penalties(alpha / self.units, weights), abs(T))
        )
        return Graph(
            float(alpha),
            T / self.units,
            solution.inverse * self.units,
            log_det,
            objective,
            solution.optimality,
            solution.n_iter,
        )
