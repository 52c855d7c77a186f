"""LAPACK routines that SciPy's wrappers would call with the GIL held. All work in place."""

from scipy.linalg.cython_blas cimport dtrsm
from scipy.linalg.cython_lapack cimport dpotrf, dpotri, dpstrf

import numpy as np


def factor(double[::1, :] matrix):
    """Cholesky's factor, in the lower triangle. Returns whether the matrix is positive definite."""
    cdef int size = matrix.shape[0], failure
    with nogil:
        dpotrf("L", &size, &matrix[0, 0], &size, &failure)
    return failure == 0


def invert(double[::1, :] lower):
    """From that factor, the lower triangle of the matrix's inverse."""
    cdef int size = lower.shape[0], failure
    with nogil:
        dpotri("L", &size, &lower[0, 0], &size, &failure)


def factor_with_pivots(double[::1, :] matrix):
    """The upper factor of a semidefinite matrix. Returns the order of its columns, and its rank."""
    cdef int size = matrix.shape[0], rank, failure
    cdef double default_tolerance = -1
    order = np.empty(size, np.intc)
    cdef int[::1] pivots = order
    cdef double[::1] work = np.empty(2 * size)
    with nogil:
        dpstrf(
            "U", &size, &matrix[0, 0], &size, &pivots[0], &rank, &default_tolerance, &work[0],
            &failure,
        )
    return order - 1, rank


def solve_lower(const double[::1, :] lower, double[::1, :] columns):
    """columns = lower^-1 columns"""
    cdef int size = columns.shape[0], count = columns.shape[1]
    cdef double one = 1
    with nogil:
        dtrsm(
            "L", "L", "N", "N", &size, &count, &one, <double*>&lower[0, 0], &size, &columns[0, 0],
            &size,
        )
