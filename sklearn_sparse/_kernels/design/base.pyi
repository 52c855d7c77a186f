import numpy as np
from numpy.typing import NDArray

class Design:
    n_samples: int
    n_features: int
    largest_gram: float
    largest_coupled_gram: float
    wildness: float
    centers: NDArray[np.float64]
    multipliers: NDArray[np.float64]
    norms: NDArray[np.float64]
    def own_hessian(self) -> type | None: ...
    def own_screen(self) -> type | None: ...
    def drop_intercept(self, first: int) -> None: ...
