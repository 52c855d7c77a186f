"""Loops over the stored entries of a CSR matrix. Callers pass short ranges of rows."""

from libc.stdint cimport int32_t, int64_t

from ..simd cimport Index, dot

ctypedef fused Position:
    int32_t
    int64_t


cdef extern from "ridge.h" namespace "simd" nogil:
    cdef cppclass SmallRidge:
        void prepare(Index n_features, double common_ridge, double last_ridge) except +
        double solve[I](const double* table, I* rows, const double* y, Index count, double* u)


def regress_rows(
    const Position[::1] starts,
    const Position[::1] columns,
    const double[::1] values,
    const double[:, ::1] table,
    double factor_ridge,
    double bias_ridge,
    double[:, ::1] out,
):
    """A ridge regression of each row's values on the rows of `table` that its columns name.

    The table holds the factors, the feature of the bias, a number to add to the values, and zeros
    up to a multiple of four columns. Returns the sum of the minima.
    """
    cdef Index row, count
    cdef double total = 0
    cdef SmallRidge solver
    with nogil:
        solver.prepare(out.shape[1], factor_ridge, bias_ridge)
        for row in range(out.shape[0]):
            count = starts[row + 1] - starts[row]
            total += solver.solve(
                &table[0, 0],
                <Position*>&columns[starts[row]] if count else <Position*>NULL,
                &values[starts[row]] if count else <const double*>NULL,
                count,
                &out[row, 0],
            )
    return total


def sample_product(
    const Position[::1] starts,
    const Position[::1] columns,
    const double[:, ::1] left,
    const double[:, ::1] right,
    double[::1] out,
):
    """The entries of left @ right.T at the stored positions."""
    cdef Index row, entry, rank = left.shape[1]
    with nogil:
        for row in range(left.shape[0]):
            for entry in range(starts[row], starts[row + 1]):
                out[entry] = dot(rank, &left[row, 0], &right[columns[entry], 0]) if rank else 0
