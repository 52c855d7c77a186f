"""MCP, SCAD and l1 models, as a `Method`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, ClassVar, Self

import numpy as np

from ..core.method import Method, Watch, unwatched
from ..core.penalties import flat_from, make_shape
from ..core.problem import Array, Data
from ..core.scaled_problem import Point
from ..core.solutions import Solutions
from .automatic import choose_alpha, with_noise_scale
from .homotopy import Homotopy


@dataclass(frozen=True)
class Picasso(Method):
    """`start` holds coefficients, and perhaps intercepts, for the first alpha of a path."""

    separation_remedy: ClassVar[str] = (
        "Penalise those columns with penalty='l1' or l1_ratio < 1, or raise alpha."
    )
    start: tuple[Array, Array | None] | None = None

    @property
    def setting(self) -> dict[str, Any]:
        model = self.model
        gamma = getattr(make_shape(model.penalty, model.gamma), "gamma", model.gamma)
        gamma = None if model.penalty == "l1" else gamma
        return {"penalty": model.penalty, "gamma": gamma, "l1_ratio": model.l1_ratio}

    def homotopy(self, data: Data, watch: Watch) -> Homotopy:
        return Homotopy(data, self.model, watch)

    def resolve(self, data: Data, watch: Watch) -> Self:
        return replace(self, model=with_noise_scale(data, self.model, watch))

    def grid(self, data: Data, length: int, eps: float | None) -> Array:
        return self.homotopy(data, unwatched).start_at_null().grid(length, eps)

    def path(self, data: Data, grid: Array, watch: Watch, *, is_fold: bool = False) -> Solutions:
        homotopy = self.homotopy(data, watch)
        homotopy = homotopy.start_at(*self.start) if self.start else homotopy.start_at_null()
        return gather(self, homotopy, homotopy.walk(grid.tolist()), None if is_fold else len(grid))

    def stretches(
        self, data: Data, grid: Array, size: int, watch: Watch, *, is_fold: bool
    ) -> Iterator[Solutions]:
        """The path from the null model, `size` alphas at a time, solved as they are asked for."""
        homotopy = self.homotopy(data, watch).start_at_null()
        walk = homotopy.walk(grid.tolist())
        for n_left in range(len(grid), 0, -size):
            stretch = gather(self, homotopy, islice(walk, size), None if is_fold else n_left)
            yield stretch
            if stretch.stop_reason:
                return

    def automatic_path(self, data: Data, length: int, eps: float | None, watch: Watch) -> Solutions:
        if self.start:
            return super().automatic_path(data, length, eps, watch)
        homotopy = self.homotopy(data, watch).start_at_null()
        return gather(self, homotopy, homotopy.walk(homotopy.grid(length, eps).tolist()), length)

    def choose(self, data: Data, watch: Watch) -> Solutions:
        homotopy = self.homotopy(data, watch).start_at_null()
        return homotopy.collect([choose_alpha(homotopy)])

    def unresisted(self, coef: Array, value: float) -> Array:
        model = self.model
        levels = value * model.penalty_weights
        knot = flat_from(model.penalty, model.gamma) if model.l1_ratio == 1 else np.inf
        return ((levels == 0) | (abs(coef) / knot >= levels)) & (model.lower < model.upper)


def gather(
    method: Method, homotopy: Homotopy, walk: Iterable[Point], length: int | None
) -> Solutions:
    """The points of a walk, up to `max_features`; and up to a separation if `length` is given."""
    points: list[Point] = []
    for point in walk:
        if method.max_features is not None and homotopy.count_features(point) > method.max_features:
            return homotopy.collect(points, "max_features")
        points.append(point)
        if point.is_diverging and length is not None and len(points) < length:
            return homotopy.collect(points, "separation")
    return homotopy.collect(points)
