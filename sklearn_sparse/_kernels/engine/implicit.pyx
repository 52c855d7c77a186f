"""The Hessian applied through the design, for active sets too large to write it out."""

from libc.string cimport memset

from ..objective.losses cimport Loss
from .coordinates cimport CoordinateSet


cdef class ImplicitHessian(Hessian):
    """A move costs one pass over a column.

    A state describes some d: it holds diagonal * Zd for each output, and then, if there are
    several, coupling'Zd. If `is_rough`, `multiply` reads the design's 16-bit copy.
    """

    def __init__(self, CoordinateSet active, Loss loss):
        Hessian.__init__(self, active, loss)
        self.state_size = (self.n_outputs + (self.n_outputs > 1)) * self.n_samples
        self.scratch.resize(self.n_samples)

    cdef int extend(self) except -1 nogil:
        cdef Index slot, j, k, start = self.diagonal.size(), size = self.active.items.size()
        cdef const double* weights
        self.diagonal.resize(size)
        for k in range(self.n_outputs if start < size else 0):
            weights = self.curvature.entries(k, k, 0, self.n_samples, self.scratch.data())
            for slot in range(start, size):
                if self.active.items[slot].output == k:
                    j = self.active.items[slot].feature
                    self.design.prepare(j)
                    self.diagonal[slot] = self.design.weighted_square(j, weights)
        return 0

    cdef double read(self, const double* state, Index slot) noexcept nogil:
        """(Hd)[slot] for the d that `state` describes."""
        cdef Index n = self.n_samples
        cdef Index j = self.active.items[slot].feature, k = self.active.items[slot].output
        cdef double value = self.design.dot(j, state + k * n)
        if self.n_outputs > 1:
            value -= self.design.weighted_dot(
                j, &self.curvature.coupling[k * n], state + self.n_outputs * n
            )
        return value

    cdef void write(self, double* state, Index slot, double step) noexcept nogil:
        """d[slot] += step"""
        cdef Index n = self.n_samples
        cdef Index j = self.active.items[slot].feature, k = self.active.items[slot].output
        self.design.weighted_add(j, step, &self.curvature.diagonal[k * n], state + k * n)
        if self.n_outputs > 1:
            self.design.weighted_add(
                j, step, &self.curvature.coupling[k * n], state + self.n_outputs * n
            )

    cdef void clear(self, double* state, Index slot) noexcept nogil:
        """Set d to zero, given that only d[slot] is not."""
        cdef Index n = self.n_samples
        memset(state + self.active.items[slot].output * n, 0, n * sizeof(double))
        memset(state + self.state_size - n, 0, n * sizeof(double))

    cdef int restart(self) except -1 nogil:
        self.state.assign(self.state_size, 0)
        return 0

    cdef double gradient(self, Index slot) noexcept nogil:
        return self.active.items[slot].gradient + self.read(self.state.data(), slot)

    cdef void move(self, Index slot, double step) noexcept nogil:
        self.write(self.state.data(), slot, step)

    cdef int multiply(self, const double* steps, double* out) except -1 nogil:
        self.eta.assign(self.n_outputs * self.n_samples, 0)
        self.active.add_columns(steps, self.eta.data(), self.is_rough)
        self.curvature.multiply(self.eta.data())
        return self.active.products(self.eta.data(), out, self.is_rough)

    cdef int read_column(self, Index slot, Index first, Index end, double* out) except -1 nogil:
        """out = H[first:end, slot]"""
        cdef Index other
        self.unit_state.resize(self.state_size)  # zero between calls
        self.write(self.unit_state.data(), slot, 1)
        for other in range(first, end):
            out[other - first] = self.read(self.unit_state.data(), other)
        self.clear(self.unit_state.data(), slot)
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
        # The 16-bit copy has a quarter of the bytes.
        return self.column_cost() / 2 if self.is_rough else 2 * self.column_cost()

    cdef double column_cost(self) noexcept nogil:
        return self.diagonal.size() * (50 + min(self.n_outputs, 2) * self.design.column_cost)

    cdef double measure_cost(self) noexcept nogil:
        return self.diagonal.size() * (1 + self.n_outputs) * self.design.column_cost
