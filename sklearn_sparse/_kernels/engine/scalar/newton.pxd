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
    cdef vector[double] direction, unapplied
    cdef vector[char] is_member
    cdef double unchecked

    cdef void forget(self) noexcept nogil
    cdef void remove_slot(self, Index slot, Index last) noexcept nogil
    cdef void release(self, Index position) noexcept nogil
    cdef double factor_cost(self, Hessian hessian, double size) noexcept nogil
    cdef double cost(self, Hessian hessian) noexcept nogil
    cdef int minimize(self, Hessian hessian) except -1 nogil
    cdef int take_stock(self) except -1 nogil
    cdef int admit_block(self, Hessian hessian) except -1 nogil
    cdef int admit(self, Hessian hessian) except -1 nogil
    cdef double slope(self, Hessian hessian, Member member) noexcept nogil
    cdef Index advance(self, double* length) noexcept nogil
    cdef int pass_boundary(self, Member member, double direction) except -1 nogil
