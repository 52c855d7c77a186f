"""The interface through which a path drives an engine, and what all engines report alike."""

from libc.math cimport INFINITY, fabs

from ..objective.penalty cimport Coordinate, shrinkage, term_norm

import numpy as np


cdef class Engine:
    """Minimises loss(Z w) + penalty(w), keeping its state from one alpha to the next.

    Coefficients refer to the design's columns z_j, the last of which is the intercept. An engine
    supplies `start`, `follow`, `solve`, `loss_value` and `separates`. It keeps its coefficients and
    their gradients in `active`, from which everything else is read; one that is written in Python
    does so through `load` and `assess`.

    `optimality` is the largest violation, as a share of alpha. If no term exceeds both tol and its
    own rounding error, then `rounding` is that figure too; else it is zero.
    """

    def __init__(self, Design design, Loss loss, Penalty penalty, double score_size):
        self.design, self.loss, self.penalty = design, loss, penalty
        self.criterion = Criterion(design, loss, penalty, score_size)
        self.active = CoordinateSet(design, penalty, loss.n_outputs)

    def start(self, outputs, terms, coefs):
        """Set the first point: feasible, with every unpenalised term, and `coefs` term by term."""
        raise NotImplementedError

    def follow(self, other):
        """Move to the point that another engine on the same problem has reached."""
        raise NotImplementedError

    def solve(self, alpha, tol, max_iter):
        """Solve at alpha, and set `n_iter` and `optimality`. Infinity pins the penalised terms."""
        raise NotImplementedError

    def loss_value(self):
        raise NotImplementedError

    def separates(self):
        """Whether ever larger multiples of the coefficients take the loss to zero."""
        raise NotImplementedError

    def load(self, const double[:, :] coef, const double[:, :] gradient):
        """Make every term active, with these values for each output and column."""
        cdef Index output, term
        cdef size_t slot
        cdef Coordinate* c
        self.active.items.clear()
        for output in range(self.loss.n_outputs):
            for term in range(self.penalty.n_terms + 1):
                self.penalty.append(self.active.items, term, output)
        for slot in range(self.active.items.size()):
            c = &self.active.items[slot]
            c.coef = c.trial = coef[c.output, c.feature]
            c.gradient = gradient[c.output, c.feature]

    def assess(self, double alpha, double tol):
        """Set alpha and `optimality` for the active terms; return the worst, in tolerances."""
        self.criterion.alpha, self.criterion.tol = alpha, tol
        worst = self.criterion.assess_active(self.active)
        cdef Accuracy accuracy = Accuracy(0, 0)
        self.criterion.measure(self.active, &accuracy)
        self.report(accuracy)
        return worst

    cdef void report(self, Accuracy accuracy) noexcept nogil:
        self.optimality = accuracy.optimality
        self.rounding = accuracy.optimality if accuracy.tolerances <= 1 else 0

    @property
    def intercept_leverage(self):
        """How much tighter than a coefficient's the intercept's tolerance is."""
        return self.criterion.intercept_leverage

    def coefficients(self):
        """The active coordinates, as output * (n_features + 1) + feature, and their values.

        A feature in several groups comes once for each, and its values add up.
        """
        return self.active.export()

    def term_sizes(self):
        """Each term's convex penalty at a weight and alpha of one, summed over the outputs."""
        cdef size_t slot = 0
        cdef Coordinate* c
        sizes = np.zeros(self.penalty.n_terms + 1)
        cdef double[::1] size = sizes
        while slot < self.active.items.size():
            c = &self.active.items[slot]
            size[c.term] += self.penalty.norm(c)
            slot += c.size
        return sizes[:self.penalty.n_terms]

    def entry_levels(self):
        """For each output and term at zero, about the level at which it enters at weight one."""
        levels = np.zeros((self.loss.n_outputs, self.penalty.n_terms + 1))
        self.record_levels(self.active, levels)
        return levels

    cdef void record_levels(self, CoordinateSet terms, double[:, ::1] out) noexcept:
        cdef size_t slot = 0
        cdef Coordinate* c
        while slot < terms.items.size():
            c = &terms.items[slot]
            out[c.output, c.term] = max(self.penalty.dual_norm(c), 0)
            slot += c.size

    def entry_level(self):
        """The smallest alpha l1_ratio at which every penalised term stays where it is."""
        cdef size_t slot = 0
        cdef int i
        cdef Coordinate* c
        cdef double norm, outward, level = 0
        while slot < self.active.items.size():
            c = &self.active.items[slot]
            norm, outward = term_norm(c), 0
            for i in range(c.size):
                outward -= c[i].coef * c[i].gradient
            # A term that a bound keeps from zero stays while P'(|w|) >= its outward gradient,
            # and P'(|w|) >= level - concavity |w|.
            if (norm == 0 or outward > 0) and self.penalty.weight[c.term] > 0:
                level = max(level, (
                    self.penalty.dual_norm(c) + self.penalty.concavity * norm
                ) / self.penalty.weight[c.term])
            slot += c.size
        return level

    def summary(self):
        """The loss, the objective, the degrees of freedom, and how many terms are unshrunk.

        With v the loss's curvature, a nonzero coefficient is v / (v + ridge) of a degree of
        freedom. In a group all but one are shrunk further, by P'(||w||) / ||w||. A term counts as
        unshrunk by 1 - P'(||w||) / level: zero under l1, and one where the penalty is flat.
        """
        cdef size_t slot = 0
        cdef int i, count
        cdef Coordinate* c
        cdef double norm, slope, curvature, share, freedom = 0, unshrunk = 0
        cdef double size = self.loss.curvature_size * (
            1 if self.penalty.is_separable else self.loss.curvature_share
        )
        while slot < self.active.items.size():
            c = &self.active.items[slot]
            slot += c.size
            norm, count = term_norm(c), 0
            if norm == 0 or c.feature == self.design.n_features:
                continue
            for i in range(c.size):
                count += c[i].coef != 0
            slope = shrinkage(self.penalty, c, norm)
            curvature = size * self.criterion.spread(c) ** 2 / c.size
            share = curvature / (curvature + c.ridge) if c.ridge > 0 else 1
            if count > 1:
                share += (count - 1) * curvature / (curvature + c.ridge + slope / norm)
            freedom += share
            if c.level > 0:
                unshrunk += max(1 - (slope + c.ridge * norm) / c.level, 0)
        loss = self.loss_value()
        return loss, loss + self.active.penalty_value(0), freedom, unshrunk

    def is_diverging(self):
        """Whether the classes are separated and neither penalty nor bounds resist scaling up."""
        cdef size_t slot = 0
        cdef int i
        cdef Coordinate* c
        cdef double norm
        while slot < self.active.items.size():
            c = &self.active.items[slot]
            norm = term_norm(c)
            if norm > 0 and (c.ridge > 0 or shrinkage(self.penalty, c, norm) > 0):
                return False
            for i in range(c.size):
                if c[i].coef != 0 and (
                    c[i].l1 > 0 or fabs(c[i].upper if c[i].coef > 0 else c[i].lower) < INFINITY
                ):
                    return False
            slot += c.size
        return self.separates()
