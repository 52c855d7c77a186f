"""PICASSO's middle loop: the solution at one alpha, from the solution at the last."""

from libc.math cimport INFINITY

from ..interrupt cimport allow_interrupt
from .criterion cimport Accuracy
from .selection cimport ALL_VIOLATORS

import numpy as np

# Under a nonconvex penalty a term enters only once the others are this near to stationary, as a
# share of alpha, and only if its violation is so many times theirs: so the order is not by chance.
cdef double NEARLY_SETTLED = 1e-3
cdef double CLEAR_LEAD = 10
# Only so many steps at one alpha may be rough. Where more are needed the model is nearly flat, and
# its long steps magnify the rough copy's error.
cdef Index ROUGH_STEPS = 8


cdef class ActiveSetEngine(Engine):
    """For data in memory: lets in violating terms, and takes proximal Newton steps on them."""

    cdef connect(self, Descent descent, Screen screen, Rule rule):
        """Complete the engine with the solver of its quadratic models."""
        self.point = Iterate(self.loss, descent)
        self.point.allows_rough = self.design.wildness == 1  # 16 bits hold only the far values
        self.criterion.follow_rows(self.point)
        self.predictor = Predictor(self.point)
        self.selection = Selection(self.point, self.criterion, screen, rule)

    def start(self, const Index[:] outputs, const Index[:] terms, const double[:] coefs):
        cdef Index i
        with nogil:
            for i in range(terms.shape[0]):
                self.point.add_zero(terms[i], outputs[i])
            for i in range(<Index>self.active.items.size()):
                self.active.items[i].trial = coefs[i]
            self.point.evaluate()
        self.point.loss_scale = self.point.loss_value + self.loss.term_size

    def follow(self, ActiveSetEngine other):
        self.point.copy_point(other.point)
        self.selection.copy_state(other.selection)
        self.predictor.copy_state(other.predictor)

    def note_new_weights(self):
        """To be called after the penalty's weights have been changed in place."""
        self.predictor.forget()
        self.selection.point_moved()

    def note_new_loss(self, bint has_new_curvature):
        """To be called after the loss has been changed in place."""
        with nogil:
            self.point.update_score()
        self.point.must_measure = self.point.must_measure or has_new_curvature
        self.point.descent.has_guess = False
        self.selection.point_moved()

    def solve(self, double alpha, double tol, Index max_iter):
        self.criterion.alpha = alpha
        with nogil:
            self.use_prediction(alpha)
        self.resume(tol, max_iter)

    def resume(self, double tol, Index max_iter):
        """Solve again at the same alpha."""
        cdef Accuracy accuracy = Accuracy(0, 0)
        self.criterion.tol = tol
        with nogil:
            self.n_iter = 0
            self.minimize(max_iter)
            self.n_iter = max(self.n_iter, 1)
            self.criterion.measure(self.active, &accuracy)
            if self.criterion.alpha < INFINITY:
                self.criterion.measure(self.selection.candidates, &accuracy)
            self.report(accuracy)

    cdef int use_prediction(self, double alpha) except -1 nogil:
        """Another loss's quadratic model is best taken at the predicted point.

        That of a quadratic loss is the same everywhere, so only its solver needs the prediction.
        """
        cdef bint has_guess = self.predictor.advance(alpha)
        self.point.descent.has_guess = has_guess and self.loss.is_quadratic
        if self.point.descent.has_guess:
            self.selection.anticipate(self.predictor.score.data())
        elif has_guess and self.point.jump(0, False):
            self.selection.point_moved()
        return 0

    cdef int minimize(self, Index max_iter) except -1 nogil:
        return self.settle(max_iter)

    cdef int settle(self, Index max_iter) except -1 nogil:
        """Go to a stationary point; return whether it was reached by a change of support."""
        cdef Index n_violators, first_entrant
        cdef double level = self.criterion.alpha * self.penalty.l1_ratio
        cdef double worst = self.criterion.assess_active(self.active), before
        cdef bint convex = self.penalty.is_convex, is_last = False, must_wait
        cdef bint has_changed = self.n_iter > 0  # by an exchange
        while True:
            is_last = is_last or self.n_iter >= max_iter
            if not self.point.is_exact and (is_last or worst <= 1):
                self.point.refresh()
                self.selection.point_moved()
                worst = self.criterion.assess_active(self.active)
            n_violators = 0
            # Terms that the prediction has left out wait for the first step.
            must_wait = self.point.descent.has_guess and worst > 1
            if self.criterion.alpha < INFINITY and not must_wait and (
                convex or is_last or worst <= max(1, NEARLY_SETTLED / self.criterion.tol)
            ):
                n_violators = self.selection.count_violators(
                    1 if convex or worst <= 1 else CLEAR_LEAD * worst
                )
                if level < self.selection.cleared_level and (
                    is_last or (n_violators == 0 and worst <= 1)
                ):
                    n_violators = self.selection.search(level)
            if is_last or (n_violators == 0 and worst <= 1):
                return has_changed and not is_last

            first_entrant = self.active.items.size()
            if n_violators:
                self.selection.admit(n_violators)
                worst = self.criterion.assess_active(self.active)
                has_changed = True
            if convex or self.selection.rule == ALL_VIOLATORS:
                first_entrant = self.active.items.size()
            is_last = not self.point.step(worst, first_entrant, self.n_iter < ROUGH_STEPS)
            self.note_move()
            before, worst = worst, self.criterion.assess_active(self.active)
            self.point.record_progress(before, worst)
            self.point.contraction = worst / before

    cdef int note_move(self) except -1 nogil:
        self.selection.point_moved()
        self.selection.retire_zeros()
        self.n_iter += 1
        return allow_interrupt(
            &self.unchecked, 1e5 + self.design.column_cost * self.design.n_features / 4
        )

    def loss_value(self):
        return self.point.loss_value

    def separates(self):
        return self.loss.separates(self.point.eta.data())

    def entry_levels(self):
        levels = Engine.entry_levels(self)
        with nogil:
            self.selection.collect(0)
        self.record_levels(self.selection.candidates, levels)
        self.selection.candidates.items.clear()
        self.selection.point_moved()
        return levels

    def entry_level(self):
        cdef double level
        with nogil:
            level = self.selection.highest_level()
        return max(level, Engine.entry_level(self))

    def linear_predictor(self):
        """A copy of eta = Z w, one output after the other."""
        return np.array(<double[:self.point.eta.size()]>self.point.eta.data())

    def work(self):
        """How many products with the Hessian, and factorisations, the engine has made so far."""
        return self.point.descent.n_products, self.point.descent.n_factors
