"""Designs side by side, each in its own storage."""

from cpython.ref cimport PyObject
from libcpp.vector cimport vector

from ..simd cimport Index
from .base cimport Design


# Where a column is: in which part, and at which position there.
cdef struct Place:
    PyObject* part
    Index feature


cdef class StackedDesign(Design):
    """Hands each column to the part that holds it. The last part's intercept serves for all."""

    cdef list parts
    cdef vector[PyObject*] members
    cdef vector[Place] place
    cdef vector[Index] own_features, positions
    cdef vector[double] values

    def __init__(self, list parts, threads):
        cdef Design part
        cdef Index j, k, first = 0
        Design.__init__(self, parts[0].n_samples, sum([each.n_features for each in parts]), threads)
        self.parts, self.has_row_blocks = parts, True
        for part in parts:
            self.members.push_back(<PyObject*>part)
            for k in range(part.n_features):
                j = first + k
                self.place.push_back(Place(<PyObject*>part, k))
                self.center[j], self.multiplier[j] = part.center[k], part.multiplier[k]
                self.norm[j], self.bulk_norm[j] = part.norm[k], part.bulk_norm[k]
                self.offset[j], self.length[j] = part.offset[k], part.length[k]
                self.absolute_sum[j] = part.absolute_sum[k]
                self.estimate_error[j] = part.estimate_error[k]
            part.multiplier = self.multiplier + first  # which a solver may still change
            first += part.n_features
            self.wildness = max(self.wildness, part.wildness)
            self.largest_gram = min(self.largest_gram, part.largest_gram)
            self.largest_coupled_gram = min(self.largest_coupled_gram, part.largest_coupled_gram)
            self.has_rough_estimates |= part.has_rough_estimates
            self.prefers_order |= part.prefers_order
            self.has_row_blocks &= part.has_row_blocks
            self.column_cost += part.column_cost * part.n_features / self.n_features
        self.place.push_back(Place(<PyObject*>part, part.n_features))

    def own_hessian(self):
        from ..engine.single import SingleHessian
        kinds = [part.own_hessian() for part in self.parts]
        return SingleHessian if SingleHessian in kinds and self.wildness == 1 else None

    cdef Index list_own(self, PyObject* part, const Index* features, Index count) except -1 nogil:
        """List a part's own numbers for its features, and their `positions`; count them."""
        cdef Index c
        self.own_features.clear()
        self.positions.clear()
        for c in range(count):
            if self.place[features[c]].part == part:
                self.own_features.push_back(self.place[features[c]].feature)
                self.positions.push_back(c)
        self.values.resize(self.positions.size())
        return self.positions.size()

    cdef int split_products(
        self, const Index* features, Index count, const double* v, double* out, bint is_rough
    ) except -1 nogil:
        cdef Index c, n_own
        for part in self.members:
            n_own = self.list_own(part, features, count)
            if n_own and is_rough:
                (<Design>part).estimate_products(&self.own_features[0], n_own, v, &self.values[0])
            elif n_own:
                (<Design>part).products(&self.own_features[0], n_own, v, &self.values[0])
            for c in range(n_own):
                out[self.positions[c]] = self.values[c]
        return 0

    cdef int split_sum(
        self, const Index* features, Index count, const double* coefs, double* out, bint is_rough
    ) except -1 nogil:
        cdef Index c, n_own
        for part in self.members:
            n_own = self.list_own(part, features, count)
            for c in range(n_own):
                self.values[c] = coefs[self.positions[c]]
            if n_own and is_rough:
                (<Design>part).estimate_columns(&self.own_features[0], n_own, &self.values[0], out)
            elif n_own:
                (<Design>part).add_columns(&self.own_features[0], n_own, &self.values[0], out)
        return 0

    cdef int products(
        self, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil:
        return self.split_products(features, count, v, out, False)

    cdef int estimate_products(
        self, const Index* features, Index count, const double* v, double* out
    ) except -1 nogil:
        return self.split_products(features, count, v, out, True)

    cdef int add_columns(
        self, const Index* features, Index count, const double* coefs, double* out
    ) except -1 nogil:
        return self.split_sum(features, count, coefs, out, False)

    cdef int estimate_columns(
        self, const Index* features, Index count, const double* coefs, double* out
    ) except -1 nogil:
        return self.split_sum(features, count, coefs, out, True)

    cdef int prepare(self, Index j) except -1 nogil:
        return (<Design>self.place[j].part).prepare(self.place[j].feature)

    cdef void decode_rows(self, Index j, Index first, Index n_rows, double* out) noexcept nogil:
        (<Design>self.place[j].part).decode_rows(self.place[j].feature, first, n_rows, out)

    cdef double single_dot(self, Index j, const float* v) noexcept nogil:
        return (<Design>self.place[j].part).single_dot(self.place[j].feature, v)

    cdef void single_add(self, Index j, double a, const float* weight, float* out) noexcept nogil:
        (<Design>self.place[j].part).single_add(self.place[j].feature, a, weight, out)
