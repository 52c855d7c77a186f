import numpy as np
from numpy.typing import NDArray

from .envelope import Envelope

class Loss:
    n_samples: int
    n_outputs: int
    curvature_size: float
    is_quadratic: bool
    stiffness: float
    left_out: float
    counts_flat_rows: bool
    curves_on_few_rows: bool
    @property
    def envelopes(self) -> list[Envelope]: ...
    def __init__(self, target: NDArray[np.float64], weight: NDArray[np.float64]) -> None: ...

class SquaredLoss(Loss): ...
class LogisticLoss(Loss): ...

class HuberLoss(Loss):
    def __init__(
        self,
        target: NDArray[np.float64],
        weight: NDArray[np.float64],
        delta: float,
        near: NDArray[np.float64],
    ) -> None: ...

class MultinomialLoss(Loss):
    def __init__(
        self, target: NDArray[np.float64], weight: NDArray[np.float64], n_classes: int
    ) -> None: ...
