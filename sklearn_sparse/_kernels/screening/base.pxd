from libcpp.vector cimport vector

from ..design.base cimport Design
from ..simd cimport Index


cdef class Screen:
    cdef Design design
    cdef vector[Index] features, terms
    cdef vector[double] estimates
    cdef double amplitude

    cdef Index scan(
        self, Index output, const double* score, const double* weight, double cut
    ) except -1 nogil
    cdef Index narrow(
        self, Index output, const double* score, const double* weight, double cut
    ) except -1 nogil
