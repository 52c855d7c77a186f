from .simd cimport Pool


cdef class ThreadPool:
    cdef Pool pool
