"""Ranks each row's unobserved columns, and tunes a model with weighted gaps by that ranking."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...._kernels.low_rank.ranking import best_unseen
from ...core.problem import Array
from ...linalg import dense as linalg
from ..factors import Factors
from .completer import Completer
from .entries import Entries
from .estimate import Estimate, Options
from .gaps import with_gaps
from .tuning import MAX_AUTO_RANK, MOST_HELD_OUT, Tuned

BLOCK_CELLS, FEWEST_BLOCK_ROWS = 2**18, 16  # scores at a time, to stay in the cache if they can
MOST_SCORED_ROWS = 3000  # enough to pin the score down
TUNING_DEPTH = 20  # places that count while tuning; a longer list than users read is less noisy
# The search begins here: the ridge is a share of the one that empties the model.
FIRST_RANK, FIRST_GAP_WEIGHT, FIRST_RIDGE_SHARE = 16, 0.25, 0.1
LEAST_GAIN = 1.003  # the factor by which a move must raise the score
# Spare components do little harm under the penalty, so the rank rises unless that clearly loses.
RANK_GAINS = {2: 0.99, 0.5: 1.02}
ROUGH_TOL = 5e-4  # of the fits that are only scored


def best_columns(estimate: Factors, seen: Any, count: int) -> Array:
    """Return each row's best columns outside the CSR pattern, best first and padded with -1."""
    out = np.empty((estimate.shape[0], count), np.intp)
    length = max(BLOCK_CELLS // estimate.shape[1], FEWEST_BLOCK_ROWS)
    right = np.ascontiguousarray(estimate.right.T, float)
    for first in range(0, len(out), length):
        rows, starts = slice(first, first + length), seen.indptr[first : first + length + 1]
        columns = seen.indices[starts[0] : starts[-1]].astype(np.intp)
        scores = linalg.product(estimate.left[rows].astype(float), right)
        best_unseen(scores, (starts - starts[0]).astype(np.intp), columns, out[rows])
    return out


def ranking_score(estimate: Factors, seen: Any, held_out: Any, depth: int) -> float:
    """Return the mean NDCG of the positive held-out entries, over the rows that have some.

    A hit at place i gains 1 / log2(i + 1), and a row's gains are divided by the most it can have.
    """
    held_out = held_out > 0
    rows = np.flatnonzero(np.diff(held_out.indptr))
    if not len(rows):
        return 0.0
    rows = rows[:: -(-len(rows) // MOST_SCORED_ROWS)]
    held_out = held_out[rows]
    best = best_columns(Factors(estimate.left[rows], estimate.right), seen[rows], depth)
    is_hit = held_out[np.arange(len(rows))[:, None], best].toarray() & (best >= 0)
    gains = 1 / np.log2(2 + np.arange(depth))
    ideal = np.cumsum(gains)[np.minimum(np.diff(held_out.indptr), depth) - 1]
    return float(np.mean(is_hit @ gains / ideal))


class _Setting(NamedTuple):
    rank: int
    alpha: float
    gap_weight: float


def tune_by_ranking(
    entries: Entries,
    rank: int | None,
    alpha: float | None,
    gap_weight: float | None,
    options: Options,
    watch: Callable[[], None],
) -> Tuned:
    """Return the settings. Those given as None climb, in turn, on a held-out fifth of entries."""
    most_rank, no_errors = min(MAX_AUTO_RANK, *entries.shape), np.zeros(entries.shape[1])
    if rank is not None and alpha is not None and gap_weight is not None:
        return Tuned(rank, alpha, no_errors, gap_weight)
    size = min(len(entries) // 5, MOST_HELD_OUT)
    test = np.sort(np.random.default_rng(options.seed).choice(len(entries), size, replace=False))
    train = entries.subset(np.delete(np.arange(len(entries)), test))
    held_out = entries.subset(test).matrix
    rough = replace(options, tol=ROUGH_TOL)

    def fit(setting: _Setting, start: Estimate | None) -> tuple[float, Estimate]:
        completer = Completer(with_gaps(train, setting.gap_weight), rough, watch)
        estimate = completer.solve(setting.rank, setting.alpha, start=start)
        return ranking_score(estimate.factors, train.matrix, held_out, TUNING_DEPTH), estimate

    def along_alpha(at: _Setting, factor: float) -> _Setting:
        return at if alpha is not None else at._replace(alpha=at.alpha * factor**0.5)

    def along_weight(at: _Setting, factor: float) -> _Setting:
        """Return the setting with heavier gaps, and the stronger penalty that goes with them."""
        weight = gap_weight or min(at.gap_weight * factor, 1.0)
        return along_alpha(at._replace(gap_weight=weight), weight / at.gap_weight)

    def along_rank(at: _Setting, factor: float) -> _Setting:
        """Return the setting with more components, and the stronger penalty that goes with them."""
        new = int(np.clip(at.rank * factor, 1, most_rank)) if rank is None else rank
        return along_alpha(at._replace(rank=new), (new / at.rank) ** 0.5 if new else 1)

    first_alpha = FIRST_RIDGE_SHARE * Completer(train, rough, watch).largest_alpha()
    best = _Setting(
        min(FIRST_RANK, most_rank) if rank is None else rank,
        first_alpha if alpha is None else alpha,
        gap_weight or FIRST_GAP_WEIGHT,
    )
    (score, estimate), tried, before = fit(best, None), {_key(best)}, None
    while best != before:
        before = best
        for move in (along_alpha, along_rank, along_weight):
            for factor in (2, 0.5):
                gain = RANK_GAINS[factor] if move is along_rank else LEAST_GAIN
                while _key(setting := move(best, factor)) not in tried:
                    tried.add(_key(setting))
                    if (trial := fit(setting, estimate))[0] > gain * score:
                        best, (score, estimate) = setting, trial
    # With all the entries, fewer gaps hide a positive; and each entry needs less of the same ridge.
    share = len(train) / len(entries)
    return Tuned(
        best.rank,
        best.alpha * share if alpha is None else alpha,
        no_errors,
        gap_weight or min(best.gap_weight / share, 1.0),
    )


def _key(setting: _Setting) -> str:
    """Return what two settings share if they differ only by rounding."""
    return "{} {:.6g} {:.6g}".format(*setting)
