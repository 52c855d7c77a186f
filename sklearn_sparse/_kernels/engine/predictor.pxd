from libcpp.vector cimport vector

from .iterate cimport Iterate


cdef class Predictor:
    cdef Iterate point
    cdef double alphas[3]
    cdef vector[double] past_score, score

    cdef void forget(self) noexcept nogil
    cdef int copy_state(self, Predictor other) except -1 nogil
    cdef int advance(self, double alpha) except -1 nogil
    cdef int predict(self, double alpha) except -1 nogil
    cdef double distance(self, double larger, double smaller) noexcept nogil
