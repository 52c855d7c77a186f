from libcpp.vector cimport vector

from ...objective.penalty cimport Coordinate
from ...simd cimport Index
from ..descent cimport Descent
from ..hessian cimport Hessian
from .jacobi cimport Block
from .system cimport NewtonSystem


cdef class BlockNewton(Descent):
    cdef NewtonSystem system
    cdef vector[Coordinate] model
    cdef vector[double] moves, product, kinks
    cdef double damping, last_cost
    cdef bint is_quadratic, is_large, is_ill_conditioned

    cdef bint gives_up_products(self, Hessian hessian, Index n_steps) noexcept nogil
    cdef double linearize(self, Hessian hessian) except -1 nogil
    cdef int find_step(self, Hessian hessian, double goal) except -1 nogil
    cdef double find_kinks(self) except -1 nogil
    cdef bint hold_wrong_entrants(self) noexcept nogil
    cdef double search(self, Hessian hessian, bint may_lengthen) except -1 nogil
    cdef void propose(self, Block* block, double length) noexcept nogil
    cdef double price(self, Hessian hessian) except? -1 nogil
    cdef double price_at(self, Hessian hessian, double length) except? -1 nogil
    cdef void accept(self) noexcept nogil
    cdef void hold_zeros(self, bint hold) noexcept nogil
