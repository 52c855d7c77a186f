"""Reads each column of a raw table as numbers or as labels."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from ..._input.arrays import FLOATS, check_table
from ..._input.cells import (
    CATEGORY_TYPES,
    NUMBER_TYPES,
    as_numbers,
    cells_of,
    column_names,
    frame_dtypes,
    is_frame,
    is_missing,
    is_of,
    with_mask,
)
from ..._solvers.core.column_errors import check_finite, list_columns
from ..._solvers.core.problem import Array

NUMBER, DATE, DURATION, CATEGORY = "number", "date", "duration", "category"
EPOCH, DAY = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC), datetime.timedelta(days=1)
REAL_TYPES = tuple(name for name in NUMBER_TYPES if name != "complex")
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")  # the one order that is not ambiguous
Labels = list[str | None]


@dataclass(frozen=True)
class Columns:
    """`numbers` has every column: times in days, NaN in the gaps, and zero for the `labels`."""

    kinds: Array
    numbers: Any
    labels: dict[int, Labels]
    is_declared: Array  # as a category, by its type


def as_table(X: Any, *, is_training: bool) -> Any:
    """A data frame, a canonical CSC array, or else an array with two axes."""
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


def read_columns(table: Any, kinds: Array | None = None) -> Columns:
    """Of a result of `as_table`. `kinds` are those of the training table, if this is another."""
    n_columns = table.shape[1]
    dtypes = frame_dtypes(table) if is_frame(table) else [table.dtype] * n_columns
    numeric = {dtype for dtype in set(dtypes) if is_of(dtype, REAL_TYPES)}
    is_numeric = np.array([dtype in numeric for dtype in dtypes])
    found, is_declared = np.full(n_columns, NUMBER, object), np.zeros(n_columns, bool)
    is_plain = is_numeric if kinds is None else is_numeric & (kinds == NUMBER)
    numbers, labels, names = _plain_numbers(table, is_plain), {}, column_names(table)
    for j in np.flatnonzero(~is_plain).tolist():
        cells, place = _cells(table, j, names), f"{list_columns(j, names)} of X"
        is_declared[j] = is_of(dtypes[j], CATEGORY_TYPES)
        may_be_date = (not is_declared[j]) if kinds is None else kinds[j] == DATE
        if may_be_date:
            cells = _parse_dates(cells)
        own = _kind_of(cells, place)
        found[j] = (CATEGORY if is_declared[j] else own or NUMBER) if kinds is None else kinds[j]
        if found[j] == CATEGORY:
            labels[j] = _as_labels(cells)
        elif found[j] == NUMBER and own in (NUMBER, CATEGORY):
            boxed = np.array(cells, object)
            numbers[:, j] = as_numbers(boxed, place, is_training=False)
        elif own in (found[j], None):
            numbers[:, j] = [np.nan if cell is None else _days(cell) for cell in cells]
        else:
            raise TypeError(f"The model was fitted on a {found[j]} in {place}, and got a {own}.")
    check_finite(numbers, allow_nan=True)
    return Columns(found, numbers, labels, is_declared)


def _plain_numbers(table: Any, is_plain: Array) -> Any:
    if not is_frame(table) and is_plain.all() and table.dtype in FLOATS:
        return table
    if sparse.issparse(table):
        raise TypeError("The model was fitted on text, categories or dates; X cannot be sparse.")
    if not is_plain.any():
        return np.zeros(table.shape, order="F")
    places = np.flatnonzero(is_plain).tolist()
    if hasattr(table, "iloc"):
        part = table if is_plain.all() else table.iloc[:, places]
        is_numpy = all(isinstance(dtype, np.dtype) for dtype in part.dtypes)
        values = part.to_numpy() if is_numpy else part.to_numpy(float, na_value=np.nan)
    elif is_frame(table):
        names = list(column_names(table) or ())
        values = np.asarray(table.select([names[j] for j in places]))
    else:
        values = table[:, places]
    dtype = np.float32 if values.dtype == np.float32 and is_plain.all() else float
    numbers = np.zeros(table.shape, dtype, order="F")
    numbers[:, places] = values
    return numbers


def _cells(table: Any, j: int, names: Sequence[Any] | None) -> list[Any]:
    """With None in every gap, and for blank text."""
    if hasattr(table, "iloc"):
        column = table.iloc[:, j]
    else:
        column = table[:, j] if names is None else table[names[j]]
        if isinstance(column, np.ndarray) and column.dtype.kind in "mM":
            column = column.astype(f"{column.dtype.kind}8[us]")  # or it would list integers
    return [
        (cell if cell.strip() else None) if type(cell) is str else _unless_missing(cell)
        for cell in cells_of(column)
    ]


def _unless_missing(cell: Any) -> Any:
    is_nan = isinstance(cell, Real | Decimal | np.generic) and cell != cell
    return None if is_nan or is_missing(cell) else cell


def _parse_dates(cells: list[Any]) -> list[Any]:
    """With dates in place of the text, if all of it is such as "2024-02-29" or a full timestamp."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    if not texts or not all(ISO_DATE.fullmatch(text.strip()) for text in texts):
        return cells
    try:
        dates = {text: datetime.datetime.fromisoformat(text.strip()) for text in texts}
    except ValueError:  # no such day
        return cells
    return [dates[cell] if isinstance(cell, str) else cell for cell in cells]


def _kind_of(cells: list[Any], place: str) -> str | None:
    """None if all are missing."""
    examples = {type(cell): cell for cell in cells if cell is not None}
    kinds = {_kind_of_cell(cell, place) for cell in examples.values()}
    if len(kinds) > 1 and kinds & {DATE, DURATION}:
        raise TypeError(f"Found a mix of {' and '.join(sorted(kinds))} cells in {place}.")
    return CATEGORY if len(kinds) > 1 else next(iter(kinds), None)


def _kind_of_cell(cell: Any, place: str) -> str:
    if isinstance(cell, datetime.timedelta | datetime.time | np.timedelta64):
        return DURATION
    if isinstance(cell, datetime.date | np.datetime64) or type(cell).__name__ == "Period":
        return DATE
    if isinstance(cell, Real | Decimal | np.bool_):
        return NUMBER
    if isinstance(cell, list | tuple | dict | set | np.ndarray | complex):
        raise TypeError(
            f"Found {cell!r} in {place}, but each cell of that argument must be a string, a real "
            "number or a time. Spread that column over several, or drop it."
        )
    return CATEGORY


def _days(cell: Any) -> float:
    """Since 1970 in UTC, or since midnight."""
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = cell.astype(f"{cell.dtype.kind}8[us]").item()
    if type(cell).__name__ == "Period":
        cell = cell.start_time
    if isinstance(cell, datetime.timedelta):
        return cell / DAY
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(EPOCH, cell.replace(tzinfo=None))
    elif not isinstance(cell, datetime.datetime):
        cell = datetime.datetime.combine(cell, datetime.time())
    return (cell if cell.tzinfo else cell.replace(tzinfo=datetime.UTC)).timestamp() / 86400


def _as_labels(cells: list[Any]) -> Labels:
    """As text, so that 1, 1.0 and "1" are one level however a file was read."""
    return [cell if cell is None or type(cell) is str else _text(cell) for cell in cells]


def _text(cell: Any) -> str:
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
