from libcpp.vector cimport vector

from ..simd cimport Index


cdef class Loss:
    cdef readonly Index n_samples, n_outputs
    cdef const double[::1] target
    cdef const double[::1] weight
    cdef bint is_quadratic
    cdef double curvature_size, term_size
    cdef vector[double] scratch

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil
    cdef void curvature(
        self, const double* eta, double damping, double* diagonal, double* coupling
    ) noexcept nogil
    cdef bint separates(self, const double* eta) noexcept nogil
