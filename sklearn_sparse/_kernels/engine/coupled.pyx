"""Hessians of a loss with one output that couples the rows, so that W can only be applied whole."""

from libc.string cimport memcpy, memset

from .. cimport simd
from ..interrupt cimport allow_interrupt
from ..objective.losses cimport Loss
from .coordinates cimport CoordinateSet
from .hessian cimport Hessian, gram_cost

cdef double ROW_COST = 30  # of a product with W, in multiply-adds
cdef Index MOST_CURVED = 2**21  # entries of W Z that are held at once,
cdef Index FEWEST_CURVED = 16  # but so many columns, for BLAS to pay


cdef int curve(Hessian hessian, Index slot, double step, double* out) except -1 nogil:
    """out = W z step, for the slot's column z."""
    memset(out, 0, hessian.n_samples * sizeof(double))
    hessian.design.add_columns(&hessian.active.items[slot].feature, 1, &step, out)
    hessian.curvature.multiply(out)
    return 0


cdef class CoupledGramHessian(GramHessian):
    """`curved` holds W z for the slots that are being filled in."""

    def __init__(self, CoordinateSet active, Loss loss):
        GramHessian.__init__(self, active, loss)
        self.block_width = min(self.block_width, max(MOST_CURVED // self.n_samples, FEWEST_CURVED))

    cdef int fill(self, Index start, Index end) except -1 nogil:
        cdef Index slot, n = self.n_samples
        self.first_slot = start
        self.curved.resize(n * (end - start))
        for slot in range(start, end):
            curve(self, slot, 1, &self.curved[(slot - start) * n])
            allow_interrupt(&self.unchecked, ROW_COST * n)
        return GramHessian.fill(self, start, end)

    cdef void weigh(
        self, Index slot, Index output, Index first, Index n_rows, double* out
    ) noexcept nogil:
        cdef double* curved = &self.curved[(slot - self.first_slot) * self.n_samples]
        memcpy(out, curved + first, n_rows * sizeof(double))

    cdef double measure_cost(self) noexcept nogil:
        cdef double size = self.diagonal.size()
        return gram_cost(self.design.column_cost, size, 1) + ROW_COST * self.n_samples * size


cdef class CoupledImplicitHessian(ImplicitHessian):
    """A state is W Z d."""

    cdef int extend(self) except -1 nogil:
        cdef Index slot
        for slot in range(<Index>self.diagonal.size(), <Index>self.active.items.size()):
            curve(self, slot, 1, self.scratch.data())
            self.diagonal.push_back(max(self.read(self.scratch.data(), slot), 0))
        return 0

    cdef double read(self, const double* state, Index slot) noexcept nogil:
        cdef double value = 0
        self.design.products(&self.active.items[slot].feature, 1, state, &value)
        return value

    cdef void write(self, double* state, Index slot, double step) noexcept nogil:
        curve(self, slot, step, self.scratch.data())
        simd.axpy(self.n_samples, 1, self.scratch.data(), state)

    cdef double measure_cost(self) noexcept nogil:
        return ROW_COST * self.n_samples * self.diagonal.size()
