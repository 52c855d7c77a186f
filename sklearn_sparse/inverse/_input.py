"""Reads the operator and the measurements of an inverse problem."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from .._input.arrays import FIT_BYTES, check_sparse_structure
from .._input.cells import as_numbers, column_names
from .._input.lazy import refuse_lazy
from .._input.operators import check_adjoint
from .._input.parameters import GAP_REMEDY, locate
from .._solvers.core.column_errors import list_columns
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array


def read_operator(A: Any, name: str = "A", *, allow_complex: bool = False) -> Any:
    """Return A as an array, a canonical CSC array or a `LinearOperator` with a right adjoint.

    Matrices come back in double precision, and may share memory with the caller's.
    """
    is_implicit = hasattr(A, "matvec") and hasattr(A, "shape")
    if not is_implicit and not sparse.issparse(A):
        A = read_array(A, name, allow_complex=allow_complex)
    if len(A.shape) != 2 or 0 in A.shape:
        raise ValueError(f"{name} must be a matrix with rows and columns; got shape {A.shape}.")
    what = f"Working on {name} of shape {A.shape[0]:,} x {A.shape[1]:,}"
    check_memory(FIT_BYTES * sum(map(int, A.shape)), what, "Use a part of it.")
    if is_implicit:
        A = aslinearoperator(A)
        check_adjoint(
            A, name, is_complex=_double(np.dtype(A.dtype), name, allow_complex).kind == "c"
        )
        return A
    return _read_sparse(A, name, allow_complex) if sparse.issparse(A) else A


def read_measurements(
    y: Any, length: int | None, name: str = "y", *, allow_complex: bool = False
) -> Array:
    """Return a vector of `length` finite numbers (any, for None). One column will do."""
    vector = read_array(y, name, allow_complex=allow_complex)
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.ndim != 1 or not len(vector):
        raise ValueError(f"{name} must be a vector that is not empty; got shape {vector.shape}.")
    if length is not None and len(vector) != length:
        raise ValueError(f"{name} must have {length} entries; got {len(vector)}.")
    return vector


def read_array(values: Any, name: str, *, allow_complex: bool = False) -> Array:
    """Return finite float64 or complex128 of any shape, which may be the caller's own array."""
    refuse_lazy(values, name, "An inverse problem")
    if sparse.issparse(values):
        raise TypeError(f"{name} must be dense; got a sparse matrix. Use {name}.toarray().")
    if values is None:
        raise TypeError(f"{name} must hold numbers; got None.")
    try:
        array = np.asarray(as_numbers(values, name))
    except ValueError as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    dtype = _double(array.dtype, name, allow_complex)
    if array.dtype != dtype:
        check_memory(dtype.itemsize * array.size, f"{name} in double precision", "Use a part.")
    try:
        array = np.require(array, dtype, "A")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        has_place = array.ndim == 2 or column_names(values) is not None
        place = locate(~np.isfinite(array), values) if has_place else ""
        raise ValueError(f"{name} contains NaN or infinity{place}. {GAP_REMEDY}")
    return array


def _double(dtype: Any, name: str, allow_complex: bool) -> np.dtype[Any]:
    if dtype.kind == "c" and not allow_complex:
        raise ValueError(f"Complex data not supported: {name} must be real.")
    return np.dtype(complex if dtype.kind == "c" else float)


def _read_sparse(A: Any, name: str, allow_complex: bool) -> Any:
    try:
        check_sparse_structure(A)
    except ValueError as error:
        raise ValueError(str(error).replace("X ", f"{name} ", 1)) from None
    A = A.tocsc().astype(_double(A.dtype, name, allow_complex), copy=False)
    # A new wrapper, because SciPy's cached flags may be out of date.
    A = sparse.csc_array((A.data, A.indices, A.indptr), shape=A.shape)
    if not A.has_canonical_format:
        A = A.copy()
        A.sum_duplicates()
    if len(bad := np.flatnonzero(~np.isfinite(A.data))):
        place = list_columns(np.unique(np.searchsorted(A.indptr, bad, side="right") - 1), None)
        raise ValueError(f"{name} contains NaN or infinity in {place}. {GAP_REMEDY}")
    return A
