from cython cimport floating
from libcpp.vector cimport vector

from ..simd cimport Index, Pool
from ..threads cimport ThreadPool


cdef class Design:
    cdef readonly Index n_samples, n_features
    cdef readonly object centers, multipliers, norms
    cdef readonly double wildness
    cdef public double largest_gram, largest_coupled_gram
    cdef ThreadPool threads
    cdef Pool* pool
    cdef bint has_rough_estimates, has_row_blocks, prefers_order
    cdef object scratch_column
    cdef double* decoded
    cdef Index decoded_feature, n_selected
    cdef const Index* selected
    cdef vector[double] panel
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

    cdef const double* decode(self, Index j) noexcept nogil
    cdef void decode_rows(self, Index j, Index first, Index n_rows, double* out) noexcept nogil
    cdef double single_dot(self, Index j, const float* v) noexcept nogil
    cdef void single_add(self, Index j, double a, const float* weight, float* out) noexcept nogil
    cdef void measure_wildness(self) noexcept nogil
    cdef int prepare(self, Index j) except -1 nogil
    cdef double dot(self, Index j, const double* v) noexcept nogil
    cdef double weighted_dot(self, Index j, const double* weight, const double* v) noexcept nogil
    cdef double weighted_square(self, Index j, const double* weight) noexcept nogil
    cdef void weighted_add(
        self, Index j, double a, const double* weight, double* out
    ) noexcept nogil
    cdef void weighted_entries(
        self, Index j, const Index* rows, Index count, const double* weight, double* out
    ) noexcept nogil
    cdef int select(self, const Index* features, Index count) except -1 nogil
    cdef int selection_products(
        self, Index first, Index n_rows, const double* vectors, Index n_vectors, double* out
    ) except -1 nogil
    cdef void weighted_rows(
        self, Index j, Index first, Index n_rows, const double* weight, double* out
    ) noexcept nogil


# The values of a column, beside `n_zeros` that are not stored; and their moments about `center`.
cdef struct Survey:
    Index count, n_zeros
    double center, mean_square, reach


cdef double describe_column(
    Design design, Index j, const floating* x, Survey survey, bint standardize, bint spares_bulk
) noexcept nogil


cdef inline float* aligned_zeros(vector[float]& buffer, Index count) except NULL nogil:
    """Return so many zeros in the buffer, at the start of a cache line, which loads faster."""
    buffer.assign(count + 16, 0)
    return <float*>((<size_t>buffer.data() + 63) // 64 * 64)
