"""Builds the kernels' design, loss and penalty from a `Data` and a `Model`."""

import numpy as np
from scipy import sparse
from sklearn.utils import assert_all_finite

from .._kernels import losses
from .._kernels.anchor_screening import AnchorScreen
from .._kernels.csc import SparseDesign
from .._kernels.dense import DenseDesign
from .._kernels.design import Design
from .._kernels.penalty import Penalty
from .._kernels.row_screening import RowScreen
from .._kernels.screening import Screen
from .penalties import make_shape
from .problem import Array, Matrix, Model, weighted_mean, weighted_median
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
        assert_all_finite(materialize(X), input_name="X")
        raise ValueError("X has values so large that their squares overflow. Rescale X.")
    return design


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
