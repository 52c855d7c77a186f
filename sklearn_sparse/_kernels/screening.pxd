from libcpp.vector cimport vector

from .design cimport Design
from .simd cimport Index

cdef enum:
    N_ANCHORS = 3


# What one output remembers of its last few passes over the whole matrix.
cdef struct Anchors:
    Index count
    double amplitude[N_ANCHORS]
    double n_read, n_scans  # since, and including, the last full pass


cdef class Screen:
    cdef Design design
    cdef vector[Anchors] anchors
    cdef vector[double] anchor_scores, anchor_gradients
    cdef vector[double] remainder, estimates
    cdef vector[Index] features
    cdef vector[double] reach
    cdef readonly double n_passes

    cdef Index scan(
        self, Index output, const double* score, const double* weight, double cut
    ) except -1 nogil
    cdef Index rule_out(
        self, Index output, const double* score, const double* weight, double cut
    ) noexcept nogil
    cdef int pass_over_all(self, Index output, const double* score) except -1 nogil
