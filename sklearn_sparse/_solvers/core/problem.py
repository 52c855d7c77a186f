"""What is to be solved: the observations, and the model to fit to them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .losses import Loss
from .rows import take_rows
from .statistics import Array as Array

Matrix: TypeAlias = Any  # a float array, a RowSubset of one, or a CSC matrix without duplicates
SupportProjection: TypeAlias = Callable[
    [Array, int], Array
]  # the best admissible support of a size


@dataclass(frozen=True)
class Data:
    """Rows of X with their targets and positive weights.

    `size` is the number of observations that the rows stand for. With `x_offset` set, X has been
    centred already, and the intercept follows from the offsets alone.
    """

    X: Matrix
    y: Array
    weight: Array
    size: float
    x_offset: Array | None = None
    y_offset: Array | float = 0.0

    def target(self, index: int) -> "Data":
        """The data of one column of a two-dimensional y."""
        offset = self.y_offset[index] if isinstance(self.y_offset, np.ndarray) else self.y_offset
        return replace(self, y=self.y[:, index], y_offset=offset)

    def targets(self) -> list["Data"]:
        return [self] if self.y.ndim == 1 else [self.target(i) for i in range(self.y.shape[1])]


@dataclass(frozen=True)
class GroupSet:
    """`members` lists the features of each group in turn; a feature may be in several.

    `weights` has an entry for each group, and `l1_weights` one for each feature.
    """

    members: Array
    sizes: Array
    weights: Array
    sparse_ratio: float
    l1_weights: Array


@dataclass(frozen=True)
class Model:
    """An objective without its alpha, and how accurately to minimise it."""

    loss: Loss
    penalty: str
    gamma: float | None
    l1_ratio: float
    penalty_weights: Array
    lower: Array
    upper: Array
    fit_intercept: bool
    standardize: bool
    selection: str
    tol: float
    max_iter: int
    groups: GroupSet | None = None

    @property
    def n_outputs(self) -> int:
        return self.loss.n_outputs

    @property
    def is_convex(self) -> bool:
        return self.penalty == "l1" or self.l1_ratio == 0 or self.gamma == np.inf


def weighted_data(
    X: Matrix, y: Array, frequencies: Array | None, relative: Array | None = None
) -> Data:
    """Weight the rows by frequencies * relative, and leave out those of weight zero.

    Frequencies count as repeated rows. Relative weights give Kish's effective sample size.
    """
    repeats = np.ones(len(y)) if frequencies is None else frequencies
    relative = np.ones(len(y)) if relative is None else relative
    if not np.any(repeats * relative):
        raise ValueError("Every sample has weight zero: check sample_weight and class_weight.")
    relative = relative / relative.max()
    weight = repeats * relative
    size = float(weight.sum() * (weight.sum() / (weight @ relative)))
    if not weight.all():
        rows = np.flatnonzero(weight)
        X, y, weight = take_rows(X, rows), y[rows], weight[rows]
    return Data(X, y, weight, size)
