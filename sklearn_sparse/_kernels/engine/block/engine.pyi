from ...design.base import Design
from ...objective.losses import Loss
from ...objective.penalty import Penalty
from ...screening.base import Screen
from ..active_set import ActiveSetEngine
from ..selection import Rule

class BlockEngine(ActiveSetEngine):
    def __init__(
        self,
        design: Design,
        loss: Loss,
        penalty: Penalty,
        screen: Screen,
        rule: Rule,
        score_size: float,
    ) -> None: ...
