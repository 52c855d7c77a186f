"""Selection problems behind the sparse projections. Ties go to the lower index."""

from libc.math cimport INFINITY, fabs
from libcpp.algorithm cimport nth_element, sort

from ..interrupt cimport allow_interrupt

import numpy as np


cdef int rank_largest(const double* values, Index n, Index k, vector[Ranked]& best) except -1 nogil:
    """Put the k largest values in `best`, in no order, in time linear in n.

    A buffer of about 2k is cut back to k whenever it fills, and raises the bar for the rest.
    """
    cdef Index i
    cdef double bar = -INFINITY
    best.clear()
    for i in range(n if k > 0 else 0):
        if values[i] > bar:
            best.push_back(Ranked(-values[i], i))
            if <Index>best.size() == 2 * k + 32:
                nth_element(best.begin(), best.begin() + k - 1, best.end())
                best.resize(k)
                bar = -best[k - 1].first
    if <Index>best.size() > k:
        nth_element(best.begin(), best.begin() + k - 1, best.end())
        best.resize(k)
    return 0


cdef object sorted_indices(vector[Ranked]& chosen):
    cdef size_t i
    indices = np.empty(chosen.size(), np.intp)
    cdef Index[::1] view = indices
    for i in range(chosen.size()):
        view[i] = chosen[i].second
    indices.sort()
    return indices


def largest(const double[::1] values, Index k):
    """The indices of the k largest values, ascending."""
    cdef vector[Ranked] best
    with nogil:
        rank_largest(&values[0], values.shape[0], min(k, values.shape[0]), best)
    return sorted_indices(best)


def largest_within_quotas(
    const double[::1] values, const Index[::1] blocks, const Index[::1] quotas, Index k
):
    """As `largest`, with at most quotas[b] from block b. On a matroid, greed is exact."""
    cdef vector[Ranked] order, chosen
    cdef vector[Index] taken
    cdef Index i, block
    with nogil:
        taken.resize(quotas.shape[0])
        rank_largest(&values[0], values.shape[0], values.shape[0], order)
        sort(order.begin(), order.end())
        for i in range(<Index>order.size()):
            block = blocks[order[i].second]
            if <Index>chosen.size() < k and taken[block] < quotas[block]:
                taken[block] += 1
                chosen.push_back(order[i])
    return sorted_indices(chosen)


def best_chain(
    const double[::1] values, const Index[::1] if_taken, const Index[::1] if_skipped, Index k
):
    """At most k positions of the greatest total, where each decision says which comes next.

    best[i, j] = max(best[if_skipped[i], j], values[i] + best[if_taken[i], j - 1]), with both
    successors in (i, n]. It takes n k bytes.
    """
    cdef Index i, allowed, n = values.shape[0]
    cdef vector[double] best, with_one_less
    cdef vector[char] takes
    cdef vector[Ranked] chosen
    cdef double taking, unchecked = 0
    with nogil:
        best.resize(n + 1)
        with_one_less.resize(n + 1)
        takes.resize(n * k)
        for allowed in range(k):
            best.swap(with_one_less)
            for i in reversed(range(n)):
                taking = values[i] + with_one_less[if_taken[i]]
                takes[allowed * n + i] = taking >= best[if_skipped[i]] and taking > 0
                best[i] = max(taking, best[if_skipped[i]])
            allow_interrupt(&unchecked, 10 * n)
        i, allowed = 0, k
        while i < n and allowed > 0:
            if takes[(allowed - 1) * n + i]:
                chosen.push_back(Ranked(0, i))
                i, allowed = if_taken[i], allowed - 1
            else:
                i = if_skipped[i]
    return sorted_indices(chosen)


def simplex_shift(const double[::1] values, double total):
    """The c for which max(values - c, 0) sums to `total` > 0."""
    cdef vector[Ranked] order
    cdef Index count = 0
    cdef double running = -total
    with nogil:
        rank_largest(&values[0], values.shape[0], values.shape[0], order)
        sort(order.begin(), order.end())
        while count == 0 or (count < values.shape[0] and -order[count].first * count > running):
            running -= order[count].first
            count += 1
    return running / count


def hyperplane_support(const double[::1] values, Index k, double total):
    """The support of the nearest k-sparse point that sums to `total`, for 1 <= k <= n.

    GSHP (Kyrillidis, 2014) adds the value farthest from the current shift, which is always one of
    the two extremes that remain.
    """
    cdef vector[Ranked] order, chosen
    cdef Index high = 0, low = values.shape[0] - 1
    cdef double shift, running = -total
    cdef bint takes_high = total >= 0
    with nogil:
        rank_largest(&values[0], values.shape[0], values.shape[0], order)
        sort(order.begin(), order.end())
        while True:
            chosen.push_back(order[high if takes_high else low])
            high, low = high + takes_high, low - (not takes_high)
            if <Index>chosen.size() == k:
                break
            running -= chosen.back().first
            shift = running / chosen.size()
            takes_high = fabs(order[high].first + shift) >= fabs(order[low].first + shift)
    return sorted_indices(chosen)
