"""Block ascent on the graphical Lasso's dual: the largest det W with |W - S| <= penalties.

The best column j is W b for a Lasso on the other features (Friedman, Hastie and Tibshirani, 2008).
Those Lassos are small and badly conditioned, so each is solved exactly, by active sets.
"""

from libc.math cimport INFINITY, copysign, fabs
from libc.string cimport memset
from libcpp.vector cimport vector

from ..linalg.cholesky cimport Cholesky
from ..interrupt cimport allow_interrupt
from ..simd cimport Column, Index, add_columns, dot
from ..subsets.thresholding cimport Ranked, rank_largest

cdef double SMALLEST_PIVOT = 1e-14  # relative to the diagonal


cdef class Neighborhoods:
    """Updates W, which must start positive definite, and each feature's row of slopes in place."""

    cdef const double[:, ::1] S
    cdef const double[:, ::1] penalties
    cdef double[:, ::1] W
    cdef double[:, ::1] slopes
    cdef Cholesky factor
    cdef vector[Index] active
    cdef vector[double] signs, goal, column, excess
    cdef vector[Column] rows
    cdef vector[Ranked] entrants
    cdef Index size
    cdef double unchecked

    def __init__(self, S, penalties, W, slopes):
        self.S, self.penalties, self.W, self.slopes = S, penalties, W, slopes
        self.size, self.factor = len(S), Cholesky()
        self.goal.resize(self.size)
        self.column.resize(self.size)
        self.excess.resize(self.size)

    def sweep(self, const double[:, ::1] scales):
        """The largest change of W over `scales`; infinity if W is no longer positive definite."""
        cdef Index i, j
        cdef double change = 0
        with nogil:
            for j in range(self.size):
                if not self.regress(j):
                    change = INFINITY
                    break
                for i in range(self.size):
                    if i != j:
                        change = max(change, fabs(self.column[i] - self.W[j, i]) / scales[j, i])
                        self.W[j, i] = self.W[i, j] = self.column[i]
        return change

    cdef int regress(self, Index j) except -1 nogil:
        """Solve feature j's Lasso, leaving W b in `column`; say whether W stays definite."""
        cdef double* b = &self.slopes[j, 0]
        cdef double* column = self.column.data()
        cdef double* excess = self.excess.data()
        cdef const double* covariances = &self.S[j, 0]
        cdef const double* penalties = &self.penalties[j, 0]
        cdef Index i, c, n_violators
        cdef bint is_violator
        cdef double violation
        self.factor.size = 0
        self.active.clear()
        self.signs.clear()
        for i in range(self.size):
            if b[i] != 0:
                self.active.push_back(i)
                self.signs.push_back(copysign(1, b[i]))
        if not self.factor_active():
            return 0
        for _ in range(self.size + 10):
            self.settle(j)
            self.rows.clear()
            for i in self.active:
                self.rows.push_back(Column(&self.W[i, 0], 0, b[i]))
            memset(column, 0, self.size * sizeof(double))
            add_columns[double](self.size, self.rows.data(), self.rows.size(), column, NULL)
            n_violators = 0
            for i in range(self.size):
                violation = fabs(covariances[i] - column[i]) - penalties[i]
                is_violator = (violation > 1e-13) & (b[i] == 0) & (i != j)
                excess[i] = violation if is_violator else -INFINITY
                n_violators += is_violator
            allow_interrupt(&self.unchecked, 4.0 * self.size * (self.active.size() + 1))
            if not n_violators:
                break
            rank_largest(excess, self.size, 4 + self.active.size() // 4, self.entrants)
            for c in range(<Index>self.entrants.size()):
                i = self.entrants[c].second
                if not self.admit(i, self.S[j, i] - self.column[i]):
                    return 0
        return dot(self.size, b, self.column.data()) < self.W[j, j] * (1 - 1e-13)

    cdef int factor_active(self) except -1 nogil:
        """Factor W on the active features; return whether it is positive definite there."""
        cdef Index r, c, count = self.active.size()
        cdef const Index* active = self.active.data()
        cdef const double* row
        cdef double* column
        if not count:
            return 1
        self.factor.reserve(count)
        for c in range(count):
            row, column = &self.W[active[c], 0], self.factor.data + c * self.factor.capacity
            for r in range(c, count):
                column[r] = row[active[r]]
        self.factor.append_columns(NULL, count, SMALLEST_PIVOT)
        return self.factor.size == count

    cdef int admit(self, Index i, double direction) except -1 nogil:
        cdef Index c, count = self.active.size()
        cdef double* row = self.goal.data()
        for c in range(count):
            row[c] = self.W[i, self.active[c]]
        self.factor.solve_lower(row)
        cdef double pivot = self.W[i, i] - dot(count, row, row)
        if not pivot > SMALLEST_PIVOT * self.W[i, i]:
            return 0
        self.factor.append(row, pivot)
        self.active.push_back(i)
        self.signs.push_back(copysign(1, direction))
        return 1

    cdef int settle(self, Index j) except -1 nogil:
        """Move towards the minimum at the present signs, dropping slopes as they reach zero."""
        cdef double* b = &self.slopes[j, 0]
        cdef double* goal = self.goal.data()
        cdef Index i, c, blocking
        cdef double length, fraction
        while True:
            for c in range(<Index>self.active.size()):
                i = self.active[c]
                goal[c] = self.S[j, i] - self.penalties[j, i] * self.signs[c]
            self.factor.solve_lower(goal)
            self.factor.solve_upper(goal)
            length, blocking = 1, -1
            for c in range(<Index>self.active.size()):
                i = self.active[c]
                if goal[c] * self.signs[c] < 0 and self.penalties[j, i] > 0:
                    fraction = fabs(b[i]) / (fabs(b[i]) + fabs(goal[c]))
                    if fraction <= length:
                        length, blocking = fraction, c
            for c in range(<Index>self.active.size()):
                b[self.active[c]] += length * (goal[c] - b[self.active[c]])
            if blocking < 0:
                return 0
            b[self.active[blocking]] = 0
            self.factor.remove(&blocking, 1)
            self.active.erase(self.active.begin() + blocking)
            self.signs.erase(self.signs.begin() + blocking)
