"""Compressed sparse column designs, centred implicitly."""

from cython cimport floating
from libc.math cimport fabs, sqrt

from . cimport simd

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
        self.rows = np.ascontiguousarray(X.indices, np.int32)
        self.starts = np.append(X.indptr, X.indptr[self.n_features]).astype(np.int64)
        self.shift.resize(self.n_features + 1)
        self.offset[self.n_features] = 1
        # A gathered entry takes about as long as eight contiguous ones.
        self.column_cost = 8 * (4 + X.nnz / <double>self.n_features)
        cdef Index j
        with nogil:
            for j in range(self.n_features):
                if self.single:
                    survey_column(self, j, <float*>self.data, &weight[0], center, standardize)
                else:
                    survey_column(self, j, <double*>self.data, &weight[0], center, standardize)

    cdef double dot(self, Index j, const double* v) noexcept nogil:
        return stored_dot(self, j, v)

    cdef double weighted_dot(self, Index j, const double* weight, const double* v) noexcept nogil:
        cdef Entries column = entries(self, j)
        cdef Index e
        cdef double total = 0
        for e in range(column.first, column.end):
            total += (value(self, e) - column.shift) * weight[column.rows[e]] * v[column.rows[e]]
        return total * self.multiplier[j]

    cdef double weighted_square(self, Index j, const double* weight) noexcept nogil:
        cdef Entries column = entries(self, j)
        cdef Index e
        cdef double total = 0
        for e in range(column.first, column.end):
            total += (value(self, e) - column.shift) ** 2 * weight[column.rows[e]]
        return total * self.multiplier[j] * self.multiplier[j]

    cdef void weighted_add(
        self, Index j, double a, const double* weight, double* out
    ) noexcept nogil:
        cdef Entries column = entries(self, j)
        cdef Index e
        a *= self.multiplier[j]
        for e in range(column.first, column.end):
            out[column.rows[e]] += a * (value(self, e) - column.shift) * weight[column.rows[e]]

    cdef void clear(self, Index j, double* out) noexcept nogil:
        cdef Entries column = entries(self, j)
        cdef Index e
        for e in range(column.first, column.end):
            out[column.rows[e]] = 0

    cdef int products(
        self, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil:
        cdef Index c
        cdef double v_sum = simd.total(self.n_samples, v)
        for c in range(count):
            out[c] = stored_dot(self, features[c], v) + self.offset[features[c]] * v_sum
        return 0

    cdef int add_columns(
        self, const Index* features, Index count, const double* coefs, double* out
    ) except -1 nogil:
        cdef Entries column
        cdef Index c, e
        cdef double a, constant = 0
        for c in range(count):
            column = entries(self, features[c])
            a = coefs[c] * self.multiplier[features[c]]
            constant += coefs[c] * self.offset[features[c]]
            for e in range(column.first, column.end):
                out[column.rows[e]] += a * (value(self, e) - column.shift)
        for e in range(self.n_samples):
            out[e] += constant
        return 0


cdef inline double stored_dot(SparseDesign design, Index j, const double* v) noexcept nogil:
    cdef Entries column = entries(design, j)
    if design.single:
        return design.multiplier[j] * gathered_dot(column, <float*>design.data, v)
    return design.multiplier[j] * gathered_dot(column, <double*>design.data, v)


cdef inline double gathered_dot(Entries column, floating* x, const double* v) noexcept nogil:
    cdef Index e = column.first
    cdef double even = 0, odd = 0  # two sums, so that additions overlap
    while e + 1 < column.end:
        even += (x[e] - column.shift) * v[column.rows[e]]
        odd += (x[e + 1] - column.shift) * v[column.rows[e + 1]]
        e += 2
    if e < column.end:
        even += (x[e] - column.shift) * v[column.rows[e]]
    return even + odd


cdef void survey_column(
    SparseDesign design, Index j, floating* x, const double* weight, bint center, bint standardize
) noexcept nogil:
    cdef Entries column = entries(design, j)
    cdef Index e, n_zeros = design.n_samples - (column.end - column.first)
    cdef double mean = 0, mean_square = 0, stored_weight = 0
    cdef double deviation, reach = 0, squares = 0, absolutes = 0
    if center:
        column.shift = 0 if n_zeros else x[column.first]
        mean = column.shift + gathered_dot(column, x, weight)
    for e in range(column.first, column.end):
        deviation = fabs(x[e] - mean)
        stored_weight += weight[column.rows[e]]
        mean_square += weight[column.rows[e]] * deviation * deviation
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
        design.shift[j] = mean
    design.length[j] = design.multiplier[j] * sqrt(squares + n_zeros * mean * mean)
    design.absolute_sum[j] = design.multiplier[j] * (absolutes + n_zeros * fabs(mean))
