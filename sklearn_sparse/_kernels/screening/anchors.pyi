import numpy as np
from numpy.typing import NDArray

from ..design.base import Design
from .base import Screen

class AnchorScreen(Screen):
    def __init__(self, design: Design, n_outputs: int) -> None: ...
    def upper_bounds(self, scores: NDArray[np.float64], renew: bool) -> NDArray[np.float64]: ...
