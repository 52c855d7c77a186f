"""Tells a rare level with an effect of its own from a set of outliers.

A fit to the best half of the rows may hold none of a level. Its coefficient is then zero, and all
of its rows look like outliers. They are not, if one shift brings them all back.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.stats import binom

from ..core.problem import Array, Data
from ..core.statistics import weighted_median
from ..core.storage import storage_of
from ..linalg.dense import as_array

FALSE_ALARMS = 0.01  # the chance that outliers fill some level by accident
MOST_FACTORED = 5e6  # cells; on larger data only single columns are taken for levels


def trimmed_levels(data: Data, residuals: Array, is_trimmed: Array, bound: float) -> Array:
    """Return the trimmed rows that come within `bound` once the effect of their level is fitted."""
    returning, counts = np.zeros(len(residuals), bool), data.weight * data.size / data.weight.sum()
    levels = (
        list(_levels(storage_of(data.X).written_out(), data.weight, is_trimmed))
        if is_trimmed.any()
        else []
    )
    for rows, values in levels:
        is_out, own = is_trimmed[rows], counts[rows]
        if own @ is_out <= own.sum() / 2:
            continue
        effect = weighted_median(residuals[rows] / values, own)
        agrees = is_out & (abs(residuals[rows] - effect * values) <= bound)
        rate = min((counts @ is_trimmed - own @ is_out + 0.5) / max(data.size - own.sum(), 1), 1)
        n_agreeing, n_rows = round(own @ agrees), round(own.sum())
        is_unlikely = binom.sf(n_agreeing - 1, n_rows, rate) * len(levels) < FALSE_ALARMS
        if n_agreeing >= max(n_rows / 2, 2) and is_unlikely:
            returning[rows[agrees]] = True
    return returning


def _levels(X: Any, weight: Array, is_trimmed: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the directions in X that are zero on most rows, as the other rows and their values."""
    half = weight.sum() / 2
    for rows, values in map(storage_of(X).nonzeros, range(X.shape[1])):
        if weight[rows].sum() >= half:  # the usual value may be another than zero
            full = np.zeros(len(weight))
            full[rows] = values
            full -= weighted_median(full, weight)
            rows, values = np.flatnonzero(full), full[full != 0]
        if 0 < weight[rows].sum() < half:
            yield rows, values
    is_small = X.shape[0] * X.shape[1] <= MOST_FACTORED
    if is_small and X.shape[1] <= np.count_nonzero(~is_trimmed) / 2:
        for relation in _broken_relations(as_array(X), ~is_trimmed):
            if len(rows := np.flatnonzero(abs(relation) > 1e-5)):
                yield rows, relation[rows]


def _broken_relations(X: Array, is_kept: Array) -> Array:
    """Return the residuals of the linear relations that hold among the kept rows.

    A reference level has no column. Without its rows, the other levels' dummies sum to one.
    """
    Z = X - X[is_kept].mean(axis=0, dtype=float)
    sizes = abs(Z[is_kept]).max(axis=0)
    is_varying = np.ptp(X[is_kept], axis=0) > 0
    if not is_varying.any():
        return np.zeros((0, len(X)))
    Z = Z[:, is_varying] / sizes[is_varying]
    R, order = qr(Z[is_kept], mode="r", pivoting=True, check_finite=False)
    rank = np.count_nonzero(abs(R.diagonal()) > 1e-9 * abs(R[0, 0]))
    slopes = solve_triangular(R[:rank, :rank], R[:rank, rank:])
    return (Z[:, order[rank:]] - Z[:, order[:rank]] @ slopes).T
