"""Compressed sparse column designs, centred implicitly."""

from cython cimport floating
from libc.math cimport fabs, sqrt
from libcpp.algorithm cimport is_sorted

from .. cimport simd
from .base cimport Survey, describe_column

import numpy as np

# A loss that couples the rows makes each move cost a pass over all of them. So its Hessian is
# written out, up to this order; beyond it, coordinate descent works on the diagonal bound.
cdef Index LARGEST_COUPLED = 1000
cdef double RANGE_COST = 2e5  # of the columns that a thread takes at a time, in multiply-adds


# What the threads of `SparseDesign.products` share.
cdef struct Products:
    void* design
    const Index* features
    const double* v
    double v_sum
    double* out


cdef class SparseDesign(Design):
    """A CSC design without duplicate entries.

    A column with no implicit zeros is centred entry by entry, through `shift`: only there can the
    mean dwarf the spread, which would make implicit centring cancel.
    """

    def __init__(
        self, X, const double[::1] weight, bint center, bint standardize, bint spares_bulk, threads
    ):
        Design.__init__(self, X.shape[0], X.shape[1], threads)
        self.largest_gram, self.largest_coupled_gram = 0, LARGEST_COUPLED
        self.prefers_order = True
        self.values = np.ascontiguousarray(X.data)
        self.data = <const char*><size_t>self.values.__array_interface__["data"][0]
        self.single = X.dtype == np.float32
        self.indices = np.ascontiguousarray(X.indices, np.int32)
        self.rows = <const int32_t*><size_t>self.indices.__array_interface__["data"][0]
        self.starts = X.indptr.astype(np.int64, copy=False)
        self.columns.resize(self.n_features + 1, Entries(self.rows, self.data, 0, False, 0, 1, 1))
        self.offset[self.n_features] = 1
        # A gathered entry takes about as long as eight contiguous ones.
        self.column_cost = 8 * (4 + X.nnz / <double>self.n_features)
        cdef Index j
        cdef Entries* column
        cdef const double* weights = &weight[0]
        with nogil:
            for j in range(self.n_features):
                column = &self.columns[j]
                column.count = self.starts[j + 1] - self.starts[j]
                column.rows = self.rows + self.starts[j]
                column.is_full = column.count == self.n_samples and is_sorted(
                    column.rows, column.rows + column.count
                )
                column.values = self.data + self.starts[j] * (4 if self.single else 8)
                if self.single:
                    survey_column(
                        self, j, <float*>column.values, weights, center, standardize, spares_bulk
                    )
                else:
                    survey_column(
                        self, j, <double*>column.values, weights, center, standardize, spares_bulk
                    )
            self.measure_wildness()

    def own_hessian(self):
        from ..engine.sparse import SparseHessian
        return SparseHessian

    def own_screen(self):
        from ..screening.rows import RowScreen
        return RowScreen if self.n_features < 2**31 else None

    def drop_intercept(self, Index first):
        # Stored entries of minus one cancel the constant.
        rows = np.arange(first, self.n_samples, dtype=np.int32)
        self.intercept_entries = rows, np.full(len(rows), -1, self.values.dtype)
        cdef Entries* column = &self.columns[self.n_features]
        cdef size_t[2] addresses = [each.ctypes.data for each in self.intercept_entries]
        column.rows, column.values = <const int32_t*>addresses[0], <const char*>addresses[1]
        column.count = len(rows)

    cdef int products(
        self, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil:
        cdef Products task = Products(<void*>self, features, v, simd.total(self.n_samples, v), out)
        cdef Index width = 1 + <Index>(RANGE_COST / self.column_cost)
        simd.share_ranges(count, width, count * self.column_cost, self.pool, multiply_range, &task)
        return 0

    cdef int add_columns(
        self, const Index* features, Index count, const double* coefs, double* out
    ) except -1 nogil:
        cdef Entries column
        cdef Index c, e
        cdef double a, constant = 0
        for c in range(count):
            prefetch_ahead(self, features, c, count)
            column = self.columns[features[c]]
            a = coefs[c] * column.multiplier
            constant += coefs[c] * column.offset
            if column.is_full:
                add_full_column(self, simd.Column(column.values, column.shift, a), out)
                continue
            for e in range(column.count):
                out[column.rows[e]] += a * value(self, &column, e)
        for e in range(self.n_samples):
            out[e] += constant
        return 0


cdef void multiply_range(void* data, Index first, Index end) noexcept nogil:
    cdef Products task = (<Products*>data)[0]
    cdef Index c
    cdef const Entries* column
    for c in range(first, end):
        prefetch_ahead(<SparseDesign>task.design, task.features, c, end)
        column = &(<SparseDesign>task.design).columns[task.features[c]]
        task.out[c] = stored_dot(<SparseDesign>task.design, column, task.v)
        task.out[c] += column.offset * task.v_sum


cdef inline void prefetch_ahead(
    SparseDesign design, const Index* features, Index c, Index count
) noexcept nogil:
    if c + 12 < count:
        prefetch_descriptor(design, features[c + 12])
        prefetch_column(design, features[c + 6])


cdef inline void add_full_column(
    SparseDesign design, simd.Column column, double* out
) noexcept nogil:
    if design.single:
        simd.add_columns[float](design.n_samples, &column, 1, out, NULL)
    else:
        simd.add_columns[double](design.n_samples, &column, 1, out, NULL)


cdef inline double stored_dot(
    SparseDesign design, const Entries* column, const double* v
) noexcept nogil:
    if design.single:
        return column.multiplier * gathered_dot(column[0], <float*>column.values, v)
    return column.multiplier * gathered_dot(column[0], <double*>column.values, v)


cdef inline double gathered_dot(Entries column, floating* x, const double* v) noexcept nogil:
    cdef Index e = 0
    cdef double even = 0, odd = 0  # two sums, so that additions overlap
    if column.is_full:
        return simd.centered_dot(column.count, x, column.shift, v)
    while e + 1 < column.count:
        even += (x[e] - column.shift) * v[column.rows[e]]
        odd += (x[e + 1] - column.shift) * v[column.rows[e + 1]]
        e += 2
    if e < column.count:
        even += (x[e] - column.shift) * v[column.rows[e]]
    return even + odd


cdef void survey_column(
    SparseDesign design, Index j, floating* x, const double* weight, bint center, bint standardize,
    bint spares_bulk,
) noexcept nogil:
    cdef Entries column = design.columns[j]
    cdef Index e, n_zeros = design.n_samples - column.count
    cdef double mean = 0, mean_square = 0, stored_weight = 0
    cdef double deviation, reach = 0, squares = 0, absolutes = 0
    if center:
        column.shift = 0 if n_zeros else x[0]
        mean = column.shift + gathered_dot(column, x, weight)
    for e in range(column.count):
        deviation = fabs(x[e] - mean)
        stored_weight += weight[column.rows[e]]
        mean_square += weight[column.rows[e]] * deviation * deviation
        squares += deviation * deviation
        absolutes += deviation
        reach = max(reach, deviation)
    if n_zeros:
        mean_square += max(1 - stored_weight, 0) * mean * mean
        reach = max(reach, fabs(mean))
    cdef Survey survey = Survey(column.count, n_zeros, mean, mean_square, reach)
    cdef double origin = describe_column(design, j, x, survey, standardize, spares_bulk)
    if n_zeros:
        design.offset[j] = -origin * design.multiplier[j]
    else:
        design.columns[j].shift = origin
    design.columns[j].offset = design.offset[j]
    design.columns[j].multiplier = design.multiplier[j]
    cdef double moved = fabs(origin - mean)
    design.length[j] = design.multiplier[j] * (
        sqrt(squares + n_zeros * mean * mean) + sqrt(design.n_samples) * moved
    )
    design.absolute_sum[j] = design.multiplier[j] * (
        absolutes + n_zeros * fabs(mean) + design.n_samples * moved
    )
