"""Reads what a user's cells hold, before NumPy's conversion to floats could misread it."""

import datetime
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from .._solvers.core.column_errors import ColumnError, list_columns
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._warnings import warn
from .stored import StoredMatrix

# How the names of types begin in NumPy, pandas, polars and Arrow.
NUMBER_TYPES = ("int", "uint", "float", "double", "halffloat", "bool", "complex")
TIME_TYPES = ("date", "time", "duration", "period")
CATEGORY_TYPES = ("categor", "enum", "dictionary")
TIME_CELLS = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


def is_frame(table: Any) -> bool:
    return hasattr(type(table), "columns")


def column_names(table: Any) -> Sequence[Any] | None:
    """Return the labels of a data frame's columns, or a series' name."""
    if isinstance(table, StoredMatrix):
        return None if table.feature_names is None else table.feature_names.tolist()
    if not is_frame(table):
        name = getattr(table, "name", None)
        return [name] if getattr(table, "ndim", 1) == 1 and isinstance(name, str) and name else None
    if hasattr(type(table), "collect"):
        raise TypeError(f"Got a {type(table).__name__} that is not computed yet; call collect().")
    names = table.column_names if hasattr(type(table), "column_names") else table.columns
    return names.tolist() if hasattr(names, "tolist") else list(names)


def frame_dtypes(frame: Any) -> list[Any]:
    return list(frame.dtypes if hasattr(frame, "dtypes") else frame.schema.types)


def cells_of(column: Any) -> list[Any]:
    method = next(name for name in ("to_pylist", "to_list", "tolist") if hasattr(column, name))
    return getattr(column, method)()


@contextmanager
def naming_columns(names: Sequence[Any] | None) -> Iterator[None]:
    try:
        yield
    except ColumnError as error:
        raise ValueError(error.named(names)).with_traceback(error.__traceback__) from None


def as_numbers(
    table: Any, name: str, *, is_training: bool = True, used: Array | None = None
) -> Any:
    """Return the table with NaN in its missing cells and numbers in the others; it is not changed.

    A data frame stays one. Text that is no number, dates and durations are refused; in a
    frame, only in the columns that are `used`.
    """
    if table is None or sparse.issparse(table) or isinstance(table, StoredMatrix):
        return table
    names = column_names(table)

    def place(j: int, is_vector: bool = False) -> str:
        return name if is_vector and names is None else f"{list_columns(j, names)} of {name}"

    if is_frame(table):
        return _frame_as_numbers(table, names, place, is_training, used)
    if hasattr(table, "dtype") and (hasattr(table, "to_list") or hasattr(table, "categories")):
        if is_of(table.dtype, NUMBER_TYPES):
            return table
        return _column_as_numbers(table, table.dtype, place(0, True), is_training)
    array = with_mask(table)
    if array.dtype.kind not in "biufc" and array.ndim and array.size:
        cells = array.reshape(len(array), -1).T
        columns = [
            _column_as_numbers(column, array.dtype, place(j, array.ndim == 1), False)
            for j, column in enumerate(cells)
        ]
        return np.column_stack(columns).reshape(array.shape)
    if isinstance(array, np.ma.MaskedArray):
        return np.ma.filled(array if array.dtype.kind in "fc" else array.astype(float), np.nan)
    return table if isinstance(table, np.ndarray) else array


def with_mask(table: Any) -> Array:
    is_list = isinstance(table, list | tuple)
    if is_list and any(isinstance(row, np.ma.MaskedArray) for row in table):
        table = np.ma.stack(table)
    return table if np.ma.is_masked(table) else np.asarray(table)


def _frame_as_numbers(
    frame: Any, names: Any, place: Callable[[int], str], is_training: bool, used: Array | None
) -> Any:
    is_pandas = hasattr(frame, "iloc")
    frame = without_wide_integers(without_filled_columns(frame))
    dtypes = frame_dtypes(frame)
    others = {dtype for dtype in set(dtypes) if not is_of(dtype, NUMBER_TYPES)}
    if is_pandas and others:
        frame = frame.copy(deep=False)
    for j in (j for j, dtype in enumerate(dtypes if others else ()) if dtype in others):
        if used is not None and j < len(used) and not used[j]:
            continue
        column = frame.iloc[:, j] if is_pandas else frame[names[j]]
        numbers = _column_as_numbers(column, dtypes[j], place(j), is_training)
        if is_pandas:  # the others hand their missing cells over as None, which NumPy reads as NaN
            frame.isetitem(j, numbers)
    return frame


