"""Passes over tables, whose rows are [factor, 1, bias] and zeros up to a multiple of four."""

from scipy.linalg.cython_blas cimport dgemm
from scipy.linalg.cython_lapack cimport dpotrf, dtrtri

import numpy as np

from ..simd cimport Index

cdef Index BLOCK = 128  # rows at a time, which stay in the cache for all their products


cdef void add_product(
    int n_rows, int width, double* left, double* right, double* out
) noexcept nogil:
    """out += left'right"""
    cdef double one = 1
    dgemm("N", "T", &width, &width, &n_rows, &one, right, &width, left, &width, &one, out, &width)


def advance(
    double[:, ::1] table,
    const double[:, ::1] target,
    double[:, ::1] step,
    Index rank,
    double relaxation,
    bint is_added,
    double[:, ::1] gram,
    double[:, :, ::1] products,
):
    """Move the table, but not its ones, by `relaxation` times the way to the target.

    The move replaces `step`, or `is_added` to it. Then `gram` is table'table, and `products` are
    step'step and step'table.
    """
    cdef Index block, first, n, i, c, width = table.shape[1]
    cdef double move, one
    with nogil:
        gram[:, :] = 0
        products[:, :, :] = 0
        for block in range((table.shape[0] + BLOCK - 1) // BLOCK):
            first = block * BLOCK
            n = min(BLOCK, table.shape[0] - first)
            for i in range(first, first + n):
                one = table[i, rank]
                for c in range(width):
                    move = relaxation * (target[i, c] - table[i, c])
                    table[i, c] += move
                    step[i, c] = step[i, c] + move if is_added else move
                table[i, rank], step[i, rank] = one, 0
            add_product(n, width, &table[first, 0], &table[first, 0], &gram[0, 0])
            add_product(n, width, &step[first, 0], &step[first, 0], &products[0, 0, 0])
            add_product(n, width, &step[first, 0], &table[first, 0], &products[1, 0, 0])


def squared_change(
    const double[:, ::1] row_gram,
    const double[:, :, ::1] row_products,
    const double[:, ::1] old_column_gram,
    const double[:, :, ::1] column_products,
    Index rank,
):
    """||dU V_old' + U_new dV'||^2, the change of the cells in a form where nothing large cancels.

    The products are those of `advance`. Each side's bias meets the other's ones.
    """
    cdef Index i, j, p, q
    cdef double total = 0
    for i in range(rank + 2):
        p = i if i < rank else 2 * rank + 1 - i
        for j in range(rank + 2):
            q = j if j < rank else 2 * rank + 1 - j
            total += row_products[0, i, j] * old_column_gram[p, q]
            total += row_gram[i, j] * column_products[0, p, q]
            total += 2 * row_products[1, i, j] * (
                column_products[1, q, p] - column_products[0, p, q]
            )
    return abs(total)


def inverse_root(const double[:, ::1] gram, Index rank, double ridge, double bias_ridge):
    """L^-1, padded like the table's `gram`, for its features F and LL' = F'F + diag(ridges)."""
    cdef int i, j, failure, n = rank + 1, width = gram.shape[0]
    result = np.zeros((width, width))
    cdef double[:, ::1] lower = result
    with nogil:
        for i in range(n):
            for j in range(i + 1):
                lower[i, j] = gram[i, j]
            lower[i, i] += ridge if i < rank else bias_ridge
        dpotrf("U", &n, &lower[0, 0], &width, &failure)
        dtrtri("U", "N", &n, &lower[0, 0], &width, &failure)
    return result
