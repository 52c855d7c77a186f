"""Entries whose gaps count as zeros, with a lower weight (Hu, Koren and Volinsky, 2008).

The squared error over all cells, at the gaps' weight, comes from the factors' Gram matrices. The
observed entries then correct it, so the cost stays linear in them. There are no biases.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ...._kernels.low_rank.tables import inverse_root
from ...core.problem import Array
from ...linalg import dense as linalg
from ..factors import Factors, Sum
from .entries import Entries

LEAST_EXTRA = 1e-9  # the observed entries' weight over the gaps', which must be positive


class WeightedGaps(Entries):
    has_poor_minima = False

    def __init__(self, matrix: Any, gap_weight: float) -> None:
        super().__init__(matrix)
        self.gap_weight, self.extra = gap_weight, max(1 - gap_weight, LEAST_EXTRA)

    @property
    def density(self) -> float:
        return self.gap_weight + self.extra * super().density

    @cached_property
    def T(self) -> "WeightedGaps":
        return WeightedGaps(self.matrix.T.tocsr(), self.gap_weight)

    def squared_error(self, estimate: Factors) -> float:
        fitted = self.sample(estimate)
        in_gaps = max(estimate.inner(estimate) - fitted @ fitted, 0)
        return float(np.sum((self.values - fitted) ** 2) + self.gap_weight * in_gaps)

    def squared_size(self, estimate: Factors) -> float:
        return self.extra * super().squared_size(estimate) + self.gap_weight * estimate.inner(
            estimate
        )

    def optimality(self, change: float) -> float:
        """Return the weighted squares of the change over those of the values, of size one.

        That is about the objective's relative fall. A ranking settles long before the cells do.
        """
        return change**2 * self.density / super().density

    def gradient(self, estimate: Factors) -> Any:
        observed = self.operator(self.values - self.extra * self.sample(estimate))
        return Sum(observed, estimate * -self.gap_weight) if estimate.rank else observed

    def regress_table(
        self,
        table: Array,
        gram: Array,
        rank: int,
        level: float,
        ridge: float,
        bias_ridge: float | None,
        out: Array,
        guesses: Array | None = None,
        row_scales: Array | None = None,
    ) -> float:
        """Regress every row, with the term LL' = gap_weight F'F + ridge I for the features F.

        So z = extra L'u is a plain ridge regression on F L'^-1, with a ridge of 1 / extra.
        """
        ridge = max(ridge, 1e-11 * (gram.trace() / len(table) or 1))
        inverse = inverse_root(self.gap_weight * gram, rank, ridge, 1.0)
        if guesses is not None:
            root = np.zeros_like(inverse)
            root[:rank, :rank] = self.extra * linalg.inv(inverse[:rank, :rank])
            guesses = linalg.product(guesses, root)
        whitened, gram = linalg.product(table, inverse.T), inverse @ gram @ inverse.T
        least = super().regress_table(whitened, gram, rank, 0.0, 1 / self.extra, None, out, guesses)
        out[:] = linalg.product(out, inverse / self.extra)
        total = len(self) * self.root_mean_square**2
        return total - (total - least) / self.extra


def with_gaps(entries: Entries, gap_weight: float) -> Entries:
    """Return the entries, with their gaps at this weight."""
    return WeightedGaps(entries.matrix, gap_weight) if gap_weight else entries
