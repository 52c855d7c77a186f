"""Reads a covariance or correlation matrix that is given in place of the rows."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._input.arrays import read_matrix
from .._input.lazy import refuse_lazy
from .._solvers.core.column_errors import list_columns
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.linalg import dense as linalg
from .._solvers.linalg.dense import as_array
from .._warnings import warn

ROUNDING = 1e-5  # of a correlation, or of its eigenvalues for each column, in single precision


def read_covariance(estimator: BaseEstimator, X: Any) -> Array:
    """Return a symmetric, semidefinite matrix; with a warning, if that took a change."""
    refuse_lazy(X, "X", "precomputed=True")
    X = read_matrix(estimator, X, accept_sparse="csr", reset=True)
    names = getattr(estimator, "feature_names_in_", None)
    if X.shape[0] != X.shape[1]:
        raise ValueError(
            f"With precomputed=True, X must be a square covariance or correlation matrix; got "
            f"shape {X.shape}. For rows of data, set precomputed=False."
        )
    check_memory(48.0 * X.shape[0] ** 2, "The root of the covariance", "Pass the rows instead.")
    X = as_array(X)
    if len(negative := np.flatnonzero(X.diagonal() < 0)):
        raise ValueError(f"X has a negative variance for {list_columns(negative, names)}.")
    scale = np.sqrt(np.where(X.diagonal() > 0, X.diagonal(), 1), dtype=float)
    correlation = X / scale / scale[:, None]
    if (gaps := abs(correlation - correlation.T)).max() > ROUNDING:
        pair = np.sort(np.unravel_index(gaps.argmax(), gaps.shape))
        raise ValueError(
            f"With precomputed=True, X must be symmetric, and it is not between "
            f"{list_columns(pair, names)}. Give both triangles, with rows in the columns' order."
        )
    correlation = (correlation + correlation.T) / 2
    if not linalg.factor(np.asfortranarray(correlation + ROUNDING * np.eye(len(X)))):
        values, vectors = linalg.eigh(correlation)
        correlation = (vectors * np.maximum(values, 0)) @ vectors.T
        if values[0] < -ROUNDING * len(X):
            warn(
                f"X is not the covariance of any data: its correlations have an eigenvalue of "
                f"{values[0]:.2g}, as rounded or pairwise estimates can. Its negative eigenvalues "
                "were set to zero."
            )
    return (correlation * scale * scale[:, None]).astype(X.dtype)
