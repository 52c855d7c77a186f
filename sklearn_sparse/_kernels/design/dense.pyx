"""Dense float32 and float64 designs, read in place in any memory order."""

from cython cimport floating
from libc.math cimport fabs, isfinite, sqrt
from libc.stdlib cimport free, malloc

from .. cimport simd
from ..interrupt cimport allow_interrupt
from .base cimport Survey, describe_column

import numpy as np

cdef enum:
    PANEL = 16  # columns copied at a time, so that whole cache lines are used
    LEVELS = 32767
    GEMM_FROM = 96  # with so many vectors, a centred copy for BLAS pays for itself
    N_SURVEYS = 16  # ranges of columns, which threads share
    CELLS_AT_ONCE = 100_000_000  # are surveyed between two looks for Ctrl-C


# What the threads of a survey share. One of them that finds no memory sets `has_failed`.
cdef struct Task:
    void* design
    const double* weight
    double lightest
    Index first
    bint center, standardize, spares_bulk, has_failed


cdef class DenseDesign(Design):
    """The `rows` (None: all) of an array. Columns that are not contiguous are copied when needed.

    With `sketch`, a 16-bit copy of the matrix answers `estimate_products` and `estimate_columns`.
    """

    def __init__(
        self, X, const Index[:] rows, const double[::1] weight, bint center, bint standardize,
        bint sketch, bint spares_bulk, threads,
    ):
        Design.__init__(self, weight.shape[0], X.shape[1], threads)
        self.matrix = X
        self.data = <const char*><size_t>X.__array_interface__["data"][0]
        cdef Index i, row_stride = X.strides[0]
        self.column_stride = X.strides[1]
        self.is_by_rows = abs(row_stride) > abs(self.column_stride)
        self.is_in_place = rows is None and row_stride == X.itemsize
        self.item_size = X.itemsize
        self.single = X.dtype == np.float32
        self.column_cost = self.n_samples
        self.has_row_blocks = True
        self.ones = np.ones(self.n_samples, X.dtype)
        self.column.resize(self.n_features + 1)
        self.column[self.n_features] = <void*><size_t>self.ones.__array_interface__["data"][0]
        if not self.is_in_place:
            self.gathered.resize(self.n_features)
            for i in range(self.n_samples):
                self.row_offset.push_back(row_stride * (i if rows is None else rows[i]))
        if sketch:
            self.has_rough_estimates = True
            self.padded_rows = (self.n_samples + 15) // 16 * 16
            self.sketch_array = np.zeros((self.n_features + 1, self.padded_rows), np.int16)
            self.sketch_array[self.n_features, :self.n_samples] = 1
            self.sketch = <int16_t*><size_t>self.sketch_array.__array_interface__["data"][0]
            self.sketch_step.resize(self.n_features)
            self.sketch_step.push_back(1)
            self.sketched_vector.resize(self.padded_rows)
        with nogil:
            survey(self, &weight[0], center, standardize, spares_bulk)

    def drop_intercept(self, Index first):
        self.ones[first:] = 0
        if self.sketch != NULL:
            self.sketch_array[self.n_features, first:] = 0

    cdef void gather(self, const Index* features, Index count, char** out) noexcept nogil:
        """Copy each of `count` columns to its address in `out`."""
        if self.single:
            copy_columns(self, features, count, <float**>out)
        else:
            copy_columns(self, features, count, <double**>out)

    cdef int prepare(self, Index j) except -1 nogil:
        return self.prepare_all(&j, 1)

    cdef int prepare_all(self, const Index* features, Index count) except -1 nogil:
        cdef Index missing[PANEL]
        cdef char* targets[PANEL]
        cdef Index c, j, n_missing = 0
        for c in range(0 if self.is_in_place else count):
            j = features[c]
            if self.column[j] == NULL:
                self.gathered[j].resize(self.n_samples * self.item_size)
                self.column[j] = targets[n_missing] = self.gathered[j].data()
                missing[n_missing] = j
                n_missing += 1
            if n_missing == PANEL or (n_missing and c == count - 1):
                self.gather(missing, n_missing, targets)
                n_missing = 0
        return 0

    cdef double dot(self, Index j, const double* v) noexcept nogil:
        cdef Index n = self.n_samples
        cdef double scale = self.multiplier[j]
        if self.single:
            return scale * simd.centered_dot(n, <float*>self.column[j], self.center[j], v)
        return scale * simd.centered_dot(n, <double*>self.column[j], self.center[j], v)

    cdef double weighted_dot(self, Index j, const double* weight, const double* v) noexcept nogil:
        cdef Index n = self.n_samples
        cdef double scale = self.multiplier[j]
        if self.single:
            return scale * simd.weighted_dot(n, <float*>self.column[j], self.center[j], weight, v)
        return scale * simd.weighted_dot(n, <double*>self.column[j], self.center[j], weight, v)

    cdef double weighted_square(self, Index j, const double* weight) noexcept nogil:
        cdef Index n = self.n_samples
        cdef double scale = self.multiplier[j] * self.multiplier[j]
        if self.single:
            return scale * simd.weighted_square(n, <float*>self.column[j], self.center[j], weight)
        return scale * simd.weighted_square(n, <double*>self.column[j], self.center[j], weight)

    cdef void weighted_add(
        self, Index j, double a, const double* weight, double* out
    ) noexcept nogil:
        cdef Index n = self.n_samples
        a *= self.multiplier[j]
        if self.single:
            simd.weighted_axpy(n, a, <float*>self.column[j], self.center[j], weight, out)
        else:
            simd.weighted_axpy(n, a, <double*>self.column[j], self.center[j], weight, out)

    cdef void weighted_rows(
        self, Index j, Index first, Index n_rows, const double* weight, double* out
    ) noexcept nogil:
        cdef double a = self.multiplier[j], center = self.center[j]
        if self.single:
            simd.weighted_copy(n_rows, a, <float*>self.column[j] + first, center, weight, out)
        else:
            simd.weighted_copy(n_rows, a, <double*>self.column[j] + first, center, weight, out)

    cdef void decode_rows(self, Index j, Index first, Index n_rows, double* out) noexcept nogil:
        cdef Column column = Column(self.column[j], self.center[j], self.multiplier[j])
        if self.single:
            simd.copy_rows[float](first, n_rows, column, out)
        else:
            simd.copy_rows[double](first, n_rows, column, out)

    cdef void weighted_entries(
        self, Index j, const Index* rows, Index count, const double* weight, double* out
    ) noexcept nogil:
        cdef Index i
        cdef const void* x = self.column[j]
        for i in range(count):
            out[i] = (<const float*>x)[rows[i]] if self.single else (<const double*>x)[rows[i]]
        simd.weighted_copy(count, self.multiplier[j], out, self.center[j], weight, out)

    cdef int select(self, const Index* features, Index count) except -1 nogil:
        cdef Index c, j
        self.prepare_all(features, count)
        self.selected, self.n_selected = features, count
        self.selection.resize(count)
        for c in range(count):
            j = features[c]
            self.selection[c].data = self.column[j]
            self.selection[c].center = self.center[j]
            self.selection[c].factor = self.multiplier[j]
        return 0

    cdef int selection_products(
        self, Index first, Index n_rows, const double* vectors, Index n_vectors, double* out
    ) except -1 nogil:
        cdef Column* columns = self.selection.data()
        cdef Index count = self.selection.size()
        if n_vectors >= GEMM_FROM:
            return Design.selection_products(self, first, n_rows, vectors, n_vectors, out)
        if self.single:
            simd.column_products[float](
                first, n_rows, columns, count, vectors, n_vectors, out, self.pool
            )
        else:
            simd.column_products[double](
                first, n_rows, columns, count, vectors, n_vectors, out, self.pool
            )
        return 0

    cdef int products(
        self, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil:
        self.select(features, count)
        return self.selection_products(0, self.n_samples, v, 1, out)

    cdef int estimate_products(
        self, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil:
        if self.sketch == NULL:
            return self.products(features, count, v, out)
        cdef Index c
        cdef int16_t* sketched = self.sketched_vector.data()
        cdef double step = simd.largest_deviation(self.n_samples, <double*>v, 0) / LEVELS
        if step > 1e-300:
            simd.quantize(self.n_samples, <double*>v, 0, step, sketched)
        simd.quantized_dots(
            self.padded_rows, self.sketch, features, count, sketched, out, self.pool
        )
        for c in range(count):
            out[c] *= step * self.sketch_step[features[c]]
        return 0

    cdef int add_columns(
        self, const Index* features, Index count, const double* coefs, double* out
    ) except -1 nogil:
        cdef Index c, n = self.n_samples
        self.select(features, count)
        for c in range(count):
            self.selection[c].factor *= coefs[c]
        if self.single:
            simd.add_columns[float](n, self.selection.data(), count, out, self.pool)
        else:
            simd.add_columns[double](n, self.selection.data(), count, out, self.pool)
        return 0

    cdef int estimate_columns(
        self, const Index* features, Index count, const double* coefs, double* out
    ) except -1 nogil:
        cdef Index c
        if self.sketch == NULL:
            return self.add_columns(features, count, coefs, out)
        self.factors.resize(count)
        for c in range(count):
            self.factors[c] = coefs[c] * self.sketch_step[features[c]]
        self.rounded.resize(count)
        cdef double scale = simd.to_single(count, self.factors.data(), self.rounded.data())
        simd.add_quantized(
            self.n_samples, self.padded_rows, self.sketch, features, count, self.rounded.data(),
            scale, out, self.pool,
        )
        return 0


cdef void copy_columns(
    DenseDesign design, const Index* features, Index count, floating** out
) noexcept nogil:
    cdef Index i, c, first = 0, end, n = design.n_samples
    cdef const Index* offset = design.row_offset.data()
    cdef const char* column
    # By rows, a few at a time, so that neighbouring columns find their cache lines still there.
    cdef Index height = 8 if design.is_by_rows else n
    while first < n:
        end = min(first + height, n)
        for c in range(count):
            column = design.data + features[c] * design.column_stride
            if end + height <= n and (c % 8 == 0 or features[c] != features[c - 1] + 1):
                for i in range(end, end + height):
                    simd.prefetch(column + offset[i])
            for i in range(first, end):
                out[c][i] = (<const floating*>(column + offset[i]))[0]
        first = end


cdef int survey(
    DenseDesign design, const double* weight, bint center, bint standardize, bint spares_bulk
) except -1 nogil:
    """Measure and sketch every column, in one pass over the matrix."""
    cdef Index i, count, width, n = design.n_samples
    cdef double unchecked = 0
    cdef Task task = Task(<void*>design, weight, weight[0], 0, center, standardize, spares_bulk, 0)
    for i in range(n):
        task.lightest = min(task.lightest, weight[i])
    while task.first < design.n_features and not task.has_failed:
        count = min(design.n_features - task.first, CELLS_AT_ONCE // n + PANEL)
        width = (count // (N_SURVEYS * PANEL) + 1) * PANEL
        simd.share_ranges(count, width, 2.0 * n * count, design.pool, survey_range, &task)
        task.first += count
        allow_interrupt(&unchecked, 4.0 * n * count)
    if task.has_failed:
        with gil:
            raise MemoryError(f"No memory for a few columns of {n} rows.")
    design.measure_wildness()
    return 0


cdef void survey_range(void* data, Index first, Index end) noexcept nogil:
    cdef Task* task = <Task*>data
    survey_columns(<DenseDesign>task.design, task, task.first + first, task.first + end)


cdef void survey_columns(DenseDesign design, Task* task, Index first, Index end) noexcept nogil:
    cdef Index c, j, column_bytes = design.n_samples * design.item_size
    # The panel stays well below the size of the matrix.
    cdef Index width = min(<Index>PANEL, (design.n_features + 3) // 4)
    cdef Index features[PANEL]
    cdef char* targets[PANEL]
    cdef const char* x
    cdef char* panel = <char*>malloc(1 if design.is_in_place else width * column_bytes)
    if panel == NULL:
        task.has_failed = True
        return
    for j in range(first, end):
        if design.is_in_place:
            x = design.data + j * design.column_stride
            design.column[j] = x
        else:
            if (j - first) % width == 0:
                for c in range(width):
                    features[c], targets[c] = j + c, panel + c * column_bytes
                design.gather(features, min(width, end - j), targets)
            x = targets[(j - first) % width]
        if design.single:
            survey_column(design, j, <float*>x, task)
        else:
            survey_column(design, j, <double*>x, task)
    free(panel)


cdef void survey_column(DenseDesign design, Index j, floating* x, Task* task) noexcept nogil:
    cdef Index n = design.n_samples
    cdef const double* weight = task.weight
    cdef double lightest = task.lightest
    # Measured from the first entry, the mean of a constant column is exact.
    cdef double mean = x[0] + simd.centered_dot(n, x, x[0], weight) if task.center else 0
    cdef double mean_square = simd.weighted_square(n, x, mean, weight)
    cdef double reach = simd.largest_deviation(n, x, mean)
    cdef double origin = describe_column(
        design, j, x, Survey(n, 0, mean, mean_square, reach), task.standardize, task.spares_bulk
    )
    if design.multiplier[j] == 0 or not isfinite(mean_square):
        return

    mean_square, reach = mean_square + (origin - mean) ** 2, reach + fabs(origin - mean)
    design.length[j] = design.multiplier[j] * min(sqrt(mean_square / lightest), reach * sqrt(n))
    design.absolute_sum[j] = design.length[j] * sqrt(n)
    if design.sketch != NULL:
        simd.quantize(n, x, origin, reach / LEVELS, design.sketch + j * design.padded_rows)
        design.sketch_step[j] = design.multiplier[j] * reach / LEVELS
        # Half a step in each entry of z_j, half a step in each of v, and the rounding of the sum.
        design.estimate_error[j] = (
            0.501 * n * design.sketch_step[j] + (0.501 / LEVELS + 5e-6) * design.absolute_sum[j]
        )
