// Vector loops on columns of bytes, and of PLINK's two-bit calls, which are decoded in registers.
#pragma once
#include <array>
#include <type_traits>

#include "vectors.h"

namespace simd {

// The stored values of one column. A missing call stands for `fill`.
struct Packed {
    const uint8_t* data;
    double fill, center, factor;
};

// A reader gives a column's value i, or the four from an i that is a multiple of four.
template <class T>
struct Bytes {
    const T* x;
    SIMD_INLINE Bytes() = default;
    SIMD_INLINE Bytes(const Packed& column) : x((const T*)column.data) {}
    SIMD_INLINE double one(Index i) const { return x[i]; }
    SIMD_INLINE Pack four(Index i) const {
#if defined(__GNUC__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
        // Each byte goes where it is the last whole digits of a power of two, which is taken off.
        typedef uint64_t Words __attribute__((vector_size(32)));
        const double bias = std::is_signed<T>::value ? 128 : 0;
        const Pack powers{0x1p52 + bias, 0x1p44 + bias, 0x1p36 + bias, 0x1p28 + bias};
        typedef uint32_t Halves __attribute__((vector_size(32)));
        uint32_t word;
        std::memcpy(&word, x + i, sizeof word);
        const Words bytes = (Words)(Halves{} + word) & Words{0xFF, 0xFF00, 0xFF0000, 0xFF000000};
        return (Pack)(bytes ^ (Words)powers) - powers;
#else
        return Pack{one(i), one(i + 1), one(i + 2), one(i + 3)};
#endif
    }
};

// The codes 0 to 3 are two copies of the first allele, a missing call, one copy and none.
constexpr double COPIES[] = {2, 0, 1, 0};
constexpr int MISSING = 1;

// For each byte, the copies in its four calls, and then whether each is missing.
alignas(64) static constexpr auto CALLS = [] {
    std::array<std::array<double, 8>, 256> table{};
    for (int byte = 0; byte < 256; ++byte)
        for (int k = 0; k < 4; ++k) {
            table[byte][k] = COPIES[byte >> 2 * k & 3];
            table[byte][4 + k] = (byte >> 2 * k & 3) == MISSING;
        }
    return table;
}();

struct Calls {
    const uint8_t* x;
    double fill;
    SIMD_INLINE Calls() = default;
    SIMD_INLINE Calls(const Packed& column) : x(column.data), fill(column.fill) {}
    SIMD_INLINE double one(Index i) const {
        const double* entry = CALLS[x[i >> 2]].data() + (i & 3);
        return entry[0] + fill * entry[4];
    }
    SIMD_INLINE Pack four(Index i) const {
        const double* entries = CALLS[x[i >> 2]].data();
        return load(entries) + fill * load(entries + 4);
    }
};

template <class Reader>
struct Squares {
    Reader x;
    SIMD_INLINE Squares() = default;
    SIMD_INLINE Squares(const Packed& column) : x(column) {}
    SIMD_INLINE double one(Index i) const { return x.one(i) * x.one(i); }
    SIMD_INLINE Pack four(Index i) const { return x.four(i) * x.four(i); }
};

// The loops take four columns at a time. Past the last, that one is repeated.
template <class Reader>
SIMD_INLINE void read_four(const Packed* columns, Index c, Index end, Reader* x) {
    for (int k = 0; k < 4; ++k) x[k] = Reader(columns[std::min(c + k, end - 1)]);
}

// out[c] = x_c'v, without centre or factor.
template <class Reader>
void packed_products(Index n, const Packed* columns, Index count, const double* v, double* out) {
    vectorized([=] {
        for (Index c = 0; c < count; c += 4) {
            Reader x[4];
            read_four(columns, c, count, x);
            Pack sums[4] = {};
            Index i = 0;
            for (; i + 4 <= n; i += 4)
                for (int k = 0; k < 4; ++k) sums[k] = sums[k] + x[k].four(i) * load(v + i);
            double totals[4] = {total(sums[0]), total(sums[1]), total(sums[2]), total(sums[3])};
            for (; i < n; ++i)
                for (int k = 0; k < 4; ++k) totals[k] += x[k].one(i) * v[i];
            std::copy_n(totals, std::min(count - c, Index(4)), out + c);
        }
    });
}

// out += sum_c factor_c x_c on the rows from `first`, a multiple of four, to `end`.
template <class Reader>
void packed_sum(Index first, Index end, const Packed* columns, Index count, double* out) {
    vectorized([=] {
        for (Index c = 0; c < count; c += 4) {
            Reader x[4];
            read_four(columns, c, count, x);
            double a[4];
            for (int k = 0; k < 4; ++k) a[k] = c + k < count ? columns[c + k].factor : 0;
            Index i = first;
            for (; i + 4 <= end; i += 4) {
                Pack sum = load(out + i);
                for (int k = 0; k < 4; ++k) sum = sum + a[k] * x[k].four(i);
                store(sum, out + i);
            }
            for (; i < end; ++i)
                for (int k = 0; k < 4; ++k) out[i] += a[k] * x[k].one(i);
        }
    });
}

// out = factor (x - center) on n rows from `first`, a multiple of four.
template <class Reader>
void unpack(Index first, Index n, Packed column, double* out) {
    vectorized([=] {
        const Reader x(column);
        const double center = column.center, factor = column.factor;
        Index i = 0;
        for (; i + 4 <= n; i += 4) store(factor * (x.four(first + i) - splat(center)), out + i);
        for (; i < n; ++i) out[i] = factor * (x.one(first + i) - center);
    });
}

// The loops of one way to pack a column, chosen once for a matrix.
struct Format {
    void (*products)(Index, const Packed*, Index, const double*, double*);
    void (*sum)(Index, Index, const Packed*, Index, double*);
    void (*unpack)(Index, Index, Packed, double*);
};

template <class Reader>
constexpr Format FORMAT{packed_products<Reader>, packed_sum<Reader>, unpack<Reader>};

enum Packing { SIGNED_BYTES, UNSIGNED_BYTES, TWO_BITS };

inline const Format* format_of(Packing packing, bool squares) {
    static const Format formats[][2] = {
        {FORMAT<Bytes<int8_t>>, FORMAT<Squares<Bytes<int8_t>>>},
        {FORMAT<Bytes<uint8_t>>, FORMAT<Squares<Bytes<uint8_t>>>},
        {FORMAT<Calls>, FORMAT<Squares<Calls>>},
    };
    return &formats[packing][squares];
}

// A range of so many rows of a sum stays in the first-level cache while the columns pass.
constexpr Index SUM_ROWS = 2048;

inline void packed_products(const Format* format, Index n, const Packed* columns, Index count,
                            const double* v, double* out, Pool* pool) {
    for_ranges(count, columns_per_range(n), double(n) * count, pool, [=](Index start, Index end) {
        format->products(n, columns + start, end - start, v, out + start);
    });
}

inline void packed_sum(const Format* format, Index n, const Packed* columns, Index count,
                       double* out, Pool* pool) {
    for_ranges(n, even_width(n, SUM_ROWS), double(n) * count, pool,
               [=](Index first, Index end) { format->sum(first, end, columns, count, out); });
}

// out = the calls in these rows of a column, packed alike.
inline void gather_calls(const uint8_t* column, const Index* rows, Index n, uint8_t* out) {
    for (Index first = 0; first < n; first += 4) {
        unsigned byte = 0;
        for (Index i = first; i < std::min(first + 4, n); ++i)
            byte |= (column[rows[i] >> 2] >> 2 * (rows[i] & 3) & 3) << 2 * (i - first);
        out[first / 4] = uint8_t(byte);
    }
}

// counts[code] = how many of a column's n calls have that code.
inline void count_calls(const uint8_t* column, Index n, int64_t* counts) {
    vectorized([=] {
        int64_t low = 0, high = 0, both = 0;
        const auto ones = [](uint64_t pairs) {  // of a word that has none in its odd bits
            pairs = (pairs + (pairs >> 2)) & 0x3333333333333333;
            pairs = (pairs + (pairs >> 4)) & 0x0F0F0F0F0F0F0F0F;
            return int64_t(pairs * 0x0101010101010101 >> 56);
        };
        const auto add = [&](uint64_t word) {
            const uint64_t even = word & 0x5555555555555555, odd = word >> 1 & 0x5555555555555555;
            low += ones(even), high += ones(odd), both += ones(even & odd);
        };
        Index i = 0;
        for (uint64_t word; i + 32 <= n; i += 32) std::memcpy(&word, column + i / 4, 8), add(word);
        for (; i < n; ++i) add(column[i >> 2] >> 2 * (i & 3) & 3);
        counts[0] = n - low - high + both, counts[1] = low - both;
        counts[2] = high - both, counts[3] = both;
    });
}

}  // namespace simd
