"""Exact minimisation of the penalised quadratic model over its free coordinates.

While no coordinate leaves its stretch, the objective is a quadratic with matrix
M = H + diag(penalty curvature). Newton steps stop at the first boundary, and the factor of M is
updated. The factor only ever holds a positive definite part of M: a coordinate that would spoil
that reveals a direction without positive curvature, which is followed downhill to a boundary.
This is the inertia-controlling method of Gill, Murray, Saunders and Wright (SIAM Review, 1991).
"""

from libc.math cimport INFINITY, NAN, fabs, sqrt
from libcpp.algorithm cimport sort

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
cdef Index LARGE = 200  # from this size on, a pass over the factor is what a step costs
cdef double EARLY = 0.3  # a boundary within this share of a step is seldom crossed by mistake


cdef class ActiveSetNewton:
    """`members` are the factor's rows; `waiting` are the free coordinates that it lacks.

    The members' slopes follow from the steps alone, so the Hessian learns of the moves only at the
    end; until then they add up in `unapplied`. The factor carries minus those slopes, which spares
    each direction one of its two triangular solves.
    """

    def __init__(self, CoordinateSet active, Penalty penalty):
        self.active = active
        self.penalty = penalty
        self.factor = Cholesky()

    cdef void forget(self) noexcept nogil:
        """Empty the factor, because the Hessian has changed."""
        self.members.clear()
        self.factor.size = 0

    cdef int remove_slot(self, Index slot, Index last) except -1 nogil:
        """Drop a slot; the last one takes its place."""
        cdef Index position
        for position in reversed(range(self.factor.size)):
            if self.members[position].slot == slot:
                self.release(position)
            elif self.members[position].slot == last:
                self.members[position].slot = slot
        return 0

    cdef int release(self, Index position) except -1 nogil:
        self.members.erase(self.members.begin() + position)
        return self.factor.remove(&position, 1)

    cdef int release_leavers(self) except -1 nogil:
        """Take out the members at the increasing positions `leavers`."""
        cdef Index position, n_gone = 0, count = self.leavers.size()
        if not count:
            return 0
        for position in range(self.factor.size):
            if n_gone < count and self.leavers[n_gone] == position:
                n_gone += 1
            else:
                self.members[position - n_gone] = self.members[position]
        self.members.resize(self.factor.size - count)
        return self.factor.remove(self.leavers.data(), count)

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
            min(n_new, BLOCK + n_new / BLOCK_SPEEDUP) + min(n_stale, 1 + n_stale / BLOCK_SPEEDUP)
        ) * solve / 2
        return min(self.factor_cost(hessian, n_free), updated) + solve + hessian.sweep_cost()

    cdef int minimize(self, Hessian hessian) except -1 nogil:
        cdef Index position
        cdef Member member
        cdef Coordinate* c
        self.take_stock(hessian)
        cdef bint is_large = self.factor.size >= LARGE
        if not (is_large and self.penalty.is_convex and self.drop_crossings(hessian)):
            is_large = self.descend(hessian) and is_large
        if not is_large:
            return hessian.move_all(self.unapplied.data(), NULL)
        self.known.assign(self.unapplied.size(), NAN)
        for position in range(self.factor.size):  # their slopes are zero now
            member = self.members[position]
            c = &self.active.items[member.slot]
            self.known[member.slot] = -derivative_on(self.penalty, c, member.stretch, c.trial)
        return hessian.move_all(self.unapplied.data(), self.known.data())

    cdef void find_direction(self) noexcept nogil:
        cdef Index position
        for position in range(self.factor.size):
            self.direction[position] = self.factor.carried[position]
        self.factor.solve_upper(self.direction.data())
        self.n_solves += 1

    cdef int drop_crossings(self, Hessian hessian) except -1 nogil:
        """Put many members on the boundaries that a step would cross, and solve again.

        This takes far fewer solves than stopping at each boundary, but need not go downhill. If it
        does not, everything is put back, and 0 is returned.
        """
        cdef Index i, position, slot, count
        cdef Member member
        cdef Coordinate* c
        cdef const double* column
        cdef double step, curvature, change = 0, length = 1
        if not self.waiting.empty() or not hessian.is_written_out:
            return 0
        self.origin.clear()
        for slot in range(<Index>self.active.items.size()):
            self.origin.push_back(self.active.items[slot].trial)
        while True:
            self.find_direction()
            count = self.list_crossings()
            if count == 0:
                break
            self.leavers.clear()
            for i in range(count):
                position = self.crossings[i].second
                member = self.members[position]
                c, column = &self.active.items[member.slot], hessian.column(member.slot)
                step = stretch_end(self.penalty, c, member.stretch, sign(self.direction[position]))
                c.trial, step = step, step - c.trial
                self.unapplied[member.slot] = step
                curvature = column[member.slot] + member.curvature
                change += step * (member.slope + curvature * step / 2)
                for slot in range(self.factor.size):
                    self.members[slot].slope += step * column[self.members[slot].slot]
                self.factor.carry_column(position, -step)
                self.leavers.push_back(position)
            sort(self.leavers.begin(), self.leavers.end())
            self.release_leavers()
            allow_interrupt(&self.unchecked, (2 + count) * self.factor.size ** 2)
        for position in range(self.factor.size):
            change += self.members[position].slope * self.direction[position] / 2
        if change <= 0:
            self.advance(&length)
            return 1
        for slot in range(<Index>self.active.items.size()):
            self.active.items[slot].trial = self.origin[slot]
        self.take_stock(hessian)
        return 0

    cdef Index list_crossings(self) except -1 nogil:
        """Sort the members that the whole step takes past a boundary; say how many should leave."""
        cdef Index position, count = 0
        cdef Coordinate* c
        cdef double rate, end, share
        self.crossings.clear()
        for position in range(self.factor.size):
            rate, c = self.direction[position], &self.active.items[self.members[position].slot]
            if rate != 0:
                end = stretch_end(self.penalty, c, self.members[position].stretch, sign(rate))
                share = (end - c.trial) / rate
                if share < 1:
                    self.crossings.push_back(pair[double, Index](share, position))
        sort(self.crossings.begin(), self.crossings.end())
        # Where the step is mostly cut off, the later crossings say little.
        while count < <Index>self.crossings.size() and (
            count == 0 or self.crossings[count].first < EARLY + 3 * self.crossings[0].first
        ):
            count += 1
        return count

    cdef int descend(self, Hessian hessian) except -1 nogil:
        """Take Newton steps, each as far as the first boundary; return whether one was whole."""
        cdef Index position, blocked, _
        cdef Member member
        cdef double length
        # The limit only matters if rounding makes steps of length zero go round in a circle.
        for _ in range(100 + 8 * <Index>self.active.items.size()):
            allow_interrupt(&self.unchecked, self.factor.size ** 2 + hessian.column_cost())
            if not self.waiting.empty():
                self.admit(hessian)
                continue
            self.find_direction()
            length = 1
            blocked = self.advance(&length)
            if blocked < 0:
                return 1
            for position in range(self.factor.size):
                self.members[position].slope *= 1 - length
                self.factor.carried[position] = (1 - length) * self.factor.carried[position]
            member = self.members[blocked]
            self.release(blocked)
            self.pass_boundary(member, self.direction[blocked])
        return 0

    cdef int take_stock(self, Hessian hessian) except -1 nogil:
        """Release the members that have left their stretch; admit or queue other free slots."""
        cdef Index position, slot, stale = 0, size = self.active.items.size()
        cdef Coordinate* c
        cdef Member member
        self.direction.resize(size + 1)
        self.unapplied.assign(size, 0)
        for position in range(self.factor.size):
            stale += not still_fits(self.penalty, self.active, self.members[position])
        if stale > 2 + self.factor.size // 8:
            self.forget()
        self.is_member.assign(size, 0)
        self.leavers.clear()
        for position in range(self.factor.size):
            if still_fits(self.penalty, self.active, self.members[position]):
                slot = self.members[position].slot
                c = &self.active.items[slot]
                self.members[position].stretch = stretch_ahead(self.penalty, c, c.trial, 1)
                self.is_member[slot] = True
            else:
                self.leavers.push_back(position)
        self.release_leavers()
        self.waiting.clear()
        for slot in reversed(range(size)):  # the queue is served from its end
            c = &self.active.items[slot]
            if is_free(c) and not self.is_member[slot]:
                member.slot = slot
                member.stretch = stretch_ahead(self.penalty, c, c.trial, 1)
                member.curvature = curvature_on(self.penalty, c, member.stretch)
                self.waiting.push_back(member)
        if <Index>self.waiting.size() >= (BLOCK if self.factor.size < LARGE else 1):
            self.admit_block(hessian)
        for position in range(self.factor.size):
            self.members[position].slope = self.slope(hessian, self.members[position])
            self.factor.carried[position] = -self.members[position].slope
        self.factor.solve_lower(self.factor.carried.data())
        return 0

    cdef int admit_block(self, Hessian hessian) except -1 nogil:
        """Add the waiting coordinates to the factor together, as far as it stays definite."""
        cdef Index i, j, old = self.factor.size, size = old + self.waiting.size()
        cdef const double* column
        cdef double* row
        self.factor.reserve(size)
        self.border.resize(old * (size - old))
        for i in range(old, size):
            self.members.push_back(self.waiting.back())
            self.waiting.pop_back()
            column = hessian.column(self.members[i].slot)
            row = self.factor.data + i
            for j in range(old):
                self.border[(i - old) * old + j] = column[self.members[j].slot]
            for j in range(old, i + 1):
                row[j * self.factor.capacity] = column[self.members[j].slot]
            row[i * self.factor.capacity] += self.members[i].curvature
            allow_interrupt(&self.unchecked, hessian.column_cost())
        self.factor.append_columns(self.border.data(), size - old, SMALLEST_PIVOT)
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
            self.factor.append(direction, pivot)
            self.factor.carried[size] = (
                -entrant.slope - simd.dot(size, direction, self.factor.carried.data())
            ) / sqrt(pivot)
            return 0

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
