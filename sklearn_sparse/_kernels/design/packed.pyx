"""Designs of bytes, or of PLINK's two-bit calls, read where they are stored."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t, uint8_t
from libcpp.vector cimport vector

from .. cimport simd
from ..interrupt cimport allow_interrupt
from ..simd cimport Index, Pool
from .base cimport Design, aligned_zeros

import numpy as np


cdef extern from "packed_single.h" namespace "simd" nogil:
    cdef struct Packed:
        const uint8_t* data
        double fill, center, factor
    cdef enum Packing:
        SIGNED_BYTES
        UNSIGNED_BYTES
        TWO_BITS
    cdef struct Format:
        void (*unpack)(Index first, Index n, Packed column, double* out) noexcept nogil
    cdef struct SingleFormat:
        void (*weighted_add)(
            Index n, Packed column, float a, const float* weight, float* out
        ) noexcept nogil

    const double SINGLE_ERROR
    const Format* format_of(Packing packing, bint squares)
    const SingleFormat* single_format_of(Packing packing)
    void packed_products(
        const Format*, Index n, const Packed*, Index count, const double* v, double* out, Pool*
    )
    void packed_sum(const Format*, Index n, const Packed*, Index count, double* out, Pool*)
    void single_products(
        const SingleFormat*, Index n, const Packed*, Index count, const float* v, double* out, Pool*
    )
    void single_sum(
        const SingleFormat*, Index n, const Packed*, Index count, const float*, double* out, Pool*
    )
    void gather_calls(const uint8_t* column, const Index* rows, Index n, uint8_t* out)
    void count_calls(const uint8_t* column, Index n, int64_t* counts)

# Beyond this order a Hessian takes more memory than the columns, and longer to read.
cdef double LARGEST_GRAM = 600
# A variance below this share of the squared mean has lost digits, and is measured again.
cdef double FAINT_VARIANCE = 1e-5
# Of a matrix stored by rows, this share of the columns takes as long to copy as a pass does. And a
# product with more than the second share makes no copies, so that they stay small beside X.
cdef double NEW_COPIES_SHARE = 0.03
cdef double COPIES_SHARE = 0.12
cdef Index AT_ONCE = 2**28  # cells between two looks for Ctrl-C


cdef class PackedMatrix:
    """The `rows` (None: all `height` of them) of an array, one of whose axes is contiguous.

    Without `fills` the array holds a byte for each cell. With them, each of its columns holds four
    calls in a byte, and a missing call stands for the column's fill.
    """

    cdef object array, fills, rows
    cdef const uint8_t* data
    cdef const double* fill
    cdef const Index* row
    cdef Index height, n_rows, n_columns, row_stride, column_stride, column_bytes
    cdef Packing packing
    cdef bint is_by_rows, is_in_place

    def __init__(self, array, fills, Index height, rows):
        self.array, self.fills, self.rows, self.height = array, fills, rows, height
        self.data = <const uint8_t*>address_of(array)
        self.row_stride, self.column_stride = array.strides
        self.n_rows, self.n_columns = height if rows is None else len(rows), array.shape[1]
        self.is_by_rows = self.row_stride != 1 and len(array) > 1
        self.is_in_place = rows is None and not self.is_by_rows
        self.packing = SIGNED_BYTES if array.dtype == np.int8 else UNSIGNED_BYTES
        self.column_bytes = self.n_rows
        if fills is not None:
            self.packing, self.fill = TWO_BITS, <const double*>address_of(fills)
            self.column_bytes = (self.n_rows + 3) // 4
        if not self.is_in_place:
            self.rows = np.ascontiguousarray(np.arange(height) if rows is None else rows, np.intp)
            self.row = <const Index*>address_of(self.rows)

    cdef Packed stored(self, Index j) noexcept nogil:
        """Return column j with all its rows, for a matrix that is not stored by rows."""
        return Packed(self.data + j * self.column_stride, self.fill[j] if self.fill else 0, 0, 1)

    cdef Packed gather(self, Index j, uint8_t* buffer) noexcept nogil:
        """Return the matrix's own rows of column j, in the buffer unless they are in place."""
        cdef Index i, stride = self.row_stride
        cdef const Index* row = self.row
        cdef Packed column = self.stored(j)
        if self.is_in_place:
            return column
        if self.packing == TWO_BITS:
            gather_calls(column.data, row, self.n_rows, buffer)
        else:
            for i in range(self.n_rows):
                buffer[i] = column.data[row[i] * stride]
        column.data = buffer
        return column

    def columns(self, const Index[::1] features):
        """Return these columns as floats."""
        result = np.empty((features.shape[0], self.n_rows))
        cdef double[:, ::1] out = result
        cdef vector[uint8_t] buffer = vector[uint8_t](self.column_bytes)
        cdef const Format* loops = format_of(self.packing, False)
        cdef double unchecked = 0
        cdef Index c
        with nogil:
            for c in range(features.shape[0] if self.n_rows else 0):
                loops.unpack(0, self.n_rows, self.gather(features[c], buffer.data()), &out[c, 0])
                allow_interrupt(&unchecked, self.n_rows)
        return result.T

    def call_counts(self):
        """Return how many calls of each column have each of the four codes."""
        result = np.empty((self.n_columns, 4), np.int64)
        cdef int64_t[:, ::1] out = result
        cdef vector[uint8_t] buffer = vector[uint8_t](self.column_bytes)
        cdef double unchecked = 0
        cdef Index j
        with nogil:
            for j in range(self.n_columns):
                count_calls(self.gather(j, buffer.data()).data, self.n_rows, &out[j, 0])
                allow_interrupt(&unchecked, self.n_rows / 4)
        return result


