"""The current coefficients, and the proximal Newton step that improves them."""

from libc.math cimport fabs, log
from libcpp cimport bool
from libcpp.algorithm cimport sort

from .. cimport simd
from .coordinates cimport key_of, part_way
from .coupled cimport CoupledGramHessian, CoupledImplicitHessian
from .few_rows cimport FewRowsGramHessian
from .gram cimport GramHessian, RoughGramHessian
from .implicit cimport ImplicitHessian
from .kronecker cimport KroneckerHessian

cdef double MOST_DAMPING = 1e8
cdef Index ALWAYS_RENEWED = 48  # a Hessian this small costs about as much as a step,
cdef double FEW_ROWS_COST = 1e5  # unless it has so many rows that it takes more multiply-adds
cdef Index FEW_ROWS = 64  # which so few never do, in any storage
cdef Index ROUGH_FROM = 48  # with fewer columns, rounding them costs more than it saves
cdef double FRESH_CONTRACTION = 0.01  # what a step with a new Hessian leaves of the violation
cdef double STALL = 0.7  # a step that leaves more has stalled
cdef double WILD_STALL = 0.3  # beside a far value, whose curvature falls by e in each fresh step
cdef Index MOST_STALLS = 3  # in a row, before rough products are given up
cdef double MOST_WASTED_STEPS = 8  # before a stall renews the Hessian, whatever that costs
cdef Index UNSORTED = 2000  # so many short columns stay in the cache wherever they lie
cdef double ROW_COST = 20  # of the loss or its curvature on one row, in multiply-adds
cdef double CACHED_CELLS = 1e5  # so many stay in the cache, where a rough pass is no faster
cdef double ROUGH_COST = 0.3  # of a rough pass, over an exact one
cdef double DRIFT_SHARE = 0.01  # of a rough step's gain, far more than its error in the loss


