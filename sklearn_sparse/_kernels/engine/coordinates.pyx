"""A list of coordinates, and its products with the design."""

from libc.math cimport fabs, sqrt

from ..objective.penalty cimport penalty_at

import numpy as np


cdef class CoordinateSet:
    """Whole terms of the penalty, in any order; a position in `items` is called a slot."""

    def __init__(self, Design design, Penalty penalty, Index n_outputs):
        self.design = design
        self.penalty = penalty
        self.n_outputs = n_outputs

    cdef Index select_output(self, Index output, Index end) except -1 nogil:
        """List the features and slots, among those before `end`, of one output; count them."""
        cdef Index slot, count = 0
        if <Index>self.features.size() <= end:
            self.features.resize(2 * end + 1)
            self.slots.resize(2 * end + 1)
            self.values.resize(2 * end + 1)
        for slot in range(end):
            self.features[count] = self.items[slot].feature
            self.slots[count] = slot
            count += self.items[slot].output == output
        return count

    cdef Index correlate(
        self, Index output, Index end, const double* v, bint roughly
    ) except -1 nogil:
        """`select_output`, and put the columns' products with that output's v in `values`."""
        cdef Index count = self.select_output(output, end)
        v += output * self.design.n_samples
        if roughly:
            self.design.estimate_products(self.features.data(), count, v, self.values.data())
        else:
            self.design.products(self.features.data(), count, v, self.values.data())
        return count

    cdef int add_columns(
        self, const double* coefs, Index end, double* eta, bint roughly
    ) except -1 nogil:
        """eta += Z coefs, for a coefficient in each slot before `end`."""
        cdef Index output, c, moved
        for output in range(self.n_outputs):
            moved = 0
            for c in range(self.select_output(output, end)):
                self.features[moved] = self.features[c]
                self.values[moved] = coefs[self.slots[c]]
                moved += self.values[moved] != 0
            if roughly:
                self.design.estimate_columns(self.features.data(), moved, self.values.data(), eta)
            else:
                self.design.add_columns(self.features.data(), moved, self.values.data(), eta)
            eta += self.design.n_samples
        return 0

    cdef int update_gradients(self, const double* score) except -1 nogil:
        cdef Index output, c
        for output in range(self.n_outputs):
            for c in range(self.correlate(output, self.items.size(), score, False)):
                self.items[self.slots[c]].gradient = self.values[c]
        return 0

    cdef int add_steps(self, double* eta) except -1 nogil:
        """eta += Z (trial - coef)"""
        cdef size_t slot
        self.steps.resize(self.items.size())
        for slot in range(self.items.size()):
            self.steps[slot] = self.items[slot].trial - self.items[slot].coef
        return self.add_columns(self.steps.data(), self.items.size(), eta, False)

    cdef double penalty_value(self, double length) noexcept nogil:
        """The penalty at coef + length (trial - coef)."""
        cdef Index i, slot = 0
        cdef Coordinate* c
        cdef double w = 0, squares, total = 0
        while slot < <Index>self.items.size():
            c, squares = &self.items[slot], 0
            for i in range(c.size):
                w = part_way(c + i, length)
                squares += w * w
                total += c[i].l1 * fabs(w)
            total += penalty_at(self.penalty, c, w if c.size == 1 else sqrt(squares))
            slot += c.size
        return total

    cdef tuple export(self):
        cdef Index slot, size = self.items.size()
        keys, values = np.empty(size, np.intp), np.empty(size)
        cdef Index[::1] key = keys
        cdef double[::1] value = values
        for slot in range(size):
            key[slot] = (
                self.items[slot].output * (self.design.n_features + 1) + self.items[slot].feature
            )
            value[slot] = self.items[slot].coef
        return keys, values

    cdef int copy_values(self, CoordinateSet other) except -1 nogil:
        """Copy from a set that has the same coordinates in another order."""
        cdef Index slot, key
        cdef Coordinate* item
        self.slot_of.resize(key_of(self.penalty, 0, self.n_outputs))
        for slot in reversed(range(<Index>self.items.size())):
            item = &self.items[slot]
            self.slot_of[key_of(self.penalty, item.term, item.output)] = slot
        for slot in range(<Index>other.items.size()):
            item = &other.items[slot]
            key = key_of(self.penalty, item.term, item.output)
            self.items[self.slot_of[key]] = item[0]
            self.slot_of[key] += 1
        return 0
