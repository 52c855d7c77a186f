from ..design.base cimport Design
from ..objective.losses cimport Loss
from ..objective.penalty cimport Penalty
from ..simd cimport Index
from .coordinates cimport CoordinateSet
from .criterion cimport Accuracy, Criterion


cdef class Engine:
    cdef Design design
    cdef Loss loss
    cdef Penalty penalty
    cdef Criterion criterion
    cdef CoordinateSet active
    cdef public Index n_iter
    cdef public double optimality
    cdef readonly double rounding

    cdef void report(self, Accuracy accuracy) noexcept nogil
    cdef void record_levels(self, CoordinateSet terms, double[:, ::1] out) noexcept
