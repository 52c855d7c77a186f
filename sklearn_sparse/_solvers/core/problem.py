"""What is to be solved: the observations, and the model to fit to them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .block_rows import BlockRows
from .losses import Loss
from .penalties import concavity
from .statistics import Array as Array
from .storage import storage_of

Matrix: TypeAlias = Any  # a float array, a CSC matrix without duplicates, or a Storage
SupportProjection: TypeAlias = Callable[
    [Array, int], Array
]  # the best admissible support of a size


@dataclass(frozen=True)
class Data:
    """Rows of X with their targets and positive weights.

    `size` is the number of observations that the rows stand for. With `x_center` set, X has been
    centred already, and the intercept follows from the centres alone. `offset` is added to the
    linear predictor. If the data `is_joint`, one model serves all the columns of y.
    """

    X: Matrix
    y: Array
    weight: Array
    size: float
    x_center: Array | None = None
    y_center: Array | float = 0.0
    offset: Array | None = None
    is_joint: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """Return the numbers of rows and of columns, of all the data that X may be a part of."""
        return self.X.shape

    @property
    def is_whole(self) -> bool:
        """Return whether X has every row."""
        return len(self.y) == self.shape[0]

    @property
    def subsample(self) -> "Data":
        """Return the rows of X, as data of their own."""
        return self

    def target(self, index: int) -> "Data":
        """Return the data of one column of a two-dimensional y."""
        center = self.y_center[index] if isinstance(self.y_center, np.ndarray) else self.y_center
        offset = None if self.offset is None else self.offset[:, index]
        return replace(self, y=self.y[:, index], y_center=center, offset=offset, is_joint=False)

    def targets(self) -> list["Data"]:
        """Return the problems that are solved apart."""
        return [self] if self.is_joint else self.tasks()

    def tasks(self) -> list["Data"]:
        return [self] if self.y.ndim == 1 else [self.target(i) for i in range(self.y.shape[1])]


@dataclass(frozen=True, kw_only=True)
class BlockData(Data):
    """Data on Dask's workers. X, y, `weight` and `offset` are those of a random subsample.

    `size` and the columns' `means` and `variances` are those of all the `rows`.
    """

    rows: BlockRows
    means: Array
    variances: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.shape

    @property
    def subsample(self) -> Data:
        size = self.weight.sum() ** 2 / (self.weight @ self.weight)
        size = self.size if self.is_whole else min(size, self.size)
        return Data(self.X, self.y, self.weight, size, offset=self.offset)

    def target(self, index: int) -> "BlockData":
        own = super().target(index)
        return replace(self, y=own.y, offset=own.offset, rows=self.rows.target(index))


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
class Constraints:
    """lower <= matrix w <= upper, for the coefficients w of each output, in the units of X."""

    matrix: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Model:
    """An objective without its alpha, and how accurately to minimise it.

    The loss is summed over `n_tasks` columns of y. With `shared_support`, each term of the penalty
    spans all the outputs. If the model `scales_gamma`, that awaits the curvature of the loss.
    """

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
    constraints: Constraints | None = None
    shared_support: bool = False
    n_tasks: int = 1
    scales_gamma: bool = False

    @classmethod
    def lasso(cls, loss: Loss, n_features: int, tol: float, max_iter: int) -> "Model":
        """Return the l1 model with equal weights, and with no bounds, intercept or scaling."""
        ones, free = np.ones(n_features), np.full(n_features, np.inf)
        return cls(loss, "l1", None, 1.0, ones, -free, free, False, False, "greedy", tol, max_iter)

    @property
    def n_outputs(self) -> int:
        return self.loss.n_outputs * self.n_tasks

    @property
    def n_free_outputs(self) -> int:
        """Return the number of outputs that can vary; only differences between classes matter."""
        return max(self.loss.n_outputs - 1, 1) * self.n_tasks

    @property
    def outputs_per_term(self) -> int:
        return self.n_outputs if self.shared_support else 1

    @property
    def is_convex(self) -> bool:
        return self.l1_ratio == 0 or concavity(self.penalty, self.gamma) == 0


def weighted_data(
    X: Matrix,
    y: Array,
    frequencies: Array | None,
    relative: Array | None = None,
    offset: Array | None = None,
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
        X, y, weight = storage_of(X).take_rows(rows), y[rows], weight[rows]
        offset = None if offset is None else offset[rows]
    return Data(X, y, weight, size, offset=offset)
