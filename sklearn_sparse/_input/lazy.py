"""Dask collections as input: their blocks of rows, lazy results, and refusals."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial, wraps
from itertools import pairwise
from typing import Any, TypeVar, cast
from uuid import uuid4

import numpy as np
from scipy import sparse

from .._warnings import warn
from .row_order import REMEDY, reorderings, result_name

RowWise = TypeVar("RowWise", bound=Callable[..., Any])


def is_lazy(value: Any) -> bool:
    """Return whether the value has a task graph; an xarray in memory has the method but none."""
    return hasattr(value, "__dask_graph__") and value.__dask_graph__() is not None


def refuse_lazy(value: Any, name: str, who: str) -> None:
    if is_lazy(value):
        raise TypeError(
            f"{who} needs {name} in memory, and got a Dask collection. "
            f"Pass {name}.compute() if it fits."
        )


def computed(value: Any) -> Any:
    return value.compute() if is_lazy(value) else value


def is_lazy_frame(value: Any) -> bool:
    """Return whether the value is a Dask data frame or series."""
    return is_lazy(value) and hasattr(type(value), "map_partitions")


def whole_rows(values: Any, name: str) -> Any:
    """Return a Dask frame as it is, or an array in chunks that each hold whole rows."""
    if is_lazy_frame(values):
        return values
    if hasattr(values, "dims"):  # an xarray, around a Dask array
        values = values.data
    if not hasattr(values, "numblocks"):
        raise TypeError(f"{name} must be a Dask array or frame; got {type(values).__name__}.")
    if np.isnan(values.shape[1:]).any():
        raise ValueError(f"{name} has columns of unknown number; call compute_chunk_sizes() on it.")
    if all(count == 1 for count in values.numblocks[1:]):
        return values
    height = {} if np.isnan(values.shape[0]) or has_sparse_chunks(values) else {0: "auto"}
    return values.rechunk(height | dict.fromkeys(range(1, values.ndim), -1))


def has_sparse_chunks(X: Any) -> bool:
    """Return whether X declares chunks that are SciPy's or those of the package `sparse`."""
    return not is_lazy_frame(X) and hasattr(X._meta, "nnz")


def is_first_chunk_sparse(X: Any) -> bool:
    """Return whether the first chunk is sparse; an array made without `meta` claims to be dense."""
    from dask import delayed

    return not is_lazy_frame(X) and delayed(hasattr)(_blocks(X)[0], "nnz").compute()


def as_scipy(block: Any) -> Any:
    if sparse.issparse(block) or not hasattr(type(block), "nnz"):
        return block
    return block.asformat("coo").to_scipy_sparse()


def check_lazy_matrix(X: Any) -> Any:
    X = whole_rows(X, "X")
    if X.ndim != 2:
        raise ValueError(f"X must have two dimensions; got {X.ndim}.")
    if not is_lazy_frame(X) and X.dtype.kind not in "biuf":
        raise TypeError(f"The chunks of X must hold real numbers; got {X.dtype}.")
    return X


def example_row(X: Any) -> Any:
    """Return one row of zeros, in the container of X's blocks and with its column names."""
    if is_lazy_frame(X):
        dtype = np.float32 if all(each == np.float32 for each in X.dtypes) else float
        return type(X._meta)(np.zeros((1, len(X.columns)), dtype), columns=X.columns)
    row = np.zeros((1, X.shape[1]), X.dtype)
    return sparse.csr_array(row) if has_sparse_chunks(X) else row


@dataclass(frozen=True)
class Aligned:
    """For each block: X and its other `items`; and the same `others`, which cost no read of X."""

    items: Sequence[tuple[Any, ...]]
    others: Sequence[tuple[Any, ...]]
    lengths: Sequence[int] | None


