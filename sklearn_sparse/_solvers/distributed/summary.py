"""What one pass learns of each part of the rows: their moments, and perhaps a subsample."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..core.block_rows import BlockRows, Rows
from ..core.extents import Extents
from ..core.moments import Moments
from ..core.problem import Array
from ..linalg.dense import stack

# The subsample has about so many entries, within these numbers of rows.
SUBSAMPLE_ENTRIES, FEWEST_ROWS, MOST_ROWS = 2**22, 200, 50_000


@dataclass(frozen=True)
class PartSummary:
    """`moments` are those of [X y]; or, if there is a subsample, only the diagonal of X's.

    `products` sums each weight times its class's weight, and times itself. `draws` are the pieces
    of the subsample, weighted to stand for all rows; `first` is one row, in case there are none.
    """

    n_rows: int
    products: Array
    moments: Moments
    blocks: frozenset[int]
    extents: Extents | None
    draws: tuple[Rows, ...] = ()
    first: Rows | None = None

    def __add__(self, other: "PartSummary") -> "PartSummary":
        return PartSummary(
            self.n_rows + other.n_rows,
            self.products + other.products,
            self.moments + other.moments,
            self.blocks | other.blocks,
            self.extents and other.extents and self.extents + other.extents,
            self.draws + other.draws,
            self.first,
        )

    def subsample(self) -> Rows:
        assert self.first is not None
        X, y, weight, offset, *_ = zip(*self.draws or [self.first], strict=True)
        return Rows(
            stack(X, 0, "csc"),
            np.concatenate(y),
            np.concatenate(weight),
            None if offset[0] is None else np.concatenate(offset),
        )


@dataclass(frozen=True)
class Request:
    """`totals` holds the weight of each class, or of all rows if there are no `class_weights`."""

    n_rows: int
    totals: Array
    class_weights: Array | None
    draws_subsample: bool
    finds_extents: bool
    by_part: bool = True


def summarize(X: BlockRows, request: Request) -> dict[int, PartSummary]:
    """Return a summary for each part that has rows."""
    return X.total(partial(_by_part, request))


def _by_part(request: Request, rows: Rows) -> dict[int, PartSummary]:
    parts = np.unique(rows.parts).tolist() if request.by_part and rows.parts is not None else [0]
    if len(parts) == 1:
        return {parts[0]: _summary(request, rows, parts[0])}
    return {
        part: _summary(request, rows.take(np.asarray(rows.parts) == part), part) for part in parts
    }


def _summary(request: Request, rows: Rows, part: int) -> PartSummary:
    X, weight, blocks = rows.X, rows.weight, frozenset(rows.place[:1])
    own = 1.0 if request.class_weights is None else request.class_weights[rows.y]
    products = np.array([np.sum(weight * own), weight @ weight])
    extents = Extents.of(X) if request.finds_extents else None
    if not request.draws_subsample:
        Y = rows.y.reshape(len(weight), -1)
        both = stack([X, Y], 1)
        return PartSummary(len(weight), products, Moments.of(both, weight), blocks, extents)
    chances = _chances(request, rows)
    is_drawn = np.random.default_rng([*rows.place, part]).random(len(weight)) < chances
    draws = (rows._replace(weight=weight / chances).take(is_drawn),) if is_drawn.any() else ()
    moments = Moments.of(X.copy(), weight, is_diagonal=True)
    return PartSummary(
        len(weight), products, moments, blocks, extents, draws, rows.take(np.arange(1))
    )


def _chances(request: Request, rows: Rows) -> Array:
    """Return each row's chance to be drawn: by weight, and the same in all for each class."""
    width = rows.X.size / len(rows.y)  # of a sparse matrix, the stored entries
    size = np.clip(SUBSAMPLE_ENTRIES / max(width, 1), FEWEST_ROWS, MOST_ROWS)
    if request.n_rows <= size:
        return np.ones(len(rows.y))
    totals = request.totals[0 if request.class_weights is None else rows.y]
    return np.clip(size / len(request.totals) * rows.weight / totals, 1e-300, 1)
