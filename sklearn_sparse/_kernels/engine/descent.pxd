from ..objective.penalty cimport Penalty
from ..simd cimport Index
from .coordinates cimport CoordinateSet
from .hessian cimport Hessian

cdef enum:
    NEVER_FACTORED = 4000  # a factor this large would take a second, and 200 MB


cdef class Descent:
    cdef CoordinateSet active
    cdef Penalty penalty
    cdef double forcing, unchecked
    cdef bint accepts_rough, has_guess
    cdef readonly Index n_products, n_factors

    cdef int minimize(self, Hessian hessian, double target, Index first_entrant) except -1 nogil
    cdef void forget(self) noexcept nogil
    cdef int remove_slot(self, Index slot, Index last) except -1 nogil
    cdef bint prefers_gram(self) noexcept nogil
    cdef double step_cost(self) noexcept nogil
    cdef double renewal_cost(self, Hessian hessian) noexcept nogil
