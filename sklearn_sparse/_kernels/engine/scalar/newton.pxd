from libcpp.pair cimport pair
from libcpp.vector cimport vector

from ...linalg.cholesky cimport Cholesky
from ..coordinates cimport CoordinateSet
from ..hessian cimport Hessian
from ...objective.penalty cimport Penalty, Stretch
from ...simd cimport Index


cdef struct Member:
    Index slot
    Stretch stretch
    double curvature  # of the penalty, as it stands in the factor
    double slope  # of the objective


cdef class ActiveSetNewton:
    cdef CoordinateSet active
    cdef Penalty penalty
    cdef Cholesky factor
    cdef vector[Member] members, waiting
    cdef vector[double] direction, unapplied, border, known, origin
    cdef vector[Index] leavers
    cdef vector[pair[double, Index]] crossings
    cdef vector[char] is_member
    cdef double unchecked
    cdef Index n_solves

    cdef void forget(self) noexcept nogil
    cdef int remove_slot(self, Index slot, Index last) except -1 nogil
    cdef int release(self, Index position) except -1 nogil
    cdef int release_leavers(self) except -1 nogil
    cdef double factor_cost(self, Hessian hessian, double size) noexcept nogil
    cdef double cost(self, Hessian hessian) noexcept nogil
    cdef int minimize(self, Hessian hessian) except -1 nogil
    cdef int take_stock(self, Hessian hessian) except -1 nogil
    cdef void find_direction(self) noexcept nogil
    cdef int descend(self, Hessian hessian) except -1 nogil
    cdef int drop_crossings(self, Hessian hessian) except -1 nogil
    cdef Index list_crossings(self) except -1 nogil
    cdef int admit_block(self, Hessian hessian) except -1 nogil
    cdef int admit(self, Hessian hessian) except -1 nogil
    cdef double slope(self, Hessian hessian, Member member) noexcept nogil
    cdef Index advance(self, double* length) noexcept nogil
    cdef int pass_boundary(self, Member member, double direction) except -1 nogil
