from libcpp.vector cimport vector

from ..simd cimport Index


cdef class Curvature:
    cdef Index n_samples, n_outputs
    cdef vector[double] diagonal, coupling, coupled

    cdef const double* entries(
        self, Index output, Index other, Index first, Index n_rows, double* scratch
    ) noexcept nogil
    cdef void multiply(self, double* v) noexcept nogil


cdef class Loss:
    cdef readonly Index n_samples, n_outputs
    cdef const double[::1] target
    cdef const double[::1] weight
    cdef readonly bint is_quadratic
    cdef bint couples_rows, is_kronecker
    cdef readonly bint curves_on_few_rows
    cdef public double stiffness, left_out
    cdef public bint counts_flat_rows
    cdef readonly double curvature_size
    cdef double curvature_share, term_size
    cdef vector[double] scratch

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil
    cdef Curvature new_curvature(self)
    cdef void measure(self, const double* eta, double damping, Curvature curvature) noexcept nogil
    cdef void curvature(
        self, const double* eta, double damping, double* diagonal, double* coupling
    ) noexcept nogil
    cdef bint separates(self, const double* eta) noexcept nogil
