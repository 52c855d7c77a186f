"""Models with a limit on the number of features, as a `Method`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from .automatic import Judge
from .frame import Frame, Point
from .method import Method, Watch, unwatched
from .problem import Array, Data, Selector
from .pursuit import Solver, Subsets, alps, cosamp, iht, pursue, subspace_pursuit
from .solutions import Solutions
from .svrg import svrg

PURSUITS: dict[str, Solver] = {"sp": subspace_pursuit, "cosamp": cosamp, "iht": iht, "alps": alps}
SOLVERS = ("auto", *PURSUITS, "svrg")
SWAPS_UP_TO = 128  # a swap costs the cube of the size


def size_ladder(last: int) -> Iterator[int]:
    """Every size up to `SWAPS_UP_TO`, then steps of a tenth."""
    size = 0
    while size < last:
        yield size
        size += 1 if size < SWAPS_UP_TO else size // 10
    yield last


@dataclass(frozen=True)
class HardThresholding(Method):
    structure: Selector | None
    solver: str = "auto"
    ridge_alpha: float | None = 0.0
    seed: int = 0

    @property
    def setting(self) -> dict[str, Any]:
        return {"solver": self.solver, "ridge_alpha": self.ridge_alpha}

    def variants(self, data: Data) -> list[Self]:
        if self.ridge_alpha is not None:
            return [self]
        # Unpenalised fits on few rows are so overconfident that the log loss prefers no features.
        norms = Frame(data, self.model, sketch=False).design.norms[:-1]
        variance = float(np.median(norms[norms > 0]) ** 2) if norms.any() else 1.0
        return [replace(self, ridge_alpha=share * variance / data.size) for share in (1.0, 0.01)]

    def _space(self, data: Data, watch: Watch) -> Subsets:
        ridge, sketch = self.ridge_alpha or 0.0, self.solver == "auto"
        return Subsets(data, self.model, self.structure, watch, ridge=ridge, sketch=sketch)

    def _walk(self, space: Subsets, sizes: Iterable[int]) -> Iterator[Point]:
        if self.solver == "auto":
            yield from self._grow(space, sizes)
            return
        solver = partial(svrg, seed=self.seed) if self.solver == "svrg" else PURSUITS[self.solver]
        for size in sizes:
            yield space.point(size, *pursue(space, solver, space.null, min(size, space.n_features)))

    def _grow(self, space: Subsets, sizes: Iterable[int]) -> Iterator[Point]:
        """Each size of the ladder starts from the one before; others from the rung below."""
        can_swap = self.structure is None and self.model.n_outputs == 1
        rungs = size_ladder(space.n_features)
        rung, effort = next(rungs), (0, 0.0)
        for size in sizes:
            while rung <= min(size, space.n_features):
                if can_swap and 0 < rung <= SWAPS_UP_TO:
                    space.watch()
                    n_swaps = space.kernel.grow(self.model.max_iter)
                    effort = 1 + n_swaps, 0.0 if n_swaps < self.model.max_iter else 1.0
                elif rung:
                    effort = _pursue_or_stay(space, rung)
                reached, rung = rung, next(rungs, space.n_features + 1)
            if reached == min(size, space.n_features):
                yield space.point(size, *effort)
            else:
                trunk = space.current()
                yield space.point(size, *_pursue_or_stay(space, size))
                space.move(trunk.support, trunk.coef)

    def grid(self, data: Data, length: int, eps: float | None) -> Array:
        """From no features to well beyond the size that the criterion prefers."""
        preferred = int(replace(self, solver="auto").choose(data, unwatched).alphas[0])
        last = min(2 * preferred + 20, data.X.shape[1], max(int(data.size / 2), preferred, 1))
        return np.array(list(size_ladder(last)))

    def path(self, data: Data, grid: Array, watch: Watch, *, is_fold: bool = False) -> Solutions:
        space, points = self._space(data, watch), []
        for point in self._walk(space, grid.tolist()):
            points.append(point)
            if point.is_diverging and not is_fold and len(points) < len(grid):
                return space.frame.collect(points, "separation")
        return space.frame.collect(points)

    def choose(self, data: Data, watch: Watch) -> Solutions:
        if self.solver != "auto":  # the others start afresh at every size, which is slow
            return self.path(data, replace(self, solver="auto").choose(data, watch).alphas, watch)
        space = self._space(data, watch)
        judge = Judge(data, self.model, space.kernel.loss)
        for point in self._walk(space, size_ladder(space.n_features)):
            judge.consider(point)
            # A structure, or an exact fit, can keep the models from growing with the limit.
            is_full = point.alpha > point.unshrunk + 10
            if judge.has_seen_enough(point) or is_full:
                break
        return space.frame.collect([judge.best])


def _pursue_or_stay(space: Subsets, size: int) -> tuple[int, float]:
    """Improve the present model under a larger limit, never ending worse than a plain extension."""
    start = space.current()
    gradient = space.kernel.gradient()
    target = start.coef.copy()
    is_outside = ~target.any(axis=0)
    # Scaled to stay below every present coefficient, the gradient only fills the new places.
    smallest = np.linalg.norm(target[:, start.support], axis=0).min(initial=1.0) or 1.0
    scale = 0.1 * smallest / (np.linalg.norm(gradient) or 1.0)
    target[:, is_outside] = scale * gradient[:, is_outside]
    extended = space.fit(space.select(target, size), start.coef)
    # The start is good, so a few new features at a time will do; a structure may need room.
    n_new = size if space.is_structured else 2 + size // 10
    effort = pursue(space, partial(subspace_pursuit, n_new=n_new), extended, size, patience=1)
    if space.kernel.objective > extended.objective:
        space.move(extended.support, extended.coef)
    return effort
