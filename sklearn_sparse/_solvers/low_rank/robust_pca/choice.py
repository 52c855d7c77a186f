"""Chooses the scaling and the rank of a robust PCA so that outliers stay in sight.

Every component of a real table may stand above the noise. But with many components for few
columns, a row's scores can follow any one cell, and an outlier there leaves no residual.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.problem import Array
from ...linalg.svd import orthonormal
from ...penalized.automatic import SIMILAR_SPREADS
from .fit import RobustFit, RobustSettings

# A cell with more leverage than the first outweighs the rest of its row or column. The second is
# the share of rows or columns in which that is put up with.
MOST_LEVERAGE, MOST_UNCHECKED = 0.4, 0.1
EXACT = 1e-3  # noise below this share of every column's spread hides nothing
CLEAR_GAP = 3  # a last component that divides the noise by this marks the true rank


def robust_fit(X: Array, settings: RobustSettings, watch: Callable[[], None]) -> RobustFit:
    def settled(rank: int | None) -> RobustFit:
        return RobustFit(X, replace(settings, rank=rank), watch).settle()

    fit = settled(settings.rank)
    if settings.standardize is None and _needs_scaling(fit):
        settings = replace(settings, standardize=True)
        fit = settled(settings.rank)
    rank = fit.factors.rank
    is_suspect = settings.rank is None and rank > 1 and _swallows_outliers(fit)
    if is_suspect and CLEAR_GAP * fit.noise > settled(rank - 1).noise:
        fit, size = settled(1), 1
        while (size := max(size + 1, size * 3 // 2)) < rank:
            if _swallows_outliers(larger := settled(size)):
                break
            fit = larger
    return fit.converge()


def _needs_scaling(fit: RobustFit) -> bool:
    """Return whether the columns differ in unit, and not just in size under one level of noise."""
    sizes = fit.column_sizes[fit.column_sizes > 0] / fit.unit
    if not len(sizes) or sizes.max() <= SIMILAR_SPREADS * sizes.min():
        return False
    is_exact = fit.column_noise.max() < EXACT * sizes.min()
    return not is_exact and (fit.noise > 2 * sizes.min() or _swallows_outliers(fit))


def _swallows_outliers(fit: RobustFit) -> bool:
    left, right = fit.factors.left, fit.factors.right * np.sqrt(fit.column_weights)[:, None]
    leverages = (np.sum(orthonormal(factor) ** 2, axis=1) for factor in (left, right))
    return any(np.mean(each > MOST_LEVERAGE) > MOST_UNCHECKED for each in leverages)
