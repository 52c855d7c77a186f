"""The kinds of term that a table's columns become. Each gives a block of the encoded matrix.

One record holds all the numbers and one all the gaps, so that a wide matrix takes no Python loop.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from ..._solvers.core.column_errors import list_columns
from ..._solvers.core.problem import Array
from ..._warnings import warn
from .columns import Columns
from .extrapolation import clipped_product
from .labels import by_loose_key, loose_key, tidy

MISSING, RARE = "(missing)", "(rare)"
UNSEEN_ROWS = 10  # So many rows without one known level suggest another spelling.


@dataclass(frozen=True, eq=False)
class Term:
    """Pickles hold the class's name and the fields as a plain dict, so these must stay."""

    owners: Array  # for each column of the block, the position of its column in the table
    labels: list[str]  # for each, its level, or else what its effect is measured by
    is_one_group: ClassVar[bool] = False  # whether its columns are selected together

    @property
    def axes(self) -> tuple[Any, ...]:
        """Return the axes along which the term is smooth, if it is."""
        return ()

    def basis(self, columns: Columns) -> Any:
        """Return the block, dense or sparse."""
        raise NotImplementedError

    def effect(self, columns: Columns, coef: Array) -> Array:
        """Return block @ coef.T, from the table's columns with a nonzero coefficient alone."""
        raise NotImplementedError

    def names(self, column_names: list[Any]) -> list[str]:
        pairs = zip(self.owners.tolist(), self.labels, strict=True)
        return [f"{column_names[j]}={label}" for j, label in pairs]


@dataclass(frozen=True, eq=False)
class Numbers(Term):
    """The columns of numbers and times, with `fills` in their gaps; an ignored one is zero."""

    fills: Array
    limits: Array  # each column's least and greatest value at prediction, in two rows
    is_ignored: Array

    def basis(self, columns: Columns) -> Any:
        block = _filled(columns.numbers_of(self.owners), self.fills)
        return _times_columns(block, ~self.is_ignored) if self.is_ignored.any() else block

    def effect(self, columns: Columns, coef: Array) -> Array:
        return self._clipped(columns, coef, np.flatnonzero(coef.any(axis=0)))

    def warn_if_far(self, columns: Columns, positions: list[int]) -> None:
        """Warn of values beyond their limits in these columns of the table."""
        used = np.flatnonzero(np.isin(self.owners, positions))
        self._clipped(columns, np.zeros((0, len(self.owners))), used)

    def _clipped(self, columns: Columns, coef: Array, used: Array) -> Array:
        block = _filled(columns.numbers_of(self.owners[used]), self.fills[used])
        limits = self.limits[:, used]
        return clipped_product(block, coef[:, used], limits, self.owners[used], columns.names)

    def names(self, column_names: list[Any]) -> list[str]:
        return [str(column_names[j]) for j in self.owners.tolist()]


@dataclass(frozen=True, eq=False)
class Gaps(Term):
    """An indicator of the missing cells, for each column of numbers that had enough of them."""

    def basis(self, columns: Columns) -> Any:
        numbers = columns.numbers_of(self.owners)
        return gaps_and_rest(numbers)[0].astype(numbers.dtype)

    def effect(self, columns: Columns, coef: Array) -> Array:
        used = coef.any(axis=0)
        return gaps_and_rest(columns.numbers_of(self.owners[used]))[0] @ coef[:, used].T


@dataclass(frozen=True, eq=False)
class Levels(Term):
    """An indicator for each level of one category."""

    places: dict[str | None, int]  # each label's column in the block; rare labels share the last
    unseen: int  # the column for any other label, or -1 for none
    order: tuple[int, ...] = ()  # the columns of an ordered category's levels, from the lowest
    is_one_group: ClassVar[bool] = True

    def basis(self, columns: Columns) -> Any:
        places = self.places_in(columns)
        rows = np.flatnonzero(places >= 0)
        shape = len(places), len(self.labels)
        return sparse.coo_array((np.ones(len(rows)), (rows, places[rows])), shape)

    def effect(self, columns: Columns, coef: Array) -> Array:
        return np.vstack([coef.T, np.zeros(len(coef))])[self.places_in(columns)]

    def sorted_places(self) -> list[int]:
        """Return the block's columns in the order in which to show them."""
        return list(dict.fromkeys([*self.order, *range(len(self.labels))]))

    def places_in(self, columns: Columns) -> Array:
        """Return each row's column in the block, or -1."""
        cells, place = columns.labels[j := int(self.owners[0])], list_columns(j, columns.names)
        places = np.array([self.places.get(label, -1) for label in cells.distinct])
        new = {i: label for i in np.flatnonzero(places < 0) if (label := cells.distinct[i])}
        known = by_loose_key(self.places if new else ())
        for i, label in new.items():
            matches = known.get(loose_key(label), [])
            matches = [each for each in matches if tidy(each) == tidy(label)] or matches
            if len({self.places[each] for each in matches}) == 1:
                places[i] = self.places[matches[0]]
            elif matches:
                warn(
                    f"X has {label!r} in {place}, which could be {matches[0]!r} or {matches[1]!r}, "
                    "so it counts as a new level. Spell it as in the fit, and read codes as text.",
                    DataConversionWarning,
                )
        is_label = np.array(cells.distinct, object).astype(bool)
        if (places[is_label] < 0).all() and is_label[cells.codes].sum() >= UNSEEN_ROWS:
            warn(
                f"No label in {place} of X was seen in the fit, so all count as one new level. It "
                f"has {next(iter(new.values()))!r}, and had {self.labels[0]!r}.",
                DataConversionWarning,
            )
        return np.where(places < 0, self.unseen, places)[cells.codes]


def gaps_and_rest(numbers: Any) -> tuple[Any, Any]:
    """Return where the gaps are, and the numbers with zeros there."""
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


def _filled(numbers: Any, fills: Array) -> Any:
    is_gap, rest = gaps_and_rest(numbers)
    return rest + _times_columns(is_gap, fills.astype(rest.dtype)) if is_gap.sum() else rest


def _times_columns(matrix: Any, factors: Array) -> Any:
    return matrix.multiply(factors) if sparse.issparse(matrix) else matrix * factors
