"""Replaces tall least-squares data by a square matrix with the same moments."""

from dataclasses import replace

import numpy as np

from ..._kernels.design.base import Design
from ..linalg import dense as linalg
from .designs import make_design
from .problem import Array, Data, Matrix, Model
from .statistics import weighted_mean
from .storage import storage_of


def compress_if_tall(data: Data, model: Model, *, whole_path: bool) -> Data:
    if data.x_center is not None or not is_tall(data.X, data.y, model, whole_path=whole_path):
        return data
    design = _survey(data, center=model.fit_intercept)
    # The squares of far values would round the other rows away.
    return data if design.wildness > 1 else _compress(data, design, center=model.fit_intercept)


def is_tall(X: Matrix, y: Array, model: Model, *, whole_path: bool) -> bool:
    """Return whether the Gram matrix can stand for X, and costs less than the passes it saves.

    It costs about n_features / 14 passes. A path takes a hundred or more, one convex fit about ten.
    """
    if not model.loss.is_quadratic or not storage_of(X).has_dense_cost:
        return False
    n_samples, n_features = X.shape
    n_targets = y.size // len(y)
    widest = 1500 if whole_path or not model.is_convex else 150 * n_targets
    return n_features <= widest and n_samples >= 4 * (n_features + n_targets)


def compress(data: Data, *, center: bool) -> Data:
    """Return rows R with R'R / len(R) = [X y]' W [X y], after centring; W holds the weights."""
    return _compress(data, _survey(data, center=center), center=center)


def _survey(data: Data, *, center: bool) -> Design:
    weight = data.weight / data.weight.sum()
    return make_design(data.X, weight, center=center, standardize=False, sketch=False)


def _compress(data: Data, design: Design, *, center: bool) -> Data:
    weight, Y = data.weight / data.weight.sum(), data.y.reshape(len(data.y), -1)
    x_center = design.centers[:-1]
    y_center = weighted_mean(Y, weight) if center else np.zeros(Y.shape[1])

    with np.errstate(over="ignore", invalid="ignore"):
        gram = storage_of(data.X).gram(x_center, Y - y_center, weight)
    if not np.isfinite(gram).all():
        raise ValueError("X or y has values so large that their squares overflow. Rescale them.")
    constant = np.flatnonzero(design.multipliers == 0)
    gram[constant] = gram[:, constant] = 0
    return square_data(gram, np.append(x_center, y_center), data)


def square_data(gram: Array, centers: Array, data: Data) -> Data:
    """Return what stands for the data, given the Gram matrix of [X y] about the centers."""
    root, n_features = square_root(gram), data.X.shape[1]
    root *= np.sqrt(len(root))
    x_center, y_center, y = centers[:n_features], centers[n_features:], root[:, n_features:]
    if data.y.ndim == 1:
        y, y_center = y[:, 0], y_center[0]
    X, weight = root[:, :n_features], np.ones(len(root))
    return replace(data, X=X, y=y, weight=weight, x_center=x_center, y_center=y_center)


def square_root(gram: Array) -> Array:
    """Return an R with R'R = gram, of any rank and accurate in each column; gram is overwritten."""
    scale = np.sqrt(np.maximum(gram.diagonal(), 0))
    divisor = np.where(scale > 0, scale, 1)
    gram /= divisor
    gram /= divisor[:, None]
    factor = np.asfortranarray(gram.T)
    pivots, rank = linalg.factor_with_pivots(factor)
    root = np.zeros((max(rank, 1), len(gram)), order="F")
    root[:rank, pivots] = np.triu(factor[:rank])
    root *= scale
    return root
