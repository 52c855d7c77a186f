"""PICASSO's outer loop: warm-started solutions for decreasing alphas."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import numpy as np

from ..._kernels.engine.active_set import ActiveSetEngine
from ..._kernels.engine.base import Engine
from ..._kernels.engine.block.engine import BlockEngine
from ..._kernels.engine.scalar.engine import ScalarEngine
from ..._kernels.engine.selection import Rule
from ..._kernels.objective.penalty import Penalty
from ..._kernels.screening.base import Screen
from ..core.designs import make_screen
from ..core.problem import Array, Data, Model
from ..core.scaled_problem import Point, ScaledProblem

RULES = {"greedy": Rule.GREEDY, "cyclic": Rule.CYCLIC, "all": Rule.ALL_VIOLATORS}
DEFAULT_LENGTH = 100
SMALLEST_FRACTION = 1e-12  # as a fraction of alpha_max


def default_eps(data: Data) -> float:
    return 1e-2 if data.size < data.X.shape[1] else 1e-3


class Homotopy(ScaledProblem):
    """One problem, solved for ever smaller alphas.

    A nonconvex solution depends on the route taken. So that it does not depend on the alphas asked
    for, `engine` always goes down the default grid, and any alpha between two of its points is
    reached by a second engine from the point above.

    The engines read `engine_design`, which a subclass may extend by further rows.

    `on_solve` is called after every solve; it may raise to abandon the path.
    """

    def __init__(self, data: Data, model: Model, on_solve: Callable[[], None] | None = None):
        super().__init__(data, model, sketch=model.constraints is None)
        self.engine_design = self.design
        self.on_solve = on_solve
        self.default_eps = default_eps(data)
        self.alpha_max = np.inf

    @cached_property
    def screen(self) -> Screen:
        return make_screen(self.model, self.engine_design, self.penalty)

    def new_engine(self) -> Engine:
        return self.new_active_set_engine()

    def new_active_set_engine(self, penalty: Penalty | None = None) -> ActiveSetEngine:
        penalty, rule = penalty or self.penalty, RULES[self.model.selection]
        kind = ScalarEngine if penalty.is_separable else BlockEngine
        return kind(self.design, self.loss, penalty, self.screen, rule, self.score_size)

    @cached_property
    def can_vary(self) -> Array:
        """Return which of the penalty's terms have a column that is not constant."""
        return self.terms.sums(self.engine_design.norms[self.terms.members])[:-1] > 0

    def start_at_null(self) -> "Homotopy":
        """Fit the unpenalised coefficients alone, and find the alpha at which others enter."""
        self.engine = self._engine_at(0.0, self.constant)
        self.engine.solve(np.inf, 1e-5, max(self.model.max_iter, 100))
        level = self.engine.entry_level()
        gradient_size = float(self.score_size * self.design.norms[:-1].max())
        if level > 1e-14 * gradient_size and not self.engine.is_diverging():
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
            constant = intercept + coef @ self.centers - self.y_center
        self.engine, null = self._engine_at(scaled, constant), self._engine_at(0.0, self.constant)
        # Coefficients from other data can overflow the Poisson mean, or leave no curvature at all.
        if not self.engine.loss_value() <= 1e6 * null.loss_value():
            return self.start_at_null()
        return self

    def _engine_at(self, coef: Array | float, intercept: Array) -> Engine:
        engine = self.new_engine()
        self.place(engine, coef, intercept)
        return engine

    def place(self, engine: Engine, coef: Array | float, intercept: Array) -> None:
        """Start a new engine at these coefficients of the design's columns."""
        start = np.empty((self.model.n_outputs, self.design.n_features + 1))
        start[:, :-1], start[:, -1] = coef, intercept
        np.clip(start, self.lower, self.upper, out=start)
        start = self.terms.split(start)
        is_active = self.terms.sums(abs(start)) > 0
        is_active[:, :-1] |= (self.weights[:-1] == 0) & self.can_vary
        is_active[:, -1] = self.has_intercept
        engine.start(*self.terms.for_engine(start, is_active, self.model.outputs_per_term))

    def linear_predictor(self) -> Array:
        """Return the engine's linear predictor with the offset, as (n_outputs, n_samples)."""
        assert isinstance(self.engine, ActiveSetEngine)
        eta = self.engine.linear_predictor().reshape(self.model.n_outputs, -1)
        eta = eta[:, : len(self.shares)] + self.y_center[:, None]
        return eta if self.data.offset is None else eta + self.data.offset.T

    def grid(self, length: int = DEFAULT_LENGTH, eps: float | None = None) -> Array:
        exponents = np.arange(length) / max(length - 1, 1)
        return self.alpha_max * (self.default_eps if eps is None else eps) ** exponents

    def default_alphas(self) -> Iterator[float]:
        """Yield the default grid, continued downward."""
        index, fraction = 0, 1.0
        while fraction >= SMALLEST_FRACTION and self.alpha_max < np.inf:
            yield self.alpha_max * fraction
            index += 1
            fraction = self.default_eps ** (index / (DEFAULT_LENGTH - 1))

    def walk(self, alphas: Iterable[float]) -> Iterator[Point]:
        """Solve at each of the decreasing `alphas`."""
        return self._walk_convex(alphas) if self.model.is_convex else self._walk_nonconvex(alphas)

    def _walk_convex(self, alphas: Iterable[float]) -> Iterator[Point]:
        # Any route leads to the same minimum; rough stops on the way keep the active set small.
        reached = self.alpha_max
        for alpha in alphas:
            while max(alpha, 1e-4 * self.alpha_max) < reached / 3:
                reached /= 2
                self.solve(self.engine, reached, max(self.model.tol, 0.1))
            reached = min(alpha, reached)
            self.solve(self.engine, alpha, self.model.tol)
            yield read_point(self.engine, alpha)

    def _walk_nonconvex(self, alphas: Iterable[float]) -> Iterator[Point]:
        defaults = self.default_alphas()
        due = next(defaults, None)  # the next point of the default grid
        off_grid = None
        for alpha in alphas:
            while due is not None and due > alpha * (1 + 1e-9) > 0:
                self.solve(self.engine, due, self.model.tol)
                due = next(defaults, None)
            engine = self.engine
            if due is not None and due >= alpha * (1 - 1e-9) > 0:
                due = next(defaults, None)
            elif due is not None:
                engine = off_grid = off_grid or self.new_engine()
                off_grid.follow(self.engine)
            self.solve(engine, alpha, self.model.tol)
            yield read_point(engine, alpha)

    def solve(self, engine: Engine, alpha: float, tol: float) -> None:
        engine.solve(alpha, tol, self.model.max_iter)
        if self.on_solve is not None:
            self.on_solve()


def read_point(engine: Engine, alpha: float) -> Point:
    return Point(
        alpha,
        *engine.coefficients(),
        engine.n_iter,
        engine.optimality,
        *engine.summary(),
        engine.is_diverging(),
        rounding=engine.rounding,
    )
