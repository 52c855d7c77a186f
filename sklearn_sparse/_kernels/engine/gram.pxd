from libc.stdint cimport int16_t
from libcpp.vector cimport vector

from ..simd cimport Index, Quantized
from .hessian cimport Hessian


cdef class GramHessian(Hessian):
    cdef vector[vector[double]] rows
    cdef vector[double] gradients, weighted, products, scratch
    cdef Index block_width

    cdef int fill(self, Index start, Index end) except -1 nogil
    cdef int fill_by_columns(self, Index start, Index end) except -1 nogil
    cdef void weigh(
        self, Index slot, Index output, Index first, Index n_rows, double* out
    ) noexcept nogil


cdef class RoughGramHessian(GramHessian):
    cdef vector[double] roots
    cdef vector[vector[int16_t]] integers
    cdef vector[vector[double]] steps
    cdef vector[Quantized] columns

    cdef int quantize(self, Index slot) except -1 nogil
