"""Algebra on the Gram matrices of two factors, where NumPy's calls would cost more than the work.

A table is [factor, 1, bias] and zeros. All matrices are square, and stored by rows.
"""

from libc.math cimport isfinite, sqrt
from scipy.linalg.cython_blas cimport dgemm
from scipy.linalg.cython_lapack cimport dgesdd, dposv, dpstrf

import numpy as np

from ..simd cimport Index

cdef double LOST = 1e-13  # a singular value below this share of the largest is rounding
cdef double DETERMINED = 1e-10  # the least ridge, as a share of the trace, that pins a shift down


cdef void multiply(
    int n, char* left_form, const double* left, char* right_form, const double* right, double* out
) noexcept nogil:
    """out = left right, with those of the form "T" transposed."""
    cdef double one = 1, zero = 0
    dgemm(
        right_form, left_form, &n, &n, &n, &one, <double*>right, &n, <double*>left, &n, &zero, out,
        &n,
    )


cdef class Gauge:
    """Changes two factors, but not their product, so as to lower the penalty on them."""

    cdef int rank, n_work
    cdef double[::1] work
    cdef int[::1] integers
    cdef double[:, :, ::1] roots, vectors, turns, spare
    cdef double[::1] values

    def __init__(self, int rank):
        self.rank, self.n_work = rank, 5 * rank * rank + 200 * rank + 1  # for a blocked dgesdd
        self.work, self.integers = np.empty(self.n_work), np.empty(8 * rank + 1, np.intc)
        self.roots, self.vectors, self.turns, self.spare = np.empty((4, 2, rank, rank))
        self.values = np.empty(rank)

    def balance(self, const double[:, ::1] left_gram, const double[:, ::1] right_gram):
        """The two matrices that balance and sort the factors, and the singular values."""
        with nogil:
            self.find_turns(left_gram, right_gram)
        return np.array(self.turns[0]), np.array(self.turns[1]), np.array(self.values)

    def lower_penalty(
        self,
        double[:, :, ::1] grams,
        double[:, :, ::1] mixings,
        double ridge,
        const double[::1] bias_ridges,
    ):
        """Find what to multiply two tables by, and update their Gram matrices accordingly.

        The mean of a factor can pass to the other side's bias, the mean of a bias to the intercept,
        and any invertible matrix from one factor to the other. Returns the intercept's gain.
        """
        cdef Index side, i, one = self.rank, bias = self.rank + 1
        cdef double mean, gain = 0
        cdef bint has_bias = bias_ridges is not None
        with nogil:
            for side in range(2):
                mixings[side, :, :] = 0
                for i in range(mixings.shape[1]):
                    mixings[side, i, i] = 1
            for side in range(2 * has_bias):
                if self.find_shift(grams[side], grams[1 - side], ridge, bias_ridges[1 - side]):
                    for i in range(self.rank):
                        add_column(grams, mixings, side, i, -self.values[i], one)
                        add_column(grams, mixings, 1 - side, bias, self.values[i], i)
            for side in range(2 * has_bias):
                mean = grams[side, one, bias] / grams[side, one, one]
                add_column(grams, mixings, side, bias, -mean, one)
                gain += mean
            self.find_turns(grams[0], grams[1])
            for side in range(2):
                self.turn(mixings[side], side, False)
                self.turn(grams[side], side, False)
                self.turn(grams[side], side, True)
        return gain

    cdef bint find_shift(
        self, const double[:, ::1] own, const double[:, ::1] other, double ridge, double bias_ridge
    ) noexcept nogil:
        """values = the d with the least ridge ||U - 1d'||^2 + bias_ridge ||b + Vd, centred||^2."""
        cdef int i, j, failure, single = 1, n = self.rank, one = self.rank, bias = self.rank + 1
        cdef double mean, trace = 0, diagonal = ridge * own[one, one]
        if n == 0:
            return False
        cdef double* system = &self.spare[0, 0, 0]
        for i in range(n):
            mean = other[one, i] / other[one, one]
            for j in range(n):
                system[i * n + j] = bias_ridge * (other[i, j] - mean * other[one, j])
            trace += system[i * n + i]
            system[i * n + i] += diagonal
            self.values[i] = ridge * own[one, i]
            self.values[i] -= bias_ridge * (other[i, bias] - mean * other[one, bias])
        if not diagonal > DETERMINED * trace:
            return False
        dposv("L", &n, &single, system, &n, &self.values[0], &n, &failure)
        return failure == 0

    cdef int find_turns(
        self, const double[:, ::1] left_gram, const double[:, ::1] right_gram
    ) except -1 nogil:
        """With roots A and B, and AB' = U diag(s) V', they are B'V / sqrt(s) and A'U / sqrt(s)."""
        cdef int side, i, j, failure, n = self.rank
        cdef double scale
        if n == 0:
            return 0
        self.find_root(left_gram, &self.roots[0, 0, 0])
        self.find_root(right_gram, &self.roots[1, 0, 0])
        cdef double* core = &self.spare[0, 0, 0]
        cdef double* u = &self.vectors[0, 0, 0]
        cdef double* vt = &self.vectors[1, 0, 0]
        multiply(n, "N", &self.roots[0, 0, 0], "T", &self.roots[1, 0, 0], core)
        # LAPACK sees the transpose, so U and V' change places.
        dgesdd(
            "S", &n, &n, core, &n, &self.values[0], vt, &n, u, &n, &self.work[0], &self.n_work,
            &self.integers[0], &failure,
        )
        if failure:
            with gil:
                raise np.linalg.LinAlgError("SVD did not converge")
        multiply(n, "T", &self.roots[1, 0, 0], "T", vt, &self.turns[0, 0, 0])
        multiply(n, "T", &self.roots[0, 0, 0], "N", u, &self.turns[1, 0, 0])
        for j in range(n):
            scale = 1 / sqrt(self.values[j]) if self.values[j] > LOST * self.values[0] else 0
            for side in range(2):
                for i in range(n):
                    self.turns[side, i, j] *= scale
        return 0

    cdef int find_root(self, const double[:, ::1] gram, double* root) except -1 nogil:
        """R with R'R = gram. The columns are scaled, lest a short one be taken for rounding."""
        cdef int i, j, column, n_pivots, failure, n = self.rank
        cdef double default_tolerance = -1
        cdef double* lower = &self.spare[0, 0, 0]
        cdef double* lengths = &self.work[2 * n]
        for i in range(n):
            if not isfinite(gram[i, i]):
                with gil:
                    raise np.linalg.LinAlgError("The factors are not finite.")
            lengths[i] = sqrt(gram[i, i]) if gram[i, i] > 0 else 1
            for j in range(i + 1):
                lower[i * n + j] = gram[i, j] / (lengths[i] * lengths[j])
        dpstrf(
            "U", &n, lower, &n, &self.integers[0], &n_pivots, &default_tolerance, &self.work[0],
            &failure,
        )
        for j in range(n):
            column = self.integers[j] - 1 if n_pivots else j
            for i in range(n):
                root[i * n + column] = (
                    lower[j * n + i] * lengths[column] if i <= j and i < n_pivots else 0
                )
        return 0

    cdef void turn(self, double[:, ::1] matrix, Index side, bint is_by_rows) noexcept nogil:
        """Apply a side's turn to the factor's columns of the matrix, or else to its rows."""
        cdef int i, j, n = self.rank, size = matrix.shape[0]
        cdef double one = 1, zero = 0
        cdef double* out = &self.work[0]
        if n == 0:
            return
        dgemm(
            "N", "T" if is_by_rows else "N", &n, &size, &n, &one, &self.turns[side, 0, 0], &n,
            &matrix[0, 0], &size, &zero, out, &n,
        )
        for i in range(size):
            for j in range(n):
                if is_by_rows:
                    matrix[j, i] = out[i * n + j]
                else:
                    matrix[i, j] = out[i * n + j]


cdef void add_column(
    double[:, :, ::1] grams, double[:, :, ::1] mixings, Index side, Index target, double factor,
    Index source,
) noexcept nogil:
    """Record that a multiple of one column of a side's table is added to another."""
    cdef Index i
    for i in range(grams.shape[1]):
        mixings[side, i, target] += factor * mixings[side, i, source]
        grams[side, i, target] += factor * grams[side, i, source]
    for i in range(grams.shape[1]):
        grams[side, target, i] += factor * grams[side, source, i]
