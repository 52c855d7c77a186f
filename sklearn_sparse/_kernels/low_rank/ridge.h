// Many tiny ridge regressions, for which a call to LAPACK would cost more than the arithmetic.
#pragma once
#include <algorithm>
#include <vector>

#include "pack.h"

namespace simd {

// Minimises ||y - F u||^2 + sum_c ridge[c] u[c]^2 for rows of F that are scattered over a table.
// A row of the table holds `width` features, a number to add to y, and zeros up to a whole pack.
class SmallRidge {
   public:
    // Every ridge is positive. The last feature has its own.
    void prepare(Index n_features, double common_ridge, double last_ridge) {
        width = n_features;
        stride = padded(width + 1);
        block.assign(BLOCK * stride, 0);
        gram.assign(stride * stride, 0);
        for (auto* each : {&ridge, &looseness, &unit, &inverse, &multiplier, &dual})
            each->assign(stride, 0);
        for (Index c = 0; c < width; ++c) {
            ridge[c] = c + 1 < width ? common_ridge : last_ridge;
            looseness[c] = 1 / ridge[c];
        }
        unit[width] = 1;
    }

    // Returns the minimum.
    template <class I>
    double solve(const double* table, const I* rows, const double* y, Index count, double* u) {
        return vectorized([&] {
            return count < width ? solve_dual(table, rows, y, count, u)
                                 : solve_primal(table, rows, y, count, u);
        });
    }

   private:
    static constexpr Index BLOCK = 64;  // rows gathered at a time, to stay in the first cache
    Index width = 0, stride = 0;
    std::vector<double> block, gram, ridge, looseness, unit, inverse, multiplier, dual;

    static Index padded(Index n) { return (n + 3) / 4 * 4; }
    static void store(double* x, Pack pack) { std::memcpy(x, &pack, sizeof pack); }

    // The Gram matrix of [F y] holds the normal equations and their right-hand side.
    template <class I>
    double solve_primal(const double* table, const I* rows, const double* y, Index count,
                        double* u) {
        const Index size = stride;
        const double* is_target = unit.data();
        std::fill_n(gram.data(), size * size, 0);
        for (Index first = 0; first < count; first += BLOCK) {
            const Index end = std::min(first + BLOCK, count);
            double* target = block.data();
            for (Index e = first; e < end; ++e, target += size) {
                const double* source = table + size * rows[e];
                const double* soon = table + size * rows[std::min(e + 8, count - 1)];
                const Pack value = splat(y[e]);
                for (Index c = 0; c < size; c += 4) {
                    prefetch(soon + c);
                    store(target + c, load(source + c) + value * load(is_target + c));
                }
            }
            add_gram(end - first, size);
        }
        for (Index c = 0; c < width; ++c) gram[c * size + c] += ridge[c];
        return eliminate(width, size, u);
    }

    // With fewer rows than features, u = D^-1 F'z for (I + F D^-1 F') z = y is the smaller system.
    template <class I>
    double solve_dual(const double* table, const I* rows, const double* y, Index count, double* u) {
        const Index size = stride, order = padded(count + 1);
        double *g = gram.data(), *scaled = block.data();
        std::fill_n(g, order * (count + 1), 0);
        for (Index e = 0; e < count; ++e) {
            const double* row = table + size * rows[e];
            for (Index c = 0; c < size; c += 4) store(scaled + c, load(row + c) * load(&looseness[c]));
            for (Index f = e; f < count; ++f) {
                const double* other = table + size * rows[f];
                Pack sum = splat(0);
                for (Index c = 0; c < size; c += 4) sum = sum + load(scaled + c) * load(other + c);
                g[e * order + f] = total(sum) + (e == f);
            }
            g[e * order + count] = y[e] + row[width];
        }
        const double minimum = -eliminate(count, order, dual.data());
        for (Index c = 0; c < size; c += 4) {
            Pack sum = splat(0);
            for (Index e = 0; e < count; ++e)
                sum = sum + splat(dual[e]) * load(table + size * rows[e] + c);
            store(scaled + c, sum * load(&looseness[c]));
        }
        std::copy_n(scaled, width, u);
        return minimum;
    }

    // The upper triangle of gram += block'block, for the first n rows of the block.
    void add_gram(Index n, Index size) {
        for (Index a = 0; a < size; a += 4) {
            Index b = a;
            for (; b + 12 <= size; b += 12) add_tile<3>(n, size, a, b);
            if (b + 8 == size) add_tile<2>(n, size, a, b);
            if (b + 4 == size) add_tile<1>(n, size, a, b);
        }
    }

    template <int PACKS>
    void add_tile(Index n, Index size, Index a, Index b) {
        double* corner = &gram[a * size + b];
        Pack sums[4][PACKS];
        for (int i = 0; i < 4; ++i)
            for (int q = 0; q < PACKS; ++q) sums[i][q] = load(corner + i * size + 4 * q);
        for (const double *row = block.data(), *end = row + n * size; row < end; row += size)
            for (int i = 0; i < 4; ++i)
                for (int q = 0; q < PACKS; ++q)
                    sums[i][q] = sums[i][q] + splat(row[a + i]) * load(row + b + 4 * q);
        for (int i = 0; i < 4; ++i)
            for (int q = 0; q < PACKS; ++q) store(corner + i * size + 4 * q, sums[i][q]);
    }

    // For gram = [A b; b' c] with A of order n: solves A x = b, and returns c - b'x.
    // An unknown whose pivot is lost to rounding is left at zero.
    double eliminate(Index n, Index size, double* x) {
        double* g = gram.data();
        for (Index j = 0; j <= n; ++j) {
            double* row = g + j * size;
            const double original = row[j];
            for (Index i = 0; i < j; ++i) multiplier[i] = g[i * size + j] * inverse[i];
            for (Index q = j / 4 * 4; q < size; q += 4) {
                Pack even = load(row + q), odd = splat(0);
                Index i = 0;
                for (; i + 2 <= j; i += 2) {
                    even = even - splat(multiplier[i]) * load(g + i * size + q);
                    odd = odd - splat(multiplier[i + 1]) * load(g + (i + 1) * size + q);
                }
                if (i < j) even = even - splat(multiplier[i]) * load(g + i * size + q);
                store(row + q, even + odd);
            }
            inverse[j] = row[j] > 1e-14 * original ? 1 / row[j] : 0;
        }
        for (Index j = 0; j < n; ++j) x[j] = g[j * size + n];
        for (Index j = n - 1; j >= 0; --j) {
            const double value = x[j] *= inverse[j];
            for (Index i = 0; i < j; ++i) x[i] -= g[i * size + j] * value;
        }
        return g[n * size + n];
    }
};

}  // namespace simd
