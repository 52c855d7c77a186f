"""The result of an iteration, and the range of numbers in which it can be trusted."""

from typing import Any

from scipy.optimize import OptimizeResult
from scipy.sparse.linalg import LinearOperator

from .._input.parameters import warn_unless_converged

EXTREME = 1e100  # the solvers square their data, and multiply the squares by small tolerances


def check_range(values: Any, name: str) -> Any:
    """Return an array or a sparse matrix, if its size is safe. An operator passes unseen."""
    largest = 0.0 if isinstance(values, LinearOperator) else max(values.max(), -values.min())
    if largest and not 1 / EXTREME < largest < EXTREME:
        raise ValueError(f"{name} reaches {largest:.3g}, too extreme to square. Rescale it.")
    return values


def conclude(
    optimality: float, tol: float, n_iter: int, remedy: str, **fields: Any
) -> OptimizeResult:
    """Return the result with these fields, after a warning if it missed `tol`."""
    warn_unless_converged(optimality, tol, remedy)
    success = bool(optimality <= tol)
    message = "Converged." if success else f"Stopped short of tol. {remedy}"
    return OptimizeResult(
        **fields, optimality=float(optimality), nit=n_iter, success=success, message=message
    )
