from enum import IntEnum

class Rule(IntEnum):
    GREEDY = 0
    CYCLIC = 1
    ALL_VIOLATORS = 2
