"""The stopping rule: how far from stationary each coordinate may be."""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs

from ..objective.penalty cimport descent_rate
from ..simd cimport Index


cdef class Criterion:
    """A violation must be at most tol alpha, or as small as rounding allows.

    Coordinate j's gradient is of the order of norm_j `score_size`, the root mean square derivative
    of the loss at the intercept-only model. That stands in for alpha where alpha is zero, and caps
    it for a column in tiny units, which would otherwise pass untouched.
    """

    def __init__(self, Design design, Penalty penalty, double score_size):
        cdef Index j
        self.design = design
        self.penalty = penalty
        self.score_size = score_size
        # An uncentred column's gradient takes up the intercept's, times its mean.
        self.intercept_leverage = 1
        for j in range(design.n_features):
            self.intercept_leverage = max(
                self.intercept_leverage, 10 * fabs(design.center[j]) * design.multiplier[j]
            )

    cdef void update_rounding(self, Iterate point) noexcept nogil:
        """Estimate the rounding error of the score, from the size of the terms in eta."""
        cdef size_t slot
        cdef Coordinate* c
        cdef double terms = 0
        for slot in range(point.active.items.size()):
            c = &point.active.items[slot]
            terms += fabs(c.coef) * self.design.norm[c.feature]
        self.rounding = 8 * DBL_EPSILON * (self.score_size + point.loss.curvature_size * terms)

    cdef double reference(self, const Coordinate* c) noexcept nogil:
        if 0 < self.alpha < INFINITY:
            return self.alpha
        return 1e-5 * self.score_size * self.design.norm[c.feature]

    cdef double noise(self, const Coordinate* c) noexcept nogil:
        return DBL_MIN + self.rounding * (
            self.design.norm[c.feature] + fabs(self.design.offset[c.feature])
        )

    cdef double assess(self, Coordinate* c) noexcept nogil:
        """Set c's penalty and tolerance; return its violation, in tolerances."""
        self.penalty.set_strength(c, self.alpha)
        cdef double scale = self.reference(c) * max(self.penalty.l1_ratio, 1e-3)
        if c.feature == self.design.n_features:
            scale /= self.intercept_leverage
        scale = min(0.9 * scale, 0.1 * self.score_size * self.design.norm[c.feature])
        c.tolerance = max(self.tol * scale, self.noise(c))
        return fabs(descent_rate(self.penalty, c, c.coef, c.gradient)) / c.tolerance

    cdef double optimality(self, const Coordinate* c) noexcept nogil:
        """The violation of an assessed coordinate, on the scale of `tol`."""
        return fabs(descent_rate(self.penalty, c, c.coef, c.gradient)) / max(
            self.reference(c), self.noise(c) / self.tol
        )
