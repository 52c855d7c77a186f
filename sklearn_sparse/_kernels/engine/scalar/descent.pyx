"""PICASSO's inner loop: coordinate descent on the active set, with second-order steps."""

from libc.math cimport INFINITY, fabs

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
    stretch_ahead,
    stretch_end,
)

cdef Index MAX_ROUNDS = 200
cdef Index SMALL = 100  # a factor this small is made at once, if it costs less than
cdef double CHEAP = 5e6  # this many multiply-adds, or about a millisecond
cdef double SLOW_SWEEP = 0.6  # a sweep that leaves this share of the violation


cdef class CoordinateDescent(Descent):
    """Sweeps over the coordinates, helped by Newton steps or conjugate gradients.

    Sweeps are cheap but crawl on correlated columns. They run until they have cost as much as an
    exact Newton solve would (`spent`), so the total stays within about twice the better choice.
    """

    def __init__(self, CoordinateSet active):
        Descent.__init__(self, active)
        self.forcing = 0.01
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
        self.restart(hessian)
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
            slow_sweeps += rate > SLOW_SWEEP
            if n_rounds >= 2:  # Newton's method needs the first sweeps too
                self.spent += hessian.sweep_cost()
            if self.prefers_newton(hessian, 0 < worst * rate * rate <= target):
                self.n_factors += self.newton.factor.size == 0
                self.newton.minimize(hessian)
                self.spent = 0
                slow_sweeps = 0
            elif slow_sweeps >= 3:
                n_products = self.conjugate.improve(hessian, max(target / 2, worst / 30), 100)
                self.n_products += n_products
                self.spent += n_products * hessian.sweep_cost()
                slow_sweeps = 1
                previous = INFINITY
        return 0

    cdef bint prefers_newton(self, Hessian hessian, bint is_nearly_done) noexcept nogil:
        cdef Index size = self.active.items.size()
        if size >= NEVER_FACTORED:
            return False
        cdef double cost = self.newton.cost(hessian)
        if size <= SMALL and cost <= CHEAP:
            return True
        return not is_nearly_done and cost <= 2 * (self.spent + 2 * hessian.sweep_cost())

    cdef void forget(self) noexcept nogil:
        self.newton.forget()
        self.spent = 0

    cdef void remove_slot(self, Index slot, Index last) noexcept nogil:
        self.newton.remove_slot(slot, last)

    cdef double step_cost(self) noexcept nogil:
        return 3.0 * self.newton.factor.size * self.newton.factor.size

    cdef double renewal_cost(self, Hessian hessian) noexcept nogil:
        return self.newton.factor_cost(hessian, self.newton.factor.size)

    cdef double sweep(self, Hessian hessian, Index start, double target) noexcept nogil:
        """Update each coordinate in turn; return the largest violation met, in tolerances."""
        cdef Index slot
        cdef Coordinate* c
        cdef double gradient, rate, moved, worst = 0
        for slot in range(start, <Index>self.active.items.size()):
            c = &self.active.items[slot]
            if c.frozen:
                continue
            gradient = hessian.gradient(slot)
            rate = descent_rate(self.penalty, c, c.trial, gradient)
            if fabs(rate) > 0.1 * target * c.tolerance:
                worst = max(worst, fabs(rate) / c.tolerance)
                moved = slide(self.penalty, c, gradient, hessian.diagonal[slot], rate)
                hessian.move(slot, moved - c.trial)
                c.trial = moved
        return worst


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
