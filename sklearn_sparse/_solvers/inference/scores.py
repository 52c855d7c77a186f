"""A loss's derivatives at a fitted model, and how they would vary from sample to sample."""

import numpy as np
from scipy import sparse

from ..core.losses.base import Loss, RowScores
from ..core.problem import Array, Data, Matrix
from ..core.rows import center_full_columns


def scores_at(data: Data, loss: Loss, eta: Array, n_fitted: float) -> RowScores:
    """Return the loss's scores at eta, which includes the offset.

    The model has `n_fitted` free coefficients for each output.
    """
    shares, eta = data.weight / data.weight.sum(), np.ascontiguousarray(eta, float)
    inflation = data.size / max(data.size - n_fitted, 1)
    return loss.scores_at(np.ascontiguousarray(data.y), shares, eta, data.size, inflation)


def centered_squares(X: Matrix, centers: Array, weights: Array) -> Array:
    """weights @ (X - centers)^2, for weights of shape (n_models, n_samples)."""
    if not sparse.issparse(X):
        return weights @ np.square(X - centers)
    deviations = X.astype(float)
    deviations.data = np.square(X.data - centers.repeat(np.diff(X.indptr)))
    is_stored = sparse.csc_array((np.ones(X.nnz), X.indices, X.indptr), X.shape)
    unstored = np.maximum(weights.sum(axis=1, keepdims=True) - weights @ is_stored, 0)
    return weights @ deviations + unstored * centers**2


def weighted_gram(X: Matrix, weight: Array, *, center: bool) -> tuple[Array, Array]:
    """Z' diag(weight) Z and the means, for Z = X less its weighted means (or 0, to not center)."""
    means = weight @ X / weight.sum() if center else np.zeros(X.shape[1])
    if not sparse.issparse(X):
        Z = (X - means) * np.sqrt(weight)[:, None]
        return Z.T @ Z, means
    Z, rest = center_full_columns(X, means)
    gram = (Z.T @ Z.multiply(weight[:, None])).toarray()
    return gram - weight.sum() * np.outer(rest, rest), means


def generalized_inverse(gram: Array) -> tuple[Array, Array, int]:
    """Of a Gram matrix; which columns are no combination of the others; and its rank."""
    sizes = np.sqrt(np.maximum(gram.diagonal(), 0))
    sizes[sizes == 0] = 1
    values, vectors = np.linalg.eigh(gram / sizes / sizes[:, None])
    is_null = values <= 1e-11 * values.max(initial=0)
    root = vectors[:, ~is_null] / np.sqrt(values[~is_null]) / sizes[:, None]
    return root @ root.T, np.sum(vectors[:, is_null] ** 2, axis=1) < 1e-8, int(np.sum(~is_null))
