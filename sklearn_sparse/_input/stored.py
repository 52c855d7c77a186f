"""The matrix that users hold, for columns that are no single array."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._solvers.core.problem import Array
from .._solvers.core.storage import CompactStorage, storage_of


class StoredMatrix:
    """A matrix that stays in its own storage, such as a file of genotypes.

    It comes from :func:`read_bed` or :func:`hstack`. The linear models and their paths read it in
    place. Any other code gets an array of floats, which is refused if it cannot fit in memory.

    ``X[rows]`` and ``X[rows, columns]`` take slices, lists of positions and masks, and give another
    such matrix. Rows are never copied, except those of a sparse block, and a slice of columns is
    not; a list of columns is copied in its own storage.

    Parameters
    ----------
    storage : object
        How the numbers are held, which is private.
    feature_names : ndarray of shape (n_features,) or None
        The names of the columns.
    row_names : ndarray of shape (n_samples,) or None
        The names of the rows, such as the identifiers in a .fam file.

    See Also
    --------
    read_bed : Maps a PLINK file.
    hstack : Puts matrices side by side.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse.matrices import hstack
    >>> X = hstack([np.eye(3, dtype=bool), [[0.5], [1.5], [2.5]]])
    >>> np.asarray(X[[2, 0], 2:])
    array([[1. , 2.5],
           [0. , 0.5]])
    """

    ndim = 2

    def __init__(
        self, storage: CompactStorage, feature_names: Array | None, row_names: Array | None
    ) -> None:
        self._storage, self.feature_names, self.row_names = storage, feature_names, row_names

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self._storage.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of its array, and of the coefficients that are fitted to it."""
        return np.dtype(self._storage.dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> StoredMatrix:
        rows, columns = key if isinstance(key, tuple) else (key, ...)
        storage, feature_names, row_names = self._storage, self.feature_names, self.row_names
        if not _is_whole(columns):
            chosen = _positions(columns, self.shape[1], "columns")
            if not len(chosen):
                raise IndexError("A StoredMatrix needs at least one column.")
            storage = storage.take_columns(columns if isinstance(columns, slice) else chosen)
            feature_names = None if feature_names is None else feature_names[chosen]
        if not _is_whole(rows):
            storage = storage.take_rows(chosen := _positions(rows, self.shape[0], "rows"))
            row_names = None if row_names is None else row_names[chosen]
        return StoredMatrix(storage, feature_names, row_names)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("A StoredMatrix cannot become an array without a copy.")
        return self._storage.written_out().astype(dtype or self.dtype, copy=False)

    def __repr__(self) -> str:
        return "StoredMatrix({:,} rows, {:,} columns)".format(*self.shape)


def as_given(X: Any) -> Any:
    """Return a solver's X as something that a user could pass."""
    is_compact = isinstance(X, CompactStorage)
    return StoredMatrix(X, None, None) if is_compact else storage_of(X).written_out()


def _is_whole(key: Any) -> bool:
    return key is ... or (isinstance(key, slice) and key == slice(None))


def _positions(key: slice | Sequence[Any], length: int, what: str) -> Array:
    """Return the positions that the key selects."""
    if not isinstance(key, slice) and np.ndim(key) != 1:
        raise IndexError(f"Select the {what} by a slice, a list of positions or a mask.")
    own = key if isinstance(key, slice) else np.asarray(key, None if len(key) else np.intp)
    return np.arange(length, dtype=np.intp)[own]
