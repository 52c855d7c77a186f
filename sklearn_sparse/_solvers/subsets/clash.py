"""CLASH and Normed Pursuits: Subspace Pursuit whose every fit stays in a norm ball."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..core.method import Method, Watch, unwatched
from ..core.problem import Array, Data, SupportProjection
from ..core.scaled_problem import Point
from ..core.solutions import Solutions
from ..penalized.automatic import ExtendedBIC
from .hard_thresholding import HardThresholding
from .norm_constraints import NormConstrainedSolver, norm_of
from .pursuit import SubsetModel, Subsets, pursue, subspace_pursuit
from .restarts import as_minimum
from .shrinkage import ShrunkSubsets

BINDING_TOL = 1e-4  # the constraint binds if the norm is within this share of the radius
FIRST_SHARE = 0.25  # of the best single coefficient, so that the first radius is sure to bind
# The ratios of successive radii. While the size limit is slack the problem is convex and the route
# does not matter, so the coarse one does.
FINE_STEP, COARSE_STEP = 1.1, 1.3
MOST_EPS = 0.2  # an automatic grid of radii spans at least a factor of five


class NormConstrainedSubsets(Subsets):
    """Models on chosen features, with coefficients of norm at most `radius`."""

    def __init__(self, data: Data, method: "Clash", watch: Watch):
        super().__init__(data, method.model, method.structure, watch)
        self.structure = method.structure
        self.solver = NormConstrainedSolver(method.norm, self)
        self.radius, self.is_binding = np.inf, False
        # A pursuit meets the same supports again, most of all as it ends.
        self.known: dict[bytes, tuple[Array, Array, bool]] = {}

    def norm(self, coef: Array) -> float:
        return norm_of((coef[0, :-1] * self.units)[self.solver.is_limited], self.solver.norm)

    def fit(self, support: Array, start: Array, *, roughly: bool = False) -> SubsetModel:
        if (known := self.known.get(support.tobytes())) is not None:
            support, values, self.is_binding = known
            coef = self.null.coef.copy()
            coef[0, self.with_fixed(support)] = values
            return self.move(support, coef)
        fitted = self._fit_constrained(support, start)
        known = fitted.support, fitted.coef[0, self.with_fixed(fitted.support)], self.is_binding
        for same in (support, fitted.support):
            self.known[same.tobytes()] = known
        return fitted

    def _fit_constrained(self, support: Array, start: Array) -> SubsetModel:
        self.is_binding = False
        if self.radius == np.inf or len(support) < self.problem.data.size:
            free = super().fit(support, start)
            if self.norm(free.coef) <= self.radius:
                return free
        coef, features = self.null.coef.copy(), np.append(support, self.kept)
        if self.radius > 0:
            coef[0, features] = self.solver.solve(features, self.radius, self._shrunk(start)[0])
        self.is_binding = self.norm(coef) >= self.radius * (1 - BINDING_TOL)
        return self.move(support[coef[0, support] != 0], self._shrunk(coef))

    def _shrunk(self, coef: Array) -> Array:
        """Return the coefficients, scaled down as far as the radius requires."""
        if (norm := self.norm(coef)) <= self.radius:
            return coef
        return coef * np.where(np.append(self.is_choice, False), self.radius / norm, 1)

    def point(self, value: float, n_iter: int, shortfall: float = 0.0) -> Point:
        point = super().point(value, n_iter, shortfall)
        if self.is_binding:
            return point._replace(optimality=max(self.solver.optimality, shortfall))
        return point


class Continuation:
    """Solves for growing radii, each from the last.

    Small radii give nearly convex problems, and lead to supports that a cold start misses. The
    stages depend on the data alone, so no result depends on which other radii were asked for.
    """

    def __init__(self, space: NormConstrainedSubsets, size: int):
        self.space, self.size = space, min(size, space.n_features)
        gradient = space.kernel.gradient()
        single = space.fit(space.select(-gradient, 1), space.null.coef)
        self.first_radius = abs(single.coef[0, :-1] * space.units).max() * FIRST_SHARE

    def solve(self, start: SubsetModel, radius: float) -> Point:
        """Run the pursuit at this radius, and leave the space at its result."""
        self.space.radius, self.space.known = radius, {}
        return self.space.point(radius, *pursue(self.space, subspace_pursuit, start, self.size))

    @cached_property
    def search(self) -> ShrunkSubsets:
        space = self.space
        free = Subsets(space.problem.data, space.model, space.structure, space.watch, sketch=True)
        return ShrunkSubsets(free, self.size, "radius", self.first_radius)

    def polish(self, point: Point) -> Point:
        """Return the best of the pursuit's point and the supports that the subset searches propose.

        The space must stand at the point, and is left at the result.
        """
        space, best = self.space, self.space.current()
        if self.size == space.n_features:  # the problem is convex
            return point
        best_subset = self.search.best_subset
        supports: list[Array | None] = [best_subset.support]
        if space.solver.norm == "l1" and space.norm(best_subset.coef) > point.alpha:
            supports.append(self.search.better_support(point.alpha, as_minimum(best)))
        for support in supports:
            goal = space.objective_to_beat(best.objective)
            if support is not None and (found := space.fit(support, best.coef)).objective < goal:
                best, point = found, space.point(point.alpha, point.n_iter)
        space.fit(best.support, best.coef)
        return point

    def free_norm(self) -> float:
        """Return the norm of the best model without a limit on it."""
        self.polish(self.solve(self.space.null, np.inf))
        return self.space.norm(self.space.current().coef)

    def stages(self) -> Iterator[tuple[Point, SubsetModel, float]]:
        """Yield each stage's solution, twice, and the next stage's radius; while the norm binds."""
        radius, iterate = self.first_radius, self.space.null
        while 0 < radius < np.inf:
            point = self.solve(iterate, radius)
            iterate = self.space.current()
            radius *= FINE_STEP if len(iterate.support) >= self.size else COARSE_STEP
            radius = radius if self.space.is_binding else np.inf
            yield point, iterate, radius

    def walk(self, radii: Iterable[float]) -> Iterator[Point]:
        """Solve at each of the increasing `radii`. An infinite one needs no stages."""
        stages, start, upcoming = self.stages(), self.space.null, self.first_radius or np.inf
        for radius in radii:
            while upcoming < radius < np.inf:
                _, start, upcoming = next(stages)
            yield self.polish(self.solve(start if radius < np.inf else self.space.null, radius))


@dataclass(frozen=True)
class Clash(Method):
    structure: SupportProjection | None
    norm: str = "l1"
    size: int | None = None

    @property
    def setting(self) -> dict[str, Any]:
        return {"n_nonzero_coefs": self.size, "norm": self.norm}

    def resolve(self, data: Data, watch: Watch) -> Self:
        if self.size is not None:
            return self
        pilot = HardThresholding(self.model, self.structure)
        return replace(self, size=pilot.preferred_size(data, watch))

    def variants(self, data: Data) -> list[Self]:
        if self.size is not None:
            return [self]
        guess = self.resolve(data, unwatched).size or 0
        sizes = {min(size, data.X.shape[1]) for size in (max(guess, 1), 2 * guess + 2)}
        return [replace(self, size=size) for size in sorted(sizes)]

    def _continuation(self, data: Data, watch: Watch) -> Continuation:
        return Continuation(NormConstrainedSubsets(data, self, watch), self.size or 0)

    def grid(self, data: Data, length: int, eps: float | None) -> Array:
        """Return radii up to the norm of the best subset's coefficients."""
        continuation = self._continuation(data, unwatched)
        free_norm = continuation.free_norm() or 1.0
        if eps is None:  # on collinear columns, `free_norm` can be far beyond any useful radius
            single = continuation.first_radius / FIRST_SHARE
            eps = min(MOST_EPS, single / free_norm) or MOST_EPS
        return free_norm * eps ** np.linspace(0, 1, length)[::-1]

    def path(self, data: Data, grid: Array, watch: Watch, *, is_fold: bool = False) -> Solutions:
        continuation = self._continuation(data, watch)
        return continuation.space.problem.collect(list(continuation.walk(grid.tolist())))

    def choose(self, data: Data, watch: Watch) -> Solutions:
        continuation = self._continuation(data, watch)
        space = continuation.space
        criterion = ExtendedBIC(data, self.model, space.null.objective)
        point = continuation.solve(space.null, continuation.first_radius or 1.0)
        criterion.consider(point)
        for point, *_ in continuation.stages():
            criterion.consider(continuation.polish(point))
        # The constraint can turn slack on a poor support, whose small coefficients it had favoured.
        if (free_norm := continuation.free_norm()) > point.alpha:
            criterion.consider(next(continuation.walk([free_norm])))
        return space.problem.collect([criterion.best])
