from libcpp.vector cimport vector

from ..simd cimport Index
from .hessian cimport Hessian


cdef class ImplicitHessian(Hessian):
    cdef Index state_size
    cdef vector[double] state, unit_state, eta, product, scratch

    cdef double read(self, const double* state, Index slot) noexcept nogil
    cdef void write(self, double* state, Index slot, double step) noexcept nogil
    cdef void clear(self, double* state, Index slot) noexcept nogil
    cdef int read_column(self, Index slot, Index first, Index end, double* out) except -1 nogil
