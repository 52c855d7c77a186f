from libcpp.vector cimport vector

from .coordinates cimport CoordinateSet
from ..design.base cimport Design
from ..objective.losses cimport Loss
from ..simd cimport Index


cdef class Hessian:
    cdef CoordinateSet active
    cdef Design design
    cdef Index n_samples, n_outputs
    cdef vector[double] row_diagonal, row_coupling
    cdef vector[double] diagonal
    cdef double unchecked

    cdef int measure(self, Loss loss, const double* eta, double damping) except -1 nogil
    cdef const double* row_weights(
        self, Index output, Index other, Index first, Index n_rows, double* scratch
    ) noexcept nogil
    cdef int extend(self) except -1 nogil
    cdef void remove(self, Index slot) noexcept nogil

    cdef int restart(self) except -1 nogil
    cdef double gradient(self, Index slot) noexcept nogil
    cdef void move(self, Index slot, double step) noexcept nogil
    cdef int multiply(self, const double* steps, double* out) except -1 nogil
    cdef const double* column(self, Index slot) except NULL nogil

    cdef double sweep_cost(self) noexcept nogil
    cdef double column_cost(self) noexcept nogil
    cdef double measure_cost(self) noexcept nogil


cdef class GramHessian(Hessian):
    cdef vector[vector[double]] rows
    cdef vector[double] gradients, weighted, products, scratch

    cdef int fill(self, Index start, Index end) except -1 nogil


cdef class ImplicitHessian(Hessian):
    cdef vector[double] with_constant, constant_block
    cdef vector[double] state, other_state, unit_state, product, scratch

    cdef double read(self, const double* state, Index slot) noexcept nogil
    cdef void write(self, double* state, Index slot, double step) noexcept nogil
