from libcpp.vector cimport vector

from .conjugate cimport ConjugateGradient
from ..descent cimport Descent
from ..hessian cimport Hessian
from .newton cimport ActiveSetNewton
from ...simd cimport Index


cdef class CoordinateDescent(Descent):
    cdef ActiveSetNewton newton
    cdef ConjugateGradient conjugate
    cdef double spent, relaxation
    cdef bint is_l1
    cdef vector[Index] unsettled
    cdef Index forgotten_size  # of the factor that the last new Hessian has ended

    cdef int restart(self, Hessian hessian) except -1 nogil
    cdef void sweep_unsettled(self, Hessian hessian, double target) noexcept nogil
    cdef bint has_free_violator(self, Hessian hessian, double target) noexcept nogil
    cdef bint prefers_newton(self, Hessian hessian, bint is_nearly_done) noexcept nogil
    cdef double sweep(self, Hessian hessian, Index start, double target) except -1 nogil
