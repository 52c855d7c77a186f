"""Exact minimisation of the penalised quadratic model over its free coordinates.

While no coordinate leaves its stretch, the objective is a quadratic with matrix
M = H + diag(penalty curvature). Newton steps stop at the first boundary, and the factor of M is
updated. The factor only ever holds a positive definite part of M: a coordinate that would spoil
that reveals a direction without positive curvature, which is followed downhill to a boundary.
This is the inertia-controlling method of Gill, Murray, Saunders and Wright (SIAM Review, 1991).
"""

from libc.math cimport INFINITY, fabs

from ... cimport simd
from ...interrupt cimport allow_interrupt
from ...linalg.cholesky cimport cholesky_cost
from ...objective.penalty cimport (
    Coordinate,
    curvature_on,
    derivative_on,
    is_free,
    stretch_ahead,
    stretch_end,
)

cdef double SMALLEST_PIVOT = 1e-13  # relative to the diagonal
cdef Index BLOCK = 6  # from this many new rows on, LAPACK beats one row at a time
cdef double BLOCK_SPEEDUP = 6  # by about this factor


cdef class ActiveSetNewton:
    """`members` are the factor's rows; `waiting` are the free coordinates that it lacks.

    The members' slopes follow from the steps alone, so the Hessian learns of the moves only at the
    end; until then they add up in `unapplied`.
    """

    def __init__(self, CoordinateSet active, Penalty penalty):
        self.active = active
        self.penalty = penalty
        self.factor = Cholesky()

    cdef void forget(self) noexcept nogil:
        """Empty the factor, because the Hessian has changed."""
        self.members.clear()
        self.factor.size = 0

    cdef void remove_slot(self, Index slot, Index last) noexcept nogil:
        """Drop a slot; the last one takes its place."""
        cdef Index position
        for position in reversed(range(self.factor.size)):
            if self.members[position].slot == slot:
                self.release(position)
            elif self.members[position].slot == last:
                self.members[position].slot = slot

    cdef void release(self, Index position) noexcept nogil:
        self.factor.remove(position)
        self.members.erase(self.members.begin() + position)

    cdef double factor_cost(self, Hessian hessian, double size) noexcept nogil:
        return size * hessian.column_cost() + cholesky_cost(size)

    cdef double cost(self, Hessian hessian) noexcept nogil:
        """About what `minimize` would cost now, in multiply-adds."""
        cdef Index position, slot, kept = 0, n_free = 0
        for slot in range(<Index>self.active.items.size()):
            n_free += is_free(&self.active.items[slot])
        for position in range(self.factor.size):
            kept += still_fits(self.penalty, self.active, self.members[position])
        cdef double solve = n_free * <double>n_free  # two triangular solves
        cdef double n_new = n_free - kept, n_stale = self.factor.size - kept
        # A new row takes a column of H and a triangular solve; a stale one as many rotations.
        cdef double updated = n_new * hessian.column_cost() + (
            min(n_new, BLOCK + n_new / BLOCK_SPEEDUP) + n_stale
        ) * solve / 2
        return min(self.factor_cost(hessian, n_free), updated) + solve + hessian.sweep_cost()

    cdef int minimize(self, Hessian hessian) except -1 nogil:
        cdef Index position, slot, blocked, _
        cdef Member member
        cdef double length
        self.take_stock()
        if <Index>self.waiting.size() >= BLOCK:
            self.admit_block(hessian)
        for position in range(self.factor.size):
            self.members[position].slope = self.slope(hessian, self.members[position])
        # The limit only matters if rounding makes steps of length zero go round in a circle.
        for _ in range(100 + 8 * <Index>self.active.items.size()):
            allow_interrupt(&self.unchecked, self.factor.size ** 2 + hessian.column_cost())
            if not self.waiting.empty():
                self.admit(hessian)
                continue
            for position in range(self.factor.size):
                self.direction[position] = -self.members[position].slope
            self.factor.solve_lower(self.direction.data())
            self.factor.solve_upper(self.direction.data())
            length = 1
            blocked = self.advance(&length)
            if blocked < 0:
                break
            for position in range(self.factor.size):
                self.members[position].slope *= 1 - length
            member = self.members[blocked]
            self.release(blocked)
            self.pass_boundary(member, self.direction[blocked])
        for slot in range(<Index>self.active.items.size()):
            if self.unapplied[slot] != 0:
                hessian.move(slot, self.unapplied[slot])
        return 0

    cdef int take_stock(self) except -1 nogil:
        """Release the members that have left their stretch, and queue the other free slots."""
        cdef Index position, slot, stale = 0, size = self.active.items.size()
        cdef Coordinate* c
        cdef Member member
        self.direction.resize(size + 1)
        self.unapplied.assign(size, 0)
        for position in range(self.factor.size):
            stale += not still_fits(self.penalty, self.active, self.members[position])
        if stale > 2 + self.factor.size // 16:
            self.forget()
        self.is_member.assign(size, 0)
        for position in reversed(range(self.factor.size)):
            if still_fits(self.penalty, self.active, self.members[position]):
                slot = self.members[position].slot
                c = &self.active.items[slot]
                self.members[position].stretch = stretch_ahead(self.penalty, c, c.trial, 1)
                self.is_member[slot] = True
            else:
                self.release(position)
        self.waiting.clear()
        for slot in reversed(range(size)):  # the queue is served from its end
            c = &self.active.items[slot]
            if is_free(c) and not self.is_member[slot]:
                member.slot = slot
                member.stretch = stretch_ahead(self.penalty, c, c.trial, 1)
                member.curvature = curvature_on(self.penalty, c, member.stretch)
                self.waiting.push_back(member)
        return 0

    cdef int admit_block(self, Hessian hessian) except -1 nogil:
        """Add the waiting coordinates to the factor together, as far as it stays definite."""
        cdef Index i, j, old = self.factor.size, size = old + self.waiting.size()
        cdef const double* column
        cdef double* row
        self.factor.reserve(size)
        for i in range(old, size):
            self.members.push_back(self.waiting.back())
            self.waiting.pop_back()
            column = hessian.column(self.members[i].slot)
            row = self.factor.data + i
            for j in range(i + 1):
                row[j * self.factor.capacity] = column[self.members[j].slot]
            row[i * self.factor.capacity] += self.members[i].curvature
            allow_interrupt(&self.unchecked, hessian.column_cost())
        self.factor.append_block(size - old, SMALLEST_PIVOT)
        while <Index>self.members.size() > self.factor.size:
            self.waiting.push_back(self.members.back())
            self.members.pop_back()
        return 0

    cdef int admit(self, Hessian hessian) except -1 nogil:
        """Add the next waiting coordinate to the factor, or step towards making that possible."""
        cdef Member entrant = self.waiting.back()
        cdef Index position, blocked, size = self.factor.size
        cdef double* direction = self.direction.data()
        cdef const double* column = hessian.column(entrant.slot)
        cdef double noise = SMALLEST_PIVOT * column[entrant.slot]
        self.waiting.pop_back()
        entrant.slope = self.slope(hessian, entrant) + simd.dot(
            self.unapplied.size(), column, self.unapplied.data()
        )
        for position in range(size):
            direction[position] = column[self.members[position].slot]
        self.factor.solve_lower(direction)
        cdef double pivot = (
            column[entrant.slot] + entrant.curvature - simd.dot(size, direction, direction)
        )
        self.members.push_back(entrant)
        if pivot > noise:
            return self.factor.append(direction, pivot)

        # Along (M^-1 m, -1) the curvature is `pivot`, and the other members' slopes do not change.
        self.factor.solve_upper(direction)
        direction[size] = -1
        cdef double slope = 0
        for position in range(size + 1):
            slope += direction[position] * self.members[position].slope
        if slope > 0:
            for position in range(size + 1):
                direction[position] = -direction[position]
        cdef double length = INFINITY if pivot < -1e3 * noise else fabs(slope) / noise
        blocked = -1
        if length == INFINITY or fabs(slope) > 0.1 * self.active.items[entrant.slot].tolerance:
            blocked = self.advance(&length)
        self.members.pop_back()
        # Where nothing blocks, the direction is flat, and the coordinate sits this round out.
        if blocked == size:
            self.pass_boundary(entrant, direction[size])
        elif blocked >= 0:
            self.pass_boundary(self.members[blocked], direction[blocked])
            self.release(blocked)
            self.waiting.push_back(entrant)
        return 0

    cdef double slope(self, Hessian hessian, Member member) noexcept nogil:
        cdef Coordinate* c = &self.active.items[member.slot]
        return hessian.gradient(member.slot) + derivative_on(
            self.penalty, c, member.stretch, c.trial
        )

    cdef Index advance(self, double* length) noexcept nogil:
        """Move the members along `direction`; return which one cut `length` short, or -1."""
        cdef Index position, blocked = -1
        cdef Coordinate* c
        cdef double rate, end, target
        for position in range(<Index>self.members.size()):
            rate = self.direction[position]
            if rate != 0:
                c = &self.active.items[self.members[position].slot]
                end = stretch_end(self.penalty, c, self.members[position].stretch, sign(rate))
                if (end - c.trial) / rate < length[0]:
                    length[0] = max((end - c.trial) / rate, 0)
                    blocked = position
        if not length[0] < INFINITY:
            return -1
        for position in range(<Index>self.members.size()):
            rate = self.direction[position]
            if rate != 0:
                c = &self.active.items[self.members[position].slot]
                end = stretch_end(self.penalty, c, self.members[position].stretch, sign(rate))
                target = c.trial + length[0] * rate
                if position == blocked or (target > end if rate > 0 else target < end):
                    target = end
                self.unapplied[self.members[position].slot] += target - c.trial
                c.trial = target
        return blocked

    cdef int pass_boundary(self, Member member, double direction) except -1 nogil:
        """Queue a coordinate on its next stretch, unless it has stopped at zero or a bound."""
        cdef Coordinate* c = &self.active.items[member.slot]
        if is_free(c):
            member.stretch = stretch_ahead(self.penalty, c, c.trial, sign(direction))
            member.curvature = curvature_on(self.penalty, c, member.stretch)
            self.waiting.push_back(member)
        return 0


cdef inline double sign(double value) noexcept nogil:
    return 1 if value > 0 else -1


cdef inline bint still_fits(Penalty penalty, CoordinateSet active, Member member) noexcept nogil:
    cdef Coordinate* c = &active.items[member.slot]
    return is_free(c) and member.curvature == curvature_on(
        penalty, c, stretch_ahead(penalty, c, c.trial, 1)
    )
