"""Least squares on the pattern that SR3 found."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import LinearOperator, lsmr, splu

from ..core.problem import Array
from ..linalg import dense as linalg
from .columns import ScaledColumns
from .penalty import SplitTerms
from .reduced import N_PROBES, Map

PRECISE = {"atol": 1e-13, "btol": 1e-13, "conlim": 1e14}


def refit(columns: ScaledColumns, C: Any, support: Array, terms: SplitTerms) -> Array:
    """Minimise ||Ax - b|| subject to Cx = 0 outside `support`; without C, within the bounds."""
    x = _unbounded(columns, C, support)
    if C is not None or np.all((terms.lower <= x) & (x <= terms.upper)):
        return x
    norms, bounds = np.sqrt(columns.variances[support]), (terms.lower, terms.upper)
    unit = float(np.linalg.norm(columns.b))  # SciPy's tolerance is absolute
    A = np.column_stack([columns.times(np.eye(1, len(x), j)[0]) for j in support]) / norms
    scaled = [bound[support] * norms / unit for bound in bounds]
    x[support] = lsq_linear(A, columns.b / unit, scaled, method="bvls").x * unit / norms
    return np.clip(x, *bounds)


def _unbounded(columns: ScaledColumns, C: Any, support: Array) -> Array:
    n_features = columns.shape[1]
    if C is None and columns.is_dense:
        x = np.zeros(n_features)
        norms = np.sqrt(columns.variances[support])
        x[support] = linalg.lstsq(columns.scaled(support) / norms, columns.b, rcond=None)[0]
        x[support] /= norms
        return x
    is_tied = np.ones(n_features if C is None else C.shape[0], bool)
    is_tied[support] = False
    project = _null_space_projector(C, is_tied)
    restricted = LinearOperator(
        columns.shape,
        lambda x: columns.times(project(x)),
        lambda r: project(columns.transposed_times(r)),
        dtype=float,
    )
    # Where nothing is free, the projection is rounding error, and the damping keeps x at zero.
    damping = 1e-8 * np.sqrt(columns.variances.mean())
    return project(lsmr(restricted, columns.b, damping, maxiter=10 * n_features, **PRECISE)[0])


def dimension(C: Any, support: Array) -> float:
    """Return the dimension of the x with Cx = 0 outside `support`, estimated from random signs."""
    is_tied = np.ones(C.shape[0], bool)
    is_tied[support] = False
    project = _null_space_projector(C, is_tied)
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (N_PROBES, C.shape[1]))
    return float(np.mean([probe @ project(probe) for probe in probes]))


def _null_space_projector(C: Any, is_tied: Array) -> Map:
    if C is None:
        return lambda x: np.where(is_tied, 0, x)
    if isinstance(C, LinearOperator):
        tied = LinearOperator(
            C.shape, lambda x: is_tied * (C @ x), lambda u: C.T @ (is_tied * u), dtype=float
        )
        return lambda x: x - lsmr(tied, tied @ x, maxiter=10 * len(x), **PRECISE)[0]
    rows = sparse.csr_array(C[np.flatnonzero(is_tied)])
    if not rows.count_nonzero():
        return lambda x: x
    gram = rows @ rows.T
    ridge = 1e-12 * gram.diagonal().max()  # the rows may be dependent
    factor = splu(sparse.csc_array(gram + ridge * sparse.eye_array(gram.shape[0])))

    def project(x: Array) -> Array:
        for _ in range(3):  # repeating removes the ridge's bias
            x = x - factor.solve(rows @ x) @ rows
        return x

    return project
