"""The settings of an automatic model that name columns, and the columns of new rows by name."""

from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from ..._input.by_name import by_position, check_features
from ..._input.parameters import check_vector
from ..._solvers.core.column_errors import list_columns
from ..._solvers.core.problem import Array
from .cells import CATEGORY, NUMBER
from .columns import Columns


def check_signs(monotonic_cst: Any, columns: Columns, n_outputs: int) -> Array:
    """Return 1 for each column whose effect must not fall, -1 if it must not rise, or else 0."""
    n_columns, names = len(columns.kinds), columns.names
    if monotonic_cst is None:
        return np.zeros(n_columns)
    given = by_position(monotonic_cst, "monotonic_cst", n_columns, names, 0)
    signs = check_vector(given, "monotonic_cst", n_columns)
    if len(others := np.flatnonzero(~np.isin(signs, (-1, 0, 1)))):
        raise ValueError(
            f"monotonic_cst must hold 1, -1 or 0; got {signs[others[0]]:g} for "
            f"{list_columns(others[0], names)}."
        )
    if len(labelled := np.flatnonzero(signs * (columns.kinds == CATEGORY))):
        raise ValueError(
            f"monotonic_cst needs numbers or times, and X has labels in "
            f"{list_columns(labelled, names)}. Replace the labels by their ranks."
        )
    if signs.any() and n_outputs > 1:
        raise ValueError("monotonic_cst needs two classes, since more have no one direction.")
    return signs


def find_offset(name: Any, columns: Columns) -> int | None:
    """Return the position of the column that holds the offset, if one is named."""
    if name is None:
        return None
    if np.ndim(name):
        raise ValueError("The parameter offset names a column; pass the values to fit instead.")
    [j] = check_features([name], "offset", len(columns.kinds), columns.names).tolist()
    if columns.kinds[j] != NUMBER:
        raise TypeError(f"offset needs numbers, and {list_columns(j, columns.names)} has none.")
    return j


def offset_in(columns: Columns, j: int) -> Array:
    if np.isnan(values := columns.vector(j)).any():
        raise ValueError(
            f"The offset, {list_columns(j, columns.names)} of X, has gaps. Drop those rows."
        )
    return values


def find_columns(used: Array, fitted: Sequence[Any], given: Sequence[Any]) -> Array:
    """Return where the `used` ones of the fit's columns stand among the names of new rows."""
    if list(given) == list(fitted):
        return used
    places, counts = {name: i for i, name in enumerate(given)}, Counter(given)
    if missing := [j for j in used.tolist() if fitted[j] not in places]:
        unknown = {str(name).casefold(): name for name in places.keys() - set(fitted)}
        close = get_close_matches(str(fitted[missing[0]]).casefold(), unknown, 1)
        raise ValueError(
            f"The model uses {list_columns(missing, fitted)}, which X lacks. The feature names "
            "should match those that were passed during fit"
            + (f"; X has {unknown[close[0]]!r}." if close else ".")
        )
    counts |= Counter(fitted)
    if shared := [j for j in used.tolist() if counts[fitted[j]] > 1]:
        raise ValueError(
            f"The model uses {list_columns(shared[0], fitted)}, and several columns have that "
            "name. Rename them, or pass exactly the columns of the fit."
        )
    return np.array([places[fitted[j]] for j in used.tolist()], np.intp)
