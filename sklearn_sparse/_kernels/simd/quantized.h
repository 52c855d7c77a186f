// 16-bit copies of vectors, whose inner products cost a quarter of the memory traffic.
#pragma once
#include <algorithm>

#include "vectors.h"

namespace simd {

// out = (x - center) / step, to the nearest integer; the caller keeps that within 32767.
template <class T>
inline void quantize(Index n, const T* x, double center, double step, int16_t* __restrict out) {
    vectorized([=] {
        const double inverse = 1 / step;
        // The shift makes every value positive, so that truncation rounds.
        for (Index i = 0; i < n; ++i)
            out[i] = int16_t(int32_t((x[i] - center) * inverse + 32768.5) - 32768);
    });
}

#ifdef SKLEARN_SPARSE_AVX2
// Single-precision sums of at most 64 terms a lane: the error is below 5e-6 ||x|| ||v||.
__attribute__((target("avx2,fma"))) inline void quantized_dots_avx2(
    Index n, const int16_t* matrix, const Index* columns, Index count, const int16_t* v,
    double* out) {
    for (Index c = 0; c < count; c += 4) {
        const int16_t* x[4];
        for (int k = 0; k < 4; ++k) x[k] = matrix + n * columns[std::min(c + k, count - 1)];
        __m256d totals = _mm256_setzero_pd();
        for (Index first = 0; first < n; first += 1024) {
            __m256 sums[4] = {};
            for (Index i = first, end = std::min(n, first + 1024); i < end; i += 16) {
                __m256i right = _mm256_loadu_si256((const __m256i*)(v + i));
                for (int k = 0; k < 4; ++k) {
                    __m256i left = _mm256_loadu_si256((const __m256i*)(x[k] + i));
                    sums[k] = _mm256_add_ps(sums[k],
                                            _mm256_cvtepi32_ps(_mm256_madd_epi16(left, right)));
                }
            }
            __m256 halves = _mm256_hadd_ps(_mm256_hadd_ps(sums[0], sums[1]),
                                           _mm256_hadd_ps(sums[2], sums[3]));
            __m128 block = _mm_add_ps(_mm256_castps256_ps128(halves),
                                      _mm256_extractf128_ps(halves, 1));
            totals = _mm256_add_pd(totals, _mm256_cvtps_pd(block));
        }
        double lanes[4];
        _mm256_storeu_pd(lanes, totals);
        for (int k = 0; k < 4 && c + k < count; ++k) out[c + k] = lanes[k];
    }
}
#endif

// out[c] = matrix[:, columns[c]]'v, where n is a multiple of 16.
inline void quantized_dots(Index n, const int16_t* matrix, const Index* columns, Index count,
                           const int16_t* v, double* out) {
#ifdef SKLEARN_SPARSE_AVX2
    if (use_avx2) return quantized_dots_avx2(n, matrix, columns, count, v, out);
#endif
    for (Index c = 0; c < count; ++c) {
        const int16_t* x = matrix + n * columns[c];
        int64_t sum = 0;
        for (Index i = 0; i < n; ++i) sum += int32_t(x[i]) * v[i];
        out[c] = double(sum);
    }
}

// out += matrix[:, columns] factors, summed in single precision, eight columns at a time.
inline void add_quantized(Index n, Index stride, const int16_t* matrix, const Index* columns,
                          Index count, const double* factors, double* __restrict out) {
    const double scale = largest_deviation(count, factors, 0);
    if (!(scale > 1e-300)) return;
    vectorized([=] {
        constexpr Index height = 4096;  // the sums stay in the first-level cache
        float sums[height];
        for (Index first = 0; first < n; first += height) {
            const Index n_rows = std::min(height, stride - first);
            std::fill_n(sums, n_rows, 0.0f);
            for (Index c = 0; c < count; c += 8) {
                const int16_t* x[8];
                float a[8];
                for (int k = 0; k < 8; ++k) {
                    x[k] = matrix + stride * columns[std::min(c + k, count - 1)] + first;
                    // The offset turns subnormal numbers, which are slow, into zeros.
                    a[k] = c + k < count ? float((factors[c + k] / scale + 1) - 1) : 0;
                }
                for (Index i = 0; i < n_rows; ++i)
                    sums[i] += (a[0] * x[0][i] + a[1] * x[1][i] + a[2] * x[2][i] + a[3] * x[3][i]) +
                               (a[4] * x[4][i] + a[5] * x[5][i] + a[6] * x[6][i] + a[7] * x[7][i]);
            }
            for (Index i = 0; i < std::min(height, n - first); ++i)
                out[first + i] += scale * sums[i];
        }
    });
}

}  // namespace simd
