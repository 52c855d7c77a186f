"""PICASSO's preselection and its rules for choosing which terms become active."""

from libc.math cimport INFINITY
from libcpp cimport bool
from libcpp.algorithm cimport nth_element, partial_sort, sort
from libcpp.vector cimport vector

from ..objective.penalty cimport feasible_gradient, term_norm
from .coordinates cimport key_of

cdef double PRESELECTION_MARGIN = 0.1
# Exchanges cost the cube of the model's size, and their entrants come from a wider preselection.
cdef Index EXCHANGE_UP_TO = 64
cdef Index EXCHANGE_ENTRANTS = 8
cdef double EXCHANGE_MARGIN = 0.5
# A term that is predicted to come this near to the level joins in advance. A zero leaves only from
# further away, so that it does not go to and fro.
cdef double ENTRY_MARGIN = 0.005
cdef double EXIT_MARGIN = 0.02
cdef Index SPARE_FROM = 200  # a smaller model gets a row of H, or another step, for next to nothing
cdef Index LEAST_NEW_ROWS = 24  # fewer rows of H take as long: the time of reading Z
# Where rough gradients leave most candidates in doubt, none is tried until alpha has this share.
cdef double RETRY_SHARE = 0.5
cdef double IDLE_SHARE = 0.3  # of the spare slots, which zeros may fill before they are retired


