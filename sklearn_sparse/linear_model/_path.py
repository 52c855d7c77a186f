"""The result of a path function."""

from __future__ import annotations

import math
import mmap
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import read_rows
from .._input.parameters import check_numbers
from .._solvers.core.losses import LOSSES, Loss
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.core.solutions import Solutions
from ._core.sample.base import Sample
from ._core.sample.offsets import with_offset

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
    stop_reason : {"separation", "max_features", "score", "unbounded"} or None, default=None
        Why the path ended before its last alpha, if it did. "score" says that cross-validation
        stopped, as its held-out scores were clearly past their best.
    parameter : {"alpha", "radius", "n_nonzero_coefs"}, default="alpha"
        What the grid holds.
    loss : str or None, default=None
        The name of the loss, whose link ``predict`` applies.
    classes : ndarray of shape (n_classes,) or None, default=None
        The labels, for the logistic loss.
    feature_names : ndarray of shape (n_features,) or None, default=None
        The names of the columns of X, if they are all strings.
    has_offset : bool, default=False
        Whether the models were fitted with an offset, and so need one to predict.
    lower_bounds : ndarray of shape (n_alphas,) or None, default=None
        For hard thresholding alone: no subset of that size has a lower objective.
    gaps : ndarray of shape (n_alphas,) or None, default=None
        For hard thresholding alone: ``1 - lower_bounds / objectives``.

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
    _: KW_ONLY
    loss: str | None = None
    classes: Array | None = None
    feature_names: Array | None = None
    has_offset: bool = False
    lower_bounds: Array | None = None
    gaps: Array | None = None

    def coef_at(self, alpha: ArrayLike) -> Array:
        """Interpolate the coefficients linearly between the two nearest points of the grid.

        This is exact on the grid. Between two points it is exact for least squares under l1 alone,
        without groups or ``relax``, if both have the same signs and the same coefficients at a
        bound. Elsewhere it is an approximation, and a poor one where a path of MCP, SCAD or
        quantiles jumps; fit at that alpha instead. Sizes are not interpolated.

        Parameters
        ----------
        alpha : float or array-like of shape (n_values,)
            Within the grid, whichever ``parameter`` it holds. Several add a last axis.

        Returns
        -------
        ndarray of shape (n_features,)
            Shaped like ``coefs[..., 0]``.
        """
        stored = vars(self)["coefs"]
        if not isinstance(stored, dict):
            return self._interpolate(stored, alpha)
        values = self._interpolate(stored["values"], np.atleast_1d(alpha))
        coefs = _dense((*stored["shape"][:-1], values.shape[1]), stored["rows"], values)
        return coefs if np.ndim(alpha) else coefs[..., 0]

    def intercept_at(self, alpha: ArrayLike) -> Array:
        """Interpolate the intercepts, as :meth:`coef_at` does the coefficients.

        Parameters
        ----------
        alpha : float or array-like of shape (n_values,)
            Within the grid, whichever ``parameter`` it holds. Several add a last axis.

        Returns
        -------
        float or ndarray
            Shaped like ``intercepts[..., 0]``.
        """
        return self._interpolate(self.intercepts, alpha)

    def decision_function(self, X: Any, alpha: ArrayLike, *, offset: Any = None) -> Array:
        """Compute the linear predictor of the model that :meth:`coef_at` interpolates.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows.
        alpha : float or array-like of shape (n_values,)
            Within the grid, whichever ``parameter`` it holds. Several add a last axis.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor. A path that was fitted with one needs one.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)
            With a column for each target, or for each of three or more classes.
        """
        values = np.atleast_1d(alpha)
        coefs, intercepts = self.coef_at(values), self.intercept_at(values)
        X = read_rows(X, coefs.shape[-2], self.feature_names)
        add_offset = partial(with_offset, loss=self.loss or "squared", is_needed=self.has_offset)
        each = [
            add_offset(X @ coefs[..., i].T + intercepts[..., i], offset) for i in range(len(values))
        ]
        return np.stack(each, axis=-1) if np.ndim(alpha) else each[0]

    def predict(self, X: Any, alpha: ArrayLike, *, offset: Any = None) -> Array:
        """Predict as an estimator would, with the model that :meth:`coef_at` interpolates.

        That model is exact on the grid; see there for where it is exact in between.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows.
        alpha : float or array-like of shape (n_values,)
            Within the grid, whichever ``parameter`` it holds. Several add a last axis.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor. A path that was fitted with one needs one.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predicted targets, classes or log risks.
        """
        if self.loss is None:
            raise ValueError("This path does not record its loss. Use decision_function.")
        eta = self.decision_function(X, alpha, offset=offset)
        if self.classes is None:
            return LOSSES[self.loss]().inverse_link(eta)
        return self.classes[eta.argmax(axis=1) if len(self.classes) > 2 else (eta > 0).astype(int)]

    def _interpolate(self, table: Array, alpha: ArrayLike) -> Array:
        values, grid = check_numbers(alpha, "alpha"), self.alphas
        if values.ndim > 1 or not values.size or not len(grid):
            raise ValueError("alpha must be a number or a nonempty list, on a path with models.")
        stored = vars(self)["coefs"]
        first = (stored["values"] if isinstance(stored, dict) else stored)[..., 0]
        if self.parameter == "alpha" and not first.any():  # the empty model holds from there up
            values = np.minimum(values, grid[0])
        inside = np.clip(values, grid.min(), grid.max())
        is_known = np.isclose(values, inside, rtol=1e-9, atol=0)
        if self.parameter == "n_nonzero_coefs":
            is_known = np.isin(values, grid)
        if not is_known.all():
            raise ValueError(
                f"The path has no model at {self.parameter}={values[~is_known].flat[0]:g}; its "
                f"grid runs from {grid[0]:g} to {grid[-1]:g}."
            )
        order = np.argsort(grid, kind="stable")
        above = np.searchsorted(grid[order], inside)
        high, low = order[above], order[np.maximum(above - 1, 0)]
        with np.errstate(invalid="ignore"):
            share = np.where(
                inside == grid[high], 1, (inside - grid[low]) / (grid[high] - grid[low])
            )
        return ((1 - share) * table[..., low] + share * table[..., high]).astype(table.dtype)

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
    loss : str or None, default=None
        The name of the loss, whose link ``predict`` applies.
    classes : ndarray of shape (n_classes,) or None, default=None
        The labels, for the logistic loss.
    feature_names : ndarray of shape (n_features,) or None, default=None
        The names of the columns of X, if they are all strings.
    has_offset : bool, default=False
        Whether the models were fitted with an offset, and so need one to predict.
    lower_bounds : ndarray of shape (n_alphas,) or None, default=None
        For hard thresholding alone: no subset of that size has a lower objective.
    gaps : ndarray of shape (n_alphas,) or None, default=None
        For hard thresholding alone: ``1 - lower_bounds / objectives``.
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