def without_filled_columns(frame: Any) -> Any:
    """Return the frame; as a dense one, if a sparse column of pandas omits other than zeros."""
    kinds = {dtype for dtype in set(frame_dtypes(frame)) if hasattr(dtype, "fill_value")}
    if all(not is_missing(dtype.fill_value) and dtype.fill_value == 0 for dtype in kinds):
        return frame
    what = "A frame whose sparse columns have a fill value other than 0 is made dense, which"
    check_memory(8.0 * frame.size, what, "Give a SciPy sparse matrix, or a long table.")
    frame = frame.copy(deep=False)
    for j, dtype in enumerate(frame.dtypes):
        if dtype in kinds:
            frame.isetitem(j, np.asarray(frame.iloc[:, j]))
    return frame


def without_wide_integers(frame: Any) -> Any:
    """Return the frame with floats for polars' integers of 128 bits, which NumPy lacks."""
    if not hasattr(frame, "with_columns"):
        return frame
    wide = [name for name, dtype in frame.schema.items() if str(dtype).endswith("Int128")]
    return frame.cast(dict.fromkeys(wide, float)) if wide else frame


def is_of(dtype: Any, kinds: tuple[str, ...]) -> bool:
    label = str(getattr(dtype, "name", dtype)).lower().removeprefix("sparse[")
    return label.startswith(kinds) and not label.startswith("interval")


def _column_as_numbers(column: Any, dtype: Any, place: str, is_training: bool) -> Array:
    if is_of(dtype, TIME_TYPES):
        raise _time_error(place)
    cells = cells_of(column)
    numbers = np.array([cell if type(cell) is float else _number(cell, place) for cell in cells])
    # Two levels as numbers are the same model as their dummy.
    is_category = is_training and is_of(dtype, CATEGORY_TYPES)
    if is_category and len(np.unique(numbers[~np.isnan(numbers)])) > 2:
        warn(
            f"The categories in {place} are read as plain numbers. If they are labels, make a "
            "column for each, as OneHotEncoder does. If they are amounts, convert them to floats.",
            DataConversionWarning,
        )
    return numbers


def _number(cell: Any, place: str) -> float:
    if is_missing(cell):
        return np.nan
    if isinstance(cell, TIME_CELLS) or type(cell).__name__ == "Period":
        raise _time_error(place)
    if isinstance(cell, complex | np.complexfloating):
        raise ValueError(f"Complex data not supported: {place} holds {cell!r}.")
    try:
        if isinstance(cell, str) and "_" in cell:  # Python would read "2020_1" as 20201
            raise ValueError
        return float(cell)
    except ValueError:
        raise ValueError(
            f"Found the text {cell!r} in {place}, which must hold numbers. {_text_remedy(cell)}"
        ) from None
    except TypeError as error:
        raise TypeError(
            f"Found {cell!r} in {place}: {error}. Encode or drop that column."
        ) from None


def is_missing(cell: Any) -> bool:
    return cell is None or cell is np.ma.masked or type(cell).__name__ in ("NAType", "NaTType")


def _time_error(place: str) -> TypeError:
    return TypeError(
        f"Found dates, times or durations in {place}, which must hold numbers. Convert them to a "
        "unit of your choice, such as days since a fixed date."
    )


def _text_remedy(cell: Any) -> str:
    text = str(cell).strip()
    if re.fullmatch(r"[-+]?\d[\d.,'\s]*", text) and not re.fullmatch(r"(\d\d?\.){2}\d{4}", text):
        return (
            "If it has a decimal comma or a thousands separator, say so when you read the file, "
            "as with decimal=',' or thousands=',' in pandas.read_csv."
        )
    return (
        "If it marks a missing value, read it as one, as with na_values in pandas.read_csv. If it "
        "is a label, make a column for each, as OneHotEncoder does. Convert a date or an amount "
        "with a unit to a number."
    )


def check_labels(labels: Any, name: str) -> None:
    """Refuse classes or groups of which some are missing."""
    if labels is None or sparse.issparse(labels):
        return
    cells = with_mask(labels)
    if cells.dtype.kind == "U" and isinstance(labels, list | tuple):  # where NaN has become "nan"
        cells = np.array(labels, object)
    if cells.dtype == object:
        has_gaps = any(is_missing(cell) or cell != cell for cell in cells.ravel().tolist())
    else:
        has_gaps = np.ma.is_masked(cells) or (
            cells.dtype.kind in "fmM" and bool(np.isnan(cells).any())
        )
    if has_gaps:
        names = column_names(labels)
        place = "" if names is None else f" in {list_columns(0, names)}"
        raise ValueError(f"{name} contains NaN or other missing labels{place}. Drop those rows.")
