// Improves guesses at many small ridge regressions by a few steps of conjugate gradients. The time
// goes on fetching scattered rows, so they are in single precision.
#pragma once
#include <algorithm>

#include "rows.h"

namespace simd {

#ifdef __GNUC__
typedef float Singles __attribute__((vector_size(32)));
#else
struct Singles {
    float lane[8];
    float operator[](int i) const { return lane[i]; }
};
inline Singles operator+(Singles a, Singles b) {
    for (int i = 0; i < 8; ++i) a.lane[i] += b[i];
    return a;
}
inline Singles operator*(Singles a, Singles b) {
    for (int i = 0; i < 8; ++i) a.lane[i] *= b[i];
    return a;
}
inline Singles operator*(float a, Singles b) { return Singles{a, a, a, a, a, a, a, a} * b; }
#endif

template <class I>
class RoughRidges {
   public:
    // Treats the rows that have `fewest` entries or more, and returns the sum of their objectives.
    // The table's rows are padded to a multiple of eight; `squares` sums its columns' squares.
    double improve(const Regressions<I>& regressions, const float* singles, const double* squares,
                   Index fewest, const double* guesses, double* out) {
        p = regressions, table = singles, size = (p.width + 8) / 8 * 8;
        ridge = storage.assign(8 * size + BLOCK);
        float* next = ridge;
        for (float** each : {&mean_square, &scale, &u, &residual, &direction, &image, &scaled})
            *each = next += size;
        errors = next + size;
        for (Index c = 0; c < p.width; ++c) {
            ridge[c] = float(std::min(p.ridge(c), LARGEST_RIDGE));
            mean_square[c] = float(squares[c] / p.n_columns);
        }
        Index most = 0;
        for (Index row = 0; row < p.n_rows; ++row) most = std::max(most, p.count(row));
        features.resize(most + 8);
        fetched = p.starts[0];
        return vectorized([&] {
            double sum = 0;
            for (Index row = 0, stride = p.stride(); row < p.n_rows; ++row)
                if (p.count(row) >= fewest)
                    sum += improve_row(row, guesses + stride * row, out + stride * row);
            return sum;
        });
    }

   private:
    static constexpr Index BLOCK = 64;  // entries at a time, to stay in the first cache
    static constexpr double LARGEST_RIDGE = 1e15;  // as good as infinite, and its square is a float
    // Stop at this share of the squared residual; the alternation gains no more from an exact step.
    static constexpr float ENOUGH = 0.01f;

    Regressions<I> p{};
    const float* table = nullptr;
    Index size = 0, fetched = 0;
    std::vector<const float*> features;  // of the current row's entries
    Aligned<float> storage;
    float *ridge, *mean_square, *scale, *u, *residual, *direction, *image, *scaled, *errors;

    SIMD_INLINE double improve_row(Index row, const double* guess, double* out) {
        const Index width = p.width;
        const float count = float(p.count(row));
        for (Index c = 0; c < width; ++c) scale[c] = 1 / (count * mean_square[c] + ridge[c]);
        for (Index c = 0; c < width; ++c) u[c] = float(guess[c]);
        u[width - 1] = float(guess[width]), u[width] = 1;  // the offset's coefficient
        const I* columns = p.columns + p.starts[row];
        const Index n = p.count(row);
        for (Index e = 0; e < n; ++e) features[e] = table + size * columns[e];
        for (Index e = 0; e < 8; ++e) features[n + e] = table;  // to fill the last pack
        double value = apply<true>(row, u, residual);
        for (Index c = 0; c < size; c += 8) {
            store(scaled + c, read(ridge + c) * read(u + c));
            store(direction + c, read(scale + c) * read(residual + c));
        }
        value += dot(scaled, u);
        float square = dot(direction, residual);
        const float goal = ENOUGH * square;
        for (Index step = 0; step < width && square > goal; ++step) {
            apply<false>(row, direction, image);
            const float curvature = dot(direction, image);
            if (!(curvature > 0)) break;
            const float length = square / curvature, last = square;
            value -= length * square;
            for (Index c = 0; c < size; c += 8) {
                store(u + c, read(u + c) + -length * read(direction + c));
                store(residual + c, read(residual + c) + -length * read(image + c));
                store(scaled + c, read(scale + c) * read(residual + c));
            }
            square = dot(scaled, residual);
            for (Index c = 0; c < size; c += 8)
                store(direction + c, read(scaled + c) + square / last * read(direction + c));
        }
        for (Index c = 0; c < width; ++c) out[c] = u[c];
        out[width] = out[width - 1];
        return value;
    }

