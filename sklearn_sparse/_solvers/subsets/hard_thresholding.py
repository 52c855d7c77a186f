"""Models with a limit on the number of features, as a `Method`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from time import monotonic
from typing import Any, ClassVar, Self

import numpy as np

from ..core.method import Fit, Method, Watch, unwatched
from ..core.problem import Array, Data, SupportProjection
from ..core.scaled_problem import Point, ScaledProblem
from ..core.solutions import Solutions
from ..core.threads import NO_HELPERS, THREADS
from ..penalized.automatic import ExtendedBIC
from .branch_and_bound import BranchAndBound
from .growth import Growth, size_schedule
from .nodes import NARROW
from .pursuit import Solver, Subsets, alps, cosamp, iht, pursue, subspace_pursuit
from .svrg import svrg

PURSUITS: dict[str, Solver] = {"sp": subspace_pursuit, "cosamp": cosamp, "iht": iht, "alps": alps}
STOCHASTIC = ("svrg", "async_svrg")
GROWING = ("auto", "exact")  # the solvers that grow the model size by size
SOLVERS = (*GROWING, *PURSUITS, *STOCHASTIC)
RIDGE_SHARES = (1.0, 0.01)  # of a column's variance: a prior worth one row, and a nearly flat one
GRID_MARGIN = 20  # sizes past twice the criterion's, which is stricter than cross-validation
MOST_UNUSED = 10  # a model this far below its size limit has stopped growing


@dataclass(frozen=True)
class HardThresholding(Method):
    structure: SupportProjection | None
    solver: str = "auto"
    ridge_alpha: float | None = 0.0
    seed: int = 0
    time_limit: float = np.inf  # in seconds, for one path of the exact solver
    depends_on_units: ClassVar[bool] = False
    separation_remedy: ClassVar[str] = "Use ridge_alpha > 0 or fewer features."

    @property
    def setting(self) -> dict[str, Any]:
        return {"solver": self.solver, "ridge_alpha": self.ridge_alpha}

    @property
    def seeks_proof(self) -> bool:
        return self.solver == "exact"

    def prepare(self, data: Data, *, whole_path: bool) -> Data:
        """Return the data as for a whole path, which a growing model walks for any sizes."""
        if self.seeks_proof:
            return data
        return super().prepare(data, whole_path=whole_path or self.solver in GROWING)

    def variants(self, data: Data) -> list[Self]:
        if self.ridge_alpha is not None:
            return [self]
        # Unpenalised fits on few rows are so overconfident that the log loss prefers no features.
        norms = ScaledProblem(data, self.model, sketch=False).design.norms[:-1]
        variances = norms[norms > 0] ** 2 if norms.any() else np.ones(1)
        ridges = [float(np.median(np.sqrt(variances))) ** 2 * share for share in RIDGE_SHARES]
        if variances.min() < ridges[-1]:  # even the weaker ridge would hold small columns back
            ridges += [float(variances.min()) * share for share in RIDGE_SHARES]
        return [replace(self, ridge_alpha=ridge / data.size) for ridge in ridges]

    def unresisted(self, coef: Array, value: float) -> Array:
        is_free = (self.model.penalty_weights == 0) | (not self.ridge_alpha)
        return np.broadcast_to(coef.any(axis=0) & is_free, coef.shape)

    def _space(self, data: Data, watch: Watch) -> Subsets:
        ridge, sketch = self.ridge_alpha or 0.0, self.solver in GROWING
        return Subsets(data, self.model, self.structure, watch, ridge=ridge, sketch=sketch)

    def _walk(self, space: Subsets, sizes: Iterable[int], deadline: float) -> Iterator[Point]:
        if self.solver in GROWING:
            # A narrow tree that may run to its end finds the best subset sooner than restarts do.
            is_narrow = space.model.loss.is_quadratic and space.n_features <= NARROW[True]
            needs_restarts = not (self.seeks_proof and is_narrow and deadline == np.inf)
            yield from Growth(space, deadline if needs_restarts else -np.inf).walk(sizes)
            return
        threads = THREADS.get() if self.solver == "async_svrg" else NO_HELPERS
        solver = PURSUITS.get(self.solver) or partial(svrg, seed=self.seed, threads=threads)
        for size in sizes:
            yield space.point(size, *pursue(space, solver, space.null, min(size, space.n_features)))

    def grid(self, data: Data, length: int, eps: float | None) -> Array:
        """Return sizes from zero to well beyond the one that the criterion prefers."""
        preferred = self.preferred_size(data, unwatched)
        n_choices = int(np.count_nonzero(self.model.penalty_weights))
        last = min(2 * preferred + GRID_MARGIN, n_choices, max(int(data.size / 2), preferred, 1))
        return np.array(list(size_schedule(last)))

    def path(self, data: Data, grid: Array, watch: Watch, *, is_fold: bool = False) -> Solutions:
        # Nobody sees the bounds of a fold.
        return self._path(data, grid, watch, may_end=not is_fold, has_bounds=not is_fold)

    def single_fits(self, data: Data, grid: Array, watch: Watch) -> list[Fit]:
        if self.seeks_proof and self.time_limit < np.inf:  # which each fit has for itself
            return [self.fit_at(data, size, watch) for size in grid.tolist()]
        solutions = self._path(data, grid, watch, may_end=False, has_bounds=True)
        return [Fit(self, solutions, i) for i in range(len(grid))]

    def _path(
        self, data: Data, grid: Array, watch: Watch, *, may_end: bool, has_bounds: bool
    ) -> Solutions:
        deadline = monotonic() + (self.time_limit if self.seeks_proof else np.inf)
        space, points, stop_reason = self._space(data, watch), [], None
        for point in self._walk(space, grid.tolist(), deadline):
            points.append(point)
            if point.is_diverging and may_end and len(points) < len(grid):
                stop_reason = "separation"
                break
        if self.seeks_proof:
            points = BranchAndBound(space, deadline).prove(points)
        elif self.solver == "auto" and has_bounds:
            points = list(map(BranchAndBound(space).prove_if_cheap, points))
        return _collect(space, points, stop_reason)

    def choose(self, data: Data, watch: Watch) -> Solutions:
        if self.solver != "auto":  # the others are too slow to try every size
            return self.path(data, np.array([self.preferred_size(data, watch)]), watch)
        space = self._space(data, watch)
        return _collect(space, [BranchAndBound(space).prove_if_cheap(_preferred(space))])

    def preferred_size(self, data: Data, watch: Watch) -> int:
        """Return the size at which the default search has the lowest extended BIC."""
        return int(_preferred(replace(self, solver="auto")._space(data, watch)).alpha)


def _preferred(space: Subsets) -> Point:
    criterion = ExtendedBIC(space.problem.data, space.model, space.kernel.loss)
    for point in Growth(space).walk(size_schedule(space.n_features)):
        criterion.consider(point)
        # A structure, or an exact fit, can keep the models from growing with the limit.
        is_full = point.alpha > point.unshrunk + MOST_UNUSED
        if criterion.has_seen_enough(point) or is_full:
            break
    return criterion.best


def _collect(space: Subsets, points: list[Point], stop_reason: str | None = None) -> Solutions:
    """Return the points with their lower bounds and gaps."""
    bounds = np.array([min(point.lower_bound, point.objective) for point in points])
    # An objective of zero, or one that separation takes there, cannot be improved.
    gaps = [
        0.0
        if point.is_diverging or point.objective <= space.exact_fit
        else 1 - bound / point.objective
        for point, bound in zip(points, bounds, strict=True)
    ]
    solutions = space.problem.collect(points, stop_reason)
    bounds += space.problem.loss.left_out
    return replace(solutions, lower_bounds=bounds, gaps=np.array(gaps))
