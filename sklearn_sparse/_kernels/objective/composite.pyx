"""Losses that are made of others."""

from cpython.object cimport PyObject
from libc.string cimport memcpy
from libcpp.vector cimport vector

from ..simd cimport Index
from .losses cimport Curvature, Loss


cdef void resemble(Loss loss, Loss other):
    Loss.__init__(loss, other.target, other.weight)
    loss.n_outputs, loss.term_size = other.n_outputs, other.term_size
    loss.left_out = other.left_out
    loss.is_quadratic, loss.couples_rows = other.is_quadratic, other.couples_rows
    loss.curvature_size, loss.curvature_share = other.curvature_size, other.curvature_share


cdef class OffsetLoss(Loss):
    """`loss` at eta + offset."""

    cdef Loss loss
    cdef const double[::1] offset

    def __init__(self, Loss loss, offset):
        resemble(self, loss)
        self.loss, self.offset = loss, offset
        self.scratch.resize(self.n_outputs * self.n_samples)

    cdef const double* shifted(self, const double* eta) noexcept nogil:
        cdef size_t i
        for i in range(self.scratch.size()):
            self.scratch[i] = eta[i] + self.offset[i]
        return self.scratch.data()

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil:
        return self.loss.evaluate(self.shifted(eta), score)

    cdef Curvature new_curvature(self):
        return self.loss.new_curvature()

    cdef void measure(self, const double* eta, double damping, Curvature curvature) noexcept nogil:
        self.loss.measure(self.shifted(eta), damping, curvature)

    cdef void curvature(
        self, const double* eta, double damping, double* diagonal, double* coupling
    ) noexcept nogil:
        self.loss.curvature(self.shifted(eta), damping, diagonal, coupling)

    cdef bint separates(self, const double* eta) noexcept nogil:
        return self.loss.separates(eta)  # large multiples of eta outgrow the offset


cdef class MultiTaskLoss(Loss):
    """The sum of one loss for each output. They are of one kind, and have the same weights."""

    cdef list losses
    cdef vector[PyObject*] tasks

    def __init__(self, list losses):
        cdef Loss loss
        resemble(self, losses[0])
        self.losses, self.n_outputs, self.is_kronecker = losses, len(losses), self.is_quadratic
        for loss in losses[1:]:
            self.term_size += loss.term_size
            self.left_out += loss.left_out
            self.curvature_size = max(self.curvature_size, loss.curvature_size)
        for loss in losses:
            self.tasks.push_back(<PyObject*>loss)

    @property
    def envelopes(self):
        return [envelope for loss in self.losses for envelope in loss.envelopes]

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil:
        cdef Index k, n = self.n_samples
        cdef double total = 0
        for k in range(self.n_outputs):
            total += (<Loss>self.tasks[k]).evaluate(eta + k * n, score + k * n)
        return total

    cdef void curvature(
        self, const double* eta, double damping, double* diagonal, double* coupling
    ) noexcept nogil:
        cdef Index k, n = self.n_samples
        for k in range(self.n_outputs):
            (<Loss>self.tasks[k]).curvature(eta + k * n, damping, diagonal + k * n, NULL)


cdef class ConstrainedCurvature(Curvature):
    cdef Curvature inner

    cdef void multiply(self, double* v) noexcept nogil:
        cdef Index i
        if self.n_outputs > 1:  # then the rows are not coupled
            Curvature.multiply(self, v)
            return
        self.inner.multiply(v)
        for i in range(self.inner.n_samples, self.n_samples):
            v[i] *= self.diagonal[i]


cdef class ConstrainedLoss(Loss):
    """`loss` on each output's first rows, plus `constraints` on the last rows of all outputs."""

    cdef Loss loss, constraints
    cdef Index n_constraints
    cdef vector[double] head, tail, head_result, tail_result

    def __init__(self, Loss loss, Loss constraints):
        resemble(self, loss)
        self.loss, self.constraints = loss, constraints
        self.n_constraints = constraints.n_samples // loss.n_outputs
        self.n_samples += self.n_constraints
        self.is_quadratic = loss.is_quadratic and constraints.is_quadratic
        self.is_kronecker = loss.is_kronecker and self.is_quadratic
        self.head.resize(loss.n_outputs * loss.n_samples)
        self.tail.resize(constraints.n_samples)
        self.head_result, self.tail_result = self.head, self.tail

    @property
    def envelopes(self):
        return self.loss.envelopes + self.constraints.envelopes

    cdef void split(self, const double* eta) noexcept nogil:
        cdef Index k, n = self.loss.n_samples, m = self.n_constraints
        for k in range(self.n_outputs):
            memcpy(&self.head[k * n], eta + k * (n + m), n * sizeof(double))
            memcpy(&self.tail[k * m], eta + k * (n + m) + n, m * sizeof(double))

    cdef void join(self, const double* head, const double* tail, double* out) noexcept nogil:
        cdef Index k, n = self.loss.n_samples, m = self.n_constraints
        for k in range(self.n_outputs):
            memcpy(out + k * (n + m), head + k * n, n * sizeof(double))
            if tail != NULL:
                memcpy(out + k * (n + m) + n, tail + k * m, m * sizeof(double))

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil:
        self.split(eta)
        cdef double total = self.loss.evaluate(self.head.data(), self.head_result.data())
        total += self.constraints.evaluate(self.tail.data(), self.tail_result.data())
        self.join(self.head_result.data(), self.tail_result.data(), score)
        return total

    cdef Curvature new_curvature(self):
        cdef ConstrainedCurvature curvature = ConstrainedCurvature(self.n_samples, self.n_outputs)
        curvature.inner = self.loss.new_curvature()
        return curvature

    cdef void measure(self, const double* eta, double damping, Curvature curvature) noexcept nogil:
        cdef PyObject* inner = <PyObject*>(<ConstrainedCurvature>curvature).inner
        self.split(eta)
        self.loss.measure(self.head.data(), damping, <Curvature>inner)
        self.constraints.curvature(self.tail.data(), damping, self.tail_result.data(), NULL)
        self.join(
            (<Curvature>inner).diagonal.data(), self.tail_result.data(), curvature.diagonal.data()
        )
        if self.n_outputs > 1:
            self.join((<Curvature>inner).coupling.data(), NULL, curvature.coupling.data())

    cdef bint separates(self, const double* eta) noexcept nogil:
        self.split(eta)
        return self.loss.separates(self.head.data())
