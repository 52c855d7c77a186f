"""The loss's quadratic model on the active set: g'd + d'Hd / 2, with d = trial - coef."""

from libc.string cimport memcpy

from .. cimport simd
from ..interrupt cimport allow_interrupt
from ..objective.penalty cimport Coordinate

cdef enum:
    ROW_BLOCK = 1024
    COLUMN_BLOCK = 32


cdef class Hessian:
    """H = Z'WZ, where W holds the loss's curvature at the point last measured.

    Coordinates that join later get the same W, so H stays positive semidefinite however old it is.
    Costs are in dense multiply-adds.
    """

    def __init__(self, CoordinateSet active, Loss loss):
        self.active = active
        self.design = active.design
        self.n_samples = active.design.n_samples
        self.n_outputs = active.n_outputs
        self.loss = loss
        self.curvature = loss.new_curvature()

    cdef int measure(self, const double* eta, double damping) except -1 nogil:
        """Take W at eta and forget H; `extend` builds it again."""
        self.loss.measure(eta, damping, self.curvature)
        self.diagonal.clear()
        return 0

    cdef int extend(self) except -1 nogil:
        """Cover the slots that were appended to the active set."""
        with gil:
            raise NotImplementedError

    cdef void remove(self, Index slot) noexcept nogil:
        """Drop a slot; the last one takes its place."""
        self.diagonal[slot] = self.diagonal.back()
        self.diagonal.pop_back()

    cdef void erase(self, Index first, Index count) noexcept nogil:
        """Drop a run of slots; the others keep their order."""
        erase_run(self.diagonal, first, count)

    cdef int restart(self) except -1 nogil:
        """Set d to zero."""
        with gil:
            raise NotImplementedError

    cdef double gradient(self, Index slot) noexcept nogil:
        """(g + Hd)[slot]"""
        return 0

    cdef void move(self, Index slot, double step) noexcept nogil:
        """d[slot] += step"""

    cdef int multiply(self, const double* steps, double* out) except -1 nogil:
        """out = H steps"""
        with gil:
            raise NotImplementedError

    cdef const double* column(self, Index slot) except NULL nogil:
        """H[:, slot], valid until the next call."""
        with gil:
            raise NotImplementedError

    cdef int block(self, Index first, Index count, double* out) except -1 nogil:
        """Write the lower triangle of H on a run of slots, row i at out + i count."""
        with gil:
            raise NotImplementedError

    cdef double sweep_cost(self) noexcept nogil:
        return 0

    cdef double column_cost(self) noexcept nogil:
        return 0

    cdef double measure_cost(self) noexcept nogil:
        return 0


