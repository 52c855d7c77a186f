"""Convex clustering on a graph by relax-and-split, and the search for its alpha."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from scipy.stats import entropy

from ..core.problem import Array
from ..linalg import dense as linalg
from ..linalg.conjugate_gradient import conjugate_gradient
from ..sr3.splitting import RelaxedSplitting, relax_and_split

# The factor of a neighbour graph's Laplacian stays sparse only in the plane.
FACTOR_ROWS, FACTOR_FEATURES = 2000, 2
CG_SHARE, CG_STEPS = 0.05, 200  # each x-step starts at the last, and cuts its error by this share
GRID_RATIO, GRID_LENGTH = 0.7, 60
N_BISECTIONS = 5
LASTING = 5  # grid points; the parts of a cluster that crumbles last for one or two
SEARCH_TOL = 1e-2  # enough to tell which edges fuse


class Fusion(RelaxedSplitting):
    """||x - X||^2 / 2 + sum over edges of alpha a_ij ||w_ij|| + kappa ||x_i - x_j - w_ij||^2 / 2"""

    def __init__(self, X: Array, graph: sparse.csr_array, kappa: float) -> None:
        super().__init__()
        self.axes = None
        if X.shape[1] > len(X):  # the solution lies in the span of the rows
            self.axes, triangle = linalg.qr(X.T, mode="economic")
            X = np.ascontiguousarray(triangle.T)
        self.X, self.kappa, self.alpha = X, kappa, np.inf
        edges, identity = sparse.triu(graph, 1, "coo"), sparse.eye_array(len(X), format="csr")
        self.ends, self.weights = np.array([edges.row, edges.col]), edges.data
        self.C = identity[edges.row] - identity[edges.col]
        self.C_transposed = sparse.csr_array(self.C.T)
        self.system = identity + kappa * self.C_transposed @ self.C
        self.factor = None
        if len(X) <= FACTOR_ROWS or X.shape[1] <= FACTOR_FEATURES:
            options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
            self.factor = linalg.interruptible(
                lambda: splu(self.system.tocsc(), diag_pivot_thresh=0, **options), 1e5 * len(X)
            )
        self.x, self.w = X, np.zeros((len(self.weights), X.shape[1]))
        self.spread = float(np.linalg.norm(X - X.mean(axis=0))) or 1.0
        self.slack = 0.0  # the residual that the last x-step left

    def fit(self, w: Array) -> Array:
        target = self.X + self.kappa * (self.C_transposed @ w)
        if self.factor is not None:
            self.x = np.ascontiguousarray(self.factor.solve(target))
        else:
            diagonal, residual = self.system.diagonal()[:, None], target - self.system @ self.x
            step = conjugate_gradient(
                self.system.dot, lambda r: r / diagonal, residual, CG_SHARE, CG_STEPS
            )[0]
            self.x, self.slack = self.x + step, float(np.linalg.norm(residual - self.system @ step))
        return self.C @ self.x

    def prox(self, z: Array) -> Array:
        lengths, levels = _lengths(z), self.alpha * self.weights / self.kappa
        z *= (1 - np.minimum(levels, lengths) / np.where(lengths > 0, lengths, 1))[:, None]
        return z

    def optimality(self, w: Array, stepped: Array) -> float:
        """Return the gradient in x with w eliminated, which bounds x's error, over X's spread."""
        gradient = self.kappa * np.linalg.norm(self.C_transposed @ (stepped - w))
        return float(gradient + self.slack) / self.spread

    def solve(self, alpha: float, tol: float, max_iter: int) -> "Partition":
        """Return the partition at this alpha, starting from the last solution."""
        self.alpha = alpha
        _, self.w, n_iter, optimality = relax_and_split(self, self.w, tol, max_iter)
        fused, n = self.ends[:, ~self.w.any(axis=1)], len(self.X)
        graph = sparse.coo_array((np.ones(fused.shape[1]), tuple(fused)), shape=(n, n))
        return Partition(alpha, connected_components(graph, directed=False)[1], n_iter, optimality)

    def centers(self) -> Array:
        return self.x if self.axes is None else self.x @ self.axes.T

    def objective(self) -> float:
        squares = np.sum((self.x - self.X) ** 2) + self.kappa * np.sum(
            (self.C @ self.x - self.w) ** 2
        )
        return float(squares / 2 + self.alpha * self.weights @ _lengths(self.w))

    def descend(self, tol: float, max_iter: int) -> Iterator["Partition"]:
        """Yield the partitions down a geometric grid, from an alpha that fuses every edge."""
        self.w = np.zeros_like(self.w)
        self.solve(np.inf, tol, max_iter)
        top = self.kappa * (_lengths(self.C @ self.x) / self.weights).max() or 1.0
        for index in range(-1, GRID_LENGTH):
            yield self.solve(float(top * GRID_RATIO**index), tol, max_iter)


class Partition(NamedTuple):
    """`groups` numbers the connected components of the fused edges."""

    alpha: float
    groups: Array
    n_iter: int
    optimality: float

    def large(self, least: int) -> Array:
        """Return the sizes of the groups that count as clusters."""
        sizes = np.bincount(self.groups)
        return sizes[sizes >= least]


def with_count(
    problem: Fusion, count: int, least: int, least_lasting: int, tol: float, max_iter: int
) -> Partition:
    """Return the partition at a large alpha that is nearest to `count` groups of `least` rows.

    Groups of `least_lasting` rows will do, if that many of them last long.
    """
    rough, path = max(tol, SEARCH_TOL), []
    for point in problem.descend(rough, max_iter):
        path.append(point)
        if len(point.large(least)) >= count:
            # The rough solution may have been wrong about an edge.
            point = path[-1] = problem.solve(point.alpha, tol, max_iter)
            if len(point.large(least)) >= count:
                break
        if sum(len(each.large(least_lasting)) == count for each in path[-LASTING:]) == LASTING:
            return problem.solve(path[-LASTING // 2].alpha, tol, max_iter)
        if point.groups.max() + 1 > max(len(point.groups) / 2, count):
            break
    if len(point.large(least)) < count:  # the groups crumbled first, so smaller ones must do
        best = max(path, key=lambda each: np.sort(np.append([0] * count, each.large(1)))[-count])
        return problem.solve(best.alpha, tol, max_iter)
    above, last = path[max(len(path) - 2, 0)].alpha, point
    for _ in range(N_BISECTIONS):
        if len(point.large(least)) == count or above == point.alpha:
            break
        last = problem.solve(float(np.sqrt(above * point.alpha)), tol, max_iter)
        if len(last.large(least)) >= count:
            point = last
        else:
            above = last.alpha
    return point if last is point else problem.solve(point.alpha, tol, max_iter)


def most_persistent(problem: Fusion, least: int, tol: float, max_iter: int) -> Partition:
    """Return the partition whose count of clusters lasts longest, weighted by their entropy.

    Without that weight, one small and remote cluster would outlast all others.
    """
    runs: dict[int, list[Partition]] = {}
    for point in problem.descend(max(tol, SEARCH_TOL), max_iter):
        sizes = point.large(least)
        if runs and sizes.sum() < len(point.groups) / 2:
            break
        runs.setdefault(len(sizes), []).append(point)
        if point.groups.max() + 1 > len(point.groups) / 2:
            break
    run = runs[max(runs, key=lambda count: sum(entropy(each.large(least)) for each in runs[count]))]
    return problem.solve(run[(len(run) - 1) // 2].alpha, tol, max_iter)


def _lengths(rows: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))
