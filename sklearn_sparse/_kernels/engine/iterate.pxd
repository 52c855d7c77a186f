from libcpp.vector cimport vector

from ..design.base cimport Design
from ..objective.losses cimport Loss
from ..objective.penalty cimport Coordinate, Penalty
from ..simd cimport Index
from .coordinates cimport CoordinateSet
from .descent cimport Descent
from .hessian cimport Hessian


cdef class Iterate:
    cdef Design design
    cdef Loss loss
    cdef Penalty penalty
    cdef CoordinateSet active
    cdef Hessian hessian
    cdef double largest_gram
    cdef Descent descent
    cdef vector[char] is_active
    cdef vector[double] eta, score, eta_step, trial_eta, trial_score
    cdef double loss_value
    cdef double loss_scale
    cdef double damping, least_damping, wasted
    cdef double contraction  # the share of the violation that a step is expected to leave
    cdef double drift
    cdef Index n_stalls, n_unsorted
    cdef bint allows_rough, is_too_large, must_measure, is_fresh, is_exact

    cdef int add(self, const Coordinate* c) except -1 nogil
    cdef int add_zero(self, Index term, Index output) except -1 nogil
    cdef int remove(self, Index slot) except -1 nogil
    cdef int evaluate(self) except -1 nogil
    cdef int refresh(self) except -1 nogil
    cdef bint gains_by_rough(self, Index n_columns) noexcept nogil
    cdef int update_score(self) except -1 nogil
    cdef int copy_point(self, Iterate other) except -1 nogil
    cdef Hessian new_hessian(self, bint is_implicit, bint is_rough)
    cdef bint shares_gram(self) noexcept nogil
    cdef int choose_hessian(self) except -1 nogil
    cdef void keep_in_order(self) noexcept nogil
    cdef int prepare_hessian(self) except -1 nogil
    cdef int step(self, double worst, Index first_entrant, bint may_be_rough) except -1 nogil
    cdef int jump(self, double least_gain, bint is_far) except -1 nogil
    cdef double search_line(self, Index n_trials, double least_gain, bint is_rough) except -1 nogil
    cdef void record_progress(self, double before, double after) noexcept nogil
