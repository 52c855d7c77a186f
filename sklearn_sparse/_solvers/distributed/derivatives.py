"""The loss and its gradient at several points, and its Hessian at some of them, from one pass."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._kernels.design import operators
from ..core.block_rows import Rows, Totals
from ..core.losses import Loss
from ..core.problem import Array
from ..core.scaled_problem import ScaledProblem
from ..core.storage import storage_of
from ..linalg.dense import as_array, stack

LEAST_DAMPING = 1e-10  # of the loss's safe curvature, so that no row's is zero


@dataclass(frozen=True)
class Measured:
    """`coef` and `gradient` are (n_outputs, n_features + 1), in the design's coordinates.

    For a loss with kinks, the gradient is that of an envelope of this `width`, whose value is
    `smoothed`. Where that gradient is stationary, `gap` is the duality gap.
    """

    coef: Array
    gradient: Array
    loss: float
    smoothed: float
    gap: float
    width: float
    separates: bool


@dataclass(frozen=True)
class _Request:
    """`values` is (n_points, n_outputs, len(used)). The last feature is the intercept."""

    loss: Loss
    shift: float
    origin: Array | None
    used: Array
    values: Array
    widths: Sequence[float]
    anchors: Sequence[int]
    working: Sequence[Array]  # the features of each output


def measure(
    problem: ScaledProblem,
    total: Callable[[Callable[[Rows], Totals]], Totals],
    coefs: Sequence[Array],
    widths: Sequence[float],
    anchors: Sequence[int] = (),
    is_working: Array | None = None,
) -> tuple[list[Measured], list[Array]]:
    """Return each point's measurements, and the working coefficients' Hessians at the `anchors`."""
    design, is_dense = problem.design, storage_of(problem.data.X).has_dense_cost
    multipliers, centers = design.multipliers, np.append(design.centers[:-1], 0)
    # Sparse rows cannot be centred, so their results are.
    origin, rest = (centers[:-1], 0 * centers) if is_dense else (None, centers)
    is_used = np.any([coef.any(axis=0) for coef in coefs], axis=0)
    used = np.append(np.flatnonzero(is_used[:-1]), design.n_features)
    values = np.array([coef[:, used] for coef in coefs]) * multipliers[used]
    values[..., -1] -= values @ rest[used]
    working = [] if is_working is None else [np.flatnonzero(each) for each in is_working]
    loss, shift = problem.model.loss, problem.shifts[0]
    request = _Request(loss, shift, origin, used, values, widths, anchors, working)
    with np.errstate(over="ignore", invalid="ignore"):
        totals = total(partial(_terms, request))
        gradients, weight = totals["gradients"], totals["weight"]
        gradients = (gradients - gradients[..., -1:] * rest) * (multipliers / weight)
        hessians = [
            _in_design(totals["hessian", i] / weight, working, rest, multipliers) for i in anchors
        ]
    problem.loss.left_out = totals["left_out"] / weight  # of all rows, and not of the subsample
    losses, smoothed, gaps, n_wrong = (totals["values"] / weight).T.tolist()
    points = [
        Measured(coef, gradients[i].copy(), losses[i], smoothed[i], gaps[i], width, not n_wrong[i])
        for i, (coef, width) in enumerate(zip(coefs, widths, strict=True))
    ]
    return [
        point if np.isfinite(point.gradient).all() else replace(point, loss=np.inf, smoothed=np.inf)
        for point in points
    ], hessians


def _in_design(hessian: Array, working: list[Array], centers: Array, multipliers: Array) -> Array:
    features = np.concatenate(working)
    if centers.any():  # then each output ends with its intercept
        sizes = [len(each) for each in working]
        intercepts = (np.cumsum(sizes) - 1).repeat(sizes)
        hessian -= hessian[:, intercepts] * centers[features]
        hessian -= hessian[intercepts] * centers[features, None]
    return hessian * np.outer(multipliers[features], multipliers[features])


def _terms(request: _Request, rows: Rows) -> Totals:
    Z, n_rows = _with_intercept(rows.X, request.origin), len(rows.y)
    y, weight = np.array(rows.y - request.shift if request.shift else rows.y), np.array(rows.weight)
    kernel: Any = request.loss.kernel(y, weight)
    n_points, n_outputs, _ = request.values.shape
    scores, values = np.empty((n_points, n_outputs, n_rows)), np.zeros((n_points, 4))
    totals: Totals = {"weight": weight.sum(), "values": values, "left_out": kernel.left_out}
    columns = [_columns(Z, features) for features in request.working]
    with np.errstate(over="ignore", invalid="ignore"):
        etas = request.values.reshape(n_points * n_outputs, -1) @ _columns(Z, request.used).T
        for i, eta in enumerate(np.ascontiguousarray(etas).reshape(scores.shape)):
            values[i, 3] = not operators.separates(kernel, eta)
            eta += 0 if rows.offset is None else rows.offset.T
            if not request.loss.is_smooth:
                kernel.width = request.widths[i]
            values[i, :2], scores[i] = operators.evaluate(kernel, eta)
            if not request.loss.is_smooth:
                values[i, [0, 2]] = kernel.exact, kernel.duality_gap(eta[0])
            if i in request.anchors:
                curvature = operators.curvature(kernel, eta, LEAST_DAMPING)
                totals["hessian", i] = _hessian(columns, *curvature)
        totals["gradients"] = (scores.reshape(-1, n_rows) @ Z).reshape(n_points, n_outputs, -1)
    return totals


def _with_intercept(X: Any, origin: Array | None) -> Any:
    if origin is None:
        return stack([X, np.ones((X.shape[0], 1))], 1)
    Z = np.empty((len(X), X.shape[1] + 1), order="F")
    np.subtract(X, origin, out=Z[:, :-1])
    Z[:, -1] = 1
    return Z


def _columns(Z: Any, features: Array) -> Any:
    return Z if len(features) == Z.shape[1] else Z[:, features]


def _hessian(columns: list[Any], diagonal: Array, coupling: Array) -> Array:
    """Return the Hessian, given row i's in eta as diag(diagonal_i) - coupling_i coupling_i'."""
    ends = np.cumsum([each.shape[1] for each in columns])
    hessian = np.zeros((ends[-1], ends[-1]))
    if len(columns) > 1:
        coupled = [_scaled(*each) for each in zip(columns, coupling, strict=True)]
        hessian -= _gram(stack(coupled, 1))
    for own, curvature, end in zip(columns, diagonal, ends, strict=True):
        part = slice(end - own.shape[1], end)
        hessian[part, part] += _gram(_scaled(own, np.sqrt(np.maximum(curvature, 0))))
    return hessian


def _scaled(rows: Any, factors: Array) -> Any:
    return sparse.diags_array(factors) @ rows if sparse.issparse(rows) else rows * factors[:, None]


def _gram(rows: Any) -> Array:
    return as_array(rows.T @ rows)
