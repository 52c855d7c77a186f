from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from .design cimport Design
from .simd cimport Index


cdef struct Entries:
    const int32_t* rows
    Index first, end
    double shift


cdef class SparseDesign(Design):
    cdef object values
    cdef const void* data
    cdef const int32_t[::1] rows
    cdef const int64_t[::1] starts
    cdef vector[double] shift
    cdef bint single


cdef inline Entries entries(SparseDesign design, Index j) noexcept nogil:
    return Entries(&design.rows[0], design.starts[j], design.starts[j + 1], design.shift[j])


cdef inline double value(SparseDesign design, Index e) noexcept nogil:
    if design.single:
        return (<const float*>design.data)[e]
    return (<const double*>design.data)[e]
