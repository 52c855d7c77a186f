"""The stopping rule: how far from stationary each term of the penalty may be."""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs, sqrt

from ..simd cimport Index

cdef double WITHOUT_ALPHA = 1e-5  # the share of a gradient's usual size that stands in for alpha
cdef double LEAST_L1_RATIO = 1e-3  # below this, a ridge's tolerance no longer tightens
cdef double SAFETY = 0.9  # so that a caller who recomputes the violation finds it within tol too


cdef class Criterion:
    """A violation must be at most tol alpha, or as small as rounding allows.

    A term's gradient is of the order of its columns' `spread` times `score_size`, the root mean
    square derivative of the loss at the intercept-only model. That stands in for alpha where alpha
    is zero, and caps it for a column in tiny units, which would otherwise pass untouched.

    Spreads and rounding errors go by `norm`. That is the design's, but for the wild columns: where
    the model is certain of the rows with the far values, the loss feels only the rest.
    """

    def __init__(self, Design design, Loss loss, Penalty penalty, double score_size):
        cdef Index j
        self.design = design
        self.penalty = penalty
        self.score_size = score_size
        self.loss = loss
        self.norm = design.norm
        # An uncentred column's gradient takes up the intercept's, times its mean.
        self.intercept_leverage = 1
        for j in range(design.n_features):
            self.intercept_leverage = max(
                self.intercept_leverage, 10 * fabs(design.center[j]) * design.multiplier[j]
            )

    cdef follow_rows(self, Iterate point):
        """From now on, size the wild columns by what the loss feels of them at this point."""
        if self.design.wildness == 1 or self.loss.is_quadratic:
            return
        self.point, self.curvature = point, self.loss.new_curvature()
        self.felt_norm.assign(self.norm, self.norm + self.design.n_features + 1)
        self.norm = self.felt_norm.data()
        # Damping gives every row some curvature, which the square of a far value would magnify.
        point.damping = point.least_damping = point.least_damping / self.design.wildness ** 2

    cdef int update_rounding(self, CoordinateSet active) except -1 nogil:
        """Estimate the rounding error of the score, from the size of the summands of eta."""
        cdef size_t slot
        cdef double total = 0
        if self.point is not None:
            self.weigh_wild_columns(active)
        for slot in range(active.items.size()):
            total += fabs(active.items[slot].coef) * self.norm[active.items[slot].feature]
        total *= self.loss.curvature_size * self.loss.stiffness
        self.score_error = 8 * DBL_EPSILON * (self.score_size + total)
        return 0

    cdef int weigh_wild_columns(self, CoordinateSet active) except -1 nogil:
        """Weigh each value of the active wild columns by its row's slope or curvature."""
        cdef Index i, j, k, slot, n = self.design.n_samples
        cdef double felt, one = 1
        cdef const double* curvatures
        self.loss.measure(self.point.eta.data(), 0, self.curvature)
        self.influence.assign(n, 0)
        self.column.resize(n)
        for k in range(self.loss.n_outputs):
            curvatures = self.curvature.entries(k, k, 0, n, self.column.data())
            for i in range(n):
                self.influence[i] = max(
                    self.influence[i],
                    curvatures[i] / (self.loss.curvature_size + DBL_MIN),
                    fabs(self.point.score[k * n + i]) / (self.score_size + DBL_MIN),
                )
        for slot in range(<Index>active.items.size()):
            j, felt = active.items[slot].feature, 0
            if self.design.bulk_norm[j] < self.design.norm[j]:
                self.column.assign(n, 0)
                self.design.add_columns(&j, 1, &one, self.column.data())
                for i in range(n):
                    felt += self.influence[i] * fabs(self.column[i])
                felt = max(felt * sqrt(n), self.design.bulk_norm[j])
                self.felt_norm[j] = min(felt, self.design.norm[j])
        return 0

    cdef double spread(self, const Coordinate* c) noexcept nogil:
        """The norm of a term's columns together."""
        cdef int i
        cdef double squares = 0
        if c.size == 1:
            return self.norm[c.feature]
        for i in range(c.size):
            squares += self.norm[c[i].feature] ** 2
        return sqrt(squares)

    cdef double reference(self, const Coordinate* c) noexcept nogil:
        if 0 < self.alpha < INFINITY:
            return self.alpha * self.penalty.unit(c.term)
        return WITHOUT_ALPHA * self.score_size * self.spread(c)

    cdef double noise(self, const Coordinate* c) noexcept nogil:
        cdef int i
        cdef double total = 0
        for i in range(c.size):
            total += self.norm[c[i].feature] + fabs(self.design.offset[c[i].feature])
        return DBL_MIN + self.score_error * total

    cdef double assess(self, Coordinate* c) noexcept nogil:
        """Set a term's penalty and tolerance; return its violation, in tolerances."""
        cdef int i
        self.penalty.set_strength(c, self.alpha)
        cdef double scale = self.reference(c) * max(self.penalty.l1_ratio, LEAST_L1_RATIO)
        if c.feature == self.design.n_features:
            scale /= self.intercept_leverage
        scale = min(SAFETY * scale, 0.1 * self.score_size * self.spread(c))
        c.tolerance = max(self.tol * scale, self.noise(c))
        for i in range(1, c.size):
            c[i].tolerance = c.tolerance
        return self.penalty.violation(c) / c.tolerance

    cdef double assess_active(self, CoordinateSet active) except -1 nogil:
        """`assess` the terms that make up the model; return the largest violation."""
        cdef size_t slot = 0
        cdef double worst = 0
        self.update_rounding(active)
        while slot < active.items.size():
            worst = max(worst, self.assess(&active.items[slot]))
            slot += active.items[slot].size
        return worst

    cdef void measure(self, CoordinateSet terms, Accuracy* accuracy) noexcept nogil:
        """Raise `accuracy` to the largest violation among these assessed terms."""
        cdef size_t slot = 0
        cdef Coordinate* c
        cdef double violation
        while slot < terms.items.size():
            c = &terms.items[slot]
            violation = self.penalty.violation(c)
            if violation > 0:
                accuracy.optimality = max(accuracy.optimality, violation / self.reference(c))
                accuracy.tolerances = max(
                    accuracy.tolerances,
                    violation / max(self.tol * self.reference(c), self.noise(c)),
                )
            slot += c.size
