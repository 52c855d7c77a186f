"""Screening of groups, from bounds on the gradients of their features."""

from libc.math cimport fabs
from libcpp.vector cimport vector

from .. cimport simd
from ..design.base cimport Design
from ..objective.groups cimport GroupPenalty
from ..simd cimport Index
from .anchors cimport AnchorScreen


cdef class GroupScreen(AnchorScreen):
    """`suspects` are the groups that the anchors left; `gradient` is valid for their features."""

    cdef GroupPenalty penalty
    cdef vector[Index] suspects
    cdef vector[double] gradient
    cdef vector[char] is_listed
    cdef Index n_suspects

    def __init__(self, Design design, Index n_outputs, GroupPenalty penalty):
        AnchorScreen.__init__(self, design, n_outputs)
        self.penalty = penalty
        self.terms.resize(penalty.n_terms)
        self.suspects.resize(penalty.n_terms)
        self.estimates.resize(max(design.n_features, penalty.members.shape[0]))
        self.gradient.resize(design.n_features)
        self.is_listed.resize(design.n_features)

    cdef Index scan(
        self, Index output, const double* score, const double* weight, double cut
    ) except -1 nogil:
        cdef Index c, j, term, member, kept = 0, n_estimates = 0
        self.amplitude = simd.largest_deviation(self.design.n_samples, <double*>score, 0)
        if not self.anchors[output].count:
            self.n_suspects = self.penalty.n_terms
            for term in range(self.n_suspects):
                self.suspects[term] = term
        for c in range(self.narrow(output, score, weight, cut)):
            j = self.features[c]
            self.gradient[j] = self.estimates[c]
            self.bounds[j] = (
                fabs(self.estimates[c]) + self.design.estimate_error[j] * self.amplitude
            )
        for c in range(self.n_suspects):
            term = self.suspects[c]
            if self.penalty.may_enter(term, self.bounds.data(), cut * weight[term]):
                self.terms[kept] = term
                kept += 1
                for member in range(self.penalty.starts[term], self.penalty.starts[term + 1]):
                    self.estimates[n_estimates] = self.gradient[self.penalty.members[member]]
                    n_estimates += 1
        return kept

    cdef Index rule_out(self, const double* weight, double cut) noexcept nogil:
        cdef Index c, j, term, member, count = 0
        self.n_suspects = 0
        for term in range(self.penalty.n_terms):
            if self.penalty.may_enter(term, self.bounds.data(), cut * weight[term]):
                self.suspects[self.n_suspects] = term
                self.n_suspects += 1
                for member in range(self.penalty.starts[term], self.penalty.starts[term + 1]):
                    self.features[count] = j = self.penalty.members[member]
                    count += not self.is_listed[j]
                    self.is_listed[j] = True
        for c in range(count):
            self.is_listed[self.features[c]] = False
        return count
