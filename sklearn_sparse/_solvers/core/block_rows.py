"""Passes over rows that stay on Dask's workers, with their targets, weights and folds."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from .column_errors import check_finite
from .statistics import Array

Totals = dict[Any, Any]  # of values that can be added
# A block is worked on in pieces of so many entries, so that temporaries stay small. Sparse ones are
# larger, since each costs some vectors of the features' length.
PIECE, SPARSE_PIECE, FEWEST_ROWS, MOST_ROWS = 2**19, 2**21, 1024, 2**16
FAN_IN = 4  # totals that one task adds, and so holds


class Rows(NamedTuple):
    """X is an array or a CSR array. `parts` labels alike the rows that are in the same folds."""

    X: Any
    y: Array
    weight: Array
    offset: Array | None = None
    parts: Array | None = None
    place: tuple[int, int] = (0, 0)  # the block, and the piece's first row

    def take(self, rows: Array | slice) -> "Rows":
        X, y, weight, offset, parts = (None if each is None else each[rows] for each in self[:-1])
        assert y is not None and weight is not None
        return Rows(X, y, weight, offset, parts, self.place)


@dataclass(frozen=True)
class BlockRows:
    """Stands for a matrix. `read` makes `Rows` of each block's items, most of which are `Delayed`.

    Each part's rows are taken `counts` times, and only from the `needed` blocks. Rows of no weight
    are left out. `column` picks one of several targets. `shape` has no rows until they are counted.
    """

    blocks: Sequence[tuple[Any, ...]]
    read: Callable[..., Rows | None]
    shape: tuple[int, int]
    dtype: Any
    is_sparse: bool
    counts: Array | None = None
    needed: Collection[int] | None = None
    column: int | None = None

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def target(self, index: int) -> Self:
        return replace(self, column=index)

    def total(self, function: Callable[[Rows], Totals]) -> Totals:
        """Return the sum, key by key, of the function over all pieces, in one pass.

        The order of the additions is fixed, so the result does not depend on the workers.
        """
        from dask import delayed

        task = partial(_block_total, replace(self, blocks=(), needed=None), function)
        shared = delayed(_Task(task), traverse=False)  # which the graph holds only once
        terms = [
            delayed(_run)(shared, index, *block)
            for index, block in enumerate(self.blocks)
            if self.needed is None or index in self.needed
        ]
        while len(terms) > 1:
            terms = [delayed(_add)(*terms[i : i + FAN_IN]) for i in range(0, len(terms), FAN_IN)]
        return terms[0].compute()

    def gather(self, function: Callable[[Rows], Array]) -> Array:
        """Return the function's results, which have the rows along their first axis."""
        return np.concatenate(self.total(partial(_listed, function))[0])


class _Task:
    """Dask would look inside a `partial`, and hash it."""

    def __init__(self, function: Callable[..., Totals]) -> None:
        self.function = function


def _run(task: _Task, *arguments: Any) -> Totals:
    return task.function(*arguments)


def _listed(function: Callable[[Rows], Array], rows: Rows) -> Totals:
    return {0: [function(rows)]}


def _block_total(
    source: BlockRows, function: Callable[[Rows], Totals], index: int, *items: Any
) -> Totals:
    totals: Totals = {}
    if (block := source.read(*items)) is not None:
        for piece in _pieces(source, block, index):
            totals = _add(totals, function(piece))
    return totals


def _pieces(source: BlockRows, block: Rows, index: int) -> Iterator[Rows]:
    if (j := source.column) is not None:
        offset = None if block.offset is None else block.offset[:, j]
        block = block._replace(y=block.y[:, j], offset=offset)
    n_rows, n_columns = block.X.shape
    height = PIECE // n_columns
    if sparse.issparse(block.X):
        height = SPARSE_PIECE * n_rows // max(block.X.nnz, 1)
    height = min(max(height, FEWEST_ROWS), MOST_ROWS)
    for first in range(0, n_rows, height):
        piece = block.take(slice(first, first + height))
        piece = piece._replace(X=piece.X.astype(float, copy=False), place=(index, first))
        check_finite(piece.X)
        counts = piece.weight > 0
        if source.counts is not None:
            counts = counts * source.counts[piece.parts]
        if counts.any():
            yield (
                piece if (counts == 1).all() else piece.take(np.arange(len(counts)).repeat(counts))
            )


def _add(*terms: Totals) -> Totals:
    totals: Totals = {}
    for term in terms:
        totals |= {key: totals[key] + each if key in totals else each for key, each in term.items()}
    return totals
