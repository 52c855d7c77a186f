from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from .base cimport Design
from ..simd cimport Index


# All that a product needs of one column, side by side: scattered columns cost a cache miss each.
cdef struct Entries:
    Index first, end
    double shift, multiplier


cdef class SparseDesign(Design):
    cdef object values, indices
    cdef const void* data
    cdef const int32_t* rows
    cdef vector[Entries] columns
    cdef bint single


cdef inline double value(SparseDesign design, Index e) noexcept nogil:
    if design.single:
        return (<const float*>design.data)[e]
    return (<const double*>design.data)[e]
