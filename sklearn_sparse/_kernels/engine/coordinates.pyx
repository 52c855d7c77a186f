"""A list of coordinates, and its products with the design."""

from libc.math cimport fabs, sqrt

from .. cimport simd
from ..objective.penalty cimport penalty_at

import numpy as np

cdef object from_buffer = np.frombuffer, INDEX = np.dtype(np.intp)


cdef class CoordinateSet:
    """Whole terms of the penalty, in any order; a position in `items` is called a slot."""

    def __init__(self, Design design, Penalty penalty, Index n_outputs):
        self.design = design
        self.penalty = penalty
        self.n_outputs = n_outputs

    cdef Index select_output(self, Index output, Index end) except -1 nogil:
        """List the features and slots, among those before `end`, of one output; count them."""
        cdef Index slot, width, first = 0, count = 0
        if <Index>self.features.size() <= end:
            self.features.resize(2 * end + 1)
            self.slots.resize(2 * end + 1)
            self.values.resize(2 * end + 1)
            self.strides.resize(2 * end + 1)
            self.moved.resize(2 * end + 1)
        if self.penalty.n_outputs == self.n_outputs > 1:  # a term lists its outputs in turn
            while first < end:
                width = 1
                if self.items[first].size > self.n_outputs:
                    width = self.items[first].size // self.n_outputs
                for slot in range(first + output * width, min(first + (output + 1) * width, end)):
                    self.features[count], self.slots[count] = self.items[slot].feature, slot
                    self.strides[count] = width
                    count += 1
                first += width * self.n_outputs
            return count
        for slot in range(end):
            self.features[count] = self.items[slot].feature
            self.slots[count] = slot
            count += self.items[slot].output == output
        return count

    cdef Index select_next(self, Index output, Index count) except -1 nogil:
        """As `select_output` on all slots, given the `count` listed for the output before."""
        cdef Index c
        if output == 0 or self.penalty.n_outputs != self.n_outputs:
            return self.select_output(output, self.items.size())
        for c in range(count):  # the features are the same
            self.slots[c] += self.strides[c]
        return count

    cdef int products(self, const double* v, double* out, bint is_rough) except -1 nogil:
        """out = Z'v, slot by slot; if it `is_rough`, by the design's estimates."""
        cdef Index output, c, count = 0, n = self.design.n_samples
        cdef double* values
        for output in range(self.n_outputs):
            count = self.select_next(output, count)
            values = self.values.data()
            if is_rough:
                self.design.estimate_products(self.features.data(), count, v + output * n, values)
            else:
                self.design.products(self.features.data(), count, v + output * n, values)
            for c in range(count):
                out[self.slots[c]] = values[c]
        return 0

    cdef int add_columns(self, const double* steps, double* eta, bint is_rough) except -1 nogil:
        """eta += Z steps, likewise."""
        cdef Index output, c, n_moved, count = 0, n = self.design.n_samples
        for output in range(self.n_outputs):
            count, n_moved = self.select_next(output, count), 0
            for c in range(count):
                self.moved[n_moved], self.values[n_moved] = self.features[c], steps[self.slots[c]]
                n_moved += self.values[n_moved] != 0
            if is_rough:
                self.design.estimate_columns(
                    self.moved.data(), n_moved, self.values.data(), eta + output * n
                )
            else:
                self.design.add_columns(
                    self.moved.data(), n_moved, self.values.data(), eta + output * n
                )
        return 0

    cdef int update_gradients(self, const double* score) except -1 nogil:
        cdef size_t slot
        self.by_slot.resize(self.items.size())
        self.products(score, self.by_slot.data(), False)
        for slot in range(self.items.size()):
            self.items[slot].gradient = self.by_slot[slot]
        return 0

    cdef Index estimate_gradients(self, const double* score, double level) except -1 nogil:
        """Set single features' gradients; exactly, and counted, if they may reach level weight."""
        cdef Index output, c, j, n_near, n_exact = 0, count = 0, n = self.design.n_samples
        cdef const double* v
        cdef double amplitude
        self.near_slots.resize(self.items.size())
        for output in range(self.n_outputs):
            count, n_near, v = self.select_next(output, count), 0, score + output * n
            amplitude = simd.largest_deviation(n, <double*>v, 0)
            self.design.estimate_products(self.features.data(), count, v, self.values.data())
            for c in range(count):
                j = self.features[c]
                self.items[self.slots[c]].gradient = self.values[c]
                self.moved[n_near], self.near_slots[n_near] = j, self.slots[c]
                n_near += fabs(self.values[c]) + self.design.estimate_error[j] * amplitude >= (
                    level * self.penalty.weight[j]
                )
            self.design.products(self.moved.data(), n_near, v, self.values.data())
            for c in range(n_near):
                self.items[self.near_slots[c]].gradient = self.values[c]
            n_exact += n_near
        return n_exact

    cdef int shift_gradients(self, const double* change) except -1 nogil:
        """Add to the gradients what this change of the score does to them, roughly where it may be.

        The error must stay below the penalty's slope. Otherwise it could pass for a way downhill
        without end, along a direction that is flat: collinear columns, or the classes' intercepts.
        """
        cdef Index output, c, n_picked, count = 0, n = self.design.n_samples
        cdef const double* v
        cdef Coordinate* item
        cdef double amplitude
        cdef int is_rough
        self.near_slots.resize(self.items.size())
        for output in range(self.n_outputs):
            count, v = self.select_next(output, count), change + output * n
            amplitude = simd.largest_deviation(n, <double*>v, 0)
            for is_rough in range(2):
                n_picked = 0
                for c in range(count):
                    item = &self.items[self.slots[c]]
                    self.moved[n_picked], self.near_slots[n_picked] = item.feature, self.slots[c]
                    n_picked += is_rough == (
                        self.design.estimate_error[item.feature] * amplitude < item.level + item.l1
                    )
                if is_rough:
                    self.design.estimate_products(&self.moved[0], n_picked, v, &self.values[0])
                else:
                    self.design.products(&self.moved[0], n_picked, v, &self.values[0])
                for c in range(n_picked):
                    self.items[self.near_slots[c]].gradient += self.values[c]
        return 0

    cdef int add_steps(self, double* eta, bint is_rough) except -1 nogil:
        """eta += Z (trial - coef)"""
        cdef size_t slot
        self.by_slot.resize(self.items.size())
        for slot in range(self.items.size()):
            self.by_slot[slot] = self.items[slot].trial - self.items[slot].coef
        return self.add_columns(self.by_slot.data(), eta, is_rough)

    cdef double slope(self) noexcept nogil:
        """The loss's derivative along trial - coef."""
        cdef size_t slot
        cdef Coordinate* c
        cdef double total = 0
        for slot in range(self.items.size()):
            c = &self.items[slot]
            total += c.gradient * (c.trial - c.coef)
        return total

    cdef int add_part_way(self, double length, double* eta) except -1 nogil:
        """eta += Z (coef + length (trial - coef))"""
        cdef size_t slot
        self.by_slot.resize(self.items.size())
        for slot in range(self.items.size()):
            self.by_slot[slot] = part_way(&self.items[slot], length)
        return self.add_columns(self.by_slot.data(), eta, False)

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
        # A memoryview of an array takes longer to make than the rest of this call.
        keys, values = bytearray(size * sizeof(Index)), bytearray(size * sizeof(double))
        cdef Index* key = <Index*><char*>keys
        cdef double* value = <double*><char*>values
        for slot in range(size):
            key[slot] = (
                self.items[slot].output * (self.design.n_features + 1) + self.items[slot].feature
            )
            value[slot] = self.items[slot].coef
        return from_buffer(keys, INDEX), from_buffer(values)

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
