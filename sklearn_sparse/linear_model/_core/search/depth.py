"""How far down its grid a search goes: where the grid ends, when to stop, and when to go deeper."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...._model_selection.cross_validation import Choice, is_clear_drop
from ...._solvers.core.designs import column_spreads
from ...._solvers.core.method import Method, Watch
from ...._solvers.core.problem import Array, Data, Model
from ...._solvers.core.solutions import Solutions
from ...._solvers.core.storage import storage_of
from ...._solvers.linalg.dense import qr
from ...._solvers.penalized.automatic import MOST_NARROW, can_go_deep, depth_for_units
from ..settings.model import feature_weights
from .scoring import find_outliers

COSTLY_WORK = 5e8  # multiply-adds for the largest model's Gram matrix; a path below takes a blink
# Overfitting k coefficients costs about k / n of the loss, whose standard error is about
# 1 / sqrt(n). Unless k can be so many times sqrt(n), no drop will be clear before the end.
ROOM_TO_OVERFIT = 5
N_STRETCHES = 33  # in a grid; each costs a scoring of the folds, and the last may be needless
PATIENCE_FACTOR = 1.25  # by which alpha must fall while every score is clearly worse
FEWEST_WORSE_SCORES = 4  # the number of such scores, which decides on a coarse grid
# Features that help only together enter after some that do harm. So the last model must have this
# many more than the best, or one more for so many rows; or else this share of all.
MORE_FEATURES, ROWS_PER_FEATURE, NEARLY_ALL = 100, 8, 0.99
CLEAR_DEVIANCE = 4  # a gain of this size is more than a feature or two would bring by chance
CROWDED_SHARE = 0.3  # features for each row; on wide data the criterion prefers no larger model
BELOW_CRITERION = 10  # cross-validation tends to prefer an alpha up to so many times smaller
# For `FirstPeak`: the first entrants may be noise, so it looks at so many scores at least. It stops
# once so many steps together have gained less than this share of the score.
FEWEST_SCORES, STEPS_PAST_PEAK, LEAST_GAIN = 6, 2, 2e-4


Stopping = Callable[["Depth", Method, Data], "Depth"]  # gives a depth its freedom to stop early


@dataclass(frozen=True)
class Depth:
    """A grid, and the freedom that a search has with it.

    The grid `is_open` if the user has not said where it ends. The search may stop early once its
    best alpha is below `stops_below`, so zero means never.
    """

    grid: Array
    is_open: bool = False
    stops_below: float = 0.0

    @classmethod
    def open(cls, method: Method, data: Data, length: int) -> Self:
        """Return the path function's grid, continued to where columns in small units enter."""
        grid = method.grid(data, length, None)
        if not method.model.standardize and can_go_deep(data, 0) and length > 1:
            depth = depth_for_units(column_spreads(data, method.model), method.model)
            if can_go_deep(data, depth):  # wider data goes deeper only on evidence
                grid = _extended(grid, 1 + np.log(depth) / np.log(grid[-1] / grid[0]))
        return cls(grid, is_open=True)

    def stopping_if_costly(self, method: Method, data: Data, work: float | None = None) -> Self:
        """Allow a stop if, by the sizes alone, the deep end takes this work and can overfit."""
        n_rows, n_features = data.shape
        n_coefs = min(n_rows, n_features) * method.model.n_outputs
        is_costly = float(n_rows) * n_features * n_coefs >= (work or COSTLY_WORK)
        is_worthwhile = is_costly and n_coefs >= ROOM_TO_OVERFIT * n_rows**0.5
        stops = self.is_open and method.can_resume and is_worthwhile
        return replace(self, stops_below=np.inf if stops else 0.0)

    @property
    def stretch_size(self) -> int:
        """Return the number of values that are solved between two looks at the scores."""
        return max(len(self.grid) // N_STRETCHES, 1) if self.stops_below else len(self.grid)

    def has_seen_enough(
        self, model: Model, paths: list[Solutions], scores: Array, n_rows: int
    ) -> bool:
        """Return whether these stretches, with a row of scores for each fold, pass their best."""
        alphas = self.grid[: scores.shape[1]]
        if (best := passed_best(scores, alphas)) is None:
            return False
        sizes = np.concatenate([path.n_nonzero for path in paths])
        enough = sizes[best] + min(MORE_FEATURES, n_rows / ROWS_PER_FEATURE)
        return bool(
            alphas[best] <= self.stops_below
            and alphas[-1] <= depth_for_entry(paths[0].spreads, model) * alphas[best]
            and sizes[-1] >= min(enough, NEARLY_ALL * np.count_nonzero(paths[0].spreads))
        )

    def deeper(self, power: float) -> Self:
        """Return the depth of a second search. It passes the first's end, where a rise may come."""
        stops_below = min(self.stops_below, self.grid[-1])
        return replace(self, grid=_extended(self.grid, power), stops_below=stops_below)

    @staticmethod
    def extension_power(choice: Choice, watch: Watch) -> float:
        """Return the power for `deeper`; one if the scores have been followed to their end.

        A flat stretch may lie before the features that matter, so unless the curve has turned
        down, the information criterion is asked whether a clearly better model lies beyond.
        """
        candidate, path = choice.candidate, choice.path
        if path.stop_reason or len(path.alphas) < 2:
            return 1.0
        method, model = candidate.method, candidate.method.model
        power = 2.0 if choice.is_still_climbing() else 1.0
        if choice.has_turned() and depth_for_units(path.spreads, model) == 1:
            return power
        data = candidate.sample.data()
        end, scored = path.only(-1), candidate.sample
        if (is_outlier := find_outliers(model, end, scored)) is not None:
            scored = scored.take(np.flatnonzero(~is_outlier))
        last = scored.mean_loss(model, end)[0]
        is_crowded = model.l1_ratio == 1 and path.n_nonzero[-1] > CROWDED_SHARE * data.size
        # The criterion gives classes no credit for a loss below this.
        is_perfect = model.loss.is_for_classes and data.size * last < path.n_nonzero[-1] + 1
        if is_perfect or (is_crowded and not can_go_deep(data, 0)):
            return power
        data = method.prepare(data, whole_path=True)
        least = _least_loss(data, model)
        if data.size * (last - least) < CLEAR_DEVIANCE * least:  # no model at all is clearly better
            return power
        pilot = method.choose(data, watch)
        if pilot.alphas[0] < path.alphas[-1]:
            best = scored.mean_loss(model, pilot)[0]
            if data.size * (last - best) > CLEAR_DEVIANCE * best:
                depth = pilot.alphas[0] / BELOW_CRITERION / path.alphas[0]
                power = max(power, np.log(depth) / np.log(path.alphas[-1] / path.alphas[0]))
        return power


class FirstPeak(Depth):
    """Stops as soon as the mean score has ceased to rise, which suits a score with one peak."""

    @classmethod
    def of(cls, depth: Depth, method: Method, data: Data) -> Self:
        return cls(depth.grid, stops_below=np.inf)

    def has_seen_enough(
        self, model: Model, paths: list[Solutions], scores: Array, n_rows: int
    ) -> bool:
        scores = scores[np.isfinite(scores).any(axis=1)]
        if scores.shape[1] < FEWEST_SCORES or not len(scores):
            return False
        means = scores.mean(axis=0)
        best = means[:-STEPS_PAST_PEAK].max()
        return bool(np.all(means[-STEPS_PAST_PEAK:] - best <= LEAST_GAIN * abs(best)))


def _extended(grid: Array, power: float) -> Array:
    """Return the grid with its last alpha over its first raised to this power."""
    return grid * (grid / grid[0]) ** (power - 1)


def passed_best(scores: Array, alphas: Array) -> int | None:
    """Return the best model if the last scores, a row for each fold, are all clearly worse."""
    scores = scores[np.isfinite(scores).any(axis=1)]
    if len(scores) < 2 or not np.isfinite(scores).all():
        return None
    means = scores.mean(axis=0)
    best = int(means.argmax())
    first = min(
        int(np.sum(alphas >= PATIENCE_FACTOR * alphas[-1])) - 1, len(alphas) - FEWEST_WORSE_SCORES
    )
    if first <= best or means[-1] > means[first]:
        return None
    # Fold against fold, even the slightest drop can be clear; it must be of some size too.
    error = scores[:, best].std(ddof=1) / np.sqrt(len(scores))
    is_worse = (means[first:] < means[best] - error) & is_clear_drop(scores, best, np.s_[first:])
    return best if is_worse.all() else None


def depth_for_entry(spreads: Array, model: Model) -> float:
    """Return how far alpha must fall until the smallest column enters as the largest did.

    That is zero if the units differ so much that the grid may have to be extended.
    """
    if depth_for_units(spreads, model) < 1:
        return 0.0
    sizes, weights = np.sign(spreads) if model.standardize else spreads, feature_weights(model)
    is_penalized = (sizes > 0) & (weights > 0)
    sizes = sizes[is_penalized] / weights[is_penalized]
    return float(sizes.min() / sizes.max()) if len(sizes) else 1.0


def _least_loss(data: Data, model: Model) -> float:
    """Return the mean squared error of least squares if that costs less than a path; or zero."""
    is_cheap = data.x_center is not None or data.X.shape[1] <= MOST_NARROW
    is_cheap = is_cheap and storage_of(data.X).has_dense_cost
    if not model.loss.is_quadratic or not is_cheap or data.is_joint:
        return 0.0
    rows = np.column_stack([storage_of(data.X).written_out(), data.y])
    if len(rows) < rows.shape[1]:
        return 0.0
    shares = data.weight / data.weight.sum()
    if model.fit_intercept and data.x_center is None:
        rows -= shares @ rows
    rows *= np.sqrt(shares)[:, None]
    return float(qr(rows, mode="r", check_finite=False)[0].diagonal()[-1] ** 2)
