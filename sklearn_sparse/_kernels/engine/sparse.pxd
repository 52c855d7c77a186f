from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from ..design.csc cimport SparseDesign
from ..simd cimport Index
from .implicit cimport ImplicitHessian


cdef struct Span:
    Index start
    int32_t count, output
    double offset


cdef class SparseHessian(ImplicitHessian):
    cdef SparseDesign sparse
    cdef vector[Span] spans
    cdef vector[int32_t] rows
    cdef vector[double] values, roots, with_constant, constant_block
    cdef Index n_entries, row_size, constants_at

    cdef int append(self, Index slot) except -1 nogil
