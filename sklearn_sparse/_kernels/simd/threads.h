// The pool of threads among which the kernels share their long loops.
#pragma once
#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>
#include <vector>

#include "pack.h"

namespace simd {

// A loop gets a thread for each so many multiply-adds, several times the cost of waking one.
constexpr double WORTH_A_THREAD = 2.5e5;
// A helper stays awake so long after a loop, since the next one often follows sooner than it wakes.
constexpr std::chrono::microseconds VIGIL{100};

// Helper threads start when first needed, and end with `close`, so that forking stays safe.
class Pool {
  public:
    using Job = void (*)(void*);
    Index size = 1;  // the caller's thread and the helpers

    ~Pool() { close(); }

    // Calls job(argument) on this thread, and on up to n_threads - 1 helpers that come in time.
    // A call from inside a job, or during another thread's, gets no helpers.
    void run(Index n_threads, Job job, void* argument) {
        n_threads = std::min(n_threads, size);
        if (n_threads < 2 || is_busy.exchange(true)) return job(argument);
        try {
            while (Index(helpers.size()) + 1 < n_threads) helpers.emplace_back([this] { help(); });
        } catch (const std::exception&) {
            // Those that did start share the work.
        }
        {
            std::lock_guard<std::mutex> lock(mutex);
            this->job = job, this->argument = argument, n_wanted = n_threads - 1;
        }
        posted.notify_all();
        job(argument);
        {
            std::lock_guard<std::mutex> lock(mutex);
            n_wanted = 0;
        }
        wait(finished, [this] { return n_working == 0; });
        is_busy = false;
    }

    // Ends the helpers. Later jobs run on their caller's thread alone.
    void close() {
        size = 1;
        {
            std::lock_guard<std::mutex> lock(mutex);
            is_closed = true;
        }
        posted.notify_all();
        for (auto& helper : helpers) helper.join();
        helpers.clear();
    }

  private:
    std::vector<std::thread> helpers;
    std::mutex mutex;
    std::condition_variable posted, finished;
    std::atomic<bool> is_busy{false}, is_closed{false};
    std::atomic<Index> n_wanted{0}, n_working{0};
    Job job = nullptr;
    void* argument = nullptr;

    // Returns, holding the mutex, once the condition is true.
    template <class Condition>
    std::unique_lock<std::mutex> wait(std::condition_variable& signal, Condition condition) {
        const auto end = std::chrono::steady_clock::now() + VIGIL;
        while (!condition() && std::chrono::steady_clock::now() < end) std::this_thread::yield();
        std::unique_lock<std::mutex> lock(mutex);
        signal.wait(lock, condition);
        return lock;
    }

    void help() {
        while (true) {
            auto lock = wait(posted, [this] { return n_wanted > 0 || is_closed; });
            if (is_closed) return;
            --n_wanted, ++n_working;
            lock.unlock();
            job(argument);
            lock.lock();
            if (--n_working == 0) finished.notify_one();
        }
    }
};

// Calls body(first, end) on the ranges of `width` that make up [0, count). The ranges are the same
// for any number of threads, and so is the rounding. The pool may be null.
template <class Body>
inline void for_ranges(Index count, Index width, double cost, Pool* pool, Body body) {
    const Index n_ranges = (count + width - 1) / width;
    const Index n_threads = std::min(n_ranges, Index(std::min(cost / WORTH_A_THREAD, 1e6)));
    std::atomic<Index> next{0};
    auto work = [&] {
        for (Index first; (first = next.fetch_add(width)) < count;)
            body(first, std::min(first + width, count));
    };
    if (!pool || pool->size == 1 || n_threads < 2) return work();
    pool->run(n_threads, [](void* job) { (*static_cast<decltype(work)*>(job))(); }, &work);
}

// The same for a function that takes its data through a pointer, as one of Cython's must.
inline void share_ranges(Index count, Index width, double cost, Pool* pool,
                         void (*body)(void*, Index, Index), void* data) {
    for_ranges(count, width, cost, pool, [=](Index first, Index end) { body(data, first, end); });
}

// The width, a multiple of 16, that cuts n rows into an even number of ranges of at most `widest`.
inline Index even_width(Index n, Index widest) {
    const Index n_ranges = n < 1024 ? 1 : 2 * (1 + (n - 1) / (2 * widest));
    return std::max((n + 16 * n_ranges - 1) / (16 * n_ranges) * 16, Index(16));
}

// How many columns of n rows make a range: enough to hide its overhead, and a multiple of four.
inline Index columns_per_range(Index n) { return 4 * (1 + 16384 / std::max(n, Index(1))); }

}  // namespace simd
