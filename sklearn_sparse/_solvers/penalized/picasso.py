"""MCP, SCAD and l1 models, as a `Method`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, ClassVar, Self

import numpy as np

from ..core.method import Fit, Method, Watch, unwatched
from ..core.penalties import flat_from, make_shape, overpowers, scaled_gamma
from ..core.problem import Array, Data
from ..core.scaled_problem import Point
from ..core.solutions import Solutions
from .automatic import walk_criterion
from .homotopy import Homotopy
from .loss_parameters import null_curvature, with_automatic_loss
from .nonsmooth import make_homotopy
from .relaxation import Refits

CLEAR_EVIDENCE = 10  # a fall of the criterion that stands for odds of 150 to one


@dataclass(frozen=True)
class Picasso(Method):
    """`relax` is the share of the unpenalised refit in each model."""

    separation_remedy: ClassVar[str] = (
        "Penalise those columns with penalty='l1' or l1_ratio < 1, or raise alpha."
    )
    can_resume: ClassVar[bool] = True
    works_in_passes: ClassVar[bool] = True
    relax: float = 0.0

    @property
    def setting(self) -> dict[str, Any]:
        model = self.model
        gamma = getattr(make_shape(model.penalty, model.gamma), "gamma", model.gamma)
        gamma = None if model.penalty == "l1" else gamma
        return {
            "penalty": model.penalty,
            "gamma": gamma,
            "l1_ratio": model.l1_ratio,
            "relax": self.relax,
        }

    @property
    def is_certified(self) -> bool:
        return self.model.is_convex

    def homotopy(self, data: Data, watch: Watch) -> Homotopy:
        return make_homotopy(data, self.model, watch)

    def resolve(self, data: Data, watch: Watch) -> Self:
        return replace(self, model=with_automatic_loss(data, self.model, watch))

    def resolve_at(self, data: Data, value: float, watch: Watch) -> Self:
        return replace(self, model=with_automatic_loss(data, self.model, watch, value))

    def grid(self, data: Data, length: int, eps: float | None) -> Array:
        return self.homotopy(data, unwatched).start_at_null().grid(length, eps)

    def path(self, data: Data, grid: Array, watch: Watch, *, is_fold: bool = False) -> Solutions:
        return next(self.stretches(data, grid, len(grid), [self], watch, is_fold))[0]

    def single_fits(self, data: Data, grid: Array, watch: Watch) -> list[Fit]:
        if self.model.loss.needs_dispersion:  # which is found anew at each alpha
            return [self.fit_at(data, value, watch) for value in grid.tolist()]
        return super().single_fits(data, grid, watch)

    @property
    def walk_setting(self) -> tuple[Any, ...]:
        return tuple((self.setting | {"relax": None}).values())

    def stretches(
        self,
        data: Data,
        grid: Array,
        size: int,
        family: Sequence[Self],
        watch: Watch,
        is_fold: bool,
    ) -> Iterator[list[Solutions]]:
        homotopy = self.started(data, watch)
        walk, relaxes = homotopy.walk(grid.tolist()), [each.relax for each in family]
        refits = Refits(homotopy) if any(relaxes) else None
        for n_left in range(len(grid), 0, -size):
            length = None if is_fold else n_left
            paths = gather(self, homotopy, islice(walk, size), length, relaxes, refits)
            yield paths
            if paths[0].stop_reason:
                return

    def started(self, data: Data, watch: Watch) -> Homotopy:
        """Return the homotopy, ready to walk a given grid."""
        homotopy = self.homotopy(data, watch)
        return homotopy.start_at(*self.start) if self.start else homotopy.start_at_null()

    def automatic_path(self, data: Data, length: int, eps: float | None, watch: Watch) -> Solutions:
        if self.start:
            return super().automatic_path(data, length, eps, watch)
        homotopy = self.homotopy(data, watch).start_at_null()
        walk = homotopy.walk(homotopy.grid(length, eps).tolist())
        return gather(self, homotopy, walk, length, [self.relax])[0]

    def choose(self, data: Data, watch: Watch) -> Solutions:
        return self._by_criterion(data, watch)[1]

    def _by_criterion(self, data: Data, watch: Watch) -> tuple[float, Solutions]:
        """Return the lowest value of the criterion, and its model."""
        homotopy = self.homotopy(data, watch).start_at_null()
        criterion = walk_criterion(homotopy, self.relax)
        return criterion.lowest, homotopy.collect([criterion.best])

    def rival(self, data: Data) -> Self | None:
        """Return the method with a scaled gamma, if none was stated and the usual one may fail.

        That one suits a curvature of one. Where the loss curves less than the penalty does, a
        coefficient jumps from zero to its unpenalised value, however few rows support it.
        """
        model = self.model
        if model.gamma is not None or model.scales_gamma or model.is_convex:
            return None
        if not overpowers(model.penalty, curvature := null_curvature(data, model)):
            return None
        return replace(self, model=replace(model, gamma=scaled_gamma(model.penalty, curvature)))

    def choose_method(self, data: Data, watch: Watch) -> tuple[Self, Solutions]:
        method, (lowest, solutions) = self, self._by_criterion(data, watch)
        if rival := self.rival(data):
            criterion, other = rival._by_criterion(data, watch)
            if criterion < lowest - CLEAR_EVIDENCE:
                method, solutions = rival, other
        return method, solutions

    def unresisted(self, coef: Array, value: float) -> Array:
        model = self.model
        levels = value * model.penalty_weights
        knot = flat_from(model.penalty, model.gamma) if model.l1_ratio == 1 else np.inf
        sizes = abs(coef)
        if model.shared_support:
            sizes = np.broadcast_to(np.linalg.norm(coef, axis=0), coef.shape)
        return ((levels == 0) | (sizes / knot >= levels)) & (model.lower < model.upper)


def gather(
    method: Method,
    homotopy: Homotopy,
    walk: Iterable[Point],
    length: int | None,
    relaxes: Sequence[float] = (0.0,),
    refits: Refits | None = None,
) -> list[Solutions]:
    """Return the walk's path for each of the `relaxes`.

    It ends at `max_features`; and at a separation, if that comes before this `length`.
    """
    refits, stop_reason = refits or (Refits(homotopy) if any(relaxes) else None), None
    paths: list[list[Point]] = [[] for _ in relaxes]
    for point in walk:
        if method.max_features is not None and homotopy.count_features(point) > method.max_features:
            stop_reason = "max_features"
            break
        for points, relax in zip(paths, relaxes, strict=True):
            points.append(refits.blend(point, relax) if refits else point)
        if point.is_diverging and length is not None and len(paths[0]) < length:
            stop_reason = "separation"
            break
    return [homotopy.collect(points, stop_reason) for points in paths]
