"""Interprets the Python objects in a column of text or of mixed cells, each distinct one once."""

import datetime
import re
from decimal import Decimal
from numbers import Real
from types import NoneType
from typing import Any

import numpy as np

from ..._input.cells import is_missing
from ..._solvers.core.problem import Array

NUMBER, DATE, DURATION, CATEGORY = "number", "date", "duration", "category"
EPOCH, DAY = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC), datetime.timedelta(days=1)
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")  # the one order that is not ambiguous


def factorize(keys: list[Any]) -> tuple[Array, list[Any]]:
    """Return each key's position among the distinct keys, and those in the order of appearance."""
    distinct = list(dict.fromkeys(keys))
    positions = dict(zip(distinct, range(len(distinct)), strict=True))
    return np.fromiter(map(positions.__getitem__, keys), np.intp, len(keys)), distinct


def distinct_cells(cells: list[Any], place: str) -> tuple[Array, list[Any]]:
    """Return each row's code, and the cell that each code stands for: None for a gap or a blank."""
    types = list(map(type, cells))
    other_types = set(types) - {str, NoneType}
    if type(np.ma.masked) in other_types:
        return distinct_cells([None if cell is np.ma.masked else cell for cell in cells], place)
    for each in other_types:
        _kind_of_cell(cells[types.index(each)], place)  # This refuses what cannot be hashed.
    if len(other_types) > 1:  # Python takes True for 1, but they are two labels.
        codes, pairs = factorize(list(zip(types, cells, strict=True)))
        distinct = [cell for _, cell in pairs]
    else:
        codes, distinct = factorize(cells)
    return codes, [
        (cell if cell.strip() else None) if type(cell) is str else _unless_missing(cell)
        for cell in distinct
    ]


def _unless_missing(cell: Any) -> Any:
    is_nan = isinstance(cell, Real | Decimal | np.generic) and cell != cell
    return None if is_nan or is_missing(cell) else cell


def parse_dates(cells: list[Any]) -> list[Any]:
    """Return the cells with dates for text, if all of it is like "2024-02-29" or a timestamp."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    if not texts or not all(ISO_DATE.fullmatch(text.strip()) for text in texts):
        return cells
    try:
        dates = {text: datetime.datetime.fromisoformat(text.strip()) for text in texts}
    except ValueError:  # no such day
        return cells
    return [dates[cell] if isinstance(cell, str) else cell for cell in cells]


def kind_of(cells: list[Any], place: str) -> str | None:
    """Return the kind of column that holds these cells, or None if all are missing."""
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


def days(cell: Any) -> float:
    """Return the days in a duration, since 1970 in UTC for a date, or since midnight for a time."""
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


def as_labels(cells: list[Any]) -> list[str | None]:
    """Return the cells as text, so that 1, 1.0 and "1" are one level in any file."""
    return [cell if cell is None or type(cell) is str else _text(cell) for cell in cells]


def _text(cell: Any) -> str:
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
