// Four doubles as one value, and the run-time choice between AVX2 and portable code.
#pragma once
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <cstring>

#if defined(__GNUC__) && defined(__x86_64__)
#define SKLEARN_SPARSE_AVX2 1
#include <immintrin.h>
#endif

// Marks every function that a vectorized body calls, directly or not. Clang's `flatten` inlines
// only the body itself, and whatever stays a call is compiled without AVX2.
#ifdef __clang__
#define SIMD_INLINE __attribute__((always_inline)) inline
#else
#define SIMD_INLINE inline
#endif

namespace simd {

using Index = std::ptrdiff_t;

#ifdef __GNUC__
typedef double Pack __attribute__((vector_size(32)));
#else
struct Pack {
    double lane[4];
    double operator[](int i) const { return lane[i]; }
};
inline Pack operator+(Pack a, Pack b) { return {a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]}; }
inline Pack operator-(Pack a, Pack b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]}; }
inline Pack operator*(Pack a, Pack b) { return {a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]}; }
inline Pack operator*(double a, Pack b) { return {a * b[0], a * b[1], a * b[2], a * b[3]}; }
#endif

inline Pack splat(double value) { return Pack{value, value, value, value}; }
inline Pack load(const float* x) { return Pack{x[0], x[1], x[2], x[3]}; }
inline Pack load(const double* x) {
    Pack pack;
    std::memcpy(&pack, x, sizeof pack);
    return pack;
}
inline void store(Pack pack, double* x) { std::memcpy(x, &pack, sizeof pack); }
inline double total(Pack pack) { return (pack[0] + pack[2]) + (pack[1] + pack[3]); }

#ifdef __GNUC__
inline void prefetch(const void* address) { __builtin_prefetch(address); }
inline Pack larger(Pack a, Pack b) { return a > b ? a : b; }
#else
inline void prefetch(const void*) {}
inline Pack larger(Pack a, Pack b) {
    for (int i = 0; i < 4; ++i) a.lane[i] = a[i] > b[i] ? a[i] : b[i];
    return a;
}
#endif

#ifdef SKLEARN_SPARSE_AVX2
// SKLEARN_SPARSE_PORTABLE in the environment forces the fallback, so that it can be tested.
static const bool use_avx2 = (__builtin_cpu_init(), __builtin_cpu_supports("avx2")) &&
                             __builtin_cpu_supports("fma") &&
                             !std::getenv("SKLEARN_SPARSE_PORTABLE");

// Passed by value, the captures would be stored one by one and reloaded in pairs, which stalls.
template <class Body>
__attribute__((target("avx2,fma"), flatten)) auto with_avx2(const Body& body) {
    Body own = body;
    return own();
}
#endif

// Runs `body`, which is compiled once for each instruction set.
template <class Body>
inline auto vectorized(Body body) {
#ifdef SKLEARN_SPARSE_AVX2
    if (use_avx2) return with_avx2(body);
#endif
    return body();
}

}  // namespace simd