cdef class Iterate:
    """An active set with its coefficients; `eta`, `score` and the gradients are kept in step.

    A step that is unlikely to be the last may read the design's rough copy. Only the changes in eta
    and in the gradients are then rough, so the errors shrink with the steps. The point is no longer
    exact, and its loss may be off by `drift`, until an exact step or `refresh` rebuilds them.
    """

    def __init__(self, Loss loss, Descent descent):
        self.loss = loss
        self.descent = descent
        self.active = descent.active
        self.design = self.active.design
        self.penalty = self.active.penalty
        self.largest_gram = (
            self.design.largest_coupled_gram if loss.couples_rows else self.design.largest_gram
        )
        self.is_too_large = self.largest_gram == 0
        self.hessian = self.new_hessian(self.is_too_large, False)
        self.is_active.resize(key_of(self.penalty, 0, loss.n_outputs))
        self.eta.resize(loss.n_outputs * loss.n_samples)
        self.score = self.trial_score = self.trial_eta = self.eta
        self.least_damping = 1e-12
        self.damping = 0 if loss.is_quadratic else self.least_damping
        self.must_measure = self.is_exact = True

    cdef int add(self, const Coordinate* c) except -1 nogil:
        """Append a copy of a term."""
        self.active.items.insert(self.active.items.end(), c, c + c.size)
        self.is_active[key_of(self.penalty, c.term, c.output)] = True
        self.n_unsorted += c.size
        return 0

    cdef int add_zero(self, Index term, Index output) except -1 nogil:
        self.is_active[key_of(self.penalty, term, output)] = True
        return self.penalty.append(self.active.items, term, output)

    cdef int remove(self, Index slot) except -1 nogil:
        """Drop the term that starts at `slot`. The slots before it stay as they are."""
        cdef vector[Coordinate]* items = &self.active.items
        cdef Coordinate* c = &items[0][slot]
        cdef Index n_covered = self.hessian.diagonal.size()
        self.is_active[key_of(self.penalty, c.term, c.output)] = False
        if not self.penalty.is_separable:
            if slot < n_covered:
                self.hessian.erase(slot, c.size)
            items.erase(items.begin() + slot, items.begin() + slot + c.size)
            return 0
        if n_covered == <Index>items.size():
            self.hessian.remove(slot)
            self.descent.remove_slot(slot, items.size() - 1)
        elif slot < n_covered:
            self.hessian.diagonal.clear()
            self.descent.forget()
        c[0] = items.back()
        items.pop_back()
        return 0

    cdef int evaluate(self) except -1 nogil:
        """Move from zero to the trial values."""
        cdef size_t slot
        self.eta.assign(self.eta.size(), 0)
        self.active.add_steps(self.eta.data(), False)
        for slot in range(self.active.items.size()):
            self.active.items[slot].coef = self.active.items[slot].trial
        return self.update_score()

    cdef int refresh(self) except -1 nogil:
        self.eta.assign(self.eta.size(), 0)
        self.active.add_part_way(0, self.eta.data())
        self.is_exact, self.drift = True, 0
        return self.update_score()

    cdef bint gains_by_rough(self, Index n_columns) noexcept nogil:
        """Whether a pass over so many columns should read their rough copy, if it may."""
        return (
            self.design.has_rough_estimates and self.allows_rough and self.penalty.is_convex
            and n_columns * self.design.column_cost > CACHED_CELLS
        )

    cdef int update_score(self) except -1 nogil:
        self.loss_value = self.loss.evaluate(self.eta.data(), self.score.data())
        return self.active.update_gradients(self.score.data())

    cdef int copy_point(self, Iterate other) except -1 nogil:
        """Move to `other`'s coefficients, keeping as much of the Hessian and factor as applies."""
        cdef Index slot = self.active.items.size()
        cdef Coordinate* c
        while slot > 0:
            slot -= self.active.items[slot - 1].size
            c = &self.active.items[slot]
            if not other.is_active[key_of(self.penalty, c.term, c.output)]:
                self.remove(slot)
        for slot in range(<Index>other.active.items.size()):
            c = &other.active.items[slot]
            if not self.is_active[key_of(self.penalty, c.term, c.output)]:
                self.add(c)
        self.active.copy_values(other.active)
        self.eta = other.eta
        self.score = other.score
        self.loss_value = other.loss_value
        self.loss_scale = other.loss_scale
        self.damping = other.damping
        if not self.loss.is_quadratic:
            self.must_measure = True
        return 0

    cdef Hessian new_hessian(self, bint is_implicit, bint is_rough):
        cdef bint is_coupled = self.loss.couples_rows
        if not is_implicit:
            kind = RoughGramHessian if is_rough else GramHessian
            kind = KroneckerHessian if self.shares_gram() else kind
            kind = FewRowsGramHessian if self.loss.curves_on_few_rows else kind
            return (CoupledGramHessian if is_coupled else kind)(self.active, self.loss)
        kind = self.design.own_hessian() if self.penalty.is_separable or not is_coupled else None
        kind = kind or (CoupledImplicitHessian if is_coupled else ImplicitHessian)
        return kind(self.active, self.loss)

    cdef bint shares_gram(self) noexcept nogil:
        return self.loss.is_kronecker and self.penalty.n_outputs > 1

    cdef int choose_hessian(self) except -1 nogil:
        # Written out, H must neither dwarf X nor be much wider than its rank, as under a ridge.
        cdef Index n_copies = self.loss.n_outputs if self.shares_gram() else 1
        cdef double size = self.active.items.size() // n_copies
        self.is_too_large = self.is_too_large or (
            size > 256 + 2 * self.eta.size() // n_copies
            or (n_copies > 1 and size > ROUGH_FROM + self.loss.n_samples)
            or size > self.largest_gram
            or size * size > 2e7 + self.design.column_cost * self.design.n_features
        )
        cdef bint is_implicit = self.is_too_large or not (
            n_copies > 1 or self.descent.prefers_gram()
        )
        cdef bint is_rough = self.allows_rough
        if is_implicit:
            is_rough = is_rough and self.design.has_rough_estimates and self.descent.accepts_rough
        else:  # a quadratic loss's Hessian is made once, and is worth having exactly
            is_rough = is_rough and not (
                self.loss.is_quadratic or self.loss.couples_rows or self.loss.curves_on_few_rows
            )
            is_rough = is_rough and self.loss.n_outputs == 1 and (
                self.hessian.is_rough
                or (self.must_measure and min(size, self.loss.n_samples / 4) > ROUGH_FROM)
            )
        if is_implicit == self.hessian.is_written_out or is_rough != self.hessian.is_rough:
            with gil:
                self.hessian = self.new_hessian(is_implicit, is_rough)
            self.hessian.is_rough, self.must_measure = is_rough, True
        return 0

    cdef void keep_in_order(self) noexcept nogil:
        """Now and then sort the slots by feature, so that a pass reads memory in order."""
        if self.n_unsorted > UNSORTED + <Index>self.active.items.size() // 4:
            sort(self.active.items.begin(), self.active.items.end(), in_column_order)
            self.n_unsorted, self.must_measure = 0, True

    cdef int prepare_hessian(self) except -1 nogil:
        self.choose_hessian()
        if self.design.prefers_order and self.penalty.is_convex and self.penalty.is_separable:
            self.keep_in_order()
        if self.must_measure:
            self.hessian.measure(self.eta.data(), self.damping)
            self.descent.forget()
            self.must_measure = False
            self.is_fresh = True
            self.wasted = 0
        return self.hessian.extend()

    cdef int step(self, double worst, Index first_entrant, bint may_be_rough) except -1 nogil:
        """Solve the quadratic model and move towards its solution; return 0 if that is hopeless.

        `worst` is the largest violation now, in tolerances.
        """
        cdef double length = 0, target = max(0.5, self.descent.forcing * worst)
        cdef bint was_fresh
        cdef bint is_rough = (
            may_be_rough and worst * self.contraction > 1
            and self.gains_by_rough(self.active.items.size())
        )
        while length == 0:
            if self.damping > MOST_DAMPING:
                self.damping = self.least_damping
                return 0
            self.prepare_hessian()
            self.descent.minimize(self.hessian, target, first_entrant)
            was_fresh = self.is_fresh or self.loss.is_quadratic
            # Towards the minimum of a nonconvex model, the first part of the way may be uphill.
            length = self.search_line(20 if self.penalty.is_convex else 6, 0, is_rough)
            if length == 0 and (is_rough or not self.is_exact):
                is_rough = False
                self.refresh()
            elif length == 0 and self.hessian.is_rough:
                self.allows_rough = False
            elif length < 1:
                self.must_measure = True
                if was_fresh and length < 0.2:
                    self.damping = max(10 * self.damping, 1e-4)
            elif self.damping > self.least_damping:
                self.damping = max(self.damping / 10, self.least_damping)
                self.must_measure = self.must_measure or self.damping > 1e-6
        return 1

    cdef int jump(self, double least_gain, bint is_far) except -1 nogil:
        """Go all the way to the trial values if that gains enough; return whether it did."""
        if self.search_line(1, least_gain, self.gains_by_rough(self.active.items.size())) == 0:
            return 0
        self.must_measure = self.must_measure or (is_far and not self.loss.is_quadratic)
        return 1

    cdef double search_line(self, Index n_trials, double least_gain, bint is_rough) except -1 nogil:
        """Halve the step until it is good enough, and take it; return its length, or 0."""
        cdef Index i, slot, _, size = self.eta.size()
        cdef double loss_value, gain, length = 1, error = 0
        cdef double ceiling = self.loss_value + self.active.penalty_value(0)
        cdef double rounding = 1e-13 * (fabs(ceiling) + self.loss_scale)
        ceiling += -max(least_gain, rounding) if least_gain > 0 else rounding
        # A far value would keep the rounding of every step.
        cdef bint rebuilds = not is_rough and (self.design.wildness > 1 or not self.is_exact)
        if rebuilds:
            ceiling += self.drift
        else:
            self.eta_step.assign(size, 0)
            self.active.add_steps(self.eta_step.data(), is_rough)
        if is_rough:  # the part of the loss's error that is linear in the step is known
            error = simd.dot(size, self.score.data(), self.eta_step.data()) - self.active.slope()
        for _ in range(n_trials):
            if rebuilds:
                self.trial_eta.assign(size, 0)
                self.active.add_part_way(length, self.trial_eta.data())
            for i in range(0 if rebuilds else size):
                self.trial_eta[i] = self.eta[i] + length * self.eta_step[i]
            loss_value = self.loss.evaluate(self.trial_eta.data(), self.trial_score.data())
            gain = ceiling - (loss_value - length * error + self.active.penalty_value(length))
            if gain >= 0:
                self.eta.swap(self.trial_eta)
                self.score.swap(self.trial_score)
                self.loss_value = loss_value
                for slot in range(<Index>self.active.items.size()):
                    self.active.items[slot].coef = part_way(&self.active.items[slot], length)
                self.is_fresh, self.is_exact = False, not is_rough
                if is_rough:
                    self.drift += length * fabs(error) + DRIFT_SHARE * gain
                    for i in range(size):
                        self.trial_score[i] = self.score[i] - self.trial_score[i]
                    self.active.shift_gradients(self.trial_score.data())
                else:
                    self.drift = 0
                    self.active.update_gradients(self.score.data())
                return length
            length /= 2
        return 0

    cdef void record_progress(self, double before, double after) noexcept nogil:
        """Ask for a new Hessian once the old one's slow steps have cost as much as it would."""
        cdef double contraction = after / before
        self.n_stalls = self.n_stalls + 1 if contraction > STALL and self.hessian.is_rough else 0
        if self.n_stalls == MOST_STALLS:
            self.allows_rough = False
        if self.loss.is_quadratic and self.damping <= self.least_damping:
            return
        cdef double size = self.active.items.size(), rows_cost = ROW_COST * self.eta.size()
        # A step passes twice over the active columns: for eta, and for the gradient.
        cdef double share = ROUGH_COST if self.gains_by_rough(<Index>size) else 1
        cdef double pass_cost = share * size * self.design.column_cost
        cdef double step_cost = 2 * (pass_cost + rows_cost) + self.descent.step_cost()
        cdef double renewal_cost = (
            self.hessian.measure_cost() + rows_cost + self.descent.renewal_cost(self.hessian)
        )
        # Only coordinate descent on a convex penalty carries its factor from step to step.
        cdef bint keeps_factor = self.penalty.is_convex and self.penalty.is_separable
        if after > 1 or not keeps_factor:
            self.wasted += step_cost * min(max(1 - log(contraction) / log(FRESH_CONTRACTION), 0), 1)
        # On few rows no cost decides, so that a weight and a repeated row take the same steps.
        cdef bint is_cheap = (
            self.loss.n_samples <= FEW_ROWS
            or renewal_cost < FEW_ROWS_COST
            or not (self.penalty.is_convex or self.loss.couples_rows)
        )
        if (
            (size <= ALWAYS_RENEWED and is_cheap)
            or self.loss.curves_on_few_rows  # and those change with every step
            or (self.design.wildness > 1 and contraction > WILD_STALL)
            or renewal_cost < 2 * self.wasted  # as much again would be wasted before it recurs
            or (contraction > STALL and self.wasted > MOST_WASTED_STEPS * step_cost)
        ):
            self.must_measure = True


cdef bool in_column_order(const Coordinate& a, const Coordinate& b) noexcept nogil:
    return a.feature < b.feature or (a.feature == b.feature and a.output < b.output)
