"""PICASSO's preselection and its rules for choosing which coordinates become active."""

from libc.math cimport INFINITY
from libcpp cimport bool
from libcpp.algorithm cimport nth_element, partial_sort

from .iterate cimport key_of

cdef double PRESELECTION_MARGIN = 0.1
# Exchanges cost the cube of the model's size, and their entrants come from a wider preselection.
cdef Index EXCHANGE_UP_TO = 64
cdef Index EXCHANGE_ENTRANTS = 8
cdef double EXCHANGE_MARGIN = 0.5


cdef class Selector:
    """Watches the `candidates`: inactive coordinates with |gradient| > (1 - margin) level.

    No other inactive coordinate violates its condition at any level from `cleared_level` up.
    """

    def __init__(self, Iterate point, Criterion criterion, Screen screen, Rule rule):
        self.point = point
        self.criterion = criterion
        self.screen = screen
        self.rule = rule
        self.candidates = CoordinateSet(point.design, point.loss.n_outputs)
        self.reserve = CoordinateSet(point.design, point.loss.n_outputs)
        self.point_moved()

    cdef void point_moved(self) noexcept nogil:
        self.is_current = False
        self.cleared_level = INFINITY

    cdef int copy_state(self, Selector other) except -1 nogil:
        self.candidates.items = other.candidates.items
        self.is_current = other.is_current
        self.cleared_level = other.cleared_level
        return 0

    cdef int collect(self, double cut) except -1 nogil:
        """List every inactive coordinate that may pull harder than `cut`, with that bound."""
        cdef Index output, i
        cdef Coordinate c
        cdef double pull, error
        cdef const double* weight = &self.point.penalty.weight[0]
        c.coef = c.trial = 0
        self.candidates.items.clear()
        for output in range(self.point.loss.n_outputs):
            c.output = output
            for i in range(self.screen.scan(
                output, &self.point.score[output * self.point.design.n_samples], weight, cut
            )):
                c.feature = self.screen.features[i]
                if self.point.is_active[key_of(self.point, c.feature, output)]:
                    continue
                c.gradient = self.screen.estimates[i]
                error = self.point.design.estimate_error[c.feature] * self.screen.amplitude
                pull = feasible_pull(self.point, &c) + error
                if pull > cut * weight[c.feature]:
                    c.urgency = pull / weight[c.feature]
                    self.candidates.items.push_back(c)
        return 0

    cdef Index count_violators(self, double threshold) except -1 nogil:
        """Move to the front the candidates whose violation exceeds `threshold` tolerances."""
        cdef Index slot, count = 0
        cdef Coordinate* items = self.candidates.items.data()
        if not self.is_current:
            self.candidates.update_gradients(self.point.score.data())
            self.is_current = True
        for slot in range(<Index>self.candidates.items.size()):
            items[slot].urgency = self.criterion.assess(items + slot)
            if items[slot].urgency > threshold:
                # The square root of the decrease that an update of this coordinate would bring.
                items[slot].urgency *= (
                    items[slot].tolerance / self.point.design.norm[items[slot].feature]
                )
                items[slot], items[count] = items[count], items[slot]
                count += 1
        return count

    cdef Index search(self, double level) except -1 nogil:
        """Preselect afresh among all coordinates; return the number of violators found."""
        cdef double margin = EXCHANGE_MARGIN if self.exchanges() else PRESELECTION_MARGIN
        cdef double cut = (1 - margin) * level
        cdef Index slot, n_violators
        cdef Index limit = 256 + 2 * self.point.active.items.size()
        cdef vector[Coordinate]* items = &self.candidates.items
        self.collect(cut)
        self.reserve.items.clear()
        if self.rule == GREEDY and <Index>items.size() > limit:
            nth_element(items.begin(), items.begin() + limit, items.end(), more_urgent)
            cut = items[0][limit].urgency
            for slot in range(limit, <Index>items.size()):
                if items[0][slot].urgency > level:
                    self.reserve.items.push_back(items[0][slot])
            items.resize(limit)
        self.is_current = not self.point.design.has_rough_estimates
        n_violators = self.count_violators(1)
        if n_violators == 0 and not self.reserve.items.empty():
            items.insert(items.end(), self.reserve.items.begin(), self.reserve.items.end())
            self.is_current = False
            n_violators = self.count_violators(1)
            cut = level
        self.cleared_level = cut
        return n_violators

    cdef int admit(self, Index n_violators) except -1 nogil:
        """Activate some of the violators at the front of the candidates, by the rule."""
        cdef vector[Coordinate]* items = &self.candidates.items
        cdef Index count = n_violators, n_active = self.point.active.items.size()
        if self.rule != GREEDY:
            partial_sort(items.begin(), items.begin() + count, items.begin() + count, comes_first)
        else:
            # One at a time while the model is small, which is where the order decides between
            # local minima. A convex problem has but one minimum, and can take more at once.
            count = min(count, 8 + n_active if self.point.penalty.is_convex else 1 + n_active // 32)
            partial_sort(
                items.begin(), items.begin() + count, items.begin() + n_violators, more_urgent
            )
        return self.promote(count)

    cdef bint exchanges(self) noexcept nogil:
        """Whether the local search applies to the present model."""
        return (
            self.rule == GREEDY
            and not self.point.penalty.is_convex
            and <Index>self.point.active.items.size() <= EXCHANGE_UP_TO
        )

    cdef int lend_entrants(self) except -1 nogil:
        """Activate the candidates that come closest to entering."""
        cdef vector[Coordinate]* items = &self.candidates.items
        cdef Index slot, count = min(<Index>items.size(), EXCHANGE_ENTRANTS)
        cdef Coordinate* c
        for slot in range(<Index>items.size()):
            c = &items[0][slot]
            c.urgency = feasible_pull(self.point, c) / self.point.penalty.weight[c.feature]
        partial_sort(items.begin(), items.begin() + count, items.end(), more_urgent)
        return self.promote(count)

    cdef int promote(self, Index count) except -1 nogil:
        cdef vector[Coordinate]* items = &self.candidates.items
        cdef Index slot
        for slot in range(count):
            self.point.add(items[0][slot])
        items.erase(items.begin(), items.begin() + count)
        return 0

    cdef int retire_zeros(self) except -1 nogil:
        """Turn the active coordinates that have reached zero into candidates."""
        cdef Index slot
        cdef Coordinate* c
        for slot in reversed(range(<Index>self.point.active.items.size())):
            c = &self.point.active.items[slot]
            if c.coef == 0 and self.point.penalty.weight[c.feature] > 0:
                self.candidates.items.push_back(c[0])
                self.point.remove(slot)
        return 0

    cdef double largest_pull(self) except -1 nogil:
        """The smallest level at which no inactive coordinate would move."""
        cdef vector[Coordinate]* items = &self.candidates.items
        cdef Index slot, first = 0, end
        cdef Coordinate* c
        cdef double weight, largest = 0
        self.collect(0)
        # Exact gradients in order of their bounds, until the next bound is too low to matter.
        while first < <Index>items.size():
            end = min(2 * first + 16, <Index>items.size())
            partial_sort(items.begin() + first, items.begin() + end, items.end(), more_urgent)
            self.reserve.items.assign(items.begin() + first, items.begin() + end)
            self.reserve.update_gradients(self.point.score.data())
            for slot in range(end - first):
                c = &self.reserve.items[slot]
                weight = self.point.penalty.weight[c.feature]
                if weight > 0:
                    largest = max(largest, feasible_pull(self.point, c) / weight)
            if items[0][end - 1].urgency <= largest:
                break
            first = end
        items.clear()
        self.point_moved()
        return largest


cdef inline double feasible_pull(Iterate point, const Coordinate* c) noexcept nogil:
    """How hard the loss pulls a zero coordinate in a direction that its bounds allow."""
    return max(
        -c.gradient if point.penalty.upper[c.feature] > 0 else -INFINITY,
        c.gradient if point.penalty.lower[c.feature] < 0 else -INFINITY,
    )


cdef bool comes_first(const Coordinate& a, const Coordinate& b) noexcept nogil:
    return a.feature < b.feature or (a.feature == b.feature and a.output < b.output)


cdef bool more_urgent(const Coordinate& a, const Coordinate& b) noexcept nogil:
    return a.urgency > b.urgency or (a.urgency == b.urgency and comes_first(a, b))
