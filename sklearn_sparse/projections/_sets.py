"""The nearest point of a sparse set. The input is never changed, and float32 stays float32."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.parameters import check_count, check_numbers, check_option, check_real
from .._kernels.subsets.thresholding import hyperplane_support, largest, simplex_shift
from .._solvers.core.problem import Array
from ._structures import Structure, make_selector


def project_sparse(
    w: ArrayLike, n_nonzero_coefs: int, *, structure: Structure | None = None
) -> Array:
    """Keep the entries of largest magnitude, or the best support that ``structure`` admits.

    Without a structure this takes linear time, and ties go to the lower index.

    Parameters
    ----------
    w : array-like of shape (n_features,)
        The point to project. It is not changed.
    n_nonzero_coefs : int
        The most nonzero entries; with :class:`Groups`, the most nonzero groups.
    structure : Structure, default=None
        Which entries may be nonzero together. None admits any.

    Returns
    -------
    ndarray of shape (n_features,)
        The nearest point of the set; float32 if w is.

    See Also
    --------
    project_ball : Limits the norm too.
    Structure : The base of the structures.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapters 1 and 3.

    Examples
    --------
    >>> from sklearn_sparse.projections import project_sparse
    >>> project_sparse([3, -4, 1], 1)
    array([ 0., -4.,  0.])
    """
    values = _check_point(w)
    k = check_count(n_nonzero_coefs, "n_nonzero_coefs", least=0)
    sizes = abs(values)
    energy = sizes if structure is None else (sizes / (sizes.max() or 1)) ** 2
    support = make_selector(structure, len(values))(energy, k)
    return _scatter(w, support, values[support])


def project_ball(
    w: ArrayLike, radius: float, *, norm: str = "l1", n_nonzero_coefs: int | None = None
) -> Array:
    """Project on to the "l1", "l2" or "linf" ball, with at most ``n_nonzero_coefs`` nonzeros.

    Parameters
    ----------
    w : array-like of shape (n_features,)
        The point to project. It is not changed.
    radius : float
        The largest norm.
    norm : {"l1", "l2", "linf"}, default="l1"
        The sum of the entries' sizes, the Euclidean length, or the largest size.
    n_nonzero_coefs : int, default=None
        The most nonzero entries. None sets no limit.

    Returns
    -------
    ndarray of shape (n_features,)
        The nearest point of the set; float32 if w is.

    See Also
    --------
    project_sparse : Limits only the number of nonzeros.
    sklearn_sparse.ClashRegressor : Least squares over the same set.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 1.

    Examples
    --------
    >>> from sklearn_sparse.projections import project_ball
    >>> project_ball([3, -4, 1], 3)
    array([ 1., -2.,  0.])
    """
    values = _check_point(w)
    radius = check_real(radius, "radius", ends="[]")
    check_option(norm, "norm", ("l1", "l2", "linf"))
    support = largest(abs(values), _limit(n_nonzero_coefs, len(values), least=0))
    kept = values[support]
    if norm == "linf" or radius == 0:
        kept = np.clip(kept, -radius, radius)
    elif norm == "l1" and abs(kept).sum() > radius:
        kept = np.sign(kept) * _on_simplex(abs(kept), radius)
    elif norm == "l2" and (length := np.hypot.reduce(kept, initial=0)) > radius:
        kept = kept / length * radius
    return _scatter(w, support, kept)


def project_simplex(
    w: ArrayLike, total: float = 1.0, *, n_nonzero_coefs: int | None = None
) -> Array:
    """Project on to the nonnegative vectors that sum to ``total``.

    With ``n_nonzero_coefs`` this is the algorithm GSSP, which is exact.

    Parameters
    ----------
    w : array-like of shape (n_features,)
        The point to project. It is not changed.
    total : float, default=1.0
        The sum of the result, zero or more.
    n_nonzero_coefs : int, default=None
        The most nonzero entries. None sets no limit.

    Returns
    -------
    ndarray of shape (n_features,)
        The nearest point of the set; float32 if w is.

    See Also
    --------
    project_hyperplane : Allows negative entries.

    References
    ----------
    A. Kyrillidis, S. Becker, V. Cevher and C. Koch (2013). Sparse projections onto the simplex.
    International Conference on Machine Learning 30.

    Examples
    --------
    >>> from sklearn_sparse.projections import project_simplex
    >>> project_simplex([0.5, -4, 1, 0.4], n_nonzero_coefs=2)
    array([0.25, 0.  , 0.75, 0.  ])
    """
    values = _check_point(w)
    total = check_real(total, "total")
    support = largest(values, _limit(n_nonzero_coefs, len(values)))
    return _scatter(w, support, _on_simplex(values[support], total))


def project_hyperplane(
    w: ArrayLike, total: float = 1.0, *, n_nonzero_coefs: int | None = None
) -> Array:
    """Project on to the vectors that sum to ``total``.

    With ``n_nonzero_coefs`` this is the algorithm GSHP, which is exact.

    Parameters
    ----------
    w : array-like of shape (n_features,)
        The point to project. It is not changed.
    total : float, default=1.0
        The sum of the result.
    n_nonzero_coefs : int, default=None
        The most nonzero entries. None sets no limit.

    Returns
    -------
    ndarray of shape (n_features,)
        The nearest point of the set; float32 if w is.

    See Also
    --------
    project_simplex : Keeps the entries nonnegative.

    References
    ----------
    A. Kyrillidis, S. Becker, V. Cevher and C. Koch (2013). Sparse projections onto the simplex.
    International Conference on Machine Learning 30.

    Examples
    --------
    >>> from sklearn_sparse.projections import project_hyperplane
    >>> project_hyperplane([0.5, -4, 1, 0.4], 0, n_nonzero_coefs=2)
    array([ 0. , -2.5,  2.5,  0. ])
    """
    values = _check_point(w)
    total = check_real(total, "total", -np.inf, ends="()")
    support = hyperplane_support(values, _limit(n_nonzero_coefs, len(values)), total)
    kept = values[support]
    return _scatter(w, support, kept - kept.mean() + total / len(kept))


def _on_simplex(values: Array, total: float) -> Array:
    below_top = values - values.max()  # so that a small total is not lost beside large values
    return np.maximum(below_top - simplex_shift(below_top, total), 0)


def _check_point(w: Any) -> Array:
    values = check_numbers(w, "w")
    if values.ndim != 1 or not len(values) or np.isinf(values).any():
        raise ValueError(f"w must be a finite, nonempty vector; its shape is {values.shape}.")
    return values


def _limit(n_nonzero_coefs: Any, length: int, least: int = 1) -> int:
    if n_nonzero_coefs is None:
        return length
    return min(check_count(n_nonzero_coefs, "n_nonzero_coefs", least), length)


def _scatter(w: Any, support: Array, kept: Array) -> Array:
    point = np.zeros(len(w), np.float32 if np.asarray(w).dtype == np.float32 else float)
    point[support] = kept
    return point
