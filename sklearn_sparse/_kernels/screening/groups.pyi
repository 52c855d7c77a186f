from ..design.base import Design
from ..objective.groups import GroupPenalty
from .anchors import AnchorScreen

class GroupScreen(AnchorScreen):
    def __init__(self, design: Design, n_outputs: int, penalty: GroupPenalty) -> None: ...
