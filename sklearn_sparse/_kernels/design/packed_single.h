// The loops on packed columns in single precision, which AVX2 makes three times as fast.
#pragma once
#include "packed.h"

namespace simd {

// No single-precision sum has more terms, so its error is below this share of their sizes.
constexpr Index SINGLE_TERMS = 256;
constexpr double SINGLE_ERROR = 2e-5;
constexpr Index SINGLE_ROWS = 4096;  // of a sum, which stay in the first-level cache

// All but `sum` take the centre off, and all leave the factor to the caller.
struct SingleFormat {
    void (*products)(Index, const Packed*, Index, const float*, double*);
    void (*sum)(Index, Index, const Packed*, Index, const float*, double*);
    void (*weighted_add)(Index, Packed, float, const float*, float*);
};

#ifdef SKLEARN_SPARSE_AVX2
#define WITH_AVX2 __attribute__((target("avx2,fma")))

// Gives the sixteen centred values from an i that is a multiple of sixteen, in two halves.
template <class Reader>
struct Wide;

template <class T>
struct Wide<Bytes<T>> {
    const uint8_t* x;
    __m256 center;
    WITH_AVX2 void read(const Packed& column) {
        x = column.data, center = _mm256_set1_ps(float(column.center));
    }
    WITH_AVX2 __m256 half(Index i, int which) const {
        const __m128i bytes = _mm_loadl_epi64((const __m128i*)(x + i + 8 * which));
        const __m256i words =
            std::is_signed<T>::value ? _mm256_cvtepi8_epi32(bytes) : _mm256_cvtepu8_epi32(bytes);
        return _mm256_sub_ps(_mm256_cvtepi32_ps(words), center);
    }
};

template <>
struct Wide<Calls> {
    const uint8_t* x;
    __m256 table;  // the value of each code, twice; the look-up reads the last two bits of a lane
    WITH_AVX2 void read(const Packed& column) {
        const __m128 values = _mm256_cvtpd_ps(_mm256_sub_pd(
            _mm256_setr_pd(COPIES[0], column.fill, COPIES[2], COPIES[3]),
            _mm256_set1_pd(column.center)));
        x = column.data, table = _mm256_set_m128(values, values);
    }
    WITH_AVX2 __m256 half(Index i, int which) const {
        int32_t word;
        std::memcpy(&word, x + (i >> 2), sizeof word);
        const __m256i shifts = which ? _mm256_setr_epi32(16, 18, 20, 22, 24, 26, 28, 30)
                                     : _mm256_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14);
        return _mm256_permutevar_ps(table, _mm256_srlv_epi32(_mm256_set1_epi32(word), shifts));
    }
};

WITH_AVX2 inline double total_of(__m256 sums) {
    const __m128 low = _mm256_castps256_ps128(sums), high = _mm256_extractf128_ps(sums, 1);
    double lanes[4];
    _mm256_storeu_pd(lanes, _mm256_cvtps_pd(_mm_add_ps(low, high)));
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
}

// The products of C columns with v. Four sums are under way at once, in stretches if C is one.
template <class Reader, int C>
WITH_AVX2 inline void single_tile(Index n, const Packed* columns, const Packed* next,
                                  const float* v, double* out) {
    constexpr int STRETCHES = 4 / C;
    const Index n_wide = n - n % (16 * STRETCHES);
    Wide<Reader> x[C];
    for (int c = 0; c < C; ++c) x[c].read(columns[c]), out[c] = 0;
    for (Index first = 0; first < n_wide; first += 8 * SINGLE_TERMS) {
        __m256 sums[4] = {};
        const Index end = std::min(first + 8 * SINGLE_TERMS, n_wide);
        for (Index i = first; i < end; i += 16 * STRETCHES) {
            // Bytes come from memory, in columns too short for the processor to look ahead.
            if (!std::is_same<Reader, Calls>::value) prefetch(next[i / 16 % C].data + i);
            for (int k = 0; k < 4; ++k)
                for (int h = 0; h < 2; ++h) {
                    const Index at = i + 16 * (k / C);
                    const __m256 right = _mm256_loadu_ps(v + at + 8 * h);
                    sums[k] = _mm256_fmadd_ps(x[k % C].half(at, h), right, sums[k]);
                }
        }
        for (int k = 0; k < 4; ++k) out[k % C] += total_of(sums[k]);
    }
    for (int c = 0; c < C; ++c)
        for (Index i = n_wide; i < n; ++i)
            out[c] += (Reader(columns[c]).one(i) - columns[c].center) * v[i];
}

