// Gaussian elimination on several tiny systems at once.
#pragma once
#include <algorithm>

#include "rows.h"

namespace simd {

// Four symmetric systems [A b; b' c], one in each lane of a pack. Elimination within one small
// system is a chain of short, dependent loops; across systems it fills every lane.
class FourSystems {
   public:
    static constexpr Index LANES = 4;

    void reserve(Index largest_order) {
        stride = LANES * ((largest_order + 1) | 1);  // odd, so that rows use different cache sets
        upper = storage.assign((largest_order + 4) * stride);
        inverse = upper + (largest_order + 1) * stride;
        multiplier = inverse + stride;
        x = multiplier + stride;
    }

    // A system of a lower order leaves its other unknowns at zero, if it is cleared first.
    SIMD_INLINE void clear(Index order) {
        for (Index i = 0; i <= order; ++i)
            for (Index j = i; j <= order; ++j) store(&at(0, i, j), splat(0));
    }

    SIMD_INLINE double& at(Index lane, Index i, Index j) {
        return upper[i * stride + LANES * j + lane];
    }
    SIMD_INLINE double solution(Index lane, Index i) const { return x[LANES * i + lane]; }

    // Solves A x = b, and replaces c by c - b'x. An unknown whose pivot is mere rounding is zero.
    SIMD_INLINE void solve(Index order) {
        for (Index j = 0; j <= order; ++j) {
            const Pack least = splat(1e-14) * load(&at(0, j, j));
            for (Index i = 0; i < j; ++i)
                store(multiplier + LANES * i, load(&at(0, i, j)) * load(inverse + LANES * i));
            Index column = j;
            for (; column + 6 <= order + 1; column += 6) eliminate<6>(j, column);
            if (column + 3 <= order + 1) eliminate<3>(j, column), column += 3;
            if (column + 2 == order + 1) eliminate<2>(j, column);
            if (column + 1 == order + 1) eliminate<1>(j, column);
            store(inverse + LANES * j, reciprocal_above(load(&at(0, j, j)), least));
        }
        for (Index j = order - 1; j >= 0; --j) {
            Pack sum = load(&at(0, j, order));
            for (Index i = order - 1; i > j; --i)
                sum = sum - load(&at(0, j, i)) * load(x + LANES * i);
            store(x + LANES * j, sum * load(inverse + LANES * j));
        }
    }

   private:
    Aligned<double> storage;
    Index stride = 0;
    double *upper = nullptr, *inverse = nullptr, *multiplier = nullptr, *x = nullptr;

    static SIMD_INLINE Pack reciprocal_above(const Pack& value, const Pack& least) {
#ifdef __GNUC__
        return value > larger(least, splat(0)) ? 1 / value : splat(0);
#else
        Pack result;
        for (int i = 0; i < LANES; ++i)
            result.lane[i] = value[i] > std::max(least[i], 0.0) ? 1 / value[i] : 0;
        return result;
#endif
    }

    template <int COLUMNS>
    SIMD_INLINE void eliminate(Index j, Index column) {
        Pack sums[COLUMNS];
        double* row = &at(0, 0, column);
        for (int q = 0; q < COLUMNS; ++q) sums[q] = load(row + j * stride + LANES * q);
        for (Index i = 0; i < j; ++i, row += stride) {
            const Pack factor = load(multiplier + LANES * i);
            for (int q = 0; q < COLUMNS; ++q) sums[q] = sums[q] - factor * load(row + LANES * q);
        }
        for (int q = 0; q < COLUMNS; ++q) store(row + LANES * q, sums[q]);
    }
};

}  // namespace simd
