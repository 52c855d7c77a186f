"""The default search for the best subsets, which grows a model size by size."""

from collections.abc import Iterable, Iterator
from functools import partial
from time import monotonic

import numpy as np

from ..core.scaled_problem import Point
from .pursuit import SubsetModel, Subsets, pursue, subspace_pursuit
from .quadratics import Quadratics
from .restarts import Restarts
from .swaps import SWAPS_UP_TO, Swaps, can_price_swaps


def size_schedule(last: int) -> Iterator[int]:
    """Yield every size up to `SWAPS_UP_TO`, then steps of a tenth."""
    size = 0
    while size < last:
        yield size
        size += 1 if size < SWAPS_UP_TO else size // 10
    yield last


class Growth:
    """Grows a model along three routes: by quick steps, with every swap, and with restarts too.

    A better model at one size can lead to a worse one at a later size. So where a route has parted
    from the one before it, both go on, and it rejoins that one as soon as it is no better.
    Restarts end at the `deadline`, a reading of `monotonic`.
    """

    def __init__(self, space: Subsets, deadline: float = np.inf) -> None:
        self.space, self.deadline = space, deadline
        self.can_swap = not space.is_structured and space.model.n_outputs == 1
        self.routes = [space] * (3 if self.can_swap else 1)
        if self.can_swap:
            self.quadratics = Quadratics(space)
            self.swaps = [Swaps(self.quadratics) for _ in self.routes[1:]]
            self.restarts = Restarts(self.quadratics)

    def walk(self, sizes: Iterable[int]) -> Iterator[Point]:
        """Yield each size's model, started from the nearest size of the schedule below it."""
        n_features = self.space.n_features
        schedule = size_schedule(n_features)
        upcoming, effort = next(schedule), (0, 0.0)
        for size in sizes:
            while upcoming <= min(size, n_features):
                effort = self._advance(upcoming) if upcoming else effort
                reached, upcoming = upcoming, next(schedule, n_features + 1)
            best = self.routes[-1]
            if reached == min(size, n_features):
                yield best.point(size, *effort)
            else:
                scheduled = best.current()
                yield best.point(size, *pursue_or_stay(best, size))
                best.move(scheduled.support, scheduled.coef)

    def _advance(self, size: int) -> tuple[int, float]:
        """Go to the next size of the schedule. Returns the iterations and the shortfall."""
        before, leader = self.routes.copy(), self.routes[0]
        effort = self._step(leader, size)
        for i in range(1, len(before)):
            route = leader
            if before[i] is not before[i - 1]:
                own = self._step(before[i], size)
                if before[i].kernel.objective < leader.objective_to_beat(leader.kernel.objective):
                    route, effort = before[i], own
            if can_price_swaps(route, size) and not route.kernel.is_diverging():
                start = route.current()
                found, n_swaps = self._improve(i, start, size, has_parted=route is not leader)
                if found is not start:
                    route = route.twin() if route is leader else route
                    route.move(found.support, found.coef)
                effort = effort[0] + n_swaps, 1.0 if n_swaps >= route.model.max_iter else effort[1]
            self.routes[i] = leader = route
        return effort

    def _improve(
        self, route: int, start: SubsetModel, size: int, *, has_parted: bool
    ) -> tuple[SubsetModel, int]:
        """Return a model that no swap improves, and the number of swaps."""
        if route == 1:
            return self.swaps[0].improve(start)
        found = self.restarts.improve(start, size) if monotonic() < self.deadline else start
        return self.swaps[1].improve(found) if has_parted or found is not start else (start, 0)

    def _step(self, space: Subsets, size: int) -> tuple[int, float]:
        if not self.can_swap or size > SWAPS_UP_TO:
            return pursue_or_stay(space, size)
        space.watch()
        n_swaps, before = space.kernel.grow(space.model.max_iter), np.inf
        # A bound may have taken features out of the model.
        while space.has_signs and space.kernel.objective < before:
            before = space.objective_to_beat(space.kernel.objective)
            if len(space.current().support) < size:
                n_swaps += space.kernel.grow(space.model.max_iter)
        return 1 + n_swaps, 0.0 if n_swaps < space.model.max_iter else 1.0


def pursue_or_stay(space: Subsets, size: int) -> tuple[int, float]:
    """Improve the present model under a larger limit, never ending worse than a plain extension."""
    start = space.current()
    gradient = space.kernel.gradient()
    target = start.coef.copy()
    is_outside = ~target.any(axis=0)
    # Scaled to stay below every present coefficient, the gradient only fills the new places.
    smallest = np.linalg.norm(target[:, start.support], axis=0).min(initial=1.0) or 1.0
    scale = 0.1 * smallest / (np.linalg.norm(gradient) or 1.0)
    target[:, is_outside] = -scale * gradient[:, is_outside]
    extended = space.fit(space.select(target, size), start.coef)
    # The start is good, so a few new features at a time will do; a structure may need room.
    n_new = size if space.is_structured else 2 + size // 10
    effort = pursue(space, partial(subspace_pursuit, n_new=n_new), extended, size, patience=1)
    if space.kernel.objective > extended.objective:
        space.move(extended.support, extended.coef)
    return effort
