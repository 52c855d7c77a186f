from libcpp.vector cimport vector

from .coordinates cimport CoordinateSet
from .descent cimport CoordinateDescent
from ..design.base cimport Design
from .hessian cimport Hessian
from ..objective.losses cimport Loss
from ..objective.penalty cimport Coordinate, Penalty
from ..simd cimport Index


cdef class Iterate:
    cdef Design design
    cdef Loss loss
    cdef Penalty penalty
    cdef CoordinateSet active
    cdef Hessian hessian
    cdef CoordinateDescent descent
    cdef vector[char] is_active
    cdef vector[double] eta, score, eta_step, trial_eta, trial_score
    cdef double loss_value
    cdef double loss_scale
    cdef double damping, least_damping, wasted
    cdef bint is_implicit, must_measure, is_fresh

    cdef int add(self, Coordinate c) except -1 nogil
    cdef void remove(self, Index slot) noexcept nogil
    cdef int evaluate(self) except -1 nogil
    cdef int copy_point(self, Iterate other) except -1 nogil
    cdef double penalty_value(self, double length) noexcept nogil
    cdef int prepare_hessian(self) except -1 nogil
    cdef int step(self, double target, Index first_entrant) except -1 nogil
    cdef int jump(self, double least_gain) except -1 nogil
    cdef double search_line(self, Index n_trials, double least_gain) except -1 nogil
    cdef void record_progress(self, double contraction) noexcept nogil


cdef inline Index key_of(Iterate iterate, Index feature, Index output) noexcept nogil:
    return output * (iterate.design.n_features + 1) + feature