cdef class PackedDesign(Design):
    """Products read the matrix in place; for a subset of its rows, with zeros for the others.

    Only the columns that are used one at a time are copied, still packed. In a matrix that is
    stored by rows, so are those of a short product.
    """

    cdef PackedMatrix matrix
    cdef const Format* loops
    cdef const Format* rough_loops  # null, where the `single` ones serve
    cdef const SingleFormat* single
    cdef vector[vector[uint8_t]] copies
    cdef vector[Packed] selection
    cdef vector[Index] places
    cdef vector[double] scattered, sums
    cdef vector[float] rounded
    cdef double unchecked

    def __init__(
        self, PackedMatrix matrix, const double[::1] weight, bint center, bint standardize, threads
    ):
        Design.__init__(self, matrix.n_rows, matrix.n_columns, threads)
        self.matrix = matrix
        self.loops = format_of(matrix.packing, False)
        self.single = single_format_of(matrix.packing)
        self.has_rough_estimates = self.single != NULL
        if not self.has_rough_estimates:
            self.rough_loops = self.loops
        self.has_row_blocks = self.prefers_order = True
        self.largest_gram = LARGEST_GRAM
        self.column_cost = self.n_samples / 2
        self.copies.resize(0 if matrix.is_in_place else self.n_features)
        self.offset[self.n_features] = 1
        self.survey(np.asarray(weight), center, standardize)

    def own_hessian(self):
        from ..engine.single import SingleHessian
        return SingleHessian if self.has_rough_estimates else None

    cdef tuple moments(self, weight):
        """Return each column's weighted mean and variance; a constant column's are exact."""
        cdef const double[::1] shares = weight
        cdef const Index[::1] features = np.arange(self.n_features, dtype=np.intp)
        cdef const Format* squares = format_of(self.matrix.packing, True)
        means, variances = moments = np.empty((2, self.n_features))
        cdef double[:, ::1] out = moments
        with nogil:
            self.stored_products(self.loops, &features[0], self.n_features, &shares[0], &out[0, 0])
            self.stored_products(squares, &features[0], self.n_features, &shares[0], &out[1, 0])
        variances -= means**2
        for j in np.flatnonzero(variances < FAINT_VARIANCE * means**2):
            values = self.matrix.columns(np.array([j], np.intp))[:, 0]
            means[j] = values[0] + weight @ (values - values[0])
            variances[j] = weight @ (values - means[j]) ** 2
        return means, variances

    cdef survey(self, weight, bint center, bint standardize):
        """Describe the columns. Bytes are too near each other for any to be wild."""
        cdef Index j, n = self.n_samples
        means, variances = self.moments(weight)
        centers = self.centers[:self.n_features] = means * center
        spreads = np.sqrt(variances + (means - centers) ** 2)
        multipliers = np.divide(1, spreads if standardize else 1, where=spreads > 0, out=0 * means)
        self.multipliers[:self.n_features] = multipliers
        self.norms[:self.n_features] = spreads * multipliers
        if np.ptp(weight):  # the lengths are those of the unweighted columns
            means, variances = self.moments(np.full(n, 1.0 / n))
        cdef double[::1] squares = variances + (means - centers) ** 2
        for j in range(self.n_features):
            self.bulk_norm[j] = self.norm[j]
            self.offset[j] = -self.center[j] * self.multiplier[j]
            self.length[j] = self.multiplier[j] * sqrt(n * squares[j])
            self.absolute_sum[j] = self.length[j] * sqrt(n)
            if self.has_rough_estimates:
                self.estimate_error[j] = SINGLE_ERROR * (
                    self.absolute_sum[j] + n * fabs(self.offset[j])
                )

    cdef int prepare(self, Index j) except -1 nogil:
        if j < self.n_features and not self.matrix.is_in_place and self.copies[j].empty():
            self.copies[j].resize(self.matrix.column_bytes)
            self.matrix.gather(j, self.copies[j].data())
        return 0

    cdef Packed own(self, Index j) noexcept nogil:
        """Return the design's rows of a prepared column, other than the intercept's."""
        cdef Packed column = self.matrix.stored(j)
        if not self.matrix.is_in_place:
            column.data = self.copies[j].data()
        column.center, column.factor = self.center[j], self.multiplier[j]
        return column

    cdef Index list_columns(self, const Index* features, Index count) except -1 nogil:
        """Select the features but the intercept, and note their `places`; return their height."""
        cdef Index c
        self.selection.clear()
        self.places.clear()
        for c in range(count):
            if features[c] < self.n_features:
                self.places.push_back(c)
                if self.matrix.is_by_rows:
                    self.prepare(features[c])
                    self.selection.push_back(self.own(features[c]))
                else:
                    self.selection.push_back(self.matrix.stored(features[c]))
                self.selection.back().center = 0
        return self.n_samples if self.matrix.is_by_rows else self.matrix.height

    cdef bint needs_pass(self, const Index* features, Index count) noexcept nogil:
        """Whether the matrix is stored by rows, and too many of the features lack a copy."""
        cdef Index c, n_lacking = 0
        for c in range(count if self.matrix.is_by_rows else 0):
            n_lacking += features[c] < self.n_features and self.copies[features[c]].empty()
        cdef double share = NEW_COPIES_SHARE if count < COPIES_SHARE * self.n_features else 0
        return n_lacking > share * self.n_features

    cdef int stored_products(
        self, const Format* loops, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil:
        """out = X[:, features]'v, with zero for the intercept; without `loops`, roughly."""
        cdef Index c, i, step, height, first = 0
        cdef double scale = 1
        cdef float* rounded = NULL
        if self.needs_pass(features, count):
            return self.products_by_rows(loops, features, count, v, out)
        height = self.list_columns(features, count)
        if not self.matrix.is_by_rows and not self.matrix.is_in_place:
            self.scattered.assign(height, 0)
            for i in range(self.n_samples):
                self.scattered[self.matrix.row[i]] += v[i]
            v = self.scattered.data()
        if not loops:
            rounded = aligned_zeros(self.rounded, height)
            scale = simd.to_single(height, v, rounded)
        self.sums.resize(count)
        while first < <Index>self.selection.size():
            step = min(AT_ONCE // height + 1, <Index>self.selection.size() - first)
            if loops:
                packed_products(
                    loops, height, &self.selection[first], step, v, &self.sums[first], self.pool
                )
            else:
                single_products(
                    self.single, height, &self.selection[first], step, rounded, &self.sums[first],
                    self.pool,
                )
            first += step
            allow_interrupt(&self.unchecked, step * height / 2)
        for c in range(count):
            out[c] = 0
        for c in range(<Index>self.places.size()):
            out[self.places[c]] = scale * self.sums[c]
        return 0

    cdef int products_by_rows(
        self, const Format* loops, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil:
        """Do the same by adding up the rows, each times its entry of v."""
        cdef Index c, i
        self.selection.resize(self.n_samples)
        for i in range(self.n_samples):
            self.selection[i] = Packed(
                self.matrix.data + self.matrix.row[i] * self.matrix.row_stride, 0, 0, v[i]
            )
        cdef double scale = self.add_up(loops, self.n_features)
        for c in range(count):
            out[c] = scale * self.sums[features[c]] if features[c] < self.n_features else 0
        return 0

    cdef double add_up(self, const Format* loops, Index height) except -1 nogil:
        """Set `sums` to the selection's, by its factors, and return the scale that they lack."""
        cdef Index c, step, first = 0, count = self.selection.size()
        cdef double scale = 1
        if not loops:
            self.scattered.resize(count)
            self.rounded.resize(count)
            for c in range(count):
                self.scattered[c] = self.selection[c].factor
            scale = simd.to_single(count, self.scattered.data(), self.rounded.data())
        self.sums.assign(height, 0)
        while first < count:
            step = min(AT_ONCE // height + 1, count - first)
            if loops:
                packed_sum(loops, height, &self.selection[first], step, self.sums.data(), self.pool)
            else:
                single_sum(
                    self.single, height, &self.selection[first], step, &self.rounded[first],
                    self.sums.data(), self.pool,
                )
            first += step
            allow_interrupt(&self.unchecked, step * height / 2)
        return scale

    cdef int centered_products(
        self, const Format* loops, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil:
        cdef Index c
        cdef double v_sum = simd.total(self.n_samples, v)
        self.stored_products(loops, features, count, v, out)
        for c in range(count):
            out[c] = self.multiplier[features[c]] * out[c] + self.offset[features[c]] * v_sum
        return 0

    cdef int add_centered(
        self, const Format* loops, const Index* features, Index count, const double* coefs,
        double* out,
    ) except -1 nogil:
        cdef Index c, i, height = self.list_columns(features, count)
        cdef double constant = 0
        for c in range(count):
            constant += coefs[c] * self.offset[features[c]]
        for c in range(<Index>self.places.size()):
            i = self.places[c]
            self.selection[c].factor = coefs[i] * self.multiplier[features[i]]
        cdef double scale = self.add_up(loops, height)
        cdef bint is_own = self.matrix.is_by_rows or self.matrix.is_in_place
        for i in range(self.n_samples):
            out[i] += scale * self.sums[i if is_own else self.matrix.row[i]] + constant
        return 0

    cdef int products(
        self, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil:
        return self.centered_products(self.loops, features, count, v, out)

    cdef int estimate_products(
        self, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil:
        return self.centered_products(self.rough_loops, features, count, v, out)

    cdef int add_columns(
        self, const Index* features, Index count, const double* coefs, double* out
    ) except -1 nogil:
        return self.add_centered(self.loops, features, count, coefs, out)

    cdef int estimate_columns(
        self, const Index* features, Index count, const double* coefs, double* out
    ) except -1 nogil:
        return self.add_centered(self.rough_loops, features, count, coefs, out)

    cdef void decode_rows(self, Index j, Index first, Index n_rows, double* out) noexcept nogil:
        cdef Index i
        if j < self.n_features:
            self.loops.unpack(first, n_rows, self.own(j), out)
        for i in range(0 if j < self.n_features else n_rows):
            out[i] = 1

    cdef double single_dot(self, Index j, const float* v) noexcept nogil:
        if j == self.n_features or not self.single:
            return Design.single_dot(self, j, v)
        cdef Packed column = self.own(j)
        cdef double product
        single_products(self.single, self.n_samples, &column, 1, v, &product, NULL)
        return column.factor * product

    cdef void single_add(self, Index j, double a, const float* weight, float* out) noexcept nogil:
        if j == self.n_features or not self.single:
            Design.single_add(self, j, a, weight, out)
        else:
            self.single.weighted_add(
                self.n_samples, self.own(j), a * self.multiplier[j], weight, out
            )


cdef size_t address_of(array):
    return array.__array_interface__["data"][0]
