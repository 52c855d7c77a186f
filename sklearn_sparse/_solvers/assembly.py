"""Builds the kernels' design, loss and penalty from a `Data` and a `Model`."""

import numpy as np
from scipy import sparse

from .._kernels import losses
from .._kernels.anchor_screening import AnchorScreen
from .._kernels.csc import SparseDesign
from .._kernels.dense import DenseDesign
from .._kernels.design import Design
from .._kernels.penalty import Penalty
from .._kernels.row_screening import RowScreen
from .._kernels.screening import Screen
from .blockwise.moments import moments_of
from .blockwise.rows import BlockRows
from .column_errors import check_finite, overflow_error
from .penalties import make_shape
from .problem import Array, Data, Matrix, Model, weighted_mean, weighted_median
from .rows import RowSubset, materialize

# Below this many bytes a matrix stays in cache, and a 16-bit copy would gain nothing.
SKETCH_FROM = 2**18
# Stands in for the mean of a class or count that never occurs, whose logarithm is needed.
NEVER = 1e-10


def make_design(
    X: Matrix, weight: Array, *, center: bool, standardize: bool, sketch: bool = True
) -> Design:
    """Measure X's columns, which also shows whether they are finite; `weight` sums to one."""
    design: Design
    if sparse.issparse(X):
        design = SparseDesign(X, weight, center, standardize)
    else:
        array, rows = (X.array, X.rows) if isinstance(X, RowSubset) else (X, None)
        sketch = sketch and array.nbytes > SKETCH_FROM
        design = DenseDesign(array, rows, weight, center, standardize, sketch)
    if not np.isfinite(design.norms).all():
        check_finite(materialize(X))
        raise overflow_error(np.flatnonzero(~np.isfinite(design.norms)))
    return design


def spreads_of(design: Design) -> Array:
    """Each column's root mean square about its centre, in the units of X."""
    return design.norms[:-1] / np.where(design.multipliers > 0, design.multipliers, 1)[:-1]


def column_spreads(data: Data, model: Model) -> Array:
    """As `spreads_of`, from a pass over the data."""
    weight, center = data.weight / data.weight.sum(), model.fit_intercept and data.x_offset is None
    if isinstance(data.X, BlockRows):
        moments = moments_of(data.X, weight, is_diagonal=True)
        return np.sqrt(moments.covariance + (0 if center else moments.mean**2))
    return spreads_of(make_design(data.X, weight, center=center, standardize=False, sketch=False))


def make_screen(model: Model, design: Design) -> Screen:
    if isinstance(design, SparseDesign) and not model.is_convex and design.n_features < 2**31:
        return RowScreen(design, model.n_outputs)
    return AnchorScreen(design, model.n_outputs)


def make_penalty(model: Model, design: Design) -> tuple[Penalty, Array, Array, Array]:
    """The penalty, with its weights and its bounds, for the design's columns."""
    lower, upper = np.append(model.lower, -np.inf), np.append(model.upper, np.inf)
    weights = np.append(model.penalty_weights, 0.0)
    # A constant column stays as near zero as its bounds allow, and pays the penalty there.
    constant = np.flatnonzero(design.multipliers == 0)
    lower[constant] = upper[constant] = np.clip(0, lower[constant], upper[constant])
    if not model.standardize:
        design.multipliers[constant] = lower[constant] != 0
    for bound in (lower, upper):
        bound /= np.where(design.multipliers > 0, design.multipliers, np.inf)
    weights[design.multipliers == 0] = 1
    derivative = make_shape(model.penalty, model.gamma).derivative()
    return Penalty(derivative, model.l1_ratio, weights, lower, upper), weights, lower, upper


def make_logistic_loss(y: Array, weight: Array, n_classes: int) -> losses.Loss:
    if n_classes == 2:
        return losses.LogisticLoss(y, weight)
    return losses.MultinomialLoss(y, weight, n_classes)


def make_loss(
    model: Model, y: Array, weight: Array, intercept: bool
) -> tuple[losses.Loss, float, Array, float]:
    """The loss; a shift taken out of y; the best constant predictor; and the score's size there."""
    shift, constant = 0.0, np.zeros(model.n_outputs)
    y = np.ascontiguousarray(y, dtype=float)
    loss: losses.Loss
    if model.loss == "squared":
        shift = weighted_mean(y, weight) if intercept else 0.0
        score = y - shift
        loss = losses.SquaredLoss(score, weight)
    elif model.loss == "huber":
        assert model.huber_delta is not None
        shift = weighted_median(y, weight) if intercept else 0.0
        score = np.clip(y - shift, -model.huber_delta, model.huber_delta)
        loss = losses.HuberLoss(y - shift, weight, model.huber_delta)
    elif model.loss == "poisson":
        mean = (weighted_mean(y, weight) or NEVER) if intercept else 1.0
        constant[0] = np.log(mean)
        score = np.hypot(y - mean, 1e-3 * mean)
        loss = losses.PoissonLoss(y, weight)
    else:
        shares = np.maximum(np.bincount(y.astype(np.intp), weight, model.n_classes), NEVER)
        if intercept:
            constant = np.log(shares / shares[0])[-model.n_outputs :]
        score = np.full_like(y, 0.5)
        loss = make_logistic_loss(y, weight, model.n_classes)
    with np.errstate(over="ignore"):
        score_size = float(np.sqrt(weight @ score**2))
    if not np.isfinite(score_size):
        raise ValueError("y has values so large that their squares overflow. Rescale y.")
    return loss, shift, constant, score_size
