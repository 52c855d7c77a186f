import numpy as np
from numpy.typing import NDArray

from .losses import Loss

class Envelope(Loss):
    multipliers: NDArray[np.float64]
    slopes: NDArray[np.float64]
    width: float
    least_damping: float
    exact: float
    value: float
    def __init__(
        self,
        lower: NDArray[np.float64],
        upper: NDArray[np.float64],
        weight: NDArray[np.float64],
        fall: float,
        rise: float,
        width: float,
        near: NDArray[np.float64] | None = None,
    ) -> None: ...
    def duality_gap(self, eta: NDArray[np.float64]) -> float: ...
    def progress(self) -> tuple[float, float]: ...
