import numpy as np
from numpy.typing import NDArray

from .design import Design
from .losses import Loss
from .penalty import Penalty
from .screening import Screen
from .selection import Rule

class Engine:
    n_iter: int
    optimality: float
    def __init__(
        self,
        design: Design,
        loss: Loss,
        penalty: Penalty,
        screen: Screen,
        rule: Rule,
        score_size: float,
    ) -> None: ...
    def start(
        self, outputs: NDArray[np.intp], features: NDArray[np.intp], coefs: NDArray[np.float64]
    ) -> None: ...
    def follow(self, other: Engine) -> None: ...
    def solve(self, alpha: float, tol: float, max_iter: int) -> None: ...
    def entry_level(self) -> float: ...
    def coefficients(self) -> tuple[NDArray[np.intp], NDArray[np.float64]]: ...
    def summary(self) -> tuple[float, float, float, float]: ...
    def is_diverging(self) -> bool: ...
    def linear_predictor(self) -> NDArray[np.float64]: ...
