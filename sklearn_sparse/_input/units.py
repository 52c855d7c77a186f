"""Tells when columns are in units so different that one alpha cannot suit them all."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._solvers.core.column_errors import list_columns
from .._solvers.core.extents import Extents
from .._solvers.core.problem import Array
from .._solvers.core.storage import is_in_memory
from .._warnings import warn
from ..exceptions import UnitsWarning
from .outliers import warn_of_wild_cell

# The ratio of spreads from which scaling begins to matter; see the defaults benchmark.
MIXED_RATIO = 30
# With fewer nonzeros than a twentieth of the rows, within these limits, a column is rare, and its
# spread says little of its unit.
RARE_COUNTS = 8, 20


def warn_of_units(
    X: Any, spreads: Array, names: Sequence[Any] | None, penalty_weights: Array | float = 1.0
) -> None:
    """Warn if the columns' spreads differ widely. A spread of zero marks a column to ignore.

    X may be given by its `Extents`.
    """
    extremes = _extreme_columns(X, spreads, np.broadcast_to(penalty_weights, spreads.shape))
    harm = "It outweighs all the other rows."
    if extremes is not None and not warn_of_wild_cell(X, spreads, names, harm):
        large, small = (f"{spreads[j]:.3g} in {list_columns(j, names)}" for j in extremes)
        warn(
            f"The columns of X seem to be in different units: their spreads run from {small} to "
            f"{large}, and the fit favours the large ones. Set standardize=True, or filter "
            "UnitsWarning if that is what you want.",
            UnitsWarning,
        )


def _extreme_columns(X: Any, spreads: Array, weights: Array) -> tuple[int, int] | None:
    """Return two columns that are far apart in spread, in spread over penalty weight, and in range.

    Dummies and columns scaled to [0, 1] agree in range, however their deviations differ. Against
    others, they count with the spread of an even dummy, one half.
    """
    used = np.flatnonzero((spreads > 0) & (weights > 0))
    if not len(used):
        return None
    sizes = spreads[used] / weights[used]
    large = used[sizes.argmax()]
    ratios = np.minimum(spreads[large] / spreads[used], sizes.max() / sizes)
    if ratios.max() > MIXED_RATIO and (is_in_memory(X) or isinstance(X, Extents)):
        extents = X if isinstance(X, Extents) else Extents.of(X)
        low, high, counts, n_rows = extents.low, extents.high, extents.counts, extents.n_rows
        if low.min() >= 0 and high.max() <= 1 + 1e-6 and counts.mean() < n_rows / 2:
            return None  # shares of a row, as in TF-IDF
        is_far = (high - low)[large] > MIXED_RATIO * (high - low)[used]
        is_far &= ~((low == 0) & (high == 1))[used] | (spreads[large] > MIXED_RATIO / 2)
        ratios *= is_far & (counts[used] >= min(np.clip(n_rows / 20, *RARE_COUNTS), n_rows / 2))
    return (large, used[ratios.argmax()]) if ratios.max() > MIXED_RATIO else None
