"""The ways in which X is stored. A solver passes X to `storage_of`, and asks no further."""

from typing import Any

import numpy as np
from scipy import sparse

from .base import Storage
from .compact import CompactStorage
from .compressed import SparseStorage
from .dense import DenseStorage, RowSubset
from .packed import BYTES, PackedStorage
from .stacked import StackedStorage

__all__ = [
    "BYTES",
    "CompactStorage",
    "PackedStorage",
    "RowSubset",
    "SparseStorage",
    "StackedStorage",
    "Storage",
    "is_in_memory",
    "storage_of",
]


def storage_of(X: Any) -> Storage:
    """Return the operations on an array or a SciPy matrix. Any other X is its own storage."""
    if isinstance(X, Storage):
        return X
    return SparseStorage(X) if sparse.issparse(X) else DenseStorage(X)


def is_in_memory(X: Any) -> bool:
    """Return whether X has a storage, unlike an operator or rows on Dask's workers."""
    return isinstance(X, Storage | np.ndarray) or sparse.issparse(X)
