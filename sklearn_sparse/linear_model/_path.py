"""The result of a path function."""

import math
import mmap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.core.solutions import Solutions


@dataclass(frozen=True, eq=False, repr=False)
class RegularizationPath:
    """The models along a path, from the simplest to the most complex.

    With several targets, or three or more classes, `coefs` and `intercepts` have a leading axis
    for them.

    Attributes
    ----------
    alphas : ndarray of shape (n_alphas,)
        The grid. Where it holds radii or sizes, it is also ``radii`` or ``n_nonzero_coefs``.
    coefs : ndarray of shape (n_features, n_alphas)
        In the units and the precision of X.
    intercepts : ndarray of shape (n_alphas,)
    n_iter : ndarray of shape (n_alphas,)
        Iterations; with several targets, the most that any took.
    optimality : ndarray of shape (n_alphas,)
        The measure that ``tol`` bounds.
    objectives : ndarray of shape (n_alphas,)
        Loss plus penalty, summed over targets.
    stop_reason : {"separation", "max_features"} or None
        Why the path ended before its last alpha, if it did.
    parameter : {"alpha", "radius", "n_nonzero_coefs"}
        What the grid holds.
    """

    alphas: Array
    coefs: Array
    intercepts: Array
    n_iter: Array
    optimality: Array
    objectives: Array
    stop_reason: str | None = None
    parameter: str = "alpha"

    @property
    def radii(self) -> Array:
        return self._grid_of("radius")

    @property
    def n_nonzero_coefs(self) -> Array:
        return self._grid_of("n_nonzero_coefs")

    def _grid_of(self, parameter: str) -> Array:
        if parameter != self.parameter:
            raise AttributeError(f"This path runs along {self.parameter}, not {parameter}.")
        return self.alphas

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(n_alphas={len(self.alphas)}, "
            f"n_features={self.coefs.shape[-2]}, "
            f"stop_reason={self.stop_reason!r})"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SR3Path(RegularizationPath):
    """A :class:`RegularizationPath` with both of SR3's variables.

    Attributes
    ----------
    sparse_coefs : ndarray of shape (n_features, n_alphas)
        w. With an operator, it has a row for each of the operator's.
    relaxed_coefs : ndarray of shape (n_features, n_alphas)
        x.
    """

    sparse_coefs: Array
    relaxed_coefs: Array


def check_path_memory(n_coefs: int, n_alphas: int, dtype: Any) -> None:
    # A thousand bytes an alpha is about what the records beside the coefficients take.
    n_bytes = float(n_alphas) * (n_coefs * np.dtype(dtype).itemsize + 1000)
    what = f"A path of {n_alphas:,} alphas with {n_coefs:,} coefficients each"
    check_memory(n_bytes, what, "Ask for fewer alphas.")


def _untouched_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that take memory only where written. NumPy's huge pages would all be touched."""
    n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    if n_bytes < 2**22:
        return np.zeros(shape, dtype)
    return np.frombuffer(mmap.mmap(-1, n_bytes, access=mmap.ACCESS_COPY), dtype).reshape(shape)


def assemble_path(
    targets: Sequence[Solutions], dtype: Any, parameter: str, *, keep_axis: bool = False
) -> RegularizationPath:
    """Join the targets' solutions, as far as the shortest goes."""
    shortest = min(targets, key=lambda solutions: len(solutions.alphas))
    length, n_outputs = len(shortest.alphas), len(shortest.values)
    coefs = _untouched_zeros((len(targets), n_outputs, shortest.n_features, length), dtype)
    for block, solutions in zip(coefs, targets, strict=True):
        block[:, solutions.support] = solutions.values[:, :, :length]
    coefs = coefs.reshape(len(targets) * n_outputs, shortest.n_features, length)
    intercepts = np.vstack([solutions.intercepts[:, :length] for solutions in targets])
    extras = {
        f"{name}s": np.array([solutions.extras[name] for solutions in targets], dtype)
        for name in shortest.extras
    }
    if len(coefs) == 1 and not keep_axis:
        coefs, intercepts = coefs[0], intercepts[0]
        extras = {name: values[0] for name, values in extras.items()}
    return (SR3Path if extras else RegularizationPath)(
        shortest.alphas,
        coefs,
        intercepts.astype(dtype),
        np.max([solutions.n_iter[:length] for solutions in targets], axis=0),
        np.max([solutions.optimality[:length] for solutions in targets], axis=0),
        np.sum([solutions.objectives[:length] for solutions in targets], axis=0),
        shortest.stop_reason,
        parameter,
        **extras,
    )
