"""From the columns of a raw table to the terms of a linear model. Nothing here sees y.

scikit-learn's encoders count rows where weights must count, and their pickles need not last.
"""

import re
from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from ..._solvers.core.column_errors import list_columns, overflow_error
from ..._solvers.core.problem import Array
from ..._warnings import warn
from .columns import CATEGORY, NUMBER, Columns, Labels

MISSING, RARE = "(missing)", "(rare)"
FEWEST = 3  # observations, for a level or a column's gaps to have a term of their own
LEAST_COVERED = 0.1  # if such levels hold a smaller share of the cells, the column names its rows
FEWEST_IDENTIFIED = 20  # fewer distinct whole numbers may be so by chance
IDENTIFIER = re.compile(r"(?i:(.*[\W_])?(id|index|rownames?)|id[\W_].*|unnamed: 0)|.*[a-z]I[dD]")
QUANTITY = re.compile(r"[\s$€£+-]*\.?\d[\d.,:/\sTZe%€+-]*")
MANY_QUANTITIES = 20  # distinct ones; fewer are as likely to be codes
# Dense terms are faster. They are used while the levels add no more to a row than DENSE_LEVELS and
# its other terms; and on few cells, up to a width at which the Gram matrix of all outputs is cheap.
DENSE_LEVELS, FEW_CELLS, NARROW = 64, 2e7, 600
FILLED_FROM = 0.2  # of its cells nonzero, a sparse column is faster with its zeros stored too
LARGEST = 1e150  # the square of a larger number may overflow
UNSEEN_ROWS = 10  # so many rows without one known level suggest another spelling


class Encoding(TypedDict):
    """Pickles hold this plain dict, so its keys must stay.

    The terms are the `values` of columns, with `fills` in their gaps; then an indicator for each of
    the columns with `gaps`; then each category's levels. An `ignored` column's value is zero.
    `levels` maps each label to its place among its column's terms, and `unseen` any other label.
    """

    kinds: Array
    values: Array
    fills: Array
    ranges: Array  # each column's lowest and highest number, in two rows
    is_binary: Array  # whether a column's values are 0 and 1
    gaps: Array
    levels: dict[int, dict[str | None, int]]
    unseen: dict[int, int]  # -1: to no term
    ignored: dict[int, str]  # with the reason
    owners: Array  # each term's column
    labels: list[str]  # each term's level; empty for a value


def learn_encoding(
    columns: Columns, names: Sequence[Any] | None, weight: Array, counts: Array, kept: Array
) -> Encoding:
    """A row stands for `counts` observations. The columns in `kept` are never identifiers."""
    levels, unseen, labels, ignored = {}, {}, {}, {}
    for j, cells in columns.labels.items():
        own, labels[j], totals = _levels(cells, counts)
        if not columns.is_declared[j]:
            _warn_if_quantities(cells, j, names)
        is_known = np.array(labels[j], object) != MISSING
        is_frequent = is_known & (np.array(labels[j], object) != RARE) & (totals >= FEWEST)
        is_covered = totals @ is_frequent >= LEAST_COVERED * (totals @ is_known)
        if len(own) > 2 and not is_covered and j not in kept:
            ignored[j] = "identifier"
        elif len(totals) == 1:
            ignored[j] = "identifier" if len(own) > 1 else "empty" if None in own else "constant"
        else:
            levels[j] = own
            unseen[j] = len(totals) - 1 if labels[j][-1] == RARE and totals[-1] >= FEWEST else -1

    is_gap, filled = _gaps_and_rest(columns.numbers)
    known = weight.sum() - weight @ is_gap
    is_empty = counts @ is_gap >= counts.sum()
    means = np.divide(weight @ filled, known, out=np.zeros(len(known)), where=~is_empty)
    has_gaps = (counts @ is_gap >= FEWEST) & (counts.sum() - counts @ is_gap >= FEWEST)
    lowest, highest, is_binary = _ranges(columns.numbers, counts > 0)
    fills = np.where(is_empty, 0, np.clip(means, lowest, highest))  # exact for a constant
    if (is_huge := np.maximum(-lowest, highest).astype(float) > LARGEST).any():
        raise overflow_error(np.flatnonzero(is_huge))
    is_constant = (lowest == highest) & ~has_gaps & (columns.kinds != CATEGORY)
    ignored |= dict.fromkeys(np.flatnonzero(is_constant).tolist(), "constant")
    ignored |= dict.fromkeys(np.flatnonzero(is_empty).tolist(), "empty")
    for j, name in enumerate(names or ()):
        is_suspect = columns.kinds[j] == NUMBER and IDENTIFIER.fullmatch(str(name))
        if is_suspect and j not in kept and _are_distinct(columns.numbers[counts > 0, j]):
            ignored[j] = "identifier"

    values = np.setdiff1d(np.arange(len(fills)), list(levels))
    gaps = np.flatnonzero(has_gaps)
    owners = np.concatenate([values, gaps, *(np.full(len(labels[j]), j) for j in levels)])
    term_labels = [""] * len(values) + [MISSING] * len(gaps)
    return Encoding(
        kinds=columns.kinds,
        values=values,
        fills=fills,
        ranges=np.array([lowest, highest], float),
        is_binary=is_binary & (columns.kinds == NUMBER),
        gaps=gaps,
        levels=levels,
        unseen=unseen,
        ignored=dict(sorted(ignored.items())),
        owners=owners,
        labels=term_labels + [label for j in levels for label in labels[j]],
    )


