"""A Cholesky factor that follows its matrix as rows and columns come and go."""

from libc.math cimport hypot, sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memmove
from scipy.linalg.cython_blas cimport dsyrk, dtrsm
from scipy.linalg.cython_lapack cimport dpotrf

from .. cimport simd


cdef class Cholesky:
    """M = LL', with L[i, j] at data[j * capacity + i].

    If `carried` holds L^-1 b, it still does after a removal, for what is left of b.
    """

    def __dealloc__(self):
        free(self.data)

    cdef int reserve(self, Index size) except -1 nogil:
        if size <= self.capacity:
            return 0
        # An odd number of cache lines a column keeps a row's entries in different cache sets.
        cdef Index j, capacity = (size + size // 4 + 16) // 16 * 16 + 8
        self.spare.resize(capacity)
        self.carried.resize(capacity)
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

    cdef void carry_column(self, Index position, double factor) noexcept nogil:
        """Add a multiple of a column of M to the b that is carried."""
        cdef Index j
        for j in range(position + 1):
            self.carried[j] += factor * self.data[j * self.capacity + position]

    cdef int append(self, const double* row, double pivot) except -1 nogil:
        """Border M with (m, mu), given row = L^-1 m and pivot = mu - row'row > 0."""
        cdef Index j
        self.reserve(self.size + 1)
        for j in range(self.size):
            self.data[j * self.capacity + self.size] = row[j]
        self.data[self.size * self.capacity + self.size] = sqrt(pivot)
        self.size += 1
        return 0

    cdef int remove(self, const Index* positions, Index count) except -1 nogil:
        """Delete rows and columns of M, at increasing positions, in one pass over L.

        Each lost column of L is rotated into those after it.
        """
        cdef Index j, r, kept, first, end, n_lost = 0, size = self.size - count
        cdef double* column
        cdef double* lost
        cdef double length, cosine, sine, own
        self.lost.resize(count * size + 1)
        self.lost_carried.resize(count)
        for j in range(self.size):
            kept = j - n_lost  # the first row of the new L that this column reaches
            column, first = self.data + kept * self.capacity, j
            if n_lost < count and positions[n_lost] == j:
                column = self.lost.data() + n_lost * size
            for r in range(n_lost, count + 1):
                end = positions[r] if r < count else self.size
                if column + first - r != self.data + j * self.capacity + first:
                    memmove(
                        column + first - r, self.data + j * self.capacity + first,
                        (end - first) * sizeof(double),
                    )
                first = end + 1
            own = self.carried[j]
            if n_lost < count and positions[n_lost] == j:
                self.lost_carried[n_lost] = own
                n_lost += 1
                continue
            column += kept
            for r in range(n_lost):
                lost = self.lost.data() + r * size + kept
                length = hypot(column[0], lost[0])
                cosine, sine = column[0] / length, lost[0] / length
                simd.rotate(size - kept, cosine, sine, column, lost)
                own, self.lost_carried[r] = (
                    cosine * own + sine * self.lost_carried[r],
                    cosine * self.lost_carried[r] - sine * own,
                )
            self.carried[kept] = own
        self.size = size
        return 0

    cdef int append_columns(
        self, double* columns, Index count, double smallest_pivot
    ) except -1 nogil:
        """Border M with `count` columns of its present size, and the corner written below L.

        Stops before the first with too small a pivot. Spoils `columns`.
        """
        cdef int old = self.size, new = count, stride = self.capacity
        cdef double one = 1, minus_one = -1
        cdef double* corner = self.data + old * (self.capacity + 1)
        cdef Index i, j
        for j in range(count):
            self.spare[j] = corner[j * self.capacity + j]
        if old:
            # columns = L^-1 columns, then corner -= columns' columns
            if count > 2:
                dtrsm("L", "L", "N", "N", &old, &new, &one, self.data, &stride, columns, &old)
            for j in range(count if count <= 2 else 0):
                self.solve_lower(columns + j * old)
            dsyrk("L", "T", &new, &old, &minus_one, columns, &old, &one, corner, &stride)
            for j in range(old):
                for i in range(count):
                    self.data[j * self.capacity + old + i] = columns[i * old + j]
        cdef int failed = 0
        dpotrf("L", &new, corner, &stride, &failed)
        for j in range(failed - 1 if failed else count):
            if not corner[j * self.capacity + j] ** 2 > smallest_pivot * self.spare[j]:
                break
            self.size += 1
        return 0
