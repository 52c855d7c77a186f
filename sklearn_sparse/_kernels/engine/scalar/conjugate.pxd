from libcpp.vector cimport vector

from ..coordinates cimport CoordinateSet
from ..hessian cimport Hessian
from ...objective.penalty cimport Penalty
from ...simd cimport Index


cdef class ConjugateGradient:
    cdef CoordinateSet active
    cdef Penalty penalty
    cdef vector[double] gradient, curvature, scaling, residual, search, product, step, tolerance
    cdef double unchecked

    cdef int restart_at_guess(self, Hessian hessian) except -1 nogil
    cdef Index improve(self, Hessian hessian, double target, Index max_products) except -1 nogil
    cdef Index solve(self, Hessian hessian, double target, Index max_products) except -1 nogil
    cdef Index projected_search(self, Hessian hessian) except -1 nogil
