from libcpp.vector cimport vector

from ..simd cimport Index


cdef class Design:
    cdef readonly Index n_samples, n_features
    cdef readonly object centers, multipliers, norms
    cdef readonly bint is_sparse
    cdef public Index n_threads
    cdef bint has_rough_estimates
    cdef double* center
    cdef double* multiplier
    cdef double* norm
    cdef vector[double] offset
    cdef vector[double] length, absolute_sum, estimate_error
    cdef double column_cost

    cdef void describe_column(
        self, Index j, double center, double mean_square, double reach, bint standardize
    ) noexcept nogil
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
