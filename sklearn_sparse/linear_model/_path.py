"""The result of a path function."""

import math
import mmap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np

from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.core.solutions import Solutions

HUGE_PAGES_FROM = 2**22  # bytes; from this size NumPy asks the system for huge pages


class _NonzeroRows(TypedDict):
    """An array of this `shape`, by those of its rows that are not all zero.

    A row runs along the last axis, and `rows` counts through all the others. Pickles hold this
    plain dict, so its keys must stay.
    """

    shape: tuple[int, ...]
    rows: Array
    values: Array


def _nonzero_rows(array: Array) -> _NonzeroRows:
    table = array.reshape(math.prod(array.shape[:-1]), array.shape[-1])
    rows = np.flatnonzero(table.any(axis=1))
    return _NonzeroRows(shape=array.shape, rows=rows, values=table[rows])


def _dense(shape: tuple[int, ...], rows: Array, values: Array) -> Array:
    n_bytes = math.prod(shape) * values.itemsize
    check_memory(n_bytes, f"A dense path of shape {shape}", "Ask for fewer alphas.")
    if n_bytes < HUGE_PAGES_FROM:
        zeros = np.zeros(shape, values.dtype)
    else:  # with small pages, only the rows that are written take memory
        zeros = np.frombuffer(mmap.mmap(-1, n_bytes, access=mmap.ACCESS_COPY), values.dtype)
    zeros.reshape(math.prod(shape[:-1]), shape[-1])[rows] = values
    return zeros.reshape(shape)


