"""Chooses the terms for the columns of a training table. Nothing here sees y.

scikit-learn's encoders count rows where weights must count, and their pickles need not last.
"""

import re
from collections.abc import Sequence
from itertools import filterfalse, islice
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from ..._solvers.core.column_errors import list_columns, overflow_error
from ..._solvers.core.problem import Array
from ..._warnings import warn
from .cells import CATEGORY, NUMBER
from .columns import CodedLabels, Columns
from .encoding import Encoding, units
from .terms import MISSING, RARE, Gaps, Levels, Numbers, Term, gaps_and_rest

FEWEST = 3  # observations, for a level or a column's gaps to have a term of their own
LEAST_COVERED = 0.1  # if such levels hold a smaller share of the cells, the column names its rows
FEWEST_IDENTIFIED = 20  # fewer distinct whole numbers may be so by chance
IDENTIFIER = re.compile(r"(?i:(.*[\W_])?(id|index|rownames?)|id[\W_].*|unnamed: 0)|.*[a-z]I[dD]")
QUANTITY = re.compile(r"[\s$€£+-]*\.?\d[\d.,:/\sTZe%€+-]*")
MANY_QUANTITIES = 20  # distinct ones; fewer are as likely to be codes
LARGEST = 1e150  # the square of a larger number may overflow


def learn_encoding(
    columns: Columns, weight: Array, counts: Array, kept: Array, extrapolation: float
) -> Encoding:
    """Return the terms for all columns: the numbers, then their gaps, then each category.

    A row stands for `counts` observations. The columns in `kept` are never identifiers. New values
    may leave a column's range by `extrapolation` times its width.
    """
    categories, ignored = {}, {}
    for j, cells in columns.labels.items():
        if not cells.is_declared:
            _warn_if_quantities(cells, j, columns.names)
        found = _levels(j, cells, counts, is_kept=j in kept)
        if isinstance(found, str):
            ignored[j] = found
        else:
            categories[j] = found

    is_gap, filled = gaps_and_rest(columns.numbers)
    n_gaps, n_observations = counts @ is_gap, counts.sum()
    is_empty = n_gaps >= n_observations
    known = weight.sum() - weight @ is_gap
    means = np.divide(weight @ filled, known, out=np.zeros(len(known)), where=~is_empty)
    has_gaps = (n_gaps >= FEWEST) & (n_observations - n_gaps >= FEWEST)
    lowest, highest, is_binary = _ranges(columns.numbers, counts > 0)
    fills = np.where(is_empty, 0, np.clip(means, lowest, highest))  # exact for a constant
    if (is_huge := np.maximum(-lowest, highest).astype(float) > LARGEST).any():
        raise overflow_error(np.flatnonzero(is_huge))
    is_constant = (lowest == highest) & ~has_gaps & (columns.kinds != CATEGORY)
    ignored |= dict.fromkeys(np.flatnonzero(is_constant).tolist(), "constant")
    ignored |= dict.fromkeys(np.flatnonzero(is_empty).tolist(), "empty")
    for j, name in enumerate(columns.names or ()):
        is_suspect = columns.kinds[j] == NUMBER and IDENTIFIER.fullmatch(str(name))
        if is_suspect and j not in kept and _are_distinct(columns.numbers[counts > 0, j]):
            ignored[j] = "identifier"

    limits = np.array([lowest, highest], float)
    margin = extrapolation * (limits[1] - limits[0]) if extrapolation < np.inf else np.inf
    limits += np.outer([-1, 1], margin)
    values, gaps = np.setdiff1d(columns.positions, list(categories)), np.flatnonzero(has_gaps)
    labels, is_ignored = (
        units(columns.kinds[values], is_binary[values]),
        np.isin(values, list(ignored)),
    )
    terms: list[Term] = [
        Numbers(values, labels, fills[values], limits[:, values], is_ignored),
        Gaps(gaps, [MISSING] * len(gaps)),
        *categories.values(),
    ]
    terms = [term for term in terms if len(term.owners)]
    return Encoding(terms, columns.kinds, dict(sorted(ignored.items())))


