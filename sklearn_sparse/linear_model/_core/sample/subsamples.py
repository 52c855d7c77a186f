"""Random pairs of disjoint subsamples, each with half of the rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...._input.cells import check_labels
from ...._input.lazy import refuse_lazy
from ...._solvers.core.column_errors import check_finite
from ...._solvers.core.memory import check_memory
from .base import Sample

ROW_BYTES = 32.0  # four arrays of indices: the units, and their shuffled and sorted copies


class ComplementaryPairs:
    """Splits the `units` in two: groups if there are any, and otherwise rows, class by class.

    Rows are put in an order of their own, so that neither shuffling them nor replacing repeats by
    whole-number weights changes the subsamples.
    """

    def __init__(self, sample: Sample, groups: Any) -> None:
        check_finite(sample.X)
        self.sample, self.group_of, self.is_counted = sample, None, False
        n_rows, n_features = sample.X.shape
        given = np.ones(n_rows) if sample.sample_weight is None else sample.sample_weight
        if groups is not None:
            refuse_lazy(groups, "groups", "StabilitySelection")
            check_labels(groups, "groups")
            groups = groups if sample.origin is None else sample.spread_out(groups, "groups")
            if np.shape(groups) != (n_rows,):
                raise ValueError(f"groups must have shape ({n_rows},); got {np.shape(groups)}.")
            self.group_of = np.unique(groups, return_inverse=True)[1]
            self.units = np.unique(self.group_of[sample.weight > 0])
        else:
            self.is_counted = sample.weight_type != "relative"
            if self.is_counted and not np.array_equal(given, given.round()):
                what = "frequencies in sample_weight must be whole"
                if sample.origin is not None:
                    what = (
                        "the successes, y * sample_weight, must be whole. Pass proportions that "
                        "are not rounded, or keep each row in one half with groups=range(len(y))"
                    )
                raise ValueError(f"To be split in two, {what}.")
            counts = (given if self.is_counted else 1) * (sample.weight > 0)
            check_memory(
                ROW_BYTES * counts.sum(),
                "The rows that sample_weight counts",
                "If it holds no counts, set weight_type='relative'.",
            )
            direction = np.random.default_rng(0).standard_normal(n_features, sample.X.dtype)
            order = np.lexsort([sample.X @ direction, *sample.sort_keys])
            self.units = order.repeat(counts[order].astype(np.intp))
        if len(self.units) < 2:
            unit = "sample" if groups is None else "group"
            raise ValueError(f"Splitting in two needs two {unit}s or more; got 1 {unit}.")

    def draw(self, seed: Any, side: int) -> Sample:
        """Return one half of the rows; sides 0 and 1 of one seed are disjoint."""
        units, sample = np.random.default_rng(seed).permutation(self.units), self.sample
        units = units[: len(units) // 2 * 2]
        if self.group_of is not None:
            return sample.take(np.flatnonzero(np.isin(self.group_of, units[side::2])))
        if sample.kinds is not None:
            units = units[np.argsort(sample.kinds[units], kind="stable")]
        rows, counts = np.unique(units[side::2], return_counts=True)
        subsample = sample.take(rows)
        if self.is_counted and sample.sample_weight is not None:
            return replace(subsample, sample_weight=counts.astype(float))
        return subsample
