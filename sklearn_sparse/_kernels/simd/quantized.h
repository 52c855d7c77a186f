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

// out = x / scale in single precision, where the returned scale is the largest size in x.
inline double to_single(Index n, const double* x, float* __restrict out) {
    const double scale = std::max(largest_deviation(n, x, 0), 1e-300), inverse = 1 / scale;
    vectorized([=] {
        // The offset turns subnormal numbers, which are slow, into zeros.
        for (Index i = 0; i < n; ++i) out[i] = float((x[i] * inverse + 1) - 1);
    });
    return scale;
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

inline void quantized_dots(Index n, const int16_t* matrix, const Index* columns, Index count,
                           const int16_t* v, double* out, Pool* pool) {
    for_ranges(count, columns_per_range(n), n / 4.0 * count, pool, [=](Index start, Index end) {
        quantized_dots(n, matrix, columns + start, end - start, v, out + start);
    });
}

// out += scale matrix[:, columns] factors, summed in single precision, eight columns at a time.
inline void add_quantized(Index n, Index stride, const int16_t* matrix, const Index* columns,
                          Index count, const float* factors, double scale, double* __restrict out,
                          Pool* pool) {
    constexpr Index height = 4096;  // the sums stay in the first-level cache
    for_ranges(n, even_width(n, height), n / 4.0 * count, pool, [=](Index first, Index end) {
        vectorized([=] {
            const Index n_rows = (end - first + 15) / 16 * 16;
            float sums[height];
            std::fill_n(sums, n_rows, 0.0f);
            for (Index c = 0; c < count; c += 8) {
                const int16_t* x[8];
                float a[8];
                for (int k = 0; k < 8; ++k) {
                    x[k] = matrix + stride * columns[std::min(c + k, count - 1)] + first;
                    a[k] = c + k < count ? factors[c + k] : 0;
                }
                for (Index i = 0; i < n_rows; ++i)
                    sums[i] += (a[0] * x[0][i] + a[1] * x[1][i] + a[2] * x[2][i] + a[3] * x[3][i]) +
                               (a[4] * x[4][i] + a[5] * x[5][i] + a[6] * x[6][i] + a[7] * x[7][i]);
            }
            for (Index i = first; i < end; ++i) out[i] += scale * sums[i - first];
        });
    });
}

constexpr Index QUANTIZED_BLOCK = 1024;

// A column with a step for each block of rows, in which its norm is at most 46340; and where its
// products with other columns go.
struct Quantized {
    const int16_t* data;
    const double* steps;
    double* products;
};

// sums[4 v + c] = x[c]'y[v], over n rows, a multiple of 16.
inline void integer_tile(Index n, const int16_t* const* x, const int16_t* const* y, int32_t* sums) {
    for (int v = 0; v < 2; ++v)
        for (int c = 0; c < 4; ++c) {
            int32_t sum = 0;
            for (Index i = 0; i < n; ++i) sum += int32_t(x[c][i]) * y[v][i];
            sums[4 * v + c] = sum;
        }
}

#ifdef SKLEARN_SPARSE_AVX2
__attribute__((target("avx2,fma"))) inline void integer_tile_avx2(
    Index n, const int16_t* const* x, const int16_t* const* y, int32_t* sums) {
    __m256i lanes[2][4] = {};
    for (Index i = 0; i < n; i += 16) {
        const __m256i first = _mm256_loadu_si256((const __m256i*)(y[0] + i));
        const __m256i second = _mm256_loadu_si256((const __m256i*)(y[1] + i));
        for (int c = 0; c < 4; ++c) {
            const __m256i left = _mm256_loadu_si256((const __m256i*)(x[c] + i));
            lanes[0][c] = _mm256_add_epi32(lanes[0][c], _mm256_madd_epi16(left, first));
            lanes[1][c] = _mm256_add_epi32(lanes[1][c], _mm256_madd_epi16(left, second));
        }
    }
    for (int v = 0; v < 2; ++v) {
        const __m256i halves = _mm256_hadd_epi32(_mm256_hadd_epi32(lanes[v][0], lanes[v][1]),
                                                 _mm256_hadd_epi32(lanes[v][2], lanes[v][3]));
        _mm_storeu_si128((__m128i*)(sums + 4 * v), _mm_add_epi32(
            _mm256_castsi256_si128(halves), _mm256_extracti128_si256(halves, 1)));
    }
}
#endif

// columns[v].products[c] += column c'column v, for start <= v < end and left <= c < right, c <= v.
inline void add_quantized_panel(Index n, const Quantized* columns, Index start, Index end,
                                Index left, Index right) {
    auto tile = integer_tile;
#ifdef SKLEARN_SPARSE_AVX2
    if (use_avx2) tile = integer_tile_avx2;
#endif
    for (Index block = 0, first = 0; first < n; ++block, first += QUANTIZED_BLOCK)
        for (Index c = left; c < right; c += 4) {
            const int16_t *x[4], *y[2];
            double steps[4];
            for (int k = 0; k < 4; ++k) {
                x[k] = columns[std::min(c + k, end - 1)].data + first;
                steps[k] = columns[std::min(c + k, end - 1)].steps[block];
            }
            for (Index v = std::max(start, c); v < end; v += 2) {
                for (int k = 0; k < 2; ++k) y[k] = columns[std::min(v + k, end - 1)].data + first;
                int32_t sums[8];
                tile(std::min(QUANTIZED_BLOCK, n - first), x, y, sums);
                for (int m = 0; m < 2 && v + m < end; ++m)
                    for (int k = 0; k < 4 && c + k <= v + m; ++k)
                        columns[v + m].products[c + k] +=
                            steps[k] * columns[v + m].steps[block] * sums[4 * m + k];
            }
        }
}

inline void add_quantized_gram(Index n, const Quantized* columns, Index start, Index end,
                               Pool* pool) {
    constexpr Index panel = 64;  // a multiple of the tile's four
    for_ranges(end, panel, n / 16.0 * end * (end - start), pool, [=](Index left, Index right) {
        add_quantized_panel(n, columns, start, end, left, right);
    });
}

}  // namespace simd