def align(X: Any, by_row: Mapping[str, Any], *, prunes_columns: bool = True) -> Aligned:
    """Cut values with an entry for each row, lazy or not, into the blocks of X. Others repeat.

    If X's sizes are unknown, as many blocks are taken to match its own; see `check_length`.
    """
    by_row = {name: whole_rows(v, name) if is_lazy(v) else v for name, v in by_row.items()}
    rowwise = {name: values for name, values in by_row.items() if _has_rows(values)}
    blocks, lengths = _blocks(X), _lengths(X)
    are_matched = [is_lazy(v) and len(_blocks(v)) == len(blocks) for v in rowwise.values()]
    if lengths is None and not all(are_matched):
        lengths = _counted(X)
    columns = {
        name: _cut(values, name, lengths) if name in rowwise else [values] * len(blocks)
        for name, values in by_row.items()
    }
    items, frames = [blocks, *columns.values()], [X, *rowwise.values()]
    if prunes_columns and all(are_matched) and all(map(is_lazy_frame, frames)):
        blocks, *joint = _together(frames)
        items = [blocks, *(columns | dict(zip(rowwise, joint, strict=True))).values()]
        columns |= {name: _together([values])[0] for name, values in rowwise.items()}
    elif prunes_columns and is_lazy_frame(X) and not any(map(is_lazy, rowwise.values())):
        items[0] = _together([X])[0]
    for name, values in rowwise.items():
        if reorderings(values) != reorderings(X):
            warn(
                f"X and {name} may pair the wrong rows: after a shuffle, merge or sort, Dask may "
                f"give each in another order. {REMEDY} Then take both from it."
            )
    others = list(zip(*columns.values(), strict=True)) or [()] * len(blocks)
    return Aligned(list(zip(*items, strict=True)), others, lengths)


def warn_if_reordered(X: Any) -> None:
    """Warn if a result could be out of step with other columns of X's frame."""
    if reorderings(X):
        warn(
            "The result may not be in the order of the frame's other columns: after a shuffle, "
            f"merge or sort, Dask may give each in another order. {REMEDY}"
        )


def check_length(values: Any, name: str, n_rows: int) -> None:
    """Check that one block of `values` has an entry for each row of X's block."""
    if _has_rows(values) and len(values) != n_rows:
        raise ValueError(
            f"X and {name} have inconsistent numbers of samples in a block: {n_rows:,} and "
            f"{len(values):,}. Take both from one frame; or make X's sizes known, as with "
            "compute_chunk_sizes()."
        )


def _has_rows(values: Any) -> bool:
    if hasattr(values, "ndim"):
        return values.ndim > 0
    return hasattr(values, "__len__") and not isinstance(values, str | bytes)


def _blocks(values: Any) -> list[Any]:
    """Return the blocks unoptimised, so that what X and y share is computed once, in one order."""
    blocks = values.to_delayed(optimize_graph=False)
    return blocks if isinstance(blocks, list) else blocks.ravel().tolist()


def _together(frames: list[Any]) -> list[list[Any]]:
    """Return the blocks of each frame, reading only the columns that some of them need."""
    first, *rest = frames
    options = {"align_dataframes": False, "enforce_metadata": False, "meta": first._meta}
    joint = first.map_partitions(_as_tuple, *rest, **options).simplify()
    # The optimiser must not give each frame a merge of its own, which would have its own order.
    if joint.npartitions != first.npartitions or len(reorderings(joint)) > len(reorderings(first)):
        return [_blocks(frame) for frame in frames]
    blocks = _blocks(joint)
    return [[block[i] for block in blocks] for i in range(len(frames))]


def _as_tuple(*items: Any) -> tuple[Any, ...]:
    return items


def _lengths(values: Any) -> list[int] | None:
    return None if is_lazy_frame(values) or np.isnan(values.shape[0]) else list(values.chunks[0])


def _counted(values: Any) -> list[int]:
    from dask import compute, delayed

    blocks = _together([values])[0] if is_lazy_frame(values) else _blocks(values)
    return list(compute(*(delayed(_n_rows)(block) for block in blocks)))


def _n_rows(block: Any) -> int:
    return int(block.shape[0])


