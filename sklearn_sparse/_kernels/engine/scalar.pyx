"""PICASSO's middle loop: the solution at one alpha, from the solution at the last."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from .criterion cimport Criterion
from ..design.base cimport Design
from .exchange cimport Exchange
from ..interrupt cimport allow_interrupt
from .iterate cimport Iterate
from ..objective.losses cimport Loss
from ..objective.penalty cimport Coordinate, Penalty, derivative_on, stretch_ahead
from ..screening.base cimport Screen
from .selection cimport ALL_VIOLATORS, Rule, Selector
from ..simd cimport Index

import numpy as np


cdef class Engine:
    """Minimises loss(Z w) + penalty(w), keeping its state from one alpha to the next.

    Coefficients refer to the design's columns z_j, the last of which is the intercept.
    """

    cdef Iterate point
    cdef Criterion criterion
    cdef Selector selector
    cdef Exchange exchange
    cdef double unchecked
    cdef readonly Index n_iter
    cdef readonly double optimality

    def __init__(
        self, Design design, Loss loss, Penalty penalty, Screen screen, Rule rule, double score_size
    ):
        self.point = Iterate(design, loss, penalty)
        self.criterion = Criterion(design, penalty, score_size)
        self.selector = Selector(self.point, self.criterion, screen, rule)
        self.exchange = Exchange(self.point)

    def start(self, const Index[:] outputs, const Index[:] features, const double[:] coefs):
        """Set the first point. It must be feasible and list every unpenalised coordinate."""
        cdef Coordinate c
        cdef Index i
        memset(&c, 0, sizeof(c))
        with nogil:
            for i in range(features.shape[0]):
                c.feature, c.output, c.trial = features[i], outputs[i], coefs[i]
                self.point.add(c)
            self.point.evaluate()
        self.point.loss_scale = self.point.loss_value + self.point.loss.term_size

    def follow(self, Engine other):
        """Move to the point that another engine on the same problem has reached."""
        self.point.copy_point(other.point)
        self.selector.copy_state(other.selector)

    def note_new_weights(self):
        """To be called after the penalty's weights have been changed in place."""
        self.selector.point_moved()

    def pulls(self):
        """Roughly, the size of every feature's gradient. One output only."""
        cdef Screen screen = self.selector.screen
        Screen.narrow(screen, 0, self.point.score.data(), NULL, 0)
        return np.abs(<double[:screen.estimates.size()]>screen.estimates.data())

    def solve(self, double alpha, double tol, Index max_iter):
        """Solve at alpha; infinity fits the unpenalised coordinates alone."""
        self.criterion.alpha = alpha
        self.criterion.tol = tol
        with nogil:
            self.n_iter = 0
            while self.settle(max_iter) and self.selector.exchanges() and self.try_exchange():
                pass
            self.n_iter = max(self.n_iter, 1)
            self.optimality = self.measure_optimality()

    cdef int settle(self, Index max_iter) except -1 nogil:
        """Go to a stationary point; return whether it was reached by a change of support."""
        cdef Index n_violators, first_entrant
        cdef double level = self.criterion.alpha * self.point.penalty.l1_ratio
        cdef double worst = self.assess_active(), before
        cdef bint convex = self.point.penalty.is_convex, is_last = False
        cdef bint has_changed = self.n_iter > 0  # by an exchange
        while True:
            is_last = is_last or self.n_iter >= max_iter
            n_violators = 0
            # A nonconvex penalty lets a coordinate in only once the others have nearly settled.
            if self.criterion.alpha < INFINITY and (
                convex or is_last or worst <= max(1, 1e-3 / self.criterion.tol)
            ):
                n_violators = self.selector.count_violators(
                    1 if convex or worst <= 1 else 10 * worst
                )
                if level < self.selector.cleared_level and (
                    is_last or (n_violators == 0 and worst <= 1)
                ):
                    n_violators = self.selector.search(level)
            if is_last or (n_violators == 0 and worst <= 1):
                return has_changed and not is_last

            first_entrant = self.point.active.items.size()
            if n_violators:
                self.selector.admit(n_violators)
                worst = self.assess_active()
                has_changed = True
            if convex or self.selector.rule == ALL_VIOLATORS:
                first_entrant = self.point.active.items.size()
            is_last = not self.point.step(max(0.5, 0.01 * worst), first_entrant)
            self.note_move()
            before, worst = worst, self.assess_active()
            self.point.record_progress(worst / before)

    cdef int try_exchange(self) except -1 nogil:
        cdef Index first_entrant = self.point.active.items.size()
        self.selector.lend_entrants()
        if not self.exchange.improve(first_entrant):
            self.selector.retire_zeros()
            return 0
        self.note_move()
        return 1

    cdef int note_move(self) except -1 nogil:
        self.selector.point_moved()
        self.selector.retire_zeros()
        self.n_iter += 1
        return allow_interrupt(
            &self.unchecked, 1e5 + self.point.design.column_cost * self.point.design.n_features / 4
        )

    cdef double assess_active(self) noexcept nogil:
        cdef size_t slot
        cdef double worst = 0
        self.criterion.update_rounding(self.point)
        for slot in range(self.point.active.items.size()):
            worst = max(worst, self.criterion.assess(&self.point.active.items[slot]))
        return worst

    cdef double measure_optimality(self) noexcept nogil:
        cdef size_t slot
        cdef double worst = 0
        for slot in range(self.point.active.items.size()):
            worst = max(worst, self.criterion.optimality(&self.point.active.items[slot]))
        if self.criterion.alpha < INFINITY:
            for slot in range(self.selector.candidates.items.size()):
                worst = max(worst, self.criterion.optimality(&self.selector.candidates.items[slot]))
        return worst

    def entry_level(self):
        """The smallest alpha l1_ratio at which every penalised coordinate stays where it is."""
        cdef double level, concavity = 0
        cdef size_t i
        cdef Coordinate* c
        cdef Penalty penalty = self.point.penalty
        with nogil:
            level = self.selector.largest_pull()
        for i in range(penalty.pieces.size()):
            concavity = max(concavity, -penalty.pieces[i].curvature)
        # A coordinate that a bound keeps from zero stays while P'(|w|) >= its outward pull,
        # and P'(|w|) >= level - concavity |w|.
        for i in range(self.point.active.items.size()):
            c = &self.point.active.items[i]
            if c.coef * c.gradient < 0 and penalty.weight[c.feature] > 0:
                level = max(
                    level, (fabs(c.gradient) + concavity * fabs(c.coef)) / penalty.weight[c.feature]
                )
        return level

    def coefficients(self):
        """The active coordinates, as output * (n_features + 1) + feature, and their values."""
        return self.point.active.export()

    def summary(self):
        """The loss, the objective, the degrees of freedom, and how many coefficients are unshrunk.

        A nonzero coefficient is one degree of freedom, or v / (v + ridge) under a ridge. It counts
        as unshrunk by 1 - P'(|w|) / level: zero under l1, and one where the penalty is flat.
        """
        cdef size_t slot
        cdef Coordinate* c
        cdef double curvature, freedom = 0, unshrunk = 0
        for slot in range(self.point.active.items.size()):
            c = &self.point.active.items[slot]
            if c.coef != 0 and c.feature < self.point.design.n_features:
                curvature = self.point.loss.curvature_size * self.point.design.norm[c.feature] ** 2
                freedom += curvature / (curvature + c.ridge) if c.ridge > 0 else 1
                if c.level > 0:
                    unshrunk += max(1 - self.shrinkage(c) / c.level, 0)
        loss = self.point.loss_value
        return loss, loss + self.point.penalty_value(0), freedom, unshrunk

    cdef double shrinkage(self, const Coordinate* c) noexcept nogil:
        return fabs(derivative_on(
            self.point.penalty, c, stretch_ahead(self.point.penalty, c, c.coef, 1), c.coef
        ))

    def is_diverging(self):
        """Whether the classes are separated and neither penalty nor bounds resist scaling up."""
        cdef size_t slot
        cdef Coordinate* c
        for slot in range(self.point.active.items.size()):
            c = &self.point.active.items[slot]
            if c.coef != 0 and (
                self.shrinkage(c) > 0 or fabs(c.upper if c.coef > 0 else c.lower) < INFINITY
            ):
                return False
        return self.point.loss.separates(self.point.eta.data())

    def linear_predictor(self):
        """A copy of eta = Z w, one output after the other."""
        return np.array(<double[:self.point.eta.size()]>self.point.eta.data())
