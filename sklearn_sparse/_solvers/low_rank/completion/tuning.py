"""Chooses the rank and alpha of a completion by a pattern search on held-out entries."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.problem import Array
from .entries import Entries
from .estimate import Estimate, Options
from .max_norm import make_completer

MAX_AUTO_RANK = 100  # a step costs the square of the rank for each entry
MAX_AUTO_MAX_NORM_RANK = 20  # and under the max norm, its cube for each row
# A more complex model must cut the squared error by the first share, and by the second for each
# component that it adds.
LEAST_GAIN, GAIN_PER_COMPONENT = 0.0015, 0.0005
NOISE_SHARE = 0.003  # fits that are only scored stop at a change of this share of the residuals
SCORING_ITERATIONS = 60  # or after so many; the held-out error settles long before the factors
SEARCH_NOISE_SHARE = 0.01  # the search's steps are wider than a grid's, so its fits can be rougher
# A tenth is held out, up to a number that pins the error down. Small matrices repeat that.
MOST_HELD_OUT, ENOUGH_HELD_OUT, MOST_FOLDS = 200_000, 2000, 3
# How many ranks are tried past the best. Weak components, as in ratings, may only pay together, so
# six, to rank 9, are tried before none is taken.
PATIENCE_RANKS, FIRST_PATIENCE_RANKS = 3, 6
CLEARLY_WORSE = 1.05  # an error this far above the best is overfitting, and ends the search
HOPELESS = 2  # no other folds could make up for this multiple of the best squared error
SPECTRAL_GAP = 1.5  # a ratio of successive singular values that suggests the true rank
OVERFIT = 5  # a held-out error of this multiple of the training error is not due to noise


def scoring_options(options: Options) -> Options:
    return replace(
        options, noise_share=NOISE_SHARE, max_iter=min(options.max_iter, SCORING_ITERATIONS)
    )


def squared_errors(estimate: Estimate, held_out: Entries) -> Array:
    return (held_out.sample(estimate.whole()) - held_out.values) ** 2


@dataclass(frozen=True)
class Trial:
    rank: int
    alpha: float
    error: float
    estimates: list[Estimate]  # one for each fold


class Tuned(NamedTuple):
    """`column_errors` holds the held-out squared errors, summed by column, over their number.

    `start` is a fit to all the entries, if the choice has made one. `training_error` is the mean
    squared error of a fold's fit on its own entries.
    """

    rank: int
    alpha: float
    column_errors: Array
    gap_weight: float = 0.0
    start: Estimate | None = None
    training_error: float = np.inf

    def overfits(self, least_error: float) -> bool:
        """Return whether the model fits its entries far better than noise could explain."""
        return self.column_errors.sum() > max(OVERFIT**2 * self.training_error, least_error**2)


def tune(
    entries: Entries,
    rank: int | None,
    alpha: float | None,
    options: Options,
    watch: Callable[[], None],
) -> Tuned:
    """Return the rank and alpha, of which those given as None are chosen."""
    is_given = rank is not None and (alpha is not None or rank == 0)
    if is_given or len(entries) < 5:  # or nothing can be held out
        return Tuned(rank or 0, alpha or 0.0, np.zeros(entries.shape[1]))
    search = _RankSearch(entries, alpha, options, watch)
    best = search.best_rank() if rank is None else search.at_rank(rank, search.null)
    best = search.along_alpha(best, 2**0.5)
    errors = [
        np.bincount(test.matrix.indices, squared_errors(estimate, test), test.shape[1]) / len(test)
        for estimate, (_, test) in zip(best.estimates, search.folds, strict=True)
    ]
    train = search.folds[0][0].entries
    own_error = train.squared_error(best.estimates[0].whole()) / len(train)
    return Tuned(best.rank, best.alpha, np.mean(errors, axis=0), training_error=own_error)


def is_hopeless(
    entries: Entries, rank: int, tuned: Tuned, options: Options, watch: Callable[[], None]
) -> bool:
    """Return whether a fit of this rank, at the tuned alpha, neither settles nor comes near it.

    That happens below a rank that interpolates the entries, and such fits take all their steps.
    """
    if not rank or not tuned.column_errors.any():
        return False
    search = _RankSearch(entries, tuned.alpha, options, watch)
    trial = search.at_rank(rank, search.null)
    is_unsettled = all(each.n_iter >= SCORING_ITERATIONS for each in trial.estimates)
    return is_unsettled and trial.error > HOPELESS * tuned.column_errors.sum()


class _RankSearch:
    def __init__(
        self, entries: Entries, alpha: float | None, options: Options, watch: Callable[[], None]
    ) -> None:
        size = min(max(len(entries) // 10, 1), MOST_HELD_OUT)
        n_folds = min(-(-ENOUGH_HELD_OUT // size), MOST_FOLDS)
        drawn = np.random.default_rng(options.seed).choice(len(entries), (n_folds, size), False)
        options = replace(scoring_options(options), noise_share=SEARCH_NOISE_SHARE)
        self.folds = []
        for test in np.sort(drawn):
            train = entries.subset(np.delete(np.arange(len(entries)), test))
            self.folds.append((make_completer(train, options, watch), entries.subset(test)))

        self.is_alpha_fixed, self.floor = alpha is not None, (3 * options.tol) ** 2
        highest = MAX_AUTO_MAX_NORM_RANK if options.is_max_norm else MAX_AUTO_RANK
        self.max_rank = min(highest, min(entries.shape) - 1)
        self.alpha_max = max(self.folds[0][0].largest_alpha(), 1e-300)
        nulls = [completer.null for completer, _ in self.folds]
        self.null = self._scored(0, self.alpha_max / 2 if alpha is None else alpha, nulls)

    def best_rank(self) -> Trial:
        """Raise the rank by half while that may still gain; then look between those ranks."""
        trials = [self.null]
        best, patience = 0, FIRST_PATIENCE_RANKS
        while trials[-1].rank < self.max_rank and len(trials) - best <= patience:
            rank = min(max(trials[-1].rank + 1, trials[-1].rank * 3 // 2), self.max_rank)
            trials.append(self.at_rank(rank, trials[-1]))
            if self._is_gain(trials[-1], trials[best]):
                best, patience = len(trials) - 1, PATIENCE_RANKS
            elif best and (trials[-1].error + self.floor > CLEARLY_WORSE * trials[best].error):
                break
        winner = trials[best]
        if winner.rank < 4:  # every rank up to here has been tried
            return winner
        above, below = trials[min(best + 1, len(trials) - 1)], trials[best - 1].rank
        values = above.estimates[0].factors.singular_values()
        drops = values[below:-1] / np.maximum(values[below + 1 :], 1e-300)
        is_gap = len(drops) and drops.max() > SPECTRAL_GAP
        rank = below + 1 + int(drops.argmax()) if is_gap else len(values)
        if rank not in (winner.rank, above.rank):
            between = self.at_rank(rank, above)
            simple, other = sorted([winner, between], key=lambda trial: trial.rank)
            return other if self._is_gain(other, simple) else simple
        return winner

    def at_rank(self, rank: int, start: Trial) -> Trial:
        return self.along_alpha(self._fitted(rank, start.alpha, start), 2)

    def along_alpha(self, best: Trial, factor: float) -> Trial:
        """Walk downhill from the trial, in steps of this factor."""
        if self.is_alpha_fixed or best.rank == 0:
            return best
        first = best
        for ratio in (1 / factor, factor):
            step = ratio
            while (
                alpha := float(np.clip(best.alpha * step, 1e-7 * self.alpha_max, self.alpha_max))
            ) != best.alpha:
                trial = self._fitted(best.rank, alpha, best)
                if not trial.error < best.error * (1 - 1e-4):
                    if step == ratio:
                        break
                    step = ratio
                    continue
                # While shrinkage is nearly all of the error, the minimum is far below.
                step = ratio**3 if trial.error < best.error / 2 else ratio
                best = trial
            if best is not first:
                break
        return best

    def _is_gain(self, trial: Trial, simpler: Trial) -> bool:
        gain = LEAST_GAIN + GAIN_PER_COMPONENT * (trial.rank - simpler.rank)
        return trial.error + self.floor < (1 - gain) * simpler.error

    def _fitted(self, rank: int, alpha: float, start: Trial) -> Trial:
        estimates = [
            completer.solve(rank, alpha, start=estimate)
            for (completer, _), estimate in zip(self.folds, start.estimates, strict=True)
        ]
        return self._scored(rank, alpha, estimates)

    def _scored(self, rank: int, alpha: float, estimates: list[Estimate]) -> Trial:
        errors = [
            squared_errors(estimate, test).mean()
            for estimate, (_, test) in zip(estimates, self.folds, strict=True)
        ]
        return Trial(rank, alpha, float(np.mean(errors)), estimates)
