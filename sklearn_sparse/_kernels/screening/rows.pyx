"""Screening for sparse designs under a nonconvex penalty.

There a coefficient jumps as it enters, so earlier scores predict nothing; but the jump moves few
rows. The gradient of a lagging copy u of the score v is kept up to date, row by row, wherever
the two differ by more than a slack. Then |z_j'v| <= |z_j'u| + ||z_j||_1 slack.
"""

from libc.math cimport fabs
from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from .. cimport simd
from ..design.csc cimport Entries, SparseDesign, value
from .base cimport Screen
from ..simd cimport Index

cdef double SLACK = 0.15  # the bound's share of the cut, for an average column


cdef struct RowEntry:
    int32_t feature
    float share  # of its column's stored 1-norm


cdef class RowScreen(Screen):
    cdef SparseDesign sparse
    cdef vector[RowEntry] row_entries
    cdef vector[Index] row_starts
    cdef vector[double] unit_cut, lagging_score, lagging_gradient
    cdef double mean_sum, offset_share

    def __init__(self, SparseDesign design, Index n_outputs):
        Screen.__init__(self, design)
        self.sparse = design
        self.lagging_score.resize(n_outputs * design.n_samples)
        self.lagging_gradient.resize(n_outputs * design.n_features)

    cdef int transpose(self, SparseDesign design, const double* weight) except -1 nogil:
        """Copy the matrix row by row. The weights are the same in every scan."""
        cdef Index e, i, j, n = design.n_samples, p = design.n_features
        cdef Entries column
        cdef double total, stored_sum, scale
        self.row_starts.resize(n + 1)
        self.row_entries.resize(design.starts[p])
        for e in range(design.starts[p]):
            self.row_starts[design.rows[e] + 1] += 1
        for i in range(n):
            self.row_starts[i + 1] += self.row_starts[i]
        cdef vector[Index] ends = self.row_starts
        for j in range(p):
            column = design.columns[j]
            total = 0
            for e in range(column.count):
                total += fabs(value(design, &column, e))
            stored_sum = total * design.multiplier[j]
            self.unit_cut.push_back(weight[j] / max(stored_sum, 1e-300))
            self.mean_sum += stored_sum / p
            if stored_sum > 0:
                self.offset_share = max(self.offset_share, fabs(design.offset[j]) / stored_sum)
            scale = 1 / total if total > 1e-300 else 0
            for e in range(column.count):
                i = column.rows[e]
                self.row_entries[ends[i]] = RowEntry(j, value(design, &column, e) * scale)
                ends[i] += 1
        return 0

    cdef Index narrow(
        self, Index output, const double* score, const double* weight, double cut
    ) except -1 nogil:
        if cut == 0:  # no bound can exclude anything
            return Screen.narrow(self, output, score, weight, cut)
        if self.row_starts.empty():
            self.transpose(self.sparse, weight)
        cdef Index e, i, j, count = 0, n = self.design.n_samples, p = self.design.n_features
        cdef double* lagging = &self.lagging_score[output * n]
        cdef double* gradient = &self.lagging_gradient[output * p]
        cdef const RowEntry* entry = self.row_entries.data()
        cdef double lag, slack = SLACK * cut / self.mean_sum if self.mean_sum > 0 else 0
        for i in range(n):
            lag = score[i] - lagging[i]
            if fabs(lag) > slack:
                lagging[i] = score[i]
                for e in range(self.row_starts[i], self.row_starts[i + 1]):
                    gradient[entry[e].feature] += lag * entry[e].share

        slack += 1e-7 * simd.largest_deviation(n, lagging, 0)  # the shares are single precision
        slack += self.offset_share * fabs(simd.total(n, score))
        cdef const double* unit_cut = self.unit_cut.data()
        cdef Index* features = self.features.data()
        for j in range(p):
            if fabs(gradient[j]) + slack > cut * unit_cut[j]:
                features[count] = j
                count += 1
        self.design.estimate_products(features, count, score, self.estimates.data())
        return count
