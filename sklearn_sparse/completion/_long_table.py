"""Reads a table with one row for each entry: a row id, a column id and a value."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from .._input.cells import as_numbers, cells_of, column_names, is_frame, is_missing
from .._input.lazy import align, computed, is_lazy
from .._solvers.core.problem import Array
from .._warnings import warn

Coded = tuple[Array, list[Any]]  # each entry's place among the distinct ids, and those
UNSEEN_ENTRIES = 10  # so many entries without one known id suggest ids of another type


def check_long_table(X: Any, long_format: Any, n_needed: int = 3) -> list[Any]:
    """Return the names of the format's first `n_needed` columns, which X must have once each."""
    if not isinstance(long_format, list | tuple) or len(long_format) != 3:
        raise ValueError(
            "long_format must name three columns, as in ('user', 'item', 'rating'); "
            f"got {long_format!r}."
        )
    if not is_frame(X):
        raise TypeError(f"With long_format, X must be a data frame; got {type(X).__name__}.")
    names = list(column_names(X) or ())
    for name in long_format[:n_needed]:
        if names.count(name) != 1 or long_format.count(name) != 1:
            raise ValueError(
                f"long_format and X must each have the column {name!r} once; X has {names}."
            )
    return list(long_format[:n_needed])


def read_long_table(X: Any, long_format: Any) -> tuple[Any, Array, Array]:
    """Return a COO matrix, with any repeats and NaN; and the ids of its rows and columns."""
    names = check_long_table(X, long_format)
    if is_lazy(X):
        from dask import compute, delayed

        blocks = align(X[names], {}).items
        parts = compute(*(delayed(_read_part)(block, names) for [block] in blocks))
    else:
        parts = [_read_part(X, names)]
    *coded, values = zip(*parts, strict=True)
    (rows, row_ids), (columns, column_ids) = map(_merged, coded)
    if not len(rows):
        raise ValueError("X has no observed entries.")
    shape = len(row_ids), len(column_ids)
    return sparse.coo_array((np.concatenate(values), (rows, columns)), shape), row_ids, column_ids


def read_row_ids(X: Any, long_format: Any) -> Array:
    """Return the distinct row ids of a table that may have no other column."""
    [name] = check_long_table(X, long_format, 1)
    return _merged([_coded(computed(X[name]), name)])[1]


def _read_part(table: Any, names: Sequence[Any]) -> tuple[Coded, Coded, Array]:
    rows, columns = (_coded(table[name], name) for name in names[:2])
    return rows, columns, read_values(table, names[2])


def read_values(table: Any, name: Any) -> Array:
    """Return the values as floats, with NaN in the gaps."""
    column = as_numbers(table[name], "X")
    if hasattr(column, "iloc") and not isinstance(column.dtype, np.dtype):
        column = column.to_numpy(float, na_value=np.nan)
    values = np.asarray(column)
    if values.dtype.kind == "c" or np.isinf(values := values.astype(_float_of(values))).any():
        raise ValueError(f"X must have finite real numbers, or gaps, in column {name!r}.")
    return values


def _float_of(values: Array) -> Any:
    return np.float32 if values.dtype == np.float32 else float


def _coded(column: Any, name: Any) -> Coded:
    if hasattr(column, "factorize"):
        codes, distinct = column.factorize(use_na_sentinel=False)
        ids = distinct.tolist()
    else:
        places: dict[Any, int] = {}
        codes = np.array([places.setdefault(cell, len(places)) for cell in cells_of(column)], int)
        ids = list(places)
    if any(is_missing(each) or each != each for each in ids):
        raise ValueError(f"X has missing ids in column {name!r}. Drop those rows.")
    return codes.astype(np.int32), ids


def _merged(parts: Sequence[Coded]) -> tuple[Array, Array]:
    """Return the codes and the ids, sorted if possible, so that no order of entries matters."""
    ids = list(dict.fromkeys(each for _, own in parts for each in own))
    with suppress(TypeError):
        ids = sorted(ids)
    places = {each: place for place, each in enumerate(ids)}
    codes = [np.array([places[each] for each in own], np.int32)[codes] for codes, own in parts]
    return np.concatenate(codes), np.fromiter(ids, object, len(ids))


def _key(label: Any) -> Any:
    """Return what an id is looked up by, which is the same for a time in any type and unit."""
    if isinstance(label, date) and getattr(label, "tzinfo", None) is None:
        label = getattr(label, "asm8", np.datetime64(label))  # pandas keeps nanoseconds there
    elif isinstance(label, timedelta):
        label = getattr(label, "asm8", np.timedelta64(label))
    if not isinstance(label, np.datetime64 | np.timedelta64):
        return label
    microseconds = label.astype(f"{label.dtype.char}8[us]")
    return microseconds.item(), int((label - microseconds) / np.timedelta64(1, "ns"))


def look_up(ids: Any, known: Array, name: Any = None) -> Array:
    """Return the positions of a column or an array of ids among the `known` ones; -1 if new."""
    codes, distinct = _coded(ids, name)
    places = {_key(each): place for place, each in enumerate(known.tolist())}
    return np.array([places.get(_key(each), -1) for each in distinct], np.intp)[codes]


def positions_of(ids: Any, known: Array, name: Any) -> Array:
    """Return the ids' positions, and warn if they seem of another type than the known ones."""
    found = look_up(ids, known, name)
    if len(found) and found.max() < 0:
        first = next(iter(ids))
        if len(found) >= UNSEEN_ENTRIES or _kind(first) not in map(_kind, known):
            warn(
                f"No id in {name!r} was seen in the fit, so the estimates are averages. It has "
                f"{first!r}, and had {known[0]!r}.",
                DataConversionWarning,
            )
    return found


def _kind(label: Any) -> type:
    key = _key(label)
    return next((kind for kind in (str, Number, date) if isinstance(key, kind)), type(key))


def shaped_positions(given: Any, known: Array, name: str) -> Array:
    """Return the positions of one id or an array; if the known ids are tuples, a tuple is one."""
    if hasattr(given, "dtype") and (times := np.asarray(given)).dtype.kind in "mM":
        ids = np.fromiter(times.flat, object).reshape(times.shape)  # a cast would give integers
    elif not any(isinstance(each, tuple) for each in known):
        ids = np.array(given, object)
    elif isinstance(given, tuple) or not np.iterable(given) or isinstance(given, str):
        ids = np.fromiter([given], object).reshape(())
    else:
        ids = given if isinstance(given, np.ndarray) else np.fromiter(given, object)
    return positions_of(ids.ravel(), known, name).reshape(ids.shape)
