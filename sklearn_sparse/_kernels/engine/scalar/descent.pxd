from .conjugate cimport ConjugateGradient
from ..descent cimport Descent
from ..hessian cimport Hessian
from .newton cimport ActiveSetNewton
from ...simd cimport Index


cdef class CoordinateDescent(Descent):
    cdef ActiveSetNewton newton
    cdef ConjugateGradient conjugate
    cdef double spent

    cdef int restart(self, Hessian hessian) except -1 nogil
    cdef bint prefers_newton(self, Hessian hessian, bint is_nearly_done) noexcept nogil
    cdef double sweep(self, Hessian hessian, Index start, double target) noexcept nogil
