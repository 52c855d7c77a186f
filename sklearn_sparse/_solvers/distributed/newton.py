"""Proximal Newton on rows in blocks, with one pass for a step at each of many alphas.

A pass gives the loss and the whole gradient at every pending alpha, and the Hessian of a working
set at a few of them. The first alphas start from a fit to a subsample, and later ones from the
quadratic model at the last.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np

from ..._kernels.engine.base import Engine
from ..core.memory import check_memory
from ..core.problem import Array
from .derivatives import Measured, measure
from .quadratic import QuadraticModels

# The gradients of a pass, and its Hessians, each have about so many entries, within these counts.
PASS_ENTRIES = 2**21
FEWEST_ALPHAS, MOST_ALPHAS = 4, 34
FEWEST_ANCHORS, MOST_ANCHORS, ANCHOR_SPACING = 2, 5, 8
# Zero coefficients in a working set: so many for the root of the number of columns, whose Hessian
# then costs about as much as reading a row; or as many as are nonzero.
SPARE, MOST_SPARE = 14, 1000
FULL = 0.75  # no further alpha is begun once the last has used this share of the zeros
FIRST_DAMPING, MOST_DAMPING = 1e-2, 1e8  # beyond it, no step can lower the objective
MOST_IDLE = 3  # steps that change nothing
ROUNDING, NOISE = 1e-13, 1e-8  # shares of the objective: always, and where its terms cancel
# An envelope this wide, times the loss and the root of tol, leaves a gap of about a quarter of tol.
WIDTH = 6


@dataclass
class _Track:
    """The solve at one alpha. `trial` is measured next; it was computed for the alpha `reached`."""

    position: int
    alpha: float
    reached: float
    trial: Array
    base: Measured  # the best point so far
    damping: float = 0.0
    narrowing: float = 1.0
    n_iter: int = 0
    n_idle: int = 0
    is_done: bool = False


class PassEngine(Engine):
    """Its problem is a `BlockHomotopy`."""

    point: Measured
    models: QuadraticModels

    def __init__(self, problem: Any) -> None:
        super().__init__(problem.design, problem.loss, problem.penalty, problem.score_size)
        self.problem, self.model = problem, problem.model
        self.can_move = (problem.design.norms > 0) & (problem.lower < problem.upper)
        self.can_move[-1] = problem.has_intercept
        n_coefs = self.model.n_outputs * len(self.can_move)
        self.window = int(np.clip(PASS_ENTRIES // n_coefs, FEWEST_ALPHAS, MOST_ALPHAS))
        self.n_spare = min(int(SPARE * n_coefs**0.5), MOST_SPARE)

    def start(self, outputs: Array, terms: Array, coefs: Array) -> None:
        self.first = np.zeros((self.model.n_outputs, len(self.can_move)))
        self.first[outputs, terms] = coefs

    def loss_value(self) -> float:
        return self.point.loss

    def separates(self) -> bool:
        return self.point.separates

    def solve(self, alpha: float, tol: float, max_iter: int) -> None:
        next(self.walk([alpha], tol, max_iter))

    def walk(self, alphas: Iterable[float], tol: float, max_iter: int) -> Iterator[float]:
        """Yield each of the decreasing alphas, with the engine at its solution."""
        rest = iter(alphas)
        waiting = deque(islice(rest, self.window))
        tracks, null = self._first_tracks(waiting)
        last, positions = tracks[-1], count(len(tracks))
        while tracks:
            pending = [track for track in tracks if not track.is_done]
            self._measure(pending, last, null, tol)
            null = None
            for track in pending:
                self._judge(track, tol, max_iter)
            while tracks and tracks[0].is_done:
                track = tracks.popleft()
                self._violation(track.base, track.alpha, tol)
                self.optimality = max(self.optimality, self._relative_gap())
                self.n_iter = track.n_iter
                yield track.alpha
            pending = [track for track in tracks if not track.is_done]
            for track in pending:
                self._step(track, track.base.coef, tol)
            waiting.extend(islice(rest, self.window - len(waiting)))
            for _ in range(min(self.window - len(pending), 2 * self.window - len(tracks))):
                if not waiting or (tracks and not self._has_room(last)):
                    break
                last = _Track(next(positions), waiting.popleft(), last.alpha, last.trial, last.base)
                self._step(last, last.trial, tol)
                tracks.append(last)

    def _first_tracks(self, waiting: deque[float]) -> tuple[deque[_Track], Array | None]:
        """Return the first tracks, measured on the subsample until the first pass replaces that."""
        reached, starts = zip(*self.problem.starts(list(waiting)), strict=True)
        widths = [self.problem.scale] * len(starts)
        bases = measure(self.problem, self.problem.on_subsample, starts, widths)[0]
        tracks = deque(
            _Track(i, waiting.popleft(), *each)
            for i, each in enumerate(zip(reached, starts, bases, strict=True))
        )
        return tracks, self.first

    def _measure(self, tracks: list[_Track], last: _Track, null: Array | None, tol: float) -> None:
        """Make one pass. The first also measures the `null` model, in case the starts are worse."""
        is_working = self._working_set(tracks, last)
        size = int(is_working.sum())
        anchors = self._anchors(len(tracks), size)
        coefs, widths = [each.trial for each in tracks], [self._width(each) for each in tracks]
        if null is not None:
            coefs, widths = [*coefs, null], [*widths, widths[0]]
        what = f"A working set of {size:,} coefficients"
        check_memory(8.0 * size**2 * (2 * len(anchors) + 6), what, "Ask for a sparser model.")
        total = self.problem.data.rows.total
        points, hessians = measure(self.problem, total, coefs, widths, anchors, is_working)

        is_taken = []
        for i, track in enumerate(tracks):
            track.n_iter += 1
            if null is not None:
                track.base = points[-1]
            is_taken.append(self._is_better(points[i], track, tol))
            if is_taken[-1]:
                track.base, track.damping = points[i], track.damping / 10 * (track.damping > 1e-3)
            else:
                track.damping = max(10 * track.damping, FIRST_DAMPING)
                if i and self._is_better(tracks[i - 1].base, track, tol):
                    track.base = tracks[i - 1].base
        # A Hessian at a point that was refused says little of the bases.
        sound = [(i, each) for i, each in zip(anchors, hessians, strict=True) if is_taken[i]]
        if sound := [(i, each) for i, each in sound if np.isfinite(each).all()]:
            places = [tracks[i].position for i, _ in sound]
            self.models = QuadraticModels(self.problem, is_working, places, [h for _, h in sound])
        elif null is not None:
            self.models = QuadraticModels(self.problem, is_working, [0], [np.zeros((size, size))])
            for track in tracks:
                track.damping = 1.0

    def _anchors(self, n_tracks: int, size: int) -> list[int]:
        """Return the tracks that get a Hessian; the first always does, to keep Newton's pace."""
        most = np.clip(PASS_ENTRIES // max(size, 1) ** 2, FEWEST_ANCHORS, MOST_ANCHORS)
        wanted = 1 if self.model.loss.is_quadratic else 2 + n_tracks // ANCHOR_SPACING
        return np.unique(np.linspace(0, n_tracks - 1, min(most, wanted)).astype(int)).tolist()

    def _width(self, track: _Track) -> float:
        """Return the width of the smoothing as a power of two, so that it seldom changes."""
        if self.model.loss.is_smooth:
            return 0.0
        loss = max(track.base.loss, ROUNDING * self.problem.scale)
        return float(2 ** np.round(np.log2(WIDTH * self.model.tol**0.5 * loss)) * track.narrowing)

    def _violation(self, point: Measured, alpha: float, tol: float) -> float:
        """Move to the point, and return its worst violation, in tolerances."""
        self.point = point
        self.load(point.coef, point.gradient * self.can_move)
        return self.assess(alpha, tol)

    def _relative_gap(self) -> float:
        return self.point.gap and self.point.gap / max(
            self.summary()[1], NOISE * self.problem.scale
        )

    def _is_better(self, point: Measured, track: _Track, tol: float) -> bool:
        if not np.isfinite(point.loss):
            return False
        before, objective = self._violation(track.base, track.alpha, tol), self.summary()[1]
        after, change = self._violation(point, track.alpha, tol), self.summary()[1] - objective
        if point.width == track.base.width:
            change += (point.smoothed - point.loss) - (track.base.smoothed - track.base.loss)
        else:
            change -= point.gap + track.base.gap
        return not change > (NOISE if after < before else ROUNDING) * abs(objective)

    def _judge(self, track: _Track, tol: float, max_iter: int) -> None:
        track.is_done = self._violation(track.base, track.alpha, tol) <= 1
        if track.is_done and self._relative_gap() > self.model.tol:
            track.is_done, track.narrowing, track.n_idle = False, track.narrowing / 4, 0
        if track.n_iter > max_iter or track.damping > MOST_DAMPING or track.n_idle >= MOST_IDLE:
            track.is_done = True
        if track.is_done:
            track.trial = track.base.coef

    def _step(self, track: _Track, start: Array, tol: float) -> None:
        alphas, tol = (track.reached, track.alpha), tol / self.intercept_leverage
        base, damping = track.base, track.damping
        track.trial = self.models.minimize(base, track.position, damping, start, alphas, tol)
        track.reached = track.alpha
        track.n_idle = track.n_idle + 1 if np.array_equal(track.trial, base.coef) else 0

    def _has_room(self, last: _Track) -> bool:
        is_working, is_used = self.models.is_working, last.base.coef != 0
        n_entered = np.count_nonzero((last.trial != 0) & ~is_used)
        is_all = np.all(is_working | ~self.can_move)
        return not last.damping and bool(
            is_all or n_entered <= FULL * np.sum(is_working & ~is_used)
        )

    def _working_set(self, tracks: list[_Track], last: _Track) -> Array:
        """Return the nonzero coefficients, and the zeros that were nearest to entering."""
        weights = self.problem.weights
        is_working = (weights == 0) | (last.base.coef != 0)
        for track in tracks:
            is_working |= (track.trial != 0) | (track.base.coef != 0)
        is_working &= self.can_move
        nearness = np.zeros(is_working.shape)
        for track in (each for each in tracks if each.alpha < np.inf):
            self._violation(track.base, track.alpha, 1.0)
            level = np.maximum(track.alpha * self.model.l1_ratio * weights, 1e-150)
            own = self.entry_levels() / level
            if track is tracks[0]:  # which must not wait for the others
                own[own > 1] *= 1e10
            np.maximum(nearness, own, out=nearness)
        nearness[is_working | ~self.can_move] = 0
        nearest = np.argsort(-nearness, axis=None)[: max(self.n_spare, int(is_working.sum()))]
        is_working.flat[nearest[nearness.flat[nearest] > 0]] = True
        return is_working
