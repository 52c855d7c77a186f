"""A model on a chosen set of features: the steps that pursuit algorithms are made of."""

from libcpp.algorithm cimport sort

from .. cimport simd
from ..engine.coordinates cimport CoordinateSet, key_of
from ..engine.criterion cimport Criterion
from ..design.base cimport Design
from ..engine.scalar.descent cimport CoordinateDescent
from ..engine.scalar.exchange cimport Exchange
from ..interrupt cimport allow_interrupt
from ..engine.iterate cimport Iterate
from ..objective.losses cimport Loss
from ..objective.penalty cimport Coordinate, Penalty, feasible_gradient
from ..simd cimport Index
from .thresholding cimport rank_largest

import numpy as np

cdef Index ENTRANTS = 8  # how many of the largest gradients are priced exactly


cdef class SubsetFit:
    """Loss plus ridge on a support, for a design with columns of unit norm.

    A feature is in the support with all of its outputs. The intercept is feature `n_features`. It
    and any other feature of weight zero are fixed: they belong in every support. `penalty` must
    be a pure ridge, at strength `ridge`, with bounds that are zero or infinite.
    """

    def __init__(
        self, Design design, Loss loss, Penalty penalty, double ridge, double score_size,
        double precision,
    ):
        cdef Index j
        self.point = Iterate(
            loss, CoordinateDescent(CoordinateSet(design, penalty, loss.n_outputs))
        )
        self.curvature = loss.new_curvature()
        self.criterion = Criterion(design, loss, penalty, score_size)
        self.exchange = Exchange(self.point)
        self.probe = CoordinateSet(design, penalty, loss.n_outputs)
        self.ridge, self.precision = ridge, precision
        if not loss.is_quadratic:
            # Separation leaves directions with no curvature, where rounding would steer the steps.
            self.point.damping = self.point.least_damping = max(precision / 100, 1e-12)
        self.criterion.follow_rows(self.point)
        self.is_wanted.resize(design.n_features + 1)
        self.gradient_sizes.resize(design.n_features)
        for j in range(design.n_features):
            self.all_features.push_back(j)
        self.point.evaluate()
        self.point.loss_scale = self.point.loss_value + loss.term_size

    cdef int add(self, Index feature) except -1 nogil:
        cdef Index output
        for output in range(self.point.loss.n_outputs):
            self.point.add_zero(feature, output)
            self.point.penalty.set_strength(&self.point.active.items.back(), self.ridge)
        return 0

    cdef int set_support(self, const Index* features, Index count) except -1 nogil:
        cdef Index i
        for i in range(count):
            self.is_wanted[features[i]] = True
        for i in reversed(range(<Index>self.point.active.items.size())):
            if not self.is_wanted[self.point.active.items[i].feature]:
                self.point.remove(i)
        for i in range(count):
            self.is_wanted[features[i]] = False
            if not self.point.is_active[key_of(self.point.penalty, features[i], 0)]:
                self.add(features[i])
        return 0

    def assign(self, const Index[::1] features, const double[:, :] coef):
        """Take the columns `features` of `coef`, which is (n_outputs, n_features + 1)."""
        cdef size_t slot
        cdef Coordinate* c
        with nogil:
            self.set_support(&features[0] if features.shape[0] else NULL, features.shape[0])
            for slot in range(self.point.active.items.size()):
                c = &self.point.active.items[slot]
                c.coef, c.trial = 0, min(max(coef[c.output, c.feature], c.lower), c.upper)
            self.point.evaluate()
            self.note_jump()

    cdef void note_jump(self) noexcept nogil:
        self.knows_successor = False
        self.point.must_measure = self.point.must_measure or not self.point.loss.is_quadratic

    def minimize(self, bint roughly):
        """Fit the coefficients of the support; `roughly` takes a few Newton steps only."""
        with nogil:
            self.settle(4 if roughly else MAX_STEPS)

    cdef int settle(self, Index max_steps) except -1 nogil:
        cdef double before, worst = self.assess()
        cdef Index n_steps = 0
        while worst > 1 and n_steps < max_steps:
            if not self.point.step(worst, self.point.active.items.size(), False):
                break
            self.knows_successor = False
            before, worst = worst, self.assess()
            self.point.record_progress(before, worst)
            n_steps += 1
        return 0

    cdef double assess(self) except -1 nogil:
        """Set the tolerances; return the largest gradient, in tolerances."""
        cdef size_t slot
        cdef Coordinate* c
        cdef double worst = 0
        self.criterion.update_rounding(self.point.active)
        for slot in range(self.point.active.items.size()):
            c = &self.point.active.items[slot]
            c.tolerance = max(
                self.precision * self.criterion.score_size * self.criterion.spread(c),
                self.criterion.noise(c),
            )
            worst = max(worst, self.point.penalty.violation(c) / c.tolerance)
        return worst

    @property
    def optimality(self):
        """The largest gradient on the support, relative to the size of the first score."""
        return self.assess() * self.precision

    @property
    def loss(self):
        return self.point.loss_value

    @property
    def objective(self):
        return self.point.loss_value + self.point.active.penalty_value(0)

    def is_diverging(self):
        return self.ridge == 0 and self.point.loss.separates(self.point.eta.data())

    def coefficients(self):
        """As `Engine.coefficients`."""
        return self.point.active.export()

    def gradient(self):
        """The objective's gradient, (n_outputs, n_features + 1); rough if the design is."""
        cdef Index output, n = self.point.design.n_samples, p = self.point.design.n_features
        cdef size_t slot
        cdef Coordinate* c
        gradient = np.zeros((self.point.loss.n_outputs, p + 1))
        cdef double[:, ::1] view = gradient
        with nogil:
            for output in range(self.point.loss.n_outputs):
                self.point.design.estimate_products(
                    self.all_features.data(), p, &self.point.score[output * n], &view[output, 0]
                )
            for slot in range(self.point.active.items.size()):
                c = &self.point.active.items[slot]
                view[c.output, c.feature] = c.gradient + c.ridge * c.coef
        return gradient

    def curvature_along(self, const Index[::1] features, const double[:, :] direction):
        """The objective's second derivative along the columns `features` of `direction`."""
        cdef Index i, output, size = self.point.eta.size()
        cdef double step, total = 0
        with nogil:
            self.probe.items.clear()
            for i in range(features.shape[0]):
                for output in range(self.point.loss.n_outputs):
                    self.point.penalty.append(self.probe.items, features[i], output)
                    self.probe.items.back().trial = step = direction[output, features[i]]
                    total += self.ridge * self.point.penalty.weight[features[i]] * step * step
            self.direction.assign(size, 0)
            self.probe.add_steps(self.direction.data(), False)
            self.point.loss.measure(
                self.point.eta.data(), 1e-6 * (not self.point.loss.is_quadratic), self.curvature
            )
            self.curved = self.direction
            self.curvature.multiply(self.curved.data())
        return total + simd.dot(size, self.direction.data(), self.curved.data())

    def grow(self, Index max_swaps):
        """Add the feature that helps most, then swap while that helps; return how many swaps.

        For one output only.
        """
        cdef Index n_swaps = 0
        with nogil:
            while not self.knows_successor and n_swaps < max_swaps:
                n_swaps += self.try_swap()
            if self.knows_successor and self.has_successor:
                self.point.add(&self.successor)
                self.knows_successor = False
                self.settle(MAX_STEPS)
            while not self.knows_successor and n_swaps < max_swaps:
                n_swaps += self.try_swap()
        return n_swaps

    def swap(self, Index max_swaps):
        """Exchange features while that lowers the objective. For one output only."""
        with nogil:
            while not self.knows_successor and max_swaps > 0:
                max_swaps -= self.try_swap()

    cdef int try_swap(self) except -1 nogil:
        """Make the best swap. If there is none, the same prices tell which feature to add next."""
        cdef Index slot, first = self.point.active.items.size()
        cdef double gain, best_gain = 0
        cdef Coordinate* c
        self.lend_entrants()
        cdef bint has_swapped = self.exchange.improve(first)
        self.has_successor = False
        for slot in range(first, <Index>self.point.active.items.size()):
            c = &self.point.active.items[slot]
            gain = c.gradient ** 2 / max(self.exchange.schur[slot - first] + c.ridge, 1e-10)
            # The margin leaves an exact tie to the larger gradient, not to rounding.
            if feasible_gradient(self.point.penalty, c) > c.tolerance and (
                gain > best_gain * (1 + 1e-6)
            ):
                self.has_successor, self.successor, best_gain = True, c[0], gain
        for slot in reversed(range(<Index>self.point.active.items.size())):
            c = &self.point.active.items[slot]
            if c.coef == 0 and self.point.penalty.weight[c.feature] > 0:
                self.point.remove(slot)
        self.knows_successor = True
        if has_swapped:
            self.note_jump()
            self.settle(MAX_STEPS)
        return has_swapped

    cdef int lend_entrants(self) except -1 nogil:
        """Append the outside features of largest gradient, at zero."""
        cdef Index j, p = self.point.design.n_features, first = self.point.active.items.size()
        cdef size_t i
        cdef double* gradient_sizes = self.gradient_sizes.data()
        cdef const double* lower = &self.point.penalty.lower[0]
        cdef const double* upper = &self.point.penalty.upper[0]
        self.point.design.estimate_products(
            self.all_features.data(), p, self.point.score.data(), gradient_sizes
        )
        for j in range(p):
            gradient_sizes[j] = max(
                -gradient_sizes[j] * (upper[j] > 0), gradient_sizes[j] * (lower[j] < 0), 0
            )
        for j in range(first):
            if self.point.active.items[j].feature < p:
                gradient_sizes[self.point.active.items[j].feature] = 0
        rank_largest(gradient_sizes, p, ENTRANTS, self.entrants)
        sort(self.entrants.begin(), self.entrants.end())
        for i in range(self.entrants.size()):
            if self.entrants[i].first < 0:
                self.add(self.entrants[i].second)
        for j in range(first, <Index>self.point.active.items.size()):
            self.point.design.products(
                &self.point.active.items[j].feature, 1, self.point.score.data(),
                &self.point.active.items[j].gradient,
            )
        self.assess()
        return allow_interrupt(&self.unchecked, 1e5 + self.point.design.column_cost * p)