def _levels(cells: Labels, counts: Array) -> tuple[dict[str | None, int], list[str], Array]:
    """Each label's term; and each term's label and count. Rare labels share the last term."""
    codes: dict[str | None, int] = {}
    totals = np.bincount([codes.setdefault(cell, len(codes)) for cell in cells], counts)
    seen = sorted((label for label in codes if totals[codes[label]] > 0), key=_natural_order)
    rare = [label for label in seen if totals[codes[label]] < FEWEST]
    is_pooled = len(rare) > 1
    own = [label for label in seen if totals[codes[label]] >= FEWEST or not is_pooled]
    places = {label: place for place, label in enumerate(own)}
    places |= dict.fromkeys(rare if is_pooled else (), len(own))
    labels = [MISSING if label is None else label for label in own] + [RARE] * is_pooled
    return places, labels, np.bincount(list(places.values()), totals[[codes[k] for k in places]])


def _natural_order(label: str | None) -> tuple[Any, ...]:
    """So that "9" comes before "10", and the gaps come last."""
    parts = re.split(r"([0-9]{1,18})", label or "")
    return label is None, [int(part) if i % 2 else part for i, part in enumerate(parts)], label


def _warn_if_quantities(cells: Labels, j: int, names: Sequence[Any] | None) -> None:
    labels = sorted(label for label in set(cells) if label is not None)
    if len(labels) >= MANY_QUANTITIES:
        others = [label for label in labels if not QUANTITY.fullmatch(label)]
        if len(others) <= len(labels) / 10:
            cause = f", perhaps for cells such as {others[0]!r}" if others else ""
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
    """Each column's lowest and highest number, and whether it has none but 0 and 1."""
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


def _gaps_and_rest(numbers: Any) -> tuple[Any, Any]:
    """Where the gaps are, and the numbers with zeros there."""
    if not sparse.issparse(numbers):
        is_gap = np.isnan(numbers)
        return is_gap, np.where(is_gap, 0, numbers) if is_gap.any() else numbers
    rest = numbers.copy()
    is_gap = sparse.csc_array(
        (np.isnan(rest.data), rest.indices, rest.indptr), rest.shape, copy=True
    )
    rest.data[is_gap.data] = 0
    is_gap.eliminate_zeros()
    return is_gap, rest


def encode(
    encoding: Encoding, columns: Columns, names: Sequence[Any] | None, *, n_outputs: int = 1
) -> Any:
    """The terms, as a matrix that is sparse if X was, or if there are many levels."""
    is_gap, numbers = _gaps_and_rest(columns.numbers)
    dtype, values = numbers.dtype, encoding["values"]
    if is_gap.sum():
        fills = encoding["fills"].astype(dtype)
        numbers = numbers + (is_gap.multiply(fills) if sparse.issparse(is_gap) else is_gap * fills)
    if encoding["ignored"] or encoding["levels"]:
        is_used = ~np.isin(values, list(encoding["ignored"]))
        numbers = numbers[:, values]
        numbers = numbers.multiply(is_used) if sparse.issparse(numbers) else numbers * is_used
    blocks = [numbers, is_gap[:, encoding["gaps"]].astype(dtype)]
    n_numbers = len(values) + len(encoding["gaps"])
    if n_levels := len(encoding["owners"]) - n_numbers:
        blocks.append(_dummies(encoding, columns, names, n_numbers))
    elif not len(encoding["gaps"]):
        return numbers
    is_small = n_numbers + n_levels <= min(NARROW / n_outputs, FEW_CELLS / numbers.shape[0])
    if sparse.issparse(numbers) or not (is_small or n_levels <= DENSE_LEVELS + n_numbers):
        return sparse.hstack([_as_sparse(block) for block in blocks], format="csc")
    return np.hstack([each.toarray() if sparse.issparse(each) else each for each in blocks])


def _as_sparse(block: Any) -> Any:
    if sparse.issparse(block):
        return sparse.csc_array(block)
    is_stored = block != 0
    is_stored |= is_stored.mean(axis=0) >= FILLED_FROM
    result = sparse.csc_array(is_stored, dtype=block.dtype)
    result.data = block.T[is_stored.T]
    return result


def _dummies(encoding: Encoding, columns: Columns, names: Sequence[Any] | None, first: int) -> Any:
    rows, terms, owners, start = [], [], encoding["owners"][first:], 0
    for j, levels in encoding["levels"].items():
        cells = columns.labels[j]
        places = np.array([levels.get(cell, -1) for cell in cells])
        is_pooled = encoding["unseen"][j] >= 0  # then new labels are to be expected
        if not is_pooled and places.max() < 0 and len(cells) - cells.count(None) >= UNSEEN_ROWS:
            warn(
                f"No label in {list_columns(j, names)} of X was seen in the fit, so the column has "
                f"no effect. It has {next(filter(None, cells))!r}, and had {next(iter(levels))!r}.",
                DataConversionWarning,
            )
        places[places < 0] = encoding["unseen"][j]
        rows.append(np.flatnonzero(places >= 0))
        terms.append(start + places[rows[-1]])
        start += int(np.count_nonzero(owners == j))
    entries = np.concatenate(rows), np.concatenate(terms)
    return sparse.coo_array((np.ones(len(entries[0])), entries), (len(columns.numbers), start))


def term_groups(encoding: Encoding) -> Array:
    """A label for each term: the levels of a category share one."""
    owners = encoding["owners"]
    is_level = encoding["kinds"][owners] == CATEGORY
    return np.cumsum(np.append(False, ~is_level[1:] | (owners[1:] != owners[:-1])))


def center_levels(
    encoding: Encoding, means: Array, coef: Array, intercept: Array
) -> tuple[Array, Array]:
    """The same model, in which a category adds zero on average; so does a row without a level."""
    coef, intercept = coef.copy(), intercept.copy()
    for j in encoding["levels"]:
        own = encoding["owners"] == j
        average = coef[:, own] @ means[own]
        coef[:, own] -= average[:, None]
        intercept += average
    return coef, intercept
