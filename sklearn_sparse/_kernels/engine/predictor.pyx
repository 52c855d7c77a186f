"""Guesses the next point of a convex path from the last ones."""

from libc.math cimport INFINITY, log

from ..objective.penalty cimport Coordinate
from ..simd cimport Index

cdef double LONGEST_REACH = 3  # a prediction goes no further than so many of the last step


cdef class Predictor:
    """`alphas` are those of each coordinate's `coef` and `past`; infinity marks an unknown one."""

    def __init__(self, Iterate point):
        self.point = point
        self.forget()

    cdef void forget(self) noexcept nogil:
        self.alphas[0] = self.alphas[1] = self.alphas[2] = INFINITY

    cdef int copy_state(self, Predictor other) except -1 nogil:
        self.alphas = other.alphas
        self.past_score = other.past_score
        return 0

    cdef int advance(self, double alpha) except -1 nogil:
        """Leave the present point behind; return whether `trial` and `score` hold a prediction."""
        cdef size_t slot
        cdef Coordinate* c
        if not self.point.penalty.is_convex:
            return 0
        cdef bint has_guess = self.predict(alpha)
        for slot in range(self.point.active.items.size()):
            c = &self.point.active.items[slot]
            c.past[0], c.past[1] = c.coef, c.past[0]
        self.alphas[0], self.alphas[1], self.alphas[2] = alpha, self.alphas[0], self.alphas[1]
        if self.point.loss.is_quadratic:
            self.past_score = self.point.score
        return has_guess

    cdef double distance(self, double larger, double smaller) noexcept nogil:
        """The Lasso's path is linear in alpha; near separation, others are in its logarithm."""
        if self.point.loss.is_quadratic and self.point.penalty.is_separable:
            return larger - smaller
        return log(larger / smaller)

    cdef int predict(self, double alpha) except -1 nogil:
        """By the line through the last points; by a parabola while the support stays the same."""
        cdef Index i, slot, size = self.point.active.items.size()
        cdef Coordinate* c
        if not 0 < alpha < self.alphas[0] < self.alphas[1] < INFINITY:
            return 0
        cdef double ahead = self.distance(self.alphas[0], alpha)
        cdef double last = self.distance(self.alphas[1], self.alphas[0])
        cdef double older = self.distance(self.alphas[2], self.alphas[1]), slope, agreement
        if ahead > LONGEST_REACH * last:
            return 0
        self.score.resize(self.past_score.size())
        for i in range(<Index>self.score.size()):
            slope = (self.point.score[i] - self.past_score[i]) / last
            self.score[i] = self.point.score[i] + ahead * slope

        cdef bint is_smooth = 0 < older < INFINITY
        for slot in range(size):
            c = &self.point.active.items[slot]
            is_smooth = is_smooth and (c.coef == 0) == (c.past[1] == 0)
        slot = 0
        while slot < size:
            c, agreement = &self.point.active.items[slot], 0
            self.point.penalty.set_strength(c, alpha)
            for i in range(c.size):
                slope = (c[i].coef - c[i].past[0]) / last
                if is_smooth:
                    slope += (slope - (c[i].past[0] - c[i].past[1]) / older) * (
                        (ahead + last) / (last + older)
                    )
                c[i].trial = min(max(c[i].coef + ahead * slope, c[i].lower), c[i].upper)
                if c[i].l1 > 0 and not c[i].trial * c[i].coef > 0:
                    c[i].trial = 0
                agreement += c[i].trial * c[i].coef
            for i in range(c.size if c.level > 0 and agreement <= 0 else 0):
                c[i].trial = min(max(0, c[i].lower), c[i].upper)
            slot += c.size
        return 1
