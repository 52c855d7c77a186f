from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Matrix: TypeAlias = NDArray[np.float64]

class Neighborhoods:
    def __init__(self, S: _Matrix, penalties: _Matrix, W: _Matrix, slopes: _Matrix) -> None: ...
    def sweep(self, scales: _Matrix) -> float: ...
