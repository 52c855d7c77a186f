"""Matrices side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._input.arrays import read_block
from .._input.cells import column_names
from .._input.stored import StoredMatrix
from .._solvers.core.problem import Array
from .._solvers.core.storage import StackedStorage, Storage, storage_of


def hstack(blocks: Sequence[Any]) -> StoredMatrix:
    """Put matrices side by side, and leave each in its own storage.

    Parameters
    ----------
    blocks : list of matrices
        Arrays, data frames of numbers, sparse matrices and results of :func:`read_bed` or of this
        function. A vector is one column. Rows are matched by position, so a frame whose index has
        the samples' names in another order is refused.

    Returns
    -------
    StoredMatrix
        The columns of each block in turn. If some have names, the others are called ``x`` and
        their position.

    See Also
    --------
    read_bed : Maps a PLINK file.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from sklearn_sparse.matrices import hstack
    >>> X = hstack([pd.DataFrame({"age": [31, 58]}), np.array([[0, 2], [1, 1]], np.int8)])
    >>> X.shape, X.feature_names.tolist()
    ((2, 3), ['age', 'x1', 'x2'])
    """
    if not isinstance(blocks, list | tuple) or not blocks:
        raise TypeError("blocks must be a list of one or more matrices.")
    parts: list[Storage] = []
    names: list[str | None] = []
    for i, block in enumerate(blocks):
        storage = storage_of(read_block(block, f"blocks[{i}]"))
        if parts and storage.shape[0] != parts[0].shape[0]:
            raise ValueError(
                f"blocks[{i}] has {storage.shape[0]:,} rows, and blocks[0] has "
                f"{parts[0].shape[0]:,}."
            )
        parts += storage.parts if isinstance(storage, StackedStorage) else [storage]
        own = column_names(block) or [None] * storage.shape[1]
        names += [name if isinstance(name, str) else None for name in own]
    filled = np.array([name or f"x{j}" for j, name in enumerate(names)], object)
    return StoredMatrix(StackedStorage(parts), filled if any(names) else None, _row_names(blocks))


def _row_names(blocks: Sequence[Any]) -> Array | None:
    """Return the first names that the rows have, unless a block has them in another order."""
    named = (each.row_names for each in blocks if isinstance(each, StoredMatrix))
    if (names := next((each for each in named if each is not None), None)) is None:
        return None
    for i, block in enumerate(blocks):
        is_indexed = hasattr(block, "iloc")
        own = block.index.astype(str) if is_indexed else getattr(block, "row_names", None)
        if own is None or np.array_equal(own, names):
            continue
        if not is_indexed or set(own) == set(names):
            raise ValueError(
                f"The rows of blocks[{i}] are not the samples of the genotypes in their order. "
                "Select them by the genotypes' row_names."
            )
    return names
