"""Weighted means and covariances that can be merged without cancellation."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from .block_rows import BlockRows
from .problem import Array


@dataclass(frozen=True)
class Moments:
    """`covariance` is a matrix, or its diagonal alone. A constant column's is exactly zero."""

    weight: float
    mean: Array
    covariance: Array

    @classmethod
    def of(cls, rows: Array, weight: Array, *, is_diagonal: bool = False) -> Self:
        total, centered = float(weight.sum()), rows - rows[0]
        shift = (weight / total) @ centered
        centered -= shift
        centered *= np.sqrt(weight / total)[:, None]
        with np.errstate(over="ignore", invalid="ignore"):
            squares = np.sum(centered**2, axis=0) if is_diagonal else centered.T @ centered
        if not np.isfinite(squares).all():
            raise ValueError("X or y has values so large that their squares overflow.")
        return cls(total, rows[0] + shift, squares)

    def __add__(self, other: "Moments") -> "Moments":
        """The pairwise update of Chan, Golub and LeVeque."""
        total, gap = self.weight + other.weight, other.mean - self.mean
        own, share = self.weight / total, other.weight / total
        between = np.outer(gap, gap) if self.covariance.ndim == 2 else gap**2
        covariance = own * self.covariance + share * other.covariance + own * share * between
        return Moments(total, self.mean + share * gap, covariance)

    def select(self, columns: Array) -> "Moments":
        return Moments(self.weight, self.mean[columns], self.covariance[np.ix_(columns, columns)])


def moments_by_label(X: BlockRows, Y: Array, weight: Array, labels: Array) -> dict[int, Moments]:
    """The moments of [X Y] over the rows of each label, in one pass."""
    return X.total(_labelled, Y, weight, labels)


def _labelled(X: Array, Y: Array, weight: Array, labels: Array) -> dict[int, Moments]:
    rows, moments = np.column_stack([X, Y]), {}
    for label in np.unique(labels[weight > 0]).tolist():
        is_own = (labels == label) & (weight > 0)
        moments[label] = Moments.of(rows if is_own.all() else rows[is_own], weight[is_own])
    return moments


def moments_of(X: BlockRows, weight: Array | None = None, *, is_diagonal: bool = False) -> Moments:
    """Any weights must be positive."""
    weight = np.broadcast_to(1.0, X.shape[0]) if weight is None else weight
    return X.total(partial(_unlabelled, is_diagonal), weight)[0]


def _unlabelled(is_diagonal: bool, X: Array, weight: Array) -> dict[int, Moments]:
    return {0: Moments.of(X, weight, is_diagonal=is_diagonal)}
