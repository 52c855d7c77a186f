"""A smooth stand-in for the pinball loss and for linear constraints."""

from libc.math cimport INFINITY, fabs, sqrt

from .. cimport simd
from ..simd cimport Index
from .losses cimport Loss

import numpy as np

# Off the kinks the loss is linear; without this share of a bound's curvature, steps overshoot.
cdef double LEAST_DAMPING = 5e-4


cdef class Envelope(Loss):
    """The augmented Lagrangian of f, which is zero from `lower` to `upper` and linear beyond.

    f has the slope `fall` < 0 below and `rise` > 0 above; infinite ones make it a constraint. Up to
    a constant, this is min_t f(t) + (eta + width multiplier - t)^2 / (2 width). `evaluate` leaves
    each row's derivative in `slopes`, which are the next multipliers.

    For the pinball loss, `near` is y with its far values moved in. The loss on the rest of their
    way is left out.
    """

    cdef const double[::1] upper, near
    cdef const Index[::1] far_rows
    cdef double fall, rise
    cdef double[::1] multiplier, slope
    cdef readonly object multipliers, slopes
    cdef public double width
    cdef public double least_damping
    cdef readonly double exact  # f at the last eta; zero for a constraint
    cdef readonly double value

    def __init__(self, lower, upper, weight, double fall, double rise, double width, near=None):
        Loss.__init__(self, lower, weight)
        self.upper, self.fall, self.rise, self.width = upper, fall, rise, width
        self.multiplier = self.multipliers = np.zeros(self.n_samples)
        self.slope = self.slopes = np.zeros(self.n_samples)
        self.is_quadratic = rise == INFINITY and np.array_equal(lower, upper)
        self.curves_on_few_rows = rise < INFINITY
        self.curvature_size, self.least_damping = 1 / width, LEAST_DAMPING
        self.scratch.resize(self.n_samples)
        near = lower if near is None else near
        self.near, self.far_rows = near, np.flatnonzero(near != lower)
        cdef Index i
        for i in self.far_rows:
            way = near[i] - lower[i]
            self.left_out += weight[i] * max(fall * way, rise * way)

    @property
    def envelopes(self):
        return [self]

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil:
        cdef Index i, k, n = self.n_samples
        cdef const double* lower = &self.target[0]
        cdef const double* upper = &self.upper[0]
        cdef const double* weight = &self.weight[0]
        cdef const double* multiplier = &self.multiplier[0]
        cdef double* slope = &self.slope[0]
        cdef double* rest = self.scratch.data()
        cdef double width = self.width, steepness = 1 / width, fall = self.fall, rise = self.rise
        for i in range(n):
            rest[i] = excess(eta[i], lower[i], upper[i], width * multiplier[i])
        for i in range(n):
            slope[i] = min(max(rest[i] * steepness, fall), rise)
            rest[i] -= width * slope[i] / 2
            rest[i] *= slope[i]
        simd.weighted_copy(n, 1, slope, 0, weight, score)
        for k in range(self.far_rows.shape[0]):
            i = self.far_rows[k]
            rest[i] = self.near_part(i, slope[i], eta[i] + width * (multiplier[i] - slope[i] / 2))
        self.value = simd.dot(n, weight, rest)
        if rise < INFINITY:
            for i in range(n):
                rest[i] = excess(eta[i], lower[i], upper[i], 0)
                rest[i] = max(fall * rest[i], rise * rest[i])
            for k in range(self.far_rows.shape[0]):
                i = self.far_rows[k]
                rest[i] = self.near_part(i, fall if eta[i] < lower[i] else rise, eta[i])
            self.exact = simd.dot(n, weight, rest)
        return self.value

    cdef double near_part(self, Index i, double slope, double eta) noexcept nogil:
        """slope (eta - y), without what row i leaves out."""
        cdef double way = self.near[i] - self.target[i]
        return slope * (eta - self.near[i]) + (slope - (self.rise if way > 0 else self.fall)) * way

    cdef void curvature(
        self, const double* eta, double damping, double* diagonal, double* coupling
    ) noexcept nogil:
        cdef Index i
        cdef double size, width = self.width
        cdef double reach = (damping + self.least_damping) * (self.rise - self.fall) / 2
        for i in range(self.n_samples):
            size = excess(eta[i], self.target[i], self.upper[i], width * self.multiplier[i])
            if size == 0 and self.target[i] < self.upper[i]:
                diagonal[i] = self.weight[i] * damping / width
            elif width * self.fall <= size <= width * self.rise:
                diagonal[i] = self.weight[i] * (1 + damping) / width
            else:
                diagonal[i] = self.weight[i] * reach / fabs(size)

    def duality_gap(self, const double[::1] eta):
        """How far the pinball loss at the last eta lies above the lines that have the slopes."""
        cdef Index i
        cdef double error, gap = 0
        for i in range(self.n_samples):
            error = eta[i] - self.target[i]
            error *= (self.rise if error > 0 else self.fall) - self.slope[i]
            gap += self.weight[i] * error
        return gap

    def progress(self):
        """How far the next multipliers move eta; and how fast the gradient takes up its rounding.

        Both are root sums of squares over the rows.
        """
        cdef Index i
        cdef double moves = 0, gains = 0
        for i in range(self.n_samples):
            moves += self.weight[i] * (self.slope[i] - self.multiplier[i]) ** 2
            gains += self.weight[i] ** 2 * (self.fall < self.slope[i] < self.rise)
        return sqrt(moves) * self.width, sqrt(gains) / self.width


cdef inline double excess(double eta, double lower, double upper, double shift) noexcept nogil:
    """Of eta + shift, over the interval. The shift is added last, so that it keeps its digits."""
    return min((eta - lower) + shift, 0) + max((eta - upper) + shift, 0)
