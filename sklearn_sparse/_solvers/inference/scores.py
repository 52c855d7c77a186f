"""A loss's derivatives at a fitted model, and how they would vary from sample to sample."""

from collections.abc import Callable

import numpy as np

from ..core.losses.base import Loss, RowScores
from ..core.problem import Array, Data, Matrix
from ..core.storage import storage_of


def scores_at(data: Data, loss: Loss, eta: Array, n_fitted: float) -> RowScores:
    """Return the loss's scores at eta, which includes the offset.

    The model has `n_fitted` free coefficients for each output.
    """
    shares, eta = data.weight / data.weight.sum(), np.ascontiguousarray(eta, float)
    inflation = data.size / max(data.size - n_fitted, 1)
    return loss.scores_at(np.ascontiguousarray(data.y), shares, eta, data.size, inflation)


def weighted_gram(X: Matrix, weight: Array, *, center: bool) -> tuple[Array, Array]:
    """Return Z' diag(weight) Z and the centres, for Z = X less its weighted means or zeros."""
    shares = weight / (weight.sum() or 1)
    means = shares @ X if center else np.zeros(X.shape[1])
    return weight.sum() * storage_of(X).gram(means, np.empty((len(weight), 0)), shares), means


def exact_gram(X: Matrix, means: Array, multiply: Callable[[Array], Array]) -> Array:
    """Return Z'HZ for Z = X less these means, given the product of rows with the Hessian H."""
    Z = storage_of(X).dense_columns(np.arange(X.shape[1])) - means
    return multiply(Z.T) @ Z


def generalized_inverse(gram: Array) -> tuple[Array, Array, int]:
    """Return a Gram matrix's inverse, which columns no others determine, and its rank."""
    sizes = np.sqrt(np.maximum(gram.diagonal(), 0))
    sizes[sizes == 0] = 1
    values, vectors = np.linalg.eigh(gram / sizes / sizes[:, None])
    is_null = values <= 1e-11 * values.max(initial=0)
    root = vectors[:, ~is_null] / np.sqrt(values[~is_null]) / sizes[:, None]
    return root @ root.T, np.sum(vectors[:, is_null] ** 2, axis=1) < 1e-8, int(np.sum(~is_null))
