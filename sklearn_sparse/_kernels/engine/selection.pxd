from ..objective.penalty cimport Coordinate, Penalty
from ..screening.base cimport Screen
from ..simd cimport Index
from .coordinates cimport CoordinateSet
from .criterion cimport Criterion
from .iterate cimport Iterate


cpdef enum Rule:
    GREEDY
    CYCLIC
    ALL_VIOLATORS


cdef class Selection:
    cdef Iterate point
    cdef Penalty penalty
    cdef Criterion criterion
    cdef Screen screen
    cdef Rule rule
    cdef CoordinateSet candidates, reserve
    cdef bint is_current
    cdef double cleared_level, exact_from, unresolved_level

    cdef void point_moved(self) noexcept nogil
    cdef int copy_state(self, Selection other) except -1 nogil
    cdef int collect(self, double cut) except -1 nogil
    cdef Index rank(self, Index first, Index end, bint in_order) noexcept nogil
    cdef int update_gradients(self, const double* score, double level) except -1 nogil
    cdef Index count_violators(self, double threshold) except -1 nogil
    cdef Index search(self, double level) except -1 nogil
    cdef int admit(self, Index n_violators) except -1 nogil
    cdef int anticipate(self, const double* score) except -1 nogil
    cdef Index n_spare(self) noexcept nogil
    cdef bint can_spare_all(self) noexcept nogil
    cdef bint exchanges(self) noexcept nogil
    cdef int lend_entrants(self) except -1 nogil
    cdef int promote(self, Index count) except -1 nogil
    cdef int retire_zeros(self) except -1 nogil
    cdef double highest_level(self) except -1 nogil
