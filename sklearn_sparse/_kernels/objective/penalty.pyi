from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

class Penalty:
    is_convex: bool
    is_separable: bool
    n_terms: int
    def __init__(
        self,
        derivative: Iterable[tuple[float, float, float]],
        l1_ratio: float,
        weight: NDArray[np.float64],
        lower: NDArray[np.float64],
        upper: NDArray[np.float64],
    ) -> None: ...
