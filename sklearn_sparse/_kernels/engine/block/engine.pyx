"""The engine whose terms are groups of coefficients."""

from ...design.base cimport Design
from ...objective.groups cimport GroupPenalty
from ...objective.losses cimport Loss
from ...screening.base cimport Screen
from ..active_set cimport ActiveSetEngine
from ..selection cimport Rule
from .newton cimport BlockNewton


cdef class BlockEngine(ActiveSetEngine):
    """Projected Newton steps on the nonzero groups."""

    def __init__(
        self, Design design, Loss loss, GroupPenalty penalty, Screen screen, Rule rule,
        double score_size,
    ):
        ActiveSetEngine.__init__(self, design, loss, penalty, score_size)
        self.connect(BlockNewton(self.active, loss.is_quadratic), screen, rule)
