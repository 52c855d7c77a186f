from libc.stdint cimport int16_t

ctypedef Py_ssize_t Index


cdef extern from "threads.h" namespace "simd" nogil:
    cdef cppclass Pool:
        Index size
        void run(Index n_threads, void (*job)(void*) noexcept nogil, void* argument)
        void close()

    void share_ranges(
        Index count, Index width, double cost, Pool* pool,
        void (*body)(void* data, Index first, Index end) noexcept nogil, void* data,
    )


cdef extern from "vectors.h" namespace "simd" nogil:
    cdef struct Column:
        const void* data
        double center
        double factor

    void prefetch(const void* address)
    double total "simd::sum"(Index n, const double* x)
    double dot(Index n, const double* x, const double* y)
    double centered_dot[T](Index n, const T* x, double center, const double* v)
    double weighted_dot[T](
        Index n, const T* x, double center, const double* weight, const double* v
    )
    double weighted_square[T](Index n, const T* x, double center, const double* weight)
    double largest_deviation[T](Index n, const T* x, double center)
    void axpy(Index n, double a, const double* x, double* out)
    void weighted_axpy[T](
        Index n, double a, const T* x, double center, const double* weight, double* out
    )
    void weighted_copy[T](
        Index n, double a, const T* x, double center, const double* weight, double* out
    )
    void rotate(Index n, double cosine, double sine, double* x, double* y)
    void add_columns[T](Index n, const Column* columns, Index count, double* out, Pool* pool)
    void copy_rows[T](Index first, Index n, Column column, double* out)
    void column_products[T](
        Index first, Index n, const Column* columns, Index count,
        const double* vectors, Index n_vectors, double* out, Pool* pool,
    )


cdef extern from "quantized.h" namespace "simd" nogil:
    cdef enum:
        QUANTIZED_BLOCK
    cdef struct Quantized:
        const int16_t* data
        const double* steps
        double* products

    void add_quantized_gram(
        Index n, const Quantized* columns, Index start, Index end, Pool* pool
    )
    void quantize[T](Index n, const T* x, double center, double step, int16_t* out)
    void quantized_dots(
        Index n, const int16_t* matrix, const Index* columns, Index count,
        const int16_t* v, double* out, Pool* pool,
    )
    void add_quantized(
        Index n, Index stride, const int16_t* matrix, const Index* columns, Index count,
        const float* factors, double scale, double* out, Pool* pool,
    )
    double to_single(Index n, const double* x, float* out)


cdef extern from "elementary.h" namespace "simd" nogil:
    void exponentiate(Index n, double* x)
    void logarithm(Index n, double* x)
    void log_one_plus(Index n, const double* x, double* out)


cdef extern from "triangular.h" namespace "simd" nogil:
    void solve_lower(Index n, const double* data, Index stride, double* x)
    void solve_upper(Index n, const double* data, Index stride, double* x)
