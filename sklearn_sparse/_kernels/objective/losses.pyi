import numpy as np
from numpy.typing import NDArray

class Loss:
    n_samples: int
    n_outputs: int
    def __init__(self, target: NDArray[np.float64], weight: NDArray[np.float64]) -> None: ...

class SquaredLoss(Loss): ...
class PoissonLoss(Loss): ...
class LogisticLoss(Loss): ...

class HuberLoss(Loss):
    def __init__(
        self, target: NDArray[np.float64], weight: NDArray[np.float64], delta: float
    ) -> None: ...

class MultinomialLoss(Loss):
    def __init__(
        self, target: NDArray[np.float64], weight: NDArray[np.float64], n_classes: int
    ) -> None: ...