def _cut(values: Any, name: str, lengths: list[int] | None) -> list[Any]:
    from dask import delayed

    if lengths is None:
        return _blocks(values)
    own = (_lengths(values) or _counted(values)) if is_lazy(values) else [len(values)]
    if sum(own) != sum(lengths):
        raise ValueError(
            f"X and {name} have inconsistent numbers of samples: {name} must have an entry for "
            f"each of the {sum(lengths)} rows of X, and has {sum(own)}."
        )
    ranges = list(pairwise(np.cumsum([0, *lengths]).tolist()))
    if not is_lazy(values):
        values = values if hasattr(values, "__getitem__") else np.asarray(values)
        return [delayed(_rows(values, *ends), traverse=False) for ends in ranges]
    blocks, starts = _blocks(values), np.cumsum([0, *own])
    if own == lengths:
        return blocks
    cut = []
    for first, end in ranges:
        low = min(int(np.searchsorted(starts, first, "right")) - 1, len(blocks) - 1)
        high = max(int(np.searchsorted(starts, end)), low + 1)
        cut.append(delayed(_joined)(first - starts[low], end - starts[low], *blocks[low:high]))
    return cut


def _rows(values: Any, first: int, end: int) -> Any:
    return getattr(values, "iloc", values)[first:end]


def _joined(first: int, end: int, *blocks: Any) -> Any:
    if hasattr(blocks[0], "iloc"):
        import pandas as pd

        return _rows(pd.concat(blocks), first, end)
    join = np.ma.concatenate if any(map(np.ma.is_masked, blocks)) else np.concatenate
    return join(blocks)[first:end]


def map_rows(apply: Callable[..., Any], X: Any, by_row: Mapping[str, Any], example: Any) -> Any:
    """Return a Dask array of apply(block, **entries); one row's result is like the `example`."""
    import dask.array as da
    from dask import delayed

    # The result must keep the order of the frame's other columns, so it shares their graph.
    aligned = align(X, by_row, prunes_columns=False)
    task = delayed(partial(_apply_to_block, apply, example[:0], tuple(by_row)))
    name = f"{result_name(X)}-{uuid4().hex}"
    blocks = [task(*items, dask_key_name=f"{name}-{i}") for i, items in enumerate(aligned.items)]
    lengths: Any = aligned.lengths or [np.nan] * len(aligned.items)
    return da.concatenate(
        [
            da.from_delayed(block, (length, *example.shape[1:]), meta=example[:0])
            for block, length in zip(blocks, lengths, strict=True)
        ]
    )


def _apply_to_block(
    apply: Callable[..., Any], empty: Any, names: Sequence[str], block: Any, *items: Any
) -> Any:
    by_row = dict(zip(names, items, strict=True))
    for name, values in by_row.items():
        check_length(values, name, block.shape[0])
    if not block.shape[0]:
        return empty
    result = apply(as_scipy(block), **by_row)
    return result if sparse.issparse(result) else np.asarray(result, empty.dtype)


def lazily(method: RowWise) -> RowWise:
    """Make a method that works row by row return a Dask array for a Dask array or frame.

    Its keywords are single values, or have an entry for each row.
    """

    @wraps(method)
    def wrapper(self: Any, X: Any, **by_row: Any) -> Any:
        if not is_lazy(X):
            return method(self, X, **by_row)
        X = check_lazy_matrix(X)
        # A copy, since the estimator may be fitted again before the result is computed.
        apply = getattr(copy(self), method.__name__)
        zeros = {
            name: np.zeros((1, *(values.shape if is_lazy(values) else np.shape(values))[1:]))
            for name, values in by_row.items()
            if _has_rows(values)
        }
        row = self._example_row(X) if hasattr(self, "_example_row") else example_row(X)
        example = apply(row, **by_row | zeros)
        if hasattr(example, "columns"):
            raise TypeError(
                "A data frame as output would load all of the Dask collection X. "
                "Use set_output(transform='default')."
            )
        if method.__name__ == "transform":  # the next step of a pipeline makes its own check
            return _warning_on_compute(map_rows(apply, X, by_row, example))
        warn_if_reordered(X)
        return map_rows(apply, X, by_row, example)

    return cast(RowWise, wrapper)


def _warning_on_compute(result: Any) -> Any:
    """Return the array, which calls `warn_if_reordered` if it is brought into memory as it is."""
    if not reorderings(result):
        return result

    class Reordered(type(result)):  # type: ignore[misc]
        def __dask_postcompute__(self) -> Any:
            warn_if_reordered(self)
            return super().__dask_postcompute__()

    return Reordered(result.dask, result.name, result.chunks, meta=result._meta)
