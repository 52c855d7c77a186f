"""The engine whose terms are single coefficients."""

from ...design.base cimport Design
from ...objective.losses cimport Loss
from ...objective.penalty cimport Penalty
from ...screening.base cimport Screen
from ...simd cimport Index
from ..active_set cimport ActiveSetEngine
from ..selection cimport Rule
from .descent cimport CoordinateDescent
from .exchange cimport Exchange


cdef class ScalarEngine(ActiveSetEngine):
    """Coordinate descent; under a nonconvex penalty, also a local search by exchanges."""

    cdef Exchange exchange

    def __init__(
        self, Design design, Loss loss, Penalty penalty, Screen screen, Rule rule, double score_size
    ):
        if not penalty.is_separable:
            raise TypeError("The scalar engine needs a separable penalty.")
        ActiveSetEngine.__init__(self, design, loss, penalty, score_size)
        self.connect(CoordinateDescent(self.active), screen, rule)
        self.exchange = Exchange(self.point)

    cdef int minimize(self, Index max_iter) except -1 nogil:
        cdef Index first_entrant
        while self.settle(max_iter) and self.selection.exchanges():
            first_entrant = self.active.items.size()
            self.selection.lend_entrants()
            if not self.exchange.improve(first_entrant):
                return self.selection.retire_zeros()
            self.note_move()
        return 0