template <class Reader>
WITH_AVX2 void single_products(Index n, const Packed* columns, Index count, const float* v,
                               double* out) {
    Index c = 0;
    for (; c + 4 <= count; c += 4)
        single_tile<Reader, 4>(n, columns + c, columns + std::min(c + 4, count - 4), v, out + c);
    for (; c < count; ++c) single_tile<Reader, 1>(n, columns + c, columns + c, v, out + c);
}

// out += sum_c factors[c] x_c on up to SINGLE_ROWS rows from `first`, a multiple of sixteen.
template <class Reader>
WITH_AVX2 void single_sum(Index first, Index end, const Packed* columns, Index count,
                          const float* factors, double* out) {
    const Index n_wide = (end - first) / 16 * 16;
    alignas(32) float sums[SINGLE_ROWS];
    for (Index start = 0; start < count; start += SINGLE_TERMS) {
        std::fill_n(sums, n_wide, 0.0f);
        for (Index c = start; c < std::min(start + SINGLE_TERMS, count); c += 4) {
            Wide<Reader> x[4];
            __m256 a[4];
            const uint8_t* next[4];
            for (int k = 0; k < 4; ++k) {
                const Packed& column = columns[std::min(c + k, count - 1)];
                x[k].read({column.data, column.fill, 0, 1});
                a[k] = _mm256_set1_ps(c + k < count ? factors[c + k] : 0);
                next[k] = columns[std::min(c + 4 + k, count - 1)].data;
            }
            for (Index i = 0; i < n_wide; i += 16) {
                const Index at = first + i;
                if (!std::is_same<Reader, Calls>::value) prefetch(next[i / 16 % 4] + at);
                for (int h = 0; h < 2; ++h) {
                    __m256 sum = _mm256_load_ps(sums + i + 8 * h);
                    for (int k = 0; k < 4; ++k) sum = _mm256_fmadd_ps(x[k].half(at, h), a[k], sum);
                    _mm256_store_ps(sums + i + 8 * h, sum);
                }
            }
        }
        for (Index i = 0; i < n_wide; ++i) out[first + i] += sums[i];
    }
    for (Index c = 0; c < count; ++c)
        for (Index i = first + n_wide; i < end; ++i)
            out[i] += factors[c] * Reader(columns[c]).one(i);
}

// out += a weight (x - center), where a null weight is one.
template <class Reader>
WITH_AVX2 void single_weighted_add(Index n, Packed column, float a, const float* weight,
                                   float* out) {
    Wide<Reader> x;
    x.read(column);
    const __m256 factor = _mm256_set1_ps(a);
    Index i = 0;
#pragma GCC unroll 2
    for (; i + 16 <= n; i += 16) {
        const __m256 halves[] = {x.half(i, 0), x.half(i, 1)};
        for (int h = 0; h < 2; ++h) {
            float* at = out + i + 8 * h;
            const __m256 scaled =
                weight ? _mm256_mul_ps(factor, _mm256_loadu_ps(weight + i + 8 * h)) : factor;
            _mm256_storeu_ps(at, _mm256_fmadd_ps(halves[h], scaled, _mm256_loadu_ps(at)));
        }
    }
    for (; i < n; ++i)
        out[i] += (weight ? a * weight[i] : a) * float(Reader(column).one(i) - column.center);
}

template <class Reader>
constexpr SingleFormat SINGLE{single_products<Reader>, single_sum<Reader>,
                              single_weighted_add<Reader>};
#endif

// Returns null on a processor without AVX2.
inline const SingleFormat* single_format_of(Packing packing) {
#ifdef SKLEARN_SPARSE_AVX2
    static const SingleFormat formats[] = {SINGLE<Bytes<int8_t>>, SINGLE<Bytes<uint8_t>>,
                                           SINGLE<Calls>};
    if (use_avx2) return &formats[packing];
#endif
    return nullptr;
}

inline void single_products(const SingleFormat* format, Index n, const Packed* columns, Index count,
                            const float* v, double* out, Pool* pool) {
    const Index width = 4 * columns_per_range(n);
    for_ranges(count, width, n / 3.0 * count, pool, [=](Index start, Index end) {
        format->products(n, columns + start, end - start, v, out + start);
    });
}

inline void single_sum(const SingleFormat* format, Index n, const Packed* columns, Index count,
                       const float* factors, double* out, Pool* pool) {
    for_ranges(n, even_width(n, SINGLE_ROWS), n / 3.0 * count, pool, [=](Index first, Index end) {
        format->sum(first, end, columns, count, factors, out);
    });
}

}  // namespace simd
