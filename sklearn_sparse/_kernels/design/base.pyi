import numpy as np
from numpy.typing import NDArray

class Design:
    n_samples: int
    n_features: int
    n_threads: int
    is_sparse: bool
    wildness: float
    centers: NDArray[np.float64]
    multipliers: NDArray[np.float64]
    norms: NDArray[np.float64]
    def drop_intercept(self, first: int) -> None: ...
