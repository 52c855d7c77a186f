// Solves with a lower triangular matrix, L[i, j] at data[j * stride + i]. Four columns go at a
// time, and leading zeros are skipped; for small systems this is well ahead of BLAS.
#pragma once
#include "vectors.h"

namespace simd {

// x = L^-1 x
inline void solve_lower(Index n, const double* data, Index stride, double* __restrict x) {
    vectorized([=] {
        Index j = 0;
        while (j < n && x[j] == 0) ++j;
        for (; j < n; j += 4) {
            const Index end = std::min(j + 4, n);
            for (Index k = j; k < end; ++k) {
                x[k] /= data[k * stride + k];
                for (Index i = k + 1; i < end; ++i) x[i] -= x[k] * data[k * stride + i];
            }
            if (end == n) break;
            const double *a = data + j * stride, *b = a + stride, *c = b + stride, *d = c + stride;
            const double p = x[j], q = x[j + 1], r = x[j + 2], s = x[j + 3];
            for (Index i = end; i < n; ++i) x[i] -= (p * a[i] + q * b[i]) + (r * c[i] + s * d[i]);
        }
    });
}

// x = L'^-1 x
inline void solve_upper(Index n, const double* data, Index stride, double* x) {
    vectorized([=] {
        for (Index j = (n - 1) / 4 * 4; j >= 0 && n > 0; j -= 4) {
            const Index end = std::min(j + 4, n);
            double known[4] = {};
            if (end < n) {
                Column columns[4];
                for (int k = 0; k < 4; ++k) columns[k] = {data + (j + k) * stride, 0, 1};
                product_tile<double, 4, 1>(end, n - end, columns, x + end, known, 0);
            }
            for (Index k = end - 1; k >= j; --k) {
                for (Index i = k + 1; i < end; ++i) known[k - j] += data[k * stride + i] * x[i];
                x[k] = (x[k] - known[k - j]) / data[k * stride + k];
            }
        }
    });
}

}  // namespace simd
