from libcpp.vector cimport vector

from ..simd cimport Index


cdef class Cholesky:
    cdef Index size, capacity
    cdef double* data
    cdef vector[double] spare, carried, lost_carried, lost

    cdef int reserve(self, Index size) except -1 nogil
    cdef void solve_lower(self, double* x) noexcept nogil
    cdef void solve_upper(self, double* x) noexcept nogil
    cdef void carry_column(self, Index position, double factor) noexcept nogil
    cdef int append(self, const double* row, double pivot) except -1 nogil
    cdef int remove(self, const Index* positions, Index count) except -1 nogil
    cdef int append_columns(
        self, double* columns, Index count, double smallest_pivot
    ) except -1 nogil


cdef inline double cholesky_cost(double size) noexcept nogil:
    """size^3 / 6 multiply-adds, which LAPACK does four times as fast as a loop over memory."""
    return size * size * size / 24
