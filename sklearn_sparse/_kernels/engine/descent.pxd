from .conjugate cimport ConjugateGradient
from .coordinates cimport CoordinateSet
from .hessian cimport Hessian
from .newton cimport ActiveSetNewton
from ..objective.penalty cimport Penalty
from ..simd cimport Index


cdef class CoordinateDescent:
    cdef CoordinateSet active
    cdef Penalty penalty
    cdef ActiveSetNewton newton
    cdef ConjugateGradient conjugate
    cdef double spent, unchecked

    cdef int restart(self, Hessian hessian) except -1 nogil
    cdef int minimize(self, Hessian hessian, double target, Index first_entrant) except -1 nogil
    cdef bint prefers_newton(self, Hessian hessian, bint is_nearly_done) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef double sweep(self, Hessian hessian, Index start, double target) noexcept nogil
