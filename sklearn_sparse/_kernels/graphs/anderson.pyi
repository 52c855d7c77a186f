import numpy as np
from numpy.typing import NDArray

class Anderson:
    def __init__(
        self,
        W: NDArray[np.float64],
        center: NDArray[np.float64],
        radii: NDArray[np.float64],
        scales: NDArray[np.float64],
    ) -> None: ...
    def extrapolate(self) -> None: ...
    def retreat(self) -> bool: ...