def _levels(j: int, cells: CodedLabels, counts: Array, is_kept: bool) -> Levels | str:
    """Return the term of a category, in which rare labels share a level; or why it is ignored."""
    distinct, totals = np.array(cells.distinct, object), np.bincount(cells.codes, counts)
    is_seen = totals > 0
    is_pooled = is_seen & (totals < FEWEST)
    is_pooled &= is_pooled.sum() > 1
    own = sorted(np.flatnonzero(is_seen & ~is_pooled), key=lambda i: _natural_order(distinct[i]))
    labels = [MISSING if label is None else label for label in distinct[own]]
    level_totals = totals[own]
    if is_pooled.any():
        labels, level_totals = [*labels, RARE], np.append(level_totals, totals @ is_pooled)
    is_known = np.array(labels, object) != MISSING
    is_frequent = is_known & (np.array(labels, object) != RARE) & (level_totals >= FEWEST)
    is_covered = level_totals @ is_frequent >= LEAST_COVERED * (level_totals @ is_known)
    if is_seen.sum() > 2 and not is_covered and not is_kept:
        return "identifier"
    if len(labels) == 1:
        return "identifier" if is_pooled.any() else "constant" if is_known[0] else "empty"
    places = {label: place for place, label in enumerate(distinct[own])}
    places |= dict.fromkeys(distinct[is_pooled], len(own))
    unseen = len(labels) - 1 if labels[-1] == RARE and level_totals[-1] >= FEWEST else -1
    return Levels(np.full(len(labels), j), labels, places, unseen)


def _natural_order(label: str | None) -> tuple[Any, ...]:
    """Return a key for sorting, by which "9" comes before "10", and the gaps come last."""
    parts = re.split(r"([0-9]{1,18})", label or "")
    return label is None, [int(part) if i % 2 else part for i, part in enumerate(parts)], label


def _warn_if_quantities(cells: CodedLabels, j: int, names: Sequence[Any] | None) -> None:
    labels = list(filter(None, cells.distinct))
    if len(labels) >= MANY_QUANTITIES:
        others = list(islice(filterfalse(QUANTITY.fullmatch, labels), len(labels) // 10 + 1))
        if len(others) <= len(labels) / 10:
            cause = f", perhaps for cells such as {min(others)!r}" if others else ""
            warn(
                f"X has numbers or dates as text in {list_columns(j, names)}{cause}, so they are "
                "read as labels, without order or size. Convert the column to numbers or dates; "
                "or, if they are codes, to a categorical type.",
                DataConversionWarning,
            )


def _are_distinct(values: Array) -> bool:
    are_whole = len(values) >= FEWEST_IDENTIFIED and np.array_equal(values, values.round())
    return are_whole and len(np.unique(values)) == len(values)


def _ranges(numbers: Any, is_counted: Array) -> tuple[Array, Array, Array]:
    """Return each column's lowest and highest number, and whether it has none but 0 and 1."""
    numbers = numbers if is_counted.all() else numbers[is_counted]
    if not sparse.issparse(numbers):
        is_other = (numbers != 0) & (numbers != 1) & (numbers == numbers)
        return np.fmin.reduce(numbers), np.fmax.reduce(numbers), ~is_other.any(axis=0)
    owners, values = numbers.tocoo().col, numbers.data
    ends = np.tile(np.where(np.diff(numbers.indptr) < numbers.shape[0], 0, np.nan), (2, 1))
    np.fmin.at(ends[0], owners, values)
    np.fmax.at(ends[1], owners, values)
    others = owners[(values != 0) & (values != 1) & (values == values)]
    return ends[0], ends[1], ~np.isin(np.arange(numbers.shape[1]), others)
