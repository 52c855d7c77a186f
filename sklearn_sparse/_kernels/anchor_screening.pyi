from .design import Design
from .screening import Screen

class AnchorScreen(Screen):
    def __init__(self, design: Design, n_outputs: int) -> None: ...
