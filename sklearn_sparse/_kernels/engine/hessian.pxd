from libcpp.vector cimport vector

from .coordinates cimport CoordinateSet
from ..design.base cimport Design
from ..design.dense cimport DenseDesign
from ..objective.losses cimport Curvature, Loss
from ..simd cimport Index


cdef class Hessian:
    cdef CoordinateSet active
    cdef Design design
    cdef Index n_samples, n_outputs
    cdef Loss loss
    cdef Curvature curvature
    cdef bint is_rough
    cdef vector[double] diagonal
    cdef double unchecked

    cdef int measure(self, const double* eta, double damping) except -1 nogil
    cdef int extend(self) except -1 nogil
    cdef void remove(self, Index slot) noexcept nogil
    cdef void erase(self, Index first, Index count) noexcept nogil

    cdef int restart(self) except -1 nogil
    cdef double gradient(self, Index slot) noexcept nogil
    cdef void move(self, Index slot, double step) noexcept nogil
    cdef int multiply(self, const double* steps, double* out) except -1 nogil
    cdef const double* column(self, Index slot) except NULL nogil
    cdef int block(self, Index first, Index count, double* out) except -1 nogil

    cdef double sweep_cost(self) noexcept nogil
    cdef double column_cost(self) noexcept nogil
    cdef double measure_cost(self) noexcept nogil


cdef class GramHessian(Hessian):
    cdef DenseDesign dense
    cdef vector[vector[double]] rows
    cdef vector[double] gradients, weighted, products, scratch

    cdef int fill(self, Index start, Index end) except -1 nogil


cdef class ImplicitHessian(Hessian):
    cdef vector[double] with_constant, constant_block
    cdef vector[double] state, eta, unit_state, product, scratch

    cdef double read(self, const double* state, Index slot) noexcept nogil
    cdef void write(self, double* state, Index slot, double step) noexcept nogil
    cdef int read_column(self, Index slot, Index first, Index end, double* out) except -1 nogil


cdef inline double gram_cost(double n_samples, double size, double n_outputs) noexcept nogil:
    """Half the matrix, at about four times the speed of a loop that waits for memory."""
    return n_samples * size * (size / 8 + n_outputs)
