"""Recovers a signal from the magnitudes of its measurements."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult
from scipy.sparse.linalg import LinearOperator
from scipy.sparse.linalg import norm as sparse_norm

from .._input.parameters import check_count, check_flag, check_real, check_real_or_auto
from .._solvers.core.column_errors import list_columns
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.sr3.least_squares import LeastSquares
from .._solvers.sr3.phase import POOR_MISFIT, PhaseSplitting, retrieve, spectral_starts
from .._warnings import warn
from ._input import read_measurements, read_operator
from ._outcome import check_range, conclude

MOST_TRIMMED = 0.8  # of the measurements that involve one unknown; with more, it is in doubt
LONGEST_ROW = 10.0  # times the lower quartile of the rows' norms


def phase_retrieval(
    A: Any,
    magnitudes: Any,
    *,
    n_trimmed: int | float | str = "auto",
    real: bool = False,
    x0: Any = None,
    tol: float = 1e-7,
    max_iter: int = 1000,
) -> OptimizeResult:
    """Find x from ``|Ax|``, of which some entries may be corrupted.

    The objective is the sum of ``| |Ax| - magnitudes |`` over the measurements that are not
    trimmed. Residuals within 1.345 robust deviations count by their square, as in Huber's loss.
    Rows of a matrix that are over ten times as long as its lower quartile are first scaled down to
    that length, with their magnitudes.

    It is not convex. With random A, recovery needs about three measurements for each real unknown,
    four for each complex one, and more with outliers. A fit that explains them poorly warns.

    Parameters
    ----------
    A : array-like, sparse matrix or LinearOperator of shape (n_measurements, n_unknowns)
        Real or complex. An operator is fastest if ``A^H A`` is a multiple of the identity, as for
        stacked Fourier or Hadamard transforms with masks of unit modulus.
    magnitudes : array-like of shape (n_measurements,)
        The moduli, and not their squares.
    n_trimmed : int, float or "auto", default="auto"
        How many of the worst measurements to leave out, or a share below one half. "auto" leaves
        out those more than five robust deviations off.
    real : bool, default=False
        Whether x is real although A is complex. For real A it always is.
    x0 : array-like of shape (n_unknowns,), default=None
        Where to start. None is a spectral estimate, and a second one if that ends poorly.
    tol : float, default=1e-7
        The root mean square change of the estimate of Ax in one step, over the median magnitude.
    max_iter : int, default=1000
        The most iterations in one run; a doubtful fit is followed by further runs.

    Returns
    -------
    OptimizeResult
        With these fields.

        - ``x``: the signal, up to a sign or a phase, which the magnitudes cannot tell. Its sum is
          made real and nonnegative.
        - ``outliers``: a mask of the trimmed measurements.
        - ``fun``: the sum of the absolute residuals of the others.
        - ``misfit``: the noise that the residuals imply, robustly, over the median magnitude.
        - ``optimality``: the measure that ``tol`` bounds.
        - ``success``, ``message``, ``nit``: whether it met ``tol``, and after how many iterations.

    See Also
    --------
    sklearn_sparse.TrimmedRegressor : Trims measurements whose signs are known.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse.inverse import phase_retrieval
    >>> A = np.random.default_rng(0).standard_normal((40, 3))
    >>> magnitudes = abs(A @ [1, -2, 3])
    >>> magnitudes[:2] = 1000
    >>> result = phase_retrieval(A, magnitudes)
    >>> result.x.round(3).tolist(), np.flatnonzero(result.outliers).tolist()
    ([1.0, -2.0, 3.0], [0, 1])
    """
    tol, max_iter = check_real(tol, "tol", ends="()"), check_count(max_iter, "max_iter")
    A = read_operator(A, allow_complex=True)
    n_rows, n_unknowns = A.shape
    b = check_range(read_measurements(magnitudes, n_rows, "magnitudes"), "magnitudes")
    if b.min() < 0:
        raise ValueError(f"magnitudes is negative at entry {b.argmin()}. Clip it at zero.")
    is_real = check_flag(real, "real") or A.dtype.kind != "c"
    count = _count_trimmed(n_trimmed, n_rows)
    if n_rows - (count or 0) <= (needed := n_unknowns if is_real else 2 * n_unknowns - 1):
        raise ValueError(
            f"A has too few rows: {n_rows - (count or 0)} untrimmed magnitudes cannot determine "
            f"{n_unknowns} {'real' if is_real else 'complex'} unknowns. That takes over {needed}."
        )
    if x0 is not None:
        x0 = read_measurements(x0, n_unknowns, "x0", allow_complex=not is_real)
    if not b.any():
        x = np.zeros(n_unknowns, float if is_real else complex)
        return conclude(0, tol, 0, "", x=x, outliers=b > 0, fun=0.0, misfit=0.0)

    row_norms = _row_norms(A)
    if not np.any(row_norms * b):
        raise ValueError("A is zero in every row whose magnitude is positive.")
    excess = _excess_lengths(row_norms)
    if np.max(excess) > 1:
        A, b = sparse.diags_array(1 / excess) @ A, b / excess
    solver = LeastSquares(A, is_real=is_real)
    starts = spectral_starts(solver, b, row_norms / excess) if x0 is None else iter([A @ x0])
    fit = retrieve(PhaseSplitting(solver, b, count, tol), starts, max_iter)
    if fit.misfit > POOR_MISFIT:
        warn(
            f"The fit misses the magnitudes by {fit.misfit:.0%} of their median. Unless they are "
            "that noisy, x is a local minimum and not the signal: take more measurements, or pass "
            "x0. Check also that they are moduli, and not squared."
        )
    elif len(unseen := _barely_measured(A, fit.outliers)):
        warn(
            f"Nearly all the measurements that involve {list_columns(unseen, None)} of A were "
            "trimmed, so x may be wrong there. Take more measurements, or pass x0."
        )
    total = fit.x.sum()
    x = fit.x * (abs(total) / total if total else 1)
    fields = {"x": x, "outliers": fit.outliers, "fun": fit.loss, "misfit": fit.misfit}
    return conclude(fit.optimality, tol, fit.n_iter, "Raise max_iter or tol.", **fields)


def _count_trimmed(n_trimmed: Any, n_rows: int) -> int | None:
    if isinstance(n_trimmed, Integral):
        return int(check_real(n_trimmed, "n_trimmed", 0, n_rows / 2))
    share = check_real_or_auto(n_trimmed, "n_trimmed")
    return None if share is None else round(n_rows * check_real(share, "n_trimmed", 0, 0.5))


def _barely_measured(A: Any, outliers: Array) -> Array:
    """Return the unknowns whose rows are nearly all outliers. An operator's cannot be told."""
    if isinstance(A, LinearOperator):
        return np.empty(0, np.intp)
    is_seen = A != 0
    trimmed = is_seen[np.flatnonzero(outliers)].sum(axis=0)
    return np.flatnonzero(trimmed > MOST_TRIMMED * is_seen.sum(axis=0))


def _excess_lengths(row_norms: Any) -> Any:
    """Return what to divide each row by, since a few long rows would settle x alone."""
    lengths = np.atleast_1d(row_norms)
    return np.maximum(row_norms / (LONGEST_ROW * np.quantile(lengths[lengths > 0], 0.25)), 1)


def _row_norms(A: Any) -> Array | float:
    """Return the rows' norms; those of an operator are taken to be equal."""
    if isinstance(A, LinearOperator):
        return 1.0
    check_range(A, "A")
    if sparse.issparse(A):
        return np.asarray(sparse_norm(A, axis=1))
    check_memory(A.nbytes + 3 * A.itemsize * A.shape[1] ** 2, "A's factor", "Pass an operator.")
    return np.asarray(np.linalg.norm(A, axis=1))