cdef class GramHessian(Hessian):
    """H written out, for a dense design: a move costs one operation per active coordinate."""

    def __init__(self, CoordinateSet active, Loss loss):
        Hessian.__init__(self, active, loss)
        self.dense = active.design

    cdef int extend(self) except -1 nogil:
        cdef Index slot, start = self.diagonal.size(), size = self.active.items.size()
        if start == size:
            return 0
        self.rows.resize(size)
        for slot in range(size):
            if <Index>self.rows[slot].capacity() < size:
                self.rows[slot].reserve(size + size // 8 + 16)
            self.rows[slot].resize(size)
        while start < size:
            self.fill(start, min(start + COLUMN_BLOCK, size))
            start += COLUMN_BLOCK
        return 0

    cdef int fill(self, Index start, Index end) except -1 nogil:
        """Compute the rows from `start` to `end`, as far as the diagonal, and mirror them."""
        cdef Index output, count, first, n_rows, slot, c
        cdef Coordinate* item
        cdef double* row
        self.weighted.resize(min(<Index>ROW_BLOCK, self.n_samples) * COLUMN_BLOCK)
        self.scratch.resize(ROW_BLOCK)
        self.products.resize(end * (end - start))
        for slot in range(start, end):
            self.design.prepare(self.active.items[slot].feature)
            self.rows[slot].assign(self.rows[slot].size(), 0)
        for output in range(self.n_outputs):
            count = self.active.select_output(output, end)
            self.dense.select(self.active.features.data(), count)
            first = 0
            while count and first < self.n_samples:
                n_rows = min(<Index>ROW_BLOCK, self.n_samples - first)
                for slot in range(start, end):
                    item = &self.active.items[slot]
                    self.dense.weighted_rows(
                        item.feature, first, n_rows,
                        self.curvature.entries(
                            output, item.output, first, n_rows, self.scratch.data()
                        ),
                        &self.weighted[(slot - start) * n_rows],
                    )
                self.dense.selection_products(
                    first, n_rows, self.weighted.data(), end - start, self.products.data()
                )
                for slot in range(start, end):
                    row = self.rows[slot].data()
                    for c in range(count):
                        row[self.active.slots[c]] += self.products[(slot - start) * count + c]
                allow_interrupt(&self.unchecked, n_rows * count * (end - start))
                first += n_rows
        for c in range(end):
            for slot in range(max(start, c + 1), end):
                self.rows[c][slot] = self.rows[slot][c]
        for slot in range(start, end):
            self.diagonal.push_back(self.rows[slot][slot])
        return 0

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


cdef class ImplicitHessian(Hessian):
    """H applied through the design: a move costs one pass over a column's stored entries.

    Zd is split into a stored part u and a constant per output. A state holds, end to end:
    diagonal * u for each output; sum_k coupling_k u_k if there are several; the constants; and
    1'W Zd for each output. `with_constant[slot]` is stored'W 1 and `constant_block` is 1'W 1.

    If `is_rough`, `multiply` reads the design's 16-bit copy.
    """

    cdef int measure(self, const double* eta, double damping) except -1 nogil:
        cdef Index output, other, n = self.n_samples
        Hessian.measure(self, eta, damping)
        self.scratch.resize(n)
        self.with_constant.clear()
        self.constant_block.clear()
        for output in range(self.n_outputs):
            for other in range(self.n_outputs):
                self.constant_block.push_back(
                    simd.total(n, self.curvature.entries(output, other, 0, n, self.scratch.data()))
                )
        return 0

    cdef int extend(self) except -1 nogil:
        cdef Index slot, other, j, k, n = self.n_samples, n_outputs = self.n_outputs
        cdef Index start = self.diagonal.size(), size = self.active.items.size()
        cdef const double* weights
        cdef const double* coupling = self.curvature.coupling.data()
        cdef double* cross
        cdef double offset
        if start == size:
            return 0
        self.diagonal.resize(size)
        self.with_constant.resize(size * n_outputs)
        for k in range(n_outputs):
            weights = self.curvature.entries(k, k, 0, n, self.scratch.data())
            for slot in range(start, size):
                if self.active.items[slot].output != k:
                    continue
                j = self.active.items[slot].feature
                self.design.prepare(j)
                cross = &self.with_constant[slot * n_outputs]
                for other in range(n_outputs):
                    if other == k:
                        cross[k] = self.design.dot(j, weights)
                    else:
                        cross[other] = -self.design.weighted_dot(
                            j, coupling + k * n, coupling + other * n
                        )
                offset = self.design.offset[j]
                self.diagonal[slot] = self.design.weighted_square(j, weights) + offset * (
                    2 * cross[k] + offset * self.constant_block[k * n_outputs + k]
                )
        return 0

    cdef void remove(self, Index slot) noexcept nogil:
        cdef Index k
        for k in reversed(range(self.n_outputs)):
            self.with_constant[slot * self.n_outputs + k] = self.with_constant.back()
            self.with_constant.pop_back()
        Hessian.remove(self, slot)

    cdef void erase(self, Index first, Index count) noexcept nogil:
        erase_run(self.with_constant, first * self.n_outputs, count * self.n_outputs)
        Hessian.erase(self, first, count)

    cdef double read(self, const double* state, Index slot) noexcept nogil:
        """(Hd)[slot] for the d that `state` describes."""
        cdef Index other, n = self.n_samples, n_outputs = self.n_outputs
        cdef Index j = self.active.items[slot].feature, k = self.active.items[slot].output
        cdef const double* constants = state + state_rows(n_outputs) * n
        cdef double value = self.design.dot(j, state + k * n)
        if n_outputs > 1:
            value -= self.design.weighted_dot(
                j, &self.curvature.coupling[k * n], state + n_outputs * n
            )
        for other in range(n_outputs):
            value += self.with_constant[slot * n_outputs + other] * constants[other]
        return value + self.design.offset[j] * constants[n_outputs + k]

    cdef void write(self, double* state, Index slot, double step) noexcept nogil:
        cdef Index other, n = self.n_samples, n_outputs = self.n_outputs
        cdef Index j = self.active.items[slot].feature, k = self.active.items[slot].output
        cdef double* constants = state + state_rows(n_outputs) * n
        cdef double offset = self.design.offset[j]
        self.design.weighted_add(j, step, &self.curvature.diagonal[k * n], state + k * n)
        if n_outputs > 1:
            self.design.weighted_add(
                j, step, &self.curvature.coupling[k * n], state + n_outputs * n
            )
        constants[k] += step * offset
        for other in range(n_outputs):
            constants[n_outputs + other] += step * (
                self.with_constant[slot * n_outputs + other]
                + offset * self.constant_block[k * n_outputs + other]
            )

    cdef int restart(self) except -1 nogil:
        self.state.assign(state_rows(self.n_outputs) * self.n_samples + 2 * self.n_outputs, 0)
        return 0

    cdef double gradient(self, Index slot) noexcept nogil:
        return self.active.items[slot].gradient + self.read(self.state.data(), slot)

    cdef void move(self, Index slot, double step) noexcept nogil:
        self.write(self.state.data(), slot, step)

    cdef int multiply(self, const double* steps, double* out) except -1 nogil:
        cdef Index output, c, count, n = self.n_samples
        self.eta.assign(self.n_outputs * n, 0)
        cdef double* eta = self.eta.data()
        self.active.add_columns(steps, self.diagonal.size(), eta, self.is_rough)
        self.curvature.multiply(eta)
        for output in range(self.n_outputs):
            count = self.active.correlate(output, self.diagonal.size(), eta, self.is_rough)
            for c in range(count):
                out[self.active.slots[c]] = self.active.values[c]
        return 0

    cdef int read_column(self, Index slot, Index first, Index end, double* out) except -1 nogil:
        """out = H[first:end, slot]"""
        # `unit_state` is zero between calls, and only the rows touched are cleared again.
        cdef Index other, n = self.n_samples, j = self.active.items[slot].feature
        cdef Index constants = state_rows(self.n_outputs) * n
        self.unit_state.resize(constants + 2 * self.n_outputs)
        cdef double* state = self.unit_state.data()
        self.write(state, slot, 1)
        for other in range(first, end):
            out[other - first] = self.read(state, other)
        self.design.clear(j, state + self.active.items[slot].output * n)
        self.design.clear(j, state + constants - n)
        for other in range(2 * self.n_outputs):
            state[constants + other] = 0
        return 0

    cdef const double* column(self, Index slot) except NULL nogil:
        self.product.resize(self.diagonal.size())
        self.read_column(slot, 0, self.diagonal.size(), self.product.data())
        return self.product.data()

    cdef int block(self, Index first, Index count, double* out) except -1 nogil:
        cdef Index i
        for i in range(count):
            self.read_column(first + i, first, first + i + 1, out + i * count)
        return 0

    cdef double sweep_cost(self) noexcept nogil:
        cdef double passes = 2 if self.n_outputs == 1 else 4
        if self.is_rough:  # a quarter of the bytes
            passes = 0.5
        return self.diagonal.size() * (100 + passes * self.design.column_cost)

    cdef double column_cost(self) noexcept nogil:
        return self.sweep_cost() / 2

    cdef double measure_cost(self) noexcept nogil:
        return self.diagonal.size() * (1 + self.n_outputs) * self.design.column_cost


cdef inline void erase_run(vector[double]& values, Index first, Index count) noexcept nogil:
    values.erase(values.begin() + first, values.begin() + first + count)


cdef inline Index state_rows(Index n_outputs) noexcept nogil:
    return n_outputs + (n_outputs > 1)
