"""PICASSO's outer loop: warm-started solutions for decreasing alphas."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._kernels.engine import Engine
from .._kernels.selection import Rule
from .assembly import make_design, make_loss, make_penalty, make_screen
from .problem import Array, Data, Model
from .solutions import Solutions

RULES = {"greedy": Rule.GREEDY, "cyclic": Rule.CYCLIC, "all": Rule.ALL_VIOLATORS}
DEFAULT_LENGTH = 100
DEEPEST_RUNG = 1e-12  # as a fraction of alpha_max


class Point(NamedTuple):
    """The engine's solution at one alpha; `keys` and `values` are as in `Engine.coefficients`."""

    alpha: float
    keys: Array
    values: Array
    n_iter: int
    optimality: float
    loss: float
    objective: float
    freedom: float
    unshrunk: float
    is_diverging: bool


class Homotopy:
    """One problem, solved for ever smaller alphas.

    A nonconvex solution depends on the route taken. So that it does not depend on the alphas asked
    for, `trunk` always descends the same ladder, the default grid, and any alpha between two rungs
    is reached by a second engine from the rung above.

    `on_solve` is called after every solve; it may raise to abandon the path.
    """

    def __init__(self, data: Data, model: Model, on_solve: Callable[[], None] | None = None):
        self.data, self.model, self.on_solve = data, model, on_solve
        self.has_intercept = model.fit_intercept and data.x_offset is None
        weight = data.weight / data.weight.sum()
        self.design = make_design(
            data.X, weight, center=self.has_intercept, standardize=model.standardize
        )
        loss, shift, self.constant, self.score_size = make_loss(
            model, data.y, weight, self.has_intercept
        )
        self.y_offset = shift + data.y_offset
        self.centers = self.design.centers[:-1] if data.x_offset is None else data.x_offset
        penalty, self.lower, self.upper = make_penalty(model, self.design)
        screen = make_screen(model, self.design)
        self.parts = (self.design, loss, penalty, screen, RULES[model.selection], self.score_size)
        self.default_eps = 1e-2 if data.size < self.design.n_features else 1e-3
        self.alpha_max = np.inf

    def start_at_null(self) -> "Homotopy":
        """Fit the unpenalised coefficients alone, and find the alpha at which others enter."""
        self.trunk = self._engine_at(0.0, self.constant)
        self.trunk.solve(np.inf, 1e-5, max(self.model.max_iter, 100))
        level = self.trunk.entry_level()
        gradient_size = float(self.score_size * self.design.norms[:-1].max())
        if level > 1e-14 * gradient_size and not self.trunk.is_diverging():
            self.alpha_max = level / max(self.model.l1_ratio, 1e-3)
        else:  # nothing is left to explain: every alpha gives the same model
            self.alpha_max = gradient_size or 1.0
        return self

    def start_at(self, coef: Array, intercept: Array | None = None) -> "Homotopy":
        """Start from coefficients in the units of X, and go straight to the first alpha."""
        multipliers = self.design.multipliers[:-1]
        scaled = np.divide(coef, multipliers, out=np.zeros(coef.shape), where=multipliers > 0)
        constant = self.constant
        if intercept is not None:
            constant = intercept + coef @ self.centers - self.y_offset
        self.trunk, null = self._engine_at(scaled, constant), self._engine_at(0.0, self.constant)
        # Coefficients from other data can overflow the Poisson mean, or leave no curvature at all.
        if not self.trunk.summary()[0] <= 1e6 * null.summary()[0]:
            return self.start_at_null()
        return self

    def _engine_at(self, coef: Array | float, intercept: Array) -> Engine:
        start = np.empty((self.model.n_outputs, self.design.n_features + 1))
        start[:, :-1], start[:, -1] = coef, intercept
        np.clip(start, self.lower, self.upper, out=start)
        is_active = start != 0
        is_active[:, :-1] |= (self.model.penalty_weights == 0) & (self.design.norms[:-1] > 0)
        is_active[:, -1] = self.has_intercept
        engine = Engine(*self.parts)
        outputs, features = np.nonzero(is_active)
        engine.start(outputs, features, start[is_active])
        return engine

    def grid(self, length: int = DEFAULT_LENGTH, eps: float | None = None) -> Array:
        exponents = np.arange(length) / max(length - 1, 1)
        return self.alpha_max * (self.default_eps if eps is None else eps) ** exponents

    def rungs(self) -> Iterator[float]:
        """The default grid, continued downward."""
        index, fraction = 0, 1.0
        while fraction >= DEEPEST_RUNG and self.alpha_max < np.inf:
            yield self.alpha_max * fraction
            index += 1
            fraction = self.default_eps ** (index / (DEFAULT_LENGTH - 1))

    def walk(self, alphas: Iterable[float]) -> Iterator[Point]:
        """Solve at each of the decreasing `alphas`."""
        return self._walk_convex(alphas) if self.model.is_convex else self._walk_ladder(alphas)

    def _walk_convex(self, alphas: Iterable[float]) -> Iterator[Point]:
        # Any route leads to the same minimum; rough stops on the way keep the active set small.
        reached = self.alpha_max
        for alpha in alphas:
            while max(alpha, 1e-4 * self.alpha_max) < reached / 3:
                reached /= 2
                self._solve(self.trunk, reached, max(self.model.tol, 0.1))
            reached = min(alpha, reached)
            self._solve(self.trunk, alpha, self.model.tol)
            yield _read(self.trunk, alpha)

    def _walk_ladder(self, alphas: Iterable[float]) -> Iterator[Point]:
        rungs = self.rungs()
        rung = next(rungs, None)
        branch = None
        for alpha in alphas:
            while rung is not None and rung > alpha * (1 + 1e-9) > 0:
                self._solve(self.trunk, rung, self.model.tol)
                rung = next(rungs, None)
            engine = self.trunk
            if rung is not None and rung >= alpha * (1 - 1e-9) > 0:
                rung = next(rungs, None)
            elif rung is not None:
                engine = branch = branch or Engine(*self.parts)
                branch.follow(self.trunk)
            self._solve(engine, alpha, self.model.tol)
            yield _read(engine, alpha)

    def _solve(self, engine: Engine, alpha: float, tol: float) -> None:
        engine.solve(alpha, tol, self.model.max_iter)
        if self.on_solve is not None:
            self.on_solve()

    def count_features(self, point: Point) -> int:
        features = point.keys[point.values != 0] % (self.design.n_features + 1)
        return len(np.unique(features[features < self.design.n_features]))

    def collect(self, points: list[Point], stop_reason: str | None = None) -> Solutions:
        """The points in the units of X and y."""
        model, n_features = self.model, self.design.n_features
        keys = np.concatenate([np.empty(0, np.intp), *(point.keys for point in points)])
        outputs, features = np.divmod(keys, n_features + 1)
        # The intercept goes last. A bound can keep even a constant column from zero.
        is_used = np.append((model.lower > 0) | (model.upper < 0), True)
        is_used[features] = True
        support = np.flatnonzero(is_used)
        table = np.zeros((model.n_outputs, len(support), len(points)))
        columns = np.repeat(np.arange(len(points)), [len(point.keys) for point in points])
        table[outputs, (np.cumsum(is_used) - 1)[features], columns] = np.concatenate(
            [np.empty(0), *(point.values for point in points)]
        )
        support, values = support[:-1], table[:, :-1]
        self._unscale(values, support)
        intercepts = table[:, -1] + self.y_offset - self.centers[support] @ values
        if model.n_outputs > 1:  # only differences between classes matter
            intercepts -= intercepts.mean(axis=0)
        return Solutions(
            n_features,
            np.array([point.alpha for point in points]),
            support,
            values,
            intercepts,
            np.array([point.n_iter for point in points], dtype=int),
            np.array([point.optimality for point in points]),
            np.array([point.objective for point in points]),
            stop_reason,
        )

    def _unscale(self, values: Array, support: Array) -> None:
        """Return to the units of X, in place; a coefficient on a bound stays exactly on it."""
        lower, upper = self.model.lower[support, None], self.model.upper[support, None]
        varies = self.design.norms[support, None] > 0
        at_lower = (values == self.lower[support, None]) & varies
        at_upper = (values == self.upper[support, None]) & varies
        values *= self.design.multipliers[support, None]
        np.copyto(values, lower, where=at_lower | (values < lower))
        np.copyto(values, upper, where=at_upper | (values > upper))


def _read(engine: Engine, alpha: float) -> Point:
    return Point(
        alpha,
        *engine.coefficients(),
        engine.n_iter,
        engine.optimality,
        *engine.summary(),
        engine.is_diverging(),
    )


def trace_path(
    homotopy: Homotopy,
    alphas: Array,
    *,
    max_features: int | None = None,
    stop_on_separation: bool = True,
) -> Solutions:
    """Solve at `alphas`, ending before `max_features` is exceeded or after classes separate."""
    points: list[Point] = []
    for point in homotopy.walk(alphas.tolist()):
        if max_features is not None and homotopy.count_features(point) > max_features:
            return homotopy.collect(points, "max_features")
        points.append(point)
        if stop_on_separation and point.is_diverging and len(points) < len(alphas):
            return homotopy.collect(points, "separation")
    return homotopy.collect(points)
