"""Finds every feature whose gradient may be large, while reading few of the columns.

Along a path the score v is close to a combination of earlier scores v_a, the anchors, whose
gradients are known. With v = sum_a c_a v_a + e,

    |z_j'v| <= |sum_a c_a z_j'v_a| + min(||z_j||_2 ||e||_2, ||z_j||_1 max|e|).

That holds for any c, so no feature is ever missed; a good c only saves time.
"""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from . cimport simd


cdef class Screen:
    """`n_passes` counts the columns read, in passes over the whole matrix."""

    def __init__(self, Design design, Index n_outputs):
        self.design = design
        self.anchors.resize(n_outputs)
        self.anchor_scores.resize(n_outputs * N_ANCHORS * design.n_samples)
        self.anchor_gradients.resize(n_outputs * N_ANCHORS * design.n_features)
        self.remainder.resize(design.n_samples)
        self.estimates.resize(design.n_features)
        self.reach.resize(design.n_features)
        self.features.resize(design.n_features + 1)

    cdef Index scan(
        self, Index output, const double* score, const double* weight, double cut
    ) except -1 nogil:
        """Count the features for which |z_j'score| > cut weight_j cannot be excluded.

        They are listed in `features`, with their `estimates` and an upper bound in `reach`.
        """
        cdef Anchors* anchors = &self.anchors[output]
        cdef Index c, j, kept = 0, count = self.design.n_features
        cdef double reach, amplitude = simd.largest_deviation(
            self.design.n_samples, <double*>score, 0
        )
        cdef Index* features = self.features.data()
        cdef double* estimates = self.estimates.data()
        cdef const double* error = self.design.estimate_error.data()
        if anchors.count:
            count = self.rule_out(output, score, weight, cut)
        # Scans grow dearer as the anchors age: renew them once a scan costs more than the average.
        # A scattered column costs about half as much again as one read in order.
        if 1.5 * count * anchors.n_scans >= anchors.n_read:
            self.pass_over_all(output, score)
            anchors.amplitude[anchors.count % N_ANCHORS] = amplitude
            anchors.count += 1
            anchors.n_scans = anchors.n_read = 0
            count = self.design.n_features
            anchors.n_read += count
        else:
            self.design.estimate_products(features, count, score, estimates)
            anchors.n_read += 1.5 * count
        anchors.n_scans += 1
        self.n_passes += count / <double>self.design.n_features

        for c in range(count):
            j = features[c]
            reach = fabs(estimates[c]) + error[j] * amplitude
            if reach > cut * weight[j]:
                features[kept] = j
                estimates[kept] = estimates[c]
                self.reach[kept] = reach
                kept += 1
        return kept

    cdef int pass_over_all(self, Index output, const double* score) except -1 nogil:
        cdef Index j, n = self.design.n_samples, p = self.design.n_features
        cdef Index at = output * N_ANCHORS + self.anchors[output].count % N_ANCHORS
        for j in range(p):
            self.features[j] = j
        self.design.estimate_products(self.features.data(), p, score, self.estimates.data())
        memcpy(&self.anchor_scores[at * n], score, n * sizeof(double))
        memcpy(&self.anchor_gradients[at * p], self.estimates.data(), p * sizeof(double))
        return 0

    cdef Index rule_out(
        self, Index output, const double* score, const double* weight, double cut
    ) noexcept nogil:
        """List in `features` those that the anchors cannot put below the cut, and count them."""
        cdef Index a, j, count = 0, n = self.design.n_samples, p = self.design.n_features
        cdef const double* scores = &self.anchor_scores[output * N_ANCHORS * n]
        cdef const double* gradients = &self.anchor_gradients[output * N_ANCHORS * p]
        cdef double* remainder = self.remainder.data()
        cdef double mix[N_ANCHORS]
        cdef double predicted, drift, amplitude = 0
        regress(n, scores, score, mix)
        memcpy(remainder, score, n * sizeof(double))
        for a in range(N_ANCHORS):
            simd.axpy(n, -mix[a], scores + a * n, remainder)
            amplitude += fabs(mix[a]) * self.anchors[output].amplitude[a]
        cdef double largest = simd.largest_deviation(n, remainder, 0)
        cdef double norm = sqrt(simd.dot(n, remainder, remainder))

        cdef const double* length = self.design.length.data()
        cdef const double* absolute_sum = self.design.absolute_sum.data()
        cdef const double* error = self.design.estimate_error.data()
        cdef Index* features = self.features.data()
        for j in range(p):
            predicted = 0
            for a in range(N_ANCHORS):
                predicted += mix[a] * gradients[a * p + j]
            drift = min(length[j] * norm, absolute_sum[j] * largest) + error[j] * amplitude
            features[count] = j
            count += fabs(predicted) + drift > cut * weight[j]
        return count


cdef void regress(Index n, const double* scores, const double* score, double* mix) noexcept nogil:
    """Least squares of `score` on the anchors, with a ridge that keeps `mix` moderate."""
    cdef double system[N_ANCHORS][N_ANCHORS + 1]
    cdef Index a, b, c
    cdef double factor
    for a in range(N_ANCHORS):
        for b in range(a + 1):
            system[a][b] = system[b][a] = simd.dot(n, scores + a * n, scores + b * n)
        system[a][a] = system[a][a] * (1 + 1e-8) if system[a][a] > 1e-290 else 1
        system[a][N_ANCHORS] = simd.dot(n, scores + a * n, score)
    for a in range(N_ANCHORS):
        for b in range(N_ANCHORS):
            if b != a:
                factor = system[b][a] / system[a][a]
                for c in range(a, N_ANCHORS + 1):
                    system[b][c] -= factor * system[a][c]
    for a in range(N_ANCHORS):
        mix[a] = system[a][N_ANCHORS] / system[a][a]
