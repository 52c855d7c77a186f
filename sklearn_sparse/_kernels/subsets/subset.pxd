from libcpp.vector cimport vector

from ..engine.coordinates cimport CoordinateSet
from ..engine.criterion cimport Criterion
from ..engine.iterate cimport Iterate
from ..engine.scalar.exchange cimport Exchange
from ..objective.losses cimport Curvature
from ..objective.penalty cimport Coordinate
from ..simd cimport Index
from .thresholding cimport Ranked

cdef enum:
    MAX_STEPS = 200  # of Newton's method on one support


cdef class SubsetFit:
    cdef Iterate point
    cdef Criterion criterion
    cdef Exchange exchange
    cdef CoordinateSet probe
    cdef vector[Index] all_features
    cdef vector[double] gradient_sizes, direction, curved
    cdef Curvature curvature
    cdef vector[char] is_wanted
    cdef vector[Ranked] entrants
    cdef bint knows_successor, has_successor
    cdef Coordinate successor
    cdef double ridge, precision, unchecked

    cdef int add(self, Index feature) except -1 nogil
    cdef int set_support(self, const Index* features, Index count) except -1 nogil
    cdef void note_jump(self) noexcept nogil
    cdef int settle(self, Index max_steps) except -1 nogil
    cdef double assess(self) except -1 nogil
    cdef int try_swap(self) except -1 nogil
    cdef int lend_entrants(self) except -1 nogil
