"""Compressed sparse column designs, centred implicitly."""

from cython cimport floating
from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t

from .. cimport simd

import numpy as np


cdef class SparseDesign(Design):
    """A CSC design without duplicate entries.

    A column with no implicit zeros is centred entry by entry, through `shift`: only there can the
    mean dwarf the spread, which would make implicit centring cancel.
    """

    def __init__(self, X, const double[::1] weight, bint center, bint standardize):
        Design.__init__(self, X.shape[0], X.shape[1])
        self.is_sparse = True
        self.values = np.ascontiguousarray(X.data)
        self.data = <const void*><size_t>self.values.__array_interface__["data"][0]
        self.single = X.dtype == np.float32
        self.indices = np.ascontiguousarray(X.indices, np.int32)
        self.rows = <const int32_t*><size_t>self.indices.__array_interface__["data"][0]
        cdef const int64_t[:] starts = X.indptr.astype(np.int64, copy=False)
        self.columns.resize(self.n_features + 1, Entries(X.nnz, X.nnz, 0, 1))
        self.offset[self.n_features] = 1
        # A gathered entry takes about as long as eight contiguous ones.
        self.column_cost = 8 * (4 + X.nnz / <double>self.n_features)
        cdef Index j
        with nogil:
            for j in range(self.n_features):
                self.columns[j] = Entries(starts[j], starts[j + 1], 0, 1)
                if self.single:
                    survey_column(self, j, <float*>self.data, &weight[0], center, standardize)
                else:
                    survey_column(self, j, <double*>self.data, &weight[0], center, standardize)

    cdef double dot(self, Index j, const double* v) noexcept nogil:
        return stored_dot(self, j, v)

    cdef double weighted_dot(self, Index j, const double* weight, const double* v) noexcept nogil:
        cdef Entries column = self.columns[j]
        cdef Index e
        cdef double total = 0
        for e in range(column.first, column.end):
            total += (value(self, e) - column.shift) * weight[self.rows[e]] * v[self.rows[e]]
        return total * column.multiplier

    cdef double weighted_square(self, Index j, const double* weight) noexcept nogil:
        cdef Entries column = self.columns[j]
        cdef Index e
        cdef double total = 0
        for e in range(column.first, column.end):
            total += (value(self, e) - column.shift) ** 2 * weight[self.rows[e]]
        return total * column.multiplier * column.multiplier

    cdef void weighted_add(
        self, Index j, double a, const double* weight, double* out
    ) noexcept nogil:
        cdef Entries column = self.columns[j]
        cdef Index e
        a *= column.multiplier
        for e in range(column.first, column.end):
            out[self.rows[e]] += a * (value(self, e) - column.shift) * weight[self.rows[e]]

    cdef void clear(self, Index j, double* out) noexcept nogil:
        cdef Entries column = self.columns[j]
        cdef Index e
        for e in range(column.first, column.end):
            out[self.rows[e]] = 0

    cdef int products(
        self, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil:
        cdef Index c
        cdef double v_sum = simd.total(self.n_samples, v)
        for c in range(count):
            if c + 8 < count:
                simd.prefetch(&self.columns[features[c + 8]])
                simd.prefetch(&self.offset[features[c + 8]])
                prefetch_entries(self, self.columns[features[c + 4]].first)
            out[c] = stored_dot(self, features[c], v) + self.offset[features[c]] * v_sum
        return 0

    cdef int add_columns(
        self, const Index* features, Index count, const double* coefs, double* out
    ) except -1 nogil:
        cdef Entries column
        cdef Index c, e
        cdef double a, constant = 0
        for c in range(count):
            column = self.columns[features[c]]
            a = coefs[c] * column.multiplier
            constant += coefs[c] * self.offset[features[c]]
            for e in range(column.first, column.end):
                out[self.rows[e]] += a * (value(self, e) - column.shift)
        for e in range(self.n_samples):
            out[e] += constant
        return 0


cdef inline void prefetch_entries(SparseDesign design, Index first) noexcept nogil:
    cdef const char* values = <const char*>design.data + first * (4 if design.single else 8)
    simd.prefetch(design.rows + first)
    simd.prefetch(design.rows + first + 16)
    simd.prefetch(values)
    simd.prefetch(values + 64)
    simd.prefetch(values + 128)


cdef inline double stored_dot(SparseDesign design, Index j, const double* v) noexcept nogil:
    cdef Entries column = design.columns[j]
    if design.single:
        return column.multiplier * gathered_dot(column, design.rows, <float*>design.data, v)
    return column.multiplier * gathered_dot(column, design.rows, <double*>design.data, v)


cdef inline double gathered_dot(
    Entries column, const int32_t* rows, floating* x, const double* v
) noexcept nogil:
    cdef Index e = column.first
    cdef double even = 0, odd = 0  # two sums, so that additions overlap
    while e + 1 < column.end:
        even += (x[e] - column.shift) * v[rows[e]]
        odd += (x[e + 1] - column.shift) * v[rows[e + 1]]
        e += 2
    if e < column.end:
        even += (x[e] - column.shift) * v[rows[e]]
    return even + odd


cdef void survey_column(
    SparseDesign design, Index j, floating* x, const double* weight, bint center, bint standardize
) noexcept nogil:
    cdef Entries column = design.columns[j]
    cdef Index e, n_zeros = design.n_samples - (column.end - column.first)
    cdef double mean = 0, mean_square = 0, stored_weight = 0
    cdef double deviation, reach = 0, squares = 0, absolutes = 0
    if center:
        column.shift = 0 if n_zeros else x[column.first]
        mean = column.shift + gathered_dot(column, design.rows, x, weight)
    for e in range(column.first, column.end):
        deviation = fabs(x[e] - mean)
        stored_weight += weight[design.rows[e]]
        mean_square += weight[design.rows[e]] * deviation * deviation
        squares += deviation * deviation
        absolutes += deviation
        reach = max(reach, deviation)
    if n_zeros:
        mean_square += max(1 - stored_weight, 0) * mean * mean
        reach = max(reach, fabs(mean))
    design.describe_column(j, mean, mean_square, reach, standardize)
    if n_zeros:
        design.offset[j] = -mean * design.multiplier[j]
    else:
        design.columns[j].shift = mean
    design.columns[j].multiplier = design.multiplier[j]
    design.length[j] = design.multiplier[j] * sqrt(squares + n_zeros * mean * mean)
    design.absolute_sum[j] = design.multiplier[j] * (absolutes + n_zeros * fabs(mean))
