"""PICASSO's inner loop: coordinate descent on the active set, with second-order steps."""

from libc.math cimport INFINITY, copysign, fabs

from ..coordinates cimport CoordinateSet
from ..descent cimport NEVER_FACTORED
from ...interrupt cimport allow_interrupt
from ...objective.penalty cimport (
    Coordinate,
    Penalty,
    Stretch,
    curvature_on,
    derivative_on,
    descent_rate,
    is_free,
    stretch_ahead,
    stretch_end,
)

cdef Index MAX_ROUNDS = 200
cdef Index SMALL = 100  # a factor this small is made at once, if it costs less than
cdef double CHEAP = 5e6  # this many multiply-adds, or about a millisecond
cdef double FORCING = 0.01  # a closer solution gains nothing while the model or support changes
cdef double SLOW_SWEEP = 0.6  # a sweep that leaves this share of the violation
cdef Index MOST_SLOW_SWEEPS = 3  # before conjugate gradients are tried,
cdef double CONJUGATE_GAIN = 30  # until they have divided the violation by this,
cdef Index MOST_PRODUCTS = 100  # or taken so many products
# Without a written-out Hessian, convex sweeps that leave more than RELAX_FROM step RELAXATION times
# as far (successive over-relaxation). They then keep up with conjugate gradients, whose steps
# ignore changes of sign, up to a rate of SLOW_RELAXED_SWEEP.
cdef double RELAX_FROM = 0.35
cdef double RELAXATION = 1.5
cdef double SLOW_RELAXED_SWEEP = 0.9
# In sparse data the error often lingers in a few nearly equal columns. Those whose violation
# exceeds UNSETTLED targets are swept by themselves, for the cost of PARTIAL_SWEEPS whole sweeps.
cdef double UNSETTLED = 0.4
cdef Index PARTIAL_SWEEPS = 3
cdef Index MOST_PARTIAL_ROUNDS = 30  # before slow sweeps count, even if few coordinates move
cdef double SETTLED = 0.1  # a coordinate within this many targets is not worth a move


