"""From SciPy's `LinearConstraint` to the solver's `Constraints`."""

from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from ...._input.parameters import check_numbers, check_vector
from ...._solvers.core.constraints import is_feasible
from ...._solvers.core.memory import check_memory
from ...._solvers.core.problem import Array, Constraints
from ...._solvers.linalg.dense import as_array

ENTRY_BYTES = 48.0  # the matrix is dense, and a fit holds a few scaled copies


def read_constraints(given: Any, lower: Array, upper: Array) -> Constraints | None:
    """Return the constraints, or None; `lower` and `upper` are the coefficients' own bounds."""
    parts = list(given) if isinstance(given, list | tuple) else [given]
    if given is None or not parts:
        return None
    matrix, low, high = map(
        np.concatenate, zip(*(_read(p, len(lower)) for p in parts), strict=True)
    )
    if len(empty := np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf))):
        i = empty[0]
        raise ValueError(f"constraints are infeasible: row {i} needs [{low[i]:g}, {high[i]:g}].")
    constraints, free = Constraints(matrix, low, high), np.full(len(lower), np.inf)
    if not is_feasible(constraints, lower, upper):
        culprit = (
            "bounds and the features excluded" if is_feasible(constraints, -free, free) else ""
        )
        raise ValueError(
            f"constraints are infeasible: they contradict {culprit or 'each other'}, so no "
            "coefficients meet them."
        )
    is_used = matrix.any(axis=1) & (np.isfinite(low) | np.isfinite(high))
    return Constraints(matrix[is_used], low[is_used], high[is_used]) if is_used.any() else None


def _read(part: Any, n_features: int) -> tuple[Array, Array, Array]:
    if not isinstance(part, LinearConstraint):
        raise TypeError(
            "constraints must be a scipy.optimize.LinearConstraint or a list of them; "
            f"got {type(part).__name__}."
        )
    n_rows, n_columns = part.A.shape
    if n_columns != n_features:
        raise ValueError(f"constraints have {n_columns} columns, and X has {n_features} features.")
    what = f"A fit with {n_rows:,} constraints on {n_features:,} features"
    check_memory(ENTRY_BYTES * n_rows * n_features, what, "Use bounds where they will do.")
    matrix = check_numbers(as_array(part.A), "constraints.A")
    if np.isinf(matrix).any():
        raise ValueError("constraints.A contains infinity.")
    low, high = (
        check_vector(getattr(part, name), f"constraints.{name}", n_rows) for name in ("lb", "ub")
    )
    return matrix, low, high
