"""The engine whose terms are groups of coefficients."""

from libc.math cimport INFINITY, log

from ...design.base cimport Design
from ...objective.groups cimport GroupPenalty, has_kink
from ...objective.losses cimport Loss
from ...objective.penalty cimport Coordinate
from ...screening.base cimport Screen
from ...simd cimport Index
from ..active_set cimport ActiveSetEngine
from ..selection cimport Rule
from .newton cimport BlockNewton

cdef double LONGEST_REACH = 3  # a prediction goes no further than so many of the last step


cdef class BlockEngine(ActiveSetEngine):
    """Projected Newton steps, from a prediction of the next point of the path.

    `alphas` are those of each coordinate's `coef` and `past`; infinity marks one that is unknown.
    """

    cdef BlockNewton newton
    cdef double alphas[3]

    def __init__(
        self, Design design, Loss loss, GroupPenalty penalty, Screen screen, Rule rule,
        double score_size,
    ):
        ActiveSetEngine.__init__(self, design, loss, penalty, score_size)
        self.newton = BlockNewton(self.active, loss.is_quadratic)
        self.connect(self.newton, screen, rule)
        self.alphas[:] = [INFINITY, INFINITY, INFINITY]

    def follow(self, BlockEngine other):
        ActiveSetEngine.follow(self, other)
        self.alphas = other.alphas

    def note_new_weights(self):
        ActiveSetEngine.note_new_weights(self)
        self.alphas[:] = [INFINITY, INFINITY, INFINITY]

    cdef int minimize(self, Index max_iter) except -1 nogil:
        cdef size_t slot
        cdef Coordinate* c
        cdef double alpha = self.criterion.alpha
        cdef bint has_guess = self.penalty.is_convex and self.predict(alpha)
        for slot in range(self.active.items.size()):
            c = &self.active.items[slot]
            c.past[0], c.past[1] = c.coef, c.past[0]
        self.alphas[0], self.alphas[1], self.alphas[2] = alpha, self.alphas[0], self.alphas[1]
        # Another loss's quadratic model is better taken at the prediction than at the last point.
        self.newton.has_guess = has_guess and self.loss.is_quadratic
        if has_guess and not self.loss.is_quadratic and self.point.jump(0):
            self.selection.point_moved()
        return self.settle(max_iter)

    cdef bint predict(self, double alpha) noexcept nogil:
        """Set `trial` from the line in log(alpha) through the last points, if they are near enough.

        While the support stays the same the path is smooth, and a parabola does better.
        """
        cdef Index i, slot, size = self.active.items.size()
        cdef Coordinate* c
        if not 0 < alpha < self.alphas[0] < self.alphas[1] < INFINITY:
            return False
        cdef double ahead = log(self.alphas[0] / alpha), last = log(self.alphas[1] / self.alphas[0])
        cdef double older = log(self.alphas[2] / self.alphas[1]), slope, agreement
        if ahead > LONGEST_REACH * last:
            return False
        cdef bint is_smooth = 0 < older < INFINITY
        for slot in range(size):
            c = &self.active.items[slot]
            is_smooth = is_smooth and (c.coef == 0) == (c.past[1] == 0)
        slot = 0
        while slot < size:
            c, agreement = &self.active.items[slot], 0
            self.penalty.set_strength(c, alpha)
            for i in range(c.size):
                slope = (c[i].coef - c[i].past[0]) / last
                if is_smooth:
                    slope += (slope - (c[i].past[0] - c[i].past[1]) / older) * (
                        (ahead + last) / (last + older)
                    )
                c[i].trial = c[i].coef + ahead * slope
                if has_kink(c + i) and not c[i].trial * c[i].coef > 0:
                    c[i].trial = 0
                agreement += c[i].trial * c[i].coef
            for i in range(c.size if c.level > 0 and agreement <= 0 else 0):
                c[i].trial = 0
            slot += c.size
        return True
