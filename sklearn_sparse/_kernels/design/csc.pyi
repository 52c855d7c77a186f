import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from ..threads import ThreadPool
from .base import Design

class SparseDesign(Design):
    def __init__(
        self,
        X: csc_array,
        weight: NDArray[np.float64],
        center: bool,
        standardize: bool,
        spares_bulk: bool,
        threads: ThreadPool,
    ) -> None: ...