def total_gap(gaps: Array, objectives: Array) -> Array:
    """Return the relative gap of the sum of the targets, which run along the first axis."""
    return (gaps * objectives).sum(axis=0) / np.maximum(objectives.sum(axis=0), 1e-300)


def make_path(
    targets: Sequence[Solutions], sample: Sample, loss: Loss, parameter: str
) -> RegularizationPath:
    """Join the targets' solutions, as far as the shortest goes."""
    dtype, names = sample.X.dtype, sample.names
    has_names = names is not None and all(isinstance(name, str) for name in names)
    shortest = min(targets, key=lambda solutions: len(solutions.alphas))
    length, n_features = len(shortest.alphas), shortest.n_features
    outputs = [(each.support, values[:, :length]) for each in targets for values in each.values]
    leading = (len(outputs),) if sample.y.ndim == 2 or len(outputs) > 1 else ()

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
        "loss": loss.name,
        "classes": sample.classes,
        "feature_names": np.array(names, object) if has_names else None,
        "has_offset": sample.offset is not None,
    }
    if shortest.gaps is not None:
        bounds, gaps, objectives = (
            np.array([getattr(each, name)[:length] for each in targets])
            for name in ("lower_bounds", "gaps", "objectives")
        )
        fields |= {"lower_bounds": bounds.sum(axis=0), "gaps": total_gap(gaps, objectives)}
    if not shortest.extras:
        return RegularizationPath(shortest.alphas, **fields)
    for name in shortest.extras:
        fields[f"{name}s"] = stack([each.extras[name] for each in targets])
    fields["sparse_coefs"] = _nonzero_rows(fields["sparse_coefs"])
    return SR3Path(shortest.alphas, **fields)
