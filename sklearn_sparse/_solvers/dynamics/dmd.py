"""Chooses the number of rates and their start on some of the columns, then fits them all."""

from dataclasses import replace

import numpy as np

from ..core.problem import Array
from .exponentials import ExponentialFit, Snapshots
from .starts import Starts, interpolated, typical_step, without_spikes

MOST_COLUMNS = 64  # that the search for a start looks at
TRIAL_TOL, TRIAL_STEPS = 0.02, (3, 15)  # the steps for every start, and for the best of them
MOST_AUTOMATIC = 30
PATIENCE_RANKS = 4  # ranks without a gain: two pairs, since a wave needs both of its rates
# A mode that grows by more than exp(36) over the record is below rounding at its start, and one
# that decays by more than exp(5) in a step is a single snapshot.
MOST_GROWTH, MOST_DECAY = 36.0, 5.0
# A mode that grows by exp(5) over the record wrecks a forecast if it is wrong, so the search takes
# it only if it ends ten deviations above the noise.
FAST_GROWTH, CLEAR_SIZE = 5.0, 10.0


def most_automatic(n_samples: int) -> int:
    return int(np.clip(n_samples // 4, 1, MOST_AUTOMATIC))


def fit_dmd(
    X: Array,
    times: Array,
    rank: int | None,
    threshold: float | None,
    n_trimmed: int,
    max_growth: float,
    tol: float,
    max_iter: int,
    rng: np.random.Generator,
) -> ExponentialFit:
    """Return the fit to an X of order one, with NaN in gaps, at sorted times from zero to one."""
    step, upper = typical_step(times), min(max_growth, MOST_GROWTH)
    growth = min(-MOST_DECAY / step, upper), upper
    observed = ~np.isnan(X)
    data = Snapshots(np.nan_to_num(X), observed, times, threshold, n_trimmed, growth, np.pi / step)
    guess = without_spikes(interpolated(data, times))
    starts = Starts(data, rank or most_automatic(len(X)), rng)
    columns = _sample_columns(guess, n_trimmed, rng)
    some = replace(
        data,
        X=data.X[:, columns],
        observed=observed[:, columns],
        n_trimmed=min(-(-n_trimmed * len(columns) // X.shape[1]), len(columns) - 1),
    )

    fits: dict[int, ExponentialFit] = {}

    def best_of(size: int) -> ExponentialFit:
        candidates = [*starts.of_rank(size)]
        candidates += [
            starts.extended(fits[size - n], by_pair=n == 2) for n in (1, 2) if size - n in fits
        ]
        trials = [ExponentialFit(some, each, guess[:, columns]) for each in candidates]
        leader = min((fit.run(TRIAL_TOL, TRIAL_STEPS[0]) for fit in trials), key=_criterion)
        fits[size] = leader.run(TRIAL_TOL, TRIAL_STEPS[1])
        return leader

    if rank is None:
        best = best_of(1)
        for size in range(2, most_automatic(len(X)) + 1):
            if size > len(best.coef) + PATIENCE_RANKS:
                break
            best = min(best, best_of(size), key=_criterion)
    else:
        for size in range(1, rank if rank <= MOST_AUTOMATIC else 0):  # each extends to the next
            best_of(size)
        best = best_of(rank)
    return ExponentialFit(data, best.rates, guess).run(tol, max_iter)


def _sample_columns(guess: Array, n_trimmed: int, rng: np.random.Generator) -> Array:
    """Return columns drawn in proportion to their size, since a few may hold the dynamics."""
    sizes = np.linalg.norm(guess, axis=0)
    if n_trimmed:  # the broken ones may be the largest, and must not exceed their share
        sizes = np.minimum(sizes, np.sort(sizes)[-n_trimmed - 1])
    return np.sort(np.argsort(-sizes / rng.exponential(size=len(sizes)))[:MOST_COLUMNS])


def _criterion(fit: ExponentialFit) -> tuple[bool, float]:
    """Return whether a mode fits the noise of the last rows, and then Schwarz's criterion.

    In that a rate counts threefold, for its error falls as n^(-3/2).
    """
    rates, modes = fit.rates.modes(fit.coef[:, fit.is_kept])
    last_sizes = np.linalg.norm(modes, axis=1) * np.exp(rates.real)
    is_spurious = (rates.real > FAST_GROWTH) & (last_sizes < CLEAR_SIZE * fit.noise)
    observed = fit.data.observed[:, fit.is_kept]
    price = len(rates) * (observed.shape[1] + 3) * np.log(len(observed))
    return bool(is_spurious.any()), observed.sum() * fit.log_variance() + price
