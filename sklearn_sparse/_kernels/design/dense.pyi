import numpy as np
from numpy.typing import NDArray

from ..threads import ThreadPool
from .base import Design

class DenseDesign(Design):
    def __init__(
        self,
        X: NDArray[np.floating],
        rows: NDArray[np.intp] | None,
        weight: NDArray[np.float64],
        center: bool,
        standardize: bool,
        sketch: bool,
        spares_bulk: bool,
        threads: ThreadPool,
    ) -> None: ...
