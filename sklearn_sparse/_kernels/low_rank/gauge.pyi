import numpy as np
from numpy.typing import NDArray

_Values = NDArray[np.float64]

class Gauge:
    def __init__(self, rank: int) -> None: ...
    def balance(
        self, left_gram: _Values, right_gram: _Values
    ) -> tuple[_Values, _Values, _Values]: ...
    def lower_penalty(
        self, grams: _Values, mixings: _Values, ridge: float, bias_ridges: _Values | None
    ) -> float: ...
