from ..design.csc import SparseDesign
from .base import Screen

class RowScreen(Screen):
    def __init__(self, design: SparseDesign, n_outputs: int) -> None: ...
