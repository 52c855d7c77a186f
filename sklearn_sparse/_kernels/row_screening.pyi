from .csc import SparseDesign
from .screening import Screen

class RowScreen(Screen):
    def __init__(self, design: SparseDesign, n_outputs: int) -> None: ...
