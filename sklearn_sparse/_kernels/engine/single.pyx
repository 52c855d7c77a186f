"""The implicit Hessian in single precision, for designs that decode their columns in registers."""

from libc.math cimport fabs
from libcpp.vector cimport vector

from .. cimport simd
from ..design.base cimport aligned_zeros
from ..simd cimport Index
from .implicit cimport ImplicitHessian


cdef class SingleHessian(ImplicitHessian):
    """For one output, `rows` holds W Zd / unit, which then stays in the first-level cache.

    Its errors are a millionth of d's effect, and only slow the next step by as much. W is
    `heaviest` times `weights`, and the unit is the largest gradient, so that nothing overflows.
    """

    cdef vector[float] weight_buffer, row_buffer
    cdef float* weights  # null if they are all equal
    cdef float* rows
    cdef double heaviest, unit

    cdef int measure(self, const double* eta, double damping) except -1 nogil:
        ImplicitHessian.measure(self, eta, damping)
        cdef double* diagonal = self.curvature.diagonal.data()
        self.weights = aligned_zeros(self.weight_buffer, self.n_samples)
        self.heaviest = simd.to_single(self.n_samples, diagonal, self.weights)
        if simd.largest_deviation(self.n_samples, diagonal, self.heaviest) == 0:
            self.weights = NULL
        return 0

    cdef int restart(self) except -1 nogil:
        cdef size_t slot
        cdef double norm, size
        if self.n_outputs > 1:
            return ImplicitHessian.restart(self)
        self.rows = aligned_zeros(self.row_buffer, self.n_samples)
        self.unit = 1e-300
        for slot in range(self.active.items.size()):
            norm = self.design.norm[self.active.items[slot].feature]
            size = fabs(self.active.items[slot].gradient) + self.active.items[slot].tolerance
            self.unit = max(self.unit, size / norm if norm > 0 else 0)
        return 0

    cdef double gradient(self, Index slot) noexcept nogil:
        if self.n_outputs > 1:
            return ImplicitHessian.gradient(self, slot)
        cdef double change = self.design.single_dot(self.active.items[slot].feature, self.rows)
        return self.active.items[slot].gradient + self.unit * change

    cdef void move(self, Index slot, double step) noexcept nogil:
        if self.n_outputs > 1:
            ImplicitHessian.move(self, slot, step)
        else:
            self.design.single_add(
                self.active.items[slot].feature, step * self.heaviest / self.unit,
                self.weights, self.rows,
            )

    cdef int multiply(self, const double* steps, double* out) except -1 nogil:
        self.eta.assign(self.n_outputs * self.n_samples, 0)
        self.active.add_columns(steps, self.eta.data(), self.is_rough or self.n_outputs == 1)
        self.curvature.multiply(self.eta.data())
        return self.active.products(self.eta.data(), out, self.is_rough or self.n_outputs == 1)

    cdef double sweep_cost(self) noexcept nogil:
        return self.column_cost() / 2 if self.n_outputs == 1 else ImplicitHessian.sweep_cost(self)