cdef class CoordinateDescent(Descent):
    """Sweeps over the coordinates, helped by Newton steps or conjugate gradients.

    Sweeps are cheap but crawl on correlated columns. They run until they have cost as much as an
    exact Newton solve would (`spent`), so the total stays within about twice the better choice.
    """

    def __init__(self, CoordinateSet active):
        Descent.__init__(self, active)
        self.is_l1 = active.penalty.pieces.size() == 1 and active.penalty.is_convex
        self.forcing = FORCING
        self.newton = ActiveSetNewton(active, active.penalty)
        self.conjugate = ConjugateGradient(active, active.penalty)

    cdef int restart(self, Hessian hessian) except -1 nogil:
        cdef size_t slot
        for slot in range(self.active.items.size()):
            self.active.items[slot].trial = self.active.items[slot].coef
            self.active.items[slot].frozen = False
        return hessian.restart()

    cdef int minimize(self, Hessian hessian, double target, Index first_entrant) except -1 nogil:
        cdef Index slot, n_products, slow_sweeps = 0, size = self.active.items.size(), n_rounds
        cdef double worst, rate, previous = INFINITY
        cdef bint is_local, may_relax = self.is_l1 and not hessian.is_written_out
        # With the last factor at hand, a sweep would only wake zeros that the Newton step quiets.
        # A factor that was worth making for the last Hessian is so for a new one too.
        cdef bint has_factor = hessian.is_written_out and self.penalty.is_convex and (
            2 * max(self.newton.factor.size, self.forgotten_size) > max(size, SMALL)
        )
        self.n_factors += has_factor and self.newton.factor.size == 0
        self.forgotten_size = 0
        if self.has_guess and not has_factor:
            self.conjugate.restart_at_guess(hessian)
        else:
            self.restart(hessian)
        self.has_guess = False
        self.relaxation = 1
        if has_factor and self.has_free_violator(hessian, target):
            self.newton.minimize(hessian)
        self.sweep(hessian, first_entrant, target)
        for slot in range(first_entrant, size):
            self.active.items[slot].frozen = self.active.items[slot].trial == 0

        for n_rounds in range(MAX_ROUNDS):
            worst = self.sweep(hessian, 0, target)
            self.n_products += 1
            if worst <= target:
                break
            allow_interrupt(&self.unchecked, hessian.sweep_cost())
            rate, previous = worst / previous, worst
            if may_relax:
                if rate > RELAX_FROM:
                    self.relaxation = RELAXATION
                is_local = 2 * <Index>self.unsettled.size() < size
                if is_local:
                    self.sweep_unsettled(hessian, target)
                if not is_local or n_rounds > MOST_PARTIAL_ROUNDS:
                    slow_sweeps += rate > SLOW_RELAXED_SWEEP
            else:
                slow_sweeps += rate > SLOW_SWEEP
            if n_rounds >= 2:  # Newton's method needs the first sweeps too
                self.spent += hessian.sweep_cost()
            if has_factor or self.prefers_newton(hessian, 0 < worst * rate * rate <= target):
                self.n_factors += self.newton.factor.size == 0
                self.newton.minimize(hessian)
                self.spent = 0
                slow_sweeps = 0
            elif slow_sweeps >= MOST_SLOW_SWEEPS:
                n_products = self.conjugate.improve(
                    hessian, max(target / 2, worst / CONJUGATE_GAIN), MOST_PRODUCTS
                )
                self.n_products += n_products
                self.spent += n_products * hessian.sweep_cost()
                slow_sweeps = 1
                previous = INFINITY
        self.n_products += self.newton.n_solves
        self.newton.n_solves = 0
        return 0

    cdef bint has_free_violator(self, Hessian hessian, double target) noexcept nogil:
        cdef size_t slot
        cdef Coordinate* c
        for slot in range(self.active.items.size()):
            c = &self.active.items[slot]
            if is_free(c) and self.penalty.violation(c) > target * c.tolerance:
                return True
        return False

    cdef bint prefers_newton(self, Hessian hessian, bint is_nearly_done) noexcept nogil:
        cdef Index size = self.active.items.size()
        if size >= NEVER_FACTORED:
            return False
        cdef double cost = self.newton.cost(hessian)
        if size <= SMALL and cost <= CHEAP:
            return True
        return not is_nearly_done and cost <= 2 * (self.spent + 2 * hessian.sweep_cost())

    cdef void forget(self) noexcept nogil:
        self.forgotten_size = max(self.forgotten_size, self.newton.factor.size)
        self.newton.forget()
        self.spent = 0

    cdef int remove_slot(self, Index slot, Index last) except -1 nogil:
        return self.newton.remove_slot(slot, last)

    cdef double step_cost(self) noexcept nogil:
        return 3.0 * self.newton.factor.size * self.newton.factor.size

    cdef double renewal_cost(self, Hessian hessian) noexcept nogil:
        return self.newton.factor_cost(hessian, self.newton.factor.size)

    cdef double sweep(self, Hessian hessian, Index start, double target) except -1 nogil:
        """Update each coordinate in turn; return the largest violation met, in tolerances."""
        cdef Index slot, count = 0, size = self.active.items.size()
        cdef double violation, worst = 0
        self.unsettled.resize(size + 1)
        for slot in range(start, size):
            if not self.active.items[slot].frozen:
                violation = update(self, hessian, slot, target, self.relaxation)
                worst = max(worst, violation)
                self.unsettled[count] = slot
                count += violation > UNSETTLED * target
        self.unsettled.resize(count)
        return worst

    cdef void sweep_unsettled(self, Hessian hessian, double target) noexcept nogil:
        cdef Index i, slot, kept, n_visits = 0, count = self.unsettled.size()
        cdef Index size = self.active.items.size()
        while count and n_visits < PARTIAL_SWEEPS * size:
            kept = 0
            for i in range(count):
                slot = self.unsettled[i]
                self.unsettled[kept] = slot
                kept += update(self, hessian, slot, target, RELAXATION) > 0
            n_visits, count = n_visits + count, kept
        self.n_products += (n_visits + size // 2) // size


cdef inline double update(
    CoordinateDescent descent, Hessian hessian, Index slot, double target, double relaxation
) noexcept nogil:
    """Move one coordinate, and return the violation that it had; zero if it is settled."""
    cdef Coordinate* c = &descent.active.items[slot]
    cdef double gradient = hessian.gradient(slot), curvature = hessian.diagonal[slot]
    cdef double rate, moved = 0, w = c.trial
    # The usual case goes without branches on signs, which a processor cannot predict.
    cdef bint is_smooth = descent.is_l1 and c.lower < w < c.upper and w != 0
    if is_smooth:
        rate = -gradient - copysign(c.level, w) - c.ridge * w
    else:
        rate = descent_rate(descent.penalty, c, w, gradient)
    if not fabs(rate) > SETTLED * target * c.tolerance:
        return 0
    if is_smooth and curvature + c.ridge > 0:
        moved = w + relaxation * rate / (curvature + c.ridge)
    if not (moved * w > 0 and c.lower < moved < c.upper):
        moved = slide(descent.penalty, c, gradient, curvature, rate)
    hessian.move(slot, moved - w)
    c.trial = moved
    return fabs(rate) / c.tolerance


cdef inline double slide(
    Penalty penalty, const Coordinate* c, double gradient, double curvature, double rate
) noexcept nogil:
    """The first local minimum downhill of `trial`, along one coordinate.

    Where the coordinate problem is convex this is the usual thresholding formula. Elsewhere it
    differs from the global minimiser by leaving zero only when |gradient| > level, which is what
    the stopping rule tests.
    """
    cdef double direction = 1 if rate > 0 else -1
    cdef double w = c.trial, end, slope, total
    cdef Stretch stretch
    while True:
        stretch = stretch_ahead(penalty, c, w, direction)
        end = stretch_end(penalty, c, stretch, direction)
        slope = gradient + derivative_on(penalty, c, stretch, w)
        if not direction * slope < 0 or not direction * (end - w) > 0:
            return w
        total = curvature + curvature_on(penalty, c, stretch)
        if total > 0 and direction * (end - (w - slope / total)) > 0:
            return w - slope / total
        if fabs(end) == INFINITY:
            return w
        gradient += curvature * (end - w)
        w = end
