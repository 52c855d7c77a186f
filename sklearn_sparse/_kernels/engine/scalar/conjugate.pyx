"""An inexact Newton step by conjugate gradients, for active sets too large to factor."""

from libc.math cimport fabs

from ... cimport simd
from ...interrupt cimport allow_interrupt
from ...objective.penalty cimport (
    Coordinate,
    Stretch,
    curvature_on,
    derivative_on,
    is_free,
    penalty_at,
    stretch_ahead,
)


cdef class ConjugateGradient:
    def __init__(self, CoordinateSet active, Penalty penalty):
        self.active = active
        self.penalty = penalty

    cdef int restart_at_guess(self, Hessian hessian) except -1 nogil:
        cdef size_t slot
        self.step.resize(self.active.items.size())
        for slot in range(self.active.items.size()):
            self.step[slot] = self.active.items[slot].trial - self.active.items[slot].coef
            self.active.items[slot].frozen = False
        hessian.restart()
        return hessian.move_all(self.step.data(), NULL)

    cdef Index improve(self, Hessian hessian, double target, Index max_products) except -1 nogil:
        """Lower the penalised model if possible; return how many products with H that took."""
        cdef Index slot, size = self.active.items.size()
        cdef Coordinate* c
        cdef Stretch stretch
        self.gradient.resize(size)
        self.product.resize(size)
        self.curvature.assign(size, 0)
        self.scaling.assign(size, 0)
        self.residual.assign(size, 0)
        self.search.assign(size, 0)
        self.step.assign(size, 0)
        for slot in range(size):
            c = &self.active.items[slot]
            if is_free(c) and hessian.diagonal[slot] > 0:
                stretch = stretch_ahead(self.penalty, c, c.trial, 1)
                self.gradient[slot] = hessian.gradient(slot)
                self.curvature[slot] = curvature_on(self.penalty, c, stretch)
                self.scaling[slot] = 1 / (hessian.diagonal[slot] + c.ridge)
                self.residual[slot] = -self.gradient[slot] - derivative_on(
                    self.penalty, c, stretch, c.trial
                )
        cdef Index n_products = self.solve(hessian, target, max_products)
        return n_products + self.projected_search(hessian)

    cdef Index solve(self, Hessian hessian, double target, Index max_products) except -1 nogil:
        """Build `step`, until the residual is within `target` tolerances or curvature fails."""
        cdef Index slot, n_products = 0, size = self.active.items.size()
        cdef double energy, previous = 1, curvature, diagonal, length
        cdef bint solved
        while n_products < max_products:
            energy = 0
            solved = True
            for slot in range(size):
                if self.scaling[slot] > 0:
                    energy += self.residual[slot] ** 2 * self.scaling[slot]
                    if fabs(self.residual[slot]) > target * self.active.items[slot].tolerance:
                        solved = False
            if solved:
                break
            for slot in range(size):
                self.search[slot] = (
                    self.scaling[slot] * self.residual[slot] + energy / previous * self.search[slot]
                )
            previous = energy
            hessian.multiply(self.search.data(), self.product.data())
            n_products += 1
            diagonal = 0
            for slot in range(size):
                self.product[slot] += self.curvature[slot] * self.search[slot]
                diagonal += hessian.diagonal[slot] * self.search[slot] ** 2
            curvature = simd.dot(size, self.search.data(), self.product.data())
            if not curvature > 1e-12 * diagonal:
                break
            length = energy / curvature
            simd.axpy(size, length, self.search.data(), self.step.data())
            simd.axpy(size, -length, self.product.data(), self.residual.data())
            allow_interrupt(&self.unchecked, hessian.sweep_cost())
        return n_products

    cdef Index projected_search(self, Hessian hessian) except -1 nogil:
        """Shorten `step` until it lowers the model, halting coordinates at zero and at bounds."""
        cdef Index slot, n_trials = 0, size = self.active.items.size()
        cdef Coordinate* c
        cdef double change, length = 1
        cdef double* moves = self.search.data()
        cdef double* targets = self.residual.data()
        while n_trials < 10:
            n_trials += 1
            change = 0
            for slot in range(size):
                c = &self.active.items[slot]
                targets[slot] = c.trial + length * self.step[slot]
                if c.level > 0 and (targets[slot] > 0) != (c.trial > 0):
                    targets[slot] = 0
                targets[slot] = min(max(targets[slot], c.lower), c.upper)
                moves[slot] = targets[slot] - c.trial
                if moves[slot] != 0:
                    change += moves[slot] * self.gradient[slot] + (
                        penalty_at(self.penalty, c, targets[slot])
                        - penalty_at(self.penalty, c, c.trial)
                    )
            hessian.multiply(moves, self.product.data())
            if change + simd.dot(size, moves, self.product.data()) / 2 < 0:
                for slot in range(size):
                    if moves[slot] != 0:
                        hessian.move(slot, moves[slot])
                        self.active.items[slot].trial = targets[slot]
                break
            length /= 3
        return n_trials