class _DenseOnRequest:
    """A field that may hold `_NonzeroRows`, and turns them into an array when it is first read."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __set__(self, path: object, value: Array | _NonzeroRows) -> None:
        vars(path)[self.name] = value

    def __get__(self, path: object, owner: type | None = None) -> Any:
        if path is None:
            return self
        if isinstance(stored := vars(path)[self.name], dict):
            vars(path)[self.name] = _dense(**stored)
        return vars(path)[self.name]


@dataclass(frozen=True, eq=False, repr=False)
class RegularizationPath:
    """The models along a path, from the simplest to the most complex.

    Each parameter is also an attribute. With several targets, or three or more classes, ``coefs``
    and ``intercepts`` have a leading axis for them.

    A path stores, and pickles, only the coefficients of the features that it uses. The dense array
    is built when ``coefs`` is first read.

    Parameters
    ----------
    alphas : ndarray of shape (n_alphas,)
        The grid, whichever ``parameter`` it holds.
    coefs : ndarray of shape (n_features, n_alphas)
        The coefficients, in the units and the precision of X.
    intercepts : ndarray of shape (n_alphas,)
        The intercepts; zero without ``fit_intercept``.
    n_iter : ndarray of shape (n_alphas,)
        Iterations; with several targets, the most that any took.
    optimality : ndarray of shape (n_alphas,)
        The measure that ``tol`` bounds.
    objectives : ndarray of shape (n_alphas,)
        Loss plus penalty, summed over targets.
    stop_reason : {"separation", "max_features", "score"} or None, default=None
        Why the path ended before its last alpha, if it did. "score" says that cross-validation
        stopped, as its held-out scores were clearly past their best.
    parameter : {"alpha", "radius", "n_nonzero_coefs"}, default="alpha"
        What the grid holds.

    Attributes
    ----------
    radii : ndarray of shape (n_alphas,)
        The grid, if it holds radii.
    n_nonzero_coefs : ndarray of shape (n_alphas,)
        The grid, if it holds sizes.

    See Also
    --------
    picasso_path : The path of the Lasso, MCP or SCAD.
    sklearn_sparse.plotting.PathDisplay : Plots a path.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import picasso_path
    >>> path = picasso_path(*load_diabetes(return_X_y=True), alphas=[2, 1], penalty="l1")
    >>> path
    RegularizationPath(n_alphas=2, n_features=10, stop_reason=None)
    >>> path.coefs[:, 1].nonzero()[0].tolist()
    [2, 3, 8]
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
        """The grid, if it holds radii."""
        return self._grid_of("radius")

    @property
    def n_nonzero_coefs(self) -> Array:
        """The grid, if it holds sizes."""
        return self._grid_of("n_nonzero_coefs")

    def _grid_of(self, parameter: str) -> Array:
        if parameter != self.parameter:
            raise AttributeError(f"This path runs along {self.parameter}, not {parameter}.")
        return self.alphas

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self).copy()
        for name in state.keys() & {"coefs", "sparse_coefs"}:
            if isinstance(state[name], np.ndarray):
                state[name] = _nonzero_rows(state[name])
        return state

    def __repr__(self) -> str:
        stored = vars(self)["coefs"]
        shape = stored["shape"] if isinstance(stored, dict) else stored.shape
        return (
            f"{type(self).__name__}(n_alphas={len(self.alphas)}, "
            f"n_features={shape[-2]}, "
            f"stop_reason={self.stop_reason!r})"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SR3Path(RegularizationPath):
    """A :class:`RegularizationPath` with both of SR3's variables.

    Each parameter is also an attribute. With several targets, the coefficients and the intercepts
    have a leading axis for them. ``coefs`` and ``sparse_coefs`` are stored by the features that
    they use; ``relaxed_coefs`` has no zeros to leave out.

    Parameters
    ----------
    alphas : ndarray of shape (n_alphas,)
        The grid.
    coefs : ndarray of shape (n_features, n_alphas)
        The coefficients that predict, in the units and the precision of X.
    intercepts : ndarray of shape (n_alphas,)
        The intercepts; zero without ``fit_intercept``.
    n_iter : ndarray of shape (n_alphas,)
        Iterations; with several targets, the most that any took.
    optimality : ndarray of shape (n_alphas,)
        The measure that ``tol`` bounds.
    objectives : ndarray of shape (n_alphas,)
        Loss plus penalty and coupling, summed over targets.
    stop_reason : {"max_features"} or None, default=None
        Why the path ended before its last alpha, if it did.
    parameter : {"alpha"}, default="alpha"
        What the grid holds.
    sparse_coefs : ndarray of shape (n_features, n_alphas)
        The sparse vector w. With an operator, it has a row for each of the operator's.
    relaxed_coefs : ndarray of shape (n_features, n_alphas)
        The relaxed vector x.

    See Also
    --------
    sr3_path : Computes such a path.
    SR3Regressor : One model on it.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import sr3_path
    >>> path = sr3_path(*load_diabetes(return_X_y=True), alphas=5)
    >>> bool(path.sparse_coefs[:, 1].all()), bool(path.relaxed_coefs[:, 1].all())
    (False, True)
    """

    sparse_coefs: Array
    relaxed_coefs: Array


# Set afterwards, so that the fields are declared as the arrays that a user gives and gets.
RegularizationPath.coefs = _DenseOnRequest("coefs")  # type: ignore[assignment, misc]
SR3Path.sparse_coefs = _DenseOnRequest("sparse_coefs")  # type: ignore[assignment, misc]


def make_path(
    targets: Sequence[Solutions], dtype: Any, parameter: str, *, keep_axis: bool = False
) -> RegularizationPath:
    """Join the targets' solutions, as far as the shortest goes."""
    shortest = min(targets, key=lambda solutions: len(solutions.alphas))
    length, n_features = len(shortest.alphas), shortest.n_features
    outputs = [(each.support, values[:, :length]) for each in targets for values in each.values]
    leading = (len(outputs),) if keep_axis or len(outputs) > 1 else ()

    def stack(arrays: list[Array]) -> Array:
        stacked = np.array([array[..., :length] for array in arrays], dtype)
        return stacked if leading else stacked[0]

    fields: dict[str, Any] = {
        "coefs": _NonzeroRows(
            shape=(*leading, n_features, length),
            rows=np.concatenate(
                [i * n_features + support for i, (support, _) in enumerate(outputs)]
            ),
            values=np.concatenate([values for _, values in outputs], dtype=dtype),
        ),
        "intercepts": stack([row for each in targets for row in each.intercepts]),
        "n_iter": np.max([each.n_iter[:length] for each in targets], axis=0),
        "optimality": np.max([each.optimality[:length] for each in targets], axis=0),
        "objectives": np.sum([each.objectives[:length] for each in targets], axis=0),
        "stop_reason": shortest.stop_reason,
        "parameter": parameter,
    }
    if not shortest.extras:
        return RegularizationPath(shortest.alphas, **fields)
    for name in shortest.extras:
        fields[f"{name}s"] = stack([each.extras[name] for each in targets])
    fields["sparse_coefs"] = _nonzero_rows(fields["sparse_coefs"])
    return SR3Path(shortest.alphas, **fields)
