from ..design.base import Design
from .base import Screen

class AnchorScreen(Screen):
    def __init__(self, design: Design, n_outputs: int) -> None: ...
