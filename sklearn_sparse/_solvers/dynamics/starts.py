"""First estimates of the rates, from the shift invariance of delayed copies of the snapshots."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.ndimage import median_filter

from ..core.problem import Array
from ..linalg.dense import interruptible
from ..linalg.svd import truncated_svd
from .exponentials import ExponentialFit, Rates, Snapshots

MOST_DELAYS = 48  # spread over a third of the record; more add time and little accuracy
MOST_SERIES = 12  # the principal series that are delayed; any one of them holds every rate
MEDIAN_WINDOW = 5  # it removes up to two spikes in a row
MEDIAN_COST = 500  # of one such median, in multiply-adds
PADDING = 4  # of the periodogram, whose peak must lie within reach of Newton's method
MOST_PEAK = 10  # in last deciles; a higher median is probably a longer run of spikes
SUSPECT_SHARE = 0.1  # of the columns, which one of the starts expects to be broken
MOST_REFINEMENT = 4  # the even grid has at most so many times for each snapshot


def typical_step(times: Array) -> float:
    """Return the median step between sorted times in [0, 1], rounded to divide that interval."""
    steps = np.diff(times)
    return 1 / min(round(1 / np.median(steps[steps > 0])), MOST_REFINEMENT * len(times))


def interpolated(data: Snapshots, times: Array) -> Array:
    if data.observed.all() and len(times) == len(data.times) and np.allclose(times, data.times):
        return data.X
    columns = zip(data.X.T, data.observed.T, strict=True)
    return np.column_stack([np.interp(times, data.times[seen], x[seen]) for x, seen in columns])


def clipped(X: Array) -> Array:
    """Return X clipped to three times the range between each column's first and last deciles."""
    low, high = np.quantile(X, [0.1, 0.9], axis=0)
    return np.clip(X, 2 * low - high, 2 * high - low)


def without_spikes(X: Array) -> Array:
    smooth = partial(median_filter, X, (MEDIAN_WINDOW, 1), mode="mirror")
    medians = interruptible(smooth, MEDIAN_COST * X.size)
    limits = MOST_PEAK * np.quantile(abs(medians), 0.9, axis=0)
    return np.clip(medians, -limits, limits)


class Starts:
    """ESPRIT (Roy and Kailath, 1989) on an even grid; delays allow more rates than columns.

    A running median removes spikes but also fast waves, so a clipped X is tried beside it.
    """

    def __init__(self, data: Snapshots, max_rank: int, rng: np.random.Generator) -> None:
        self.step = typical_step(data.times)
        length = max(round(1 / self.step) + 1, 2 * max_rank)
        self.step = 1 / (length - 1)
        X = interpolated(data, np.linspace(0, 1, length))
        n_suspect = max(data.n_trimmed, int(SUSPECT_SHARE * X.shape[1]))
        versions = _levelled(without_spikes(X), n_suspect), _levelled(clipped(X), data.n_trimmed)
        self.subspaces = [_delayed_subspace(each, max_rank, rng) for each in versions]

    def of_rank(self, rank: int) -> Iterator[Rates]:
        smooth, raw = (U[:, :rank] for U in self.subspaces)
        yield self._rates(_eigenvalues(raw[:-1], raw[1:]))
        for U in (smooth, raw):
            # Noise in the regressors damps the estimate above, and slow waves turn into decays.
            # The sum and the difference of neighbours have uncorrelated noise.
            cayley = _eigenvalues(U[1:] + U[:-1], U[1:] - U[:-1])
            yield self._rates((1 + cayley) / np.where(cayley == 1, 1e-9, 1 - cayley))

    def extended(self, fit: ExponentialFit, *, by_pair: bool) -> Rates:
        """Return the fit's rates, and the strongest steady wave in its residuals or a decay."""
        rate = -1 + 0j
        if by_pair:
            residuals = np.clip(fit.residuals, -fit.threshold, fit.threshold) * fit.is_kept
            slots = np.rint(fit.data.times / self.step).astype(int)
            even = np.zeros((slots[-1] + 1, residuals.shape[1]))
            np.add.at(even, slots, residuals)
            length = PADDING * len(even)
            power = np.linalg.norm(np.fft.rfft(even, length, axis=0), axis=1)
            rate = 2j * np.pi * (1 + power[1:-1].argmax()) / (length * self.step)
        return Rates(np.append(fit.rates.values, rate), np.append(fit.rates.is_pair, by_pair))

    def _rates(self, multipliers: Array) -> Rates:
        multipliers = multipliers[multipliers.imag >= 0]
        growth = np.log(np.maximum(abs(multipliers), 1e-9))
        return Rates((growth + 1j * abs(np.angle(multipliers))) / self.step, multipliers.imag > 0)


def _levelled(X: Array, count: int) -> Array:
    """Return X with the `count` largest columns scaled down, lest they fill the subspace."""
    norms = np.linalg.norm(X, axis=0)
    limit = np.sort(norms)[-count - 1]
    return X * (limit / np.maximum(norms, limit)) if limit else X


def _eigenvalues(before: Array, after: Array) -> Array:
    return np.linalg.eigvals(np.linalg.lstsq(before, after, rcond=None)[0]).astype(complex)


def _delayed_subspace(X: Array, rank: int, rng: np.random.Generator) -> Array:
    left, values, _ = truncated_svd(X, min(MOST_SERIES, *X.shape), rng)
    n_delays = max(len(X) // 3, rank)
    delays = rng.permutation(n_delays)[: max(MOST_DELAYS, 2 * rank)]
    series = left * values
    hankel = np.hstack([series[delay : len(X) - n_delays + 1 + delay] for delay in delays])
    return truncated_svd(hankel, rank, rng)[0]
