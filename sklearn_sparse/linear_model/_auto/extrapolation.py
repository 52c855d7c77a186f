"""Limits on the values in new rows, so that one typo or code such as 99999 does bounded harm."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from ..._solvers.core.column_errors import list_columns
from ..._solvers.core.problem import Array
from ..._warnings import warn


def clipped_product(
    terms: Any, coef: Array, limits: Array, owners: Array, names: Sequence[Any] | None
) -> Array:
    """Return terms @ coef.T with each term clipped to its limits, and name the clipped columns."""
    limits = limits.astype(terms.dtype)
    if sparse.issparse(terms):
        terms = sparse.csc_array(terms, copy=True)
        n_stored = np.diff(terms.indptr)
        places, zeros = np.repeat(np.arange(len(owners)), n_stored), np.clip(0, *limits)
        clipped = np.clip(terms.data, *limits[:, places])
        is_far = (zeros != 0) & (n_stored < terms.shape[0])
        is_far[places[clipped != terms.data]] = True
        terms.data = clipped - zeros[places]  # so that cells which are not stored are clipped too
        product = terms @ coef.T + zeros @ coef.T
    else:
        clipped = np.clip(terms, *limits)
        is_far, product = (clipped != terms).any(axis=0), clipped @ coef.T
    if is_far.any():
        warn(
            "X has values far outside the range of the fit in "
            f"{list_columns(owners[is_far], names)}, so they count as the nearest value that "
            "extrapolation allows. Look for typos, other units or codes for gaps; if the values "
            "are right, fit with extrapolation=np.inf.",
            DataConversionWarning,
        )
    return product
