"""MCP, SCAD and l1 models of any row-wise loss, on rows in blocks."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.block_rows import Rows, Totals
from ..core.method import Watch
from ..core.problem import Array, BlockData, Data, Matrix, Model
from ..core.scaled_problem import Point
from ..penalized.homotopy import Homotopy, read_point
from ..penalized.nonsmooth import make_homotopy
from ..penalized.picasso import Picasso, gather
from .newton import PassEngine

# The subsample's path ends at this share of the alpha at which its noise enters; and lower in
# proportion, if it has more than so many rows for each coefficient.
NOISE_SHARE, AMPLE_ROWS = 0.5, 20


@dataclass(frozen=True)
class Blockwise(Picasso):
    def homotopy(self, data: Data, watch: Watch) -> Homotopy:
        assert isinstance(data, BlockData)
        if data.is_whole:
            return super().homotopy(data.subsample, watch)
        return BlockHomotopy(data, self.model, watch)

    def started(self, data: Data, watch: Watch) -> Homotopy:
        """Return the homotopy at its start; given alphas need no passes for the null model."""
        is_plain = data.is_whole or self.start
        return super().started(data, watch) if is_plain else self.homotopy(data, watch)


class BlockHomotopy(Homotopy):
    """Its design has the means and variances of all the rows, and its loss is the subsample's."""

    data: BlockData
    engine: PassEngine

    def __init__(self, data: BlockData, model: Model, on_solve: Callable[[], None] | None = None):
        super().__init__(data, model, on_solve)
        self.scale = self.score_size / (self.loss.curvature_size or 1.0) or 1.0  # of eta
        self.given: Array | None = None
        self.engine = self.new_engine()
        self.place(self.engine, 0.0, self.constant)

    def design_rows(self) -> tuple[Matrix, Array]:
        return self.data.means + np.outer([1, -1], np.sqrt(self.data.variances)), np.full(2, 0.5)

    def new_engine(self) -> PassEngine:
        return PassEngine(self)

    def start_at(self, coef: Array, intercept: Array | None = None) -> Self:
        self.given = self._in_design(coef, intercept)
        return self

    def walk(self, alphas: Iterable[float]) -> Iterator[Point]:
        for alpha in self.engine.walk(alphas, self.model.tol, self.model.max_iter):
            point = read_point(self.engine, alpha)
            is_used = point.values != 0
            yield point._replace(keys=point.keys[is_used], values=point.values[is_used])

    def linear_predictor(self) -> Array:
        """Return the linear predictor of the subsample."""
        solutions = self.collect([read_point(self.engine, 0.0)])
        return solutions.linear_predictors(self.data.X, self.data.offset)[..., 0]

    def on_subsample(self, function: Callable[[Rows], Totals]) -> Totals:
        return function(Rows(self.data.X, self.data.y, self.data.weight, self.data.offset))

    def starts(self, alphas: list[float]) -> list[tuple[float, Array]]:
        """Return for the first alpha, and perhaps more, an alpha at or above it and its start."""
        if self.given is not None:
            return [(alphas[0], self.given)]
        pilot = make_homotopy(self.data.subsample, self.model, self.on_solve).start_at_null()
        lowest = self._lowest_pilot_alpha()
        grid = [alpha for alpha in alphas if alpha >= lowest] or [lowest]
        points = [read_point(pilot.engine, np.inf)] if grid[0] == np.inf else pilot.walk(grid)
        path = gather(Picasso(self.model), pilot, points, len(grid))[0]
        return [
            (alpha, self._in_design(path.coef(i), path.intercepts[:, i]))
            for i, alpha in enumerate(path.alphas.tolist())
        ]

    def _lowest_pilot_alpha(self) -> float:
        n_rows, n_coefs = len(self.data.y), self.model.n_outputs * self.design.n_features
        norms = self.design.norms[:-1]
        noise = self.score_size * np.median(norms[norms > 0] if norms.any() else 1)
        noise *= np.sqrt(2 * np.log(2 * n_coefs) / n_rows)
        return float(NOISE_SHARE * noise * min(AMPLE_ROWS * n_coefs / n_rows, 1))

    def _in_design(self, coef: Array, intercept: Array | None) -> Array:
        """Return the coefficients and the intercept in the design's units, from those of X."""
        multipliers, start = self.design.multipliers[:-1], self.engine.first.copy()
        np.divide(coef, multipliers, out=start[:, :-1], where=multipliers > 0)
        if intercept is not None and self.has_intercept:
            start[:, -1] = intercept + coef @ self.centers - self.y_center
        return np.clip(start, self.lower, self.upper)
