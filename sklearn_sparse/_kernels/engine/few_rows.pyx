"""The Hessian of a loss with one output that is linear on most rows."""

from libc.math cimport sqrt
from libc.string cimport memcpy

from .. cimport simd
from ..interrupt cimport allow_interrupt
from .hessian cimport gram_cost

cdef double FLAT = 1e-3  # of the largest second derivative; a row below it has only its damping


cdef class FewRowsGramHessian(GramHessian):
    """`copies` holds each slot's column of sqrt(W) Z on the `curved_rows`.

    The `rest` of W goes on the diagonal, as if the columns were orthogonal on the other rows.
    """

    cdef int measure(self, const double* eta, double damping) except -1 nogil:
        cdef Index i
        cdef double largest = 0
        cdef const double* diagonal = self.curvature.diagonal.data()
        GramHessian.measure(self, eta, damping)
        for i in range(0 if self.loss.counts_flat_rows else self.n_samples):
            if diagonal[i] > largest * self.loss.weight[i]:
                largest = diagonal[i] / self.loss.weight[i]
        self.curved_rows.clear()
        self.roots.clear()
        self.rest = 0
        for i in range(self.n_samples):
            if diagonal[i] > FLAT * largest * self.loss.weight[i]:
                self.curved_rows.push_back(i)
                self.roots.push_back(sqrt(diagonal[i]))
            else:
                self.rest += diagonal[i]
        return 0

    cdef int fill(self, Index start, Index end) except -1 nogil:
        cdef Index slot, j, first = start, count, n_rows = self.curved_rows.size()
        self.copies.resize(max(<Index>self.copies.size(), end))
        self.columns.resize(end)
        self.weighted.resize(n_rows * (end - start))
        self.products.resize(end * (end - start))
        for slot in range(start, end):
            j = self.active.items[slot].feature
            self.design.prepare(j)
            self.copies[slot].resize(n_rows)
            self.design.weighted_entries(
                j, self.curved_rows.data(), n_rows, self.roots.data(), self.copies[slot].data()
            )
            memcpy(
                self.weighted.data() + (slot - start) * n_rows, self.copies[slot].data(),
                n_rows * sizeof(double),
            )
        for slot in range(end):
            self.columns[slot] = Column(self.copies[slot].data(), 0, 1)
        while first < end:  # a few rows of H at a time, each as far as the diagonal
            count = min(first + 16, end)
            simd.column_products[double](
                0, n_rows, self.columns.data(), count,
                self.weighted.data() + (first - start) * n_rows, count - first,
                self.products.data(), NULL,
            )
            for slot in range(first, count):
                memcpy(
                    self.rows[slot].data(), &self.products[(slot - first) * count],
                    count * sizeof(double),
                )
                j = self.active.items[slot].feature
                self.rows[slot][slot] += self.rest * self.design.norm[j] ** 2
            allow_interrupt(&self.unchecked, n_rows * count * (count - first))
            first = count
        return 0

    cdef void remove(self, Index slot) noexcept nogil:
        self.copies[slot].swap(self.copies[self.diagonal.size() - 1])
        GramHessian.remove(self, slot)

    cdef void erase(self, Index first, Index count) noexcept nogil:
        self.copies.erase(self.copies.begin() + first, self.copies.begin() + first + count)
        GramHessian.erase(self, first, count)

    cdef double measure_cost(self) noexcept nogil:
        return gram_cost(self.curved_rows.size(), self.diagonal.size(), 4)
