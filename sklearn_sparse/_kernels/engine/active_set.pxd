from ..screening.base cimport Screen
from ..simd cimport Index
from .base cimport Engine
from .descent cimport Descent
from .iterate cimport Iterate
from .predictor cimport Predictor
from .selection cimport Rule, Selection


cdef class ActiveSetEngine(Engine):
    cdef Iterate point
    cdef Selection selection
    cdef Predictor predictor
    cdef double unchecked

    cdef connect(self, Descent descent, Screen screen, Rule rule)
    cdef int use_prediction(self, double alpha) except -1 nogil
    cdef int minimize(self, Index max_iter) except -1 nogil
    cdef int settle(self, Index max_iter) except -1 nogil
    cdef int note_move(self) except -1 nogil