cdef class Selection:
    """Watches the `candidates`: inactive terms that would enter at (1 - margin) times the level.

    No other inactive term violates its condition at any level from `cleared_level` up. Counts are
    of coordinates.
    """

    def __init__(self, Iterate point, Criterion criterion, Screen screen, Rule rule):
        self.point = point
        self.penalty = point.penalty
        self.criterion = criterion
        self.screen = screen
        self.rule = rule
        self.candidates = CoordinateSet(point.design, point.penalty, point.loss.n_outputs)
        self.reserve = CoordinateSet(point.design, point.penalty, point.loss.n_outputs)
        self.point_moved()

    cdef void point_moved(self) noexcept nogil:
        self.is_current = False
        self.cleared_level = INFINITY

    cdef int copy_state(self, Selection other) except -1 nogil:
        self.candidates.items = other.candidates.items
        self.is_current, self.exact_from = other.is_current, other.exact_from
        self.cleared_level = other.cleared_level
        return 0

    cdef int collect(self, double cut) except -1 nogil:
        """List every inactive term that may enter above `cut`, with that bound as its priority."""
        cdef vector[Coordinate]* items = &self.candidates.items
        cdef Index output, i, k, term, size
        cdef Coordinate* c
        cdef const double* estimates
        cdef double error
        items.clear()
        for output in range(self.point.loss.n_outputs // self.penalty.n_outputs):
            estimates = self.screen.estimates.data()
            for i in range(self.screen.scan(
                output, &self.point.score[output * self.point.design.n_samples],
                &self.penalty.weight[0], cut,
            )):
                term = self.screen.terms[i]
                size = self.penalty.size(term)
                estimates += size
                if self.point.is_active[key_of(self.penalty, term, output)]:
                    continue
                self.penalty.append(items[0], term, output)
                c = &items[0][items.size() - size]
                for k in range(size):
                    c[k].gradient = estimates[k - size]
                    error = self.point.design.estimate_error[c[k].feature] * self.screen.amplitude
                    if error > 0:
                        widen(self.penalty, c + k, error)
                set_priority(c, self.penalty.dual_norm(c) / self.penalty.weight[term])
                if not c.priority > cut:
                    items.resize(items.size() - size)
        return 0

    cdef Index rank(self, Index first, Index end, bint in_order) noexcept nogil:
        """Of the candidates from `first` on, bring the most urgent before `end`.

        Returns `end`, moved on so as not to split a term.
        """
        cdef vector[Coordinate]* items = &self.candidates.items
        if not self.penalty.is_separable:
            sort(items.begin() + first, items.end(), more_urgent)
            while first < end:
                first += items[0][first].size
            return first
        if in_order:
            partial_sort(items.begin() + first, items.begin() + end, items.end(), more_urgent)
        else:
            nth_element(items.begin() + first, items.begin() + end, items.end(), more_urgent)
        return end

    cdef int update_gradients(self, const double* score, double level) except -1 nogil:
        """Set the candidates' gradients; they may be rough for those that enter below `level`."""
        cdef Index count = self.candidates.items.size()
        cdef bint is_rough = self.penalty.is_separable and self.point.gains_by_rough(count)
        if not is_rough or RETRY_SHARE * self.unresolved_level < level <= self.unresolved_level:
            self.exact_from = 0
            return self.candidates.update_gradients(score)
        self.exact_from = level
        if 2 * self.candidates.estimate_gradients(score, level) > count:
            self.unresolved_level = level
        return 0

    cdef Index count_violators(self, double threshold) except -1 nogil:
        """Give a priority to the candidates whose violation exceeds `threshold` tolerances."""
        cdef Index slot = 0, count = 0
        cdef Coordinate* c
        cdef double violation, priority
        cdef double level = self.criterion.alpha * self.penalty.l1_ratio
        if not self.is_current or level < self.exact_from:
            self.update_gradients(self.point.score.data(), level)
            self.is_current = True
        while slot < <Index>self.candidates.items.size():
            c = &self.candidates.items[slot]
            violation, priority = self.criterion.assess(c), 0
            if violation > threshold:
                count += c.size
                priority = 1
                if self.rule == GREEDY:  # the root of the decrease that an update would bring
                    priority = violation * (c.tolerance / self.criterion.spread(c))
            set_priority(c, priority)
            slot += c.size
        return count

    cdef Index search(self, double level) except -1 nogil:
        """Preselect afresh among all terms; return the number of violators found."""
        cdef double margin = EXCHANGE_MARGIN if self.exchanges() else PRESELECTION_MARGIN
        if self.penalty.is_separable and self.can_spare_all():
            margin = 1
        cdef double cut = (1 - margin) * level
        cdef Index slot, n_violators
        cdef Index limit = 256 + 2 * self.point.active.items.size()
        cdef vector[Coordinate]* items = &self.candidates.items
        self.collect(cut)
        self.reserve.items.clear()
        if self.rule == GREEDY and <Index>items.size() > limit:
            limit = self.rank(0, limit, False)
            if limit < <Index>items.size():
                cut = items[0][limit].priority
            for slot in range(limit, <Index>items.size()):
                if items[0][slot].priority > level:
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
        """Activate some of the violators just counted, by the rule."""
        cdef Index count = n_violators, n_active = self.point.active.items.size()
        if self.rule == GREEDY:
            # One at a time while the model is small, which is where the order decides between
            # local minima. A convex problem has but one minimum, and can take more at once.
            count = min(count, 8 + n_active if self.penalty.is_convex else 1 + n_active // 32)
        return self.promote(count)

    cdef int anticipate(self, const double* score) except -1 nogil:
        """Activate the candidates that would enter, or nearly, at a predicted score."""
        cdef Index slot = 0, count = 0, first = self.point.active.items.size()
        cdef Coordinate* c
        cdef double cut = (1 - ENTRY_MARGIN) * self.criterion.alpha * self.penalty.l1_ratio
        self.update_gradients(score, INFINITY)
        self.is_current = False
        while slot < <Index>self.candidates.items.size():
            c = &self.candidates.items[slot]
            set_priority(c, self.penalty.dual_norm(c) / self.penalty.weight[c.term])
            count += c.size * (c.priority > cut)
            slot += c.size
        if self.can_spare_all():
            count = slot
        elif count and self.n_spare():  # new rows of H take a pass over Z, however few they are
            count = min(max(count, LEAST_NEW_ROWS), slot)
        self.promote(min(count, 8 + first))
        self.reserve.items.assign(
            self.point.active.items.begin() + first, self.point.active.items.end()
        )
        self.reserve.update_gradients(self.point.score.data())
        for slot in range(<Index>self.reserve.items.size()):
            self.point.active.items[first + slot].gradient = self.reserve.items[slot].gradient
        return 0

    cdef Index n_spare(self) noexcept nogil:
        """How many zeros may be active. A quadratic loss's rows of H, once made, serve for ever."""
        cdef Index size = self.point.active.items.size()
        if size > SPARE_FROM and self.penalty.is_convex and self.point.loss.is_quadratic:
            return size // 4 if self.point.hessian.is_written_out else 0
        return 0

    cdef bint can_spare_all(self) noexcept nogil:
        """Whether so few terms are inactive that they may as well join."""
        return self.n_spare() >= <Index>(
            self.point.is_active.size() - self.point.active.items.size()
        )

    cdef bint exchanges(self) noexcept nogil:
        """Whether the local search applies to the present model."""
        return (
            self.rule == GREEDY
            and self.penalty.is_separable
            and not self.penalty.is_convex
            and <Index>self.point.active.items.size() <= EXCHANGE_UP_TO
        )

    cdef int lend_entrants(self) except -1 nogil:
        """Activate the candidates that come closest to entering."""
        cdef size_t slot
        cdef Coordinate* c
        for slot in range(self.candidates.items.size()):
            c = &self.candidates.items[slot]
            c.priority = feasible_gradient(self.penalty, c) / self.penalty.weight[c.term]
        return self.promote(min(<Index>self.candidates.items.size(), EXCHANGE_ENTRANTS))

    cdef int promote(self, Index count) except -1 nogil:
        """Activate the most urgent candidates."""
        cdef vector[Coordinate]* items = &self.candidates.items
        cdef Index slot = 0
        count = self.rank(0, count, True)
        while slot < count:
            self.point.add(&items[0][slot])
            slot += items[0][slot].size
        items.erase(items.begin(), items.begin() + count)
        return 0

    cdef int retire_zeros(self) except -1 nogil:
        """Turn the active terms that have reached zero into candidates.

        Under a convex penalty a term stays while it is near entering: its rows of H are dear.
        """
        cdef Index slot = self.point.active.items.size()
        cdef Coordinate* c
        cdef double weight, cut = INFINITY
        cdef Index i, n_zeros = 0
        if self.n_spare():
            for i in range(slot):
                n_zeros += self.point.active.items[i].coef == 0
            if n_zeros <= self.n_spare() * (1 if self.can_spare_all() else IDLE_SHARE):
                return 0
        if self.penalty.is_convex:
            cut = (1 - EXIT_MARGIN) * self.criterion.alpha * self.penalty.l1_ratio
        while slot > 0:
            slot -= self.point.active.items[slot - 1].size
            c = &self.point.active.items[slot]
            weight = self.penalty.weight[c.term]
            if term_norm(c) == 0 and weight > 0 and not self.penalty.dual_norm(c) > cut * weight:
                self.candidates.items.insert(self.candidates.items.end(), c, c + c.size)
                self.point.remove(slot)
        return 0

    cdef double highest_level(self) except -1 nogil:
        """The smallest level at which no inactive term would enter."""
        cdef vector[Coordinate]* items = &self.candidates.items
        cdef Index slot, first = 0, end
        cdef Coordinate* c
        cdef double weight, highest = 0
        self.collect(0)
        # Exact gradients in order of their bounds, until the next bound is too low to matter.
        while first < <Index>items.size():
            end = self.rank(first, min(2 * first + 16, <Index>items.size()), True)
            self.reserve.items.assign(items.begin() + first, items.begin() + end)
            self.reserve.update_gradients(self.point.score.data())
            slot = 0
            while slot < end - first:
                c = &self.reserve.items[slot]
                weight = self.penalty.weight[c.term]
                if weight > 0:
                    highest = max(highest, self.penalty.dual_norm(c) / weight)
                slot += c.size
            if items[0][end - 1].priority <= highest:
                break
            first = end
        items.clear()
        items.shrink_to_fit()  # it held every term
        self.point_moved()
        return highest


cdef inline void widen(Penalty penalty, Coordinate* c, double error) noexcept nogil:
    """Replace an estimated gradient by the one within `error` that is the nearest to entering."""
    cdef double size = max(feasible_gradient(penalty, c) + error, 0)
    c.gradient = -size if penalty.upper[c.feature] > 0 else size


cdef inline void set_priority(Coordinate* c, double priority) noexcept nogil:
    cdef int i
    for i in range(c.size):
        c[i].priority = priority


cdef bool more_urgent(const Coordinate& a, const Coordinate& b) noexcept nogil:
    """A total order, in which a term's coordinates are neighbours."""
    if a.priority != b.priority:
        return a.priority > b.priority
    if a.term != b.term:
        return a.term < b.term
    return a.output < b.output or (a.output == b.output and a.feature < b.feature)
