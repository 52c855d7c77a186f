from libcpp.vector cimport vector

from ..simd cimport Index


cdef class Cholesky:
    cdef Index size, capacity
    cdef double* data
    cdef vector[double] spare

    cdef int reserve(self, Index size) except -1 nogil
    cdef void solve_lower(self, double* x) noexcept nogil
    cdef void solve_upper(self, double* x) noexcept nogil
    cdef int append(self, const double* row, double pivot) except -1 nogil
    cdef void remove(self, Index position) noexcept nogil
    cdef void append_block(self, Index count, double smallest_pivot) noexcept nogil


cdef inline double cholesky_cost(double size) noexcept nogil:
    """size^3 / 6 multiply-adds, which LAPACK does four times as fast as a loop over memory."""
    return size * size * size / 24
