from libcpp.vector cimport vector

from ..design.base cimport Design
from ..objective.losses cimport Curvature, Loss
from ..objective.penalty cimport Coordinate, Penalty
from .coordinates cimport CoordinateSet
from .iterate cimport Iterate


# The largest violation on the scale of tol, and in tolerances.
cdef struct Accuracy:
    double optimality, tolerances


cdef class Criterion:
    cdef Design design
    cdef Penalty penalty
    cdef Loss loss
    cdef double score_size, intercept_leverage
    cdef double alpha, tol, score_error
    cdef const double* norm
    cdef Iterate point
    cdef Curvature curvature
    cdef vector[double] felt_norm, influence, column

    cdef follow_rows(self, Iterate point)
    cdef int update_rounding(self, CoordinateSet active) except -1 nogil
    cdef int weigh_wild_columns(self, CoordinateSet active) except -1 nogil
    cdef double spread(self, const Coordinate* c) noexcept nogil
    cdef double reference(self, const Coordinate* c) noexcept nogil
    cdef double noise(self, const Coordinate* c) noexcept nogil
    cdef double assess(self, Coordinate* c) noexcept nogil
    cdef double assess_active(self, CoordinateSet active) except -1 nogil
    cdef void measure(self, CoordinateSet terms, Accuracy* accuracy) noexcept nogil
