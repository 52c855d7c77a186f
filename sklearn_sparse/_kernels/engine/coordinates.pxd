from libcpp.vector cimport vector

from ..design.base cimport Design
from ..objective.penalty cimport Coordinate, Penalty
from ..simd cimport Index


cdef class CoordinateSet:
    cdef Design design
    cdef Penalty penalty
    cdef Index n_outputs
    cdef vector[Coordinate] items
    cdef vector[Index] features, slots, strides, moved, near_slots, slot_of
    cdef vector[double] values, by_slot

    cdef Index select_output(self, Index output, Index end) except -1 nogil
    cdef Index select_next(self, Index output, Index count) except -1 nogil
    cdef int products(self, const double* v, double* out, bint is_rough) except -1 nogil
    cdef int add_columns(self, const double* steps, double* eta, bint is_rough) except -1 nogil
    cdef int update_gradients(self, const double* score) except -1 nogil
    cdef Index estimate_gradients(self, const double* score, double level) except -1 nogil
    cdef int shift_gradients(self, const double* change) except -1 nogil
    cdef int add_steps(self, double* eta, bint is_rough) except -1 nogil
    cdef double slope(self) noexcept nogil
    cdef int add_part_way(self, double length, double* eta) except -1 nogil
    cdef double penalty_value(self, double length) noexcept nogil
    cdef tuple export(self)
    cdef int copy_values(self, CoordinateSet other) except -1 nogil


cdef inline Index key_of(Penalty penalty, Index term, Index output) noexcept nogil:
    if penalty.n_outputs > 1:
        output //= penalty.n_outputs
    return output * (penalty.n_terms + 1) + term


cdef inline double part_way(const Coordinate* c, double length) noexcept nogil:
    """coef + length (trial - coef), which rounding must not take past a bound."""
    if length == 1:
        return c.trial
    return min(max(c.coef + length * (c.trial - c.coef), c.lower), c.upper)
