"""Proximal Newton for logistic regression, with one pass over the blocks for each step.

A pass gives the loss, the whole gradient, and the Hessian of a working set. The compiled engine
then minimises that quadratic model plus the penalty.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ..._kernels.design import operators
from ..core.losses import Logistic, Squared
from ..core.method import Watch
from ..core.moments import moments_of
from ..core.penalties import make_shape
from ..core.problem import Array, Data, Model
from ..groups.penalty import GroupPenalty, Layout
from ..penalized.homotopy import Homotopy
from ..penalized.picasso import Picasso

SPARE = 30  # the fewest zero coefficients in a working set


@dataclass(frozen=True)
class _Measured:
    """`coef` is (n_outputs, n_features + 1), in the design's coordinates."""

    coef: Array
    is_working: Array
    loss: float
    gradient: Array
    hessian: Array
    n_wrong: int  # pieces of rows that are not separated


def _terms(
    centers: Array, multipliers: Array, coef: Array, is_working: Array, X: Array, y: Any, w: Array
) -> dict[str, Any]:
    Z = np.empty((len(X), len(centers) + 1))
    np.subtract(X, centers, out=Z[:, :-1])
    Z[:, -1] = 1
    eta = (coef * multipliers) @ Z.T
    loss = Logistic(max(len(coef), 2)).kernel(y.astype(float), np.array(w))
    value, score = operators.evaluate(loss, eta)
    diagonal, coupling = operators.curvature(loss, eta, 1e-10)

    outputs, features = np.nonzero(is_working)
    columns = Z.T[features] * multipliers[features, None]
    hessian = np.zeros((len(features), len(features)))
    if len(coef) > 1:
        coupled = columns * coupling[outputs]
        hessian -= coupled @ coupled.T
    for output in range(len(coef)):
        part = slice(*np.searchsorted(outputs, [output, output + 1]))
        columns[part] *= np.sqrt(diagonal[output])
        hessian[part, part] += columns[part] @ columns[part].T
    return {
        "loss": value,
        "gradient": score @ Z * multipliers,
        "hessian": hessian,
        "n_wrong": int(not operators.separates(loss, eta)),
    }


class BlockHomotopy(Homotopy):
    """Its problem is that of a few rows with the data's means, variances and class shares."""

    def __init__(self, data: Data, model: Model, on_solve: Callable[[], None] | None = None):
        self.blocks, self.labels, self.shares = data.X, data.y, data.weight / data.weight.sum()
        moments = moments_of(data.X, self.shares, is_diagonal=True)
        totals = np.bincount(data.y, self.shares)
        classes = np.flatnonzero(totals).repeat(2)
        signs = np.resize([1.0, -1.0], len(classes))
        rows = moments.mean + np.outer(signs, np.sqrt(moments.covariance))
        super().__init__(Data(rows, classes, totals[classes], data.size), model, on_solve)

    def measure(self, coef: Array, is_working: Array) -> _Measured:
        design = self.design
        terms = partial(_terms, design.centers[:-1], design.multipliers, coef, is_working)
        return _Measured(coef, is_working, **self.blocks.total(terms, self.labels, self.shares))

    def new_engine(self) -> Any:
        return BlockEngine(self)


