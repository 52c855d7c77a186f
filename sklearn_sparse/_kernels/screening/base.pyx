"""Finds every feature whose gradient may be large. Subclasses do so reading fewer columns."""

from libc.math cimport fabs

from .. cimport simd


cdef class Screen:
    def __init__(self, Design design):
        self.design = design
        self.estimates.resize(design.n_features)
        self.features.resize(design.n_features + 1)
        self.terms.resize(design.n_features)

    cdef Index scan(
        self, Index output, const double* score, const double* weight, double cut
    ) except -1 nogil:
        """Count the terms whose gradient cannot be shown to have a dual norm within cut weight.

        They are listed in `terms`. `estimates` holds z_j'score for each of their features in
        turn, to within estimate_error[j] `amplitude`.
        """
        cdef Index c, j, kept = 0
        cdef Index* features = self.features.data()
        cdef double* estimates = self.estimates.data()
        cdef const double* error = self.design.estimate_error.data()
        cdef double amplitude = simd.largest_deviation(self.design.n_samples, <double*>score, 0)
        self.amplitude = amplitude
        cdef Index count = self.narrow(output, score, weight, cut)
        for c in range(count):
            j = features[c]
            if fabs(estimates[c]) + error[j] * amplitude > cut * weight[j]:
                self.terms[kept] = j
                estimates[kept] = estimates[c]
                kept += 1
        return kept

    cdef Index narrow(
        self, Index output, const double* score, const double* weight, double cut
    ) except -1 nogil:
        """List, estimate and count the features that a cheap bound leaves; here, all of them."""
        cdef Index j, p = self.design.n_features
        for j in range(p):
            self.features[j] = j
        self.design.estimate_products(self.features.data(), p, score, self.estimates.data())
        return p
