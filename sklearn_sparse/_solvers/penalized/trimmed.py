"""The trimmed Lasso, as a sequence of Lassos in which the largest coefficients go free."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, Self

import numpy as np

from ..._kernels.engine.active_set import ActiveSetEngine
from ..._kernels.subsets.thresholding import largest
from ..core.designs import spreads_of
from ..core.method import Method, Watch, unwatched
from ..core.problem import Array, Data
from ..core.scaled_problem import Point
from ..core.solutions import Solutions
from ..subsets.pursuit import Subsets
from ..subsets.shrinkage import ShrunkSubsets
from ..subsets.swaps import SWAPS_UP_TO
from .automatic import ExtendedBIC, choose_alpha, depth_for_units
from .homotopy import DEFAULT_LENGTH, Homotopy, read_point
from .loss_parameters import with_automatic_loss
from .nonsmooth import make_homotopy
from .picasso import gather

STAGE = 10**0.25  # the factor by which alpha rises from one stage to the next
# With at most so many nonzeros for each trimmed one, a model is nearly a best subset.
NEARLY_SUBSET = 1.5
# A Lasso with this many nonzeros, and so many more for each trimmed one, has every candidate.
CROWDED, CROWDED_PER_TRIMMED = 200, 5
WELL_APART = 3  # the ratio of two coefficients that no smaller alpha would reorder
SCOUT_TOL = 1e-2  # enough to count the nonzeros


class Ascent:
    """Reaches each alpha from below, starting at a Lasso with a tenth of it or less.

    At a large alpha almost every set of `n_trimmed` features is a local minimum, so the usual
    decreasing path gets stuck. Starts and stages lie on a lattice that depends on the data alone,
    so nearby alphas share them and no result depends on which others were asked for.
    """

    def __init__(self, lasso: Homotopy, n_trimmed: int):
        assert isinstance(lasso.engine, ActiveSetEngine)
        self.lasso, self.start = lasso, lasso.engine
        self.weights = lasso.weights.copy()
        self.can_vary = lasso.can_vary & (self.weights[:-1] > 0)
        self.n_trimmed = min(n_trimmed, int(self.can_vary.sum()))
        # One rises through the stages, one goes on to each alpha, and one tries another subset.
        self.staged, self.final, self.spare = (lasso.new_active_set_engine() for _ in range(3))
        self.scouted, self.scouted_sizes = lasso.alpha_max, np.zeros(0)
        self.swapped: dict[bytes, Array] = {}

    def walk(self, alphas: list[float]) -> Iterator[Point]:
        """Solve at each of the decreasing `alphas`."""
        if self.n_trimmed == 0:
            yield from self.lasso.walk(alphas)
            return
        for start, group in groupby(alphas, self._start_for):
            self.lasso.weights[:] = self.weights
            self.lasso.solve(self.start, start, self.lasso.model.tol)
            self.staged.follow(self.start)
            stage, points = start, []
            for alpha in reversed(list(group)):
                while 0 < stage < min(alpha / 1.01, 1e3 * self.lasso.alpha_max):
                    self._settle(self.staged, stage)
                    stage *= STAGE
                self.final.follow(self.staged)
                points.append(self._polish(self._settle(self.final, alpha)))
            yield from reversed(points)

    def _start_for(self, alpha: float) -> float:
        if alpha < 1e-12 * self.lasso.alpha_max:
            return 0.0
        depth = np.log10(min(alpha / self.lasso.alpha_max, 1))
        start = float(self.lasso.alpha_max * 10 ** (np.floor(2 * depth + 1e-6) / 2 - 1))
        stage = float(self.lasso.alpha_max * 10 ** (np.floor(4 * depth + 1e-6) / 4))
        return min(max(start, self._decided_from(start)), stage)

    def _decided_from(self, start: float) -> float:
        """Return a stage above `start` at which the free set is beyond doubt; or else zero.

        That is so if the Lasso is crowded, and its largest coefficients stand well apart. A smaller
        alpha would then only add noise to the start, at the cost of its size cubed.
        """
        most = CROWDED + CROWDED_PER_TRIMMED * self.n_trimmed
        if min(self.lasso.design.n_samples, self.lasso.design.n_features) <= most:
            return 0.0
        while len(self.scouted_sizes) <= most and self.scouted > start * 1.01:
            self.scouted /= STAGE
            self.lasso.weights[:] = self.weights
            self.lasso.solve(self.scout, self.scouted, SCOUT_TOL)
            sizes = self.scout.term_sizes() * self.can_vary
            self.scouted_sizes = -np.sort(-sizes[sizes > 0])
        sizes, count = self.scouted_sizes, self.n_trimmed
        is_decided = len(sizes) > most and sizes[count - 1] > WELL_APART * sizes[count]
        return self.scouted if is_decided else 0.0

    @cached_property
    def scout(self) -> ActiveSetEngine:
        engine = self.lasso.new_active_set_engine()
        engine.follow(self.start)
        return engine

    @cached_property
    def subsets(self) -> Subsets:
        lasso = self.lasso
        return Subsets(lasso.data, lasso.model, None, lasso.on_solve or unwatched, sketch=True)

    @cached_property
    def search(self) -> ShrunkSubsets:
        return ShrunkSubsets(self.subsets.twin(), self.n_trimmed, "outside", self.lasso.alpha_max)

    def _polish(self, point: Point) -> Point:
        """Try the sets of free features that the subset searches propose, and return the best."""
        if not self.lasso.penalty.is_separable or self.n_trimmed > SWAPS_UP_TO:
            return point
        if point.freedom - len(self.subsets.kept) <= NEARLY_SUBSET * self.n_trimmed:
            free = self._largest(self.final, self.final.term_sizes())
            if free.tobytes() not in self.swapped:
                self.subsets.fit(free, self.subsets.null.coef)
                self.subsets.kernel.swap(self.lasso.model.max_iter)
                self.swapped[free.tobytes()] = self.subsets.current().support
            point = self._try(point, self.swapped[free.tobytes()])
            if self.search.best_subset.objective < self.subsets.objective_to_beat(point.objective):
                point = self._try(point, self.search.best_subset.support)
        free, coef = self._largest(self.final, self.final.term_sizes()), np.zeros(len(self.weights))
        coef[point.keys] = point.values
        own = point.objective, free, coef[free] / self.subsets.scales[free]
        return self._try(point, self.search.better_support(point.alpha, own))

    def _try(self, point: Point, free: Array | None) -> Point:
        """Return the better of the point, at which `final` stands, and the fit that frees these."""
        if free is None or np.array_equal(free, self._largest(self.final, self.final.term_sizes())):
            return point
        self.spare.follow(self.final)
        other = self._settle(self.spare, point.alpha, free)
        if other.objective >= point.objective * (1 - 1e-9):
            return point
        self.final, self.spare = self.spare, self.final
        return other

    def _settle(self, engine: ActiveSetEngine, alpha: float, free: Array | None = None) -> Point:
        """Alternate between choosing the free set and solving; every round lowers the objective."""
        model, weights = self.lasso.model, self.lasso.weights
        if free is None:
            free = self._largest(engine, engine.term_sizes())
        n_iter = 0
        while True:
            weights[:], weights[free] = self.weights, 0
            engine.note_new_weights()
            self.lasso.solve(engine, alpha, model.tol)
            n_iter += 1
            sizes = engine.term_sizes()
            better = self._largest(engine, sizes)
            is_stable = sizes[better].sum() <= sizes[free].sum() * (1 + 1e-12)
            if is_stable or n_iter >= model.max_iter:
                break
            free = better
        point = read_point(engine, alpha)
        # A coefficient on the wrong side of the cut is off by the whole of alpha.
        return point._replace(n_iter=n_iter, optimality=point.optimality if is_stable else 1.0)

    def _largest(self, engine: ActiveSetEngine, sizes: Array) -> Array:
        sizes = np.where(self.can_vary, sizes, -1.0)
        if np.count_nonzero(sizes > 0) < self.n_trimmed:  # the zeros tie; the gradient decides
            levels = engine.entry_levels().max(axis=0)[:-1]
            sizes = np.where(sizes > 0, np.inf, np.where(self.can_vary, levels, -1.0))
        return largest(sizes, self.n_trimmed)

    def grid(self, length: int, eps: float | None) -> Array:
        """Return a grid from about the least alpha that leaves only the trimmed coefficients."""
        if self.n_trimmed == 0:
            return self.lasso.grid(length, eps)
        sparsest = next(self.walk([1e3 * self.lasso.alpha_max]))
        self._settle(self.final, sparsest.alpha)  # restores the weights
        top = self.final.entry_level() * (1 + 1e-6)  # at the level itself, rounding decides
        if top < 1e-9 * self.lasso.alpha_max:  # nothing is left for the others to explain
            top = self.lasso.alpha_max
        # The route to a smaller alpha may end at another local minimum, which needs a larger one.
        while top < 1e3 * self.lasso.alpha_max:
            next(self.walk([top]))
            if np.count_nonzero(self.final.term_sizes()[self.can_vary]) <= self.n_trimmed:
                break
            top *= 1.1
        if eps is None:
            eps = min(self.lasso.default_eps * self.lasso.alpha_max / top, 0.1)
        return top * eps ** np.linspace(0, 1, length)


@dataclass(frozen=True)
class Trimmed(Method):
    n_trimmed: int | None = None

    @property
    def setting(self) -> dict[str, Any]:
        return {"n_trimmed": self.n_trimmed}

    def resolve(self, data: Data, watch: Watch) -> Self:
        if self.n_trimmed is not None:
            return replace(self, model=with_automatic_loss(data, self.model, watch))
        pilot = Homotopy(data, replace(self.model, penalty="mcp", standardize=True), watch)
        n_kept = np.count_nonzero(pilot.can_vary & (pilot.weights[:-1] == 0))
        freedom = choose_alpha(pilot.start_at_null()).freedom
        return replace(self, n_trimmed=max(round(freedom - n_kept), 0))

    def variants(self, data: Data) -> list[Self]:
        if self.n_trimmed is not None:
            return [self]
        guess = self.resolve(data, unwatched).n_trimmed or 0
        counts = {0, guess // 2, guess, min(guess + guess // 2 + 1, data.X.shape[1])}
        return [replace(self, n_trimmed=count) for count in sorted(counts)]

    def _ascent(self, data: Data, watch: Watch) -> Ascent:
        return Ascent(make_homotopy(data, self.model, watch).start_at_null(), self.n_trimmed or 0)

    def grid(self, data: Data, length: int, eps: float | None) -> Array:
        return self._ascent(data, unwatched).grid(length, eps)

    def path(self, data: Data, grid: Array, watch: Watch, *, is_fold: bool = False) -> Solutions:
        ascent = self._ascent(data, watch)
        return gather(self, ascent.lasso, ascent.walk(grid.tolist()), None)[0]

    def choose(self, data: Data, watch: Watch) -> Solutions:
        ascent = self._ascent(data, watch)
        lasso = ascent.lasso
        if ascent.n_trimmed == 0:
            return lasso.collect([choose_alpha(lasso)])
        grid = ascent.grid(DEFAULT_LENGTH // 2, None)
        step, depth = grid[1] / grid[0], depth_for_units(spreads_of(lasso.design), self.model)
        criterion = ExtendedBIC(data, self.model, lasso.engine.loss_value(), depth=depth)
        further = grid[-1] * step ** np.arange(1, np.log(depth) / np.log(step))
        for point in ascent.walk([*grid.tolist(), *further.tolist()]):
            criterion.consider(point)
            if criterion.has_seen_enough(point):
                break
        return lasso.collect([criterion.best])
