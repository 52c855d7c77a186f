"""Anderson's acceleration (Journal of the ACM, 1965) of a map on symmetric matrices in a box."""

from ..simd cimport Index

import numpy as np

cdef Index MEMORY = 6  # steps; more gain little, and each takes the memory of one matrix
cdef double RIDGE = 1e-10  # of the smallest squared step, since the steps may be nearly parallel


cdef class Anderson:
    """Mixes the last results of the map, in the proportions that make their mixed step shortest.

    The map changes W in place, and keeps it within `radii` of `center`. Steps are measured in
    multiples of `scales`. Only the entries below the diagonal are stored, row after row.
    """

    cdef const double[:, ::1] center, radii, scales
    cdef double[:, ::1] W
    cdef object start, results, steps, products
    cdef Index n_steps

    def __init__(self, W, center, radii, scales):
        self.W, self.center, self.radii, self.scales = W, center, radii, scales
        size = len(W) * (len(W) - 1) // 2
        self.start, self.products = np.zeros(size), np.empty((MEMORY, MEMORY))
        self.results, self.steps = np.empty((2, MEMORY, size))
        self.read(self.start, self.steps[0])

    def extrapolate(self):
        """Replace the map's result, which W holds, by a better start for its next step."""
        slot, count = self.n_steps % MEMORY, min(self.n_steps + 1, MEMORY)
        self.n_steps += 1
        self.read(self.results[slot], self.steps[slot])
        overlaps = self.steps[:count] @ self.steps[slot]
        self.products[slot, :count] = self.products[:count, slot] = overlaps
        products = self.products[:count, :count]
        ridge = (RIDGE * products.diagonal().min() + 1e-300) * np.eye(count)
        shares = np.linalg.lstsq(products + ridge, np.ones(count), rcond=0)[0]
        np.matmul(shares / shares.sum(), self.results[:count], out=self.start)
        self.write(self.start)

    def retreat(self):
        """Put the last result back in W, and forget the others; return whether there is one."""
        if not self.n_steps:
            return False
        self.start[:], self.n_steps = self.results[(self.n_steps - 1) % MEMORY], 0
        self.write(self.start)
        return True

    cdef read(self, double[::1] result, double[::1] step):
        cdef Index i, j, first = 0
        cdef const double[::1] start = self.start
        with nogil:
            for i in range(self.W.shape[0]):
                for j in range(i):
                    step[first + j] = (self.W[i, j] - start[first + j]) / self.scales[i, j]
                    result[first + j] = self.W[i, j]
                first += i

    cdef write(self, double[::1] values):
        """Clip the values to the box, in place, and copy them to W."""
        cdef Index i, j, first = 0
        cdef double low, high
        with nogil:
            for i in range(self.W.shape[0]):
                for j in range(i):
                    low = self.center[i, j] - self.radii[i, j]
                    high = self.center[i, j] + self.radii[i, j]
                    values[first + j] = min(max(values[first + j], low), high)
                    self.W[i, j] = self.W[j, i] = values[first + j]
                first += i
