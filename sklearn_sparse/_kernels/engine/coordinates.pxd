from libcpp.vector cimport vector

from ..design.base cimport Design
from ..objective.penalty cimport Coordinate
from ..simd cimport Index


cdef class CoordinateSet:
    cdef Design design
    cdef Index n_outputs
    cdef vector[Coordinate] items
    cdef vector[Index] features, slots, slot_of
    cdef vector[double] values

    cdef Index select_output(self, Index output, Index end) except -1 nogil
    cdef int update_gradients(self, const double* score) except -1 nogil
    cdef int add_steps(self, double* eta) except -1 nogil
    cdef tuple export(self)
    cdef int copy_values(self, CoordinateSet other) except -1 nogil
