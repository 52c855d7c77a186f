"""The convex tree and exclusive penalties (Kyrillidis, 2014), by accelerated proximal gradient."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._kernels.design import operators
from ..core.memory import check_memory
from ..core.method import Method, Watch, unwatched
from ..core.problem import Array, Data, Model
from ..core.scaled_problem import Point, ScaledProblem
from ..core.solutions import Solutions
from ..core.storage import storage_of
from ..linalg import dense as linalg

STEP_GROWTH, STEP_DECAY = 1.1, 0.5  # the curvature on the support is far below the largest
LEAST_SCORE = 1e-5  # of the first gradient's scale; an exact fit leaves no gradient to compare with
GRID_RATIO, GRID_DEPTH = 0.7, 1e-4  # of the alphas behind an automatic choice
LEAST_ALPHA_RATIO = 0.03  # the search ends this far below the best alpha
STAGE_EVERY = 6  # a given alpha is approached by these, a factor of about ten apart
ROUGH_TOL = 1e-2  # for the fits on the way, whose losses are then exact to about its square
# Two is generalised cross-validation, which is erratic where the freedom nears the rows.
FREEDOM_PRICE, MOST_FREEDOM = 2.5, 0.9
LEAST_GAIN = 1e-4  # in the logarithm of the loss; rough fits cannot show less
JITTER = 1e-10  # so that duplicate columns leave the hat matrix defined


class TreePenalty:
    """The sum, over the nodes, of the Euclidean norm of the node and its descendants."""

    def __init__(self, parents: Array, depths: Array) -> None:
        self.parents = parents
        order = np.argsort(depths, kind="stable")
        self.levels = np.split(order, np.cumsum(np.bincount(depths))[:-1])

    def value(self, coef: Array) -> float:
        return float(self._norms(coef, 0.0).sum())

    def largest_by_tree(self, values: Array) -> Array:
        """Return for each node the largest value in the whole tree that it belongs to."""
        values = values.copy()
        for level in self.levels[:0:-1]:
            np.maximum.at(values, self.parents[level], values[level])
        for level in self.levels[1:]:
            values[level] = values[self.parents[level]]
        return values

    def shrink(self, coef: Array, threshold: Array | float) -> Array:
        """Return the proximal map, which shrinks each subtree as a group, from the leaves up.

        The nodes of one tree must share their threshold.
        """
        norms = self._norms(coef, threshold)
        factors = np.append(np.maximum(norms - threshold, 0) / np.where(norms > 0, norms, 1), 1)
        for level in self.levels[1:]:
            factors[level] *= factors[self.parents[level]]
        return coef * factors[:-1]

    def hessian(self, coef: Array, support: Array) -> Array:
        """Return the sum of (I - uu') / norm over the unit subtrees u of a rooted support."""
        holds, norms = np.eye(len(support)), self._norms(coef, 0.0)[support]
        places = np.full(len(coef) + 1, -1)
        places[support] = np.arange(len(support))
        for level in self.levels[:0:-1]:
            nodes = level[(places[level] >= 0) & (places[self.parents[level]] >= 0)]
            np.add.at(holds, places[self.parents[nodes]], holds[places[nodes]])
        scaled = holds * coef[support] / norms[:, None] ** 1.5
        return np.diag(1 / norms @ holds) - linalg.product(scaled.T, scaled)

    def _norms(self, coef: Array, threshold: Array | float) -> Array:
        """Return the norm of each subtree, once the subtrees below it have been shrunk."""
        squares, thresholds = coef**2, np.broadcast_to(threshold, coef.shape)
        for level in self.levels[:0:-1]:
            shrunk = np.maximum(np.sqrt(squares[level]) - thresholds[level], 0)
            np.add.at(squares, self.parents[level], shrunk**2)
        return np.sqrt(squares)


@dataclass(frozen=True)
class ExclusivePenalty:
    """||B |w|||^2 / 2, for a sparse nonnegative B with a row for each set of rivals."""

    sets: Any

    def value(self, coef: Array) -> float:
        return float(np.sum((self.sets @ abs(coef)) ** 2) / 2)

    def hessian(self, coef: Array, support: Array) -> Array:
        signed = self.sets[:, support] @ sparse.diags_array(np.sign(coef[support]))
        return (signed.T @ signed).toarray()


class StructuredDescent(ScaledProblem):
    """Least squares with either penalty. `coef` is in the units that the penalty measures.

    The kept features, of penalty weight zero, are projected out and stay at zero in `coef`.
    """

    def __init__(self, data: Data, model: Model, structure: Any, watch: Watch) -> None:
        super().__init__(data, model, sketch=False)
        self.structure, self.watch = structure, watch
        self.X, self.shift = storage_of(data.X).centered(self.design.centers[:-1])
        self.transposed, self.roots = self.X.T, np.sqrt(self.shares)
        self.kept = np.flatnonzero(model.penalty_weights == 0)
        self.kept_columns = (operators.columns(self.design, self.kept) * self.roots).T
        self.kept_columns /= np.where(self.design.norms > 0, self.design.norms, 1)[self.kept]
        self.kept_inverse = linalg.pinv(self.kept_columns)
        self.whole_y = self.roots * (data.y - self.shifts[0] - self.constant[0])
        self.y = self._unexplained(self.whole_y)
        self.multipliers, norms = self.design.multipliers[:-1], self.design.norms[:-1]
        self.norms = np.where(norms > 0, norms, norms.max() or 1)
        self.signs = self.lower[:-1].copy(), self.upper[:-1].copy()
        self.signs[0][self.kept] = self.signs[1][self.kept] = 0
        self.coef, self.step = np.zeros(len(norms)), 1.0

    def _unexplained(self, values: Array) -> Array:
        """Return what the kept features leave of these weighted columns."""
        return (
            values - self.kept_columns @ (self.kept_inverse @ values) if len(self.kept) else values
        )

    def fitted(self, coef: Array) -> Array:
        return self._unexplained(self._product(coef))

    def _product(self, coef: Array) -> Array:
        scaled = coef * self.multipliers
        return self.roots * (self.X @ scaled - self.shift @ scaled)

    def gradient(self, fitted: Array) -> Array:
        weighted = self.roots * (fitted - self.y)
        return (self.transposed @ weighted - weighted.sum() * self.shift) * self.multipliers

    def solve(self, alpha: float, tol: float) -> Point:
        """Solve from the last solution; the optimality is relative to the loss's gradient."""
        split = (_TreeSplit if isinstance(self.structure, TreePenalty) else _SignSplit)(self, alpha)
        state = previous = self._state(split, split.start)
        n_iter, n_steps, optimality = 0, 0, np.inf
        while n_iter < self.model.max_iter and not optimality <= tol:
            weight = n_steps / (n_steps + 3)  # the images and gradients are affine, so they follow
            z, image, gradient, _ = (
                new + weight * (new - old) for new, old in zip(state, previous, strict=True)
            )
            previous, self.step = state, min(STEP_GROWTH * self.step, split.longest_step)
            while True:
                self.watch()
                lengths = self.step / split.curvatures
                state = self._state(split, split.shrink(z - lengths * gradient, lengths))
                move, change = state[0] - z, state[1] - image
                is_rounding = change @ change <= 1e-28 * (image @ image)
                if is_rounding or not change @ change > np.vdot(move, move / lengths):
                    break
                self.step *= STEP_DECAY
            n_steps = 0 if np.vdot(move / lengths, state[0] - previous[0]) < 0 else n_steps + 1
            scale = max(abs(state[3] / self.norms).max(), LEAST_SCORE * self.score_size, 1e-300)
            subgradient = state[2] - gradient - move / lengths
            optimality, n_iter = float(abs(subgradient / self.norms).max() / scale), n_iter + 1
        self.coef = split.coef(state[0])
        return self._point(alpha, n_iter, optimality)

    def _state(self, split: Any, z: Array) -> tuple[Array, Array, Array, Array]:
        """Return z, its image (a root of the curvature), the smooth gradient, and the loss's."""
        fitted = self.fitted(split.coef(z))
        gradient = self.gradient(fitted)
        image, slopes = split.smooth(z, fitted, gradient)
        return z, image, slopes, gradient

    def _point(self, alpha: float, n_iter: int, optimality: float) -> Point:
        loss = float(np.sum((self.y - self.fitted(self.coef)) ** 2) / 2)
        objective = loss + alpha * self.structure.value(self.coef)
        values = np.append(self.coef, self.constant)
        values[self.kept] = self.kept_inverse @ (self.whole_y - self._product(self.coef))
        values[self.kept] /= self.norms[self.kept]
        keys, size = np.flatnonzero(values), int(np.count_nonzero(self.coef))
        return Point(alpha, keys, values[keys], n_iter, optimality, loss, objective, size, 0, False)

    def first_alpha(self) -> float:
        """Return the alpha at which nothing enters a tree, or the exclusive penalty dominates."""
        if isinstance(self.structure, TreePenalty):
            return float(abs(self.gradient(0 * self.y)).max()) or 1.0
        return float(10 * (self.norms**2 / self.structure.sets.power(2).sum(axis=0)).max())

    def freedom(self, alpha: float) -> float:
        """Return the trace of the hat matrix; on its support, the fit varies like a ridge fit."""
        support, n_fixed = np.flatnonzero(self.coef), self.model.fit_intercept + len(self.kept)
        if not len(support):
            return float(n_fixed)
        n_bytes = 16.0 * len(support) * (len(self.y) + 3 * len(support))
        check_memory(n_bytes, "An automatic alpha", "Give alpha.")
        norms = self.norms[support]
        columns = storage_of(self.X).dense_columns(support) - self.shift[support]
        columns *= self.roots[:, None] * (self.multipliers[support] / norms)
        columns = self._unexplained(columns)
        gram = linalg.product(columns.T, columns)
        system = gram + alpha * self.structure.hessian(self.coef, support) / np.outer(norms, norms)
        system.flat[:: len(system) + 1] *= 1 + JITTER
        return float(linalg.solve(system, gram).trace()) + n_fixed


class _TreeSplit:
    """The loss is the smooth part. The proximal map needs one step for all the nodes of a tree."""

    def __init__(self, problem: StructuredDescent, alpha: float) -> None:
        self.problem, self.alpha, self.start = problem, alpha, problem.coef
        self.curvatures = problem.structure.largest_by_tree(problem.norms) ** 2
        self.longest_step = 1e3 * (self.curvatures / problem.norms**2).max()

    def coef(self, z: Array) -> Array:
        return z

    def smooth(self, z: Array, fitted: Array, gradient: Array) -> tuple[Array, Array]:
        return fitted, gradient

    def shrink(self, z: Array, lengths: Array) -> Array:
        return self.problem.structure.shrink(np.clip(z, *self.problem.signs), lengths * self.alpha)


class _SignSplit:
    """With w = z[0] - z[1] and z >= 0, |w| = z[0] + z[1] and the exclusive penalty is smooth."""

    longest_step = 1e3

    def __init__(self, problem: StructuredDescent, alpha: float) -> None:
        self.sets = np.sqrt(alpha) * problem.structure.sets
        self.transposed = self.sets.T
        self.start = np.maximum([problem.coef, -problem.coef], 0)
        self.limits = np.array([problem.signs[1], -problem.signs[0]])
        self.curvatures = problem.norms**2 + self.sets.power(2).sum(axis=0)

    def coef(self, z: Array) -> Array:
        return z[0] - z[1]

    def smooth(self, z: Array, fitted: Array, gradient: Array) -> tuple[Array, Array]:
        sums = self.sets @ (z[0] + z[1])
        return np.concatenate([fitted, sums]), self.transposed @ sums + [gradient, -gradient]

    def shrink(self, z: Array, lengths: Array) -> Array:
        return np.clip(z, 0, self.limits)


@dataclass(frozen=True)
class Structured(Method):
    structure: TreePenalty | ExclusivePenalty

    def grid(self, data: Data, length: int, eps: float | None) -> Array:
        """Return at most `length` of the alphas that the criterion compares."""
        return _alphas(StructuredDescent(data, self.model, self.structure, unwatched))[:length]

    def path(self, data: Data, grid: Array, watch: Watch, *, is_fold: bool = False) -> Solutions:
        problem, points = StructuredDescent(data, self.model, self.structure, watch), []
        stages = _alphas(problem)[::STAGE_EVERY]
        for alpha in grid.tolist():
            for stage in stages[stages > 2 * alpha]:  # warm starts keep the supports small
                problem.solve(stage, max(ROUGH_TOL, self.model.tol))
            stages = stages[stages <= 2 * alpha]
            points.append(problem.solve(alpha, self.model.tol))
        return problem.collect(points)

    def choose(self, data: Data, watch: Watch) -> Solutions:
        """Return the model with the lowest log(loss) - price log(1 - freedom / n)."""
        problem = StructuredDescent(data, self.model, self.structure, watch)
        lowest, floor = np.inf, 1e-12 * float(problem.y @ problem.y) + 1e-300
        for alpha in _alphas(problem).tolist():
            point = problem.solve(alpha, max(ROUGH_TOL, self.model.tol))
            share = min(problem.freedom(alpha) / data.size, 1 - 1e-9)
            criterion = np.log(max(point.loss, floor)) - FREEDOM_PRICE * np.log1p(-share)
            if share > MOST_FREEDOM and lowest < np.inf:
                break
            if criterion < lowest - LEAST_GAIN:
                lowest, best = criterion, (alpha, problem.coef)
            elif alpha < best[0] * _deepened(LEAST_ALPHA_RATIO, problem):
                break
        alpha, problem.coef = best
        return problem.collect([problem.solve(alpha, self.model.tol)])


def _deepened(ratio: float, problem: StructuredDescent) -> float:
    """Return a ratio of alphas, widened for columns in small units and for a squared penalty."""
    power = 1 if isinstance(problem.structure, TreePenalty) else 2
    return max(float(ratio * problem.norms.min() / problem.norms.max()) ** power, 1e-30)


def _alphas(problem: StructuredDescent) -> Array:
    length = int(np.log(_deepened(GRID_DEPTH, problem)) / np.log(GRID_RATIO)) + 1
    return problem.first_alpha() * GRID_RATIO ** np.arange(length)
