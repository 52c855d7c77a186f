"""The scale of each column, read past its outliers and its ties."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.problem import Array
from .rows import deviations

# More cells than this off a column's usual value are what it measures, and not its outliers.
MOST_OUTLIERS = 0.1
# A distance that this share of such cells repeat is the step of a count. The spread of a count is
# taken as so many steps at most, in case its other cells are outliers after all.
REPEATED_SHARE, MOST_STEPS = 1 / 8, 3


@dataclass(frozen=True)
class ColumnUnits:
    """`spreads` is zero where over half of a column's cells are tied.

    `tied_spreads` is then the median distance of the others, if they are data: counts, or too many
    to be outliers. `steps` holds the same for counts alone.
    """

    medians: Array
    spreads: Array
    tied_spreads: Array
    steps: Array

    @classmethod
    def of(cls, columns: Array) -> Self:
        """Return the units; `columns` has a row for each column of X, with NaN for gaps."""
        columns = np.sort(columns, axis=1)  # gaps go last
        counts = np.count_nonzero(~np.isnan(columns), axis=1)
        medians = np.nan_to_num(columns[np.arange(len(columns)), counts // 2])
        distances = abs(columns - medians[:, None])
        spreads = deviations(distances, counts, 0)

        tied = np.flatnonzero(spreads == 0)
        tied_spreads, steps = np.zeros((2, len(columns)))
        distances = np.sort(np.where(distances[tied] > 0, distances[tied], np.inf), axis=1)
        n_off = np.isfinite(distances).sum(axis=1)
        if n_off.any():
            typical = np.where(n_off > 0, distances[np.arange(len(tied)), (n_off - 1) // 2], 0)
            sizes, repeats = np.unique(distances[np.isfinite(distances)], return_counts=True)
            # Counts are mostly one step from their usual value. Rescaled ones still start at zero.
            is_repeated = repeats.max() > max(REPEATED_SHARE * n_off.sum(), np.count_nonzero(n_off))
            step = sizes[repeats.argmax()] if is_repeated else 0
            is_count = (distances[:, 0] <= step) & ((medians[tied] == 0) | (step == 1))
            steps[tied] = is_count * np.clip(typical, step, MOST_STEPS * step)
            tied_spreads[tied] = np.where(
                is_count, steps[tied], typical * (n_off > MOST_OUTLIERS * counts[tied])
            )
        return cls(medians, spreads, tied_spreads, steps)

    @property
    def sizes(self) -> Array:
        """Return each column's size, which is zero if it is constant but for outliers."""
        return self.spreads + self.tied_spreads

    def scales(self) -> Array:
        """Return what to divide the columns by; their median is one."""
        known = self.sizes[self.sizes > 0]
        return np.where(self.sizes > 0, self.sizes / (np.median(known) if len(known) else 1), 1)
