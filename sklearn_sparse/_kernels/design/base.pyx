"""What the engine may ask of a design matrix, whatever its storage."""

from cython cimport floating
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, fabs, floor, isfinite, sqrt
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

from .. cimport simd

import numpy as np

# A sum of many terms that should be constant has at most this spread, and this largest error, in
# units of the machine's precision.
cdef double ROUNDING_SPREAD = 2
cdef double ROUNDING_REACH = 8
# A column is wild if its spread is so many times that of its bulk. Below this ratio the squares of
# the far values leave ten digits of the others.
cdef double WILD_RATIO = 1e3

cdef enum:
    N_PROBES = 5  # the values from which the bulk is judged; two of them may be wild
    GEMM_COLUMNS = 192  # are written out at a time, to stay in the second-level cache


cdef double* first_element(double[::1] array):
    return &array[0]


cdef class Design:
    """The columns z_j = (x_j - center_j) multiplier_j, and a last column of ones.

    A constant column has multiplier zero. Each column is held as a stored part plus the constant
    `offset[j]`, so that centring leaves a sparse column sparse.

    `norm` is z_j's weighted root mean square. `length` and `absolute_sum` are upper bounds on its
    2-norm and 1-norm. A design keeps scratch space, so it serves one caller at a time. It splits
    long products among its `threads`, which does not change the results.

    A storage describes its columns when it is made, and implements `products` and `add_columns`.
    The other methods are built on those two, and it may replace them by faster ones. It can also
    steer the engine: `largest_gram` bounds the order of a Hessian that is written out (or
    `largest_coupled_gram`, if the loss couples the rows), and `prefers_order` asks for the
    features in rising order. It `has_row_blocks` if its `decode_rows` takes a part of a column.

    In a wild column a few far values make up nearly all of the norm. Its `bulk_norm` is the size of
    the other values; that of any other column is its norm. `wildness` is the largest ratio of the
    two. Taking the mean from a wild column rounds its bulk away, so a design that `spares_bulk`
    centres such a column on a typical value.
    """

    def __init__(self, Index n_samples, Index n_features, ThreadPool threads):
        self.threads, self.pool = threads, &threads.pool
        self.n_samples = n_samples
        self.n_features = n_features
        self.largest_gram = self.largest_coupled_gram = INFINITY
        self.scratch_column = np.empty(n_samples)  # which takes no memory unless it is used
        self.decoded = first_element(self.scratch_column)
        self.decoded_feature = -1
        self.centers = np.zeros(n_features + 1)
        self.multipliers = np.ones(n_features + 1)
        self.norms = np.ones(n_features + 1)
        self.center = first_element(self.centers)
        self.multiplier = first_element(self.multipliers)
        self.norm = first_element(self.norms)
        self.wildness = 1
        self.offset.resize(n_features + 1)
        self.bulk_norm.resize(n_features + 1, 1)
        self.length.resize(n_features)
        self.absolute_sum.resize(n_features)
        self.estimate_error.resize(n_features + 1)

    def own_hessian(self):
        """Return the class of an implicit Hessian that is made for this storage, or None."""

    def own_screen(self):
        """Return the class of a screen for nonconvex paths on this storage, or None."""

    def drop_intercept(self, Index first):
        """Make the last column zero from this row on."""
        raise NotImplementedError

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

    cdef int prepare(self, Index j) except -1 nogil:
        """Make column j ready for the methods on one column, which cannot fail."""
        return 0

    cdef void decode_rows(self, Index j, Index first, Index n_rows, double* out) noexcept nogil:
        """out = z_j[first:first + n_rows], where `first` is a multiple of four."""
        cdef double one = 1
        memset(out, 0, n_rows * sizeof(double))
        self.add_columns(&j, 1, &one, out)

    cdef const double* decode(self, Index j) noexcept nogil:
        """Return z_j written out, in a buffer that the next column replaces."""
        if j != self.decoded_feature:
            self.decode_rows(j, 0, self.n_samples, self.decoded)
            self.decoded_feature = j
        return self.decoded

    cdef double single_dot(self, Index j, const float* v) noexcept nogil:
        """Return z_j'v, to single precision."""
        return simd.centered_dot(self.n_samples, <float*>v, 0, self.decode(j))

    cdef void single_add(self, Index j, double a, const float* weight, float* out) noexcept nogil:
        """out += a weight * z_j, to single precision; a null weight is one."""
        cdef Index i
        cdef const double* column = self.decode(j)
        for i in range(self.n_samples):
            out[i] += <float>(a * column[i]) * (weight[i] if weight else 1)

    cdef double dot(self, Index j, const double* v) noexcept nogil:
        """Return z_j'v."""
        return simd.dot(self.n_samples, self.decode(j), v)

    cdef double weighted_dot(self, Index j, const double* weight, const double* v) noexcept nogil:
        """Return z_j'(weight * v)."""
        return simd.weighted_dot(self.n_samples, <double*>self.decode(j), 0, weight, v)

    cdef double weighted_square(self, Index j, const double* weight) noexcept nogil:
        """Return weight'z_j^2."""
        return simd.weighted_square(self.n_samples, <double*>self.decode(j), 0, weight)

    cdef void weighted_add(
        self, Index j, double a, const double* weight, double* out
    ) noexcept nogil:
        """out += a weight * z_j"""
        simd.weighted_axpy(self.n_samples, a, <double*>self.decode(j), 0, weight, out)

    cdef void weighted_rows(
        self, Index j, Index first, Index n_rows, const double* weight, double* out
    ) noexcept nogil:
        """out = weight * z_j[first:first + n_rows]"""
        if self.has_row_blocks:
            self.decode_rows(j, first, n_rows, out)
        cdef double* values = out if self.has_row_blocks else <double*>self.decode(j) + first
        simd.weighted_copy(n_rows, 1, values, 0, weight, out)

    cdef void weighted_entries(
        self, Index j, const Index* rows, Index count, const double* weight, double* out
    ) noexcept nogil:
        """out = weight * z_j[rows]"""
        cdef Index i
        cdef const double* column = self.decode(j)
        for i in range(count):
            out[i] = weight[i] * column[rows[i]]

    cdef int select(self, const Index* features, Index count) except -1 nogil:
        """Choose the columns for `selection_products`, in a design that `has_row_blocks`.

        The list must stay as it is until the last of those products.
        """
        cdef Index c
        self.selected, self.n_selected = features, count
        for c in range(count):
            self.prepare(features[c])
        return 0

    cdef int selection_products(
        self, Index first, Index n_rows, const double* vectors, Index n_vectors, double* out
    ) except -1 nogil:
        """out[v, c] = z_c[first:first + n_rows]'vectors[v], by BLAS on a few columns at a time."""
        cdef int c, width, start = 0, count = self.n_selected, height = n_rows, depth = n_vectors
        cdef double one = 1, zero = 0
        self.panel.resize(n_rows * min(count, <int>GEMM_COLUMNS))
        while start < count:
            width = min(count - start, <int>GEMM_COLUMNS)
            for c in range(width):
                self.decode_rows(self.selected[start + c], first, n_rows, &self.panel[c * n_rows])
            dgemm(
                "T", "N", &width, &depth, &height, &one, self.panel.data(), &height,
                <double*>vectors, &height, &zero, out + start, &count,
            )
            start += width
        return 0

    cdef void measure_wildness(self) noexcept nogil:
        """Set `wildness`, once every column has been described."""
        cdef Index j
        for j in range(self.n_features):
            if self.bulk_norm[j] < self.norm[j]:
                self.wildness = max(self.wildness, self.norm[j] / self.bulk_norm[j])


