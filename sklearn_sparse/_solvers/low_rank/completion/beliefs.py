"""Belief propagation for a matrix without noise, which finds it from very few entries.

Each row's factors are regressed on those of its columns, as in alternating least squares, with two
changes. A column sends each entry its estimate without that entry, so no error confirms itself.
And the entry is weighted by how sure that estimate is. The factors have a normal prior, whose
covariance is learned.
"""

import numpy as np

from ...._kernels.low_rank.beliefs import pass_messages
from ...core.problem import Array
from ...linalg import dense as linalg
from .entries import Entries

DAMPING = 0.3  # the share of a message that the next one keeps; undamped, they oscillate
FIRST_SIZE = 0.1  # of the random factors, which only break the symmetry
LEAST_VARIANCE = 1e-14  # of an entry, for values of size one


class _SideBeliefs:
    """`messages` and `variances` have a row for each entry, in the order of the entries' values."""

    def __init__(self, owners: Array, length: int, width: int, rng: np.random.Generator) -> None:
        self.entries = np.argsort(owners, kind="stable")
        self.starts = np.append(0, np.cumsum(np.bincount(owners, minlength=length)))
        self.means = FIRST_SIZE * rng.standard_normal((length, width))
        self.messages, self.variances = self.means[owners], np.ones(len(owners))
        self.prior = np.eye(width) / np.sqrt(width)


class Beliefs:
    """With `has_biases`, the last of a side's coefficients is its bias."""

    def __init__(
        self, entries: Entries, rank: int, has_biases: bool, rng: np.random.Generator
    ) -> None:
        self.values, self.has_biases, width = entries.values, has_biases, rank + has_biases
        cells = entries.matrix.tocoo()
        self.rows = _SideBeliefs(cells.row, entries.shape[0], width, rng)
        self.columns = _SideBeliefs(cells.col, entries.shape[1], width, rng)
        self.messages = np.empty((len(entries), width))
        self.variances, self.errors = np.empty((2, len(entries)))

    def step(self) -> tuple[float, float]:
        """Return the typical error in predicting an entry from the others, and the one expected."""
        self._update(self.rows, self.columns)
        self._update(self.columns, self.rows)
        variances = self.rows.variances + self.columns.variances + LEAST_VARIANCE
        return float(np.median(abs(self.errors))), float(np.sqrt(np.median(variances)))

    def _update(self, side: _SideBeliefs, other: _SideBeliefs) -> None:
        targets, features = self.values, other.messages
        if self.has_biases:
            targets, features = targets - features[:, -1], features.copy()
            features[:, -1] = 1
        noises, squares = other.variances + LEAST_VARIANCE, np.zeros_like(side.prior)
        given = side.starts, side.entries, targets, features, noises, linalg.inv(side.prior)
        pass_messages(*given, side.means, squares, self.messages, self.variances, self.errors)
        side.prior = (squares + side.means.T @ side.means) / len(side.means)
        for old, new in (side.messages, self.messages), (side.variances, self.variances):
            new -= old
            new *= 1 - DAMPING
            old += new
