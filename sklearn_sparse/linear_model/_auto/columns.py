"""Reads the columns of a raw table as numbers or as labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from ..._input.arrays import FLOATS, check_table
from ..._input.cells import (
    CATEGORY_TYPES,
    NUMBER_TYPES,
    as_numbers,
    column_names,
    frame_dtypes,
    is_frame,
    is_of,
    naming_columns,
    with_mask,
)
from ..._solvers.core.column_errors import check_finite, list_columns
from ..._solvers.core.problem import Array
from .cells import (
    CATEGORY,
    DATE,
    DURATION,
    NUMBER,
    as_labels,
    days,
    distinct_cells,
    factorize,
    kind_of,
    parse_dates,
)

REAL_TYPES = tuple(name for name in NUMBER_TYPES if name != "complex")
TYPED_TIMES = nw.Datetime, nw.Date, nw.Duration
TYPED_LABELS = nw.String, nw.Categorical, nw.Enum


class CodedLabels(NamedTuple):
    """A category's cells: row i has the label `distinct[codes[i]]`, which is None in a gap."""

    codes: Array
    distinct: list[str | None]
    is_declared: bool  # whether the column has a categorical type


@dataclass(frozen=True)
class Columns:
    """The columns that were read from a table, whose `positions` in it are in rising order.

    `numbers` has a column for each: times in days, NaN in the gaps, and zeros for a category.
    `labels` has the categories, and `names` the names of all columns, by position in the table.
    """

    positions: Array
    kinds: Array
    numbers: Any
    labels: dict[int, CodedLabels]
    names: Sequence[Any] | None

    def numbers_of(self, positions: Array) -> Any:
        if np.array_equal(positions, self.positions):
            return self.numbers
        return self.numbers[:, np.searchsorted(self.positions, positions)]


def as_table(X: Any, *, is_training: bool) -> Any:
    """Return X as a data frame, a canonical CSC array, or else an array with two axes."""
    if is_frame(X) and 0 not in X.shape:
        return X
    if not sparse.issparse(X):
        array = with_mask(X)
        is_mixed = isinstance(X, list | tuple) and array.dtype.kind in "US"
        X = np.array(X, object) if is_mixed else array
        if X.dtype.kind not in "biufc" and X.ndim == 2 and X.size:
            return X
    options = {"accept_sparse": "csc", "ensure_all_finite": False, "input_name": "X"}
    X = check_array(check_table(X, is_training=is_training), dtype=FLOATS, **options)
    if sparse.issparse(X):
        X = sparse.csc_array((X.data, X.indices, X.indptr), shape=X.shape, copy=True)
        X.sum_duplicates()
    return X


def take_columns(table: Any, positions: Array) -> Any:
    """Return these columns of a result of `as_table`, in its kind of container."""
    if hasattr(table, "iloc"):  # narwhals refuses the repeated names that pandas allows
        return table.iloc[:, positions]
    if is_frame(table):
        return nw.from_native(table, eager_only=True)[:, positions.tolist()].to_native()
    return table[:, positions]


def read_columns(table: Any, kinds: Array | None = None, used: Array | None = None) -> Columns:
    """Read all columns of a result of `as_table`; or the `used` ones, as the fit's `kinds`."""
    names = column_names(table)
    dtypes = frame_dtypes(table) if is_frame(table) else [table.dtype] * table.shape[1]
    numeric = {dtype for dtype in set(dtypes) if is_of(dtype, REAL_TYPES)}
    is_plain = np.array([dtype in numeric for dtype in dtypes])
    if kinds is not None:
        is_plain &= kinds == NUMBER
    positions = np.arange(len(dtypes)) if used is None else used
    numbers = _plain_numbers(table, positions, is_plain)
    found, labels = np.full(len(positions), NUMBER, object), {}
    for i in np.flatnonzero(~is_plain[positions]).tolist():
        j = int(positions[i])
        place, kind = f"{list_columns(j, names)} of X", None if kinds is None else kinds[j]
        found[i], cells = _read_column(table, j, kind, is_of(dtypes[j], CATEGORY_TYPES), place)
        if found[i] == CATEGORY:
            labels[j] = cells
        else:
            numbers[:, i] = cells
    with naming_columns([j if names is None else names[j] for j in positions.tolist()]):
        check_finite(numbers, allow_nan=True)
    return Columns(positions, found, numbers, labels, names)


