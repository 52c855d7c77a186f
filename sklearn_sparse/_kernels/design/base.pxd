from cython cimport floating
from libcpp.vector cimport vector

from ..simd cimport Index


cdef class Design:
    cdef readonly Index n_samples, n_features
    cdef readonly object centers, multipliers, norms
    cdef readonly bint is_sparse
    cdef readonly double wildness
    cdef public Index n_threads
    cdef bint has_rough_estimates
    cdef double* center
    cdef double* multiplier
    cdef double* norm
    cdef vector[double] offset, bulk_norm
    cdef vector[double] length, absolute_sum, estimate_error
    cdef double column_cost

    cdef int products(
        self, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil
    cdef int estimate_products(
        self, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil
    cdef int add_columns(
        self, const Index* features, Index count, const double* coefs, double* out
    ) except -1 nogil
    cdef int estimate_columns(
        self, const Index* features, Index count, const double* coefs, double* out
    ) except -1 nogil


# The values of a column, beside `n_zeros` that are not stored; and their moments about `center`.
cdef struct Survey:
    Index count, n_zeros
    double center, mean_square, reach


cdef double describe_column(
    Design design, Index j, const floating* x, Survey survey, bint standardize, bint spares_bulk
) noexcept nogil
