from ..design.base cimport Design
from .iterate cimport Iterate
from ..objective.penalty cimport Coordinate, Penalty


cdef class Criterion:
    cdef Design design
    cdef Penalty penalty
    cdef double score_size, intercept_leverage
    cdef double alpha, tol, rounding

    cdef void update_rounding(self, Iterate point) noexcept nogil
    cdef double reference(self, const Coordinate* c) noexcept nogil
    cdef double noise(self, const Coordinate* c) noexcept nogil
    cdef double assess(self, Coordinate* c) noexcept nogil
    cdef double optimality(self, const Coordinate* c) noexcept nogil
