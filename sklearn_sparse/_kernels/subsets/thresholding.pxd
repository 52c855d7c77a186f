from libcpp.utility cimport pair
from libcpp.vector cimport vector

from ..simd cimport Index

ctypedef pair[double, Index] Ranked  # (-value, index): ascending order puts the best first

cdef int rank_largest(const double* values, Index n, Index k, vector[Ranked]& best) except -1 nogil
