from libcpp.vector cimport vector

from .descent cimport CoordinateDescent
from ..iterate cimport Iterate
from ...simd cimport Index


cdef struct Swap:
    Index position, slot  # which member leaves, and which slot enters (-1 for none)
    double value, change


cdef class Exchange:
    cdef Iterate point
    cdef CoordinateDescent descent
    cdef vector[double] inverse_diagonal, response, column, schur

    cdef int improve(self, Index first_entrant) except -1 nogil
    cdef int prepare(self, Index first_entrant) except -1 nogil
    cdef int invert_diagonal(self) except -1 nogil
    cdef double respond(self, Index slot) except? -1 nogil
    cdef double leaving_cost(self, Index position) noexcept nogil
    cdef int apply(self, Swap swap) except -1 nogil
