"""A list of coordinates, and its products with the design."""

import numpy as np


cdef class CoordinateSet:
    """Coordinates in no particular order; a position in `items` is called a slot."""

    def __init__(self, Design design, Index n_outputs):
        self.design = design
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

    cdef int update_gradients(self, const double* score) except -1 nogil:
        cdef Index output, c, count
        for output in range(self.n_outputs):
            count = self.select_output(output, self.items.size())
            self.design.products(
                self.features.data(), count, score + output * self.design.n_samples,
                self.values.data(),
            )
            for c in range(count):
                self.items[self.slots[c]].gradient = self.values[c]
        return 0

    cdef int add_steps(self, double* eta) except -1 nogil:
        """eta += Z (trial - coef)"""
        cdef Index output, c, moved
        cdef Coordinate* item
        for output in range(self.n_outputs):
            moved = 0
            for c in range(self.select_output(output, self.items.size())):
                item = &self.items[self.slots[c]]
                self.features[moved] = item.feature
                self.values[moved] = item.trial - item.coef
                moved += item.trial != item.coef
            self.design.add_columns(
                self.features.data(), moved, self.values.data(),
                eta + output * self.design.n_samples,
            )
        return 0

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
        cdef Index slot, width = self.design.n_features + 1
        cdef Coordinate* item
        self.slot_of.resize(self.n_outputs * width)
        for slot in range(<Index>self.items.size()):
            self.slot_of[self.items[slot].output * width + self.items[slot].feature] = slot
        for slot in range(<Index>other.items.size()):
            item = &other.items[slot]
            self.items[self.slot_of[item.output * width + item.feature]] = item[0]
        return 0