    // out = F'e + D v over the row's entries, for e = F v; less y if `IS_GRADIENT`, returning e'e.
    template <bool IS_GRADIENT>
    SIMD_INLINE double apply(Index row, const float* v, float* out) {
        const Index end = p.starts[row + 1], size = this->size;
        double square = 0;
        const float* const* x = features.data();
        for (Index c = 0; c < size; c += 8) store(out + c, read(ridge + c) * read(v + c));
        for (Index first = p.starts[row]; first < end; first += BLOCK, x += BLOCK) {
            const Index n = std::min(BLOCK, end - first);
            for (Index e = 0; e < n; e += 8) {
                // The later passes find their rows in the cache, and fetch for the next regression.
                const Index spare_time = std::min(fetched + 4, end + 4 * BLOCK);
                fetch_until(IS_GRADIENT ? first + e + 8 + AHEAD : spare_time);
                Singles sums[8];
                for (int i = 0; i < 8; ++i) sums[i] = read(x[e + i]) * read(v);
                for (Index c = 8; c < size; c += 8)
                    for (int i = 0; i < 8; ++i)
                        sums[i] = sums[i] + read(x[e + i] + c) * read(v + c);
                store(errors + e, totals(sums));
            }
            if (IS_GRADIENT) {
                for (Index e = 0; e < n; ++e) errors[e] -= float(p.values[first + e] - p.level);
            }
            for (Index e = n; e % 8; ++e) errors[e] = 0;
            if (IS_GRADIENT) square += dot(errors, errors, n);
            Index c = 0;
            for (; c + 32 <= size; c += 32) add_rows<4>(x, n, c, out);
            if (c + 24 == size) add_rows<3>(x, n, c, out);
            if (c + 16 == size) add_rows<2>(x, n, c, out);
            if (c + 8 == size) add_rows<1>(x, n, c, out);
        }
        return square;
    }

    // out += sum_e errors[e] x[e], from column c. Even and odd entries are summed apart.
    template <int PACKS>
    SIMD_INLINE void add_rows(const float* const* x, Index n, Index c, float* out) const {
        Singles even[PACKS], odd[PACKS];
        for (int q = 0; q < PACKS; ++q) even[q] = read(out + c + 8 * q), odd[q] = Singles{};
        for (Index e = 0; e < n; e += 2)
            for (int q = 0; q < PACKS; ++q) {
                even[q] = even[q] + errors[e] * read(x[e] + c + 8 * q);
                odd[q] = odd[q] + errors[e + 1] * read(x[e + 1] + c + 8 * q);
            }
        for (int q = 0; q < PACKS; ++q) store(out + c + 8 * q, even[q] + odd[q]);
    }

    SIMD_INLINE void fetch_until(Index entry) {
        const Index end = std::min<Index>(entry, p.starts[p.n_rows]);
        for (Index e = fetched; e < end; ++e) prefetch_row(table + size * p.columns[e], size);
        fetched = std::max(fetched, end);
    }

    SIMD_INLINE float dot(const float* x, const float* y) const { return dot(x, y, size); }

    static SIMD_INLINE float dot(const float* x, const float* y, Index n) {
        Singles s = Singles{};
        for (Index c = 0; c < n; c += 8) s = s + read(x + c) * read(y + c);
        return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
    }

    static SIMD_INLINE Singles read(const float* x) {
        Singles pack;
        std::memcpy(&pack, x, sizeof pack);
        return pack;
    }

    // Lanes of a, which are numbered from 0, and of b, from 8.
    template <int... LANES>
    static SIMD_INLINE Singles pick(const Singles& a, const Singles& b) {
#if defined(__GNUC__) && !defined(__clang__)
        typedef int Lanes __attribute__((vector_size(32)));
        return __builtin_shuffle(a, b, Lanes{LANES...});
#else
        return Singles{(LANES < 8 ? a : b)[LANES % 8]...};
#endif
    }

    // The sums of neighbouring lanes, in the order that costs one shuffle for each term.
    static SIMD_INLINE Singles pairs(const Singles& a, const Singles& b) {
        return pick<0, 2, 8, 10, 4, 6, 12, 14>(a, b) + pick<1, 3, 9, 11, 5, 7, 13, 15>(a, b);
    }

    // The sum of the lanes of each of eight packs.
    static SIMD_INLINE Singles totals(const Singles* s) {
        const Singles a = pairs(pairs(s[0], s[1]), pairs(s[2], s[3]));
        const Singles b = pairs(pairs(s[4], s[5]), pairs(s[6], s[7]));
        return pick<0, 1, 2, 3, 8, 9, 10, 11>(a, b) + pick<4, 5, 6, 7, 12, 13, 14, 15>(a, b);
    }
};

}  // namespace simd
