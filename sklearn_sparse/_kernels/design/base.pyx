"""What the engine may ask of a design matrix, whatever its storage."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, isfinite, sqrt
from libc.string cimport memset

import numpy as np


cdef double* first_element(double[::1] array):
    return &array[0]


cdef class Design:
    """The columns z_j = (x_j - center_j) multiplier_j, and a last column of ones.

    A constant column has multiplier zero. Each column is held as a stored part plus the constant
    `offset[j]`, so that centring leaves a sparse column sparse. Methods on one column see the
    stored part only; methods on a list of columns see all of z_j.

    `norm` is z_j's weighted root mean square. `length` and `absolute_sum` are upper bounds on its
    2-norm and 1-norm. A design keeps scratch space, so it serves one thread at a time.
    """

    def __init__(self, Index n_samples, Index n_features):
        self.n_samples = n_samples
        self.n_features = n_features
        self.centers = np.zeros(n_features + 1)
        self.multipliers = np.ones(n_features + 1)
        self.norms = np.ones(n_features + 1)
        self.center = first_element(self.centers)
        self.multiplier = first_element(self.multipliers)
        self.norm = first_element(self.norms)
        self.offset.resize(n_features + 1)
        self.length.resize(n_features)
        self.absolute_sum.resize(n_features)
        self.estimate_error.resize(n_features)

    cdef void describe_column(
        self, Index j, double center, double mean_square, double reach, bint standardize
    ) noexcept nogil:
        """Record a column's moments; `reach` is its largest distance from `center`."""
        if isfinite(mean_square) and reach <= 2 * DBL_EPSILON * fabs(center):
            mean_square = 0  # constant but for its last digit
        self.center[j] = center
        self.norm[j] = sqrt(mean_square)
        if mean_square == 0:
            self.multiplier[j] = 0
        elif standardize:
            self.multiplier[j] = 1 / self.norm[j]
        self.norm[j] *= self.multiplier[j]

    cdef int prepare(self, Index j) except -1 nogil:
        """Make column j ready for the methods on one column."""
        return 0

    cdef double dot(self, Index j, const double* v) noexcept nogil:
        """stored_j'v"""
        return 0

    cdef double weighted_dot(self, Index j, const double* weight, const double* v) noexcept nogil:
        """stored_j'(weight * v)"""
        return 0

    cdef double weighted_square(self, Index j, const double* weight) noexcept nogil:
        """weight'stored_j^2"""
        return 0

    cdef void weighted_add(
        self, Index j, double a, const double* weight, double* out
    ) noexcept nogil:
        """out += a weight * stored_j"""

    cdef void clear(self, Index j, double* out) noexcept nogil:
        """Zero `out` in the rows where column j has stored entries."""
        memset(out, 0, self.n_samples * sizeof(double))

    cdef int products(
        self, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil:
        """out = Z[:, features]'v"""
        with gil:
            raise NotImplementedError

    cdef int estimate_products(
        self, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil:
        """As `products`, but each to within estimate_error[j] max|v|."""
        return self.products(features, count, v, out)

    cdef int add_columns(
        self, const Index* features, Index count, const double* coefs, double* out
    ) except -1 nogil:
        """out += Z[:, features] coefs"""
        with gil:
            raise NotImplementedError

    cdef int estimate_columns(
        self, const Index* features, Index count, const double* coefs, double* out
    ) except -1 nogil:
        """As `add_columns`, on the matrix that `estimate_products` reads."""
        return self.add_columns(features, count, coefs, out)
