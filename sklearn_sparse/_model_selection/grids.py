"""The parameters along which paths run. A grid always starts at the simplest model."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from .._input.parameters import (
    check_count,
    check_numbers,
    check_real,
    check_real_or_auto,
    check_size,
)
from .._solvers.core.problem import Array

Grid = int | Array  # the values, or how many to choose


@dataclass(frozen=True)
class GridParameter:
    """By its public names: that of one value, and that of a grid."""

    name: str
    plural: str

    def check_value(self, value: Any, name: str | None = None) -> float | None:
        """Return one value, or None for "auto"."""
        return check_real_or_auto(value, name or self.name, "[]" if self is RADIUS else "[)")

    def check_values(self, values: Any, name: str) -> Array:
        if np.ndim(values) != 1 or not len(values) or np.asarray(values).dtype.kind in "US":
            raise ValueError(f"{name} must be a nonempty list of numbers; got {values!r}.")
        extremes = check_numbers(values, name).argsort()[[0, -1]]
        grid = np.array(values)
        for value in grid[extremes].tolist():
            self.check_value(value, name)
        grid = np.sort(grid if self is SIZE else grid.astype(float))
        return grid[::-1].copy() if self is ALPHA else grid

    def check_grid(self, values: Any, eps: Any) -> tuple[Grid, float | None]:
        """Return the grid as a count or a list, and the depth of an automatic grid."""
        if eps is not None:
            eps = check_real(eps, "eps", 0, 1, "(]")
        if isinstance(values, Integral):
            return check_count(values, self.plural), eps
        return self.check_values(values, self.plural), eps

    def read_grid(self, params: Mapping[str, Any]) -> tuple[Grid, float | None]:
        """Return what `check_grid` does, for a search, whose singular parameter may be a list."""
        grid, eps = self.check_grid(params[self.plural], params.get("eps"))
        given = params[self.name]
        if self.name == self.plural or (isinstance(given, str) and given == "auto"):
            return grid, eps
        if not isinstance(grid, int):
            raise ValueError(
                f"{self.name} and {self.plural} both list values to try; give only one of them."
            )
        return self.check_values([given] if np.ndim(given) == 0 else given, self.name), eps


class SizeParameter(GridParameter):
    def check_value(self, value: Any, name: str | None = None) -> int | None:
        return check_size(value, name or self.name)

    def check_grid(self, values: Any, eps: Any) -> tuple[Grid, float | None]:
        """Return the grid from a list, one size, or "auto", for which the method chooses."""
        if isinstance(values, str) and values == "auto":
            return 1, None
        return self.check_values([values] if np.ndim(values) == 0 else values, self.name), None


ALPHA = GridParameter("alpha", "alphas")
RADIUS = GridParameter("radius", "radii")
SIZE = SizeParameter("n_nonzero_coefs", "n_nonzero_coefs")
