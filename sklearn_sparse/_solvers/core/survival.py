"""Times to an event: which rows are at risk when, and how well risks order them."""

import numpy as np

from ..._kernels.ranks import weights_below
from .statistics import Array

# A row is at risk after `start` and up to `time`. It stands for `count` observations.
SURVIVAL = np.dtype(
    [("event", bool), ("time", float), ("start", float), ("stratum", np.intp), ("count", float)],
    align=True,
)
# Times that differ by this share are tied. It allows for a difference of two numbers that are a
# million times larger, as when a duration comes from two dates.
TIED = 1e-9
# In single precision such errors are as large as real gaps can be. Gaps up to the first share are
# then taken for rounding if there are several, and all others are so many times as wide.
TIED_IN_SINGLE, CLEAR_STEP = 1e-3, 100


def with_ties(times: Array) -> Array:
    """Return the times, where those that differ by rounding alone have become their smallest."""
    values, ranks = np.unique(times, return_inverse=True)
    if len(values) < 2:
        return times
    # Clock times are large, but only their span says how finely they are meant.
    span = np.quantile(values, 0.9, method="lower") - values[0]
    gaps, sizes = np.diff(values), np.minimum(abs(values[1:]), span)
    is_tied = gaps <= TIED * sizes + 4 * np.spacing(abs(values[1:]))
    is_near = gaps <= TIED_IN_SINGLE * sizes
    with np.errstate(over="ignore"):
        is_single = np.array_equal(values, values.astype(np.float32)) and np.any(values % 1)
    if is_single and 1 < is_near.sum() < len(gaps):
        is_tied |= is_near & (CLEAR_STEP * gaps[is_near].max() <= gaps[~is_near].min())
    is_first = np.append(True, ~is_tied)
    return values[is_first][np.cumsum(is_first) - 1][ranks]


class EventTimes:
    """The distinct `times` of the events, stratum by stratum.

    A row is at risk from number `first` to number `last`. No row is at risk both at a time that
    `is_last` and at the next; a row `is_late` if it enters between two such breaks.
    """

    def __init__(self, y: Array) -> None:
        values, ranks = np.unique(y["time"], return_inverse=True)
        base = y["stratum"] * len(values)
        moments, places = np.arange(len(values)), ranks
        if base.any():
            moments, places = np.unique(base + ranks, return_inverse=True)
        has_event = np.bincount(places[y["event"]], minlength=len(moments)) > 0
        keys = moments[has_event]
        self.strata, self.times = keys // len(values), values[keys % len(values)]
        self.first = np.searchsorted(keys, base + np.searchsorted(values, y["start"], "right"))
        self.last = np.cumsum(has_event)[places] - 1
        self.is_at_risk = self.first <= self.last
        entered, left = (
            np.bincount(each[self.is_at_risk], minlength=len(keys))
            for each in (self.first, self.last)
        )
        self.is_last = np.cumsum(entered - left) == 0
        self.is_late = self.is_at_risk & ~np.append(True, self.is_last)[self.first]


def concordance(y: Array, risks: Array, weight: Array) -> float:
    """Return Harrell's C: how often an event has a higher risk than a row that outlasts it.

    Equal risks count half, and a pair has the product of its weights. Without a pair it is NaN.
    """
    times, ranks = EventTimes(y), np.unique(risks, return_inverse=True)[1]
    rows, events = np.flatnonzero(times.is_at_risk), np.flatnonzero(y["event"])
    # At each time rows enter, the events leave, each is compared with the rest, and others leave.
    leaving = 4 * times.last[rows] + np.where(y["event"][rows], 1, 3)
    moments = np.concatenate([4 * times.first[rows], leaving, 4 * times.last[events] + 2])
    order = np.argsort(moments, kind="stable")
    members = np.concatenate([rows, rows, events])[order]
    signs = np.repeat([1.0, -1.0, 0.0], [len(rows), len(rows), len(events)])[order]
    changes, own = signs * weight[members], (signs == 0) * weight[members]
    pairs = own @ (np.cumsum(changes) * (np.cumsum(signs) > 0))
    if pairs <= 0:
        return np.nan
    lower = own @ weights_below(ranks[members], changes)
    higher = own @ weights_below(ranks.max() - ranks[members], changes)
    return float(np.clip(0.5 + (lower - higher) / (2 * pairs), 0, 1))
