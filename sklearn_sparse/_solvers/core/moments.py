"""Weighted means and covariances that can be merged without cancellation."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .block_rows import BlockRows, Rows
from .problem import Array, Matrix
from .storage import storage_of

# Rows in memory are read in pieces of this height, which makes a merge cheap beside its product.
PIECE_ROWS = 4096
ROWS_IN_CACHE = 128


@dataclass(frozen=True)
class Moments:
    """`covariance` is a matrix, or its diagonal alone. A constant column's is exactly zero."""

    weight: float
    mean: Array
    covariance: Array

    @classmethod
    def of(cls, rows: Matrix, weight: Array, *, is_diagonal: bool = False) -> Self:
        """Return the moments of these rows, which are overwritten."""
        with np.errstate(over="ignore", invalid="ignore"):
            mean, squares = storage_of(rows).moments(weight, is_diagonal)
        if not np.isfinite(squares).all():
            raise ValueError("X or y has values so large that their squares overflow.")
        return cls(float(weight.sum()), mean, squares)

    def __add__(self, other: "Moments") -> "Moments":
        """Return the joint moments, by the pairwise update of Chan, Golub and LeVeque."""
        total, gap = self.weight + other.weight, other.mean - self.mean
        own, share = self.weight / total, other.weight / total
        between = np.sqrt(own * share) * gap
        covariance = np.outer(between, between) if self.covariance.ndim == 2 else between**2
        covariance += own * self.covariance
        covariance += share * other.covariance
        return Moments(total, self.mean + share * gap, covariance)

    def select(self, columns: Array) -> "Moments":
        covariance = self.covariance.take(columns, axis=0).take(columns, axis=1)
        return Moments(self.weight, self.mean[columns], covariance)


def copy_rows(X: Matrix, rows: Array, out: Array) -> None:
    """Set out[:] = X[rows], for increasing rows, without a large temporary."""
    if not isinstance(X, np.ndarray):
        out[:] = X.take_rows(rows).written_out()
    elif rows[-1] - rows[0] == len(rows) - 1:
        out[:] = X[rows[0] : rows[-1] + 1]
    elif X.flags.f_contiguous and X.dtype == out.dtype:
        X.T.take(rows, axis=1, out=out.T, mode="clip")  # the default mode would use a buffer
    else:
        for first in range(0, len(rows), ROWS_IN_CACHE):
            out[first : first + ROWS_IN_CACHE] = X[rows[first : first + ROWS_IN_CACHE]]


def moments_by_label(X: Matrix, Y: Array, weight: Array, labels: Array) -> dict[int, Moments]:
    """Return the moments of dense [X Y] over the rows of each label, in one pass."""
    moments: dict[int, Moments] = {}
    n_features, width = X.shape[1], X.shape[1] + Y.shape[1]
    is_by_columns = np.less(*storage_of(X).written_out(slice(2)).strides)
    buffer = np.empty(min(len(Y), PIECE_ROWS) * width)
    for label in np.unique(labels[weight > 0]).tolist():
        own = np.flatnonzero((labels == label) & (weight > 0))
        for rows in np.array_split(own, -(-len(own) // PIECE_ROWS)):
            piece = buffer[: len(rows) * width]
            piece = piece.reshape(width, -1).T if is_by_columns else piece.reshape(-1, width)
            copy_rows(X, rows, piece[:, :n_features])
            piece[:, n_features:] = Y[rows]
            found = Moments.of(piece, weight[rows])
            moments[label] = moments[label] + found if label in moments else found
    return moments


def moments_of(X: BlockRows) -> Moments:
    if (moments := X.total(_unlabelled).get(0)) is None:
        raise ValueError("X must have at least one row; got none.")
    return moments


def _unlabelled(rows: Rows) -> dict[int, Moments]:
    return {0: Moments.of(rows.X.copy(), rows.weight)}
