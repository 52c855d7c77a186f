"""A problem in the kernels' coordinates, and the way back to the units of X and y."""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.objective.composite import MultiTaskLoss, OffsetLoss
from ..._kernels.objective.losses import Loss
from .designs import make_design, make_penalty, scale_bounds, spreads_of
from .problem import Array, Data, Matrix, Model
from .solutions import Solutions


class Point(NamedTuple):
    """The solution at one grid value; `keys` and `values` are as in `Engine.coefficients`."""

    alpha: float
    keys: Array
    values: Array
    n_iter: int
    optimality: float
    loss: float
    objective: float
    freedom: float
    unshrunk: float
    is_diverging: bool
    lacks_refit: bool = False
    lower_bound: float = 0.0  # on the global minimum of the objective
    rounding: float = 0.0  # an optimality up to this is rounding error, whatever tol is


class ScaledProblem:
    """The design, loss and penalty. The penalty reads `weights` and the bounds in place."""

    def __init__(self, data: Data, model: Model, *, sketch: bool = True):
        self.data, self.model = data, model
        is_centered = model.fit_intercept and data.x_center is None
        self.has_intercept = is_centered and not model.loss.is_for_survival
        self.shares = weight = data.weight / data.weight.sum()
        self.design = make_design(
            *self.design_rows(),
            center=is_centered,
            standardize=model.standardize,
            sketch=sketch,
            spares_bulk=not model.loss.is_quadratic,  # least squares relies on columns of mean zero
        )
        nulls = [
            model.loss.null_model(task.y, weight, self.has_intercept, task.offset)
            for task in data.tasks()
        ]
        self.shifts = np.array([null.shift for null in nulls])
        self.constant = np.concatenate([null.constant for null in nulls])
        with np.errstate(over="ignore"):
            squares = sum(weight @ null.score_sizes**2 for null in nulls)
        self.score_size = float(np.sqrt(squares / len(nulls)))
        if not np.isfinite(self.score_size):
            raise ValueError("y has values so large that their squares overflow. Rescale y.")
        self.loss = self.new_loss()
        self.y_center = self.shifts + data.y_center
        self.centers = self.design.centers[:-1] if data.x_center is None else data.x_center
        self.lower, self.upper = bounds = scale_bounds(model, self.design)
        self.penalty, self.terms, self.weights = make_penalty(model, self.design, *bounds)

    def design_rows(self) -> tuple[Matrix, Array]:
        """Return the rows from which the design is made, and their shares of the weight."""
        return self.data.X, self.shares

    def new_loss(self) -> Loss:
        kernels = [
            self.model.loss.kernel(
                np.ascontiguousarray(task.y - shift if shift else task.y), self.shares
            )
            for task, shift in zip(self.data.tasks(), self.shifts, strict=True)
        ]
        loss = kernels[0] if len(kernels) == 1 else MultiTaskLoss(kernels)
        return loss if self.data.offset is None else OffsetLoss(loss, self.data.offset.T.ravel())

    def count_features(self, point: Point) -> int:
        features = point.keys[point.values != 0] % (self.design.n_features + 1)
        return len(np.unique(features[features < self.design.n_features]))

    def collect(self, points: list[Point], stop_reason: str | None = None) -> Solutions:
        """Return the points in the units of X and y."""
        model, n_features = self.model, self.design.n_features
        keys = np.concatenate([np.empty(0, np.intp), *(point.keys for point in points)])
        outputs, features = np.divmod(keys, n_features + 1)
        # The intercept goes last. A bound can keep even a constant column from zero.
        is_used = np.append((model.lower > 0) | (model.upper < 0), True)
        is_used[features] = True
        support = np.flatnonzero(is_used)
        shape = model.n_outputs, len(support), len(points)
        columns = np.repeat(np.arange(len(points)), [len(point.keys) for point in points])
        places = (outputs * shape[1] + np.cumsum(is_used)[features] - 1) * shape[2] + columns
        values = np.concatenate([np.empty(0), *(point.values for point in points)])
        # The groups of a feature add up.
        table = np.bincount(places, values, math.prod(shape)).astype(float, copy=False)
        table = table.reshape(shape)
        support, values = support[:-1], table[:, :-1]
        self._center_classes(values, support)
        self._unscale(values, support)
        intercepts = table[:, -1] + self.y_center[:, None] - self.centers[support] @ values
        if model.loss.is_for_survival:
            intercepts[:] = 0
        elif model.loss.n_outputs > 1:  # only differences between classes matter
            intercepts -= intercepts.mean(axis=0)
        return Solutions(
            spreads_of(self.design),
            np.array([point.alpha for point in points]),
            support,
            values,
            intercepts,
            np.array([point.n_iter for point in points], dtype=int),
            np.array([point.optimality for point in points]),
            np.array([point.rounding for point in points]),
            np.array([point.objective for point in points]) + self.loss.left_out,
            stop_reason,
            is_diverging=bool(points) and points[-1].is_diverging,
            lacks_refit=tuple(i for i, point in enumerate(points) if point.lacks_refit),
        )

    def _center_classes(self, values: Array, support: Array) -> None:
        """Centre a feature's coefficients over the classes, where the penalty allows it."""
        model = self.model
        has_l1 = model.groups is not None and model.groups.sparse_ratio > 0
        is_symmetric = model.loss.n_outputs > 1 and model.constraints is None and not has_l1
        if model.shared_support and is_symmetric:
            is_free = (np.isinf(model.lower) & np.isinf(model.upper))[support]
            values[:, is_free] -= values[:, is_free].mean(axis=0)

    def _unscale(self, values: Array, support: Array) -> None:
        """Return to the units of X, in place; a coefficient on a bound stays exactly on it."""
        lower, upper = self.model.lower[support, None], self.model.upper[support, None]
        if np.isinf(lower).all() and np.isinf(upper).all():
            values *= self.design.multipliers[support, None]
            return
        varies = self.design.norms[support, None] > 0
        at_lower = (values == self.lower[support, None]) & varies
        at_upper = (values == self.upper[support, None]) & varies
        values *= self.design.multipliers[support, None]
        np.copyto(values, lower, where=at_lower | (values < lower))
        np.copyto(values, upper, where=at_upper | (values > upper))
