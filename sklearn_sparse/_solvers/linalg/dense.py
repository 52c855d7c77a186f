"""Dense linear algebra that lets Ctrl-C through while BLAS or LAPACK is busy."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from scipy import sparse

from ..._kernels.linalg import lapack

Array = NDArray[Any]
Result = TypeVar("Result")
LONG = 2e9  # multiply-adds; fewer take a fraction of a second


def interruptible(call: Callable[[], Result], work: float) -> Result:
    """Run a long call on a thread of its own, since only Python code can handle a signal.

    The call must release the GIL, and write to nothing that outlives the fit: after Ctrl-C it runs
    to its end unseen.
    """
    if work < LONG or threading.current_thread() is not threading.main_thread():
        return call()
    pool = ThreadPoolExecutor(1)
    future = pool.submit(np.errstate(**np.geterr())(call))
    pool.shutdown(wait=False)
    while not future.done():
        wait([future], 0.1)  # on Windows an endless wait ignores Ctrl-C
    return future.result()


def as_array(matrix: Any) -> Any:
    """Return a sparse matrix written out, and anything else as it is."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def stack(blocks: Sequence[Any], axis: int, format: str = "csr") -> Any:
    """Join matrices along an axis; into a sparse one of this format, if the first is sparse."""
    if not sparse.issparse(blocks[0]):
        return np.concatenate(blocks, axis)
    parts = [each if sparse.issparse(each) else sparse.csr_array(each) for each in blocks]
    return (sparse.vstack, sparse.hstack)[axis](parts, format=format)


def product(left: Any, right: Any) -> Any:
    """Return left @ right, for arrays or sparse matrices."""
    work = min(float(left.size) * right.shape[-1], float(right.size) * left.shape[0])
    # Sparse loops are about ten times slower for each multiply-add.
    is_dense = isinstance(left, np.ndarray) and isinstance(right, np.ndarray)
    return interruptible(lambda: left @ right, work if is_dense else 10 * work)


def _wrapped(function: Callable[..., Any], cost: float) -> Callable[..., Any]:
    """Return the function made interruptible; on an m x n matrix it costs `cost` m n^2."""

    def call(matrix: NDArray[Any], *others: Any, **options: Any) -> Any:
        work = cost * matrix.size * min(matrix.shape)
        work += sum(matrix.size * other.shape[-1] for other in others if np.ndim(other) == 2)
        return interruptible(lambda: function(matrix, *others, **options), work)

    return call


cholesky = _wrapped(np.linalg.cholesky, 1)
solve, inv = _wrapped(np.linalg.solve, 1), _wrapped(np.linalg.inv, 3)
eigh, eigvalsh = _wrapped(np.linalg.eigh, 10), _wrapped(np.linalg.eigvalsh, 10)
svd, pinv = _wrapped(np.linalg.svd, 20), _wrapped(np.linalg.pinv, 20)
lstsq = _wrapped(np.linalg.lstsq, 20)
qr = _wrapped(scipy.linalg.qr, 5)
factor, invert = _wrapped(lapack.factor, 1), _wrapped(lapack.invert, 1)
factor_with_pivots = _wrapped(lapack.factor_with_pivots, 1)
solve_lower = _wrapped(lapack.solve_lower, 0)


def invert_definite(matrix: NDArray[Any]) -> tuple[NDArray[Any], float] | None:
    """Return a symmetric matrix's inverse and log determinant, or None unless it is definite."""
    lower = np.array(matrix.T, order="F")
    if not factor(lower) or not np.isfinite(lower.diagonal()).all():
        return None
    log_det = 2 * float(np.log(lower.diagonal()).sum())
    invert(lower)
    return np.ascontiguousarray(np.where(np.tri(len(lower), dtype=bool), lower, lower.T)), log_det


def is_definite(matrix: Array) -> bool:
    """Return whether this symmetric matrix is positive definite."""
    return bool(np.isfinite(matrix).all() and factor(np.array(matrix.T, order="F")))
