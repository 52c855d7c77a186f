from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..threads import ThreadPool
from .base import Design

class PackedMatrix:
    def __init__(
        self,
        array: NDArray[Any],
        fills: NDArray[np.float64] | None,
        height: int,
        rows: NDArray[np.intp] | None,
    ) -> None: ...
    def columns(self, features: NDArray[np.intp]) -> NDArray[np.float64]: ...
    def call_counts(self) -> NDArray[np.int64]: ...

class PackedDesign(Design):
    def __init__(
        self,
        matrix: PackedMatrix,
        weight: NDArray[np.float64],
        center: bool,
        standardize: bool,
        threads: ThreadPool,
    ) -> None: ...
