"""The solution of least l1 norm."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._input.parameters import check_count, check_real
from .._solvers.penalized.basis_pursuit import pursue
from ._input import read_measurements, read_operator
from ._outcome import check_range, conclude


def basis_pursuit(
    A: Any, y: Any, *, noise: float = 0.0, tol: float = 1e-6, max_iter: int = 100
) -> OptimizeResult:
    """Find the x of least l1 norm that explains the measurements, with a proof.

    Minimises ``||x||_1`` subject to ``||y - Ax||_2 <= noise``.

    Parameters
    ----------
    A : array-like, sparse matrix or LinearOperator of shape (m, n)
        The real measurement operator. Of a ``LinearOperator``, only the columns that come near
        the solution are formed.
    y : array-like of shape (m,)
        The measurements.
    noise : float, default=0.0
        A bound on the Euclidean norm of the whole error in y; zero asks for ``Ax = y``. For
        independent errors of deviation sigma, take ``sigma * sqrt(m + 2 * sqrt(2 * m))``.
    tol : float, default=1e-6
        The largest ``optimality`` that counts as solved. The last step is exact, so the result
        is usually far more accurate.
    max_iter : int, default=100
        The most Lasso problems to solve.

    Returns
    -------
    OptimizeResult
        With these fields.

        - ``x``: the solution, with exact zeros; ``fun``: its l1 norm.
        - ``residual``: the norm of ``y - Ax``.
        - ``dual``: the certificate, a vector u with ``max|A'u| <= 1``. No feasible point has an
          l1 norm below ``y @ u - noise * ||u||``.
        - ``gap``: ``fun`` less that bound.
        - ``optimality``: the larger of ``|gap| / fun`` and of the residual's excess over
          ``noise``, as a share of ``noise`` (of ``||y||`` for the exact problem).
        - ``success``, ``message``, ``nit``: whether that met ``tol``, and after how many Lassos.

    Raises
    ------
    ValueError
        If no x fits y to within ``noise``.

    See Also
    --------
    superposition : For measurements of which some are grossly wrong.
    sklearn_sparse.PicassoRegressor : The penalised form, as an estimator.

    References
    ----------
    Chen, Donoho and Saunders (1998). Atomic decomposition by basis pursuit.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse.inverse import basis_pursuit
    >>> A = np.random.default_rng(0).standard_normal((30, 100))
    >>> result = basis_pursuit(A, 2 * A[:, 7] - A[:, 40])
    >>> np.flatnonzero(result.x).tolist(), round(result.fun, 9)
    ([7, 40], 3.0)
    """
    A = check_range(read_operator(A), "A")
    y = check_range(read_measurements(y, A.shape[0]), "y")
    noise, tol = check_real(noise, "noise"), check_real(tol, "tol", ends="()")
    found = pursue(A, y, noise, tol, check_count(max_iter, "max_iter"))
    size = float(abs(found.x).sum())
    return conclude(
        found.optimality,
        tol,
        found.n_iter,
        "Raise max_iter; or, if A is nearly singular, allow some noise.",
        x=found.x,
        fun=size,
        residual=float(np.linalg.norm(y - A @ found.x)),
        dual=found.dual,
        gap=size - found.bound,
    )
