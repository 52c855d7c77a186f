"""Reads the columns of a raw table as numbers or as labels."""

from collections.abc import Mapping, Sequence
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
    without_wide_integers,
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
from .labels import CodedLabels
from .notation import (
    ISO,
    Notation,
    are_placeholders,
    find_notation,
    read_texts,
    without_placeholders,
)

REAL_TYPES = tuple(name for name in NUMBER_TYPES if name != "complex")
TYPED_TIMES = nw.Datetime, nw.Date, nw.Duration
TYPED_LABELS = nw.String, nw.Categorical, nw.Enum


class _Column(NamedTuple):
    kind: str
    cells: Any  # numbers, days, or `CodedLabels`
    notation: Notation | None = None
    clock: Array | None = None  # for dates with a time zone, the days by their own clock


@dataclass(frozen=True)
class Columns:
    """The columns that were read from a table, whose `positions` in it are in rising order.

    `numbers` has a column for each: times in days, NaN in the gaps, and zeros for a category.
    The rest is by position in the table: the `labels` of the categories, the `names` of all
    columns, the `notations` of text that was read as numbers or times, and the `clocks` of dates,
    which are their days in local time.
    """

    positions: Array
    kinds: Array
    numbers: Any
    labels: dict[int, CodedLabels]
    names: Sequence[Any] | None
    notations: dict[int, Notation]
    clocks: dict[int, Array]

    def numbers_of(self, positions: Array) -> Any:
        if np.array_equal(positions, self.positions):
            return self.numbers
        return self.numbers[:, np.searchsorted(self.positions, positions)]

    def vector(self, j: int) -> Array:
        """Return the numbers of the table's column j, in double precision."""
        i = int(np.searchsorted(self.positions, j))
        column = (
            self.numbers[:, [i]].toarray() if sparse.issparse(self.numbers) else self.numbers[:, i]
        )
        return np.ravel(column).astype(float, copy=False)


def as_table(X: Any, *, is_training: bool) -> Any:
    """Return X as a data frame, a canonical CSC array, or else an array with two axes."""
    if is_frame(X) and 0 not in X.shape:
        return without_wide_integers(X)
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


def read_columns(table: Any) -> Columns:
    """Read all columns of a result of `as_table`, and find their kinds."""
    positions = np.arange(table.shape[1])
    return read_known_columns(table, positions, positions, column_names(table), None, {})


def read_known_columns(
    table: Any,
    places: Array,
    positions: Array,
    names: Sequence[Any] | None,
    kinds: Array | None,
    notations: Mapping[int, Notation],
) -> Columns:
    """Read the columns at these `places` of a new table, which had these `positions` in the fit.

    The other arguments are the fit's. Without `kinds`, this is the fit.
    """
    dtypes = frame_dtypes(table) if is_frame(table) else [table.dtype] * table.shape[1]
    numeric = {dtype for dtype in set(dtypes) if is_of(dtype, REAL_TYPES)}
    is_plain = np.array([dtype in numeric for dtype in dtypes])
    if kinds is not None:
        is_plain[places] &= kinds[positions] == NUMBER
    numbers = _plain_numbers(table, places, is_plain)
    columns = Columns(positions, np.full(len(places), NUMBER, object), numbers, {}, names, {}, {})
    for i in np.flatnonzero(~is_plain[places]).tolist():
        j, at = int(positions[i]), int(places[i])
        place, kind = list_columns(j, names), None if kinds is None else kinds[j]
        is_declared = is_of(dtypes[at], CATEGORY_TYPES)
        own = _read_column(_column(table, at), kind, notations.get(j), is_declared, place)
        columns.kinds[i], notation = own.kind, own.notation
        if own.kind == DATE and kind is None and are_placeholders(own.cells).any():
            notation = notation or Notation(DATE, ISO)
        if own.kind == CATEGORY:
            columns.labels[j] = own.cells
        else:
            is_checked = own.kind == DATE and notation
            numbers[:, i] = without_placeholders(own.cells, place) if is_checked else own.cells
        if own.kind == DATE:
            clock = own.cells if own.clock is None else own.clock
            columns.clocks[j] = np.where(np.isnan(numbers[:, i]), np.nan, clock)
        if notation:
            columns.notations[j] = notation
    with naming_columns([j if names is None else names[j] for j in positions.tolist()]):
        check_finite(numbers, allow_nan=True)
    return columns


def _plain_numbers(table: Any, positions: Array, is_plain: Array) -> Any:
    """Return the columns at `positions` as floats, with zeros for those that are not plain."""
    if not is_frame(table) and is_plain.all() and table.dtype in FLOATS:
        is_whole = np.array_equal(positions, np.arange(len(is_plain)))
        return table if is_whole else table[:, positions]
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
    column: Any, kind: str | None, notation: Notation | None, is_declared: bool, name: str
) -> _Column:
    """Read a result of `_column`. `kind` and `notation` are the fit's, if there was one."""
    place, local = f"{name} of X", None
    if kind != CATEGORY and isinstance(column.dtype, TYPED_TIMES):
        if getattr(column.dtype, "time_zone", None):
            local = _typed_days(column.dt.replace_time_zone(None).to_numpy())
        column = column.to_numpy()
    if isinstance(column, np.ndarray) and column.dtype.kind in "mM":
        column = column.astype(f"{column.dtype.kind}8[us]")  # or it would list integers
        typed = DATE if column.dtype.kind == "M" else DURATION
        if kind in (typed, None) and not np.isnan(values := _typed_days(column)).all():
            return _Column(typed, values, notation, local)
    codes, cells = _coded(column, place)
    may_be_text = kind is None and not is_declared
    if kind == DATE or may_be_text:
        cells = parse_dates(cells)
    own = kind_of(cells, place)
    if own == CATEGORY and may_be_text:
        notation = find_notation(as_labels(cells), np.bincount(codes), name)
    if own == CATEGORY and notation:
        return _Column(notation.kind, read_texts(notation, as_labels(cells), name)[codes], notation)
    kind = kind or (CATEGORY if is_declared else own or NUMBER)
    if kind == CATEGORY:
        merged, labels = factorize(as_labels(cells))
        is_ordered = is_declared and nw.is_ordered_categorical(column)
        order = as_labels(column.cat.get_categories().to_list()) if is_ordered else []
        return _Column(kind, CodedLabels(merged[codes], labels, is_declared, order))
    if kind == NUMBER and own in (NUMBER, CATEGORY):
        return _Column(kind, as_numbers(np.array(cells, object), place, is_training=False)[codes])
    if own not in (kind, None):
        raise TypeError(f"The model was fitted on a {kind} in {place}, and got a {own}.")
    if any(getattr(cell, "tzinfo", None) for cell in cells):
        local = _days([c.replace(tzinfo=None) if hasattr(c, "tzinfo") else c for c in cells])[codes]
    return _Column(kind, _days(cells)[codes], notation, local)


def _typed_days(times: Array) -> Array:
    times = times.astype(f"{times.dtype.kind}8[us]")
    return np.where(np.ma.filled(np.isnat(times), True), np.nan, times.view(np.int64) / 1e6 / 86400)


def _days(cells: list[Any]) -> Array:
    return np.array([np.nan if cell is None else days(cell) for cell in cells])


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