cdef double describe_column(
    Design design, Index j, const floating* x, Survey survey, bint standardize, bint spares_bulk
) noexcept nogil:
    """Record a column's centre, multiplier and norms; return the centre."""
    cdef double spread = 0 if is_rounding(x, survey) else sqrt(survey.mean_square)
    design.center[j] = survey.center
    if spread == 0:
        design.multiplier[j] = 0
    elif standardize:
        design.multiplier[j] = 1 / spread
    design.norm[j] = design.bulk_norm[j] = spread * design.multiplier[j]
    if spread == 0 or survey.count < N_PROBES:
        return survey.center
    cdef double origin = 0 if survey.n_zeros or survey.center == 0 else typical_value(x, survey)
    cdef double bulk = typical_distance(x, survey, origin)
    if spread > WILD_RATIO * bulk > 0:
        design.bulk_norm[j] = bulk * design.multiplier[j]
        design.center[j] = origin if spares_bulk else survey.center
    return design.center[j]


cdef bint is_rounding(const floating* x, Survey survey) noexcept nogil:
    """Whether the values differ by rounding alone, in the precision that they were computed in.

    That is single precision if every value fits in it, whatever type holds them now. Whole numbers
    that fit are exact, and say nothing of it.
    """
    cdef Index i
    cdef bint is_single = True, is_whole = fabs(survey.center) * FLT_EPSILON < 2
    cdef double error = max(
        sqrt(survey.mean_square) / ROUNDING_SPREAD, survey.reach / ROUNDING_REACH
    )
    if not isfinite(survey.mean_square) or not error <= FLT_EPSILON * fabs(survey.center):
        return False
    for i in range(survey.count):
        is_single = is_single and <float>x[i] == x[i]
        is_whole = is_whole and floor(x[i]) == x[i]
    return (is_single and not is_whole) or error <= DBL_EPSILON * fabs(survey.center)


cdef inline double typical_value(const floating* x, Survey survey) noexcept nogil:
    """The median of a few evenly spaced values."""
    cdef Index k
    cdef double probes[N_PROBES]
    for k in range(N_PROBES):
        probes[k] = x[(2 * k + 1) * survey.count // (2 * N_PROBES)]
    return median_of_probes(probes)


cdef inline double typical_distance(const floating* x, Survey survey, double origin) noexcept nogil:
    """The median, over a few stretches of the values, of the first distance that is not zero."""
    cdef Index i, k
    cdef double probes[N_PROBES]
    for k in range(N_PROBES):
        for i in range(k * survey.count // N_PROBES, (k + 1) * survey.count // N_PROBES):
            probes[k] = fabs(x[i] - origin)
            if probes[k] != 0:
                break
    return median_of_probes(probes)


cdef inline double median_of_probes(const double* v) noexcept nogil:
    """The median of five numbers. Neither the least nor the greatest of the first four is it."""
    cdef double low = max(min(v[0], v[1]), min(v[2], v[3]))
    cdef double high = min(max(v[0], v[1]), max(v[2], v[3]))
    return max(min(low, high), min(max(low, high), v[4]))
