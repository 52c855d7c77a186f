"""A local search for nonconvex penalties: drop one coefficient, or swap it for another.

A feature that entered early, while the residual was large, stays at a stationary point long after
better ones have explained its share. With M the Newton matrix of the active coordinates, forcing
coordinate i to zero and letting the others adjust costs w_i^2 / (2 M^-1_ii) in the quadratic
model, so every exchange with a few entrants can be priced from the factor of M.
"""

from libc.math cimport INFINITY, fabs

from ... cimport simd
from ...objective.penalty cimport Coordinate, Penalty, Piece, penalty_at


cdef class Exchange:
    def __init__(self, Iterate point):
        self.point = point
        self.descent = point.descent

    cdef int improve(self, Index first_entrant) except -1 nogil:
        """Make the best exchange if it lowers the true objective, and return whether it did.

        The point must be stationary; the slots from `first_entrant` on are the zero entrants.
        Their curvatures given the rest are left in `schur`.
        """
        cdef Index slot, position
        cdef Swap swap, best
        cdef double schur, gradient, share, cost, leaver
        cdef Coordinate* items = self.point.active.items.data()
        self.prepare(first_entrant)
        self.invert_diagonal()
        self.schur.clear()

        best.position = -1
        best.change = -1e-9 * (self.point.loss_value + self.point.active.penalty_value(0)) - (
            1e-13 * self.point.loss_scale
        )
        for position in range(self.descent.newton.factor.size):
            cost = self.leaving_cost(position)
            if cost < best.change:
                best = Swap(position, -1, 0, cost)
        for slot in range(first_entrant, <Index>self.point.active.items.size()):
            schur = self.respond(slot)
            self.schur.push_back(schur)
            gradient = self.point.hessian.gradient(slot)
            for position in range(self.descent.newton.factor.size):
                share = self.response[position] / self.inverse_diagonal[position]
                leaver = items[self.descent.newton.members[position].slot].trial
                swap = best_entry(
                    self.point.penalty, items + slot, gradient - share * leaver,
                    schur + share * self.response[position],
                )
                swap.change += self.leaving_cost(position)
                if swap.change < best.change * (1 + 1e-6):  # ties are not left to rounding
                    best = Swap(position, slot, swap.value, swap.change)
        return self.apply(best) if best.position >= 0 else 0

    cdef int prepare(self, Index first_entrant) except -1 nogil:
        """Bring the Hessian and the factor up to date, leaving the entrants out of the latter."""
        cdef Index slot
        self.point.prepare_hessian()
        self.descent.restart(self.point.hessian)
        for slot in range(first_entrant, <Index>self.point.active.items.size()):
            self.point.active.items[slot].frozen = True
        return self.descent.newton.minimize(self.point.hessian)

    cdef int invert_diagonal(self) except -1 nogil:
        cdef Index position, size = self.descent.newton.factor.size
        self.inverse_diagonal.resize(size)
        for position in range(size):
            self.column.assign(size, 0)
            self.column[position] = 1
            self.descent.newton.factor.solve_lower(self.column.data())
            self.inverse_diagonal[position] = simd.dot(size, self.column.data(), self.column.data())
        return 0

    cdef double respond(self, Index slot) except? -1 nogil:
        """Set response = M^-1 h for an entrant's column h; return its curvature given the rest."""
        cdef Index position, size = self.descent.newton.factor.size
        cdef const double* column = self.point.hessian.column(slot)
        self.response.resize(size)
        cdef double* response = self.response.data()
        for position in range(size):
            response[position] = column[self.descent.newton.members[position].slot]
        self.descent.newton.factor.solve_lower(response)
        cdef double schur = column[slot] - simd.dot(size, response, response)
        self.descent.newton.factor.solve_upper(response)
        return schur

    cdef double leaving_cost(self, Index position) noexcept nogil:
        """The model's change when a member goes to zero and sheds its penalty."""
        cdef Coordinate* c = &self.point.active.items[
            self.descent.newton.members[position].slot
        ]
        cdef int piece = self.descent.newton.members[position].stretch.piece
        if self.point.penalty.weight[c.feature] == 0 or c.lower > 0 or c.upper < 0:
            return INFINITY
        return (
            c.trial * c.trial / (2 * self.inverse_diagonal[position])
            - self.point.penalty.pieces[piece].constant * c.level * c.level
        )

    cdef int apply(self, Swap swap) except -1 nogil:
        cdef Index position, size = self.descent.newton.factor.size
        cdef Coordinate* items = self.point.active.items.data()
        cdef Coordinate* c
        cdef Coordinate* leaver = items + self.descent.newton.members[swap.position].slot
        self.response.assign(size, 0)
        if swap.slot >= 0:
            self.respond(swap.slot)
            items[swap.slot].trial = swap.value
        # The members move by M^-1 (force e_i - h value), with the force that zeroes the leaver.
        self.column.assign(size, 0)
        self.column[swap.position] = (
            self.response[swap.position] * swap.value - leaver.trial
        ) / self.inverse_diagonal[swap.position]
        self.descent.newton.factor.solve_lower(self.column.data())
        self.descent.newton.factor.solve_upper(self.column.data())
        for position in range(size):
            c = items + self.descent.newton.members[position].slot
            c.trial += self.column[position] - self.response[position] * swap.value
            c.trial = min(max(c.trial, c.lower), c.upper)
        leaver.trial = 0
        return self.point.jump(fabs(swap.change) / 100, True)


cdef Swap best_entry(
    Penalty penalty, const Coordinate* c, double gradient, double curvature
) noexcept nogil:
    """The lowest of gradient w + curvature w^2 / 2 + penalty(w) over the pieces' own minima."""
    cdef Swap best = Swap(0, 0, 0, 0)
    cdef Piece piece
    cdef size_t i
    cdef double w, change
    for i in range(penalty.pieces.size()):
        piece = penalty.pieces[i]
        if curvature + piece.curvature + c.ridge > 0:
            w = max(fabs(gradient) - piece.slope * c.level, 0) / (
                curvature + piece.curvature + c.ridge
            )
            w = min(max(-w if gradient > 0 else w, c.lower), c.upper)
            change = w * (gradient + curvature * w / 2) + penalty_at(penalty, c, w)
            if change < best.change:
                best.value, best.change = w, change
    return best
