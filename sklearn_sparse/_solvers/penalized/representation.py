"""A row as a few training rows plus a few wrong entries (Wright et al., 2009)."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..core.problem import Array, Matrix
from ..linalg.ridge import column_norms
from .lasso import Lasso


class Code(NamedTuple):
    support: Array
    values: Array
    errors: Array
    optimality: float


def unit_rows(X: Matrix) -> tuple[Matrix, Array]:
    """Return a float64 copy with rows of norm one, or zero; and the norms that they had."""
    if sparse.issparse(X):
        X = sparse.csr_array(X, dtype=float, copy=True)
        X.sum_duplicates()
        largest = abs(X).max(axis=1).toarray().ravel()
    else:
        X = np.array(X, dtype=float, order="C")
        largest = abs(X).max(axis=1)
    _divide_rows(X, largest)  # first, so that no square overflows
    norms = column_norms(X.T)
    _divide_rows(X, norms)
    return X, largest * norms


def _divide_rows(X: Matrix, sizes: Array) -> None:
    sizes = np.where(sizes > 0, sizes, 1)
    if sparse.issparse(X):
        X.data /= sizes.repeat(np.diff(X.indptr))
    else:
        X /= sizes[:, None]


def encode(atoms: Matrix, row: Array, alpha: float, mu: float, positive: bool, tol: float) -> Code:
    """Return the row's code over the columns of `atoms`, under Huber's loss for the errors."""
    cosines = atoms.T @ row
    nearest = int(np.argmax(cosines if positive else abs(cosines)))
    level = alpha * abs(cosines[nearest])
    if not level or (positive and cosines[nearest] < 0):
        return Code(np.empty(0, np.intp), np.empty(0), np.zeros(len(row)), 0.0)
    threshold = min(mu * level, 2.0)  # no residual of a unit row gets that large
    lower = np.zeros(len(cosines)) if positive else None
    lasso = Lasso(atoms, row, lower=lower, huber_delta=threshold)
    code = lasso.solve(level, tol)
    if not code.any():  # the errors took all, which would leave every class tied
        code[nearest] = cosines[nearest]
    support = np.flatnonzero(code)
    rest = row - atoms[:, support] @ code[support]
    errors = rest - np.clip(rest, -threshold, threshold)
    return Code(support, code[support], errors, lasso.optimality)


def class_residuals(atoms: Matrix, labels: Array, n_classes: int, row: Array, code: Code) -> Array:
    """Return how far the corrected row is from each class's part of the code."""
    corrected, used = row - code.errors, labels[code.support]
    residuals = np.full(n_classes, np.linalg.norm(corrected))
    for label in np.unique(used):
        part = atoms[:, code.support[used == label]] @ code.values[used == label]
        residuals[label] = np.linalg.norm(corrected - part)
    return residuals
