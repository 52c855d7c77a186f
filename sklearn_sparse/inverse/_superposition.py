"""A sparse signal beneath sparse errors."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._input.parameters import check_count, check_flag, check_real, check_real_or_auto
from .._solvers.admm.superposition import Superposition
from .._solvers.core.memory import check_memory
from .._solvers.linalg.ridge import column_norms, gram_bytes
from ._input import read_measurements, read_operator
from ._outcome import check_range, conclude

# The automatic ridge adds about this share to the l1 norm's slope; more would spoil exact recovery.
RIDGE_SHARE = 0.01


def superposition(
    A: Any,
    y: Any,
    *,
    mu: float | str = "auto",
    ridge: float | str = "auto",
    accelerate: bool = True,
    tol: float = 1e-4,
    max_iter: int = 10_000,
) -> OptimizeResult:
    """Split measurements into the image of a sparse signal and sparse errors.

    Minimises ``R(x) + mu R(e)`` subject to ``Ax + e = y``, where R is the elastic net
    ``R(v) = ||v||_1 + ridge ||v||^2 / 2``.

    Parameters
    ----------
    A : array-like, sparse matrix or LinearOperator of shape (m, n)
        The real measurement operator.
    y : array-like of shape (m,)
        The measurements, of which some may be grossly wrong.
    mu : float or "auto", default="auto"
        The price of an error. "auto" is one over the root mean square norm of A's columns, so
        that an error and a typical column cost the same for what they explain.
    ridge : float or "auto", default="auto"
        The positive weight of the squares. "auto" is 0.01 over the likely size of the largest
        entry of x or e, which leaves nearly the plain l1 problem.
    accelerate : bool, default=True
        Whether ADMM extrapolates, with restarts.
    tol : float, default=1e-4
        The largest ``optimality`` that counts as solved.
    max_iter : int, default=10000
        The most ADMM steps.

    Returns
    -------
    OptimizeResult
        With these fields.

        - ``x``, ``errors``: the signal and e, both with exact zeros.
        - ``fun``: the objective at x and ``y - Ax``; ``mu``, ``ridge``: the values used.
        - ``optimality``: the larger of the relative duality gap and ``||y - Ax - e|| / ||y||``.
          Entries that are errors and dwarf the rest are left out of that ``||y||``, and the
          relative residual of the stationarity conditions then counts too.
        - ``success``, ``message``, ``nit``: whether that met ``tol``, and after how many steps.

    See Also
    --------
    basis_pursuit : For measurements without gross errors.
    sklearn_sparse.TrimmedRegressor : A regressor that ignores its worst rows.

    References
    ----------
    Kadkhodaie Elyaderani (2017). A Computational and Statistical Study of Convex and Nonconvex
    Optimization with Applications to Structured Source Demixing and Matrix Factorization
    Problems. Doctoral thesis, University of Minnesota. Chapter 3.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse.inverse import superposition
    >>> A = np.random.default_rng(0).standard_normal((40, 80))
    >>> y = 2 * A[:, 7] - A[:, 40]
    >>> y[3] += 50
    >>> result = superposition(A, y)
    >>> np.flatnonzero(result.x).tolist(), np.flatnonzero(result.errors).tolist()
    ([7, 40], [3])
    """
    A = check_range(read_operator(A), "A")
    y = check_range(read_measurements(y, A.shape[0]), "y")
    price, weight = check_real_or_auto(mu, "mu", "()"), check_real_or_auto(ridge, "ridge", "()")
    tol, max_iter = check_real(tol, "tol", ends="()"), check_count(max_iter, "max_iter")
    accelerate = check_flag(accelerate, "accelerate")
    check_memory(gram_bytes(A), "The Gram matrix of A", "Pass A as a LinearOperator.")
    scale = float(np.sqrt(np.mean(column_norms(A) ** 2))) or 1.0
    price = price or 1 / scale
    weight = weight or RIDGE_SHARE * min(scale, 1.0) / (float(abs(y).max()) or 1.0)
    problem = Superposition(A, y, price, weight, scale)
    optimality, n_iter = problem.solve(tol, max_iter, accelerate=accelerate)
    return conclude(
        optimality,
        tol,
        n_iter,
        "Raise max_iter or tol, or bring the columns of A to one scale.",
        x=problem.x,
        errors=problem.errors,
        fun=problem.objective,
        mu=price,
        ridge=weight,
    )
