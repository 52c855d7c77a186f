"""The axes along which a smooth effect varies: a number, a cycle of a date, or a category.

An axis has cells, and a few functions with a value in each. Between two cells a function is a
straight line, and beyond the ends it is flat.
"""

import calendar
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._solvers.core.problem import Array
from .columns import Columns
from .terms import Levels


@dataclass(frozen=True, eq=False)
class Axis:
    """Pickles hold the class's name and the fields as a plain dict, so these must stay."""

    column: int
    functions: Array  # a row for each cell, and a column for each function

    def positions(self, columns: Columns) -> Array:
        """Return each row's cell, with a fraction on the way to the next; NaN in a gap."""
        raise NotImplementedError

    def ticks(self) -> list[str]:
        """Return what each cell stands for."""
        raise NotImplementedError

    def name(self, column_names: list[Any]) -> str:
        return str(column_names[self.column])

    def hats(self, columns: Columns) -> Any:
        """Return each row's share in each cell, as a sparse matrix; a gap has none."""
        positions, size = self.positions(columns), len(self.functions)
        is_known = ~np.isnan(positions)
        fractions, cells = np.modf(positions[is_known])
        shares = np.column_stack([1 - fractions, fractions]).ravel()
        cells = np.column_stack([cells, cells + 1]).astype(np.intp).ravel() % size
        starts = np.append(0, np.cumsum(2 * is_known))
        return sparse.csr_array((shares, cells, starts), shape=(len(positions), size))


@dataclass(frozen=True, eq=False)
class Knots(Axis):
    """A cell for each of some rising `values` of a number or a time."""

    values: Array
    is_date: bool

    def positions(self, columns: Columns) -> Array:
        return np.interp(columns.vector(self.column), self.values, np.arange(len(self.values)))

    def ticks(self) -> list[str]:
        if self.is_date:
            return (self.values // 1).astype("M8[D]").astype(str).tolist()
        return [f"{v:.0f}" if 1e3 <= abs(v) < 1e9 else f"{v:.4g}" for v in self.values]


class Period(NamedTuple):
    days: float
    start: float  # a day, counted from 1970, on which the period begins
    ticks: list[str]
    is_smooth: bool


THIRDS_OF_MONTHS = [f"{month} {day}" for month in calendar.month_abbr[1:] for day in (1, 11, 21)]
PERIODS = {
    "season": Period(365.2425, 0, THIRDS_OF_MONTHS, True),
    "weekday": Period(7, 4, list(calendar.day_abbr), False),
    "time of day": Period(1, 0, [f"{hour:02}:00" for hour in range(24)], True),
}


@dataclass(frozen=True, eq=False)
class Cycle(Axis):
    """Cells that divide one of the `PERIODS` evenly; the last leads back to the first."""

    period: str

    def positions(self, columns: Columns) -> Array:
        days, start, ticks, is_smooth = PERIODS[self.period]
        positions = (columns.clocks[self.column] - start) % days * (len(ticks) / days)
        return positions if is_smooth else np.floor(positions)

    def ticks(self) -> list[str]:
        return PERIODS[self.period].ticks

    def name(self, column_names: list[Any]) -> str:
        return f"{column_names[self.column]} ({self.period})"


@dataclass(frozen=True, eq=False)
class Categories(Axis):
    """A cell for each of the `frequent` levels; the others count as gaps."""

    levels: Levels
    frequent: Array

    def positions(self, columns: Columns) -> Array:
        cells = np.full(len(self.levels.labels) + 1, np.nan)
        cells[self.frequent] = np.arange(len(self.frequent))
        return cells[self.levels.places_in(columns)]

    def ticks(self) -> list[str]:
        return [self.levels.labels[i] for i in self.frequent]
