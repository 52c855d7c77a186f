"""A Cholesky factor that follows its matrix as rows and columns come and go."""

from libc.math cimport hypot, sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memmove
from scipy.linalg.cython_blas cimport dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf

from .. cimport simd


cdef class Cholesky:
    """M = LL', with L[i, j] at data[j * capacity + i]."""

    def __dealloc__(self):
        free(self.data)

    cdef int reserve(self, Index size) except -1 nogil:
        if size <= self.capacity:
            return 0
        # An odd number of cache lines a column keeps a row's entries in different cache sets.
        cdef Index j, capacity = (size + size // 4 + 16) // 16 * 16 + 8
        self.spare.resize(capacity)
        cdef double* data = <double*>malloc(capacity * capacity * sizeof(double))
        if data == NULL:
            with gil:
                raise MemoryError(f"No memory for the factor of {size} active coefficients.")
        for j in range(self.size):
            memcpy(
                data + j * capacity + j, self.data + j * self.capacity + j,
                (self.size - j) * sizeof(double),
            )
        free(self.data)
        self.data = data
        self.capacity = capacity
        return 0

    cdef void solve_lower(self, double* x) noexcept nogil:
        """x = L^-1 x"""
        simd.solve_lower(self.size, self.data, self.capacity, x)

    cdef void solve_upper(self, double* x) noexcept nogil:
        """x = L'^-1 x"""
        simd.solve_upper(self.size, self.data, self.capacity, x)

    cdef int append(self, const double* row, double pivot) except -1 nogil:
        """Border M with (m, mu), given row = L^-1 m and pivot = mu - row'row > 0."""
        cdef Index j
        self.reserve(self.size + 1)
        for j in range(self.size):
            self.data[j * self.capacity + self.size] = row[j]
        self.data[self.size * self.capacity + self.size] = sqrt(pivot)
        self.size += 1
        return 0

    cdef void remove(self, Index position) noexcept nogil:
        """Delete a row and column of M, by rotating that column of L into those after it."""
        cdef Index j, count
        cdef double* column
        cdef double* lost = self.spare.data()
        cdef double length
        self.size -= 1
        count = self.size - position
        memcpy(lost, self.data + position * self.capacity + position + 1, count * sizeof(double))
        for j in range(position):
            column = self.data + j * self.capacity + position
            memmove(column, column + 1, count * sizeof(double))
        for j in range(position, self.size):
            column = self.data + j * self.capacity + j
            memcpy(column, column + self.capacity + 1, (self.size - j) * sizeof(double))
            length = hypot(column[0], lost[0])
            simd.rotate(self.size - j, column[0] / length, lost[0] / length, column, lost)
            lost += 1

    cdef void append_block(self, Index count, double smallest_pivot) noexcept nogil:
        """Take in the `count` rows of M written below L, up to the first with too small a pivot."""
        cdef int old = self.size, new = count, stride = self.capacity, failed = 0
        cdef double one = 1, minus_one = -1
        cdef double* border = self.data + old
        cdef double* corner = border + old * self.capacity
        cdef Index j
        for j in range(count):
            self.spare[j] = corner[j * self.capacity + j]
        if old:
            # border = border L'^-1, then corner -= border border'
            dtrsm("R", "L", "T", "N", &new, &old, &one, self.data, &stride, border, &stride)
            dsyrk("L", "N", &new, &old, &minus_one, border, &stride, &one, corner, &stride)
        dpotrf("L", &new, corner, &stride, &failed)
        for j in range(failed - 1 if failed else count):
            if not corner[j * self.capacity + j] ** 2 > smallest_pivot * self.spare[j]:
                break
            self.size += 1
