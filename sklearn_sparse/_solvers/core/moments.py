"""Weighted means and covariances that can be merged without cancellation."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ..linalg import dense as linalg
from .block_rows import BlockRows
from .problem import Array, Matrix
from .rows import copy_rows

# Rows in memory are read in pieces of this height, which makes a merge cheap beside its product.
PIECE_ROWS = 4096


@dataclass(frozen=True)
class Moments:
    """`covariance` is a matrix, or its diagonal alone. A constant column's is exactly zero."""

    weight: float
    mean: Array
    covariance: Array

    @classmethod
    def of(cls, rows: Array, weight: Array, *, is_diagonal: bool = False) -> Self:
        """Spoils the rows."""
        # A row of little weight may be far from all the others, and would be a poor origin.
        origin, heaviest, total = rows[weight.argmax()].copy(), weight.max(), float(weight.sum())
        with np.errstate(over="ignore", invalid="ignore"):
            rows -= origin
            shift = (weight / total) @ rows
            rows -= shift
            if weight.min() < heaviest:
                rows *= np.sqrt(weight / heaviest)[:, None]
            squares = np.sum(rows**2, axis=0) if is_diagonal else linalg.product(rows.T, rows)
            squares *= heaviest / total
        if not np.isfinite(squares).all():
            raise ValueError("X or y has values so large that their squares overflow.")
        return cls(total, origin + shift, squares)

    def __add__(self, other: "Moments") -> "Moments":
        """The pairwise update of Chan, Golub and LeVeque."""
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


def moments_by_label(X: Matrix, Y: Array, weight: Array, labels: Array) -> dict[int, Moments]:
    """The moments of dense [X Y] over the rows of each label, in one pass."""
    if isinstance(X, BlockRows):
        return X.total(moments_by_label, Y, weight, labels)
    moments: dict[int, Moments] = {}
    n_features, width = X.shape[1], X.shape[1] + Y.shape[1]
    buffer, is_by_columns = np.empty(min(len(X), PIECE_ROWS) * width), X.strides[0] < X.strides[1]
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


def moments_of(X: BlockRows, weight: Array | None = None, *, is_diagonal: bool = False) -> Moments:
    """Any weights must be positive."""
    weight = np.broadcast_to(1.0, X.shape[0]) if weight is None else weight
    return X.total(partial(_unlabelled, is_diagonal), weight)[0]


def _unlabelled(is_diagonal: bool, X: Array, weight: Array) -> dict[int, Moments]:
    return {0: Moments.of(X.copy("K"), weight, is_diagonal=is_diagonal)}
