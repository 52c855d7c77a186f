from libc.stdint cimport int16_t
from libcpp.vector cimport vector

from .base cimport Design
from ..simd cimport Column, Index


cdef class DenseDesign(Design):
    cdef object matrix, ones, sketch_array
    cdef const char* data
    cdef Index column_stride, item_size
    cdef vector[Index] row_offset
    cdef bint single, is_in_place, is_by_rows
    cdef vector[const void*] column
    cdef vector[vector[char]] gathered
    cdef vector[Column] selection
    cdef int16_t* sketch
    cdef Index padded_rows
    cdef vector[double] sketch_step, factors
    cdef vector[float] rounded
    cdef vector[int16_t] sketched_vector

    cdef void gather(self, const Index* features, Index count, char** out) noexcept nogil
    cdef int prepare_all(self, const Index* features, Index count) except -1 nogil
