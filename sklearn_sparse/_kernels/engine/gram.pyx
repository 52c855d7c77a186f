"""The Hessian written out."""

from libc.math cimport sqrt
from libc.string cimport memcpy

from .. cimport simd
from ..interrupt cimport allow_interrupt
from ..objective.losses cimport Loss
from ..objective.penalty cimport Coordinate
from .coordinates cimport CoordinateSet
from .hessian cimport erase_run, gram_cost

# So many rows of so many new columns stay in the second-level cache while the others pass.
cdef enum:
    ROW_BLOCK = 384
    COLUMN_BLOCK = 192

cdef double ROUGH_SPEEDUP = 4  # of 16-bit products over double ones


cdef class GramHessian(Hessian):
    """A move costs one operation per active coordinate."""

    def __init__(self, CoordinateSet active, Loss loss):
        Hessian.__init__(self, active, loss)
        self.block_width = COLUMN_BLOCK
        self.is_written_out = True

    cdef int extend(self) except -1 nogil:
        cdef Index slot, other, end, start = self.diagonal.size(), size = self.active.items.size()
        if start == size:
            return 0
        self.rows.resize(size)
        for slot in range(size):
            if <Index>self.rows[slot].capacity() < size:
                self.rows[slot].reserve(size + size // 8 + 16)
            self.rows[slot].resize(size)
        while start < size:
            end = min(start + self.block_width, size)
            for slot in range(start, end):
                self.rows[slot].assign(size, 0)
            self.fill(start, end)
            for other in range(end):
                for slot in range(max(start, other + 1), end):
                    self.rows[other][slot] = self.rows[slot][other]
            for slot in range(start, end):
                self.diagonal.push_back(self.rows[slot][slot])
            start = end
        return 0

    cdef int fill(self, Index start, Index end) except -1 nogil:
        """Add up the rows from `start` to `end`, at least as far as the diagonal."""
        cdef Index output, count, first, n_rows, slot, c
        cdef double* row
        for slot in range(start, end):
            self.design.prepare(self.active.items[slot].feature)
        if not self.design.has_row_blocks:
            return self.fill_by_columns(start, end)
        self.weighted.resize(min(<Index>ROW_BLOCK, self.n_samples) * COLUMN_BLOCK)
        self.scratch.resize(ROW_BLOCK)
        self.products.resize(end * (end - start))
        for output in range(self.n_outputs):
            count = self.active.select_output(output, end)
            self.design.select(self.active.features.data(), count)
            first = 0
            while count and first < self.n_samples:
                n_rows = min(<Index>ROW_BLOCK, self.n_samples - first)
                for slot in range(start, end):
                    self.weigh(slot, output, first, n_rows, &self.weighted[(slot - start) * n_rows])
                self.design.selection_products(
                    first, n_rows, self.weighted.data(), end - start, self.products.data()
                )
                for slot in range(start, end):
                    row = self.rows[slot].data()
                    for c in range(count):
                        row[self.active.slots[c]] += self.products[(slot - start) * count + c]
                allow_interrupt(&self.unchecked, n_rows * count * (end - start))
                first += n_rows
        return 0

    cdef int fill_by_columns(self, Index start, Index end) except -1 nogil:
        """Do what `fill` does, from products with whole columns."""
        cdef Index output, count, slot, c
        self.weighted.resize(self.n_samples)
        self.scratch.resize(self.n_samples)
        self.products.resize(end)
        for slot in range(start, end):
            for output in range(self.n_outputs):
                count = self.active.select_output(output, slot + 1)
                self.weigh(slot, output, 0, self.n_samples, self.weighted.data())
                self.design.products(
                    self.active.features.data(), count, self.weighted.data(), self.products.data()
                )
                for c in range(count):
                    self.rows[slot][self.active.slots[c]] = self.products[c]
            allow_interrupt(&self.unchecked, slot * self.design.column_cost)
        return 0

    cdef void weigh(
        self, Index slot, Index output, Index first, Index n_rows, double* out
    ) noexcept nogil:
        """Write some rows of one output of W z, for the slot's column z."""
        cdef Coordinate* item = &self.active.items[slot]
        self.design.weighted_rows(
            item.feature, first, n_rows,
            self.curvature.entries(output, item.output, first, n_rows, self.scratch.data()), out,
        )

    cdef void remove(self, Index slot) noexcept nogil:
        cdef Index other, last = self.diagonal.size() - 1
        self.rows[slot].swap(self.rows[last])
        for other in range(last):
            self.rows[other][slot] = self.rows[other][last]
        Hessian.remove(self, slot)

    cdef void erase(self, Index first, Index count) noexcept nogil:
        cdef size_t slot
        self.rows.erase(self.rows.begin() + first, self.rows.begin() + first + count)
        Hessian.erase(self, first, count)
        for slot in range(self.diagonal.size()):
            erase_run(self.rows[slot], first, count)

    cdef int restart(self) except -1 nogil:
        cdef size_t slot
        self.gradients.resize(self.diagonal.size())
        for slot in range(self.diagonal.size()):
            self.gradients[slot] = self.active.items[slot].gradient
        return 0

    cdef double gradient(self, Index slot) noexcept nogil:
        return self.gradients[slot]

    cdef void move(self, Index slot, double step) noexcept nogil:
        simd.axpy(self.gradients.size(), step, self.rows[slot].data(), self.gradients.data())

    cdef int move_all(self, const double* steps, const double* known) except -1 nogil:
        cdef size_t slot, size = self.diagonal.size()
        if known == NULL:
            return Hessian.move_all(self, steps, known)
        for slot in range(size):
            if known[slot] == known[slot]:
                self.gradients[slot] = known[slot]
            else:
                self.gradients[slot] += simd.dot(size, self.rows[slot].data(), steps)
        return 0

    cdef int multiply(self, const double* steps, double* out) except -1 nogil:
        cdef size_t slot
        for slot in range(self.diagonal.size()):
            out[slot] = simd.dot(self.diagonal.size(), self.rows[slot].data(), steps)
        return 0

    cdef const double* column(self, Index slot) except NULL nogil:
        return self.rows[slot].data()

    cdef int block(self, Index first, Index count, double* out) except -1 nogil:
        cdef Index i
        for i in range(count):
            memcpy(out + i * count, &self.rows[first + i][first], (i + 1) * sizeof(double))
        return 0

    cdef double sweep_cost(self) noexcept nogil:
        return self.diagonal.size() * (100.0 + self.diagonal.size())

    cdef double column_cost(self) noexcept nogil:
        return self.diagonal.size()

    cdef double measure_cost(self) noexcept nogil:
        return gram_cost(self.n_samples, self.diagonal.size(), self.n_outputs)


cdef class RoughGramHessian(GramHessian):
    """For one output: the products of the columns of sqrt(W) Z, rounded to `integers`.

    Each block of a column's rows has its own step, such that its norm is within 16 bits. By the
    Cauchy-Schwarz inequality no product then overflows 32, and H is exactly positive semidefinite.
    """

    def __init__(self, CoordinateSet active, Loss loss):
        GramHessian.__init__(self, active, loss)
        self.is_rough = True
        self.roots.resize(self.n_samples)
        self.scratch.resize(simd.QUANTIZED_BLOCK)

    cdef int measure(self, const double* eta, double damping) except -1 nogil:
        cdef Index i
        GramHessian.measure(self, eta, damping)
        for i in range(self.n_samples):
            self.roots[i] = sqrt(self.curvature.diagonal[i])
        return 0

    cdef int quantize(self, Index slot) except -1 nogil:
        cdef Index n_rows, first = 0, j = self.active.items[slot].feature
        cdef double* values = self.scratch.data()
        cdef double step
        self.design.prepare(j)
        self.integers[slot].resize((self.n_samples + 15) // 16 * 16)
        self.steps[slot].clear()
        while first < self.n_samples:
            n_rows = min(<Index>simd.QUANTIZED_BLOCK, self.n_samples - first)
            self.design.weighted_rows(j, first, n_rows, &self.roots[first], values)
            step = sqrt(simd.dot(n_rows, values, values)) / 32767 + 1e-300
            simd.quantize(n_rows, values, 0, step, &self.integers[slot][first])
            self.steps[slot].push_back(step)
            first += n_rows
        return 0

    cdef int fill(self, Index start, Index end) except -1 nogil:
        cdef Index slot
        if <Index>self.integers.size() < end:
            self.integers.resize(end)
            self.steps.resize(end)
        self.columns.resize(end)
        for slot in range(end):
            if slot >= start:
                self.quantize(slot)
            self.columns[slot] = Quantized(
                self.integers[slot].data(), self.steps[slot].data(), self.rows[slot].data()
            )
        simd.add_quantized_gram(
            self.integers[0].size(), self.columns.data(), start, end, self.design.pool
        )
        return allow_interrupt(&self.unchecked, <double>self.n_samples * end * (end - start))

    cdef void remove(self, Index slot) noexcept nogil:
        self.integers[slot].swap(self.integers[self.diagonal.size() - 1])
        self.steps[slot].swap(self.steps[self.diagonal.size() - 1])
        GramHessian.remove(self, slot)

    cdef void erase(self, Index first, Index count) noexcept nogil:
        self.integers.erase(self.integers.begin() + first, self.integers.begin() + first + count)
        self.steps.erase(self.steps.begin() + first, self.steps.begin() + first + count)
        GramHessian.erase(self, first, count)

    cdef double measure_cost(self) noexcept nogil:
        cdef double size = self.diagonal.size()
        return gram_cost(self.n_samples, size, 0) / ROUGH_SPEEDUP + 2 * self.n_samples * size
