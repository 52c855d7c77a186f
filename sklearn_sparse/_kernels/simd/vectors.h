// Vector loops that BLAS lacks: they centre on the fly, mix precisions and take scattered columns.
// Sums are always taken in double precision.
#pragma once
#include <algorithm>
#include <cmath>

#include "pack.h"
#include "threads.h"

namespace simd {

// sum_i term(i), where packed(i) gives the terms i to i + 3.
template <class Packed, class Term>
inline double reduce(Index n, Packed packed, Term term) {
    return vectorized([=] {
        Pack a = splat(0), b = a, c = a, d = a;
        Index i = 0;
        for (; i + 16 <= n; i += 16) {
            a = a + packed(i);
            b = b + packed(i + 4);
            c = c + packed(i + 8);
            d = d + packed(i + 12);
        }
        for (; i + 4 <= n; i += 4) a = a + packed(i);
        double sum = total((a + b) + (c + d));
        for (; i < n; ++i) sum += term(i);
        return sum;
    });
}

inline double sum(Index n, const double* x) {
    return reduce(n, [=](Index i) { return load(x + i); }, [=](Index i) { return x[i]; });
}

inline double dot(Index n, const double* x, const double* y) {
    return reduce(
        n, [=](Index i) { return load(x + i) * load(y + i); },
        [=](Index i) { return x[i] * y[i]; });
}

// (x - center)'v
template <class T>
inline double centered_dot(Index n, const T* x, double center, const double* v) {
    return reduce(
        n, [=](Index i) { return (load(x + i) - splat(center)) * load(v + i); },
        [=](Index i) { return (x[i] - center) * v[i]; });
}

// (x - center)'(weight * v)
template <class T>
inline double weighted_dot(Index n, const T* x, double center, const double* weight,
                           const double* v) {
    return reduce(
        n, [=](Index i) { return (load(x + i) - splat(center)) * load(weight + i) * load(v + i); },
        [=](Index i) { return (x[i] - center) * weight[i] * v[i]; });
}

// weight'(x - center)^2
template <class T>
inline double weighted_square(Index n, const T* x, double center, const double* weight) {
    return reduce(
        n,
        [=](Index i) {
            Pack z = load(x + i) - splat(center);
            return z * z * load(weight + i);
        },
        [=](Index i) { return (x[i] - center) * (x[i] - center) * weight[i]; });
}

// max |x - center|
template <class T>
inline double largest_deviation(Index n, const T* x, double center) {
    return vectorized([=] {
        Pack a = splat(0), b = a, mid = splat(center);
        Index i = 0;
        for (; i + 8 <= n; i += 8) {
            Pack u = load(x + i), v = load(x + i + 4);
            a = larger(a, larger(u - mid, mid - u));
            b = larger(b, larger(v - mid, mid - v));
        }
        a = larger(a, b);
        double most = std::max(std::max(a[0], a[1]), std::max(a[2], a[3]));
        for (; i < n; ++i) most = std::max(most, std::fabs(x[i] - center));
        return most;
    });
}

// out += a x
inline void axpy(Index n, double a, const double* x, double* out) {
    vectorized([=] {
        for (Index i = 0; i < n; ++i) out[i] += a * x[i];
    });
}

// out += a weight (x - center)
template <class T>
inline void weighted_axpy(Index n, double a, const T* x, double center, const double* weight,
                          double* out) {
    vectorized([=] {
        for (Index i = 0; i < n; ++i) out[i] += a * weight[i] * (x[i] - center);
    });
}

// out = a weight (x - center)
template <class T>
inline void weighted_copy(Index n, double a, const T* x, double center, const double* weight,
                          double* out) {
    vectorized([=] {
        for (Index i = 0; i < n; ++i) out[i] = a * weight[i] * (x[i] - center);
    });
}

// (x, y) = (cosine x + sine y, cosine y - sine x)
inline void rotate(Index n, double cosine, double sine, double* x, double* y) {
    vectorized([=] {
        for (Index i = 0; i < n; ++i) {
            double first = x[i];
            x[i] = cosine * first + sine * y[i];
            y[i] = cosine * y[i] - sine * first;
        }
    });
}

// A dense column that stands for factor * (data - center).
struct Column {
    const void* data;
    double center, factor;
};

// out += the sum of the columns, four at a time so that `out` is passed over less often.
template <class T>
inline void add_columns(Index first, Index end, const Column* columns, Index count,
                        double* __restrict out) {
    vectorized([=] {
        Index c = 0;
        for (; c + 4 <= count; c += 4) {
            const Column p = columns[c], q = columns[c + 1], r = columns[c + 2], s = columns[c + 3];
            const T *w = (const T*)p.data, *x = (const T*)q.data;
            const T *y = (const T*)r.data, *z = (const T*)s.data;
            for (Index i = first; i < end; ++i)
                out[i] += p.factor * (w[i] - p.center) + q.factor * (x[i] - q.center) +
                          r.factor * (y[i] - r.center) + s.factor * (z[i] - s.center);
        }
        for (; c < count; ++c) {
            const Column p = columns[c];
            for (Index i = first; i < end; ++i)
                out[i] += p.factor * (((const T*)p.data)[i] - p.center);
        }
    });
}

// The same for all n rows, in an even number of ranges that each stay in the cache.
template <class T>
inline void add_columns(Index n, const Column* columns, Index count, double* out, Pool* pool) {
    for_ranges(n, even_width(n, 8192), double(n) * count, pool,
               [=](Index first, Index end) { add_columns<T>(first, end, columns, count, out); });
}

// out = rows first to first + n of the column.
template <class T>
inline void copy_rows(Index first, Index n, Column column, double* __restrict out) {
    vectorized([=] {
        const T* x = (const T*)column.data + first;
        for (Index i = 0; i < n; ++i) out[i] = column.factor * (x[i] - column.center);
    });
}

// The products of C columns with V vectors, all held in registers. With several vectors there is
// time to fetch the column `ahead` meanwhile.
template <class T, int C, int V>
SIMD_INLINE void product_tile(Index first, Index n, const Column* columns, const double* vectors,
                              double* out, Index stride, const Column* ahead = nullptr) {
    Pack sums[C][V];
    const T* x[C];
    for (int c = 0; c < C; ++c) {
        x[c] = (const T*)columns[c].data + first;
        for (int v = 0; v < V; ++v) sums[c][v] = splat(0);
    }
    const T* next = ahead ? (const T*)ahead->data + first : x[0];
    Index i = 0;
    for (; i + 4 <= n; i += 4) {
        if (V > 2) prefetch(next + i);
        Pack z[C];
        for (int c = 0; c < C; ++c) z[c] = load(x[c] + i) - splat(columns[c].center);
        for (int v = 0; v < V; ++v) {
            const Pack right = load(vectors + v * n + i);
            for (int c = 0; c < C; ++c) sums[c][v] = sums[c][v] + z[c] * right;
        }
    }
    double totals[C][V];
    for (int c = 0; c < C; ++c)
        for (int v = 0; v < V; ++v) totals[c][v] = total(sums[c][v]);
    for (; i < n; ++i)
        for (int c = 0; c < C; ++c)
            for (int v = 0; v < V; ++v)
                totals[c][v] += (x[c][i] - columns[c].center) * vectors[v * n + i];
    for (int c = 0; c < C; ++c)
        for (int v = 0; v < V; ++v) out[v * stride + c] = columns[c].factor * totals[c][v];
}

// The products of C columns with all the vectors, V at a time. `n_after` more columns follow.
template <class T, int C, int V>
SIMD_INLINE void product_panel(Index first, Index n, const Column* columns, Index n_after,
                               const double* vectors, Index n_vectors, double* out, Index stride) {
    Index v = 0;
    for (; v + V <= n_vectors; v += V)
        product_tile<T, C, V>(first, n, columns, vectors + v * n, out + v * stride, stride,
                              v / V < std::min(n_after, Index(C)) ? columns + C + v / V : nullptr);
    for (; v < n_vectors; ++v)
        product_tile<T, C, 1>(first, n, columns, vectors + v * n, out + v * stride, stride);
}

// out[v, c] = (rows first to first + n of column c)'(vector v), for vectors of length n.
template <class T>
inline void column_products(Index first, Index n, const Column* columns, Index count,
                            const double* vectors, Index n_vectors, double* out, Pool* pool) {
    const double cost = double(n) * count * n_vectors;
    for_ranges(count, columns_per_range(n), cost, pool, [=](Index start, Index end) {
        vectorized([=] {
            Index c = start;
            for (; n_vectors >= 4 && c + 3 <= end; c += 3)
                product_panel<T, 3, 4>(first, n, columns + c, end - c - 3, vectors, n_vectors,
                                       out + c, count);
            for (; c + 4 <= end; c += 4)
                product_panel<T, 4, 2>(first, n, columns + c, 0, vectors, n_vectors, out + c, count);
            for (; c < end; ++c)
                product_panel<T, 1, 2>(first, n, columns + c, 0, vectors, n_vectors, out + c, count);
        });
    });
}

}  // namespace simd
