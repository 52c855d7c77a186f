import numpy as np
from numpy.typing import NDArray

_Values = NDArray[np.float64]

def advance(
    table: _Values,
    target: _Values,
    step: _Values,
    rank: int,
    relaxation: float,
    is_added: bool,
    gram: _Values,
    products: _Values,
) -> None: ...
def squared_change(
    row_gram: _Values,
    row_products: _Values,
    old_column_gram: _Values,
    column_products: _Values,
    rank: int,
) -> float: ...
def inverse_root(gram: _Values, rank: int, ridge: float, bias_ridge: float) -> _Values: ...
