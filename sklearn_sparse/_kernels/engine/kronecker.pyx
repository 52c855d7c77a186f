"""The Hessian of multi-task least squares: one Gram matrix that serves every output."""

from .. cimport simd
from ..objective.losses cimport Loss
from .coordinates cimport CoordinateSet

cdef double MATRIX_SPEEDUP = 3  # of a product with several vectors, over one that waits for memory


cdef class KroneckerHessian(Hessian):
    """It is for terms that span all outputs, and serves the block engine only.

    `gram` has a slot for each of the first output's, and `places` says which one each slot shares.
    """

    def __init__(self, CoordinateSet active, Loss loss):
        Hessian.__init__(self, active, loss)
        self.is_written_out = True
        self.gram = GramHessian(CoordinateSet(active.design, active.penalty, 1), loss)

    cdef int measure(self, const double* eta, double damping) except -1 nogil:
        self.diagonal.clear()
        self.gram.active.items.clear()
        return self.gram.measure(eta, damping)

    cdef int extend(self) except -1 nogil:
        cdef Index slot, i, width, size = self.active.items.size()
        for slot in range(<Index>self.diagonal.size(), size):
            if self.active.items[slot].output == 0:
                self.gram.active.items.push_back(self.active.items[slot])
        self.gram.extend()
        self.places.clear()
        self.diagonal.clear()
        slot = 0
        while slot < size:
            width = self.active.items[slot].size // self.n_outputs
            for i in range(self.active.items[slot].size):
                self.places.push_back(slot // self.n_outputs + i % width)
                self.diagonal.push_back(self.gram.diagonal[self.places.back()])
            slot += self.active.items[slot].size
        return 0

    cdef void erase(self, Index first, Index count) noexcept nogil:
        Hessian.erase(self, first, count)
        first, count = first // self.n_outputs, count // self.n_outputs
        self.gram.erase(first, count)
        self.gram.active.items.erase(
            self.gram.active.items.begin() + first, self.gram.active.items.begin() + first + count
        )

    cdef int multiply(self, const double* steps, double* out) except -1 nogil:
        cdef Index slot, size = self.places.size(), width = self.gram.diagonal.size()
        self.by_output.resize(size)
        self.products.resize(size)
        self.columns.resize(width)
        for slot in range(width):
            self.columns[slot] = Column(self.gram.rows[slot].data(), 0, 1)
        for slot in range(size):
            self.by_output[self.active.items[slot].output * width + self.places[slot]] = steps[slot]
        simd.column_products[double](
            0, width, self.columns.data(), width, self.by_output.data(), self.n_outputs,
            self.products.data(), NULL,
        )
        for slot in range(size):
            out[slot] = self.products[self.active.items[slot].output * width + self.places[slot]]
        return 0

    cdef double entry(self, Index slot, Index other) noexcept nogil:
        if self.active.items[slot].output != self.active.items[other].output:
            return 0
        return self.gram.rows[self.places[slot]][self.places[other]]

    cdef const double* column(self, Index slot) except NULL nogil:
        cdef size_t other
        self.scattered.resize(self.places.size())
        for other in range(self.places.size()):
            self.scattered[other] = self.entry(slot, other)
        return self.scattered.data()

    cdef int block(self, Index first, Index count, double* out) except -1 nogil:
        cdef Index i, j
        for i in range(count):
            for j in range(i + 1):
                out[i * count + j] = self.entry(first + i, first + j)
        return 0

    cdef double sweep_cost(self) noexcept nogil:
        return self.diagonal.size() * (100.0 + self.gram.diagonal.size() / MATRIX_SPEEDUP)

    cdef double column_cost(self) noexcept nogil:
        return self.diagonal.size()

    cdef double measure_cost(self) noexcept nogil:
        return self.gram.measure_cost()
