"""Both factors of a convolution."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.sparse.linalg import LinearOperator

from .._input.parameters import check_count, check_option, check_real, draw_seed
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.linalg import dense as linalg
from .._solvers.linalg.dense import as_array
from .._solvers.separation.deconvolution import Convolution, Deconvolver
from .._warnings import warn
from ._input import read_measurements, read_operator
from ._outcome import check_range, conclude

MODES = ("valid", "full", "circular")
WORK_BYTES = 80.0  # for each measurement, times the kernel's taps and the basis's columns


def blind_deconvolution(
    y: Any,
    kernel: Any,
    basis: Any = None,
    *,
    mode: str = "valid",
    n_init: int = 5,
    tol: float = 1e-4,
    max_iter: int = 200,
    random_state: Any = 0,
) -> OptimizeResult:
    """Recover both a kernel h and a signal x from their convolution.

    Minimises ``||y - h * x||^2 / 2`` over x that is sparse, or that lies in the span of ``basis``.
    The number of spikes is chosen by the risk inflation criterion. The problem is not convex.

    Parameters
    ----------
    y : array-like of shape (n,)
        The real measurements, without a baseline.
    kernel : int, or array-like, sparse matrix or LinearOperator of shape (size, n_kernels)
        The number of taps in h; or a matrix whose columns span the kernels allowed.
    basis : array-like, sparse matrix or LinearOperator of shape (length, n_signals), default=None
        A matrix whose columns span the signals allowed. None asks for a sparse signal.
    mode : {"valid", "full", "circular"}, default="valid"
        How y arose: as ``np.convolve(x, h, mode)``, or around a circle. x has the length
        ``n + size - 1``, ``n - size + 1`` or n. "valid" suits a cut from a longer recording.
    n_init : int, default=5
        The number of starts.
    tol : float, default=1e-4
        The largest ``optimality`` that counts as solved.
    max_iter : int, default=200
        The most Gauss-Newton steps for one start or one set of spikes.
    random_state : int, RandomState, Generator or None, default=0
        Draws the starts.

    Returns
    -------
    OptimizeResult
        With these fields.

        - ``x``: the signal; ``kernel``: h, of unit norm and with its largest tap positive.
        - ``fitted``: their convolution; ``fun``: the objective.
        - ``optimality``: the cosine between the residual and the changes that h can make to the
          fit. It shows a local minimum; compare ``fun`` with the noise that you expect.
        - ``success``, ``message``, ``nit``: whether that met ``tol``, and after how many steps.

    See Also
    --------
    basis_pursuit : Recovers the spikes if the kernel is known.

    References
    ----------
    Kuo, Lau, Zhang and Wright (2019). Geometry and symmetry in short-and-sparse deconvolution.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse.inverse import blind_deconvolution
    >>> x = np.zeros(100)
    >>> x[[10, 12, 40, 41, 70, 85]] = 1, -2, 1.5, 1, -1, 2
    >>> result = blind_deconvolution(np.convolve(x, [2, 4, -2, 1], "valid"), 4)
    >>> result.kernel.round(6).tolist(), np.flatnonzero(result.x).tolist()
    ([0.4, 0.8, -0.4, 0.2], [10, 12, 40, 41, 70, 85])
    """
    y = check_range(read_measurements(y, None), "y")
    mode, n_init = check_option(mode, "mode", MODES), check_count(n_init, "n_init")
    tol, max_iter = check_real(tol, "tol", ends="()"), check_count(max_iter, "max_iter")
    if not y.any():
        raise ValueError("y is zero everywhere, so it says nothing of the kernel.")
    if isinstance(kernel, Integral) or np.isscalar(kernel):
        kernels, size = None, check_count(kernel, "kernel", 2)
    else:
        kernels = _read_span(kernel, "kernel")
        size = len(kernels)
    if size > len(y):
        raise ValueError(f"kernel has {size} taps, more than the {len(y)} entries of y.")
    convolution = Convolution(len(y), size, mode)
    signals = None if basis is None else _read_span(basis, "basis")
    n_signals = 0 if signals is None else signals.shape[1]
    if signals is not None and len(signals) != convolution.length:
        raise ValueError(
            f"basis has {len(signals)} rows; but with {len(y)} measurements, {size} taps and "
            f"mode={mode!r}, the signal has {convolution.length} entries. Check mode."
        )
    n_unknowns = (size if kernels is None else kernels.shape[1]) + max(n_signals, 1) - 1
    if n_unknowns >= len(y):
        raise ValueError(
            f"The {len(y)} measurements cannot determine {n_unknowns} unknowns. Use a shorter "
            "kernel or a smaller basis."
        )
    n_bytes = WORK_BYTES * len(y) * (size + n_signals)
    check_memory(n_bytes, "This deconvolution", "Use a shorter kernel, or a part of y.")

    rng = np.random.default_rng(draw_seed(random_state, is_needed=True))
    solver = Deconvolver(y, convolution, kernels, tol, max_iter)
    fit = (
        solver.with_spikes(n_init, rng)
        if signals is None
        else solver.in_subspace(signals, n_init, rng)
    )
    if signals is None and not fit.signal.any():
        warn("No spike stands out from the noise in y, so x is zero and the kernel is arbitrary.")
    sign = np.sign(fit.kernel[abs(fit.kernel).argmax()])
    return conclude(
        fit.optimality,
        tol,
        fit.n_iter,
        "Raise max_iter or n_init.",
        x=sign * fit.signal + 0.0,
        kernel=sign * fit.kernel,
        fitted=convolution.by_kernel(fit.kernel) @ fit.signal,
        fun=fit.squares / 2,
    )


def _read_span(matrix: Any, name: str) -> Array:
    """Return orthonormal columns with the same span."""
    matrix = read_operator(matrix, name)
    n_bytes = WORK_BYTES * matrix.shape[0] * matrix.shape[1]
    check_memory(n_bytes, f"An orthonormal form of {name}", "Give it fewer columns.")
    if isinstance(matrix, LinearOperator):
        matrix = matrix @ np.eye(matrix.shape[1])
    matrix = as_array(matrix)
    sizes = abs(matrix).max(axis=0)
    if not sizes.any():
        raise ValueError(f"{name} is zero everywhere, so it spans nothing.")
    left, values, _ = linalg.svd(matrix[:, sizes > 0] / sizes[sizes > 0], full_matrices=False)
    return left[:, values > values[0] * max(matrix.shape) * np.finfo(float).eps]
