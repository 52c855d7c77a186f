"""The current coefficients, and the proximal Newton step that improves them."""

from libc.math cimport fabs, log

from .. cimport simd
from .hessian cimport GramHessian, ImplicitHessian
from ..objective.penalty cimport penalty_at

cdef double MOST_DAMPING = 1e8
cdef Index ALWAYS_RENEWED = 48  # a Hessian this small costs about as much as a step


cdef class Iterate:
    """An active set with its coefficients; `eta`, `score` and the gradients are kept in step."""

    def __init__(self, Design design, Loss loss, Penalty penalty):
        self.design = design
        self.loss = loss
        self.penalty = penalty
        self.active = CoordinateSet(design, loss.n_outputs)
        self.descent = CoordinateDescent(self.active, penalty)
        self.is_implicit = design.is_sparse
        self.hessian = (ImplicitHessian if self.is_implicit else GramHessian)(self.active)
        self.is_active.resize(loss.n_outputs * (design.n_features + 1))
        self.eta.resize(loss.n_outputs * loss.n_samples)
        self.score = self.trial_score = self.trial_eta = self.eta
        self.least_damping = 1e-12
        self.damping = 0 if loss.is_quadratic else self.least_damping
        self.must_measure = True

    cdef int add(self, Coordinate c) except -1 nogil:
        self.active.items.push_back(c)
        self.is_active[key_of(self, c.feature, c.output)] = True
        return 0

    cdef void remove(self, Index slot) noexcept nogil:
        """Drop a slot; the last one takes its place."""
        cdef Coordinate* c = &self.active.items[slot]
        if self.hessian.diagonal.size() == self.active.items.size():
            self.hessian.remove(slot)
            self.descent.newton.remove_slot(slot, self.active.items.size() - 1)
        elif slot < <Index>self.hessian.diagonal.size():
            self.hessian.diagonal.clear()
            self.descent.forget()
        self.is_active[key_of(self, c.feature, c.output)] = False
        c[0] = self.active.items.back()
        self.active.items.pop_back()

    cdef int evaluate(self) except -1 nogil:
        """Move from zero to the trial values."""
        cdef size_t slot
        self.eta.assign(self.eta.size(), 0)
        self.active.add_steps(self.eta.data())
        for slot in range(self.active.items.size()):
            self.active.items[slot].coef = self.active.items[slot].trial
        self.loss_value = self.loss.evaluate(self.eta.data(), self.score.data())
        return self.active.update_gradients(self.score.data())

    cdef int copy_point(self, Iterate other) except -1 nogil:
        """Move to `other`'s coefficients, keeping as much of the Hessian and factor as applies."""
        cdef Index slot
        cdef Coordinate* c
        for slot in reversed(range(<Index>self.active.items.size())):
            c = &self.active.items[slot]
            if not other.is_active[key_of(self, c.feature, c.output)]:
                self.remove(slot)
        for slot in range(<Index>other.active.items.size()):
            c = &other.active.items[slot]
            if not self.is_active[key_of(self, c.feature, c.output)]:
                self.add(c[0])
        self.active.copy_values(other.active)
        self.eta = other.eta
        self.score = other.score
        self.loss_value = other.loss_value
        self.loss_scale = other.loss_scale
        self.damping = other.damping
        if not self.loss.is_quadratic:
            self.must_measure = True
        return 0

    cdef double penalty_value(self, double length) noexcept nogil:
        """The penalty at coef + length (trial - coef)."""
        cdef size_t slot
        cdef Coordinate* c
        cdef double total = 0
        for slot in range(self.active.items.size()):
            c = &self.active.items[slot]
            total += penalty_at(self.penalty, c, part_way(c, length))
        return total

    cdef int prepare_hessian(self) except -1 nogil:
        # Written out, H must neither dwarf X nor be much wider than its rank, as under a ridge.
        cdef double size = self.active.items.size()
        if not self.is_implicit and (
            size > 256 + 2 * self.eta.size()
            or size * size > 2e7 + self.design.column_cost * self.design.n_features
        ):
            with gil:
                self.hessian = ImplicitHessian(self.active)
            self.is_implicit = self.must_measure = True
        if self.must_measure:
            self.hessian.measure(self.loss, self.eta.data(), self.damping)
            self.descent.forget()
            self.must_measure = False
            self.is_fresh = True
            self.wasted = 0
        return self.hessian.extend()

    cdef int step(self, double target, Index first_entrant) except -1 nogil:
        """Solve the quadratic model and move towards its solution; return 0 if that is hopeless."""
        cdef double length = 0
        cdef bint was_fresh
        while length == 0:
            if self.damping > MOST_DAMPING:
                self.damping = self.least_damping
                return 0
            self.prepare_hessian()
            self.descent.minimize(self.hessian, target, first_entrant)
            was_fresh = self.is_fresh or self.loss.is_quadratic
            # Towards the minimum of a nonconvex model, the first part of the way may be uphill.
            length = self.search_line(20 if self.penalty.is_convex else 6, 0)
            if length < 1:
                self.must_measure = True
                if was_fresh and length < 0.2:
                    self.damping = max(10 * self.damping, 1e-4)
            elif self.damping > self.least_damping:
                self.damping = max(self.damping / 10, self.least_damping)
                self.must_measure = self.must_measure or self.damping > 1e-6
        return 1

    cdef int jump(self, double least_gain) except -1 nogil:
        """Go all the way to the trial values if that gains enough; return whether it did."""
        if self.search_line(1, least_gain) == 0:
            return 0
        self.must_measure = self.must_measure or not self.loss.is_quadratic
        return 1

    cdef double search_line(self, Index n_trials, double least_gain) except -1 nogil:
        """Halve the step until it is good enough, and take it; return its length, or 0."""
        cdef Index slot, _, size = self.eta.size()
        cdef double loss_value, length = 1
        cdef double ceiling = self.loss_value + self.penalty_value(0)
        cdef double rounding = 1e-13 * (fabs(ceiling) + self.loss_scale)
        ceiling += -max(least_gain, rounding) if least_gain > 0 else rounding
        self.eta_step.assign(size, 0)
        self.active.add_steps(self.eta_step.data())
        for _ in range(n_trials):
            self.trial_eta = self.eta
            simd.axpy(size, length, self.eta_step.data(), self.trial_eta.data())
            loss_value = self.loss.evaluate(self.trial_eta.data(), self.trial_score.data())
            if loss_value + self.penalty_value(length) <= ceiling:
                self.eta.swap(self.trial_eta)
                self.score.swap(self.trial_score)
                self.loss_value = loss_value
                for slot in range(<Index>self.active.items.size()):
                    self.active.items[slot].coef = part_way(&self.active.items[slot], length)
                self.is_fresh = False
                self.active.update_gradients(self.score.data())
                return length
            length /= 2
        return 0

    cdef void record_progress(self, double contraction) noexcept nogil:
        """Ask for a new Hessian once the old one's slow steps have cost as much as it would."""
        if self.loss.is_quadratic and self.damping <= self.least_damping:
            return
        cdef double size = self.active.items.size(), factored = self.descent.newton.factor.size
        cdef double step_cost = (
            2 * size * self.design.column_cost + 40 * self.eta.size() + 3 * factored * factored
        )
        cdef double renewal_cost = self.hessian.measure_cost() + 20 * self.eta.size() + factored * (
            self.hessian.column_cost() + factored * factored / 24
        )
        # A step with a new Hessian gains about a factor of a hundred.
        self.wasted += step_cost * min(max(1 - log(contraction) / log(0.01), 0), 1)
        if (
            size <= ALWAYS_RENEWED
            or renewal_cost < 2 * self.wasted
            or (contraction > 0.7 and self.wasted > 8 * step_cost)
        ):
            self.must_measure = True


cdef inline double part_way(const Coordinate* c, double length) noexcept nogil:
    if length == 1:
        return c.trial
    return min(max(c.coef + length * (c.trial - c.coef), c.lower), c.upper)
