"""Chooses the terms for the columns of a training table. Nothing here sees y.

scikit-learn's encoders count rows where weights must count, and their pickles need not last.
"""

import re
from typing import Any

import numpy as np
from scipy import sparse

from ..._solvers.core.column_errors import list_columns, overflow_error
from ..._solvers.core.problem import Array
from .cells import CATEGORY, NUMBER
from .columns import Columns
from .encoding import Encoding, units
from .labels import FEWEST, CodedLabels, merge_spellings, names_its_rows
from .terms import MISSING, RARE, Gaps, Levels, Numbers, Term, gaps_and_rest

FEWEST_IDENTIFIED = 20  # fewer distinct whole numbers may be so by chance
IDENTIFIER = re.compile(r"(?i:(.*[\W_])?(id|index|rownames?)|id[\W_].*|unnamed: 0)|.*[a-z]I[dD]")
LARGEST = 1e150  # the square of a larger number may overflow


def learn_encoding(
    columns: Columns,
    weight: Array,
    counts: Array,
    kept: Array,
    extrapolation: float,
    offset: int | None,
) -> Encoding:
    """Return the terms for all columns: the numbers, then their gaps, then each category.

    A row stands for `counts` observations. The columns in `kept` are never identifiers. New values
    may leave a column's range by `extrapolation` times its width. A column that is the `offset`
    is ignored.
    """
    categories, ignored = {}, {}
    for j, cells in columns.labels.items():
        found = _levels(j, cells, counts, j in kept, list_columns(j, columns.names))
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
    if offset is not None:
        ignored[offset] = "offset"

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
    return Encoding(terms, columns.kinds, dict(sorted(ignored.items())), columns.notations)


def _levels(j: int, cells: CodedLabels, counts: Array, is_kept: bool, place: str) -> Levels | str:
    """Return the term of a category, in which rare labels share a level; or why it is ignored."""
    typed_totals = np.bincount(cells.codes, counts)
    merged, spellings = merge_spellings(cells, typed_totals, place)
    distinct, totals = np.array(spellings, object), np.bincount(merged, typed_totals)
    is_seen = totals > 0
    is_pooled = is_seen & (totals < FEWEST)
    is_pooled &= is_pooled.sum() > 1
    own = sorted(np.flatnonzero(is_seen & ~is_pooled), key=lambda i: _natural_order(distinct[i]))
    labels = [MISSING if label is None else label for label in distinct[own]]
    level_totals = totals[own]
    if is_pooled.any():
        labels, level_totals = [*labels, RARE], np.append(level_totals, totals @ is_pooled)
    if is_seen.sum() > 2 and names_its_rows(totals[distinct.astype(bool)]) and not is_kept:
        return "identifier"
    if len(labels) == 1:
        return "identifier" if is_pooled.any() else "empty" if labels == [MISSING] else "constant"
    columns = np.full(len(distinct), len(own))
    columns[own] = np.arange(len(own))
    pairs = zip(cells.distinct, columns[merged].tolist(), typed_totals, strict=True)
    places = {label: place for label, place, total in pairs if total}
    unseen = len(labels) - 1 if labels[-1] == RARE and level_totals[-1] >= FEWEST else -1
    order = [places[label] for label in cells.order if label in places]
    return Levels(np.full(len(labels), j), labels, places, unseen, tuple(order))


def _natural_order(label: str | None) -> tuple[Any, ...]:
    """Return a key for sorting, by which "9" comes before "10", and the gaps come last."""
    parts = re.split(r"([0-9]{1,18})", label or "")
    return label is None, [int(part) if i % 2 else part for i, part in enumerate(parts)], label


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
