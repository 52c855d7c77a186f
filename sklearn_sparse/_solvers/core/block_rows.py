"""Passes over some rows of a Dask array."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .column_errors import check_finite

Totals = dict[Any, Any]  # of values that can be added
PIECE = 2**19  # entries; a block is worked on in pieces, so that temporaries stay small
FAN_IN = 8


class BlockRows:
    """Stands for `array[rows]`. The array's chunks must hold whole rows."""

    def __init__(self, array: Any, rows: NDArray[np.intp] | None = None) -> None:
        self.array, self.rows, self.dtype = array, rows, array.dtype
        self.shape: tuple[int, int] = len(array if rows is None else rows), array.shape[1]

    def take(self, rows: NDArray[np.intp]) -> "BlockRows":
        return BlockRows(self.array, rows if self.rows is None else self.rows[rows])

    def total(self, function: Callable[..., Totals], *columns: NDArray[Any]) -> Totals:
        """The sum, key by key, of function(rows, *their entries of the columns), in one pass.

        The order of the additions is fixed, so the result does not depend on the workers.
        """
        from dask import delayed

        terms = []
        for block, inside, places in self._plan:
            entries = [_compact(column[places]) for column in columns]
            terms.append(delayed(partial(_block_total, function, inside, entries))(block))
        while len(terms) > 1:
            terms = [delayed(_add)(*terms[i : i + FAN_IN]) for i in range(0, len(terms), FAN_IN)]
        return terms[0].compute()

    def gather(self, function: Callable[[Any], NDArray[Any]]) -> NDArray[Any]:
        """The results of function(rows), which have the rows along their first axis."""
        from dask import compute, delayed

        parts = compute(
            *(
                delayed(partial(_block_results, function, inside))(block)
                for block, inside, _ in self._plan
            )
        )
        results = np.empty((self.shape[0], *parts[0].shape[1:]))
        for part, (_, _, places) in zip(parts, self._plan, strict=True):
            results[places] = part
        return results

    @cached_property
    def _plan(self) -> list[tuple[Any, Any, Any]]:
        """Each block that is needed, which of its rows, and where those are among `rows`."""
        blocks, starts = self.array.to_delayed()[:, 0], np.cumsum([0, *self.array.chunks[0]])
        rows = np.arange(starts[-1]) if self.rows is None else self.rows
        order, plan = np.argsort(rows, kind="stable"), []
        ends = pairwise(np.searchsorted(rows[order], starts))
        for block, start, (first, last) in zip(blocks, starts[:-1], ends, strict=True):
            if first < last:
                places = order[first:last]
                plan.append((block, _as_slice(rows[places] - start), _as_slice(places)))
        return plan


def _as_slice(indices: NDArray[np.intp]) -> Any:
    if (np.diff(indices) == 1).all():
        return slice(int(indices[0]), int(indices[-1]) + 1)
    return indices.astype(np.min_scalar_type(indices.max()))


def _compact(values: NDArray[Any]) -> NDArray[Any]:
    """The same values, or the only one, in few bytes: they are sent on every pass."""
    if (values == values[0]).all():
        return values[:1]
    return values.astype(np.min_scalar_type(values.max())) if values.dtype.kind == "i" else values


def _pieces(block: NDArray[Any], inside: Any) -> Iterator[tuple[slice, NDArray[np.float64]]]:
    rows, height = np.arange(len(block))[inside], max(PIECE // block.shape[1], 1024)
    for first in range(0, len(rows), height):
        part = slice(first, first + height)
        piece = block[_as_slice(rows[part])].astype(float, copy=False)
        check_finite(piece)
        yield part, piece


def _block_total(
    function: Callable[..., Totals], inside: Any, entries: list[NDArray[Any]], block: NDArray[Any]
) -> Totals:
    totals: Totals = {}
    for part, piece in _pieces(block, inside):
        own = [each[part] if len(each) > 1 else each.repeat(len(piece), 0) for each in entries]
        totals = _add(totals, function(piece, *own))
    return totals


def _block_results(function: Callable[[Any], Any], inside: Any, block: NDArray[Any]) -> Any:
    return np.concatenate([function(piece) for _, piece in _pieces(block, inside)])


def _add(*terms: Totals) -> Totals:
    totals: Totals = {}
    for term in terms:
        totals |= {key: totals[key] + each if key in totals else each for key, each in term.items()}
    return totals
