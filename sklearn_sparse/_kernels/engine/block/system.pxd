from libcpp.vector cimport vector

from ...linalg.cholesky cimport Cholesky
from ...simd cimport Index
from ..hessian cimport Hessian
from .jacobi cimport Block, BlockJacobi


cdef class NewtonSystem:
    cdef vector[Block] blocks
    cdef vector[char] is_free
    cdef vector[double] unit, shift, target, step
    cdef vector[double] residual, search, product, preconditioned
    cdef vector[Index] slots
    cdef Cholesky factor
    cdef BlockJacobi jacobi
    cdef double spent, unchecked
    cdef Index n_direct, n_products, n_factors

    cdef int clear(self, Index size) except -1 nogil
    cdef int solve(self, Hessian hessian, double goal) except -1 nogil
    cdef int solve_directly(self, Hessian hessian) except -1 nogil
    cdef int iterate(self, Hessian hessian, double goal, Index max_products) except -1 nogil
    cdef void multiply_penalty(self, const double* v, double* out) noexcept nogil
