// Shares one long loop among threads that live only as long as it does, so that forking stays safe.
#pragma once
#include <algorithm>
#include <atomic>
#include <exception>
#include <thread>
#include <vector>

#include "pack.h"

namespace simd {

// Multiply-adds that take several times as long as starting a thread.
constexpr double WORTH_A_THREAD = 2.5e5;

// Calls body(first, end) on the ranges of `width` that make up [0, count). The ranges are the same
// for any number of threads, and so is the rounding.
template <class Body>
inline void for_ranges(Index count, Index width, double cost, Index n_threads, Body body) {
    const Index n_ranges = (count + width - 1) / width;
    n_threads = std::min({n_threads, n_ranges, Index(std::min(cost / WORTH_A_THREAD, 1e6))});
    std::atomic<Index> next{0};
    auto work = [&] {
        for (Index first; (first = next.fetch_add(width)) < count;)
            body(first, std::min(first + width, count));
    };
    std::vector<std::thread> threads;
    try {
        while (Index(threads.size()) + 1 < n_threads) threads.emplace_back(work);
    } catch (const std::exception&) {
        // Those that did start share the work.
    }
    work();
    for (auto& thread : threads) thread.join();
}

// How many columns of n rows make a range: enough to hide its overhead, and a multiple of four.
inline Index columns_per_range(Index n) { return 4 * (1 + 16384 / std::max(n, Index(1))); }

}  // namespace simd
