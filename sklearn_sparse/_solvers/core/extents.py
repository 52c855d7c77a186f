"""The range of each column, which blocks of rows can add up."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .statistics import Array
from .storage import storage_of


@dataclass(frozen=True)
class Extents:
    """Each column's least and greatest value, and its number of nonzeros."""

    low: Array
    high: Array
    counts: Array
    n_rows: int

    @classmethod
    def of(cls, X: Any) -> Self:
        return cls(*storage_of(X).extents(), X.shape[0])

    def __add__(self, other: "Extents") -> "Extents":
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return Extents(low, high, self.counts + other.counts, self.n_rows + other.n_rows)