class BlockEngine:
    """Offers what `Homotopy` asks of the compiled `Engine`."""

    point: _Measured

    def __init__(self, problem: BlockHomotopy) -> None:
        self.problem, self.model, self.norms = problem, problem.model, problem.design.norms
        self.pieces = make_shape(self.model.penalty, self.model.gamma).derivative()
        self.can_move = (self.norms > 0) & (problem.lower < problem.upper)
        self.can_move[-1] = problem.has_intercept
        # An uncentred column's gradient takes up the intercept's, times its mean.
        self.leverage = max(10 * abs(problem.design.centers * problem.design.multipliers).max(), 1)
        self.n_iter, self.optimality = 0, np.inf
        self._set_alpha(np.inf)

    def start(self, outputs: Array, features: Array, coefs: Array) -> None:
        coef = np.zeros((self.model.n_outputs, len(self.norms)))
        coef[outputs, features] = coefs
        self.point = self.problem.measure(coef, self._working_set(coef, np.zeros_like(coef)))

    def follow(self, other: "BlockEngine") -> None:
        self.point = other.point

    def solve(self, alpha: float, tol: float, max_iter: int) -> None:
        self._set_alpha(alpha)
        self.n_iter, damping = 0, 0.0
        while True:
            point, violations = self.point, self._violations()
            self.optimality = float((violations / self._scales(tol)).max())
            if self.optimality <= tol or self.n_iter >= max_iter or damping > 1e8:
                break
            coef = self._step(damping, tol)
            is_working = self._working_set(coef, point.gradient)
            if np.array_equal(coef, point.coef) and (is_working == point.is_working).all():
                break
            trial = self.problem.measure(coef, is_working)
            self.n_iter += 1
            if self._objective(trial) <= self._objective(point) * (1 + 1e-13):
                self.point, damping = trial, damping / 10 * (damping > 1e-3)
            else:
                damping = max(10 * damping, 1e-2)
        self.n_iter = max(self.n_iter, 1)

    def _set_alpha(self, alpha: float) -> None:
        """An infinite alpha holds the penalised coefficients where they are."""
        self.is_free = self.can_move & ((self.problem.weights == 0) | (alpha < np.inf))
        self.alpha = alpha if alpha < np.inf else 0.0
        strength, share = self.alpha * self.problem.weights, self.model.l1_ratio
        layout = Layout(np.ones(len(strength), np.intp))
        self.penalty = GroupPenalty(
            layout, self.pieces, share * strength, 0 * strength, (1 - share) * strength
        )

    def _objective(self, point: _Measured) -> float:
        return point.loss + self.penalty.value(point.coef)

    def _feasible(self, coef: Array, slopes: Array) -> Array:
        """The sizes of the slopes, where the bounds leave room to go downhill."""
        return abs(slopes) * np.where(
            slopes > 0, coef > self.problem.lower, coef < self.problem.upper
        )

    def _violations(self) -> Array:
        coef = self.point.coef
        slopes = self.penalty.linearize(coef, self.point.gradient).steepest
        return self._feasible(coef, slopes) * self.is_free

    def _scales(self, tol: float) -> Array:
        """What the violations are measured against, as in the compiled `Criterion`."""
        sizes = self.problem.score_size * self.norms
        scales = np.minimum(self.alpha * max(self.model.l1_ratio, 1e-3), sizes / 10)
        scales = scales if self.alpha else 1e-5 * sizes
        scales[-1] /= self.leverage
        return np.maximum(scales, 1e-14 * sizes / tol + 1e-300)

    def _pulls(self, coef: Array, gradient: Array) -> Array:
        """The level of the penalty at which each penalised coefficient would move."""
        weights = np.where(self.problem.weights > 0, self.problem.weights, np.inf)
        return self._feasible(coef, gradient) * self.can_move / weights

    def _working_set(self, coef: Array, gradient: Array) -> Array:
        is_working = ((coef != 0) | (self.problem.weights == 0)) & self.can_move
        pulls = np.where(is_working | ~self.can_move, -1, self._pulls(coef, gradient))
        nearest = np.argsort(-pulls, axis=None, kind="stable")[: max(SPARE, int(is_working.sum()))]
        is_working.flat[nearest[pulls.flat[nearest] >= 0]] = True
        return is_working

    def _step(self, damping: float, tol: float) -> Array:
        """With H = R'R, the model g'd + d'Hd / 2 is least squares on the rows of R."""
        point, problem = self.point, self.problem
        features, start = np.nonzero(point.is_working)[1], point.coef[point.is_working]
        size, is_free, coef = len(start), self.is_free[features], point.coef.copy()
        if not size:
            return coef
        extra = 1e-10 * point.hessian.diagonal() + damping / 4 * self.norms[features] ** 2
        root = cholesky(point.hessian + np.diag(extra))
        target = root @ start - solve_triangular(root, point.gradient[point.is_working], trans="T")
        model = replace(
            self.model,
            loss=Squared(),
            penalty_weights=problem.weights[features],
            lower=np.where(is_free, problem.lower[features], start),
            upper=np.where(is_free, problem.upper[features], start),
            fit_intercept=False,
            standardize=False,
            max_iter=1000,
        )
        data = Data(size**0.5 * root, size**0.5 * target, np.ones(size), size)
        inner = Homotopy(data, model, problem.on_solve).start_at(start[None])
        inner.solve(inner.engine, self.alpha, 1e-3 * tol / self.leverage)
        keys, values = inner.engine.coefficients()
        coef[point.is_working] = np.bincount(keys, values, size + 1)[:size]
        return coef

    def entry_level(self) -> float:
        coef, concavity = self.point.coef, max(-piece[2] for piece in self.pieces)
        outward = self.point.gradient + np.sign(self.point.gradient) * concavity * abs(coef)
        return float(self._pulls(coef, outward).max())

    def coefficients(self) -> tuple[Array, Array]:
        keys = np.flatnonzero(self.point.coef)
        return keys, self.point.coef.flat[keys]

    def summary(self) -> tuple[float, float, float, float]:
        """As `Engine.summary`."""
        coef, penalty = self.point.coef, self.penalty
        outputs, features = np.nonzero(coef[:, :-1])
        curvatures, levels = self.norms[features] ** 2 / 4 + 1e-300, penalty.levels[features]
        freedom = np.sum(curvatures / (curvatures + penalty.ridges[features]))
        slopes = penalty.derivatives(abs(coef))[0][outputs, features]
        unshrunk = np.sum(1 - slopes[levels > 0] / levels[levels > 0])
        return self.point.loss, self._objective(self.point), float(freedom), float(unshrunk)

    def is_diverging(self) -> bool:
        coef, penalty = self.point.coef, self.penalty
        is_bounded = np.isfinite(np.where(coef > 0, self.problem.upper, self.problem.lower))
        is_held = is_bounded | (penalty.derivatives(abs(coef))[0] + penalty.ridges > 0)
        return not self.point.n_wrong and not is_held[coef != 0].any()


@dataclass(frozen=True)
class BlockwiseLogistic(Picasso):
    def homotopy(self, data: Data, watch: Watch) -> Homotopy:
        return BlockHomotopy(data, self.model, watch)