def _plain_numbers(table: Any, positions: Array, is_plain: Array) -> Any:
    """Return the columns at `positions` as floats, with zeros for those that are not plain."""
    if not is_frame(table) and is_plain.all() and table.dtype in FLOATS:
        return table if len(positions) == len(is_plain) else table[:, positions]
    if sparse.issparse(table):
        raise TypeError("The model was fitted on text, categories or dates; X cannot be sparse.")
    is_single = is_plain.all() and np.asarray(table[:1]).dtype == np.float32
    numbers = np.zeros((table.shape[0], len(positions)), np.float32 if is_single else float, "F")
    if (is_read := is_plain[positions]).any():
        part = take_columns(table, positions[is_read])
        has_own_gaps = hasattr(part, "iloc") and not all(
            isinstance(dtype, np.dtype) for dtype in part.dtypes
        )
        numbers[:, is_read] = (
            part.to_numpy(float, na_value=np.nan) if has_own_gaps else np.asarray(part, float)
        )
    return numbers


def _read_column(
    table: Any, j: int, kind: str | None, is_declared: bool, place: str
) -> tuple[str, Any]:
    """Return the kind of column j, and its labels or numbers. `kind` is the fit's, if any."""
    column = _column(table, j)
    if is_frame(table) and kind != CATEGORY and isinstance(column.dtype, TYPED_TIMES):
        column = column.to_numpy()
    if isinstance(column, np.ndarray) and column.dtype.kind in "mM":
        column = column.astype(f"{column.dtype.kind}8[us]")  # or it would list integers
        typed = DATE if column.dtype.kind == "M" else DURATION
        if kind in (typed, None) and not (is_gap := np.ma.filled(np.isnat(column), True)).all():
            return typed, np.where(is_gap, np.nan, column.view(np.int64) / 1e6 / 86400)
    codes, cells = _coded(column, place)
    if kind == DATE or (kind is None and not is_declared):
        cells = parse_dates(cells)
    own = kind_of(cells, place)
    kind = kind or (CATEGORY if is_declared else own or NUMBER)
    if kind == CATEGORY:
        merged, labels = factorize(as_labels(cells))
        return kind, CodedLabels(merged[codes], labels, is_declared)
    if kind == NUMBER and own in (NUMBER, CATEGORY):
        return kind, as_numbers(np.array(cells, object), place, is_training=False)[codes]
    if own in (kind, None):
        return kind, np.array([np.nan if cell is None else days(cell) for cell in cells])[codes]
    raise TypeError(f"The model was fitted on a {kind} in {place}, and got a {own}.")


def _column(table: Any, j: int) -> Any:
    """Return column j: a narwhals series for a frame, and an array for an array."""
    if hasattr(table, "iloc"):
        return nw.from_native(table.iloc[:, j], series_only=True)
    return (nw.from_native(table, eager_only=True) if is_frame(table) else table)[:, j]


def _coded(column: Any, place: str) -> tuple[Array, list[Any]]:
    """Return each row's code and the distinct cells, by the frame's library if they are typed."""
    if isinstance(column, np.ndarray):
        return distinct_cells(column.tolist(), place)
    native = column.to_native()
    if not isinstance(column.dtype, TYPED_LABELS) or str(getattr(native, "dtype", "")) == "object":
        return distinct_cells(column.to_list(), place)
    if hasattr(native, "factorize"):  # This is six times as fast as the route through narwhals.
        rows, typed = native.factorize(use_na_sentinel=False)
    else:
        column = column.cast(nw.String).fill_null("")  # A blank counts as a gap.
        typed = column.unique(maintain_order=True)
        positions = list(range(len(typed)))
        rows = column.replace_strict(typed.to_list(), positions, return_dtype=nw.Int64).to_numpy()
    codes, cells = distinct_cells(typed.to_list(), place)
    return codes[rows], cells
